"""One whole branch: the choice of its mesh, and its rows and special points in the limit."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from . import limits, steps
from .family import Family, Solved, along_the_parameter, parameter_of
from .limits import Limit
from .steps import Event, Half, Point

#: A branch is followed with at most this N, or with the second if only its stability is in doubt.
MAX_N = 768
_MAX_N_IN_DOUBT = 192


class Special(NamedTuple):
    """A special point in the limit, with the number of unstable modes before it."""

    event: Event
    limit: Limit
    before: int

    @property
    def after(self) -> int:
        return self.before + self.event.change * (self.event.kind != "contact")

    def coincides_with(self, other: "Special") -> bool:
        """Return whether both have the same p, energy and length, as mirror images do."""
        gaps = np.abs(self.limit.values - other.limit.values)[:3]
        allowed = 3 * (self.limit.errors + other.limit.errors)[:3] + 1e-7 * self.limit.values[:3]
        allowed[0] = min(allowed[0], 1e-3)  # a point without a bound is not like every other
        return self.event.kind == other.event.kind and bool((gaps <= np.abs(allowed)).all())


class Seed(NamedTuple):
    """The first points of a branch, one for each way; and the branch point that it leaves."""

    starts: list[Solved]
    origin: Special | None


class Row(NamedTuple):
    """A point of a branch. ``unstable`` and ``crosses`` hold from there to the next row."""

    limit: Limit
    place: float
    unstable: int
    crosses: bool
    kind: steps.Kind | None  # if it is a special point


class Traced(NamedTuple):
    """A branch, from one end to the other. It has a reason for each way that it was followed."""

    rows: list[Row]
    specials: list[Special]
    reasons: list[str]
    origin: Special | None
    n: int  # the edges of its coarse mesh


class _Place(NamedTuple):
    place: float
    limit: Limit
    event: Event | None


def trace(family: Family, seed: Seed, tol: float, stop: Callable[[], bool]) -> Traced:
    """Follow a branch, with twice as many vertices for as long as that could change the result."""
    while True:
        n = family.edge_count(seed.starts[0].state)
        halves = _halves(family, seed, tol, stop)
        reasons = [half.reason for half in halves]
        finer = None if steps.INTERRUPTED in reasons or n >= MAX_N else _finer(family, seed)
        is_coarse = n < _MAX_N_IN_DOUBT
        needs_more = steps.UNRESOLVED in reasons or (
            is_coarse and any(_may_have_missed(family, half) for half in halves)
        )
        if not (finer and needs_more):
            traced, is_whole = _in_the_limit(family, seed, halves, tol)
            if is_whole or not finer or not is_coarse:
                return traced
        seed = finer


def _halves(family: Family, seed: Seed, tol: float, stop: Callable[[], bool]) -> list[Half]:
    halves: list[Half] = []
    for start in seed.starts:
        if halves and halves[0].reason == steps.CLOSES:
            break
        place, step = 0.0, steps.FIRST_STEP
        if seed.origin:
            origin = family.on_mesh(seed.origin.event.located.state, family.edge_count(start.state))
            place = step = min(step, family.norm(start.state - origin, origin))
        solved = family.solve(start.state, start.tangent) or start  # so that its mesh holds it
        solved.state[-1, 0] = parameter_of(start.state)
        point = steps.point_at(family, solved, place, step, 0)
        if parameter_of(point.state) in (0, 1):  # it stays on that end of the range
            point = point._replace(normal=along_the_parameter(point.state))
        halves.append(steps.follow(family, point, tol, stop))
    return halves


def _finer(family: Family, seed: Seed) -> Seed | None:
    """Return the seed with twice as many edges, or None if such a mesh lacks it."""
    starts = []
    for start in seed.starts:
        n = 2 * family.edge_count(start.state)
        state, direction = (family.on_mesh(array, n) for array in start[:2])
        if seed.origin is None:
            direction = along_the_parameter(state) * np.sign(parameter_of(direction))
        if (solved := family.solve(state, direction)) is None:
            return None
        if seed.origin is None:
            solved.state[-1, 0] = parameter_of(state)
        starts.append(solved)
    return Seed(starts, seed.origin)


def _dips(points: list[Point]) -> list[int]:
    """Return the indices of the points that have a rate nearer to 0 than their neighbours have."""
    least = [np.abs(point.rates).min() for point in points]
    return [i for i in range(1, len(points) - 1) if least[i] < min(least[i - 1], least[i + 1])]


def _is_crossing(points: list[Point], i: int) -> bool:
    """Return whether a rate changes its sign beside point i, while the parameter goes on."""
    before, after = points[i - 1], points[i + 1]
    goes_on = parameter_of(before.tangent) * parameter_of(after.tangent) > 0
    return goes_on and before.unstable != after.unstable


def _may_have_missed(family: Family, half: Half) -> bool:
    """Return whether the smooth curve may go on, or have special points where a rate only dips."""
    points = half.points
    return half.reason == steps.STUCK or any(
        points[i - 1].unstable == points[i].unstable == points[i + 1].unstable
        and steps.is_in_doubt(family, points[i])
        for i in _dips(points)
    )


def _in_the_limit(
    family: Family, seed: Seed, halves: list[Half], tol: float
) -> tuple[Traced, bool]:
    """Extrapolate a branch. Also return whether that succeeded for its ends and special points."""
    points, events = _joined(halves, seed.origin is None)
    n = family.edge_count(points[0].state)
    unstable = points[0].unstable
    if halves[0].reason == steps.CLOSES:  # let it run from a fold to the same fold
        first = next(event for event in events if steps.is_repeated(events[-1], event))
        points = [point for point in points if point.place > first.place]
        events = [event for event in events if event.place >= first.place]
        unstable = points[0].unstable - first.change
    places: list[_Place] = []
    shifts = [0.0]  # of p, from the coarse mesh to the limit
    for point in points:
        if limit := limits.of_point(family, point.state, point.normal, tol):
            places.append(_Place(point.place, limit, None))
            shifts.append(abs(limit.values[0] - parameter_of(point.state)))
    for event in events:
        limit, shift = limits.of_event(family, event, tol) or (limits.unbounded(family, event), 0)
        places.append(_Place(event.place + shift * np.sign(event.place), limit, event))
    if origin := seed.origin:
        change = halves[0].points[0].unstable - halves[-1].points[0].unstable
        places.append(_Place(0.0, origin.limit, origin.event._replace(change=change)))
    rows, specials = _labelled(places, unstable, points[0].crosses)
    corners = [parameter_of(points[i].state) for i in _dips(points) if not _is_crossing(points, i)]
    rows = [row for row in rows if not _has_strayed(family, row, corners, 2 * max(shifts))]
    rows, is_whole = _within_the_range(family, rows, n, tol)
    kept = [row.limit for row in rows if not (origin and row.limit is origin.limit)]
    specials = [special for special in specials if any(special.limit is k for k in kept)]
    is_whole &= all(np.isfinite(special.limit.errors[0]) for special in specials)
    return Traced(rows, specials, [half.reason for half in halves], origin, n), is_whole


def _labelled(
    places: list[_Place], unstable: int, crosses: bool
) -> tuple[list[Row], list[Special]]:
    """Return the rows in order, given the stability and the contact at the first.

    A special point moves along the branch as the mesh is refined, and may pass ordinary points. So
    the stability of each row follows from the special points that lie before it in the limit.
    """
    rows, specials = [], []
    for place, limit, event in sorted(places, key=lambda found: found.place):
        if event:
            specials.append(Special(event, limit, unstable))
            unstable = specials[-1].after
            crosses = event.change > 0 if event.kind == "contact" else crosses
        rows.append(Row(limit, place, unstable, crosses, event and event.kind))
    return rows, specials


def _has_strayed(family: Family, row: Row, corners: list[float], reach: float) -> bool:
    """Return whether the finer meshes have put a row on another branch, or cannot tell.

    Where two branches nearly cross, each turns a sharp corner, which moves with the mesh by up to
    ``reach``. A plane just before the corner may then cut the other branch.
    """
    state = row.limit.state
    is_near = any(abs(row.limit.values[0] - corner) < reach for corner in corners)
    if row.kind or not is_near or row.place == 0:
        return False
    solved = family.solve(state, along_the_parameter(state), needs_tangent=False)
    return not solved or steps.point_at(family, solved, 0, 0, row.unstable).unstable != row.unstable


def _within_the_range(
    family: Family, rows: list[Row], n: int, tol: float
) -> tuple[list[Row], bool]:
    """Cut the rows where they first leave the range. Also return whether both ends were found."""

    def is_in_range(row: Row) -> bool:
        slack = min(row.limit.errors[0], 1e-6) if row.kind else 0.0
        return bool(abs(row.limit.values[0] - 0.5) <= 0.5 + 1e-12 + slack)

    if not (inside := [i for i, row in enumerate(rows) if is_in_range(row)]):
        return [], False
    middle = min(inside, key=lambda i: abs(rows[i].place))
    sides = [
        list(itertools.takewhile(is_in_range, part)) for part in (rows[middle::-1], rows[middle:])
    ]
    is_whole = True
    for side, way in zip(sides, (-1, 1), strict=True):
        beyond = middle + way * len(side)
        if 0 <= beyond < len(rows) and steps.is_inside(side[-1].limit.values[0]):
            end = float(rows[beyond].limit.values[0] > 1)
            limit = limits.between(family, side[-1].limit, rows[beyond].limit, n, end, tol)
            if limit:
                limit.values[0] = end
                side.append(
                    (side[-1] if way > 0 else rows[beyond])._replace(limit=limit, kind=None)
                )
            is_whole &= limit is not None
    return sides[0][:0:-1] + sides[1], is_whole


def _joined(halves: list[Half], share_a_point: bool) -> tuple[list[Point], list[Event]]:
    """Return the points and the events of both ways, as if the branch ran through in one."""
    points, events = halves[0].points, halves[0].events
    for back in halves[1:]:
        earlier = back.points[share_a_point:]
        points = [p._replace(place=-p.place, tangent=-p.tangent) for p in earlier[::-1]] + points
        events = [e._replace(place=-e.place, change=-e.change) for e in back.events[::-1]] + events
    return points, events

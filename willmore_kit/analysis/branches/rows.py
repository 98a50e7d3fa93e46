"""From the points of a branch on its coarse mesh to its rows and special points in the limit."""

import itertools
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from . import limits, steps
from .family import Family, along_the_parameter, parameter_of
from .limits import Limit
from .steps import Event, Half, Point

#: After an interrupt, the points that were found are refined for at most this many seconds.
_GRACE = 2.0
#: A narrow range, which a single step may cross, is divided into this many parts.
_PARTS = 10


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
        return self.event.kind == other.event.kind and bool((gaps <= np.abs(allowed)).all())


class Row(NamedTuple):
    """A point of a branch. ``unstable`` and ``crosses`` hold from there to the next row."""

    limit: Limit
    place: float
    unstable: int
    crosses: bool
    kind: steps.Kind | None  # if it is a special point
    turns: bool  # whether p turns back here, or so near that no step lies between


class Traced(NamedTuple):
    """A branch, from one end to the other. It has a reason for each way that it was followed."""

    rows: list[Row]
    specials: list[Special]
    reasons: list[str]
    origin: Special | None
    n: int  # the edges of its coarse mesh


class _Place(NamedTuple):
    place: float
    limit: Limit | None  # None for an event that the finer meshes lack
    event: Event | None
    shift: float = 0.0  # of p at an ordinary point, from the coarse mesh to the limit


def in_the_limit(
    family: Family, origin: Special | None, halves: list[Half], tol: float, stop: Callable[[], bool]
) -> Traced:
    """Extrapolate a branch, as far as the finer meshes confirm it."""
    points, events = _joined(halves, origin is None)
    n = family.edge_count(points[0].state)
    unstable = points[0].unstable
    if halves[0].reason == steps.CLOSES:  # let it run from a fold to the same fold
        first = next(event for event in events if steps.is_repeated(events[-1], event))
        points = [point for point in points if point.place > first.place]
        events = [event for event in events if event.place >= first.place]
        unstable = points[0].unstable - first.change
    places = _places(family, [*points, *events], tol, stop)
    if origin:
        change = halves[0].points[0].unstable - halves[-1].points[0].unstable
        places.append(_Place(0.0, origin.limit, origin.event._replace(change=change)))
    rows, specials = _labelled(places, unstable, points[0].crosses)
    corners = [parameter_of(points[i].state) for i in dips(points) if not _is_crossing(points, i)]
    reach = 2 * max(place.shift for place in places)
    rows = [row for row in rows if not _has_strayed(family, row, n, corners, reach)]
    lacking = [place.place for place in places if place.event and not place.limit]
    rows, is_doubted = _confirmed(rows, lacking)
    rows, is_cut = _within_the_range(family, rows, n, tol)
    reasons = [half.reason for half in halves]
    for i, end in enumerate((rows[-1:] + rows[:1])[: len(reasons)]):
        is_inside = family.is_inside(end.limit.values[0])
        if is_cut[i] and not is_inside:
            reasons[i] = steps.LEAVES
        elif is_cut[i] or is_doubted[i] or (is_inside and reasons[i] == steps.LEAVES):
            reasons[i] = steps.INTERRUPTED if stop() else steps.IN_DOUBT
    kept = [row.limit for row in rows if not (origin and row.limit is origin.limit)]
    specials = [special for special in specials if any(special.limit is k for k in kept)]
    return Traced(rows, specials, reasons, origin, n)


def _places(
    family: Family, found: list[Point | Event], tol: float, stop: Callable[[], bool]
) -> list[_Place]:
    """Return the limits of the points and the events of a branch, from its start outwards."""
    places = []
    deadline = np.inf
    for item in sorted(found, key=lambda item: abs(item.place)):
        is_late = time.monotonic() > deadline
        if isinstance(item, Event):
            limit, shift = (not is_late and limits.of_event(family, item, tol)) or (None, 0.0)
            places.append(_Place(item.place + shift * np.sign(item.place), limit, item))
        elif not is_late and (limit := limits.of_point(family, item.state, item.normal, tol)):
            shift = abs(limit.values[0] - parameter_of(item.state))
            places.append(_Place(item.place, limit, None, shift))
        if stop():
            deadline = min(deadline, time.monotonic() + _GRACE)
    return places


def _confirmed(rows: list[Row], lacking: list[float]) -> tuple[list[Row], list[bool]]:
    """Cut the rows at a special point that the finer meshes lack, or where p turns without one.

    ``lacking`` has the places of the former. Also return whether each way was cut.
    """
    doubts = list(lacking)
    for a, b, c in zip(rows, rows[1:], rows[2:], strict=False):
        before, after = np.diff([row.limit.values[0] for row in (a, b, c)])
        is_clear = min(abs(before), abs(after)) > 10 * sum(r.limit.errors[0] for r in (a, b, c))
        if before * after < 0 and is_clear and b.kind not in ("fold", "branch point"):
            doubts.append(b.place)
    last = min((place for place in doubts if place > 0), default=np.inf)
    first = max((place for place in doubts if place < 0), default=-np.inf)
    return [row for row in rows if first < row.place < last], [last < np.inf, first > -np.inf]


def _labelled(
    places: list[_Place], unstable: int, crosses: bool
) -> tuple[list[Row], list[Special]]:
    """Return the rows in order, given the stability and the contact at the first.

    A special point moves along the branch as the mesh is refined, and may pass ordinary points. So
    the stability of each row follows from the special points that lie before it in the limit.
    """
    rows, specials = [], []
    for place, limit, event, _ in sorted(places, key=lambda found: found.place):
        if event and limit:
            specials.append(Special(event, limit, unstable))
        if event and event.kind == "contact":
            crosses = event.change > 0
        elif event:
            unstable += event.change
        if limit:
            turns = event is not None and (event.kind == "fold" or not event.change)
            rows.append(Row(limit, place, unstable, crosses, event and event.kind, turns))
    return rows, specials


def _has_strayed(family: Family, row: Row, n: int, corners: list[float], reach: float) -> bool:
    """Return whether the finer meshes have put a row on another branch, or cannot tell.

    Where two branches nearly cross, each turns a sharp corner, which moves with the mesh by up to
    ``reach``. A plane just before the corner may then cut the other branch. So may Newton's method
    beside a branch point, and the extrapolation from n edges then needs unusually many meshes.
    """
    state = row.limit.state
    is_near = any(abs(row.limit.values[0] - corner) < reach for corner in corners)
    if row.kind or row.place == 0 or not (is_near or family.edge_count(state) > 16 * n):
        return False
    solved = family.solve(state, along_the_parameter(state), needs_tangent=False)
    return not solved or steps.point_at(family, solved, 0, 0, row.unstable).unstable != row.unstable


def _within_the_range(
    family: Family, rows: list[Row], n: int, tol: float
) -> tuple[list[Row], list[bool]]:
    """Cut the rows where they first leave the range, and add some if it is narrow.

    Also return whether they were cut at the last and at the first end.
    """
    centre = family.span / 2

    def is_in_range(row: Row) -> bool:
        slack = min(row.limit.errors[0], 1e-6) if row.kind else 0.0
        return bool(abs(row.limit.values[0] - centre) <= centre + 1e-12 + slack)

    if family.span < 1:
        rows = _filled(family, rows, n, tol)
    if not (inside := [i for i, row in enumerate(rows) if is_in_range(row)]):
        return [], [False, False]
    middle = min(inside, key=lambda i: abs(rows[i].place))
    sides = [
        list(itertools.takewhile(is_in_range, part)) for part in (rows[middle:], rows[middle::-1])
    ]
    is_cut = []
    for side, way in zip(sides, (1, -1), strict=True):
        beyond = middle + way * len(side)
        is_cut.append(0 <= beyond < len(rows))
        if is_cut[-1] and family.is_inside(side[-1].limit.values[0]):
            end = family.span * (rows[beyond].limit.values[0] > centre)
            a, b = (side[-1], rows[beyond])[::way]
            if last := _row_at(family, end, a, b, n, tol):
                side.append(last)
    return sides[1][:0:-1] + sides[0], is_cut


def _filled(family: Family, rows: list[Row], n: int, tol: float) -> list[Row]:
    """Return the rows, with more at even values of p inside the range."""
    values = np.linspace(0, family.span, _PARTS + 1)[1:-1]
    filled = rows[:1]
    for a, b in itertools.pairwise(rows):
        first, last = a.limit.values[0], b.limit.values[0]
        passed = values[(values - first) * (values - last) < -1e-6 * family.span**2]
        added = (_row_at(family, p, a, b, n, tol) for p in passed[:: 1 if first < last else -1])
        filled += [*filter(None, added), b]
    return filled


def _row_at(family: Family, p: float, a: Row, b: Row, n: int, tol: float) -> Row | None:
    """Return the row of a branch at p, which lies between the rows a and b."""
    turns = a.turns or b.turns
    if limit := limits.between(family, a.limit, b.limit, turns, n, p, tol * family.span):
        limit.values[0] = p
        return a._replace(limit=limit, kind=None, turns=turns)
    return None


def _joined(halves: list[Half], share_a_point: bool) -> tuple[list[Point], list[Event]]:
    """Join the two directions of a branch into one list of points, and one of events."""
    points, events = halves[0].points, halves[0].events
    for back in halves[1:]:
        earlier = back.points[share_a_point:]
        points = [p._replace(place=-p.place, tangent=-p.tangent) for p in earlier[::-1]] + points
        events = [e._replace(place=-e.place, change=-e.change) for e in back.events[::-1]] + events
    return points, events


def dips(points: list[Point]) -> list[int]:
    """Return the indices of the points that have a rate nearer to 0 than their neighbours have."""
    least = [np.abs(point.rates).min() for point in points]
    return [i for i in range(1, len(points) - 1) if least[i] < min(least[i - 1], least[i + 1])]


def _is_crossing(points: list[Point], i: int) -> bool:
    """Return whether a rate changes its sign beside point i, while the parameter goes on."""
    before, after = points[i - 1], points[i + 1]
    goes_on = parameter_of(before.tangent) * parameter_of(after.tangent) > 0
    return goes_on and before.unstable != after.unstable

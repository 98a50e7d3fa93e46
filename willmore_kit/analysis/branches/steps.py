"""Follows one branch on one mesh, and finds the special points that it passes."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from ... import geometry
from ...geometry import Array
from ...geometry.intersections import is_simple
from . import special_points
from .family import Family, Solved, along_the_parameter, parameter_of
from .special_points import Located, Test

Kind = Literal["fold", "branch point", "contact"]

#: Steps are measured in the norm of ``Family.metric``.
FIRST_STEP = 0.02
MAX_STEP = 0.08
_MIN_STEP = 1e-8
MAX_POINTS = 400
#: The coarse mesh may have to go beyond the range to reach its end, by at most this many points.
_MAX_OUTSIDE = 20
#: The tangent may turn by this angle in a step. The steps aim at half of it.
_MAX_TURN = 0.4
#: A point is too near a special one if a rate or the slope of p falls to this fraction in a step.
_TOO_NEAR = 0.02
#: Special points less than this far apart count as one.
_COINCIDENT = 1e-6
#: A mode is recognised across a step if it keeps this much of its squared norm.
_RECOGNISED = 0.9
#: The polygon is too coarse if it turns by more than this at a vertex.
MAX_ANGLE = 0.6
#: It also is if it has fewer edges than this for each unstable mode.
EDGES_PER_MODE = 3
#: A branch ends when the length has changed by this factor.
_MAX_GROWTH = 1000

LEAVES = "it leaves the range"
MEETS = "it meets another branch, and returns as its own mirror image"
CLOSES = "it closes"
INTERRUPTED = "it was interrupted"
STUCK = "no equilibrium is found beyond it"
IN_DOUBT = "the meshes disagree on how it goes on, as where two branches nearly meet"
UNRESOLVED = "its shape needs more vertices than the limit"


class Point(NamedTuple):
    """An equilibrium on the coarse mesh, at the distance ``place`` along its branch."""

    state: Array
    tangent: Array
    place: float
    step: float  # the length of the step that reached it
    rates: Array  # all that are positive, and at least two more
    modes: Array
    unstable: int
    crosses: bool
    normal: Array  # of the plane on which it is refined


class Event(NamedTuple):
    """A special point on the coarse mesh."""

    kind: Kind
    located: Located
    test: Test
    place: float
    step: float
    change: int  # of the number of unstable modes or, at a contact, of ``crosses``
    across: Array  # the directions in which other branches may leave it


class Half(NamedTuple):
    """What was found in one direction from a start, and why it ends."""

    points: list[Point]
    events: list[Event]
    reason: str


def point_at(family: Family, solved: Solved, place: float, step: float, unstable: int) -> Point:
    """Return an equilibrium with its stability. About ``unstable`` of its modes are expected."""
    rates, modes = family.rates(solved.mesh, solved.state, unstable + 2, accuracy=1e-3)
    count = int((rates > solved.mesh.zero_rate).sum())
    crosses = not is_simple(family.curve(solved.state))
    return Point(
        solved.state, solved.tangent, place, step, rates, modes, count, crosses, solved.tangent
    )


def sharpest_turn(family: Family, state: Array) -> float:
    """Return the largest turning angle of a state."""
    edges = np.diff(state[:-1, 0] + 1j * state[:-1, 1])
    if not family.is_open:
        edges = np.concatenate([edges, [-edges.sum()], edges[:1]])
    return float(np.abs(np.angle(edges[1:] / edges[:-1])).max())


def is_in_doubt(family: Family, point: Point) -> bool:
    """Return whether the smooth curve may differ here: in stability, contact, or being in range."""
    n = 2 * family.edge_count(point.state)
    solved = family.solve(family.on_mesh(point.state, n), family.on_mesh(point.normal, n))
    if solved is None:
        return True
    finer = point_at(family, solved, 0, 0, point.unstable)
    count = min(len(point.rates), len(finer.rates))
    # These go over twice as far as the limit.
    rates = 3 * finer.rates[:count] - 2 * point.rates[:count]
    p = 3 * parameter_of(finer.state) - 2 * parameter_of(point.state)
    own = parameter_of(point.state)
    enters = not family.is_inside(own) and (p > 1e-12 if own < 1e-12 else p < family.span - 1e-12)
    unstable = (rates > solved.mesh.zero_rate).sum()
    return bool(enters or unstable != point.unstable or finer.crosses != point.crosses)


def follow(family: Family, start: Point, tol: float, stop: Callable[[], bool]) -> Half:
    """Step along the tangent of ``start`` until the branch ends."""
    points = [start]
    events: list[Event] = []
    first_length = geometry.perimeter(family.curve(start.state))
    step = start.step
    outside = 0
    while True:
        here = points[-1]
        p = parameter_of(here.state)
        if not family.is_inside(p) and (p - family.span / 2) * parameter_of(here.tangent) > 0:
            if not is_in_doubt(family, here):
                return Half(points, events, LEAVES)
            if (outside := outside + 1) > _MAX_OUTSIDE:
                return Half(points, events, UNRESOLVED)
        if stop():
            return Half(points, events, INTERRUPTED)
        if len(points) > MAX_POINTS:
            return Half(points, events, f"it has reached the limit of {MAX_POINTS} steps")
        if isinstance(found := _next_point(family, points, step, first_length, tol), str):
            return Half(points, events, found)
        point, passed = found
        for event in passed:
            if event.kind == "branch point" and not event.change:
                return Half(points, [*events, event], MEETS)
            if any(is_repeated(event, earlier) for earlier in events):
                return Half(points, [*events, event], CLOSES)
            events.append(event)
        points.append(point)
        turn = _angle(family, here, point.tangent)
        step = min(MAX_STEP, point.step * min(1.6, _MAX_TURN / (2 * turn + 1e-9)))


def _next_point(
    family: Family, points: list[Point], step: float, first_length: float, tol: float
) -> tuple[Point, list[Event]] | str:
    """Halve the step until it is safe. Return the point and what it has passed, or why none is."""
    here = points[-1]
    while step > _MIN_STEP:
        if solved := _advance(family, here, step):
            if reason := _fault(family, solved, first_length):
                if family.is_inside(solved.values[0]) or step < FIRST_STEP / 100:
                    return reason
            else:
                place = here.place + family.norm(solved.state - here.state, here.state)
                point = point_at(family, solved, place, step, here.unstable)
                if EDGES_PER_MODE * point.unstable > family.edge_count(point.state):
                    return UNRESOLVED
                is_clear = not _is_blurred(here, point, solved.mesh.drag_rate)
                if is_clear and (passed := _passed(family, points, point, tol)) is not None:
                    return point, passed
        step /= 2
    return STUCK


def _is_blurred(a: Point, b: Point, drag_rate: float) -> bool:
    """Return whether the drag has made the tangent at b pass a fold before its rate has."""
    turns = parameter_of(a.tangent) * parameter_of(b.tangent) < 0
    is_slow = (b.rates > 0) & (b.rates < 1.5 * drag_rate)
    return turns and a.unstable == b.unstable and bool(is_slow.any())


def is_repeated(event: Event, earlier: Event) -> bool:
    """Return whether a fold has the p, the energy and the direction of an earlier one."""
    is_alike = np.allclose(event.located.values[:3], earlier.located.values[:3], 1e-7, 1e-9)
    return event.kind == earlier.kind == "fold" and event.change == earlier.change and is_alike


def _angle(family: Family, point: Point, direction: Array) -> float:
    cosine = np.vdot(point.tangent * direction, family.metric(point.state))
    return float(np.arccos(min(1.0, cosine / family.norm(direction, point.state))))


def _advance(family: Family, here: Point, step: float) -> Solved | None:
    """Return the next equilibrium, or None if it may lie on another branch."""
    solved = family.solve(here.state + step * here.tangent, here.tangent)
    if solved is None or _angle(family, here, solved.tangent) > _MAX_TURN:
        return None
    # On a smooth arc, the chord lies between the tangents. It does not after a jump.
    chord = solved.state - here.state
    mean = here.tangent + solved.tangent
    gap = chord - mean * family.norm(chord, here.state) / family.norm(mean, here.state)
    return solved if family.norm(gap, here.state) < 0.1 * _MAX_TURN * step else None


def _fault(family: Family, solved: Solved, first_length: float) -> str | None:
    """Return why the branch cannot go on to this equilibrium, if it cannot."""
    if solved.mesh.is_ill_posed:
        return "the energy ceases to resist short ripples"
    growth = solved.values[2] / first_length
    if not 1 / _MAX_GROWTH < growth < _MAX_GROWTH:
        return "the curve grows without bound" if growth > 1 else "the curve shrinks to a point"
    if sharpest_turn(family, solved.state) > MAX_ANGLE:
        return UNRESOLVED
    if not family.settings.problem.energy.depends_on("x", "y", "theta", "u"):
        return None
    energy = family.problem_at(parameter_of(solved.state)).energy
    return None if energy.is_resolved(family.curve(solved.state) + family.origin) else UNRESOLVED


def _passed(family: Family, points: list[Point], b: Point, tol: float) -> list[Event] | None:
    """Return the special points between the last point and b. None if the step must be shorter."""
    a = points[-1]
    slopes = parameter_of(a.tangent), parameter_of(b.tangent)
    least_rates = [np.abs(point.rates).min() for point in (a, b)]
    turns = slopes[0] * slopes[1] < 0
    change = b.unstable - a.unstable
    if min(abs(slopes[1] / slopes[0]), least_rates[1] / least_rates[0]) < _TOO_NEAR:
        return None
    if not turns and b.step > _COINCIDENT and _may_hide_a_pair([*points[-2:], b]):
        return None
    events = []
    if turns or change:
        events.append(_bifurcation(family, a, b, turns, tol))
    if a.crosses != b.crosses:
        test = special_points.contact(family, is_simple_before=not a.crosses)
        events.append(_event(family, "contact", test, a, b, 0.5, b.crosses - a.crosses, tol))
    found = [event for event in events if event is not None]
    return sorted(found, key=lambda event: event.place) if len(found) == len(events) else None


def _may_hide_a_pair(last: list[Point]) -> bool:
    """Return whether a rate bends so much that it could have crossed 0 twice in the last step."""
    if len(last) < 3:
        return False
    count = min(len(point.rates) for point in last)
    first, second, third = (point.rates[:count] for point in last)
    before, after = np.diff([point.place for point in last])
    bend = np.abs(third - second - (second - first) * after / before) * after / (before + after)
    return bool((bend > 0.25 * np.maximum(np.abs(second), np.abs(third))).any())


def _bifurcation(family: Family, a: Point, b: Point, turns: bool, tol: float) -> Event | None:
    """Return the fold or the branch point between a and b, if there is exactly one."""
    change = b.unstable - a.unstable
    if turns:
        fraction = 1 / (1 - parameter_of(b.tangent) / parameter_of(a.tangent))
        kind: Kind = "fold" if change else "branch point"
        event = _event(family, kind, special_points.turn(), a, b, fraction, change, tol)
        if event is None or abs(change) > 1:
            return None
        # With no change of stability, this branch is the side of a pitchfork. The stem leaves in p.
        return event._replace(across=along_the_parameter(a.state)[None][: not change])
    stable, unstable = sorted((a, b), key=lambda point: point.unstable)
    # The rates may have changed their order, so the new modes are those that were not unstable.
    overlaps = special_points.overlaps(
        unstable.modes[: unstable.unstable], stable.modes[: stable.unstable]
    )
    crossed = np.sort(np.argsort((overlaps**2).sum(axis=1))[: abs(change)])
    likeness = special_points.overlaps(unstable.modes[crossed], stable.modes[stable.unstable :])
    if np.sort(likeness[0] ** 2)[-abs(change) :].sum() < _RECOGNISED and b.step > _COINCIDENT:
        return None
    rates = unstable.rates[crossed]
    rise = rates[0] - stable.rates[stable.unstable]
    if np.ptp(rates) * b.step > _COINCIDENT * rise:
        return None
    fraction = rates[0] / rise if change < 0 else 1 - rates[0] / rise
    test = special_points.neutral(family, unstable.modes[crossed[0]], unstable.unstable + 2)
    event = _event(family, "branch point", test, a, b, fraction, change, tol)
    if event is None or (b.step > 10 * _COINCIDENT and _is_imperfect(family, event.located)):
        return None
    modes = _in_a_fixed_phase(unstable.modes[crossed][:2], family.is_open)
    across = np.zeros((len(modes), *a.state.shape))
    normals = geometry.normals(family.curve(event.located.state))
    across[:, :-1, :2] = modes[:, :, None] * normals
    return event._replace(across=across)


def _in_a_fixed_phase(modes: Array, is_open: bool) -> Array:
    """Return one or two modes, with a sign or a phase that rounding has not chosen.

    A ring's first mode peaks at vertex 0, so that the polygon can share its mirror symmetry.
    """
    if len(modes) == 1:
        return np.asarray(modes * np.sign(modes[0] @ np.exp(np.linspace(0, 3, modes.shape[1]))))
    angle = np.arctan2(*modes[::-1, 2 * is_open])
    return np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]) @ modes


def _is_imperfect(family: Family, located: Located) -> bool:
    """Return whether two branches only pass near a supposed branch point, and the step jumped."""
    guess = located.state + 10 * _COINCIDENT * located.tangent
    solved = family.solve(guess, located.tangent)
    return solved is None or family.norm(solved.state - guess, guess) > 10 * _COINCIDENT


def _event(
    family: Family,
    kind: Kind,
    test: Test,
    a: Point,
    b: Point,
    fraction: float,
    change: int,
    tol: float,
) -> Event | None:
    """Locate a special point, which is expected at this fraction of the way from a to b."""
    guess = a.state + fraction * (b.state - a.state)
    tangent = a.tangent + fraction * (b.tangent - a.tangent)
    tangent /= family.norm(tangent, guess)
    located = special_points.locate(family, test, guess, tangent, b.step, tol)
    if located is None or _angle(family, a, located.tangent) > _MAX_TURN:
        return None  # it may have wandered onto another branch
    place = a.place + fraction * (b.place - a.place) + located.shift
    if kind != "contact" and not a.place - 0.05 * b.step < place < b.place + 0.05 * b.step:
        return None
    return Event(kind, located, test, place, b.step, change, np.zeros((0, *guess.shape)))

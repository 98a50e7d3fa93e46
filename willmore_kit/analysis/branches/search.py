"""``continuation``: finds the first branch, and goes on from its branch points to others."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import geometry
from ...energies import Energy
from ...geometry import Array, EndsLike
from ...runs.evolution import ProgressCallback
from ...solver.problem import Flow
from ...support import checks
from ...support.errors import RunWarning
from ...support.messages import warn
from ...support.progress import Bar, deferred_interrupt
from ..equilibria import checked_tol, reporter
from . import steps
from .diagram import Diagram
from .family import Family, Solved, parameter_of
from .first_point import family_of, first_state
from .rows import Special, Traced
from .tracing import Seed, trace

MAX_BRANCHES = 50
#: At a double point, branches are sought in this many directions.
_DIRECTIONS = 12
#: Two starts are images of each other if p and the energy agree to this fraction.
_ALIKE = 1e-6


def continuation(
    curve: ArrayLike,
    flow: Flow,
    over: Mapping[str, Sequence[float]],
    *,
    c0: float = 0.0,
    energy: Energy | None = None,
    pressure: float = 0.0,
    ends: EndsLike | Callable[[float], EndsLike] = None,
    switch: int = 1,
    tol: float = 1e-6,
    progress: bool | ProgressCallback = True,
    **unsupported: Any,
) -> Diagram:
    """Follow the equilibria while one parameter changes, through folds and branch points.

    The first branch passes through the equilibrium at which :func:`evolve` comes to rest, stable or
    not. That is at the parameter's present value or, if it has none in the range, at the first end
    of the range. A branch is followed both ways, until it leaves the range, closes or fails. Mirror
    images and rotations of a branch are not repeated. Ctrl-C returns what has been found.

    Args:
        curve: The points, in any form that :func:`as_curve` accepts.
        flow: As for :func:`evolve`, but not surface diffusion.
        over: One name with its range, such as ``{"pressure": (0, 16)}``. The name is "pressure",
            "c0", a parameter of the energy, "reduced_area" under the Helfrich flow, or "chord".
            That is the distance of two held ends, which move about their midpoint. With any other
            name, ``ends`` must be a function.
        c0: As for :func:`evolve`.
        energy: As for :func:`evolve`.
        pressure: As for :func:`evolve`.
        ends: As for :func:`evolve`, or a function that returns the supports for a value of the
            parameter.
        switch: How many times a branch may branch in turn. With 0, only the first is followed.
        tol: The error to aim at, from 1e-12 to 1e-2. It is relative to the size of the energy, and
            to the value of a special point.
        progress: As for :func:`equilibrium`.
        **unsupported: ``scheme`` and ``contact`` are refused.

    Returns:
        The branches, and their special points with a bound on the error of each.

    Raises:
        CurveError: If the curve is not valid.
        ValueError: If an argument is not valid, or the curve does not come to rest.

    Example:
        >>> import willmore_kit as wk
        >>> diagram = wk.continuation(wk.curves.circle(), "fixed-length", {"pressure": (0, 6)})
        >>> diagram.points["kind"], [round(value, 2) for value in diagram.points["value"]]
        (['branch point', 'contact'], [3.0, 5.25])
    """
    switch = checks.integer("switch", switch, 0, MAX_BRANCHES)
    tol = checked_tol(tol)
    terms = {"c0": c0, "energy": energy, "pressure": pressure}
    family, present, notes = family_of(curve, flow, over, terms, ends, unsupported)
    with Bar("continuation", "point", progress is True) as bar:
        report = reporter(bar, progress)
        seed = first_state(family, present, lambda _: report(0))
        with deferred_interrupt() as interrupt:

            def stop() -> bool:
                try:
                    report(1)
                except KeyboardInterrupt:
                    interrupt.set()
                return interrupt.is_set()

            branches, remarks = _all_branches(family, seed, switch, tol, stop)
    diagram = Diagram(family, branches, tol, [*remarks, *notes])
    usual = (steps.LEAVES, steps.MEETS, steps.CLOSES, steps.INTERRUPTED)
    if notes or any(reason not in usual for branch in branches for reason in branch.reasons):
        warn(diagram.message, RunWarning)
    return diagram


def _all_branches(
    family: Family, seed: Seed, switch: int, tol: float, stop: Callable[[], bool]
) -> tuple[list[Traced], list[str]]:
    """Return the first branch and those that leave it, breadth first; and remarks on the search."""
    branches = [trace(family, seed, tol, stop)]
    depths = [0]
    remarks = []
    for number, branch in enumerate(branches):  # which grows meanwhile
        for i, special in enumerate(branch.specials):
            others = [s for other in branches if other is not branch for s in other.specials]
            is_known = any(map(special.coincides_with, [*others, *branch.specials[:i]]))
            if special.event.kind != "branch point" or depths[number] >= switch or is_known:
                continue
            if family.is_extreme(special.limit.values[0]):
                continue
            if stop():
                return branches, ["The search was interrupted."]
            for seed in _seeds(family, special):
                if len(branches) == MAX_BRANCHES:
                    return branches, [f"The search ended at the limit of {MAX_BRANCHES} branches."]
                new = trace(family, seed, tol, stop)
                if new.rows and not any(_repeats(new, other, tol) for other in branches):
                    branches.append(new)
                    depths.append(depths[number] + 1)
            if not any(other.origin is special for other in branches):
                value = family.value(special.limit.values[0])
                value *= abs(value) > special.limit.errors[0] * family.unit
                remarks.append(f"No other shape was found to branch off at {value:z.6g}.")
    return branches, remarks


def _seeds(family: Family, special: Special) -> list[Seed]:
    """Return the starts of the branches that leave a branch point, without mirror images."""
    starts: list[Solved] = []
    for direction in _directions(family, special.event):
        solved = _leave(family, special, direction)
        if solved and not any(_are_alike(solved, other) for other in starts):
            starts.append(solved)
    if len(special.event.across) == 1 and starts:  # the two sides of one branch
        return [Seed(starts, special)]
    return [Seed([solved], special) for solved in starts]


def _directions(family: Family, event: steps.Event) -> Iterator[Array]:
    """Yield unit directions in the span of the neutral modes, normal to the known branch."""
    state, tangent = event.located[:2]
    metric = family.metric(state)
    first, *others = (mode / family.norm(mode, state) for mode in event.across)
    for angle in np.linspace(0, 2 * np.pi, _DIRECTIONS if others else 2, endpoint=False):
        direction = np.cos(angle) * first + (np.sin(angle) * others[0] if others else 0)
        direction = direction - np.vdot(direction * tangent, metric) * tangent
        yield direction / family.norm(direction, state)


def _leave(family: Family, special: Special, direction: Array) -> Solved | None:
    """Return the first point of a new branch, before any further special point."""
    event = special.event
    origin = event.located.state
    greatest_cosine = 0.999 if event.change else 0.5  # of the angle between the two branches
    for step in min(steps.FIRST_STEP, event.step) / 2 ** np.arange(6):
        solved = family.solve(origin + step * direction, direction)
        for _ in range(3):  # turn the plane, so that images of a branch give the same point
            if solved:
                chord = (solved.state - origin) / family.norm(solved.state - origin, origin)
                solved = family.solve(origin + step * chord, chord)
        if solved is None:
            continue
        if abs(np.vdot(chord * event.located.tangent, family.metric(origin))) > greatest_cosine:
            solved = None  # it has fallen back on the known branch
            continue
        bends = (geometry.turning_angles(family.curve(s)) for s in (solved.state, origin))
        is_turned = (
            np.abs(np.subtract(*bends)).sum() + abs(parameter_of(chord)) * step < 1e-3 * step
        )
        if is_turned:
            return None
        if _has_passed_a_fold(solved, step, special):
            continue
        if len(event.across) > 1 or not event.change:
            return solved
        # The two branches exchange their stability.
        onward = parameter_of(chord) * parameter_of(event.located.tangent) * (event.place or 1)
        expected = special.before if onward > 0 else special.after
        if steps.point_at(family, solved, 0, step, expected).unstable == expected:
            return solved
    return solved


def _has_passed_a_fold(first: Solved, distance: float, origin: Special) -> bool:
    """Return whether p has turned back between a branch point and the first point of its branch.

    The fold is the vertex of a parabola, and counts if p differs there by more than its error.
    """
    rise = parameter_of(first.state - origin.event.located.state)
    slope = parameter_of(first.tangent)
    first_slope = 2 * rise / distance - slope
    if first_slope * slope >= 0:
        return False
    return bool(first_slope**2 * distance / (2 * abs(slope - first_slope)) > origin.limit.errors[0])


def _are_alike(a: Solved, b: Solved) -> bool:
    return bool(np.allclose(a.values[:3], b.values[:3], _ALIKE, _ALIKE * abs(a.values[:3])))


def _repeats(new: Traced, other: Traced, tol: float) -> bool:
    """Return whether two branches leave one point and end alike: only the mesh told them apart."""
    a, b = (branch.rows[-1].limit.values[:3] for branch in (new, other))
    return new.origin is other.origin and np.allclose(a, b, 10 * tol, 0)

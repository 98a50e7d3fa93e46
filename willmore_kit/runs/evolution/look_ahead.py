"""A rough continuation of a run with adaptive steps, which finds out what becomes of the curve.

Fixed steps cannot follow a curve into a singularity, or to infinity. So this tells why they failed,
or whether they will ever reach an equilibrium.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

import numpy as np

from ...geometry import Array, box_centre, edge_count, held_vertices, perimeter, signed_area
from ...geometry.resampling import exactly_resampled, has_equal_edges, with_equal_edges
from ...schemes import EqualEdges
from ...solver import outcomes
from ...support.errors import CurveError
from ..settings import Settings
from .tasks import integrator_for

#: A run with fixed steps and no end looks ahead after this many steps.
CHECK_AFTER = 2000
#: Only the way in which the flow ends is needed, so the steps are rough. Hundreds usually do.
_TOL = 1e-3
_MAX_STEPS = 2000
#: After that many, the curve runs away if it has lost this multiple of its scale of energy, and
#: moves this many times as fast as it did.
_RUNAWAY_FACTOR = 10
#: Sliding in contact changes the energy by less than this fraction of its scale.
_NOTICEABLE = 4e-3


def may_never_end(settings: Settings) -> bool:
    """Return whether a run has fixed steps and no end, and its curve may run away."""
    problem = settings.problem
    if settings.dt is None or not settings.is_open_ended or not settings.scheme.knows_its_flow:
        return False
    # A growing curve loses B ever more slowly, so stop_eps ends that run.
    return problem.may_run_away and not (problem.is_bending and settings.stop_eps)


def final_outcome(
    outcome: int, curve: Array, t: float, settings: Settings, stop: Callable[[], bool]
) -> int:
    """Return why a run has ended at this curve: ``outcome``, or a failure of the flow behind it."""
    if settings.problem.is_bending:  # whose flow cannot make a step fail
        return outcome
    if not settings.scheme.knows_its_flow:
        return outcome
    if outcome == outcomes.SMALL_DROP:
        later = look_ahead(curve, settings, stop)
        return later if outcomes.is_flow_failure(later) else outcome
    if outcome in (outcomes.NO_SOLUTION, outcomes.JUMPED) and settings.dt is not None:
        left = np.inf if settings.t_end is None else settings.t_end - t
        soon = look_ahead(curve, settings, stop, min(3 * settings.dt, left))
        if outcomes.is_flow_failure(soon) or soon == outcomes.STALLED:
            return soon
        if settings.is_open_ended and look_ahead(curve, settings, stop) == outcomes.UNBOUNDED:
            return outcomes.UNBOUNDED  # a curve that runs away outruns any fixed step
    return outcome


def _rough(settings: Settings, duration: float | None = None) -> Settings:
    return dataclasses.replace(
        settings, scheme=EqualEdges(), dt=None, tol=_TOL, steps=None, t_end=duration, stop_eps=None
    )


def _even(curve: Array) -> Array:
    return curve if has_equal_edges(curve) else with_equal_edges(curve, edge_count(curve))


def lower_in_contact(curve: Array, settings: Settings, stop: Callable[[], bool]) -> Array | None:
    """Disturb a curve that rests in contact, and flow again. Return the result if it is lower.

    The disturbance is a small deformation of the plane, which breaks any symmetry but creates no
    crossing.
    """
    problem = settings.problem
    origin = np.zeros(2) if problem.ends else box_centre(curve)
    X = curve - origin
    conserved = problem.fixed.select(perimeter(X), signed_area(X))
    radius = perimeter(X) / (2 * np.pi)
    # The numbers are arbitrary, and chosen to share no symmetry with any curve.
    warp = radius * np.sin(X[:, ::-1] / radius * [2.3, 1.7] + X / radius * [0.9, -1.3] + [1, 2])
    for end in held_vertices(problem.ends):
        warp *= np.linspace(0, 1, len(X))[:: -1 if end else 1, None] ** 2
    lower = problem.energy.value(curve) - _NOTICEABLE * problem.scales(curve).energy
    starts = (
        exactly_resampled(X + 0.01 / 2**halvings * warp, edge_count(X), *conserved, simple=True)
        for halvings in range(12)
    )
    if (start := next((start for start in starts if start is not None), None)) is None:
        return None
    integrator = integrator_for(start, _rough(settings), origin=origin)
    count = min(20, 20_000 // len(X) + 1)  # so that Ctrl-C need not wait
    for _ in range(_MAX_STEPS // count):
        steps = integrator.advance(count)
        if len(steps.curves) and steps.series["energy"][-1] < lower:
            return steps.curves[-1]
        if steps.outcome != outcomes.PAUSED or stop():
            break
    return None


def look_ahead(
    curve: Array, settings: Settings, stop: Callable[[], bool], duration: float | None = None
) -> int:
    """Continue the flow with adaptive steps, unless ``stop`` returns True. Return the outcome."""
    adaptive = _rough(settings, duration)
    centre = box_centre(curve)
    try:
        start = _even(curve - centre)
    except CurveError:
        return outcomes.PAUSED
    integrator = integrator_for(start, adaptive, origin=centre)
    outcome = integrator.start.outcome
    rates: list[float] = []  # of dissipation, averaged over each batch of steps
    while outcome == outcomes.PAUSED and len(rates) < _MAX_STEPS // 20:
        if stop():
            return outcomes.INTERRUPTED
        series, _, outcome, *_ = integrator.advance(20)
        elapsed = np.ptp(series["t"]) if len(series["t"]) else 0.0
        rates.append(series["dissipation"][1:].sum() / elapsed if elapsed else np.nan)
    if outcome == outcomes.PAUSED and len(series["t"]):
        loss = integrator.start.series["energy"][0] - series["energy"][-1]
        has_fallen = loss > _RUNAWAY_FACTOR * settings.problem.scales(curve).energy
        if has_fallen and rates[-1] > _RUNAWAY_FACTOR**2 * np.fmin.reduce(rates[:5]):
            return outcomes.UNBOUNDED
    return outcome

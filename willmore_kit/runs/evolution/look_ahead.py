"""A rough continuation of a run with adaptive steps, which finds out what becomes of the curve.

Fixed steps cannot follow a curve into a singularity, or to infinity. So this tells why they failed,
or whether they will ever reach an equilibrium.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

import numpy as np

from ...geometry import Array, box_centre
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


def look_ahead(
    curve: Array, settings: Settings, stop: Callable[[], bool], duration: float | None = None
) -> int:
    """Continue the flow with adaptive steps, unless ``stop`` returns True. Return the outcome."""
    adaptive = dataclasses.replace(
        settings,
        scheme=EqualEdges(),
        n=None,
        dt=None,
        tol=_TOL,
        steps=None,
        t_end=duration,
        stop_eps=None,
    )
    centre = box_centre(curve)
    try:
        start = adaptive.first_polygon(curve - centre)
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

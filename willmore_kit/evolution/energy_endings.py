"""The ways in which a run under an ``Energy`` ends without an equilibrium, and their messages."""

from __future__ import annotations

import dataclasses

import numpy as np

from ..errors import CurveError, Finding
from ..geometry import Array, box_centre
from ..schemes import FLOWS, EqualEdges
from ..settings import Settings
from ..solver import outcomes
from .tasks import integrator_for

#: For each outcome: the cause, what happened, and the remedy.
ENDINGS = {
    outcomes.VANISHED: (
        "vanished",
        "the curve shrinks to a point",
        "Pass an earlier t_end, fix the length or the area, or add a term such as k**2.",
    ),
    outcomes.UNBOUNDED: (
        "unbounded",
        "the curve grows or moves away for ever",
        "Pass an earlier t_end, fix the length, or add a term that holds it, such as a wall.",
    ),
    outcomes.OUT_OF_DOMAIN: (
        "out-of-domain",
        "the curve reaches values at which the formula is not defined, or overflows",
        "Pass an earlier t_end, or change the formula so that it repels the curve there.",
    ),
    outcomes.NOT_CONVEX: (
        "ill-posed",
        "the flow is ill-posed, since the formula is not convex in k on part of the curve",
        "A result would depend on n. Add a large enough multiple of k**2.",
    ),
    outcomes.NEGATIVE_TENSION: (
        "ill-posed",
        "the flow is ill-posed, since the tension f + ∂²f/∂θ² − λ is negative on part of the "
        "curve, and nothing resists bending",
        "A result would depend on n. Add a multiple of k**2.",
    ),
}
#: A look ahead needs only the fate of the curve, so its steps are rough. A few hundred usually do.
_LOOK_AHEAD_TOL = 1e-3
_LOOK_AHEAD_STEPS = 2000
#: Otherwise the curve runs away if it has lost this multiple of its scale of energy, and moves
#: this many times as fast as it did.
_RUNAWAY_FACTOR = 10


def finding_for(outcome: int, settings: Settings) -> Finding:
    """Describe one of the ENDINGS."""
    cause, fact, remedy = ENDINGS[outcome]
    if outcome == outcomes.UNBOUNDED and FLOWS[settings.flow].length:
        fact = "the curve moves away for ever"
        remedy = "Pass an earlier t_end, or add a term that holds it, such as a wall."
    return Finding(f"under {settings.energy}, {fact}.", remedy, cause)


def look_ahead(curve: Array, settings: Settings, duration: float | None) -> int | None:
    """Continue with adaptive steps, and return the outcome if it is one of the ENDINGS.

    Fixed steps cannot follow a curve into a singularity, or to infinity. So this finds out why they
    failed, or whether they will ever reach an equilibrium.
    """
    adaptive = dataclasses.replace(
        settings,
        scheme=EqualEdges(),
        n=None,
        dt=None,
        tol=_LOOK_AHEAD_TOL,
        steps=None,
        t_end=duration,
        stop_eps=None,
    )
    centre = box_centre(curve)
    try:
        start = adaptive.scheme.first_polygon(curve - centre, None)
    except CurveError:
        return None
    integrator = integrator_for(start, adaptive, origin=centre)
    outcome = integrator.start.outcome
    rates: list[float] = []  # of dissipation, averaged over each batch of steps
    while outcome == outcomes.PAUSED and len(rates) < _LOOK_AHEAD_STEPS // 20:
        series, _, outcome, *_ = integrator.advance(20)
        elapsed = np.ptp(series["t"]) if len(series["t"]) else 0.0
        rates.append(series["dissipation"][1:].sum() / elapsed if elapsed else np.nan)
    if outcome == outcomes.PAUSED and len(series["t"]):
        loss = integrator.start.series["energy"][0] - series["energy"][-1]
        has_fallen = loss > _RUNAWAY_FACTOR * settings.scales(curve).energy
        if has_fallen and rates[-1] > _RUNAWAY_FACTOR**2 * np.fmin.reduce(rates[:5]):
            return outcomes.UNBOUNDED
    return outcome if outcome in ENDINGS else None

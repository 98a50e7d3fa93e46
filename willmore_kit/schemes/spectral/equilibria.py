"""A stable equilibrium by the spectral scheme, whose error is bounded by its residual."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...energies import Scales
from ...geometry import Array
from ...solver import outcomes
from ...solver.events import limits_for
from ...solver.problem import Problem
from ...solver.saddles import NEUTRAL_RATE, leave_saddle
from ..base import Task
from .curve import SmoothCurve
from .scheme import SpectralIntegrator

if TYPE_CHECKING:
    from ...runs.settings import Settings

#: The flow only has to find the minimum, so its steps may be long.
_TOL = 1e-3
#: The points that the flow reports. It keeps a symmetry only if its order divides this number.
_POINTS = 64
_MAX_PUSHES = 40
_MAX_BATCHES = 400
#: An allowance for the round-off in the energy, the length and the area, relative to the energy.
_ROUND_OFF = 1e-11


class SmoothEquilibrium(NamedTuple):
    """A stable equilibrium, and a bound on the error of its energy."""

    curve: SmoothCurve
    error: float


def stable_equilibrium(
    curve: Array,
    settings: Settings,
    conserved: tuple[float, float],
    report: Callable[[int], None],
) -> SmoothEquilibrium | None:
    """Flow to rest, and push the curve off each saddle. Return None if it keeps growing.

    ``report`` gets the number of steps in each batch.
    """
    problem, settings = settings.problem, dataclasses.replace(settings, tol=_TOL)
    for _ in range(_MAX_PUSHES):
        if (resting := _flow_to_rest(curve, settings, conserved, report)) is None:
            return None
        resting = resting.resampled(max(256, 4 * len(resting.state)))
        rates, _, unstable = resting.modes(1, accuracy=1e-3)
        if not unstable:
            return SmoothEquilibrium(resting, _error_bound(resting, problem, rates[0]))
        curve = leave_saddle(resting, problem)
    raise ValueError("No stable equilibrium was found. Use evolve to see how the curve moves.")


def _flow_to_rest(
    curve: Array, settings: Settings, conserved: tuple[float, float], report: Callable[[int], None]
) -> SmoothCurve | None:
    problem = settings.problem
    scales = problem.scales(curve)
    limits = limits_for(problem, curve, scales, 2 * np.pi * scales.radius, is_open_ended=True)
    task = Task(curve, np.zeros(2), problem, scales, limits, _POINTS, settings, conserved)
    integrator = SpectralIntegrator(task)
    for _ in range(_MAX_BATCHES):
        report(integrator.skip(256))
        if integrator.outcome != outcomes.PAUSED:
            break
    if integrator.outcome == outcomes.UNBOUNDED:
        return None
    if outcomes.is_flow_failure(integrator.outcome):
        _, fact, cause, _ = outcomes.ENDINGS[integrator.outcome]
        raise ValueError(f"No equilibrium was found ({cause}): {fact} Use evolve to follow it.")
    if integrator.outcome != outcomes.EQUILIBRIUM:
        reason = integrator.failure.fact if integrator.failure else "it did not come to rest."
        raise ValueError(f"Spectral() found no equilibrium: {reason} Use EqualEdges().")
    return integrator.smooth_curve


def _error_bound(curve: SmoothCurve, problem: Problem, slowest_rate: float) -> float:
    """Bound the distance of the energy from its minimum.

    Near a minimum, B − B_min ≤ ∫V² ds / (2 |slowest rate|). The bound is twice that. V is evaluated
    on a finer grid than the solver's, so it also shows the error of truncating the modes. Under
    surface diffusion the integral is the square of an H⁻¹ norm, which is at most R² times as large.
    """
    length = curve.values["length"]
    radius = length / (2 * np.pi)
    scales = Scales(radius**2 if problem.diffuses else 1.0, radius, diffuses=problem.diffuses)
    rate = max(abs(slowest_rate), NEUTRAL_RATE / scales.time)
    size = abs(curve.values["energy"]) + abs(problem.energy.pressure) * length**2 + scales.energy
    dissipation = scales.rigidity * length * np.mean(curve.speed() ** 2)
    return float(dissipation / rate + _ROUND_OFF * size)

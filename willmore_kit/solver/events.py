"""The events that end a run. Every scheme tests them after each step, as ``solve_ivp`` does.

They depend only on the steps taken, so the same call always ends at the same step.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .. import geometry
from ..compiler.duals import Record
from ..compiler.kernels import inlined
from ..energies.base import Scales, natural_time
from ..geometry import Array
from ..geometry.intersections import is_simple
from . import outcomes
from .problem import Problem

#: At rest, the root mean square of the normal speed is below this fraction of the natural speed.
STEADY_SPEED = 1e-6
#: Under a formula, the curve must also be so slow that it would move less than this fraction of
#: L/2π in the time so far. Otherwise one that moves away ever more slowly would seem at rest.
_STEADY_DRIFT = 1e-3
#: For ``stop_eps``, an adaptive step counts as at least this fraction of the natural time.
MIN_COUNTED_STEP = 1e-4
#: A curve has vanished when it has shrunk to this fraction of its first length. The second value
#: applies if the energy will stop it in the end. The third applies under surface diffusion, where t
#: runs out of digits sooner, unless the area will stop it.
_MIN_LENGTH = 1e-4
_MIN_LENGTH_IF_HELD = 1e-7
_MIN_DIFFUSING_LENGTH = 1e-2
#: At a cusp, the tangent turns by this angle within this many vertices, or this fraction of L.
_CUSP_ANGLE = 0.9 * np.pi
_CUSP_VERTICES = 4
_CUSP_LENGTH = 0.01
#: A curve runs away when it has grown by this factor, or has moved by this many lengths. The
#: first value applies if only an equilibrium can end the run. The second prevents a loss of digits.
_MAX_GROWTH = (1e3, 1e12)
_MAX_DISTANCE = (1e3, 1e6)
#: It also does if it has lost this multiple of its scale of energy, or still moves after this
#: multiple of its natural time.
_MAX_DROP = (1e6, 1e9)
_MAX_TIME = (1e9, np.inf)
#: But not if it would then take as long again to move by this fraction of L.
_MIN_DRIFT = 0.02
#: Weak forces are given up to this many times as long, which is about all that round-off allows.
#: If they are weaker still, the time limit says nothing about running away.
_MAX_SLOWNESS = 1e3
#: It has reached the edge of the domain if that limits a step to this fraction of L.
_MIN_MOVE = 1e-7
#: A step below this fraction of the time no longer advances it.
MIN_STEP = 1e-15
#: A run makes progress when its time grows by the first fraction, or its energy falls by the second
#: fraction of its scale. It has stalled if neither happens within this much effort. A step counts
#: 1, and a rejected one much more, since a sound run has few of those.
_PROGRESS = (1e-2, 1e-3)
_MAX_EFFORT = 2000
_REJECTION_EFFORT = 20


class Limits(NamedTuple):
    """The thresholds of the events. The defaults switch them off."""

    t_end: float = np.inf
    stop_eps: float = 0.0  # the smallest relative drop of the energy in a step
    steady_speed: float = 0.0  # as a fraction of the natural speed
    steady_drift: float = np.inf
    min_length: float = 0.0
    max_length: float = np.inf
    min_energy: float = -np.inf
    max_distance: float = np.inf  # of vertex 0 from the centre
    centre_x: float = 0.0
    centre_y: float = 0.0
    max_time: float = np.inf  # a multiple of the natural time, now or at first
    first_time: float = 0.0
    min_drift: float = np.inf  # of a curve that is still moving then, to count as running away


class Observation(NamedTuple):
    """What the events need to know of the curve after a step."""

    t: float
    energy: float
    relative_drop: float  # of the energy in the step
    length: float
    speed: float  # the root mean square of the normal speed
    natural_time: float
    slowest_time: float  # the natural time of the slowest motions
    x: float  # of vertex 0
    y: float


def rest_limits(problem: Problem) -> Limits:
    """Return the limits with which only an equilibrium ends a run."""
    drift = np.inf if problem.is_bending else _STEADY_DRIFT
    return Limits(steady_speed=STEADY_SPEED, steady_drift=drift)


def limits_for(
    problem: Problem, first: Array, scales: Scales, length: float, is_open_ended: bool
) -> Limits:
    """Return the limits at which a curve is at rest, has vanished, or runs away.

    Args:
        problem: The flow.
        first: The first polygon of the run.
        scales: The scales of that polygon.
        length: The present length. It is not the first one if the run is being resumed.
        is_open_ended: Whether the run has neither ``steps`` nor ``t_end``.
    """
    case = 0 if is_open_ended and problem.may_run_away else 1
    limits = rest_limits(problem)._replace(max_length=_MAX_GROWTH[case] * length)
    if problem.is_bending:  # which is positive, and can neither carry off nor collapse a curve
        return limits
    first_length = 2 * np.pi * scales.radius
    slowness = 1 / scales.softness
    return limits._replace(
        min_length=_smallest_fraction(problem, first) * first_length,
        min_energy=problem.energy.value(first) - _MAX_DROP[case] * scales.energy,
        # What holds the curve may lie near the origin, however far away that is.
        max_distance=_MAX_DISTANCE[case] * first_length + np.hypot(*first[0]) / 2,
        centre_x=first[0, 0] / 2,
        centre_y=first[0, 1] / 2,
        max_time=_MAX_TIME[case],
        first_time=scales.time * min(slowness, _MAX_SLOWNESS),
        min_drift=_MIN_DRIFT if slowness < _MAX_SLOWNESS else np.inf,
    )


def _smallest_fraction(problem: Problem, first: Array) -> float:
    """Return the fraction of its first length at which a curve counts as vanished."""
    is_free = problem.diffuses or not any(problem.fixed)
    if is_free and problem.energy.resists_shrinking(first):
        return _MIN_LENGTH_IF_HELD
    least_length = np.sqrt(4 * np.pi * abs(geometry.signed_area(first)))
    if problem.diffuses and least_length < _MIN_DIFFUSING_LENGTH / 10 * geometry.perimeter(first):
        return _MIN_DIFFUSING_LENGTH
    return _MIN_LENGTH


def singularity(problem: Problem, curve: Array, shrinkage: float) -> int | None:
    """Return the outcome if adaptive steps have stalled at a singularity of surface diffusion.

    ``shrinkage`` is the length of this last curve over that of the first.
    """
    if not problem.diffuses or problem.energy.resists_shrinking(curve):
        return None
    angles = geometry.turning_angles(curve)
    count = max(_CUSP_VERTICES, round(_CUSP_LENGTH * len(curve)))
    directions = np.cumsum(np.append(angles, angles[:count]))
    turn = np.ptp(sliding_window_view(directions, count + 1), axis=1).max()
    if turn > _CUSP_ANGLE and not is_simple(curve):
        return outcomes.CUSP
    return outcomes.VANISHED if shrinkage < _MIN_DIFFUSING_LENGTH else None


@inlined
def first_event(limits: Record, now: Observation) -> int:
    """Return the outcome of the first event that has occurred, or PAUSED if none has.

    ``limits`` is a :class:`Limits`, or a record with its fields.
    """
    if now.length < limits.min_length:
        return outcomes.VANISHED
    if _runs_away(limits, now):
        return outcomes.UNBOUNDED
    if now.t > limits.max_time * max(limits.first_time, now.natural_time):
        is_far = now.speed * now.t > limits.min_drift * now.length
        return outcomes.UNBOUNDED if is_far else outcomes.NOT_AT_REST
    if now.t >= limits.t_end:  # a shortened last step says nothing about rest
        return outcomes.REACHED_TIME
    if now.relative_drop < limits.stop_eps:
        return outcomes.SMALL_DROP
    if is_at_rest(limits, now.t, now.speed, now.length, now.slowest_time):
        return outcomes.EQUILIBRIUM
    return outcomes.PAUSED


@inlined
def is_at_rest(limits: Record, t: float, speed: float, length: float, slowest_time: float) -> bool:
    """Return whether a curve with this root mean square of the normal speed counts as at rest."""
    radius = length / (2.0 * np.pi)
    is_slow = speed * slowest_time < limits.steady_speed * radius
    return bool(is_slow and speed * t < limits.steady_drift * radius)


@inlined
def _runs_away(limits: Record, now: Observation) -> bool:
    dx, dy = now.x - limits.centre_x, now.y - limits.centre_y
    return bool(
        now.length > limits.max_length
        or dx * dx + dy * dy > limits.max_distance * limits.max_distance
        or now.energy < limits.min_energy
    )


@inlined
def formula_event(step: Record, left_domain: bool, speed: float, t: float, next_dt: float) -> int:
    """Return the outcome if the monitor of a formula has found a fault, and otherwise PAUSED.

    ``left_domain`` says whether an attempt at the last step met a point where f has no value.
    """
    if step["not_convex"]:  # indexed by name, because Python calls this too
        return outcomes.NOT_CONVEX
    if step["negative_tension"]:
        return outcomes.NEGATIVE_TENSION
    if left_domain and speed * step["dt"] < _MIN_MOVE * step["length"]:
        return outcomes.OUT_OF_DOMAIN
    if speed > 0.0 and next_dt < MIN_STEP * t:
        return outcomes.STALLED
    return outcomes.PAUSED


@inlined
def has_stalled(control: Record, step: Record) -> bool:
    """Return whether adaptive steps have long made no progress. Note the last progress made."""
    radius = step.length / (2.0 * np.pi)
    horizon = min(max(control.t, natural_time(step.rigidity, radius, step.diffuses)), control.t_end)
    effort = control.steps + _REJECTION_EFFORT * control.rejected
    has_aged = control.t - control.progress_t > _PROGRESS[0] * horizon
    drop = control.progress_energy - step.energy
    if has_aged or drop > _PROGRESS[1] * np.pi * step.least_rigidity / radius:
        control.progress_t = control.t
        control.progress_energy = step.energy
        control.progress_effort = effort
    return bool(effort - control.progress_effort > _MAX_EFFORT)

"""The compiled time loop: predict, solve, judge the step, move the polygon, and test for a stop."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._support.jit import kernel
from ..geometry import Array, Records, survey
from .newton import NEWTON, newton
from .system import System, evaluate

#: Why :func:`march` returned.
PAUSED, REACHED_TIME, SMALL_DROP, EQUILIBRIUM, NO_SOLUTION, UNBOUNDED = range(6)

#: The columns of the history, which has a row for each step. The unknowns g follow them, and
#: then the mean over the vertices of the last of their own unknowns.
COLUMNS = ("t", "energy", "length", "area", "edge_ratio", "dissipation")

#: At equilibrium the root mean square of the normal speed, times (L/2π)³, is below this.
STEADY_SPEED = 1e-6
#: An adaptive step is also kept this accurate relative to its own motion. The scheme does not
#: damp a mode that is much faster than the step, so without this bound steps would double
#: unchecked near equilibrium and leave those modes ringing. It tightens tol at most to the share
#: _TIGHTEST; chasing fainter ringing takes the step all the way back to h⁴.
_RELATIVE, _TIGHTEST = 0.05, 1e-3
#: The stopping rule of the paper counts an adaptive step as at least this share of (L/2π)⁴.
SHORTEST_COUNTED = 1e-4
_REJECTIONS = 60
_PAST = 3

#: ``tol`` is 0 for fixed steps. ``dt`` is the next step to try. The time is ``origin`` plus
#: ``steps`` fixed steps. ``known`` counts the usable rows of ``past``.
CLOCK = np.dtype(
    [(name, float) for name in "t dt tol origin t_end stop_eps steady_speed max_length".split()]
    + [(name, float) for name in "energy fixed_length fixed_area".split()]
    + [(name, int) for name in "steps known rejected outcome".split()],
    align=True,
)


class Course(NamedTuple):
    """What the loop remembers from one step to the next."""

    clock: Records
    newton: Records
    past: Array  # the solutions of the latest steps, newest first
    past_dt: Array
    guess: Array


def new_course(system: System) -> Course:
    """Allocate the loop's memory."""
    size = len(system.x)
    past = np.zeros((_PAST, size))
    return Course(np.zeros(1, CLOCK), np.zeros(1, NEWTON), past, np.zeros(_PAST), np.zeros(size))


def march(
    real: Any,
    stepped: Any,
    system: System,
    course: Course,
    history: Array,
    curves: Array,
    solved: bool,
) -> int:
    """Take up to ``len(history)`` steps, and return how many. ``clock.outcome`` says why not more.

    With ``solved``, the unknowns already hold the solution of the first step.
    """
    clock, step, z = course.clock[0], system.step[0], system.real.z
    adaptive = clock.tol > 0.0
    clock.outcome = PAUSED
    taken = failures = 0
    while taken < len(history) and clock.outcome == PAUSED:
        last = set_step(system, course)
        error = 0.0
        if not solved:
            _predict(system, course)
            # After a failure, a fixed step is approached through 1/2ᵐ, … 1/4, 1/2 of itself.
            parts = 0 if adaptive or failures == 0 else 4 * failures * failures
            for part in range(parts, -1, -1):
                set_step(system, course)
                step.dt /= 1 << part
                solved = newton(real, stepped, system, course.newton[0], 4 if adaptive else 15)
                if not solved:
                    break
        rate = evaluate(real, system) if solved else np.nan
        solved = False
        if not rate < np.inf:
            error = np.inf
        elif adaptive:
            error = _error(system, course)
        if adaptive:
            factor = 0.9 * error ** (-1.0 / 3.0)
            clock.dt = step.dt * (2.0 if factor > 2.0 else 0.25 if factor < 0.25 else factor)
        if error > 2.0:
            failures += 1
            clock.rejected += 1
            if not adaptive:
                clock.known = 0
            if failures > (_REJECTIONS if adaptive else 2):
                clock.outcome = NO_SOLUTION
            continue
        for i in range(len(z)):
            course.past[2, i], course.past[1, i] = course.past[1, i], course.past[0, i]
            course.past[0, i] = z[i]
        course.past_dt[2], course.past_dt[1] = course.past_dt[1], course.past_dt[0]
        course.past_dt[0] = step.dt
        clock.known += 1
        clock.steps += 1
        clock.t = clock.t + step.dt if adaptive else clock.origin + clock.steps * clock.dt
        if last:
            clock.t, clock.outcome = clock.t_end, REACHED_TIME
        _accept(system, clock, rate, history[taken], curves[taken])
        taken, failures = taken + 1, 0
    return taken


@kernel
def set_step(system: System, course: Course) -> bool:
    """Set the next step's Δt, shortened to end on ``t_end``. Return whether it is the last."""
    clock = course.clock[0]  # indexed by name, because Python calls this too
    left, dt = clock["t_end"] - clock["t"], clock["dt"]
    system.step[0]["dt"] = left if left < dt * (1.0 - 1e-8) else dt
    return bool(left < dt * (1.0 + 1e-8))


@kernel
def _predict(system: System, course: Course) -> None:
    """Extrapolate the unknowns, which belong to the middles of their steps.

    A straight line through two velocities is a parabola through three positions, as the error
    estimate needs. Fixed steps need no estimate, and use one order more.
    """
    clock, past, dt = course.clock[0], course.past, system.step[0].dt
    slope = curve = 0.0
    if clock.known > 1:
        slope = (dt + course.past_dt[0]) / (course.past_dt[0] + course.past_dt[1])
    if clock.known > 2 and clock.tol == 0.0:
        curve = 1.0
    for i in range(len(course.guess)):
        change = past[0, i] - past[1, i]
        value = past[0, i] + slope * change + curve * (change - (past[1, i] - past[2, i]))
        course.guess[i] = system.real.z[i] = value if clock.known else 0.0


@kernel
def _error(system: System, course: Course) -> float:
    """The local error max |n·(X − predicted)| / 12, over what is allowed."""
    clock, step, u = course.clock[0], system.step[0], system.real.u
    miss = speed = 0.0
    for i in range(len(u)):
        o, at = system.old[i], i * u.shape[1]
        normal = o.Ty * u[i, 0] - o.Tx * u[i, 1]
        miss = max(miss, abs(normal - (o.Ty * course.guess[at] - o.Tx * course.guess[at + 1])))
        speed = max(speed, abs(normal))
    allowed = clock.tol * step.length / step.dt
    if clock.known > 1:
        allowed = min(allowed, max(_RELATIVE * speed, _TIGHTEST * allowed))
    return float(miss / (12.0 * allowed))


@kernel
def _accept(system: System, clock: Any, rate: float, row: Array, curve: Array) -> None:
    """Move the polygon, write down the step, and test the stopping rules."""
    step, u, g, old = system.step[0], system.real.u, system.real.g, system.old
    mean = 0.0
    for i in range(len(old)):
        curve[i, 0] = old[i].x = old[i].x + step.dt * u[i, 0]
        curve[i, 1] = old[i].y = old[i].y + step.dt * u[i, 1]
        old[i].carried = u[i, -1]
        mean += u[i, -1]
    B, L, A, ratio = survey(old, step.c0)
    row[0], row[1], row[2], row[3], row[4], row[5] = clock.t, B, L, A, ratio, rate * step.dt
    for b in range(len(g)):
        row[6 + b] = g[b]
    row[-1] = mean / len(old)
    radius = L / (2.0 * np.pi)
    cube = radius * radius * radius
    drop = abs(clock.energy - B)  # a rise, which BGN allows, is no sign of rest
    if clock.tol > 0.0:
        drop = rate * max(step.dt, SHORTEST_COUNTED * cube * radius)
    if clock.outcome == PAUSED:  # a step cut short to land on t_end says nothing of steadiness
        if drop < clock.stop_eps * clock.energy:
            clock.outcome = SMALL_DROP
        elif np.sqrt(rate / L) * cube < clock.steady_speed:
            clock.outcome = EQUILIBRIUM
        elif L > clock.max_length:
            clock.outcome = UNBOUNDED
    clock.energy, step.length, step.carries = B, L, True
    step.length_gap, step.area_gap = _gap(clock.fixed_length, L), _gap(clock.fixed_area, A)


@kernel
def _gap(wanted: float, found: float) -> float:
    """The drift to undo. The last few bits are only the rounding of the sum, and are left alone."""
    return wanted - found if abs(wanted - found) > 2e-15 * abs(wanted) else 0.0

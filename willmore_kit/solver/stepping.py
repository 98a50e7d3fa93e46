"""The compiled time loop: predict, solve, judge the step, move the polygon, and test for a stop."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..compiler.duals import Record, named, names
from ..compiler.kernels import call, kernel, stage
from ..geometry import Array, Records, survey
from .newton import NEWTON, newton
from .outcomes import MIN_COUNTED_STEP, MISFIT, NO_SOLUTION, PAUSED, SETTLED
from .stopping import stopping_outcome
from .system import System, evaluate

#: The history has such a row for each step. ``mean`` is that of the last of the vertices' unknowns,
#: and the unknowns of the whole curve follow it.
ROW = names("t energy length area edge_ratio dissipation barrier gap mean")

#: An adaptive step is also kept this accurate relative to its own motion. The scheme does not
#: damp a mode that is much faster than the step, so without this bound steps would double
#: unchecked near equilibrium and leave those modes ringing. It tightens tol at most to the share
#: _TIGHTEST; chasing fainter ringing takes the step all the way back to h⁴.
_RELATIVE = 0.05
_TIGHTEST = 1e-3
#: Touching polygons creep over each other's vertices for ever. They count as at rest once the time
#: is past this share of (L/2π)⁴, and B + C has lost less than this share while the time doubled.
_SETTLED_AFTER = 0.1
_SETTLED_DROP = 1e-5
#: Creeping keeps exciting fast modes, which would drag every step back to h⁴. So a touching curve
#: whose steps move it by little more than their allowed error has them damped instead, with this η.
_ETA = 0.25
#: How the next adaptive step may differ from the last, and the error, over that allowed, from which
#: one is done again.
_MOST_GROWTH = 2.0
_MOST_SHRINKAGE = 0.25
_REJECTED_FROM = 2.0
#: The failures in a row that end a run. So many shrinkages outlast the range of a float's digits.
_ADAPTIVE_FAILURES = 60
_FIXED_FAILURES = 2
#: The new Jacobians that a step may take. To shorten an adaptive step is cheaper than to insist.
_IMPATIENT = 4
_PATIENT = 15

#: ``tol`` is 0 for fixed steps. ``dt`` is the next step to try. The time is ``origin`` plus
#: ``steps`` fixed steps. ``known`` counts the usable rows of ``past``. The ``mark`` is where
#: B + C last fell noticeably.
CLOCK = np.dtype(
    [(name, float) for name in "t dt tol origin t_end stop_eps steady_speed max_length".split()]
    + [(name, float) for name in "energy fixed_length fixed_area mark_t mark_energy".split()]
    + [(name, int) for name in "steps known rejected outcome slow".split()],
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
    past = np.zeros((3, size))
    return Course(
        clock=np.zeros(1, CLOCK),
        newton=np.zeros(1, NEWTON),
        past=past,
        past_dt=np.zeros(2),
        guess=np.zeros(size),
    )


def march(system: System, course: Course, history: Array, curves: Array, solved: bool) -> int:
    """Take up to ``len(history)`` steps, and return how many. ``clock.outcome`` says why not more.

    With ``solved``, the unknowns already hold the solution of the first step.
    """
    clock = course.clock[0]
    clock.outcome = PAUSED
    taken = failures = 0
    contact = system.contact.state[0]
    if contact.on:
        _take_up(system)
    while taken < len(history) and clock.outcome == PAUSED:
        last = set_step(system, course)
        rate = evaluate(system) if solved else _solve(system, course, failures)
        solved = False
        if contact.misfit:
            clock.outcome = MISFIT
        elif _judge(system, course, rate):
            _remember(system, course, last)
            _move(system, clock, rate, history[taken], curves[taken])
            _test_for_a_stop(clock, system.step[0].dt, rate, history[taken])
            taken = taken + 1
            failures = 0
        else:
            failures += 1
            if failures > (_ADAPTIVE_FAILURES if clock.tol > 0.0 else _FIXED_FAILURES):
                clock.outcome = NO_SOLUTION
    return taken


@stage
def _solve(system: System, course: Course, failures: int) -> float:
    """Predict, and correct by Newton. Return the rate of dissipation, or NaN for no solution.

    After a failure a fixed step is approached through 1/2ᵐ, … 1/4, 1/2 of itself.
    """
    step = system.step[0]
    is_adaptive = course.clock[0].tol > 0.0
    _predict(system, course)
    dt = step.dt
    patience = _PATIENT if system.contact.state[0].on or not is_adaptive else _IMPATIENT
    halvings = 0 if is_adaptive else 4 * failures * failures
    for m in range(halvings, -1, -1):
        step.dt = dt / (1 << m)
        if not newton(system, course.newton[0], patience):
            return np.nan
    return float(course.newton[0].rate)


@stage
def _judge(system: System, course: Course, rate: float) -> bool:
    """Whether to accept the step. An adaptive one also sets the length of the next try."""
    clock = course.clock[0]
    dt = system.step[0].dt
    # The barrier is taken at the new polygon, so it keeps no identity: check that B + C falls.
    barrier = system.contact.state[0]
    rise = (barrier.energy - barrier.old_energy - barrier.work) - rate * dt
    is_sound = rate < np.inf and rise <= 1e-15 * clock.energy
    error = 0.0 if is_sound else np.inf  # over what is allowed
    if clock.tol > 0.0:
        if is_sound:
            error = _error(system, course)
        factor = 0.9 * error ** (-1.0 / 3.0)  # a step's error is of order 3; aim a little lower
        if factor > _MOST_GROWTH:
            factor = _MOST_GROWTH
        elif factor < _MOST_SHRINKAGE:
            factor = _MOST_SHRINKAGE
        clock.dt = dt * factor
    elif not is_sound:
        clock.known = 0  # the prediction may be what failed
    is_rejected = error > _REJECTED_FROM
    clock.rejected += is_rejected
    return not is_rejected


@stage
def _remember(system: System, course: Course, last: bool) -> None:
    """Keep the solution for the next prediction, and advance the clock."""
    clock = course.clock[0]
    dt = system.step[0].dt
    z = system.real.z
    past = course.past
    for i in range(len(z)):
        past[2, i] = past[1, i]
        past[1, i] = past[0, i]
        past[0, i] = z[i]
    course.past_dt[1] = course.past_dt[0]
    course.past_dt[0] = dt
    clock.known += 1
    clock.steps += 1
    clock.t = clock.t + dt if clock.tol > 0.0 else clock.origin + clock.steps * clock.dt
    if last:
        clock.t = clock.t_end


@kernel
def set_step(system: System, course: Course) -> bool:
    """Set the next step's Δt, shortened to end on ``t_end``. Return whether it is the last."""
    clock = course.clock[0]  # indexed by name, because Python calls this too
    left = clock["t_end"] - clock["t"]
    dt = clock["dt"]
    system.step[0]["dt"] = left if left < dt * (1.0 - 1e-8) else dt
    return bool(left < dt * (1.0 + 1e-8))


@stage
def _predict(system: System, course: Course) -> None:
    """Extrapolate the unknowns, which belong to the middles of their steps.

    A straight line through two velocities is a parabola through three positions, as the error
    estimate needs. Fixed steps need no estimate, and use one order more.
    """
    clock = course.clock[0]
    past = course.past
    dt = system.step[0].dt
    slope = curve = 0.0
    if clock.known > 1:
        slope = (dt + course.past_dt[0]) / (course.past_dt[0] + course.past_dt[1])
    if clock.known > 2 and clock.tol == 0.0:
        curve = 1.0
    for i in range(len(course.guess)):
        change = past[0, i] - past[1, i]
        second_difference = change - (past[1, i] - past[2, i])
        value = past[0, i] + slope * change + curve * second_difference
        course.guess[i] = system.real.z[i] = value if clock.known else 0.0


@stage
def _error(system: System, course: Course) -> float:
    """The local error max |n·(X − predicted)| / 12, over what is allowed."""
    clock = course.clock[0]
    step = system.step[0]
    u = system.real.vertices
    miss = speed = 0.0
    for i in range(len(u)):
        o = system.old[i]
        at = i * u.shape[1]
        normal = o.Ty * u[i, 0] - o.Tx * u[i, 1]
        miss = max(miss, abs(normal - (o.Ty * course.guess[at] - o.Tx * course.guess[at + 1])))
        speed = max(speed, abs(normal))
    allowed = clock.tol * step.length / step.dt
    clock.slow = _RELATIVE * speed < allowed
    if clock.known > 1 and not step.eta:
        allowed = min(allowed, max(_RELATIVE * speed, _TIGHTEST * allowed))
    return float(miss / (12.0 * allowed))


@stage
def _move(system: System, clock: Record, rate: float, row: Array, curve: Array) -> None:
    """Move the polygon, and write the step down."""
    step = system.step[0]
    u = system.real.vertices
    whole = system.real.whole
    old = system.old
    mean = 0.0
    for i in range(len(old)):
        curve[i, 0] = old[i].x = old[i].x + step.dt * u[i, 0]
        curve[i, 1] = old[i].y = old[i].y + step.dt * u[i, 1]
        old[i].carried = u[i, -1]
        mean += u[i, -1]
    noted = named(row[None, :], ROW)[0]
    noted.energy, noted.length, noted.area, noted.edge_ratio = survey(old, step.c0)
    noted.t = clock.t
    noted.dissipation = rate * step.dt
    noted.mean = mean / len(old)
    for b in range(whole.size):
        row[len(row) - whole.size + b] = whole[0, b]
    step.length = noted.length
    step.carries = True
    step.length_gap = _gap(clock.fixed_length, noted.length)
    step.area_gap = _gap(clock.fixed_area, noted.area)
    contact = system.contact.state[0]
    if contact.on:
        _take_up(system)
    step.eta = _ETA if clock.slow and contact.old_energy > 0.0 else 0.0
    noted.barrier = contact.old_energy
    noted.gap = contact.old_gap


@stage
def _take_up(system: System) -> None:
    """Find the gap and the barrier's energy of the polygon at which the next step starts."""
    contact = system.contact
    state = system.contact.state[0]
    state.old_gap = call(contact.take_up, (contact, system.old, system.step[0].length))
    state.old_energy = call(contact.add, (contact, system.old, system.jacobian, system.x, 0.0))


@kernel
def _test_for_a_stop(clock: Record, dt: float, rate: float, row: Array) -> None:
    """Apply the stopping rules to the step just written down."""
    now = named(row[None, :], ROW)[0]
    radius = now.length / (2.0 * np.pi)
    cube = radius * radius * radius
    drop = abs(clock.energy - now.energy)  # a rise, which BGN allows, is no sign of rest
    if clock.tol > 0.0:
        drop = rate * max(dt, MIN_COUNTED_STEP * cube * radius)
    if now.energy + now.barrier < (1.0 - _SETTLED_DROP) * clock.mark_energy:
        clock.mark_t = now.t
        clock.mark_energy = now.energy + now.barrier
    settled = now.t > max(2.0 * clock.mark_t, _SETTLED_AFTER * cube * radius)
    speed = np.sqrt(rate / now.length) * cube
    clock.outcome = stopping_outcome(clock, now.t, drop, clock.energy, speed, now.length)
    if clock.outcome == PAUSED and settled and now.barrier > 0.0 and clock.steady_speed > 0.0:
        clock.outcome = SETTLED
    clock.energy = now.energy


@kernel
def _gap(wanted: float, found: float) -> float:
    """The drift to undo. The last few bits are only the rounding of the sum, and are left alone."""
    return wanted - found if abs(wanted - found) > 2e-15 * abs(wanted) else 0.0

"""The compiled time loop: predict, solve, accept or reject, move, and test for a stop."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..compiler.duals import Record, named, names
from ..compiler.kernels import call, inlined_in_ir, kernel
from ..energies.base import natural_time
from ..energies.walls import GAP, JUMP, NOTHING, new_scratch
from ..geometry import Array, Records, count_edges, update_geometry
from ..geometry.records import CLAMPED, PINNED, REACTIONS
from ..gradients import TERMS, VELOCITY, moved_edge
from .events import MIN_COUNTED_STEP, Limits, Observation, first_event, formula_event, has_stalled
from .newton import NEWTON, newton
from .outcomes import BAND_OVERFLOW, JUMPED, NO_SOLUTION, PAUSED, SETTLED, STALLED, UNRESOLVED
from .system import System, evaluate

_MEASURES = "t energy length area edge_ratio dissipation barrier gap rms_speed"
#: The values recorded for each step. ``mean`` is the mean of the last unknown of the vertices, or
#: of their edges. The unknowns of the whole curve follow it.
ROW = names(" ".join([_MEASURES, *REACTIONS, "mean"]))

#: The error of an adaptive step must also be below _RELATIVE_TOL of its own motion. The scheme does
#: not damp modes that are much faster than the step. Without this bound, the steps would keep
#: doubling near an equilibrium, and those modes would oscillate. The bound is at least
#: _MIN_TOL_FRACTION of tol, because resolving weaker oscillations would reduce the step to h⁴.
_RELATIVE_TOL = 0.05
_MIN_TOL_FRACTION = 1e-3
#: A small ripple or imperfection moves the curve by less than tol allows as an error. So where it
#: matters, the error must also be below this fraction of the step's motion. That gives a rate of
#: decay or growth to 0.15%. A tol above the second value loosens it in proportion.
_OF_THE_MOTION = 1.5e-3
_USUAL_TOL = 1e-5
#: It matters if the speed grows by the factor _GROWTH in a step, or if the motion outlasts the last
#: _HORIZON steps before t_end. A curve that has moved by less than the first fraction of L must
#: also follow what outlasts the second fraction of the natural time.
_GROWTH = 1.05
_HORIZON = 60
_SMALL_RIPPLE = (3e-3, 0.02)
#: No error matters that is below the first fraction of the motion so far, or the second of L.
_NEGLIGIBLE = (2e-6, 1e-14)
#: Nor may such a ripple count as rest. A curve that has moved by less than the first fraction of
#: L/2π must be slower in proportion, down to the second fraction. Rough steps need not resolve it.
_HARDLY_MOVED = 1e-3
_LEAST_SPEED = 1e-6
_ROUGH_TOL = 1e-3
#: Touching polygons slide slowly over each other's vertices for ever. They count as at rest when
#: the time exceeds _SETTLED_AFTER natural times, and B + C has fallen by less than the fraction
#: _SETTLED_DROP while the time doubled.
_SETTLED_AFTER = 0.1
_SETTLED_DROP = 1e-5
#: That sliding keeps exciting fast modes, which would reduce every step to h⁴. So they are damped
#: with this η, if the steps move a touching curve by little more than their allowed error.
_ETA = 0.25
#: The bounds on the ratio of consecutive step sizes, and the multiple of the tolerance above which
#: a step is rejected.
_MAX_FACTOR = 2.0
_MIN_FACTOR = 0.25
_REJECTION_THRESHOLD = 2.0
#: The number of consecutive failures that ends a run. 60 reductions exhaust a float's precision.
_ADAPTIVE_FAILURES = 60
_FIXED_FAILURES = 2
#: The Jacobians that one step may compute. An adaptive step gets few, since it can be shortened.
_FEW_JACOBIANS = 4
_MANY_JACOBIANS = 15

#: The state of the time loop. ``tol`` is 0 for fixed steps, whose time is ``origin`` plus ``steps``
#: times ``dt``. ``dt`` is the next step to attempt. ``known`` counts the valid rows of ``past``.
#: ``mark_t`` and ``mark_energy`` record when B + C last fell noticeably. ``has_stalled`` keeps
#: the fields of progress. The loop records λ in the column ``tension_column``. ``stop_eps``
#: measures a formula from ``zero``. ``travel`` integrates the largest ``speed`` of a vertex.
TIME_CONTROL = np.dtype(
    [(name, float) for name in "t dt tol origin energy zero fixed_length fixed_area".split()]
    + [(name, float) for name in ("mark_t", "mark_energy", *Limits._fields)]
    + [(name, float) for name in "progress_t progress_energy progress_effort".split()]
    + [(name, float) for name in "speed attempted_speed travel".split()]
    + [(name, int) for name in "steps known rejected outcome slow tension_column".split()],
    align=True,
)


class LoopState(NamedTuple):
    """The data that the time loop keeps from one step to the next."""

    control: Records
    newton: Records
    past: Array  # the solutions of the latest steps, newest first
    past_dt: Array
    guess: Array
    monitor: int  # the address of the energy's monitor, or 0 if it has none
    find_wall: int  # the address of that function, or 0 if f has no walls
    scratch: Array  # for it


def new_loop_state(system: System) -> LoopState:
    """Allocate the state of the time loop."""
    size = len(system.x)
    past = np.zeros((3, size))
    return LoopState(
        control=np.zeros(1, TIME_CONTROL),
        newton=np.zeros(1, NEWTON),
        past=past,
        past_dt=np.zeros(2),
        guess=np.zeros(size),
        monitor=0,
        find_wall=0,
        scratch=new_scratch(system.energy),
    )


def march(system: System, loop: LoopState, history: Array, curves: Array, solved: bool) -> int:
    """Take up to ``len(history)`` steps, set ``control.outcome``, and return their number.

    If ``solved`` is true, the unknowns already hold the solution of the first step.
    """
    control = loop.control[0]
    control.outcome = PAUSED
    taken = failures = 0
    contact = system.contact.state[0]
    if contact.on:
        _load_polygon(system)
    while taken < len(history) and control.outcome == PAUSED:
        last = set_step(system, loop)
        rate = evaluate(system) if solved else _solve(system, loop, failures)
        solved = False
        if contact.outside_band:
            control.outcome = BAND_OVERFLOW
        elif _accept_step(system, loop, rate):
            _store_solution(system, loop, last)
            _apply_step(system, control, rate, history[taken], curves[taken])
            control.outcome = _check_events(system, loop, rate, history[taken])
            taken = taken + 1
            failures = 0
        elif control.outcome == PAUSED:
            failures += 1
            if failures > (_ADAPTIVE_FAILURES if control.tol > 0.0 else _FIXED_FAILURES):
                control.outcome = NO_SOLUTION
    return taken


@inlined_in_ir
def _solve(system: System, loop: LoopState, failures: int) -> float:
    """Predict, and correct by Newton's method. Return the rate of dissipation, or NaN on failure.

    After a failure, a fixed step is solved by continuation through 1/2ᵐ, … 1/4, 1/2 of its size.
    """
    step = system.step[0]
    is_adaptive = loop.control[0].tol > 0.0
    _predict(system, loop)
    dt = step.dt
    max_jacobians = (
        _MANY_JACOBIANS if system.contact.state[0].on or not is_adaptive else _FEW_JACOBIANS
    )
    halvings = 0 if is_adaptive else 4 * failures * failures
    for m in range(halvings, -1, -1):
        step.dt = dt / (1 << m)
        if not newton(system, loop.newton[0], max_jacobians):
            return np.nan
    return float(loop.newton[0].rate)


@inlined_in_ir
def _accept_step(system: System, loop: LoopState, rate: float) -> bool:
    """Accept or reject the step. With adaptive steps, also choose the next step size.

    Set ``control.outcome`` if the step passes over a feature of the formula, and no shorter one can
    be taken or would help.
    """
    control = loop.control[0]
    dt = system.step[0].dt
    # The barrier is taken at the new polygon, so it keeps no identity: check that B + C falls.
    barrier = system.contact.state[0]
    rise = (barrier.energy - barrier.old_energy - barrier.work) - rate * dt
    is_valid = rate < np.inf and rise <= 1e-15 * abs(control.energy)
    if is_valid and system.step[0].diffuses:  # which has no continuation beyond a cusp
        is_valid = _turning_number(system, dt) == _turning_number(system, 0.0)
    is_valid = is_valid and not _opposes_a_clamp(system.old, system.real.vertices, dt)
    error = 0.0 if is_valid else np.inf  # relative to the tolerance
    if is_valid and control.tol > 0.0:
        error = _error_ratio(system, loop)
    if loop.find_wall and error <= _REJECTION_THRESHOLD:
        missed = _missed_feature(system, loop, rate)
        if missed != NOTHING:
            error = np.inf
        if missed == GAP:
            control.outcome = UNRESOLVED
        elif missed == JUMP and control.tol == 0.0:
            control.outcome = JUMPED
    if control.tol > 0.0:
        factor = 0.9 * error ** (-1.0 / 3.0)  # a step's error is of order 3; aim a little lower
        if factor > _MAX_FACTOR:
            factor = _MAX_FACTOR
        elif factor < _MIN_FACTOR:
            factor = _MIN_FACTOR
        control.dt = dt * factor
    elif not is_valid:
        control.known = 0  # the prediction may be what failed
    is_rejected = error > _REJECTION_THRESHOLD
    control.rejected += is_rejected
    return not is_rejected


@kernel
def _opposes_a_clamp(old: Records, vertices: Array, dt: float) -> bool:
    """Return whether the step turns the edge of a clamp 90° or more away from it."""
    for end in (0, len(old) - 1):
        if old[end].support == CLAMPED:
            edge = moved_edge(old, named(vertices, VELOCITY), dt, max(end, 1))
            if not edge.ex * old[end].Tx + edge.ey * old[end].Ty > 0.0:
                return True
    return False


@kernel
def _turning_number(system: System, dt: float) -> int:
    """Return the turning number of the polygon after it has moved for the time ``dt``."""
    V = named(system.real.vertices, VELOCITY)
    turns = 0
    before = moved_edge(system.old, V, dt, len(V) - 1)
    for i in range(len(V)):
        edge = moved_edge(system.old, V, dt, i)
        turns_left = before.ex * edge.ey > before.ey * edge.ex
        # Count how often the direction passes that of the x axis.
        turns += before.ey < 0.0 <= edge.ey and turns_left
        turns -= edge.ey < 0.0 <= before.ey and not turns_left
        before = edge
    return turns


@inlined_in_ir
def _missed_feature(system: System, loop: LoopState, rate: float) -> float:
    """Return the verdict of ``find_wall`` on whether the solved step missed a feature of f."""
    step = system.step[0]
    radius = step.length / (2.0 * np.pi)
    arguments = (
        step,
        system.energy,
        system.old,
        system.real.vertices,
        system.real.work,
        loop.scratch,
        np.sqrt(rate / step.length) * (radius if step.diffuses else 1.0),
        _rms_speed(system, rate, step.length) * (loop.control[0].t + step.dt),
        loop.control[0].tol > 0.0,
    )
    return float(call(loop.find_wall, arguments))


@inlined_in_ir
def _rms_speed(system: System, rate: float, length: float) -> float:
    """Return the root mean square of the speed that meets drag, in the solved step."""
    if not system.step[0].diffuses:
        return float(np.sqrt(rate / length))
    V = named(system.real.vertices, VELOCITY)
    terms = named(system.real.work, TERMS)
    squares = sliding = 0.0
    for i in range(len(V)):
        ax, ay = terms[i].area_x, terms[i].area_y
        size = np.sqrt(ax * ax + ay * ay)
        squares += ((ax * V[i].Vx + ay * V[i].Vy) / size) ** 2
        sliding += (ax * V[i].Vy - ay * V[i].Vx) / size  # its sum is 0 unless that is a real motion
    return float(np.sqrt(squares / len(V) + (sliding / len(V)) ** 2))


@inlined_in_ir
def _store_solution(system: System, loop: LoopState, last: bool) -> None:
    """Keep the solution for the next prediction, and advance the time."""
    control = loop.control[0]
    dt = system.step[0].dt
    z = system.real.z
    past = loop.past
    for i in range(len(z)):
        past[2, i] = past[1, i]
        past[1, i] = past[0, i]
        past[0, i] = z[i]
    loop.past_dt[1] = loop.past_dt[0]
    loop.past_dt[0] = dt
    control.speed = control.attempted_speed
    control.travel += control.speed * dt
    control.known += 1
    control.steps += 1
    control.t = control.t + dt if control.tol > 0.0 else control.origin + control.steps * control.dt
    if last:
        control.t = control.t_end


@kernel
def set_step(system: System, loop: LoopState) -> bool:
    """Set the next step's Δt, shortened to end on ``t_end``. Return whether it is the last."""
    control = loop.control[0]  # indexed by name, because Python calls this too
    left = control["t_end"] - control["t"]
    dt = control["dt"]
    system.step[0]["dt"] = left if left < dt * (1.0 - 1e-8) else dt
    return bool(left < dt * (1.0 + 1e-8))


@inlined_in_ir
def _predict(system: System, loop: LoopState) -> None:
    """Extrapolate the unknowns, which belong to the middles of their steps.

    A straight line through two velocities is a parabola through three positions, as the error
    estimate needs. Fixed steps need no estimate, and use one order more.
    """
    control = loop.control[0]
    past = loop.past
    dt = system.step[0].dt
    slope = curve = 0.0
    if control.known > 1:
        slope = (dt + loop.past_dt[0]) / (loop.past_dt[0] + loop.past_dt[1])
    if control.known > 2 and control.tol == 0.0:
        curve = 1.0
    for i in range(len(loop.guess)):
        change = past[0, i] - past[1, i]
        second_difference = change - (past[1, i] - past[2, i])
        value = past[0, i] + slope * change + curve * second_difference
        loop.guess[i] = system.real.z[i] = value if control.known else 0.0


@inlined_in_ir
def _error_ratio(system: System, loop: LoopState) -> float:
    """Return the local error max |n·(X − predicted)| / 12, divided by the tolerance."""
    control = loop.control[0]
    step = system.step[0]
    u = system.real.vertices
    deviation = speed = 0.0
    for i in range(len(u)):
        o = system.old[i]
        at = i * u.shape[1]
        normal = o.Ty * u[i, 0] - o.Tx * u[i, 1]
        deviation = max(
            deviation, abs(normal - (o.Ty * loop.guess[at] - o.Tx * loop.guess[at + 1]))
        )
        speed = max(speed, abs(normal))
        if step.slides:
            along = o.Tx * u[i, 0] + o.Ty * u[i, 1]
            predicted = o.Tx * loop.guess[at] + o.Ty * loop.guess[at + 1]
            deviation = max(deviation, abs(along - predicted))
            speed = max(speed, abs(along))
    allowed = control.tol * step.length / step.dt
    control.slow = _RELATIVE_TOL * speed < allowed
    if control.known > 1 and not step.eta:
        allowed = min(allowed, max(_RELATIVE_TOL * speed, _MIN_TOL_FRACTION * allowed))
        allowed = min(allowed, _allowed_by_the_motion(control, step, speed))
    control.attempted_speed = speed
    return float(deviation / (12.0 * allowed))


@kernel
def _allowed_by_the_motion(control: Record, step: Record, speed: float) -> float:
    """Return the largest error of the velocity that keeps a small motion relatively accurate."""
    remaining = 0.0 if speed > _GROWTH * control.speed else control.t_end - control.t
    if control.travel < _SMALL_RIPPLE[0] * step.length:
        time = natural_time(step.rigidity, step.length / (2.0 * np.pi), step.diffuses)
        remaining = min(remaining, _SMALL_RIPPLE[1] * time)
    # A motion that decays long before the end leaves no error.
    slack = max(1.0, min(remaining / (_HORIZON * step.dt), 1e3)) ** 4
    least = max(_NEGLIGIBLE[0] * control.travel, _NEGLIGIBLE[1] * step.length) / step.dt
    return float(max(_OF_THE_MOTION * slack * speed, least) * max(1.0, control.tol / _USUAL_TOL))


@inlined_in_ir
def _apply_step(system: System, control: Record, rate: float, row: Array, curve: Array) -> None:
    """Move the polygon, and record the step."""
    step = system.step[0]
    u = system.real.vertices
    scalars = system.real.scalars
    old = system.old
    mean = 0.0
    for i in range(len(old)):
        dt = 0.0 if old[i].support >= PINNED else step.dt
        curve[i, 0] = old[i].x = old[i].x + dt * u[i, 0]
        curve[i, 1] = old[i].y = old[i].y + dt * u[i, 1]
        old[i].carried = u[i, -1]
        mean += u[i, -1]
    values = named(row[None, :], ROW)[0]
    values.energy, values.length, values.area, values.edge_ratio = update_geometry(old, step.c0)
    values.t = control.t
    values.dissipation = rate * step.dt
    values.rms_speed = _rms_speed(system, rate, values.length)
    values.mean = mean / count_edges(old)
    contact = system.contact.state[0]
    values.reaction_first_x = step.reaction_first_x + contact.first_x
    values.reaction_first_y = step.reaction_first_y + contact.first_y
    values.reaction_last_x = step.reaction_last_x + contact.last_x
    values.reaction_last_y = step.reaction_last_y + contact.last_y
    for b in range(scalars.size):
        row[len(row) - scalars.size + b] = scalars[0, b]
    step.length = values.length
    step.carries = True
    step.length_gap = _drift(control.fixed_length, values.length)
    step.area_gap = _drift(control.fixed_area, values.area)
    if contact.on:
        _load_polygon(system)
    step.eta = _ETA if control.slow and contact.old_energy > 0.0 else 0.0
    values.barrier = contact.old_energy
    values.gap = contact.old_gap


@inlined_in_ir
def _load_polygon(system: System) -> None:
    """Compute the gap and the barrier energy of the polygon from which the next step starts."""
    contact = system.contact
    state = system.contact.state[0]
    state.old_gap = call(contact.load_polygon, (contact, system.old, system.step[0].length))
    state.old_energy = call(contact.add, (contact, system.old, system.jacobian, system.x, 0.0))


@inlined_in_ir
def _check_events(system: System, loop: LoopState, rate: float, row: Array) -> int:
    """Measure the energy of the step just recorded, and return the event that it triggers."""
    step = system.step[0]
    control = loop.control[0]
    now = named(row[None, :], ROW)[0]
    fault = PAUSED
    step.energy_size = control.energy
    step.energy = now.energy
    if loop.monitor:
        left_domain = step.left_domain
        tension = row[control.tension_column] if step.fix_length else 0.0
        arguments = (step, system.energy, system.old, system.dual.work, tension)
        now.energy = call(loop.monitor, arguments)
        step.energy_size = min(step.energy_size, abs(now.energy - control.zero))
        fault = formula_event(step, left_domain, now.rms_speed, control.t, control.dt)
    event = _event(control, step, now, system.old[0], rate, loop.monitor != 0)
    control.energy = now.energy
    if event == PAUSED and loop.monitor and control.tol > 0.0 and has_stalled(control, step):
        event = STALLED
    return fault or event


@kernel
def _event(
    control: Record, step: Record, now: Record, vertex: Record, rate: float, is_formula: bool
) -> int:
    """Return the event that the last step triggers. A curve at rest in contact is SETTLED."""
    radius = now.length / (2.0 * np.pi)
    time = natural_time(step.rigidity, radius, step.diffuses)
    slowest = natural_time(step.least_rigidity, radius, step.diffuses)
    drop = abs(control.energy - now.energy)  # a rise, which BGN allows, is no sign of rest
    if control.tol > 0.0:
        drop = rate * max(step.dt, MIN_COUNTED_STEP * time)
    relative_drop = drop / step.energy_size
    patience = 1.0
    if 0.0 < control.tol < _ROUGH_TOL:
        least = _LEAST_SPEED * (1.0 + abs(now.energy) * radius / step.rigidity)  # for round-off
        patience = min(1.0, max(control.travel / (_HARDLY_MOVED * radius), least))
    seen = Observation(
        now.t,
        now.energy,
        relative_drop,
        now.length,
        now.rms_speed,
        time,
        max(slowest, time / patience),
        vertex.x,
        vertex.y,
    )
    event = first_event(control, seen)

    noticeable = (1.0 - _SETTLED_DROP) * control.mark_energy
    if is_formula:  # whose energy has an arbitrary zero
        noticeable = control.mark_energy - _SETTLED_DROP * step.least_rigidity * np.pi / radius
    if now.energy + now.barrier < noticeable:
        control.mark_t = now.t
        control.mark_energy = now.energy + now.barrier
    earliest = max(2.0 * control.mark_t, _SETTLED_AFTER * slowest)
    has_settled = now.barrier > 0.0 and now.t > earliest
    return SETTLED if event == PAUSED and has_settled and control.steady_speed > 0.0 else event


@kernel
def _drift(wanted: float, found: float) -> float:
    """Return the drift of a conserved quantity, or 0 if it is only the round-off of its sum."""
    return wanted - found if abs(wanted - found) > 2e-15 * abs(wanted) else 0.0

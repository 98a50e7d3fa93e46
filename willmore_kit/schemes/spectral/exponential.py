"""The time loop of the spectral scheme: Krogstad's exponential Runge–Kutta method of order 4.

Mode j of a state decays at about the rate d_j that its ``Motion`` gives. A step integrates that
linear part exactly and the nonlinear remainder explicitly. The result is projected onto the
constraints, and then accepted or rejected. The number of modes doubles or halves as needed.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...compiler.duals import Record, Records, named, names
from ...compiler.kernels import allocating, inlined
from ...geometry import Array, Complex
from ...solver import events, outcomes
from .angles import (
    CENTRE,
    MODES,
    SIZE,
    FlowConstants,
    Motion,
    area_of,
    energy,
    motion,
    positions,
    project_onto_constraints,
    radius,
    square,
)

MIN_MODES = 8
MAX_MODES = 8192
#: The values recorded for each step. ``speed`` is the root mean square of the normal speed, and
#: ``state_size`` is the length of the state array.
ROW = names("t energy length area lam mu speed state_size")
#: The state of the step size control. ``dt`` is the next step to attempt, and ``error`` is the
#: error estimate of the last attempt. With a ``fixed_dt``, results are recorded at ``origin`` plus
#: its multiples, and ``subdivided`` counts the fixed steps that needed substeps. ``attempts``
#: counts the attempts since t was half of ``checkpoint_t``. The loop may return in the middle
#: of a step, so all that it remembers of that step is here too.
STEP_CONTROL = np.dtype(
    [(name, float) for name in "t dt fixed_dt origin tol error checkpoint_t".split()]
    + [(name, float) for name in ("recorded_energy", *events.Limits._fields)]
    + [(name, int) for name in "steps rejected subdivided attempts outcome".split()]
    + [(name, bool) for name in "is_retry is_subdivided".split()],
    align=True,
)

#: Near an equilibrium, the error of a step must also be below this fraction of its own motion.
#: Otherwise the steps grow until the explicit part is unstable, and the curve never comes to rest.
_RELATIVE_TOL = 0.01
#: The substeps of a fixed step aim at this fraction of tol, so that their sum stays below it.
_SUBSTEP_TOL = 0.01
#: Under surface diffusion, a mode that is left out adds at most this to the curvature, in 1/R.
_CURVATURE_TOL = 0.1
#: Errors below this cannot be told from round-off.
_MIN_TOL = 1e-14
#: The bounds on the ratio of consecutive step sizes.
_MAX_FACTOR = 20.0
_MIN_FACTOR = 0.1
#: A step is rejected if its error is more than this multiple of the tolerance.
_REJECTION_THRESHOLD = 2.0
#: A run fails if its time does not double within this many attempts. tol = 1e-13 takes about 1000.
MAX_ATTEMPTS = 20_000
#: The loop returns to Python after it has advanced this many modes in total, about every 0.1 s.
WORK_LIMIT = 300_000


class _Attempt(NamedTuple):
    state: Complex
    motion: Motion
    tangents: Complex
    energy: float
    energy_size: float
    error: float  # relative to L; infinite if the projection failed


def march(
    u: Complex,
    flow: FlowConstants,
    controls: Records,
    rows: Array,
    spectra: Complex,
    states: Complex,
) -> tuple[Complex, int]:
    """Take up to ``len(rows)`` steps from the state u. Return the last state and their number.

    Each step fills a row of ``rows``, writes the discrete Fourier transform of its points into a
    row of ``spectra``, and appends its state to the flat array ``states``.
    """
    control = controls[0]
    control.outcome = outcomes.PAUSED
    current = motion(u, flow)
    B = energy(u, flow)[0]
    if not control.is_subdivided:
        control.recorded_energy = B
    taken = work = stored = 0
    while taken < len(rows) and control.outcome == outcomes.PAUSED and work < WORK_LIMIT:
        count = len(u) - MODES - 1
        mode_tol = _mode_tolerance(control, flow, count)
        if count < MAX_MODES and tail(u, count, mode_tol, current.speed) > 1.0:
            u = _resized(u, 2 * count)
            current = motion(u, flow)
        if stored + len(u) > len(states):
            break
        output_time = _next_output_time(control)
        arrives = output_time - control.t <= control.dt * (1.0 + 1e-8)
        h = output_time - control.t if arrives else control.dt
        attempt = _attempt_step(u, current, h, flow, control, not control.is_retry)
        work += len(u)
        is_substep = control.fixed_dt > 0.0 and (control.is_subdivided or not arrives)
        tol = max(_SUBSTEP_TOL * control.tol, _MIN_TOL) if is_substep else control.tol
        rate = current.speed / u[SIZE].real
        control.is_retry = not _accept_step(attempt, h, B, rate, tol, control)
        if control.is_retry:
            continue
        u, current, B = attempt.state, attempt.motion, attempt.energy
        control.t = output_time if arrives else control.t + h
        if control.fixed_dt and not arrives:
            control.is_subdivided = True
            continue

        control.subdivided += control.is_subdivided and control.steps > 0  # the first usually is
        control.steps += 1
        control.is_subdivided = False
        record_step(u, attempt.tangents, current, flow, rows[taken], spectra[taken])
        named(rows, ROW)[taken].t = control.t
        for i in range(len(u)):
            states[stored + i] = u[i]
        stored += len(u)
        taken += 1
        _check_stop(control, u, flow, current.speed, h, B)
        control.recorded_energy = B
    return u, taken


def describe(u: Complex, flow: FlowConstants, row: Array, spectrum: Complex) -> None:
    """Store the series of the state u in ``row``, and its position's modes in ``spectrum``."""
    closed_only = FlowConstants(flow.turns, flow.c0, True, False, 0.0, flow.symmetry, 0.0, False)
    tangents, _ = project_onto_constraints(u.copy(), closed_only)
    record_step(u, tangents, motion(u, flow), flow, row, spectrum)


@inlined
def _next_output_time(control: Record) -> float:
    """Return the next time on which a step must end exactly."""
    if not control.fixed_dt:
        return float(control.t_end)
    next_time = control.origin + (control.steps + 1) * control.fixed_dt
    is_before_the_end = next_time < control.t_end - 1e-8 * control.fixed_dt
    return float(next_time if is_before_the_end else control.t_end)


@allocating
def _attempt_step(
    u: Complex, current: Motion, h: float, flow: FlowConstants, control: Record, may_halve: bool
) -> _Attempt:
    """Take one step of size h, and estimate its error."""
    F = current.rate
    z = _exponents(u, current, h)
    phi_half = _phi(z, 0.5)
    phi_full = _phi(z, 1.0)
    stage = np.empty(len(u), np.complex128)
    for i in range(len(u)):
        stage[i] = u[i] + _times(0.5 * h * phi_half[i, 0], F[i])
    D2 = _nonlinear_remainder(motion(stage, flow).rate, stage, F, u, z, h)
    for i in range(len(u)):
        stage[i] += _times(phi_half[i, 1], D2[i])
    D3 = _nonlinear_remainder(motion(stage, flow).rate, stage, F, u, z, h)
    for i in range(len(u)):
        stage[i] = u[i] + _times(h * phi_full[i, 0], F[i]) + _times(2.0 * phi_full[i, 1], D3[i])
    D4 = _nonlinear_remainder(motion(stage, flow).rate, stage, F, u, z, h)
    new = np.empty(len(u), np.complex128)
    for i in range(len(u)):
        phi1, phi2, phi3 = phi_full[i, 0], phi_full[i, 1], phi_full[i, 2]
        middle = _times(2.0 * phi2 - 4.0 * phi3, D2[i] + D3[i])
        new[i] = u[i] + (_times(h * phi1, F[i]) + middle + _times(4.0 * phi3 - phi2, D4[i]))

    # The modes are halved here, so that the change is accepted or rejected with the step.
    half_count = (len(u) - MODES - 1) // 2
    if may_halve and half_count >= MIN_MODES:
        if tail(new, half_count, _mode_tolerance(control, flow, half_count), current.speed) < 0.5:
            new = _resized(new, half_count)
    tangents, is_projected = project_onto_constraints(new, flow)
    new_motion = motion(new, flow)
    # The embedded method of order 3 uses the new state as its last stage.
    D5 = _nonlinear_remainder(new_motion.rate, new, F, u, z, h)
    error = _error_estimate(D5, D4, phi_full, u) if is_projected else np.inf
    value, size = energy(new, flow)
    return _Attempt(new, new_motion, tangents, value, size, error)


@allocating
def _exponents(u: Complex, current: Motion, h: float) -> Array:
    """Return z_j = −h d_j. On a circle d_j is exact, so steps near one can be long."""
    size = max(u[SIZE].real + 0.5 * h * current.rate[SIZE].real, 0.5 * u[SIZE].real)  # at h/2
    critical = current.critical
    z = np.zeros(len(u))
    for j in range(len(u) - MODES):
        z[MODES + j] = -h / size * max((j * j - critical) ** 2 - current.offset, 0.0)
    return z


@allocating
def _phi(exponents: Array, fraction: float) -> Array:
    """Return φ_1, φ_2 and φ_3 of fraction · z, where φ_0 = exp and φ_{k+1} = (φ_k − 1/k!)/z."""
    phi = np.empty((len(exponents), 3))
    for i in range(len(exponents)):
        z = fraction * exponents[i]
        if z > -0.5:  # the recursion would cancel, so run it backward from the Taylor series
            series = 0.0
            for k in range(15, 2, -1):
                series = (1.0 + z * series) * (1.0 / k)
            phi[i, 2] = 0.5 * series
            phi[i, 1] = 0.5 + z * phi[i, 2]
            phi[i, 0] = 1.0 + z * phi[i, 1]
        else:
            inverse = 1.0 / z
            phi[i, 0] = ((math.exp(z) if z > -40.0 else 0.0) - 1.0) * inverse
            phi[i, 1] = (phi[i, 0] - 1.0) * inverse
            phi[i, 2] = (phi[i, 1] - 0.5) * inverse
    return phi


@allocating
def _nonlinear_remainder(
    rate: Complex, state: Complex, F: Complex, u: Complex, z: Array, h: float
) -> Complex:
    """Return D = h (rate − F) − z (state − u), for the modes that the state and u both have."""
    D = np.zeros(len(u), np.complex128)
    for i in range(min(len(u), len(state)) - 1):
        D[i] = _times(h, rate[i] - F[i]) - _times(z[i], state[i] - u[i])
    return D


@allocating
def _error_estimate(D: Complex, other: Complex, phi: Array, u: Complex) -> float:
    """Return how far the curve would move, relative to L, if D replaced ``other`` in the step."""
    total = 0.0
    for i in range(len(u)):
        if i == SIZE:
            weight = (0.5 * np.pi / u[SIZE].real) ** 2  # gives the relative error of L
        elif i == CENTRE:
            weight = 1.0 / radius(u) ** 2
        else:  # mode j of the angle moves the curve by 1/j of its amplitude
            weight = 2.0 / max(1, i - MODES) ** 2
        total += weight * (4.0 * phi[i, 2] - phi[i, 1]) ** 2 * square(D[i] - other[i])
    return float(np.sqrt(total) / (2.0 * np.pi))


@allocating
def _resized(u: Complex, count: int) -> Complex:
    """Return the state, truncated or padded with zeros to ``count`` modes."""
    resized = np.zeros(MODES + count + 1, np.complex128)
    for i in range(min(len(u), len(resized)) - 1):
        resized[i] = u[i]
    return resized


@inlined
def _mode_tolerance(control: Record, flow: FlowConstants, count: int) -> float:
    """Return the tolerance for truncating modes. It follows the accuracy of short fixed steps."""
    tol = min(control.tol, _largest_mode_tolerance(flow, count))
    if control.fixed_dt:
        return float(min(tol, max(_MIN_TOL, 0.01 * control.error)))
    return float(tol)


@inlined
def _largest_mode_tolerance(flow: FlowConstants, count: int) -> float:
    """Return the tolerance that keeps a shrinking loop resolved, however little of L it has."""
    return _CURVATURE_TOL / (count * count) if flow.diffuses else np.inf


@allocating
def tail(u: Complex, count: int, tol: float, speed: float) -> float:
    """Return the largest mode with j ≥ ¾ count, divided by the size that may be neglected.

    A symmetric curve may have no mode there, so one is also predicted from those with j ≥ ½ count.
    """
    third_quarter = top = 0.0
    for j in range(count // 2, len(u) - MODES):
        if 4 * j < 3 * count:
            third_quarter = max(third_quarter, square(u[MODES + j]))
        else:
            top = max(top, square(u[MODES + j]))
    largest = np.sqrt(max(top, third_quarter * np.sqrt(third_quarter)))
    negligible = count * tol
    if speed < 1.0:  # near rest it must also add little to V, which contains its third derivative
        negligible = min(negligible, 0.1 * max(speed, events.STEADY_SPEED) / float(count) ** 3)
    return float(largest / negligible)


@allocating
def _accept_step(
    attempt: _Attempt, h: float, B: float, rate: float, tol: float, control: Record
) -> bool:
    """Accept or reject the step, and choose the next step size. Stop if that has collapsed.

    ``rate`` is the normal speed divided by R. A fixed step is an upper bound on the step size, so
    one that is too long for the tolerance is subdivided.
    """
    motion_over_length = rate * h / (2.0 * np.pi)
    allowed = min(tol, max(_RELATIVE_TOL * motion_over_length, _MIN_TOL))
    error_ratio = attempt.error / allowed if attempt.error < np.inf else np.inf
    if not attempt.energy <= B + 1e-14 * max(attempt.energy_size, 1e-14):  # a rise beyond round-off
        error_ratio = max(error_ratio, 10.0)
    factor = min(_MAX_FACTOR, max(_MIN_FACTOR, 0.9 * error_ratio**-0.25))
    is_accepted = error_ratio <= _REJECTION_THRESHOLD
    if not is_accepted:
        control.rejected += 1
        control.dt = h * factor
    elif h >= control.dt:  # a step that was cut short says little about the next
        control.dt = h * factor

    control.error = attempt.error
    control.attempts += 1
    if control.t >= control.checkpoint_t:
        control.checkpoint_t = 2.0 * control.t + 1e-300
        control.attempts = 0
    if control.attempts > MAX_ATTEMPTS or not control.dt > events.MIN_STEP * control.t:
        control.outcome = outcomes.NO_SOLUTION
    return bool(is_accepted)


@allocating
def _check_stop(
    control: Record, u: Complex, flow: FlowConstants, speed: float, h: float, B: float
) -> None:
    """Test the events on the step just recorded. ``speed`` is multiplied by R³."""
    drop = abs(control.recorded_energy - B) / abs(control.recorded_energy)
    if control.fixed_dt:
        control.dt = control.fixed_dt
        control.attempts = 0
    else:
        drop *= max(1.0, events.MIN_COUNTED_STEP * u[SIZE].real / h)
    R = radius(u)
    time = R**4
    now = events.Observation(
        control.t, B, drop, 2.0 * np.pi * R, speed / R**3, time, time, 0.0, 0.0
    )
    control.outcome = events.first_event(control, now)
    count = len(u) - MODES - 1
    mode_tol = min(control.tol, _largest_mode_tolerance(flow, count))
    if count == MAX_MODES and tail(u, count, mode_tol, np.inf) > 1.0:
        control.outcome = outcomes.NO_SOLUTION


@allocating
def record_step(
    u: Complex,
    tangents: Complex,
    current: Motion,
    flow: FlowConstants,
    row: Array,
    spectrum: Complex,
) -> None:
    """Record a step's series, except the time, and add its position's modes to ``spectrum``.

    Modes beyond the length of ``spectrum`` alias, so its inverse transform gives exact points.
    """
    R = radius(u)
    values = named(row[None, :], ROW)[0]
    values.energy = energy(u, flow)[0]
    values.length = 2.0 * np.pi * R
    values.area = R * R * area_of(tangents)
    values.lam = current.lam
    values.mu = current.mu
    values.speed = current.speed / R**3
    values.state_size = len(u)
    modes = positions(tangents)
    spectrum[0] += u[CENTRE]
    index = 0
    for j in range(1, len(modes) // 2):
        index = index + 1 if index + 1 < len(spectrum) else 0
        spectrum[index] += _times(R, modes[j])
        spectrum[-index] += _times(R, modes[-j])


@inlined
def _times(x: float, z: complex) -> complex:
    """Return x · z. Numba would convert x to a complex number first, which costs more."""
    return complex(x * z.real, x * z.imag)

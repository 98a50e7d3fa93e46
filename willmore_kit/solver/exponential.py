"""The time loop of the spectral scheme: Krogstad's exponential Runge–Kutta method of order 4.

Mode j of a state decays at about the rate d_j = (j² − j_c²)²/R⁴. A step takes that exactly, and all
the rest explicitly. Then it mends the constraints, and is judged. The modes double or halve
as the curve needs them.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..compiler.duals import Record, Records, named, names
from ..compiler.kernels import allocating, inlined
from ..geometry import Array, Complex
from . import outcomes
from .angles import (
    CENTRE,
    MODES,
    SIZE,
    Flow,
    Motion,
    area_of,
    energy,
    mend,
    motion,
    positions,
    radius,
    square,
)

FEWEST_MODES = 8
MOST_MODES = 8192
ROW = names("t energy length area lam mu")
#: ``dt`` is the next step to try. Fixed steps end at ``origin`` plus a multiple of ``fixed_dt``,
#: and are taken in parts if need be. ``tries`` counts those since t was half of ``mark_t``.
#: ``error`` is that of the last one.
CLOCK = np.dtype(
    [(name, float) for name in "t dt fixed_dt origin tol error mark_t".split()]
    + [(name, float) for name in "t_end stop_eps steady_speed max_length".split()]
    + [(name, int) for name in "steps rejected tries outcome".split()],
    align=True,
)

#: Near rest a step must also be this accurate relative to its own motion. Else the steps grow until
#: the explicit part is unstable, and the curve trembles at the size of tol for ever.
_RELATIVE = 0.01
#: The error from which a fixed step is taken in parts, and the least that rounding lets one see.
_LOOSEST = 1e-2
_FINEST = 1e-14
#: How the next step may differ from the last, and the error, over that allowed, that rejects one.
_MOST_GROWTH = 20.0
_MOST_SHRINKAGE = 0.1
_REJECTED_FROM = 2.0
#: A run is given up if its time does not double within so many tries. tol = 1e-13 takes some 1000.
MOST_TRIES = 20_000
#: The loop goes back to Python after it has stepped so many modes in all, about 0.1 s.
_BUDGET = 300_000


class _Trial(NamedTuple):
    state: Complex
    motion: Motion
    tangents: Complex
    energy: float
    error: float  # as a share of L; infinite if the step has failed


def march(
    u: Complex, flow: Flow, clocks: Records, rows: Array, curves: Complex
) -> tuple[Complex, int]:
    """Take up to ``len(rows)`` steps from the state u. Return the last state, and how many.

    Each fills a row, and a curve with the discrete Fourier transform of its points.
    """
    clock = clocks[0]
    clock.outcome = outcomes.PAUSED
    now = motion(u, flow)
    B = B_at_last_row = energy(u, flow)
    taken = 0
    work = 0
    is_retry = False
    while taken < len(rows) and clock.outcome == outcomes.PAUSED and work < _BUDGET:
        count = len(u) - MODES - 1
        if count < MOST_MODES and tail(u, count, _tol_of_modes(clock), now.speed) > 1.0:
            u = _resized(u, 2 * count)
            now = motion(u, flow)
        goal = _goal(clock)
        arrives = goal - clock.t <= clock.dt * (1.0 + 1e-8)
        h = goal - clock.t if arrives else clock.dt
        trial = _try(u, now, h, flow, clock, not is_retry)
        work += len(u)
        is_retry = not _judge(trial, h, B, now.speed / u[SIZE].real, clock)
        if is_retry:
            continue
        u, now, B = trial.state, trial.motion, trial.energy
        clock.t = goal if arrives else clock.t + h
        if arrives or not clock.fixed_dt:
            clock.steps += 1
            write_down(u, trial.tangents, flow, rows[taken], curves[taken])
            row = named(rows, ROW)[taken]
            row.t, row.lam, row.mu = clock.t, now.lam, now.mu
            _test_for_a_stop(clock, u, now.speed, h, 1.0 - B / B_at_last_row)
            B_at_last_row = B
            taken += 1
    return u, taken


@inlined
def _goal(clock: Record) -> float:
    """The next time that a step must land on."""
    if not clock.fixed_dt:
        return float(clock.t_end)
    next_time = clock.origin + (clock.steps + 1) * clock.fixed_dt
    return float(next_time if next_time < clock.t_end - 1e-8 * clock.fixed_dt else clock.t_end)


@allocating
def _try(u: Complex, now: Motion, h: float, flow: Flow, clock: Record, may_halve: bool) -> _Trial:
    """One step. With F the rate, D_i = h (F(U_i) − F(u)) − z (U_i − u) is what d_j leaves out."""
    F = now.rate
    z = _exponents(u, now, h)
    half = _phi(z, 0.5)
    whole = _phi(z, 1.0)
    stage = np.empty(len(u), np.complex128)
    for i in range(len(u)):
        stage[i] = u[i] + _times(0.5 * h * half[i, 0], F[i])
    D2 = _left_out(motion(stage, flow).rate, stage, F, u, z, h)
    for i in range(len(u)):
        stage[i] += _times(half[i, 1], D2[i])
    D3 = _left_out(motion(stage, flow).rate, stage, F, u, z, h)
    for i in range(len(u)):
        stage[i] = u[i] + _times(h * whole[i, 0], F[i]) + _times(2.0 * whole[i, 1], D3[i])
    D4 = _left_out(motion(stage, flow).rate, stage, F, u, z, h)
    new = np.empty(len(u), np.complex128)
    for i in range(len(u)):
        phi1, phi2, phi3 = whole[i, 0], whole[i, 1], whole[i, 2]
        middle = _times(2.0 * phi2 - 4.0 * phi3, D2[i] + D3[i])
        new[i] = u[i] + (_times(h * phi1, F[i]) + middle + _times(4.0 * phi3 - phi2, D4[i]))

    half_count = (len(u) - MODES - 1) // 2
    if may_halve and half_count >= FEWEST_MODES:  # here, so that the change is judged with the step
        if tail(new, half_count, _tol_of_modes(clock), now.speed) < 0.5:
            new = _resized(new, half_count)
    tangents, is_mended = mend(new, flow)
    then = motion(new, flow)
    # The method of order 3 takes the new state for its last stage.
    error = _error(_left_out(then.rate, new, F, u, z, h), D4, whole, u)
    return _Trial(new, then, tangents, energy(new, flow), error if is_mended else np.inf)


@allocating
def _exponents(u: Complex, now: Motion, h: float) -> Array:
    """z_j = −h d_j. On a circle d_j is a ripple's exact rate, so the last steps can be long."""
    size = max(u[SIZE].real + 0.5 * h * now.rate[SIZE].real, 0.5 * u[SIZE].real)  # half way
    z = np.zeros(len(u))
    for j in range(len(u) - MODES):
        z[MODES + j] = -h / size * ((j * j - now.critical) ** 2 - min(now.critical, 0.0) ** 2)
    return z


@allocating
def _phi(exponents: Array, share: float) -> Array:
    """φ_1, φ_2 and φ_3 of share · z, where φ_0 = exp and φ_{k+1}(z) = (φ_k(z) − 1/k!)/z."""
    phi = np.empty((len(exponents), 3))
    for i in range(len(exponents)):
        z = share * exponents[i]
        if z > -0.5:  # the recursion would cancel, so run it backward from Taylor's series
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
def _left_out(rate: Complex, state: Complex, F: Complex, u: Complex, z: Array, h: float) -> Complex:
    """D of this state and its rate, for the modes that it shares with u."""
    D = np.zeros(len(u), np.complex128)
    for i in range(min(len(u), len(state)) - 1):
        D[i] = _times(h, rate[i] - F[i]) - _times(z[i], state[i] - u[i])
    return D


@allocating
def _error(D: Complex, other: Complex, phi: Array, u: Complex) -> float:
    """How far the curve would move, over L, if the last stage had D in place of the other."""
    total = 0.0
    for i in range(len(u)):
        if i == SIZE:
            weight = (0.5 * np.pi / u[SIZE].real) ** 2  # gives the relative error of L
        elif i == CENTRE:
            weight = 1.0 / radius(u) ** 2
        else:  # a ripple of the angle moves the curve by 1/j of its size
            weight = 2.0 / max(1, i - MODES) ** 2
        total += weight * (4.0 * phi[i, 2] - phi[i, 1]) ** 2 * square(D[i] - other[i])
    return float(np.sqrt(total) / (2.0 * np.pi))


@allocating
def _resized(u: Complex, count: int) -> Complex:
    """The state with this many modes."""
    resized = np.zeros(MODES + count + 1, np.complex128)
    for i in range(min(len(u), len(resized)) - 1):
        resized[i] = u[i]
    return resized


@inlined
def _tol_of_modes(clock: Record) -> float:
    """With fixed steps the modes keep up with the steps' own accuracy, whatever tol is."""
    return float(min(clock.tol, max(_FINEST, 0.01 * clock.error)) if clock.fixed_dt else clock.tol)


@allocating
def tail(u: Complex, count: int, tol: float, speed: float) -> float:
    """The largest mode from the top quarter of ``count`` on, over what may be neglected.

    A symmetric curve may have no mode there. Its next one is then foreseen from the quarter before.
    """
    third_quarter = top = 0.0
    for j in range(count // 2, len(u) - MODES):
        if 4 * j < 3 * count:
            third_quarter = max(third_quarter, square(u[MODES + j]))
        else:
            top = max(top, square(u[MODES + j]))
    largest = np.sqrt(max(top, third_quarter * np.sqrt(third_quarter)))
    negligible = count * tol
    if speed < 1.0:  # near rest it must also add little to V, which has its third derivative
        negligible = min(negligible, 0.1 * max(speed, outcomes.STEADY_SPEED) / float(count) ** 3)
    return float(largest / negligible)


@allocating
def _judge(trial: _Trial, h: float, B: float, pace: float, clock: Record) -> bool:
    """Whether to accept the step. Also choose the next, or end a run that gets nowhere."""
    moved = pace * h / (2.0 * np.pi)
    allowed = _LOOSEST if clock.fixed_dt else min(clock.tol, max(_RELATIVE * moved, _FINEST))
    excess = trial.error / allowed if trial.error < np.inf else np.inf
    if not trial.energy <= B + 1e-14 * max(B, 1e-14):  # a rise beyond rounding
        excess = max(excess, 10.0)
    factor = min(_MOST_GROWTH, max(_MOST_SHRINKAGE, 0.9 * excess**-0.25))
    is_accepted = excess <= _REJECTED_FROM
    if not is_accepted:
        clock.rejected += 1
        clock.dt = h * factor
    elif clock.fixed_dt:
        clock.dt = min(clock.fixed_dt, 2.0 * clock.dt)
    else:  # a step cut short to land on t_end does not shorten the first of a resumed run
        clock.dt = h * factor if h >= clock.dt else clock.dt

    clock.error = trial.error
    clock.tries += 1
    if clock.t >= clock.mark_t or (is_accepted and h >= 0.999 * clock.fixed_dt > 0.0):
        clock.mark_t = 2.0 * clock.t + 1e-300
        clock.tries = 0
    if clock.tries > MOST_TRIES or not clock.t + clock.dt > clock.t:
        clock.outcome = outcomes.NO_SOLUTION
    return bool(is_accepted)


@allocating
def _test_for_a_stop(clock: Record, u: Complex, speed: float, h: float, drop: float) -> None:
    """Apply the stopping rules. ``drop`` is the share of B that the step has lost."""
    count = len(u) - MODES - 1
    if not clock.fixed_dt:
        drop *= max(1.0, outcomes.SHORTEST_COUNTED * u[SIZE].real / h)
    if count == MOST_MODES and tail(u, count, clock.tol, np.inf) > 1.0:
        clock.outcome = outcomes.NO_SOLUTION
    elif clock.t >= clock.t_end:
        clock.outcome = outcomes.REACHED_TIME
    elif abs(drop) < clock.stop_eps:
        clock.outcome = outcomes.SMALL_DROP
    elif speed < clock.steady_speed:
        clock.outcome = outcomes.EQUILIBRIUM
    elif 2.0 * np.pi * radius(u) > clock.max_length:
        clock.outcome = outcomes.UNBOUNDED


@allocating
def write_down(u: Complex, tangents: Complex, flow: Flow, row: Array, curve: Complex) -> None:
    """Fill in B, L and A, and add the modes of X to those of the points, where high ones alias."""
    R = radius(u)
    noted = named(row[None, :], ROW)[0]
    noted.energy = energy(u, flow)
    noted.length = 2.0 * np.pi * R
    noted.area = R * R * area_of(tangents)
    modes = positions(tangents)
    curve[0] += u[CENTRE]
    place = 0
    for j in range(1, len(modes) // 2):
        place = place + 1 if place + 1 < len(curve) else 0
        curve[place] += _times(R, modes[j])
        curve[-place] += _times(R, modes[-j])


@inlined
def _times(x: float, z: complex) -> complex:
    """x · z. Numba would make x complex first, and multiply by its 0 too."""
    return complex(x * z.real, x * z.imag)

"""The flow of a smooth curve in its tangent angle (Hou, Lowengrub and Shelley, 1994).

The points stay at equal arc length. With ξ in [0, 2π), R = L/2π and the turning number W, the angle
of the tangent is θ = Wξ + Σ c_j exp(ijξ). ⟨ ⟩ is the mean over ξ. With the normal speed V and the
tangential speed w both multiplied by R³, and so free of the curve's size:

    V = θ_ξξξ + ½θ_ξ³ + pθ_ξ + q              p = R²(λ − ½c0²),  q = R³μ
    (R⁴)_t = 4⟨Vθ_ξ⟩                          w_ξ = ⟨Vθ_ξ⟩ − Vθ_ξ,  ⟨w⟩ = 0
    θ_t = (wθ_ξ − V_ξ)/R⁴                     ⟨X⟩_t = ⟨w exp(iθ)⟩/R³

V does not move ⟨X⟩, since the forces on a closed curve sum to 0. A pressure is −μ. Surface
diffusion has V = θ_ξξξ. That is no force, and adds ⟨V n⟩/R³ to ⟨X⟩_t.

A state is one complex array: R⁴, the centre ⟨X⟩, and c_0 … c_J for a grid of 2J points. c_J is 0.
Compiled code can call np.fft because the package rocket-fft is installed.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...compiler.kernels import allocating, inlined
from ...geometry import Array, Complex
from ...solver.problem import Problem

SIZE = 0
CENTRE = 1
MODES = 2

#: The projection needs two Newton iterations after a step, and more only for a rough start. No mode
#: may change by more than _LARGEST_CHANGE in one iteration.
_ITERATIONS = 40
_LARGEST_CHANGE = 0.1
_ROUNDING = 1e-15


class FlowConstants(NamedTuple):
    """A ``Problem`` in the form that compiled code reads, with the invariants of one run."""

    turns: int
    c0: float
    fix_length: bool
    fix_area: bool
    area: float
    symmetry: int  # only the modes c_j whose j is a multiple of this are not 0
    pressure: float = 0.0
    diffuses: bool = False


def flow_constants(
    problem: Problem, turns: int, area: float, symmetry: int, unit: float = 1.0
) -> FlowConstants:
    """Return the constants of a run, for this unit of length. ``area`` is in that unit already."""
    c0, pressure = problem.energy.c0 * unit, problem.energy.pressure * unit**3
    return FlowConstants(turns, c0, *problem.fixed, area, symmetry, pressure, problem.diffuses)


class Motion(NamedTuple):
    """The time derivative of a state, and the quantities that are computed with it."""

    rate: Complex  # the time derivative of the state
    speed: float  # √⟨V²⟩
    lam: float
    mu: float
    critical: float  # mode j decays at about the rate ((j² − critical)² − offset)/R⁴
    offset: float


@allocating
def motion(u: Complex, flow: FlowConstants) -> Motion:
    """Evaluate the equations of this module's docstring for the state u."""
    c = u[MODES:]
    R = radius(u)
    ripple = _on_grid(c, 1)  # θ_ξ − W, kept apart so that a near circle loses no digits
    W = float(flow.turns)
    n = len(ripple)

    V = _on_grid(c, 3)
    mean = covariance = variance = 0.0
    for i in range(n):
        r = ripple[i]
        if not flow.diffuses:
            V[i] += 0.5 * r * (3.0 * W * (W + r) + r * r)  # ½θ_ξ³ less its constant part
        mean += V[i]
        covariance += V[i] * r
        variance += r * r
    mean /= n
    covariance /= n
    variance /= n
    p, q = _multipliers(flow, R, mean + 0.5 * W**3, covariance, variance)
    constant = 0.5 * W**3 + p * W + q
    if flow.diffuses:
        p = constant = 0.0
    stretch = np.empty(n)
    power = 0.0
    for i in range(n):
        V[i] += p * ripple[i] + constant
        stretch[i] = V[i] * (W + ripple[i])
        power += V[i] * V[i]

    stretches = np.fft.rfft(stretch)
    w = _on_grid(stretches, -1)
    tangent = _tangent(c, flow.turns)
    drift = 0j
    for i in range(n):
        w[i] *= -1.0 / n
        drift += complex(w[i] * tangent[i].real, w[i] * tangent[i].imag)
        if flow.diffuses:
            drift += complex(V[i] * tangent[i].imag, -V[i] * tangent[i].real)
        w[i] *= W + ripple[i]

    rate = np.zeros(len(u), np.complex128)
    rate[SIZE] = 0.0 if flow.fix_length else 4.0 * stretches[0].real / n
    rate[CENTRE] = drift / (n * R**3)
    carried = np.fft.rfft(w)
    speeds = np.fft.rfft(V)
    scale = 1.0 / (n * u[SIZE].real)
    for j in range(0, len(c) - 1, flow.symmetry):  # aliasing would feed the others
        rate[MODES + j] = (carried[j] - 1j * j * speeds[j]) * scale
    speed = np.sqrt(power / n)
    if flow.diffuses:  # μ is the mean curvature
        critical = 0.5 * (W * W + variance)
        return Motion(rate, speed, 0.0, W / R, critical, critical**2)
    lam = p / R**2 + 0.5 * flow.c0**2
    critical = 1.25 * (W * W + variance) + 0.5 * p
    return Motion(rate, speed, lam, q / R**3, critical, min(critical, 0.0) ** 2)


@inlined
def _multipliers(
    flow: FlowConstants, R: float, mean: float, covariance: float, variance: float
) -> tuple[float, float]:
    """Return the p and q that give ⟨Vθ_ξ⟩ = 0 if L is fixed, and ⟨V⟩ = 0 if A is fixed.

    ``mean`` is that of θ_ξξξ + ½θ_ξ³, ``covariance`` is its covariance with θ_ξ, and ``variance``
    is that of θ_ξ.
    """
    W = flow.turns
    q = -flow.pressure * R**3
    if flow.fix_length and flow.fix_area:
        p = -covariance / variance if variance else 0.0  # a circle has no multipliers
    elif flow.fix_length:
        p = -(covariance + W * (mean + q)) / (variance + W * W)
    else:
        p = -0.5 * (flow.c0 * R) ** 2
    return p, -(mean + p * W) if flow.fix_area else q


@allocating
def project_onto_constraints(u: Complex, flow: FlowConstants) -> tuple[Complex, bool]:
    """Make the smallest change to u that closes the curve and restores a fixed area.

    Returns the Fourier modes of the unit tangent, and whether Newton's method converged.
    """
    c = u[MODES:]
    n = 2 * (len(c) - 1)
    for _ in range(_ITERATIONS):
        tangent = _tangent(c, flow.turns)
        tangents = np.fft.fft(tangent)
        for j in range(n):
            tangents[j] *= 1.0 / n
        # A curve that a rotation maps onto itself is closed. Its gap is only quadrature error.
        gap = 0j if flow.turns % flow.symmetry else tangents[0]
        own_area = area_of(tangents)
        area_defect = flow.area / radius(u) ** 2 - own_area if flow.fix_area else 0.0
        if max(abs(gap), abs(area_defect) / np.pi) <= _ROUNDING:
            return tangents, True

        # The gradients with respect to θ of the two components of the gap, and of A/R².
        derivatives = np.zeros((3, n))
        position = np.fft.ifft(positions(tangents)) if flow.fix_area else tangent
        for i in range(n):
            derivatives[0, i] = -tangent[i].imag
            derivatives[1, i] = tangent[i].real
            if flow.fix_area:
                derivatives[2, i] = 2.0 * np.pi * n * (position[i] * tangent[i].conjugate()).real
        by_size = (
            0.0 if flow.fix_length else 2.0 * own_area
        )  # the derivative of A/R² with respect to log R
        a, b, d = _least_norm_weights(
            derivatives, by_size if flow.fix_area else 1.0, -gap.real, -gap.imag, area_defect
        )
        angle = np.empty(n)
        for i in range(n):
            angle[i] = (a * derivatives[0, i] + b * derivatives[1, i] + d * derivatives[2, i]) / n
        change = np.fft.rfft(angle)
        largest = 0.0
        for j in range(len(c) - 1):
            largest = max(largest, abs(change[j].real) + abs(change[j].imag))
        fraction = _LARGEST_CHANGE / max(largest, _LARGEST_CHANGE)
        for j in range(0, len(c) - 1, flow.symmetry):
            c[j] += fraction * change[j]
        if flow.fix_area:
            u[SIZE] *= np.exp(4.0 * fraction * d * by_size)
    return tangents, False


@allocating
def _least_norm_weights(
    derivatives: Array, extra: float, x: float, y: float, z: float
) -> tuple[float, float, float]:
    """Return the weights of three gradients in the least-norm change that gives x, y, z."""
    xx = xy = xz = yy = yz = zz = 0.0
    n = derivatives.shape[1]
    for i in range(n):
        sx, sy, sz = derivatives[0, i], derivatives[1, i], derivatives[2, i]
        xx += sx * sx
        xy += sx * sy
        xz += sx * sz
        yy += sy * sy
        yz += sy * sz
        zz += sz * sz
    zz += n * extra * extra
    # Gaussian elimination of the symmetric system.
    yy -= xy * xy / xx
    yz -= xy * xz / xx
    y -= xy * x / xx
    d = (z - xz * x / xx - yz * y / yy) / (zz - xz * xz / xx - yz * yz / yy)
    b = (y - yz * d) / yy
    a = (x - xy * b - xz * d) / xx
    return n * a, n * b, n * d


@inlined
def radius(u: Complex) -> float:
    """Return R = L/2π of a state."""
    return float(np.sqrt(np.sqrt(u[SIZE].real)))


@allocating
def energy(u: Complex, flow: FlowConstants) -> tuple[float, float]:
    """Return the energy of a state, and the sum of the sizes of its terms.

    It is L, or else B + pA, where B = (π/R) ⟨(θ_ξ − c0 R)²⟩ follows from Parseval's theorem.
    """
    R = radius(u)
    if flow.diffuses:
        return 2.0 * np.pi * R, 2.0 * np.pi * R
    total = 0.0
    for j in range(len(u) - MODES - 1, 0, -1):  # the small terms first
        total += 2.0 * j * j * square(u[MODES + j])
    B = np.pi / R * (total + (flow.turns - flow.c0 * R) ** 2)
    if not flow.pressure:
        return B, B
    tangent = _tangent(u[MODES:], flow.turns)
    area = (R / len(tangent)) ** 2 * area_of(np.fft.fft(tangent))
    return B + flow.pressure * area, B + abs(flow.pressure) * np.pi * R * R


@allocating
def area_of(tangents: Complex) -> float:
    """Return A/R² = π Σ |τ_j|²/j, from the Fourier modes τ_j of the unit tangent."""
    total = 0.0
    for j in range(len(tangents) // 2 - 1, 0, -1):
        total += (square(tangents[j]) - square(tangents[-j])) / j
    return float(np.pi * total)


@allocating
def positions(tangents: Complex) -> Complex:
    """Return the Fourier modes of (X − ⟨X⟩)/R, in the order of np.fft."""
    modes = np.zeros(len(tangents), np.complex128)
    for j in range(1, len(tangents) // 2):
        modes[j] = tangents[j] * (-1j * (1.0 / j))
        modes[-j] = tangents[-j] * (1j * (1.0 / j))
    return modes


@inlined
def square(z: complex) -> float:
    """Return |z|²."""
    return z.real * z.real + z.imag * z.imag


@allocating
def _on_grid(c: Complex, order: int) -> Array:
    """Evaluate a derivative of Σ c_j exp(ijξ) on the grid. Order −1 is the integral with mean 0."""
    if order == 0:
        return np.fft.irfft(c, norm="forward")
    modes = np.zeros(len(c), np.complex128)
    for j in range(1, len(c) - 1):
        factor = j if order == 1 else -(j**3) if order == 3 else -1.0 / j
        modes[j] = complex(-factor * c[j].imag, factor * c[j].real)
    return np.fft.irfft(modes, norm="forward")


@allocating
def _tangent(c: Complex, turns: int) -> Complex:
    """Return exp(iθ) on the grid. Library sines and cosines would take half of a step's time."""
    angle = _on_grid(c, 0)
    n = len(angle)
    tangent = np.empty(n, np.complex128)
    for i in range(n):
        whole_turns = angle[i] * (0.5 / np.pi) + i * (turns / n)
        x = (0.5 * np.pi) * (whole_turns - np.floor(whole_turns + 0.5))  # θ/4, within ±π/4
        cos = sin = 1.0
        for k in range(16, 0, -2):  # Taylor's series, to rounding
            cos = 1.0 - cos * (x * x) * (1.0 / (k * (k - 1)))
            sin = 1.0 - sin * (x * x) * (1.0 / (k * (k + 1)))
        sin *= x
        for _ in range(2):
            cos, sin = 1.0 - 2.0 * sin * sin, 2.0 * sin * cos
        tangent[i] = complex(cos, sin)
    return tangent

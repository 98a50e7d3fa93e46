"""From a polygon to the smooth curve that the spectral scheme starts from."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ... import geometry
from ...compiler.kernels import direct
from ...geometry import Array, Complex
from ...solver.problem import Fixed
from ...support.errors import LARGER_N, CurveError
from . import angles
from .angles import CENTRE, MODES, SIZE, FlowConstants
from .exponential import MAX_MODES, MIN_MODES, tail

#: A vertex at which a polygon turns by less than this, in radians, samples a smooth curve.
_CORNER_ANGLE = 0.5
#: A mode of the angle below this is round-off, and does not break a symmetry.
_ROUND_OFF = 1e-11
#: The first step, as a multiple of the time in which the highest mode decays.
_FIRST_STEP = 10
#: The grid points for each mode in :func:`_sums`, and the Taylor terms that then reach round-off.
_POINTS = 16
_TERMS = 11


def first_state(
    polygon: Array, n: int, fixed: Fixed, tol: float, length: float | None, area: float
) -> tuple[Complex, int]:
    """Return the state that has the polygon's modes below n/2, and its turning number.

    Higher modes would describe the corners of a sampled curve, and not the curve. The state is
    given the ``length`` (by default the polygon's) and the ``area`` if the flow conserves them.
    """
    modes = angle_modes(polygon, min(n // 2, MAX_MODES))
    c, turns = modes.coefficients, modes.turns
    stands_for_a_circle = len(c) <= len(polygon) and geometry.is_regular(polygon)
    if stands_for_a_circle and all(fixed):
        c[1:] = 0
    order = int(np.gcd.reduce(np.flatnonzero(np.abs(c) > _ROUND_OFF), initial=0)) or MAX_MODES
    c[np.arange(len(c)) % order != 0] = 0

    size = MIN_MODES
    padded = np.append(np.zeros(MODES), c)
    while size < MAX_MODES and direct(tail, padded, size, tol, np.inf, allocates=True) > 1:
        size *= 2
    state: Complex = np.zeros(MODES + size + 1, complex)
    state[SIZE] = ((length if length and fixed.length else modes.length) / (2 * np.pi)) ** 4
    state[CENTRE] = modes.centre
    state[MODES : MODES + min(len(c), size)] = c[:size]

    # The flow removes fine detail at once, and its length with it. A start that kept the whole
    # length would be too large.
    if not fixed.length:
        state[SIZE] *= np.exp(-4 * max(modes.length_beyond(size) - modes.sampling_loss, 0))
    flow = FlowConstants(turns, 0.0, True, False, area, order)
    tangents, is_closed = direct(angles.project_onto_constraints, state, flow, allocates=True)
    if not is_closed:
        raise CurveError(
            f"{len(c)} Fourier modes cannot close this curve.", "Pass a larger n.", LARGER_N
        )
    if fixed.area and not (stands_for_a_circle and fixed.length):
        own_area = angles.radius(state) ** 2 * direct(angles.area_of, tangents, allocates=True)
        _impose_area(state, flow._replace(fix_length=fixed.length, fix_area=True), own_area)
    return state, turns


def _impose_area(state: Complex, flow: FlowConstants, own_area: float) -> None:
    """Give the state the area of the flow: by scaling if that is possible, else by deforming."""
    is_a_figure_eight = abs(own_area) < 0.05 * angles.radius(state) ** 2
    if not (flow.fix_length or is_a_figure_eight) and flow.area / own_area > 0:
        state[SIZE] *= (flow.area / own_area) ** 2
    _, has_area = direct(angles.project_onto_constraints, state, flow, allocates=True)
    if not has_area:
        raise CurveError(
            "Too few Fourier modes to enclose the area of this curve.", "Pass a larger n.", LARGER_N
        )


def first_step(state: Complex) -> float:
    """Return a step size that resolves the decay of the highest mode of a start.

    The error estimate does not see a transient that is much shorter than the step.
    """
    highest = np.flatnonzero(state[MODES:]).max(initial=1)
    return float(_FIRST_STEP * state[SIZE].real / max(highest, 1) ** 4)


def symmetry_order(state: Complex, n: int) -> int:
    """Return the order of the rotational symmetry that a run with n points keeps from this state.

    An empty state, which stands for an unknown one, has none.
    """
    return int(np.gcd.reduce(np.flatnonzero(state[MODES:]), initial=n)) if len(state) else 1


class AngleModes(NamedTuple):
    """The Fourier series of a polygon's tangent angle, θ = Wξ + Σ c_j exp(ijξ)."""

    coefficients: Complex  # c_0, c_1, …
    turns: int  # W
    length: float
    centre: complex
    variance: float  # of θ − Wξ, with all its modes
    sampling_loss: float  # the part of length_beyond that only comes from sampling a smooth curve

    def length_beyond(self, count: int) -> float:
        """Return the fraction of the length that is held by the modes from ``count`` on.

        Detail with the mean square δ² in the angle holds the fraction δ²/2.
        """
        return float(self.variance / 2 - (np.abs(self.coefficients[1:count]) ** 2).sum())


def angle_modes(polygon: Array, count: int) -> AngleModes:
    """Return the first ``count`` Fourier modes of a polygon's tangent angle, from its jumps."""
    edges = np.roll(geometry.edges(polygon), -1, axis=0)  # the edge that leaves each vertex
    r = np.hypot(*edges.T)
    L = r.sum()
    turning = geometry.turning_angles(polygon)
    turns = round(turning.sum() / (2 * np.pi))
    fractions = r / L
    xi = 2 * np.pi * np.append(0, np.cumsum(fractions[:-1]))

    c = _sums(turning, xi, count)
    c[1:] /= 2j * np.pi * np.arange(1, count)
    theta = np.arctan2(edges[0, 1], edges[0, 0]) + np.cumsum(turning) - turning[0]
    ripple = theta - turns * (xi + np.pi * fractions)  # θ − Wξ in the middle of each edge
    c[0] = ripple @ fractions
    within_edges = (2 * np.pi * turns) ** 2 / 12 * (fractions * fractions) @ fractions
    variance = (ripple - c[0].real) ** 2 @ fractions + within_edges
    centre = complex(*fractions @ (polygon + edges / 2))
    bends = np.where(np.abs(turning) < _CORNER_ANGLE, turning, 0.0)
    return AngleModes(c, turns, L, centre, variance, bends * bends @ fractions / 24)


def _sums(weights: Array, xi: Array, count: int) -> Complex:
    """Return Σ_i weights_i exp(−ijξ_i) for j < count, by Taylor series about a uniform grid."""
    size = _POINTS << (count - 1).bit_length()
    spacing = 2 * np.pi / size
    nearest = np.rint(xi / spacing).astype(int)
    offsets = xi - nearest * spacing
    nearest %= size
    moments = []
    for _ in range(_TERMS):
        moments.append(np.bincount(nearest, weights, size))
        weights = weights * offsets
    spectra = np.fft.rfft(moments)[:, :count]
    sums = np.zeros(count, complex)
    for power in reversed(range(_TERMS)):
        sums = spectra[power] - 1j * np.arange(count) / (power + 1) * sums
    return sums

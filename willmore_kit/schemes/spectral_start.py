"""From a polygon to the smooth curve that the spectral scheme starts from."""

from __future__ import annotations

import numpy as np

from .. import geometry
from ..compiler.kernels import compiled
from ..errors import CurveError
from ..geometry import Array, Complex
from ..solver import angles
from ..solver.angles import CENTRE, MODES, SIZE, Flow
from ..solver.exponential import FEWEST_MODES, MOST_MODES, tail
from .base import Fixed

#: If more than this share of the length is in detail that the modes leave out, the start is that
#: much shorter, where the flow lets it. A curve of the whole length would have another shape.
_MOST_LOST = 0.02
#: So many points of a grid to a mode, and the terms of Taylor's series that then reach rounding.
_POINTS = 16
_TERMS = 11


def first_state(polygon: Array, n: int, fixed: Fixed, tol: float) -> tuple[Complex, int]:
    """The state with the polygon's modes below n/2, and its L and A; and the turning number.

    Higher modes would describe the corners of a sampled curve, and not the curve.
    """
    r = np.roll(geometry.edge_lengths(polygon), -1)  # of the edge that leaves each vertex
    L = r.sum()
    turning = geometry.turning_angles(polygon)
    turns = round(turning.sum() / (2 * np.pi))
    shares = r / L
    xi = 2 * np.pi * np.append(0, np.cumsum(shares[:-1]))

    # θ is constant along each edge, so its modes are sums over its jumps.
    count = min(n // 2, MOST_MODES)
    c = _sums(turning, xi, count)
    c[1:] /= 2j * np.pi * np.arange(1, count)
    edges = np.roll(geometry.edges(polygon), -1, axis=0)
    theta = np.arctan2(edges[0, 1], edges[0, 0]) + np.cumsum(turning) - turning[0]
    ripple = theta - turns * (xi + np.pi * shares)  # θ − Wξ in the middle of each edge
    c[0] = ripple @ shares

    all_modes = np.append(np.zeros(MODES), c)
    size = FEWEST_MODES
    while size < MOST_MODES and compiled(tail, True)(all_modes, size, tol, np.inf) > 1:
        size *= 2
    state: Complex = np.zeros(MODES + size + 1, complex)
    state[SIZE] = (L / (2 * np.pi)) ** 4
    state[CENTRE] = complex(*shares @ (polygon + edges / 2))
    state[MODES : MODES + min(count, size)] = c[:size]

    # Detail of the mean square δ² in the angle holds the share δ²/2 of the length.
    whole = (ripple - c[0].real) ** 2 @ shares + (2 * np.pi * turns) ** 2 / 12 * (shares**3).sum()
    lost = (whole - 2 * (np.abs(state[MODES + 1 :]) ** 2).sum()) / 2
    keeps_length = fixed.length or lost < _MOST_LOST
    if not keeps_length:
        state[SIZE] *= np.exp(-4 * lost)
    area = geometry.signed_area(polygon)
    flow = Flow(turns, 0.0, keeps_length, fix_area=False, area=area)
    tangents, is_closed = compiled(angles.mend, True)(state, flow)
    if not is_closed:
        raise CurveError("So few modes cannot close this curve. Pass a larger n.")
    own_area = angles.radius(state) ** 2 * compiled(angles.area_of, True)(tangents)

    # A polygon has less area than the circle of its length. To give that up, a curve that is all
    # but a circle must become an oval. Only the Helfrich flow needs that.
    if _is_round(state, own_area - area) and (not all(fixed) or geometry.is_regular(polygon)):
        if fixed.area and not fixed.length:
            state[SIZE] *= (area / own_area) ** 2
        return state, turns
    mended = state.copy()
    _, has_area = compiled(angles.mend, True)(mended, flow._replace(fix_area=True))
    if fixed.area and not has_area:
        raise CurveError("So few modes cannot enclose this curve's area. Pass a larger n.")
    return mended if has_area else state, turns


def _is_round(state: Complex, excess: float) -> bool:
    """Whether the curve lacks less of the circle's area than twice this excess.

    An oval that lacks a share of it has three times that for the variance of θ_ξ.
    """
    c = state[MODES:]
    variance = 2 * (np.abs(np.arange(len(c)) * c) ** 2).sum()
    return bool(variance / 3 < 2 * abs(excess) / (np.pi * angles.radius(state) ** 2))


def _sums(weights: Array, xi: Array, count: int) -> Complex:
    """Σ_i weights_i exp(−ijξ_i) for j < count, by Taylor's series about the points of a grid."""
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

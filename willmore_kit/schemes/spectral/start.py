"""From a polygon to the smooth curve that the spectral scheme starts from."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ... import geometry
from ...compiler.kernels import direct
from ...geometry import Array, Complex, Indices
from ...solver.problem import Fixed
from ...support.errors import DEFAULT_SCHEME, SMOOTH, CurveError
from . import angles
from .angles import CENTRE, MODES, SIZE, FlowConstants
from .exponential import MAX_MODES, MIN_MODES, tail

#: The start keeps the wave numbers of the position up to about one of these.
_CUT_OFFS = (32, 64, 128, 256, 512, 1024)
#: The filter is exp(−(j/cut-off)ᵖ) with this p. Its estimated error may be this multiple of tol.
_SHARPNESS = 16
_ERROR_FACTOR = 10
#: The modes of the angle that are dropped hold at most this multiple of tol of the length.
_LOST_LENGTH = 0.01
#: A mode of the angle below this is round-off, and does not break a symmetry.
_ROUND_OFF = 1e-11
#: The grid resolves the curvature if the tangent turns by less than this between two points.
_RESOLVED_TURN = 0.5
#: The first step, as a multiple of the time in which the highest mode decays.
_FIRST_STEP = 10
#: The grid points for each mode in :func:`_sums`, and the Taylor terms that then reach round-off.
_POINTS = 16
_TERMS = 11
_INVERSE_FACTORIALS = 1 / np.cumprod([1.0, *range(1, _TERMS)])
_TOO_ROUGH = (
    "This curve is too rough for Spectral().",
    "Use wk.smooth(curve), or the scheme EqualEdges().",
    SMOOTH,
    DEFAULT_SCHEME,
)


def first_state(
    polygon: Array, fixed: Fixed, tol: float, length: float | None, area: float
) -> tuple[Complex, int]:
    """Return the state of the smooth curve that stands for a polygon, and its turning number.

    The state is given the ``length`` (by default the polygon's) and the ``area`` if the flow
    conserves them.
    """
    c, turns, own_length, centre, order, _ = smooth_start(polygon, tol)
    stands_for_a_circle = order == MAX_MODES
    size = _modes_needed(c, tol)
    state: Complex = np.zeros(MODES + size + 1, complex)
    if fixed.length:
        own_length = length or geometry.perimeter(polygon)
    state[SIZE] = (own_length / (2 * np.pi)) ** 4
    state[CENTRE] = centre
    state[MODES : MODES + min(len(c), size)] = c[:size]
    flow = FlowConstants(turns, 0.0, True, False, area, order)
    tangents, is_closed = direct(angles.project_onto_constraints, state, flow, allocates=True)
    if not is_closed:
        raise CurveError(*_TOO_ROUGH)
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
        raise CurveError(*_TOO_ROUGH)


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


class SmoothStart(NamedTuple):
    """A smooth curve, by the Fourier series of its tangent angle θ = Wξ + Σ c_j exp(ijξ)."""

    coefficients: Complex  # c_0, c_1, …
    turns: int  # W
    length: float
    centre: complex
    symmetry: int  # the order of its rotational symmetry; MAX_MODES for a circle
    error: float  # the lasting effect of what it leaves out, relative to L/2π


def smooth_start(polygon: Array, tol: float) -> SmoothStart:
    """Return the polygon without the detail that the flow removes at once, to within ``tol``.

    It is the positions that are filtered. Cutting off the angle would move whole sides.
    """
    z = polygon @ np.array([1, 1j])
    leaving = np.roll(z, -1) - z
    r = np.abs(leaving)
    xi = 2 * np.pi * (np.cumsum(r) - r) / r.sum()
    kinks = leaving / r - np.roll(leaving / r, 1)
    turns = geometry.turning_number(polygon)
    is_round = len(z) >= 16 * abs(turns) and geometry.is_regular(polygon)
    is_rough = (np.abs(kinks) > 0.5).sum() > 32 or geometry.is_noisy(polygon)
    choices = []
    for cut_off in _CUT_OFFS:
        waves, tangents = _tangent_modes(kinks, xi, 3 * cut_off // 2)
        below = np.vdot(tangents, tangents).real
        tangents *= waves == turns if is_round else np.exp(-((waves / cut_off) ** _SHARPNESS))
        # What is left out holds these fractions of the length, within arcs of about 1/cut_off.
        # Far above the cut-off lie only the vertices, which matter as much as they turn.
        near, far = below - np.vdot(tangents, tangents).real, max(1 - below, 0.0)
        error = 0.0 if is_round else (near + far * np.abs(kinks).max()) / cut_off
        if _turning_number(tangents, waves) == turns:  # a low cut-off may remove a small loop
            choices.append((waves, tangents, error))
            if error <= _ERROR_FACTOR * tol:
                break
    for waves, tangents, error in reversed(choices):
        c, speed, shift = _angle_modes(tangents, waves, turns, tol)
        # At a spike, a high cut-off needs more modes of the angle than there are. Noise has many.
        top = c[MAX_MODES // 2 :]
        fits = (
            _modes_needed(c, tol) <= MAX_MODES // 4 if is_rough else np.vdot(top, top).real <= error
        )
        if fits or waves is choices[0][0]:
            present = waves[np.abs(tangents) > _ROUND_OFF]
            order = int(np.gcd.reduce(present - present[0])) or MAX_MODES
            c[np.arange(len(c)) % order != 0] = 0
            centre = (z + leaving / 2) @ r / r.sum() + shift * r.sum() / (2 * np.pi)
            return SmoothStart(c, turns, r.sum() * speed, centre, order, error)
    raise CurveError(*_TOO_ROUGH)


def _tangent_modes(kinks: Complex, xi: Array, count: int) -> tuple[Indices, Complex]:
    """Return the wave numbers up to ±count, and those modes of a unit tangent with these jumps."""
    x, y = (_sums(part, xi, count + 1)[1:] for part in (kinks.real, kinks.imag))
    j = np.arange(1, count + 1)
    waves = np.append(j, -j)
    return waves, np.append(x + 1j * y, x.conj() + 1j * y.conj()) / (2j * np.pi * waves)


def _turning_number(tangents: Complex, waves: Indices) -> int:
    """Return how often the tangent with these modes turns."""
    grid = np.zeros(_POINTS * len(waves), complex)
    grid[waves] = tangents
    velocity = np.fft.ifft(grid)
    return round(np.angle(np.roll(velocity, -1) / velocity).sum() / (2 * np.pi))


def _angle_modes(
    tangents: Complex, waves: Indices, turns: int, tol: float
) -> tuple[Complex, float, complex]:
    """Return the modes of the angle by arc length, for a curve with the modes ``tangents`` of z′.

    Also return its mean speed |z′|, and the centre of its arc.
    """
    count = 2 * MIN_MODES
    while count < np.abs(waves[np.abs(tangents) > 1e-3 * tol]).max():
        count *= 2
    while True:
        size = 4 * count
        grid = np.zeros((3, size), complex)
        inside = np.abs(waves) < size // 2
        j = waves[inside]
        grid[:, j] = tangents[inside] * np.array([1 / (1j * j), j**0, 1j * j])
        z, velocity, acceleration = np.fft.ifft(grid, norm="forward")
        speed = np.abs(velocity)
        spectrum = np.fft.rfft(speed / speed.mean())
        spectrum[0] = spectrum[-1] = 0
        spectrum[1:] /= 1j * np.arange(1, len(spectrum))
        lag = np.fft.irfft(spectrum)
        sigma = 2 * np.pi * np.arange(size) / size + lag - lag[0]  # the arc length, as an angle
        steps = np.angle(velocity / np.roll(velocity, 1))
        if np.abs(steps).max() < _RESOLVED_TURN:
            c = _sums((acceleration / velocity).imag * 2 * np.pi / size, sigma, count)
        else:  # the samples would miss part of the turn at a spike, and so tilt the whole curve
            c = _sums(steps, sigma - np.pi / size * speed / speed.mean(), count)
        c[1:] /= 2j * np.pi * np.arange(1, count)
        if _modes_needed(c, tol) < count or count == MAX_MODES:
            break
        count *= 2
    c[0] = np.average(np.unwrap(np.angle(velocity)) - turns * sigma, weights=speed)
    return c, float(speed.mean()), complex(np.average(z, weights=speed))


def _modes_needed(c: Complex, tol: float) -> int:
    size = MIN_MODES
    padded = np.append(np.zeros(MODES), c)
    while size < MAX_MODES and (
        np.vdot(c[size:], c[size:]).real > _LOST_LENGTH * tol
        or direct(tail, padded, size, tol, np.inf, allocates=True) > 1
    ):
        size *= 2
    return size


def _sums(weights: Array, xi: Array, count: int) -> Complex:
    """Return Σ_i weights_i exp(−ijξ_i) for j < count, by Taylor series about a uniform grid."""
    size = _POINTS << (count - 1).bit_length()
    spacing = 2 * np.pi / size
    nearest = np.rint(xi / spacing).astype(int)
    offsets = xi - nearest * spacing
    nearest %= size
    terms = weights * np.vander(offsets, _TERMS, increasing=True).T
    places = nearest + size * np.arange(_TERMS)[:, None]
    moments = np.bincount(places.ravel(), terms.ravel(), _TERMS * size).reshape(_TERMS, size)
    spectra = np.fft.rfft(moments)[:, :count]
    factors = np.vander(-1j * np.arange(count), _TERMS, increasing=True).T
    return np.asarray(_INVERSE_FACTORIALS @ (factors * spectra))

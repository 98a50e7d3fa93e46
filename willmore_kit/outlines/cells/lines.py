"""Removing pixels and noise from an open curve, by a least-squares spline for its tangent angle.

The spline is fitted to the integral of the angle over the arc length. That is the sideways position
in the unrolled curve, so it has the noise of the points. A circular arc is its simplest case.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ... import geometry
from ...geometry import Array, Complex
from ...geometry.ends import PINNED_ENDS
from ...geometry.resampling import project
from .tracing import grid_of

#: A fit need not come nearer to the points than this fraction of a pixel, or of the length.
_OF_A_PIXEL = 0.3
_OF_THE_LENGTH = 1e-6
#: Fewer points than this are a drawing, whose corners are only rounded.
_FEW_POINTS = 12
_MAX_PIECES = 1000
_MIN_EDGES = 128


def smoothed_line(line: Array, wavelength: float | None) -> tuple[Array, float]:
    """Return a smooth open curve of equal edges with the same ends, and the wavelength."""
    z = np.asarray(line) @ np.array([1, 1j])
    is_noisy = geometry.is_noisy(line)
    s, sideways = _unrolled(z, _rough_angles(z, is_noisy))
    if wavelength is not None:  # a ripple as long as two pieces is about halved
        pieces = round(2 * s[-1] / wavelength)
    elif len(z) < _FEW_POINTS:
        pieces = 4 * len(z)
    else:
        pixel = grid_of(np.asarray(line)) if is_noisy else None
        pieces = _best_pieces(s, sideways, max(_OF_A_PIXEL * (pixel or 0), _OF_THE_LENGTH * s[-1]))
    spline = _fit(s, sideways, pieces)
    # Measured along the spline, the length no longer includes that of the noise.
    for _ in range(2):
        s, sideways = _unrolled(z, spline((s[1:] + s[:-1]) / 2, 1))
        spline = _fit(s, sideways, pieces)
    n = max(_MIN_EDGES, 4 * pieces)
    angles = np.diff(spline(np.linspace(0, s[-1], n + 1))) * n / s[-1]
    smooth = z[0] + np.append(0, np.cumsum(np.exp(1j * angles))) * s[-1] / n
    # Holding the ends in the fit would turn their noise into a kink, so the whole curve takes it.
    smooth += (z[-1] - smooth[-1]) * np.linspace(0, 1, n + 1)
    points = geometry.OpenCurve(np.column_stack([smooth.real, smooth.imag]))
    points[[0, -1]] = line[[0, -1]]
    even = project(points)
    curve = geometry.with_known_ends(points if even is None else even, PINNED_ENDS, False, line)
    return curve, wavelength or 2 * s[-1] / max(pieces, 0.5)


def _rough_angles(z: Complex, is_noisy: bool) -> Array:
    """Return the angle of each edge or, if that jitters, of the mean of enough nearby edges."""
    from scipy.ndimage import gaussian_filter1d

    local = np.diff(z)
    width = 1.0
    while is_noisy and width < len(z) / 8:
        local = gaussian_filter1d(np.diff(z), width)
        is_noisy = np.std(np.diff(np.unwrap(np.angle(local)), 2)) > 0.1 / width
        width *= 1.5
    return np.unwrap(np.angle(local))


def _unrolled(z: Complex, angles: Array) -> tuple[Array, Array]:
    """Return the arc length at each point, and the integral of the angle up to it.

    ``angles`` are those of a smooth curve near the points, at the middle of each edge.
    """
    steps = np.diff(z) * np.exp(-1j * angles)
    s = np.append(0, np.cumsum(steps.real))
    sideways = np.append(0, np.cumsum(steps.imag + angles * steps.real))
    ordered = np.sort(s).clip(0, s[-1])  # noise may put a point behind the one before it
    return ordered, sideways + np.append(angles, angles[-1]) * (ordered - s)


def _best_pieces(s: Array, sideways: Array, least: float) -> int:
    """Return the number of pieces that is best by Schwarz's criterion."""
    counts = np.unique(np.geomspace(1, min(len(s) // 2 - 3, _MAX_PIECES), 30).round().astype(int))
    scores = {}
    for pieces in (0, *counts.tolist()):
        free = len(s) - pieces - 3
        variance = np.sum((sideways - _fit(s, sideways, pieces)(s)) ** 2) / free
        scores[pieces] = np.log(max(variance, least**2)) + np.log(len(s)) * (pieces + 3) / free
    return min(scores, key=scores.__getitem__)


def _fit(s: Array, sideways: Array, pieces: int) -> Any:
    """Return the nearest cubic spline of equal pieces or, for 0 pieces, the nearest parabola."""
    from scipy.interpolate import make_lsq_spline

    degree = 3 if pieces else 2
    places = np.linspace(0, s[-1], 2 * len(s) + 8 * pieces)
    knots = np.pad(np.linspace(0, s[-1], max(pieces, 1) + 1), degree, "edge")
    return make_lsq_spline(places, np.interp(places, s, sideways), knots, degree)

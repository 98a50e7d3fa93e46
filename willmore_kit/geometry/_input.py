"""From what users pass to a clean polygon."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..errors import CurveError
from ._polygon import Array, cross, direction, edge_lengths

#: The most points that a curve may have, and the range of its extent.
MAX_POINTS = 10_000_000
SIZE_RANGE = (1e-30, 1e30)


def as_curve(points: ArrayLike) -> Array:
    """A new float64 array of shape (N, 2), counter-clockwise, with no vertex repeated.

    Every function of the kit passes its input through this one. It accepts lists, any real
    dtype, shape (2, N), either direction, a repeated closing point and consecutive duplicates.

    >>> as_curve([(0, 0), (0, 1), (1, 0), (0, 0)]).tolist()
    [[1.0, 0.0], [0.0, 1.0], [0.0, 0.0]]
    """
    curve = distinct_points(points)
    return curve[:: direction(curve)].copy()


def as_points(points: ArrayLike) -> Array:
    """A finite float64 array of shape (N, 2), in the order given."""
    if np.ma.is_masked(points):
        raise CurveError("The curve has masked points. Remove or fill them.")
    try:
        given = np.asarray(points)
        if given.dtype.kind not in "iufO" or given.ndim == 0:
            raise TypeError
        curve = given.astype(float)
    except (TypeError, ValueError):
        raise CurveError(
            "A curve must be real numbers in the shape (N, 2), one (x, y) row a point. "
            "To load a file, use read_curve."
        ) from None
    if curve.ndim != 2 or 2 not in curve.shape:
        raise CurveError(f"A curve must have the shape (N, 2) or (2, N), not {curve.shape}.")
    curve = np.ascontiguousarray(curve if curve.shape[1] == 2 else curve.T)
    if len(curve) > MAX_POINTS:
        raise CurveError(f"The curve has {len(curve)} points; the limit is {MAX_POINTS}. Thin it.")
    if not np.isfinite(curve).all():
        row = np.flatnonzero(~np.isfinite(curve).all(axis=1))[0]
        raise CurveError(f"Point {row} is NaN or infinite. Remove it, or give it finite values.")
    return curve


def distinct_points(points: ArrayLike) -> Array:
    """The checked points without repeats, in the order given."""
    curve = as_points(points)
    size = float(np.ptp(curve, axis=0).max()) if len(curve) else 0.0
    if size:
        if not SIZE_RANGE[0] <= size <= SIZE_RANGE[1]:
            raise CurveError(f"The curve's size {size:g} is outside {SIZE_RANGE}. Rescale it.")
        # A closing point computed as sin(2π) repeats the first only to rounding.
        noise = max(1e-13 * size, 2 * np.spacing(np.abs(curve).max()))
        curve = curve[np.append(True, edge_lengths(curve)[1:] > noise)]
        if edge_lengths(curve[[0, -1]])[0] <= noise:
            curve = curve[:-1]
    if not size or len(curve) < 3:
        raise CurveError("Too few distinct points: a closed curve needs at least 3.")
    offsets = curve - curve[0]
    along = offsets[np.argmax(np.hypot(*offsets.T))]
    if np.abs(cross(offsets, along)).max() <= 8 * noise * size:
        raise CurveError("All points lie on one line. Give an outline that encloses something.")
    return curve

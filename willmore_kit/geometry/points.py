"""Validation of the points that users pass, and their conversion to a polygon."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import CurveError
from .polygon import Array, cross, direction, edge_lengths, extent

#: The most points that a curve may have, and the range of its extent.
MAX_POINTS = 10_000_000
SIZE_RANGE = (1e-30, 1e30)


def as_curve(points: ArrayLike) -> Array:
    """Convert points to the standard form of a curve.

    Every function of the kit passes its input through this one.

    Args:
        points: A list or an array of any real type, of shape (N, 2) or (2, N); an OpenCV contour; a
            Shapely ring, or the exterior of a Shapely polygon; or a table with columns x and y. The
            direction, a repeated closing point and consecutive duplicates do not matter.

    Returns:
        A new float64 array of shape (N, 2), counter-clockwise, with no consecutive duplicates.

    Raises:
        CurveError: If the points have another form, are not finite, are fewer than three, or lie on
            one line.

    Example:
        >>> import willmore_kit as wk
        >>> wk.as_curve([(0, 0), (0, 1), (1, 0), (0, 0)]).tolist()
        [[1.0, 0.0], [0.0, 1.0], [0.0, 0.0]]
    """
    curve = distinct_points(points)
    return curve[:: direction(curve)].copy()


def as_points(points: ArrayLike) -> Array:
    """Return the points as a finite float64 array of shape (N, 2), in the order given."""
    if np.ma.is_masked(points):
        raise CurveError("The curve has masked points. Remove or fill them.")
    points = _coordinates(points)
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
    if curve.shape[1:] == (1, 2):  # OpenCV's
        curve = curve[:, 0]
    if curve.ndim != 2 or 2 not in curve.shape:
        raise CurveError(f"A curve must have the shape (N, 2) or (2, N), not {curve.shape}.")
    curve = np.ascontiguousarray(curve if curve.shape[1] == 2 else curve.T)
    if len(curve) > MAX_POINTS:
        raise CurveError(
            f"The curve has {len(curve)} points; the limit is {MAX_POINTS}. Use fewer."
        )
    if not np.isfinite(curve).all():
        row = np.flatnonzero(~np.isfinite(curve).all(axis=1))[0]
        raise CurveError(f"Point {row} is NaN or infinite. Remove it, or give it finite values.")
    return curve


def _coordinates(points: Any) -> Any:
    """Return the x and y of a Shapely geometry or a DataFrame, and anything else unchanged."""
    if isinstance(kind := getattr(points, "geom_type", None), str):
        if len(getattr(points, "geoms", ())) == 1:
            return _coordinates(points.geoms[0])
        if kind not in ("Polygon", "LinearRing") and not (
            kind == "LineString" and points.is_closed
        ):
            raise CurveError(
                f"This {kind} is not one closed outline. Use read_curves to separate several."
            )
        ring = points.exterior if kind == "Polygon" else points
        return np.array(ring.coords).reshape(len(ring.coords), 2 + ring.has_z)[:, :2]
    names = {str(name).strip().lower(): name for name in getattr(points, "columns", ())}
    if not {"x", "y"} <= set(names):
        return points
    x, y = (np.asarray(points[names[axis]]) for axis in "xy")
    for name in sorted(
        {"id", "label", "cell", "frame", "outline", "contour", "object"} & set(names)
    ):
        if 1 < len(set(points[names[name]])) <= len(x) / 3:
            raise CurveError(
                f"The table holds several outlines. Take one, as with groupby({names[name]!r})."
            )
    return np.column_stack([x, y])


def distinct_points(points: ArrayLike) -> Array:
    """Validate the points, and return them in their order without consecutive duplicates."""
    curve = as_points(points)
    size = extent(curve) if len(curve) else 0.0
    if size:
        if not SIZE_RANGE[0] <= size <= SIZE_RANGE[1]:
            raise CurveError(f"The curve's size {size:g} is outside {SIZE_RANGE}. Rescale it.")
        # A closing point computed as sin(2π) repeats the first only to rounding.
        noise = max(1e-13 * size, 2 * np.spacing(np.abs(curve).max()))
        curve = curve.compress(np.append(True, edge_lengths(curve)[1:] > noise), axis=0)
        if edge_lengths(curve[[0, -1]])[0] <= noise:
            curve = curve[:-1]
    if not size or len(curve) < 3:
        raise CurveError("Too few distinct points: a closed curve needs at least 3.")
    offsets = curve - curve[0]
    along = offsets[np.argmax(np.hypot(*offsets.T))]
    if np.abs(cross(offsets, along)).max() <= 8 * noise * size:
        raise CurveError("All points lie on one line. Give an outline that encloses something.")
    return curve


def labelled(curves: Any) -> list[tuple[Any, Any]]:
    """Return (label, curve) pairs from a dict, a table of measurements, a list or one curve."""
    if isinstance(curves, Mapping):
        return list(curves.items())
    if "label" in getattr(curves, "columns", ()) and hasattr(curves, "curves"):
        pairs = zip(curves["label"], curves.curves, strict=True)
        return [(label, curve) for label, curve in pairs if curve is not None]
    if isinstance(curves, np.ndarray):
        several = curves.dtype == object or (curves.ndim == 3 and curves.shape[1] > 1)
    elif isinstance(curves, Iterable) and not hasattr(curves, "columns"):
        curves = list(curves)
        several = not curves or not all(map(_is_point_or_number, curves[:3]))
    else:
        several = False
    return list(enumerate(curves, start=1)) if several else [(1, curves)]


def _is_point_or_number(item: object) -> bool:
    parts = item if isinstance(item, Iterable) else [item]
    return all(isinstance(part, Real) for part in parts)

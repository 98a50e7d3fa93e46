"""Validation of the points that users pass, and their conversion to a polygon."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..support.errors import CurveError
from ..support.messages import warn
from .arrays import Array, as_points, is_open, unwrapped
from .polygon import cross, direction, edge_lengths, extent, open_end

#: The range of the extent of a curve.
SIZE_RANGE = (1e-30, 1e30)


def as_curve(points: ArrayLike) -> Array:
    """Convert points to the standard form of a curve.

    Every function of the kit passes its input through this one. It warns of a plain array whose
    ends are so far apart that it may be an open curve.

    Args:
        points: A list or an array of any real type, of shape (N, 2) or (2, N); an OpenCV contour; a
            Shapely ring, or the exterior of a Shapely polygon; or a table with columns x and y. The
            direction, a repeated closing point and consecutive duplicates do not matter.

    Returns:
        A new float64 array of shape (N, 2), counter-clockwise, with no consecutive duplicates. An
        :class:`OpenCurve` stays one, and keeps its direction and its last point.

    Raises:
        CurveError: If the points have another form, are not finite, are fewer than three, or lie on
            one line. An open curve may be straight, and needs only two.

    Example:
        >>> import willmore_kit as wk
        >>> wk.as_curve([(0, 0), (0, 1), (1, 0), (0, 0)]).tolist()
        [[1.0, 0.0], [0.0, 1.0], [0.0, 0.0]]
    """
    return standard_curve(points, warns=True)


def standard_curve(points: ArrayLike, warns: bool = False) -> Array:
    """Do :func:`as_curve`, by default without its warning."""
    curve = distinct_points(points, warns)
    return curve[:: direction(curve)].copy()


def require_closed(curve: object, name: str) -> None:
    """Raise a CurveError if the function of this name has been given an open curve."""
    if is_open(unwrapped(curve)):
        raise CurveError(
            f"{name} is only for closed curves, and this is an OpenCurve. To close it by its "
            "chord, pass np.asarray(curve)."
        )


def distinct_points(points: ArrayLike, warns: bool = True) -> Array:
    """Validate the points, and return them in their order without consecutive duplicates."""
    curve = given = as_points(points)
    size = extent(curve) if len(curve) else 0.0
    if size:
        if not SIZE_RANGE[0] <= size <= SIZE_RANGE[1]:
            raise CurveError(f"The curve's size {size:g} is outside {SIZE_RANGE}. Rescale it.")
        # A closing point computed as sin(2π) repeats the first only to rounding.
        noise = max(1e-13 * size, 2 * np.spacing(np.abs(curve).max()))
        curve = curve.compress(np.append(True, edge_lengths(curve)[1:] > noise), axis=0)
        if np.hypot(*(curve[-1] - curve[0])) <= noise:
            curve[-1] = curve[0]
            curve = curve if is_open(curve) else curve[:-1]
    if is_open(curve):
        if not size or len(curve) < 2:
            raise CurveError("Too few distinct points: an open curve needs at least 2.")
        return curve
    if not size or len(curve) < 3:
        raise CurveError("Too few distinct points: a closed curve needs at least 3.")
    offsets = curve - curve[0]
    along = offsets[np.argmax(np.hypot(*offsets.T))]
    if np.abs(cross(offsets, along)).max() <= 8 * noise * size:
        raise CurveError("All points lie on one line. Give an outline that encloses something.")
    if warns and (words := open_end(given)):
        warn(
            f"This array is taken as closed, but {words} If it is open, pass wk.OpenCurve(points)."
        )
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

"""The arrays that hold the points of a curve, closed or open."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..support.errors import CurveError

if TYPE_CHECKING:
    from .ends import Ends

Array = NDArray[np.float64]
#: The most points that a curve may have.
MAX_POINTS = 10_000_000


class KnownEnds(NamedTuple):
    """What an open curve knows of its ends, as long as it has these points."""

    points: Array  # of the curve, or of a stack of curves that includes it
    ends: Ends  # a ``Clamped`` for each end whose direction is known
    are_supports: bool  # or else ``ends`` holds only those directions
    measured: Array | None  # the points before smoothing, which show how certain the others are


class OpenCurve(np.ndarray):
    """An array of points that remembers that its last point is not joined to its first.

    A curve of n edges has n + 1 points. It is never reversed. Its curvature is positive where it
    turns left, its normal points to the right, and its area is that of the curve closed by its
    chord, with a sign.

    Arithmetic, slicing, copying, pickling and NumPy's functions that keep the shape all keep the
    type. ``np.array``, ``np.asarray`` and functions that join arrays, such as ``np.vstack``, return
    a plain array, which the kit takes for a closed curve.

    A curve from the gallery or from a run also remembers the directions of its ends, and one from
    a run remembers its supports, until its points are changed.

    Args:
        points: The points in order, in any form that :func:`as_curve` accepts, or a Shapely line.

    Raises:
        CurveError: If the points have another form, or are not finite.

    Example:
        >>> import willmore_kit as wk
        >>> wk.length(2 * wk.OpenCurve([(0, 0), (4, 0), (4, 3)]))
        14.0
    """

    _known: KnownEnds | None = None

    def __new__(cls, points: ArrayLike) -> OpenCurve:
        return as_points(points, opens=True).view(cls)

    def __array_finalize__(self, source: Any) -> None:
        self._known = getattr(source, "_known", None)

    def __reduce__(self) -> Any:
        known = known_ends(self)
        return with_known_ends, (np.asarray(self), *(known[1:] if known else [None]))

    def __getitem__(self, index: Any) -> Any:
        return _plain_unless_points(super().__getitem__(index))

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return _plain_unless_points(array.view(OpenCurve)) if array.ndim else array[()]

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        result = super().__array_function__(function, types, arguments, keywords)
        if type(result) is np.ndarray and result.shape == self.shape:
            return _plain_unless_points(result.view(OpenCurve))
        return result

    def round(self, decimals: Any = 0, out: Any = None) -> Any:
        """Round the coordinates. The method of ``ndarray`` would return a plain array.

        Args:
            decimals: The number of decimal places.
            out: An array in which to store the result.

        Returns:
            The rounded points, as an open curve.

        Example:
            >>> import willmore_kit as wk
            >>> wk.length(wk.OpenCurve([(0, 0), (1.01, 0)]).round(1))
            1.0
        """
        return np.asarray(self).round(decimals, out).view(OpenCurve)


def _plain_unless_points(result: Any) -> Any:
    """Return a single point, one coordinate or a mask as a plain array."""
    if not isinstance(result, OpenCurve):
        return result
    has_points = result.ndim > 1 and min(result.shape[-2:]) == 2
    holds_points = has_points and result.dtype.kind in "iuf"
    return result if holds_points else result.view(np.ndarray)


def with_known_ends(
    curves: Array, ends: Ends | None, are_supports: bool = True, measured: Array | None = None
) -> Array:
    """Return an open curve, or a stack of them, that knows these ends. The data are not copied."""
    result = curves.view(OpenCurve)
    points = np.array(curves, copy=curves.flags.writeable)
    result._known = ends and KnownEnds(points, ends, are_supports, measured)
    return result


def known_ends(curve: Array) -> KnownEnds | None:
    """Return what a curve remembers of its ends, unless its points have changed since."""
    known = curve._known if isinstance(curve, OpenCurve) else None
    if known is None or np.array_equal(known.points, curve):
        return known
    if known.points.shape[1:] != curve.shape:
        return None
    middle = len(curve) // 2
    candidates = known.points[(known.points[:, middle] == np.asarray(curve)[middle]).all(axis=1)]
    return known if any(np.array_equal(points, curve) for points in candidates) else None


def known_supports(curve: Array) -> Ends | None:
    """Return the supports of the run that a curve comes from, if it remembers them."""
    known = known_ends(curve)
    return known.ends if known and known.are_supports else None


def is_open(curve: object) -> bool:
    """Return whether a curve, or a stack of curves, is open."""
    return isinstance(curve, OpenCurve)


def like(curve: Array, points: Array) -> Array:
    """Return an array of points as an open curve if ``curve`` is one, without copying it."""
    return points.view(OpenCurve) if is_open(curve) else points


def unwrapped(points: Any) -> Any:
    """Return the curve of a result of ``smooth``, and anything else unchanged."""
    return points.curve if is_open(getattr(points, "curve", None)) else points


def as_points(points: ArrayLike, opens: bool = False) -> Array:
    """Return the points as a finite float64 array of shape (N, 2), in the order given.

    It is an OpenCurve if they are one, or if ``opens`` is true.
    """
    points = unwrapped(points)
    opens = opens or is_open(points)
    if np.ma.is_masked(points):
        raise CurveError("The curve has masked points. Remove or fill them.")
    points = _coordinates(points, opens)
    try:
        given = np.asarray(points)
        if given.dtype.kind not in "iufO" or given.ndim == 0:
            raise TypeError
        curve = given.astype(float) if given.size <= 2 * MAX_POINTS else given
    except (TypeError, ValueError):
        raise CurveError(
            "A curve must be real numbers in the shape (N, 2), one (x, y) row a point. "
            "To load a file, use read_curve."
        ) from None
    if curve.shape[1:] == (1, 2):  # OpenCV's
        curve = curve[:, 0]
    if curve.ndim != 2 or 2 not in curve.shape:
        raise CurveError(f"A curve must have the shape (N, 2) or (2, N), not {curve.shape}.")
    curve = curve if curve.shape[1] == 2 else curve.T
    if len(curve) > MAX_POINTS:
        raise CurveError(
            f"The curve has {len(curve)} points; the limit is {MAX_POINTS}. Use fewer."
        )
    if not np.isfinite(curve).all():
        row = np.flatnonzero(~np.isfinite(curve).all(axis=1))[0]
        raise CurveError(f"Point {row} is NaN or infinite. Remove it, or give it finite values.")
    curve = np.ascontiguousarray(curve)
    if not opens:
        return curve
    line = curve.view(OpenCurve)
    line.__array_finalize__(points)
    return line


def _coordinates(points: Any, opens: bool) -> Any:
    """Return the x and y of a Shapely geometry or a DataFrame, and anything else unchanged."""
    if isinstance(kind := getattr(points, "geom_type", None), str):
        if len(getattr(points, "geoms", ())) == 1:
            return _coordinates(points.geoms[0], opens)
        if kind not in ("Polygon", "LinearRing") and not (
            kind == "LineString" and (opens or points.is_closed)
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

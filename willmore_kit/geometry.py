"""A closed polygon and its length, area, curvature and bending energy (section 3.1 of the paper).

Edge i runs from vertex i−1 to vertex i. The parameter step Δu cancels from every quantity, so it
is 1 throughout.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _checks
from ._jit import inlined, inverse, kernel, root
from .errors import CurveError

__all__ = ["area", "as_curve", "bending_energy", "curvature", "length", "reduced_area"]

Array = NDArray[np.float64]
Records = Any  # a structured array, whose fields compiled code reads as attributes

#: The most points that a curve may have, and the range of its extent.
MAX_POINTS = 10_000_000
SIZE_RANGE = (1e-30, 1e30)

#: What compiled code knows of vertex i: its position, edge i and that edge's length r, the parts
#: of the curvature (see :func:`bend`), and the unit tangent T of eq. (T). ``carried`` is the
#: vertex's last unknown as the previous step left it.
POLYGON = np.dtype(
    [(name, float) for name in "x y ex ey r det g q k Tx Ty carried".split()], align=True
)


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
    if np.abs(_cross(offsets, along)).max() <= 8 * noise * size:
        raise CurveError("All points lie on one line. Give an outline that encloses something.")
    return curve


def direction(curve: Array) -> int:
    """−1 for a clockwise polygon, else 1. A figure eight, of area 0 to rounding, counts as 1."""
    total = edge_lengths(curve).sum()
    noise = total * (1e-14 * total + np.spacing(np.abs(curve).max()))
    return -1 if signed_area(curve) < -noise else 1


def length(curve: ArrayLike) -> float:
    """The length L = Σ r_i, where r_i = |X_i − X_{i−1}|.

    >>> length([(0, 0), (4, 0), (4, 3)])
    12.0
    """
    return float(edge_lengths(as_curve(curve)).sum())


def area(curve: ArrayLike) -> float:
    """The area A = ½ Σ det[X_{i−1}, X_i]. A region counts as often as the curve winds round it.

    >>> area([(0, 0), (4, 0), (4, 3)])
    6.0
    """
    return signed_area(as_curve(curve))


def reduced_area(curve: ArrayLike) -> float:
    """The reduced area 4πA/L², which is 1 for a circle and less for any other simple curve."""
    return 4 * np.pi * area(curve) / length(curve) ** 2


def curvature(curve: ArrayLike) -> Array:
    """The curvature k_i = det[δ¹X_i, δ²X_i] / |δ¹X_i|³ at each distinct point, in the order given.

    Here δ¹X_i = (X_{i+1} − X_{i−1})/2 and δ²X_i = X_{i+1} − 2X_i + X_{i−1}. The curvature is
    positive where the curve is convex, whichever way round the points run.
    """
    points = distinct_points(curve)
    refuse_folds(points)
    e = edges(points)
    return direction(points) * np.asarray(bend(*e.T, *np.roll(e, -1, axis=0).T)[3])


def bending_energy(curve: ArrayLike, c0: float = 0.0) -> float:
    """The bending energy B = ½ Σ (k_i − c0)² r̂_i, where r̂_i = (r_i + r_{i+1})/2."""
    points = as_curve(curve)
    r = edge_lengths(points)
    density = energy_density(curvature(points), _checks.real("c0", c0), r, np.roll(r, -1))
    return float(density.sum())


def edges(curve: Array) -> Array:
    """The edge vectors e_i = X_i − X_{i−1}."""
    return curve - np.roll(curve, 1, axis=0)


def edge_lengths(curve: Array) -> Array:
    """The edge lengths r_i."""
    return np.hypot(*edges(curve).T)


def signed_area(curve: Array) -> float:
    """The area, negative for a clockwise polygon. Centring keeps an offset from spoiling it."""
    return float(_cross(curve - curve[0], edges(curve)).sum() / 2)


def reference_area(L: float, A: float) -> float:
    """What to measure a change of area against: A, or for a figure eight the circle's L²/4π."""
    return A if abs(A) > 1e-9 * L * L else L * L / (4 * np.pi)


def turning_angles(curve: Array) -> Array:
    """The angle from edge i to edge i+1, between −π and π."""
    e = edges(curve)
    following = np.roll(e, -1, axis=0)
    return np.arctan2(_cross(e, following), (e * following).sum(axis=1))


def turning_number(curve: Array) -> int:
    """How often the tangent goes round: 1 for a simple curve, 0 for a figure eight."""
    return round(turning_angles(curve).sum() / (2 * np.pi))


def shortest_edge(curve: Array) -> Array:
    """The midpoint of the shortest edge."""
    i = np.argmin(edge_lengths(curve))
    return np.asarray((curve[i] + curve[i - 1]) / 2)


def folds(curve: Array) -> Array:
    """The vertices at which the polygon doubles back exactly."""
    return curve[np.abs(turning_angles(curve)) > np.pi - 1e-9]


def refuse_folds(curve: Array) -> None:
    """Raise at a fold, since k and T are undefined there."""
    for x, y in folds(curve):
        raise CurveError(
            f"The curve doubles back on itself at ({x:g}, {y:g}), where it has no curvature. "
            "Remove that point, or use resample(curve, n), which opens such folds."
        )


def _cross(a: Array, b: Array) -> Array:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


@inlined
def bend(ex: Any, ey: Any, fx: Any, fy: Any) -> tuple[Any, Any, Any, Any]:
    """At the vertex between edges e and f: det[δ¹X, δ²X], g = |δ¹X|, q = 1/g³ and k."""
    det = ex * fy - ey * fx
    g = 0.5 * root((ex + fx) * (ex + fx) + (ey + fy) * (ey + fy))
    q = inverse(g * g * g)
    return det, g, q, det * q


@inlined
def energy_density(k: Any, c0: float, r: Any, r_next: Any) -> Any:
    """One vertex's share of B."""
    return 0.25 * (k - c0) * (k - c0) * (r + r_next)


@inlined
def after(i: int, n: int) -> int:
    """The index that follows i round the polygon. (Index −1 serves for the one before 0.)"""
    return i + 1 if i + 1 < n else 0


@inlined
def _add(total: tuple[float, float], term: float) -> tuple[float, float]:
    """Kahan's sum, as (value, lost digits). A plain sum of N equal edges is off by N roundings."""
    term += total[1]
    value = total[0] + term
    return value, term - (value - total[0])


def polygon_records(curve: Array) -> Records:
    """POLYGON records that hold the positions. :func:`survey` fills in the rest."""
    polygon: Records = np.zeros(len(curve), POLYGON)
    polygon["x"], polygon["y"] = curve.T
    return polygon


@kernel
def survey(polygon: Records, c0: float) -> tuple[float, float, float, float]:
    """Fill the records from their positions. Return B, L, A and longest edge / shortest edge."""
    n = len(polygon)
    B = L = A = (0.0, 0.0)
    longest, shortest = 0.0, np.inf
    for i in range(n):
        p = polygon[i]
        p.ex, p.ey = p.x - polygon[i - 1].x, p.y - polygon[i - 1].y
        p.r = root(p.ex * p.ex + p.ey * p.ey)
        L = _add(L, p.r)
        A = _add(A, 0.5 * (p.x * p.ey - p.y * p.ex))
        longest = p.r if p.r > longest else longest
        shortest = p.r if p.r < shortest else shortest
    for i in range(n):
        p, s = polygon[i], polygon[after(i, n)]
        p.det, p.g, p.q, p.k = bend(p.ex, p.ey, s.ex, s.ey)
        B = _add(B, energy_density(p.k, c0, p.r, s.r))
        tx, ty = p.ex * s.r + s.ex * p.r, p.ey * s.r + s.ey * p.r
        unit = inverse(root(tx * tx + ty * ty))
        p.Tx, p.Ty = tx * unit, ty * unit
    return B[0], L[0], A[0], longest / shortest

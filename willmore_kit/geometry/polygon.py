"""Edges, angles and area of a polygon that has already been validated, in NumPy.

An open curve has the same arrays as a closed one, with a row for each vertex. Its edge 0, which
would close it, is the zero vector.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..support.errors import SMOOTH, CurveError
from .arrays import Array, is_open
from .ends import PINNED_ENDS, Ends, ghost_edges

Indices = NDArray[np.int64]
Complex = NDArray[np.complex128]


def edges(curve: Array) -> Array:
    """Return the edge vectors e_i = X_i − X_{i−1}."""
    points = np.asarray(curve)
    before_the_first = points[:1] if is_open(curve) else points[-1:]
    return points - np.concatenate([before_the_first, points[:-1]])


def edge_count(curve: Array) -> int:
    """Return the number of edges N. An open curve has one vertex more."""
    return len(curve) - is_open(curve)


def edge_pairs(curve: Array, ends: Ends | None = None) -> tuple[Array, Array]:
    """Return the edges before and after each vertex. Beyond an end, that is its ghost edge."""
    before = edges(curve)
    after = np.concatenate([before[1:], before[:1]])
    if is_open(curve):
        before[0], after[-1] = ghost_edges(curve, ends or PINNED_ENDS)
    return before, after


def weights(curve: Array) -> Array:
    """Return r̂, the mean length of the two edges of each vertex. It is r/2 at an end."""
    r = edge_lengths(curve)
    return (r + np.concatenate([r[1:], r[:1]])) / 2


def chord(curve: Array) -> float:
    """Return the distance between the first and the last vertex."""
    return float(np.hypot(*(curve[-1] - curve[0])))


def edge_lengths(curve: Array) -> Array:
    """Return the edge lengths r_i."""
    return np.hypot(*edges(curve).T)


def perimeter(curve: Array) -> float:
    """Return the length L, the sum of the edge lengths."""
    return float(edge_lengths(curve).sum())


def signed_area(curve: Array) -> float:
    """Return the area, which is negative for a clockwise polygon. An offset loses no digits."""
    return float(cross(np.asarray(curve) - curve[0], edges(curve)).sum() / 2)


def direction(curve: Array) -> int:
    """Return −1 for a clockwise polygon and 1 otherwise, also if the area is 0 to round-off."""
    if is_open(curve):  # which is never reversed
        return 1
    total = perimeter(curve)
    noise = total * (1e-14 * total + np.spacing(np.abs(curve).max()))
    return -1 if signed_area(curve) < -noise else 1


def reference_area(L: float, A: float) -> float:
    """Return the scale for a relative change of area: A, or L²/4π if A is 0."""
    return A if abs(A) > 1e-9 * L * L else L * L / (4 * np.pi)


def area_deficit(L: float, A: float, turns: int = 1) -> float:
    """Return the fraction by which A falls short of that of a circle, covered ``turns`` times."""
    return 1 - turns * 4 * np.pi * A / L**2


def turning_angles(curve: Array, ends: Ends | None = None) -> Array:
    """Return the angle from edge i to edge i+1, between −π and π."""
    e, following = edge_pairs(curve, ends)
    along = e[:, 0] * following[:, 0] + e[:, 1] * following[:, 1]
    return np.arctan2(cross(e, following), along)


def normals(curve: Array) -> Array:
    """Return the unit normal at each vertex. It points outward on a counter-clockwise polygon."""
    across = central_chords(curve)
    return np.asarray(across[:, ::-1] * [1, -1] / np.hypot(*across.T)[:, None])


def central_chords(curves: Array) -> Array:
    """Return X_{i+1} − X_{i−1} for a polygon or a stack of them. At an end, it is the edge."""
    points = np.asarray(curves)
    first, last = points[..., :1, :], points[..., -1:, :]
    padded = np.concatenate([first, points, last] if is_open(curves) else [last, points, first], -2)
    return np.asarray(padded[..., 2:, :] - padded[..., :-2, :])


def turning_change(curve: Array, other: Array) -> int:
    """Return how many more turns the tangent makes along ``other`` than along a similar curve."""
    before, after = (turning_angles(X)[is_open(X) : edge_count(X)].sum() for X in (curve, other))
    return round((after - before) / (2 * np.pi))


def turning_number(curve: Array) -> int:
    """Return the number of turns of the tangent: 1 if simple, and 0 for a figure eight."""
    return round(turning_angles(curve).sum() / (2 * np.pi))


def shortest_edge(curve: Array) -> Array:
    """Return the midpoint of the shortest edge."""
    return np.asarray(pile_ups(curve, 1)[0])


def pile_ups(curve: Array, count: int) -> Array:
    """Return the midpoints of the ``count`` shortest edges that are at least three edges apart."""
    r = edge_lengths(curve)
    places = []
    for _ in range(count):
        i = int(r.argmin())
        places.append((curve[i] + curve[i - 1]) / 2)
        r[np.arange(i - 2, i + 3) % len(r)] = np.inf
    return np.array(places)


def folds(curve: Array) -> Array:
    """Return the vertices at which the polygon doubles back exactly."""
    inside = slice(is_open(curve), edge_count(curve))
    return np.asarray(curve[inside][np.abs(turning_angles(curve)[inside]) > np.pi - 1e-9])


def check_no_folds(curve: Array) -> None:
    """Raise a CurveError if the polygon doubles back, since k and T are undefined there."""
    for x, y in folds(curve)[:1]:
        raise CurveError(
            f"The curve doubles back on itself at ({x:g}, {y:g}), where it has no curvature.",
            "For an outline traced from pixels use wk.smooth(curve), which removes such spurs. "
            "Otherwise remove that point, or use resample(curve, n), which opens them.",
            SMOOTH,
        )


def cross(a: Array, b: Array) -> Array:
    """Return the determinant det[a, b] of plane vectors, along the last axis."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def box_centre(curve: Array) -> Array:
    """Return the centre of the bounding box."""
    low, high = bounds(curve)
    return np.asarray((low + high) / 2)


def bounds(curve: Array) -> tuple[Array, Array]:
    """Return the lower and upper corners of the bounding box. min(axis=0) is 30 times slower."""
    x, y = curve.T
    return np.array([x.min(), y.min()]), np.array([x.max(), y.max()])


def extent(curve: Array) -> float:
    """Return the longer side of the bounding box."""
    low, high = bounds(curve)
    return float((high - low).max())


def is_regular(curve: Array) -> bool:
    """Return whether the edges are those of a regular polygon or star polygon, to 1 in 10⁵.

    For an open curve, they must be equal chords of a circular arc.
    """
    if is_open(curve) and len(curve) < 3:
        return True
    if is_open(curve):
        e = edges(curve)[1:] @ np.array([1, 1j])
        untwisted = e * np.exp(-1j * turning_angles(curve)[1:-1].mean() * np.arange(len(e)))
        return bool(np.std(untwisted) < 1e-5 * np.abs(e).mean())
    z = curve[:, 0] + 1j * curve[:, 1]
    radii = np.abs(z - z.mean())
    if radii.max() > 1.01 * radii.min():
        return False
    e = z - np.roll(z, 1)
    untwisted = e * np.exp(-2j * np.pi * turning_number(curve) * np.arange(len(e)) / len(e))
    return bool(np.std(untwisted) < 1e-5 * np.abs(e).mean())


def is_noisy(curve: Array) -> bool:
    """Return whether zigzags at the finest scale hold over 1% of the length, as pixels do.

    An edge between the opposite turns φ and φ′ is about φφ′/4 of itself too long. A few such edges
    are true corners.
    """
    turns = turning_angles(curve)
    corners = np.flatnonzero(np.abs(turns) > 1e-6)
    products = -turns[corners][1:] * turns[corners][:-1]
    if (products > 0).sum() < 16:
        return False
    r = edge_lengths(curve)
    sides = np.diff(np.cumsum(r)[corners])
    # Beside a step, a long straight run has only the excess of that step.
    lengths = np.minimum(sides, np.roll(sides, 1))
    return bool(np.clip(products, 0, 2) @ lengths / 4 > 0.01 * r.sum())


def centroid(curve: Array) -> Array:
    """Return the centroid of the area or, if the area is 0, that of the vertices."""
    offsets = curve - curve[0]
    e = edges(curve)
    weights = cross(offsets, e)
    if abs(weights.sum()) < 1e-6 * np.abs(weights).sum():
        return np.asarray(curve.mean(axis=0))
    return np.asarray(curve[0] + weights @ (2 * offsets - e) / (3 * weights.sum()))


def _is_clearly_closed(points: Array) -> bool:
    """Return whether a sample of the points has no gap, and is no graph. This only saves time."""
    some = points[:: len(points) // 16 + 1]
    steps = np.diff(some, axis=0)
    goes_back = (steps > 0).any(axis=0) & (steps < 0).any(axis=0)
    return bool(goes_back.all() and chord(points) < 0.1 * extent(some))


def looks_open(points: Array) -> bool:
    """Return whether the ends of these points are a jump apart, or the points form a graph."""
    if _is_clearly_closed(points):
        return False
    steps = np.diff(points, axis=0)
    if len(points) > 4 and ((steps > 0).all(axis=0) | (steps < 0).all(axis=0)).any():
        return True
    least = max(0.25 * extent(points), 3 * np.hypot(*steps.T).max(initial=0))
    return len(points) > 5 and chord(points) > least


def open_end(points: Array) -> str | None:
    """Return a warning if points that are taken for a closed curve may be an open one."""
    if is_open(points) or _is_clearly_closed(points):
        return None
    longest = edge_lengths(points)[1:].max(initial=0)
    has_gap = len(points) > 5 and chord(points) > max(5 * longest, 0.1 * extent(points))
    if not (has_gap or looks_open(points)):
        return None
    return (
        f"closing the outline needs a jump across {chord(points) / extent(points):.0%} of its "
        "width, so it may be an open curve. If it is meant to close there, repeat its first point "
        "at the end."
    )


def spline(points: Array, closed: bool, per_edge: int = 32) -> Array:
    """Return points on the centripetal cubic spline through the given ones, as ImageJ draws it.

    The parameter grows by the square root of each edge length. That keeps the spline from
    overshooting where short edges meet long ones.
    """
    from scipy.interpolate import CubicSpline

    nodes = np.vstack([points, points[:1]]) if closed else points
    knots = np.append(0, np.cumsum(np.sqrt(edge_lengths(nodes)[1:])))
    places = np.linspace(knots[:-1], knots[1:], per_edge, endpoint=False, axis=1).ravel()
    found = CubicSpline(knots, nodes, bc_type="periodic" if closed else "natural")(places)
    return np.asarray(found if closed else np.vstack([found, nodes[-1:]]))

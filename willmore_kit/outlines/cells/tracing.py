"""Classifying a polygon as a chain of pixels, a few clicks on a smooth outline, or a true polygon.

Only the corners of the polygon are used. So the result does not depend on the first point, the
direction, or any points listed along straight edges.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ... import geometry
from ...geometry import Array
from ...geometry.intersections import is_simple

#: A smaller turn, in radians, is rounding.
_STRAIGHT = 1e-6
#: Fewer corners than this are too far apart to tell noise from shape.
_MANY_CORNERS = 48
#: If most corners turn by more than this, the polygon is meant as one: a rectangle, a pentagon.
_CORNERED = np.radians(65)
#: Among clicked points, a corner is kept if it turns by more than _SHARP, or if the lengths of its
#: edges differ by more than the factor _UNEVEN.
_SHARP = np.radians(120)
_UNEVEN = 6
#: The points stay within this many pixels of the smoothed curve, in the root mean square; or, if
#: they are on no grid, within this many times their own scatter.
_PIXELS = 0.35
_NOISE_MULTIPLE = 1.4


class Tracing(NamedTuple):
    """An outline to smooth."""

    points: Array
    area: float  # that of the polygon as given
    shortest: float  # the least wavelength that hides how it was traced
    allowed: float  # how far smoothing may move it
    pixel: float | None = None
    note: str | None = None


def corners_of(curve: Array) -> Array:
    """Return the points at which a valid polygon turns, starting from the leftmost."""
    corners = curve[np.abs(geometry.turning_angles(curve)) > _STRAIGHT]
    corners = corners if len(corners) >= 3 else curve
    return np.roll(corners, -np.lexsort(corners.T[::-1])[0], axis=0)


def tracing_of(corners: Array, pixel: float | None = None, scale: Array | None = None) -> Tracing:
    """Classify these corners, and scale their axes. ``pixel`` is the grid size, if it is known."""
    scale = np.ones(2) if scale is None else scale
    if not pixel:
        pixel = _pixel_of_chain(corners)
    if pixel:
        points = _pixel_by_pixel(corners, pixel) * scale
        return _dense(points, pixel * float(np.sqrt(scale.prod())))
    if len(corners) >= _MANY_CORNERS:
        grid = grid_of(corners)
        return _dense(corners * scale, grid and grid * float(np.sqrt(scale.prod())))
    return _sparse(corners * scale)


def _dense(points: Array, pixel: float | None) -> Tracing:
    r = geometry.edge_lengths(points)
    L = r.sum()
    shortest = np.clip((3 if pixel else 1.6) * np.median(r), L / 1000, L / 16)
    by_noise = _NOISE_MULTIPLE * _noise(points) if len(points) >= 20 else 0.0
    allowed = max(by_noise, _PIXELS * min(pixel or 0.0, L / 20))
    return Tracing(points, geometry.signed_area(points), float(shortest), allowed, pixel)


def _sparse(corners: Array) -> Tracing:
    r = geometry.edge_lengths(corners)
    area = geometry.signed_area(corners)
    turns = np.abs(geometry.turning_angles(corners))
    ratios = r / np.roll(r, -1)
    is_corner = (turns > _SHARP) | (np.maximum(ratios, 1 / ratios) > _UNEVEN)
    points = corners
    if np.median(turns) < _CORNERED and not is_corner.all() and is_simple(corners):
        points = _spline_through(corners, is_corner)
    if points is corners or not is_simple(points):
        note = "a polygon with corners, whose energy is set by the wavelength"
        return Tracing(corners, area, float(r.sum() / 100), 0.0, note=note)
    shortest = float(min(1.6 * np.median(r), r.sum() / 16))
    tracing = Tracing(points, area, shortest, 0.0)
    deficit = 1 - area / geometry.signed_area(points)
    if abs(deficit) < 0.02:
        return tracing
    return tracing._replace(
        note=f"a smooth outline through only {len(corners)} points, scaled to their polygon's "
        f"area, which is {abs(deficit):.0%} {'less' if deficit > 0 else 'more'}"
    )


def _spline_through(corners: Array, is_corner: Array) -> Array:
    """Return points on a spline through the corners, with a kink at each ``is_corner``."""
    if not is_corner.any():
        return geometry.spline(corners, closed=True)
    first = int(is_corner.argmax())
    ring = np.roll(corners, -first, axis=0)
    ring = np.vstack([ring, ring[:1]])
    ends = [*np.flatnonzero(np.roll(is_corner, -first)), len(corners)]
    pieces = (ring[start : end + 1] for start, end in zip(ends, ends[1:], strict=False))
    return np.vstack([geometry.spline(piece, closed=False)[:-1] for piece in pieces])


def grid_of(points: Array) -> float | None:
    """Return the size of the pixels, if the points lie on a grid."""
    moves = np.abs(geometry.edges(points))
    sizes = np.unique(moves[moves > 1e-7 * moves.max()])
    gaps = np.diff(sizes, prepend=0.0)
    spacing = gaps[gaps > 1e-4 * sizes].min()
    for _ in range(3):  # Euclid's algorithm, for sizes such as 2, 4 and 7
        remainders = np.abs(sizes - spacing * np.round(sizes / spacing))
        remainders = remainders[remainders > 0.02 * spacing]
        if not remainders.size:
            break
        spacing = remainders.min()
    if remainders.size or spacing < 1e-3 * np.median(moves.sum(axis=1)):
        return None
    steps = np.round(moves / spacing)
    # A mask's outline joins the middles of its pixels' sides, in steps of two half pixels.
    return float(spacing if (steps.sum(axis=1) % 2).any() else 2 * spacing)


def _pixel_of_chain(corners: Array) -> float | None:
    """Return the size of the pixels, if the edges are small steps along a grid or its diagonals."""
    pixel = grid_of(corners) if len(corners) >= 8 else None
    if pixel is None:
        return None
    shorter, longer = np.sort(np.abs(geometry.edges(corners)) / pixel, axis=1).T
    is_along_grid = (shorter < 0.02) | (longer - shorter < 0.02)
    # A few corners on a coarse grid, as in a cross, are a drawing and not pixels.
    has_small_steps = np.quantile(longer, 0.25) < 0.2 * geometry.extent(corners) / pixel
    return pixel if is_along_grid.mean() > 0.9 and has_small_steps else None


def _pixel_by_pixel(corners: Array, pixel: float) -> Array:
    """Return the polygon with a point at every pixel along its edges."""
    leaving = np.roll(geometry.edges(corners), -1, axis=0)
    shorter, longer = np.sort(np.abs(leaving) / pixel, axis=1).T
    is_mask = (np.abs(shorter % 1 - 0.5) < 0.02).any()  # whose diagonal steps are half a pixel
    counts = np.maximum(1, np.rint(longer + shorter * is_mask)).astype(int)
    edge = np.repeat(np.arange(len(corners)), counts)
    place = np.arange(len(edge)) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.asarray(corners[edge] + leaving[edge] * (place / counts[edge])[:, None])


def _noise(points: Array) -> float:
    """Estimate the noise from the distance of each point to the cubic through its neighbours."""
    n = len(points)
    s = np.cumsum(geometry.edge_lengths(points))
    laps, neighbours = np.divmod(np.arange(n)[:, None] + np.array([-2, -1, 1, 2]), n)
    along = s[neighbours] + laps * s[-1] - s[:, None]
    weights = np.empty((n, 4))  # Lagrange's, for the value at the point itself
    for k in range(4):
        others = np.delete(along, k, axis=1)
        weights[:, k] = (others / (others - along[:, k, None])).prod(axis=1)
    near = points[neighbours]
    residual = points - (weights[..., None] * near).sum(axis=1)
    chord = near[:, 3] - near[:, 0]
    across = np.abs(geometry.cross(chord, residual)) / np.maximum(np.hypot(*chord.T), 1e-300)
    own_weight = 1 / np.sqrt(1 + (weights**2).sum(axis=1))  # the neighbours' noise is in it too
    return float(1.48 * np.median(across * own_weight))  # 1.48 makes a median a standard deviation

"""The distance between two curves."""

from __future__ import annotations

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .. import geometry
from ..geometry import Array, Complex, Indices
from ..runs.run import Run
from ..support import checks

#: A smooth curve is sampled until its chords change the distance by less than this fraction.
_RELATIVE_ERROR = 1e-3
#: Distances below this fraction of the length are round-off, and need no finer sampling.
_ROUND_OFF = 1e-14
_MIN_SAMPLES = 2**10
_MAX_SAMPLES = 2**18
#: The number of points whose nearest edge is sought at first. It doubles in each round.
_BATCH = 64


def distance(
    a: Run | ArrayLike, b: Run | ArrayLike, kind: Literal["hausdorff", "area"] = "hausdorff"
) -> float:
    """Return the distance between two curves, or between the last curves of two runs.

    A run of ``Spectral`` counts as its smooth curve, which is sampled until the distance has about
    three digits. Beside an open curve, a plain array counts as open too if its ends are apart.

    Args:
        a: A curve or a run.
        b: Another curve or run.
        kind: "hausdorff" is the largest distance from a point of either curve to the other curve.
            "area" is the area of the symmetric difference, also called the manifold distance. If a
            curve crosses itself, its inside is where its winding number is odd. For two open
            curves it is the area between them, with each end joined to the nearer one.

    Returns:
        The distance: a length for "hausdorff", and an area for "area".

    Raises:
        CurveError: If a curve is not valid.
        ValueError: If ``kind`` is unknown, or is "area" and only one curve is open.

    Example:
        >>> import willmore_kit as wk
        >>> square = wk.curves.rectangle(2, 2, n=4)
        >>> wk.distance(square, square + [0.5, 0]), wk.distance(square, square + [0.5, 0], "area")
        (0.5, 2.0)
    """
    measures = {"hausdorff": _hausdorff, "area": _symmetric_difference}
    measure = measures[checks.one_of("kind", kind, measures)]
    a, b = _checked(a, b), _checked(b, a)
    samples = _MIN_SAMPLES
    while True:
        X, Y, chord_error = _polygons(a, b, samples)
        centre = geometry.box_centre(X)
        found = measure(X - centre, Y - centre)
        length = geometry.perimeter(X)
        gap = found / length if kind == "area" else found
        allowed = max(_RELATIVE_ERROR * gap, _ROUND_OFF * length)
        if chord_error <= allowed or samples == _MAX_SAMPLES:
            return found
        doublings = math.ceil(math.log2(chord_error / allowed) / 2)
        samples = min(samples << doublings, _MAX_SAMPLES)


def _checked(curve: Run | ArrayLike, other: Run | ArrayLike) -> Run | Array:
    """Validate a curve. It is open if the other one is, and has about the same two ends."""
    if isinstance(curve, Run):
        return curve
    line = other.final if isinstance(other, Run) else geometry.as_points(other)
    points = geometry.as_points(curve)
    if geometry.is_open(line) and len(points):
        ends = points[[0, -1]]
        miss = min(np.abs(line[[0, -1]] - pair).max() for pair in (ends, ends[::-1]))
        if geometry.looks_open(points) or miss <= 0.25 * geometry.chord(line):
            points = geometry.OpenCurve(points)
    return geometry.as_curve(points)


def _polygons(a: Run | Array, b: Run | Array, samples: int) -> tuple[Array, Array, float]:
    """Return both curves as polygons, and how far chords may have changed their distance."""
    (X, X_error), (Y, Y_error) = _polygon(a, samples), _polygon(b, samples)
    if not (X_error and Y_error):
        return X, Y, X_error + Y_error
    # If two smooth curves are close and sampled at the same places, their chords err alike.
    Y = min((_aligned(Y, X), _aligned(Y[::-1], X)), key=lambda Z: np.abs(Z - X).max())
    return X, Y, min(X_error + Y_error, _chord_error(X - Y))


def _polygon(curve: Run | Array, samples: int) -> tuple[Array, float]:
    """Return a polygon, and how far its edges may lie from the curve that it represents."""
    if not isinstance(curve, Run):
        return curve, 0.0
    points = curve._solution.final_outline(samples)
    return points, _chord_error(points) if curve.settings.scheme.is_smooth else 0.0


def _chord_error(points: Array) -> float:
    """Return the error of linear interpolation between samples of a smooth periodic function."""
    return float(geometry.edge_lengths(geometry.edges(points)).max() / 8)


def _aligned(points: Array, target: Array) -> Array:
    """Shift equally spaced points along their smooth curve, to be nearest to the target's."""
    n = len(points)
    modes, target_modes = (np.fft.fft(X[:, 0] + 1j * X[:, 1]) for X in (points, target))
    waves = np.fft.fftfreq(n, 1 / n)
    products = modes * target_modes.conj() * (waves != 0)
    shift = 2 * np.pi / n * np.fft.ifft(products).real.argmax()
    for _ in range(4):  # Newton's method for the maximum of the cross-correlation
        terms = products * np.exp(1j * waves * shift)
        if (concavity := (waves * waves * terms.real).sum()) > 0:
            shift -= (waves * terms.imag).sum() / concavity
    if abs(shift) < 1e-15:
        return points
    return np.fft.ifft(modes * np.exp(1j * waves * shift))[:, None].view(float)


def _symmetric_difference(X: Array, Y: Array) -> float:
    """Return the area in which exactly one of the two polygons has an odd winding number."""
    import shapely

    if geometry.is_open(X) != geometry.is_open(Y):
        raise ValueError(
            "There is no area between an open and a closed curve. Use kind='hausdorff', or pass "
            "both as a wk.OpenCurve."
        )
    if geometry.is_open(X):  # join their ends, to make one outline, and compare that with nothing
        Y = min((Y, Y[::-1]), key=lambda Z: np.hypot(*(Z[[0, -1]] - X[[0, -1]]).T).sum())
        X, Y = np.vstack([X, Y[::-1]]), np.zeros((0, 2))
    regions = np.array([shapely.Polygon(X), shapely.Polygon(Y)])
    if shapely.is_valid(regions).all():
        return float(shapely.symmetric_difference(*regions).area)
    # Shapely's repair of a polygon would merge coincident edges, so count crossings of a ray.
    edges = shapely.union_all(shapely.boundary(regions))
    faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(edges)))
    inside = shapely.get_coordinates(shapely.point_on_surface(faces))
    shapely.prepare(regions)
    in_X, in_Y = (shapely.contains_xy(region, inside) for region in regions)
    return float(shapely.area(faces[in_X != in_Y]).sum())


def _hausdorff(X: Array, Y: Array) -> float:
    fine, coarse = sorted((X, Y), key=len, reverse=True)
    return _directed_hausdorff(coarse, fine, _directed_hausdorff(fine, coarse, 0.0))


def _directed_hausdorff(X: Array, Y: Array, lower_bound: float) -> float:
    """Return the directed Hausdorff distance from X to Y, or ``lower_bound`` if that is larger.

    Shapely's own function looks only at the vertices. Along a segment of X, the distance from any
    one edge of Y is largest at an end. That bounds the distance on the segment, and only the
    segments that could exceed the largest distance so far are bisected.

    Finding the nearest edge is slow, so each segment keeps a nearby one. Only where that one is too
    far away is the nearest sought, and first where it is furthest.
    """
    import shapely

    tree = shapely.STRtree(shapely.linestrings(_segments(Y).swapaxes(0, 1)))
    round_off = 1e-14 * geometry.extent(Y)
    ends, (tails, heads) = (_segments(curve) @ np.array([1, 1j]) for curve in (X, Y))
    near = _nearby(ends.mean(axis=0), (tails + heads) / 2)
    batch = _BATCH
    while len(near):
        edges = (near + [[-1], [0], [1]]) % len(tails)
        offsets, along = ends[:, None] - tails[edges], (heads - tails)[edges]
        distances = np.abs(offsets - along * (offsets / along).real.clip(0, 1))  # by end and edge
        near = edges[distances.sum(axis=0).argmin(axis=0), np.arange(len(near))]
        at_ends = distances.min(axis=1)
        doubtful = np.flatnonzero(at_ends.max(axis=0) > lower_bound * (1 + 1e-6) + round_off)
        sought, waiting = np.split(doubtful[np.argsort(-at_ends.max(axis=0)[doubtful])], [batch])
        z = ends[at_ends[:, sought].argmax(axis=0), sought]
        points = shapely.points(z.real, z.imag)
        near[sought] = tree.nearest(points)
        lower_bound = shapely.distance(points, tree.geometries[near[sought]]).max(
            initial=lower_bound
        )
        may_exceed = distances.max(axis=0).min(axis=0) > lower_bound * (1 + 1e-6) + round_off
        waiting = waiting[may_exceed[waiting]]
        may_exceed[waiting] = False
        starts, stops = ends[:, may_exceed]
        middles = (starts + stops) / 2
        ends = np.hstack([ends[:, waiting], [starts, middles], [middles, stops]])
        near = np.concatenate([near[waiting], near[may_exceed], near[may_exceed]])
        batch *= 2
    return float(lower_bound)


def _nearby(points: Complex, others: Complex) -> Indices:
    """Return for each point of a curve a near one of another, by descent from a coarse match."""
    stride, group = len(others) // 64 + 1, len(points) // 1024 + 1
    coarse = stride * np.abs(points[::group, None] - others[::stride]).argmin(axis=1)
    near = np.repeat(coarse, group)[: len(points)]
    least = np.abs(points - others[near])
    for step in np.outer(1 << np.arange(stride.bit_length())[::-1], [1, -1]).ravel():
        tried = (near + step) % len(others)
        distances = np.abs(points - others[tried])
        near, least = np.where(distances < least, tried, near), np.minimum(distances, least)
    return near


def _segments(curve: Array) -> Array:
    """Return the starts of the edges, and their ends."""
    return np.array([np.roll(curve, 1, axis=0), curve])[:, geometry.is_open(curve) :]

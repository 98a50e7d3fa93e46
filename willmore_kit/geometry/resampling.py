"""Resampling of a curve to a polygon with equal edges."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..support import checks
from ..support.errors import LARGER_N, CurveError
from ..support.messages import warn
from .arrays import is_open, like
from .intersections import is_simple
from .points import as_curve
from .polygon import (
    Array,
    box_centre,
    central_chords,
    chord,
    direction,
    edge_count,
    edge_lengths,
    edge_pairs,
    edges,
    is_regular,
    perimeter,
    signed_area,
    turning_angles,
    turning_change,
    turning_number,
)

MAX_RESAMPLED = 1_000_000
#: A corner closer than this to a full reversal, in radians, is a fold. Its curvature is so
#: sensitive that rounding the vertices would change the energy by 1e-12 of itself.
_FOLD = 0.1
#: A corner sharper than this may be opened to the other side, if that removes a loop.
_SHARP = 0.5
#: A regular open polygon with fewer edges is taken as it is, and not as an arc.
_MIN_ARC_EDGES = 8
#: Equal edges are the mesh of a smooth curve if there are this many, and turn by less than this.
MIN_MESH_EDGES = 16
_GENTLE = 0.5
#: The offsets of the first vertex to try, in edges from the given first vertex.
_STARTS = (0.0, 0.5, 0.25, 0.75, 0.125, 0.375, 0.625, 0.875)


def resample(curve: ArrayLike, n: int) -> Array:
    """Return a polygon with ``n`` equal edges that follows a curve.

    The vertices lie on the given polygon where that is possible, and near it at cusps and in detail
    finer than an edge. Corners are cut, so a rough outline gets shorter. A spike of almost no width
    is opened a little, because it has no usable curvature. If a simple curve comes to cross itself,
    a warning is given. An :class:`OpenCurve` keeps its end points, and gets n + 1 vertices.

    Args:
        curve: The points, in any form that :func:`as_curve` accepts.
        n: The number of edges, from 3 to 1,000,000.

    Returns:
        An array of shape (n, 2), counter-clockwise. The edges are equal to round-off.

    Raises:
        CurveError: If the curve is not valid, or n equal edges cannot follow it.

    Example:
        >>> import willmore_kit as wk
        >>> wk.resample([(0, 0), (2, 0), (2, 2), (0, 2)], 8)[:3].tolist()
        [[0.0, 0.0], [1.0, 0.0], [2.0, 0.0]]
    """
    points = as_curve(curve)
    centre = np.zeros(2) if is_open(points) else box_centre(points)  # the ends must stay exact
    even = with_equal_edges(points - centre, checks.integer("n", n, 3, MAX_RESAMPLED))
    if not is_simple(even) and is_simple(points):
        warn(f"With {n} edges this simple curve crosses itself. Use a larger n.")
    return _with_direction(even, 1) + centre


def has_equal_edges(curve: Array) -> bool:
    """Return whether the edge lengths differ only by the rounding of the vertices."""
    return bool(
        np.ptp(edge_lengths(curve)[is_open(curve) :]) <= 8 * np.spacing(np.abs(curve).max())
    )


def along(curve: Array) -> Callable[[Array], Array]:
    """Return the function that gives the points at some fractions of the length of a polygon."""
    path = np.asarray(curve) if is_open(curve) else np.vstack([curve, curve[:1]])
    arc = np.append(0.0, np.cumsum(edge_lengths(path)[1:]))
    x, y = path.T.copy()

    def point(s: Array) -> Array:
        distance = (s if is_open(curve) else s % 1.0) * arc[-1]
        return np.column_stack([np.interp(distance, arc, x), np.interp(distance, arc, y)])

    return point


def with_equal_edges(curve: Array, n: int, length: float | None = None) -> Array:
    """Do :func:`resample` for a validated polygon near the origin, and keep its direction.

    An open curve gets the ``length``, if there is one.
    """
    if is_open(curve):
        return _between_ends(curve, n, length)
    point = along(curve)
    # Cutting across a narrow inlet can create a loop, which no flow removes. Another offset of the
    # first vertex may avoid that. Losing loops that were finer than an edge does no harm.
    turns = turning_number(curve)
    simple = is_simple(curve)
    usable = []
    for start in _STARTS:
        candidate = _open_folds(equal_chords(point, n, start / n), turns)
        if candidate is not None:
            usable.append(candidate)
            if is_simple(candidate) if simple else turning_number(candidate) in (turns, 1):
                break
    if not usable:
        raise CurveError(f"{n} equal edges cannot follow this curve.", "Use a larger n.", LARGER_N)
    best = min(usable, key=lambda X: (simple and not is_simple(X), _loops_gained(X, turns)))
    # Only a simple curve has an inside. The area of another may change its sign.
    return _with_direction(best, direction(curve)) if simple else best


def _with_direction(curve: Array, wanted: int) -> Array:
    """Return the polygon, reversed about its first vertex if it does not run in this direction."""
    return curve if direction(curve) == wanted else np.roll(curve[::-1], 1, axis=0)


def _between_ends(curve: Array, n: int, length: float | None) -> Array:
    """Return n equal edges between the ends of an open curve, with this total length if any."""
    if length and length > (1 + 1e-9) * chord(curve) > 1e-9 * length and is_simple_arc(curve):
        return circular_arc(curve, n, length)  # the projection below would bend it unevenly
    points = like(curve, equal_chords(along(curve), n, is_closed=False))
    points[[0, -1]] = curve[[0, -1]]
    even = project(points, length)
    if even is None or _has_a_fold(even):
        raise CurveError(
            f"{n} equal edges cannot follow this curve.",
            "Use a larger n, or round its corners.",
            LARGER_N,
        )
    return even


def _has_a_fold(polygon: Array) -> bool:
    return bool(np.abs(turning_angles(polygon)).max() > np.pi - _FOLD)


def is_simple_arc(curve: Array) -> bool:
    """Return whether an open polygon stands for a circular arc of less than one turn."""
    turn = abs(turning_angles(curve)[1:-1].sum())
    return len(curve) > _MIN_ARC_EDGES and 1e-4 < turn < 2 * np.pi and is_regular(curve)


def circular_arc(curve: Array, n: int, length: float, side: int = 1) -> Array:
    """Return the regular polygon of this length between the ends of a curve, on the same side.

    With ``side=-1`` it is on the other one. No polygon of n equal edges encloses more area.
    """
    from scipy.optimize import brentq

    def excess(turn: float) -> float:
        return float(np.sinc(turn) / np.sinc(turn / n) - chord(curve) / length)

    turn = brentq(excess, 0, 1.01, xtol=1e-16) * side * np.copysign(2 * np.pi, signed_area(curve))
    z = np.append(0, np.cumsum(np.exp(1j * turn * np.arange(n) / n)))
    first, last = complex(*curve[0]), complex(*curve[-1])
    z = first + z * ((last - first) / z[-1] if first != last else length / n)
    z[-1] = last
    return like(curve, np.column_stack([z.real, z.imag]))


def equal_chords(
    point: Callable[[Array], Array], n: int, start: float = 0.0, is_closed: bool = True
) -> Array:
    """Return the vertices of n nearly equal chords on a curve, by fixed-point iteration.

    Its parameter has the period 1 or, if it is not closed, runs from 0 to 1.
    """

    def chords_at(s: Array) -> tuple[Array, Array]:
        points = point(s[:-1] if is_closed else s)
        return points, np.roll(edge_lengths(points), -1)[:n]

    even = np.linspace(0.0, 1.0, n + 1)
    s = start + even
    best, chords = chords_at(s)
    first_length = chords.sum()
    least_spread = np.inf
    stalled = 0  # the iterations since the best one
    for _ in range(300):
        points, chords = chords_at(s)
        if not chords.sum() > 0.85 * first_length:  # on a very thin curve, the points would cluster
            break
        spread = np.std(chords) / chords.mean()
        if spread < least_spread:
            best = points
            least_spread = spread
            stalled = 0
        else:
            stalled += 1
        if stalled > 20 or spread < 1e-15 * n:
            break
        walked = np.append(0.0, np.cumsum(chords))
        damping = 0.5 if stalled else 1.0  # at a corner, full moves go back and forth
        s += damping * (np.interp(even, walked / walked[-1], s) - s)
    return best


def resampled_keeping(curve: Array, n: int, length: float | None, area: float | None) -> Array:
    """Return n equal edges that follow a curve, and have this length and this area.

    Either may be None. Where no polygon nearby has both, as for a circle, it gets only the length.
    """
    polygon = with_equal_edges(_without_corners(curve, n), n, length)
    if not is_open(curve) and n < len(curve) and is_regular(curve):  # a circle stays round
        z = polygon @ np.array([1, 1j])
        circle = np.exp(2j * np.pi * turning_number(curve) * np.arange(n) / n)
        polygon = (z.mean() + circle * np.vdot(circle, z) / n)[:, None].view(float)
    if length and not is_open(polygon):
        polygon = polygon * (length / perimeter(polygon))
    if area is None:
        return polygon
    largest = largest_area(polygon) if length else np.inf
    if abs(area) >= largest:
        return polygon
    own_area = signed_area(polygon)
    can_stretch = bool(length and not is_open(polygon) and 0 < area < 0.999 * own_area)
    # A polygon that is too round has no direction of its own in which to lose area.
    is_too_round = largest - own_area < min((largest - area) / 2, 0.02 * abs(area))
    moved = None if can_stretch and is_too_round else _moved_safely(polygon, length, area)
    if moved is None and length and can_stretch:
        moved = _moved_safely(_stretched(polygon, area / length**2), length, area)
    return polygon if moved is None else moved


def _without_corners(curve: Array, n: int) -> Array:
    """Return the smooth curve that a mesh stands for, if that is to be refined to n edges.

    Finer edges would see each vertex as a corner. Any other polygon is returned as it is.
    """
    if not MIN_MESH_EDGES <= edge_count(curve) < n:
        return curve
    r = edge_lengths(curve)[is_open(curve) :]
    if np.ptp(r) >= 1e-3 * r.mean() or np.abs(turning_angles(curve)).max() > _GENTLE:
        return curve
    if is_open(curve) and is_regular(curve):  # an arc is refined exactly
        return curve
    before, after = edge_pairs(curve)
    inward = (after - before) / 12  # the mean distance of the edges from a curve through the points
    inward[[0, -1] if is_open(curve) else []] = 0
    points = np.asarray(curve) + inward
    while len(points) < 4 * n:
        points = doubled(points, is_open(curve))
    return like(curve, np.ascontiguousarray(points))


def _moved_safely(polygon: Array, length: float | None, area: float) -> Array | None:
    """Do :func:`project`, but return None if that creates a fold, a loop or a crossing."""
    moved = project(polygon, length, area)
    if moved is None or turning_change(polygon, moved) or _has_a_fold(moved):
        return None
    return moved if is_simple(moved) or not is_simple(polygon) else None


def _stretched(polygon: Array, ratio: float) -> Array:
    """Return equal edges on the polygon, stretched along its long axis until A/L² is this ratio."""
    z = polygon @ np.array([1, 1j])
    squares = ((z - z.mean()) ** 2).sum()
    along_axis = np.conj(z - z.mean()) * np.exp(1j * np.angle(squares))
    for strain in np.geomspace(1e-3, 0.99, 60):
        points = (z + strain * along_axis)[:, None].view(float)
        if signed_area(points) < ratio * perimeter(points) ** 2:
            break
    return with_equal_edges(points * (perimeter(polygon) / perimeter(points)), len(polygon))


def exactly_resampled(
    curve: Array, n: int, length: float | None, area: float | None, simple: bool
) -> Array | None:
    """Do :func:`resampled_keeping`. Return None if that misses the area, or is not ``simple``."""
    centre = np.zeros(2) if is_open(curve) else box_centre(curve)  # the ends must stay exact
    try:
        polygon = resampled_keeping(curve - centre, n, length, area)
    except CurveError:
        return None
    has_area = area is None or abs(signed_area(polygon) - area) < 1e-10 * perimeter(polygon) ** 2
    return polygon + centre if has_area and (is_simple(polygon) or not simple) else None


def largest_area(polygon: Array) -> float:
    """Return the largest area of a polygon with these edges, and with these ends or turns."""
    n, length = edge_count(polygon), perimeter(polygon)
    if is_open(polygon):
        return abs(signed_area(circular_arc(polygon, n, length)))
    turns = np.clip(abs(turning_number(polygon)), 1, None) if is_regular(polygon) else 1
    return float(length * length / (4 * n * np.tan(np.pi * turns / n)))


def project(curve: Array, length: float | None = None, area: float | None = None) -> Array | None:
    """Equalise the edges by the smallest moves of the vertices (Gauss–Newton), or return None.

    The ends of an open curve are held. The result has the ``length`` and the ``area``, if any.
    """
    held = [0, -1] if is_open(curve) else []
    real = slice(is_open(curve), None)
    for _ in range(200):
        r = edge_lengths(curve)[real]
        if not r.min() > 0:
            break
        wanted = length / len(r) if length else r.mean()
        missing = 0.0 if area is None else area - signed_area(curve)
        rounding = 4 * np.spacing(np.abs(curve).max())
        if np.abs(r - wanted).max() <= rounding and abs(missing) <= rounding * r.sum():
            return curve
        t = edges(curve)[real] / r[:, None]
        outward = central_chords(curve)[:, ::-1] * [0.5, -0.5]  # the gradient of the area
        outward[held] = 0
        stretch = (t * (outward - np.roll(outward, 1, axis=0))[real]).sum(axis=1)
        tensions = _solve_gram(t, np.column_stack([wanted - r, stretch, r]), is_open(curve)).T
        if not length:  # the common length is unknown too, and the tensions must sum to 0
            for row in tensions[0 if held else 1 : 2]:
                row -= tensions[2] * row.sum() / tensions[2].sum()
        pulls = np.zeros((2, *curve.shape))
        pulls[:, real] = tensions[:2, :, None] * t
        moves = pulls - np.roll(pulls, -1, axis=1)
        moves[:, held] = 0
        move = moves[0]
        if area is not None:
            inflation = outward - moves[1]
            if not (gain := np.vdot(outward, inflation)) > 0:
                break
            move += inflation * (missing - np.vdot(outward, move)) / gain
        curve = curve + move / max(1.0, 2 * edge_lengths(move).max() / wanted)
    return None


def _solve_gram(tangents: Array, sides: Array, has_ends: bool) -> Array:
    """Solve with the Gram matrix of the gradients of the edge lengths, which are ±t at each end."""
    from scipy.linalg import solveh_banded

    couplings = -(tangents * np.roll(tangents, 1, axis=0)).sum(axis=1)
    band = np.array([couplings, np.full(len(tangents), 2 + 1e-13)])
    if has_ends:
        band[1, [0, -1]] -= 1
        return np.asarray(solveh_banded(band, sides))
    # The matrix is cyclic: it is a band minus uuᵀ, which the Sherman–Morrison formula handles.
    u = np.zeros(len(tangents))
    u[[0, -1]] = np.sqrt(abs(couplings[0])) * np.array([1, -np.sign(couplings[0])])
    band[1] += u * u
    *solutions, w = solveh_banded(band, np.column_stack([sides, u])).T
    return np.transpose([z + w * (u @ z) / (1 - u @ w) for z in solutions])


def _loops_gained(polygon: Array, turns: int) -> int:
    return min(abs(turning_number(polygon) - allowed) for allowed in (turns, 1))


def _open_folds(points: Array, turns: int) -> Array | None:
    """Return equal edges without folds, or None. Each fold opens to the side that adds no loop."""
    for _ in range(8):
        curve = project(points)
        if curve is None:
            return None
        points = _with_folds_widened(curve, turns)
        if np.array_equal(points, curve):
            return curve
    return None


def _with_folds_widened(curve: Array, turns: int) -> Array:
    """Return the polygon with the neighbours of each fold moved apart, to the angle 2·_FOLD."""
    angles = turning_angles(curve)
    is_fold = np.abs(angles) > np.pi - _FOLD
    number = turning_number(curve)
    if is_fold.any():  # then the given curve's own number means little
        extra_turns = number - 1
    else:
        extra_turns = 0 if number in (turns, 1) else number - turns
    points = curve.copy()
    e = edges(curve)
    for i in np.argsort(-np.abs(angles), kind="stable"):
        side = np.sign(angles[i])
        opening = np.pi - abs(angles[i])
        if opening > _SHARP:
            break
        if side * extra_turns > 0:  # opened to the other side, it loses one of those turns
            extra_turns -= side
            side = -side
            opening = -opening
        elif not is_fold[i]:
            continue
        nudge = side * (_FOLD - opening / 2) * np.array([-e[i, 1], e[i, 0]])
        points[i - 1] -= nudge
        points[(i + 1) % len(points)] += nudge
    return points


def doubled(rows: Array, has_ends: bool) -> Array:
    """Interpolate values at the vertices to twice as many edges, by cubics or by Fourier modes."""
    if not has_ends:
        spectrum = np.fft.rfft(rows, axis=0)
        spectrum[-1] /= 2  # the Nyquist mode is split in two
        return 2 * np.fft.irfft(spectrum, 2 * len(rows), axis=0)
    weights = np.array([4, -6, 4, -1])  # which extrapolate a cubic by one point
    X = np.vstack([weights @ rows[:4], rows, weights @ rows[:-5:-1]])
    result = np.empty((2 * len(rows) - 1, rows.shape[1]))
    result[::2], result[1::2] = rows, (9 * (X[1:-2] + X[2:-1]) - X[:-3] - X[3:]) / 16
    return result

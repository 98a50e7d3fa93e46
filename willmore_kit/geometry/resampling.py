"""Polygons with equal edges."""

from __future__ import annotations

import warnings
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..errors import CurveError
from ..support import checks
from .intersections import is_simple
from .points import as_curve
from .polygon import Array, direction, edge_lengths, edges, middle, turning_angles, turning_number

MAX_RESAMPLED = 1_000_000
#: A corner closer than this to a full reversal, in radians, is a fold. Its curvature is so
#: sensitive that rounding the vertices would change the energy by 1e-12 of itself.
_FOLD = 0.1
#: A corner sharper than this may be flipped, if that unties a loop.
_SHARP = 0.5
#: Where the first vertex goes, in edges from the given first vertex, in the order tried.
_STARTS = (0.0, 0.5, 0.25, 0.75, 0.125, 0.375, 0.625, 0.875)


def resample(curve: ArrayLike, n: int) -> Array:
    """A polygon of ``n`` edges, equal to round-off, that follows the given one.

    The vertices lie on the given polygon where that is possible, and near it at cusps and in
    detail finer than an edge. Corners are cut, so a rough outline gets shorter. A spike of
    (almost) no width is opened a little, because it has no usable curvature.

    >>> square = [(0, 0), (2, 0), (2, 2), (0, 2)]
    >>> resample(square, 8)[:3].tolist()
    [[0.0, 0.0], [1.0, 0.0], [2.0, 0.0]]
    """
    points = as_curve(curve)
    centre = middle(points)
    even = equalised(points - centre, checks.whole("n", n, 3, MAX_RESAMPLED))
    if not is_simple(even) and is_simple(points):
        warnings.warn(
            f"With {n} edges this simple curve crosses itself. Use a larger n.", stacklevel=2
        )
    return _with_direction(even, 1) + centre


def has_equal_edges(curve: Array) -> bool:
    """Whether the edges differ by no more than the rounding of the vertices."""
    return bool(np.ptp(edge_lengths(curve)) <= 8 * np.spacing(np.abs(curve).max()))


def equalised(curve: Array, n: int) -> Array:
    """:func:`resample` for a polygon near the origin, whose direction it keeps."""
    closed = np.vstack([curve, curve[:1]])
    arc = np.append(0.0, np.cumsum(edge_lengths(closed)[1:]))
    x, y = closed.T.copy()

    def point(s: Array) -> Array:
        along = s % 1.0 * arc[-1]
        return np.column_stack([np.interp(along, arc, x), np.interp(along, arc, y)])

    # Cutting across a narrow inlet can tie a loop, which no flow undoes. Another start may not.
    # Losing loops that were finer than an edge does no harm.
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
        raise CurveError(f"{n} equal edges cannot follow this curve. Use a larger n.")
    best = min(usable, key=lambda X: (simple and not is_simple(X), _loops_gained(X, turns)))
    # Only a simple curve has an inside. The area of another may change its sign.
    return _with_direction(best, direction(curve)) if simple else best


def _with_direction(curve: Array, wanted: int) -> Array:
    """Return the polygon, reversed about its first vertex if it does not run in this direction."""
    return curve if direction(curve) == wanted else np.roll(curve[::-1], 1, axis=0)


def equal_chords(point: Callable[[Array], Array], n: int, start: float = 0.0) -> Array:
    """n points of a closed curve of period 1, as evenly spaced as iteration gets them."""
    even = np.linspace(0.0, 1.0, n + 1)
    s = start + even
    best = point(s[:-1])
    first_length = np.roll(edge_lengths(best), -1).sum()
    least_spread = np.inf
    idle = 0  # the iterations since the best one
    for _ in range(300):
        points = point(s[:-1])
        chords = np.roll(edge_lengths(points), -1)
        if not chords.sum() > 0.85 * first_length:  # on a hair-thin curve they would huddle
            break
        spread = np.std(chords) / chords.mean()
        if spread < least_spread:
            best = points
            least_spread = spread
            idle = 0
        else:
            idle += 1
        if idle > 20 or spread < 1e-15 * n:
            break
        walked = np.append(0.0, np.cumsum(chords))
        damping = 0.5 if idle else 1.0  # at a corner, full moves go back and forth
        s += damping * (np.interp(even, walked / walked[-1], s) - s)
    return best


def project(curve: Array) -> Array | None:
    """Make the edges equal by the least moves of the vertices (Gauss–Newton), if that works."""
    i = np.arange(len(curve))
    before = np.roll(i, 1)
    for _ in range(200):
        r = edge_lengths(curve)
        if not r.min() > 0:
            break
        if has_equal_edges(curve):
            return curve
        from scipy.sparse import csc_array, linalg

        # The gradient of r_i is ±t_i at its two ends. Their Gram matrix is cyclic and tridiagonal.
        t = edges(curve) / r[:, None]
        coupling = -(t * t[before]).sum(axis=1)
        values = np.concatenate([np.full(len(r), 2 + 1e-13), coupling, coupling])
        gram = csc_array((values, (np.r_[i, i, before], np.r_[i, before, i])))
        pull = linalg.spsolve(gram, r.mean() - r)[:, None] * t
        move = pull - np.roll(pull, -1, axis=0)
        curve = curve + move / max(1.0, 2 * (edge_lengths(move) / r.mean()).max())
    return None


def _loops_gained(polygon: Array, turns: int) -> int:
    return min(abs(turning_number(polygon) - allowed) for allowed in (turns, 1))


def _open_folds(points: Array, turns: int) -> Array | None:
    """Equal edges with no fold. A fold may open to either side: take the one that ties no loop."""
    for _ in range(8):
        curve = project(points)
        if curve is None:
            return None
        points = _nudged(curve, turns)
        if np.array_equal(points, curve):
            return curve
    return None


def _nudged(curve: Array, turns: int) -> Array:
    """The polygon with the two neighbours of each fold moved apart, to twice the least angle."""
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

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
    chord,
    direction,
    edge_lengths,
    edges,
    is_regular,
    signed_area,
    turning_angles,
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


def with_equal_edges(curve: Array, n: int) -> Array:
    """Do :func:`resample` for a validated polygon near the origin, and keep its direction."""
    if is_open(curve):
        return with_equal_open_edges(curve, n)
    closed = np.vstack([curve, curve[:1]])
    arc = np.append(0.0, np.cumsum(edge_lengths(closed)[1:]))
    x, y = closed.T.copy()

    def point(s: Array) -> Array:
        along = s % 1.0 * arc[-1]
        return np.column_stack([np.interp(along, arc, x), np.interp(along, arc, y)])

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


def with_equal_open_edges(curve: Array, n: int, length: float | None = None) -> Array:
    """Return n equal edges between the ends of an open curve, with this total length if any."""
    if length and length > (1 + 1e-9) * chord(curve) > 1e-9 * length and is_simple_arc(curve):
        return circular_arc(curve, n, length)  # the projection below would bend it unevenly
    arc = np.cumsum(edge_lengths(curve))

    def point(s: Array) -> Array:
        return np.column_stack([np.interp(s * arc[-1], arc, axis) for axis in curve.T])

    points = like(curve, equal_chords(point, n, is_closed=False))
    points[[0, -1]] = curve[[0, -1]]
    even = _project_between_ends(points, length)
    if even is None or np.abs(turning_angles(even)).max() > np.pi - _FOLD:
        raise CurveError(
            f"{n} equal edges cannot follow this curve.",
            "Use a larger n, or round its corners.",
            LARGER_N,
        )
    return even


def is_simple_arc(curve: Array) -> bool:
    """Return whether an open polygon stands for a circular arc of less than one turn."""
    turn = abs(turning_angles(curve)[1:-1].sum())
    return len(curve) > _MIN_ARC_EDGES and 1e-4 < turn < 2 * np.pi and is_regular(curve)


def circular_arc(curve: Array, n: int, length: float) -> Array:
    """Return the regular polygon of this length between the ends of a curve, on the same side.

    Of all polygons with n equal edges, it encloses the largest area.
    """
    from scipy.optimize import brentq

    def excess(turn: float) -> float:
        return float(np.sinc(turn) / np.sinc(turn / n) - chord(curve) / length)

    turn = brentq(excess, 0, 1.01, xtol=1e-16) * np.copysign(2 * np.pi, signed_area(curve))
    z = np.append(0, np.cumsum(np.exp(1j * turn * np.arange(n) / n)))
    first, last = complex(*curve[0]), complex(*curve[-1])
    z = first + z * ((last - first) / z[-1] if first != last else length / n)
    z[-1] = last
    return like(curve, np.column_stack([z.real, z.imag]))


def _project_between_ends(curve: Array, length: float | None) -> Array | None:
    """Do :func:`project` with both ends held, and reach the ``length`` if there is one."""
    from scipy.linalg import solveh_banded

    curve = curve.copy()
    for _ in range(200):
        r = edge_lengths(curve)[1:]
        wanted = length / len(r) if length else r.mean()
        if not r.min() > 0:
            break
        if np.abs(r - wanted).max() <= 4 * np.spacing(np.abs(curve).max()):
            return curve
        t = edges(curve)[1:] / r[:, None]
        gram = np.array([np.append(0, -(t[1:] * t[:-1]).sum(axis=1)), np.full(len(r), 2 + 1e-13)])
        gram[1, [0, -1]] -= 1
        tensions, of_growth = solveh_banded(gram, np.column_stack([wanted - r, r])).T
        if not length:  # the common length is unknown too, and the tensions must sum to 0
            tensions -= of_growth * tensions.sum() / of_growth.sum()
        pull = tensions[:, None] * t
        move = pull[:-1] - pull[1:]
        curve[1:-1] += move / max(1.0, 2 * np.abs(np.diff(move, axis=0)).max() / wanted)
    return None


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


def project(curve: Array) -> Array | None:
    """Equalise the edges by the smallest moves of the vertices (Gauss–Newton), or return None."""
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

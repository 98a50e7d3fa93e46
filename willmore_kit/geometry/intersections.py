"""Finds where a polygon crosses itself, or comes close to itself.

A bounding volume hierarchy over chains of consecutive edges finds the pairs of edges that are
close. A monotone chain, whose edges all point within 66° of one axis direction, cannot come close
to itself and is skipped. So a smooth curve costs little more than building the tree.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..compiler.duals import Record, Records
from ..compiler.kernels import compiled, inlined, kernel
from ..support.errors import CurveError
from .arrays import is_open
from .points import distinct_points
from .polygon import Array, Indices, cross

#: ``ways`` has a bit for each of the directions +x, −x, +y and −y in which the chain is monotone.
_NODE = np.dtype(
    [(name, float) for name in "left right low high".split()]
    + [(name, int) for name in "first last ways".split()],
    align=True,
)
#: In a monotone chain, a vertex is at least this fraction of an edge away from all other edges.
STRAIGHT_GAP = 0.4
#: An edge advances along an axis if it goes at least this far along it for each unit across: 66°.
_MIN_SLOPE = 0.45
_MAX_PAIRS = 20_000_000


class Search(NamedTuple):
    """Work arrays for :func:`find_near`. Node k of the tree has the children 2k and 2k + 1."""

    tree: Records
    stack: Indices
    pairs: Indices
    is_open: bool  # edge 0 is then only the first vertex


def new_search(n: int, pairs: int, is_open: bool) -> Search:
    """Allocate the work arrays for polygons of n vertices, and for ``pairs`` pairs of edges."""
    leaves = 1 << (n - 1).bit_length()  # the power of 2 that holds n
    return Search(
        tree=np.empty(2 * leaves, _NODE),
        stack=np.empty((128, 2), int),  # each level of the tree leaves at most 3 pairs waiting
        pairs=np.empty((pairs, 2), int),
        is_open=is_open,
    )


def crossings(curve: ArrayLike) -> Array:
    """Find the points where a curve crosses or touches itself.

    Args:
        curve: The points, in any form that :func:`as_curve` accepts.

    Returns:
        An array of shape (M, 2). M is 0 for a simple curve.

    Raises:
        CurveError: If the curve is not valid, or meets itself more than 20 million times.

    Example:
        >>> import willmore_kit as wk
        >>> wk.crossings([(0, 0), (2, 2), (2, 0), (0, 2)]).tolist()
        [[1.0, 1.0]]
    """
    return crossing_points(distinct_points(curve))


def crossing_points(curve: Array) -> Array:
    """Return the :func:`crossings` of a polygon that has already been validated."""
    noise = _rounding(curve)
    a, b = near_pairs(curve, noise).T
    if is_open(curve):  # its first vertex belongs to edge 1 too
        a, b, curve = a[a > 0], b[a > 0], np.asarray(curve)
    if not len(a):
        return np.zeros((0, 2))
    # If a vertex lies on the other edge, it is the crossing. Otherwise intersect the two lines.
    p = curve[a - 1]
    e = curve[a] - curve[a - 1]
    f = curve[b] - curve[b - 1]
    with np.errstate(all="ignore"):
        places = p + e * (cross(curve[b - 1] - p, f) / cross(e, f))[:, None]
    for i, j in ((a - 1, b), (b - 1, a), (a, b), (b, a)):
        offset = curve[i] - curve[j - 1]
        edge = curve[j] - curve[j - 1]
        along = np.clip((offset * edge).sum(axis=1) / (edge * edge).sum(axis=1), 0, 1)
        on = np.hypot(*(offset - along[:, None] * edge).T) <= 2 * noise
        on &= (j - i) % len(curve) > 1
        places[on] = curve[i[on]]
    for shift in (0.0, 0.5):  # remove duplicates on two grids, since one may separate them
        cells = np.floor((places - curve[0]) / (1e3 * noise) + shift + 0.25)
        places = places[np.sort(np.unique(cells, axis=0, return_index=True)[1])]
    return np.asarray(places)


def is_simple(curve: Array) -> bool:
    """Return whether a validated polygon neither crosses nor touches itself."""
    return first_crossed(curve[None]) is None


def first_crossed(curves: Array) -> int | None:
    """Return the index of the first polygon in a stack that is not simple, or None."""
    if not len(curves):
        return None
    search = new_search(curves.shape[1], 0, is_open(curves))
    stack = np.require(curves, float, ["C", "W", "E"])
    index = int(compiled(_first_crossed)(stack, _rounding(curves[0]), search))
    return index if index < len(curves) else None


def near_pairs(curve: Array, margin: float) -> Indices:
    """Return the sorted pairs of edges that are within ``margin`` of each other."""
    points = np.require(curve, float, ["C", "W", "E"])
    capacity = 4 * len(curve)
    while True:
        search = new_search(len(points), capacity, is_open(curve))
        count = compiled(find_near)(points, margin, margin, -1.0, search)[0]
        if count <= capacity:
            return search.pairs[np.lexsort(search.pairs[:count].T[::-1])]
        if (capacity := count) > _MAX_PAIRS:
            raise CurveError(f"The curve meets itself over {_MAX_PAIRS} times. Thin its points.")


def _rounding(curve: Array) -> float:
    return float(4 * np.spacing(np.abs(curve).max()))


def _first_crossed(curves: Array, noise: float, search: Search) -> int:
    for k in range(len(curves)):
        if not _is_star_shaped(curves[k]):
            if find_near(curves[k], 2.0 * noise, -1.0, noise, search)[1] <= noise:
                return k
    return len(curves)


@kernel
def _is_star_shaped(X: Array) -> bool:
    """Test quickly for simplicity: the polar angle about a centre rises by one turn."""
    n = len(X)
    turns = 0
    cx, cy = 0.5 * (X[0, 0] + X[n // 2, 0]), 0.5 * (X[0, 1] + X[n // 2, 1])
    px, py = X[-1, 0] - cx, X[-1, 1] - cy
    for i in range(n):
        x, y = X[i, 0] - cx, X[i, 1] - cy
        if not px * y - py * x > 1e-9 * (x * x + y * y):
            return False
        turns += (py < 0.0) & (y >= 0.0)
        px, py = x, y
    return turns == 1


@kernel
def find_near(
    X: Array, margin: float, pair_gap: float, stop_gap: float, search: Search
) -> tuple[int, float]:
    """Find the pairs of edges within ``pair_gap`` of each other, and store as many as fit.

    Returns their number, and the narrowest gap or ``margin``, whichever is less. The search ends at
    the first gap of ``stop_gap`` or less.
    """
    tree, stack, pairs, is_open = search
    n = len(X)
    leaves = len(tree) // 2
    _build(X, tree, is_open)
    last_edge = -1 if is_open else n - 1  # the one that is joined to edge 0
    count = 0
    narrowest = margin
    top = 1
    stack[0, 0] = stack[0, 1] = 1
    while top and narrowest > stop_gap:
        top -= 1
        j = stack[top, 0]
        k = stack[top, 1]
        if j < leaves:
            for a in range(2 * j, 2 * j + 2):
                for b in range(max(a, 2 * k), 2 * k + 2):
                    if _may_be_near(tree[a], tree[b], margin, last_edge):
                        stack[top, 0], stack[top, 1] = a, b
                        top += 1
            continue
        gap = _gap(X, j - leaves, k - leaves, is_open)
        narrowest = gap if gap < narrowest else narrowest
        if gap <= pair_gap:
            if count < len(pairs):
                pairs[count, 0], pairs[count, 1] = j - leaves, k - leaves
            count += 1
    return count, narrowest


@kernel
def _build(X: Array, tree: Records, is_open: bool) -> None:
    n = len(X)
    leaves = len(tree) // 2
    for i in range(n):
        node = tree[leaves + i]
        x = X[i, 0]
        y = X[i, 1]
        px = X[i - 1, 0]
        py = X[i - 1, 1]
        if is_open and i == 0:
            px, py = x, y
        node.left, node.right = (x, px) if x < px else (px, x)
        node.low, node.high = (y, py) if y < py else (py, y)
        ex = x - px
        ey = y - py
        bound_x = _MIN_SLOPE * abs(x - px)
        bound_y = _MIN_SLOPE * abs(y - py)
        node.ways = (ex > bound_y) + 2 * (-ex > bound_y) + 4 * (ey > bound_x) + 8 * (-ey > bound_x)
        node.first = node.last = i
    for i in range(n, leaves):  # empty
        node = tree[leaves + i]
        node.left = np.inf
        node.right = -np.inf
        node.low = np.inf
        node.high = -np.inf
        node.first = n
        node.last = n - 1
        node.ways = 15
    for k in range(leaves - 1, 0, -1):
        node = tree[k]
        a = tree[2 * k]
        b = tree[2 * k + 1]
        node.left = a.left if a.left < b.left else b.left
        node.right = a.right if a.right > b.right else b.right
        node.low = a.low if a.low < b.low else b.low
        node.high = a.high if a.high > b.high else b.high
        node.first = a.first
        node.last = b.last
        node.ways = a.ways & b.ways


@inlined
def _may_be_near(a: Record, b: Record, margin: float, last_edge: int) -> bool:
    joined = (b.first <= a.last + 1) | ((a.first == 0) & (b.last == last_edge))
    apart = (a.left - b.right > margin) | (b.left - a.right > margin)
    apart |= (a.low - b.high > margin) | (b.low - a.high > margin)
    return not apart | (joined & (a.ways & b.ways != 0))


@kernel
def _gap(X: Array, a: int, b: int, is_open: bool) -> float:
    """Return the distance between the edges a < b, ignoring a vertex that they have in common."""
    n = len(X)
    least = np.inf
    sides = 1.0
    crossed = True
    if is_open and a == 0:
        if b <= 1 or is_common_end(X, 0, b, is_open):
            return np.inf
        _, dx, dy, _ = closest_point(X, 0, b)
        return np.sqrt(dx * dx + dy * dy)
    for k in range(4):  # the two ends i of a against the edge j = b, then the other way round
        j = b if k < 2 else a
        i = (a if k < 2 else b) - k % 2
        if i < 0:
            i += n
        _, dx, dy, side = closest_point(X, i, j)
        if ends_at(j, i, n) or is_common_end(X, i, j, is_open):
            crossed = False
        elif dx * dx + dy * dy < least:
            least = dx * dx + dy * dy
        if k % 2 and not side * sides < 0.0:  # both ends lie on one side
            crossed = False
        sides = side
    return 0.0 if crossed else np.sqrt(least)


@inlined
def ends_at(edge: int, vertex: int, n: int) -> bool:
    """Return whether the edge begins or ends at the vertex."""
    return edge == vertex or edge == vertex + 1 or (edge == 0 and vertex == n - 1)


@inlined
def is_common_end(X: Array, vertex: int, edge: int, is_open: bool) -> bool:
    """Return whether the vertex is one end of an open curve, and the other end lies on it.

    ``edge`` must be that of the other end. Ends that coincide do not cross.
    """
    last = len(X) - 1
    are_the_ends = is_open and ((vertex == 0 and edge == last) or (vertex == last and edge == 1))
    return bool(are_the_ends and X[0, 0] == X[last, 0] and X[0, 1] == X[last, 1])


@inlined
def closest_point(X: Array, i: int, j: int) -> tuple[float, float, float, float]:
    """Find the point of edge j that is closest to vertex i.

    Returns its position along the edge from 0 to 1, the x and y of the vector from it to the
    vertex, and the sign of the side on which the vertex lies.
    """
    ex, ey = X[j, 0] - X[j - 1, 0], X[j, 1] - X[j - 1, 1]
    px, py = X[i, 0] - X[j - 1, 0], X[i, 1] - X[j - 1, 1]
    s = (px * ex + py * ey) / (ex * ex + ey * ey)
    s = 1.0 if s > 1.0 else s if s > 0.0 else 0.0
    return s, px - s * ex, py - s * ey, np.sign(ex * py - ey * px)

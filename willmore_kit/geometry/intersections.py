"""Where a polygon crosses itself, or comes near to doing so.

A binary tree of boxes over runs of edges finds the near pairs. A run whose edges all point within
66° of one axis direction cannot come near itself, and is passed over whole. So a smooth curve costs
little more than the one sweep that builds the tree.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..compiler.duals import Record, Records
from ..compiler.kernels import compiled, inlined, kernel
from ..errors import CurveError
from .points import distinct_points
from .polygon import Array, Indices, cross

#: ``ways`` has a bit for each of +x, −x, +y and −y along which every edge of the run advances.
_NODE = np.dtype(
    [(name, float) for name in "left right low high".split()]
    + [(name, int) for name in "first last ways".split()],
    align=True,
)
#: Within such a run, a vertex is this share of an edge away from all edges but its own two.
STRAIGHT_GAP = 0.4
#: An edge advances along an axis if it goes at least this far along it for each unit across: 66°.
_LEAN = 0.45
_MOST_PAIRS = 20_000_000


class Search(NamedTuple):
    """Room for :func:`find_near`. Node k of the tree has the children 2k and 2k + 1."""

    tree: Records
    stack: Indices
    pairs: Indices


def new_search(n: int, pairs: int) -> Search:
    """For polygons of n vertices, with room for so many pairs of edges."""
    leaves = 1 << (n - 1).bit_length()  # the power of 2 that holds n
    return Search(
        tree=np.empty(2 * leaves, _NODE),
        stack=np.empty((128, 2), int),  # each level of the tree leaves at most 3 pairs waiting
        pairs=np.empty((pairs, 2), int),
    )


def crossings(curve: ArrayLike) -> Array:
    """The points where the curve crosses or touches itself, in an array of shape (M, 2).

    >>> crossings([(0, 0), (2, 2), (2, 0), (0, 2)]).tolist()
    [[1.0, 1.0]]
    """
    return crossing_points(distinct_points(curve))


def crossing_points(curve: Array) -> Array:
    """:func:`crossings` for a clean polygon."""
    noise = _rounding(curve)
    a, b = near_pairs(curve, noise).T
    if not len(a):
        return np.zeros((0, 2))
    # Where a vertex lies on the other edge, that is the place. Else the two lines meet.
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
    for shift in (0.0, 0.5):  # two grids, so that no pair of twins is parted by both
        cells = np.floor((places - curve[0]) / (1e3 * noise) + shift + 0.25)
        places = places[np.sort(np.unique(cells, axis=0, return_index=True)[1])]
    return np.asarray(places)


def is_simple(curve: Array) -> bool:
    """Whether a clean polygon neither crosses nor touches itself."""
    return first_crossed(curve[None]) is None


def first_crossed(curves: Array) -> int | None:
    """The place of the first polygon in a stack that is not simple."""
    if not len(curves):
        return None
    search = new_search(curves.shape[1], 0)
    stack = np.require(curves, float, ["C", "W"])
    place = int(compiled(_first_crossed)(stack, _rounding(curves[0]), search))
    return place if place < len(curves) else None


def near_pairs(curve: Array, margin: float) -> Indices:
    """The pairs of edges that are within ``margin`` of each other, in the order of the curve."""
    points = np.require(curve, float, ["C", "W"])
    room = 4 * len(curve)
    while True:
        search = new_search(len(points), room)
        count = compiled(find_near)(points, margin, margin, -1.0, search)[0]
        if count <= room:
            return search.pairs[np.lexsort(search.pairs[:count].T[::-1])]
        if (room := count) > _MOST_PAIRS:
            raise CurveError(f"The curve meets itself over {_MOST_PAIRS} times. Thin its points.")


def _rounding(curve: Array) -> float:
    return float(4 * np.spacing(np.abs(curve).max()))


def _first_crossed(curves: Array, noise: float, search: Search) -> int:
    for k in range(len(curves)):
        if not _goes_round_once(curves[k]):
            if find_near(curves[k], 2.0 * noise, -1.0, noise, search)[1] <= noise:
                return k
    return len(curves)


@kernel
def _goes_round_once(X: Array) -> bool:
    """A quick proof of simplicity: seen from its centre, it always advances, by one turn."""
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
    X: Array, margin: float, keep: float, enough: float, search: Search
) -> tuple[int, float]:
    """Count the pairs of edges within ``keep``, storing as many as fit. Also return the narrowest
    gap, or ``margin`` if that is less. A gap of ``enough`` or less ends the search."""
    tree, stack, pairs = search
    n = len(X)
    leaves = len(tree) // 2
    _build(X, tree)
    count = 0
    narrowest = margin
    top = 1
    stack[0, 0] = stack[0, 1] = 1
    while top and narrowest > enough:
        top -= 1
        j = stack[top, 0]
        k = stack[top, 1]
        if j < leaves:
            for a in range(2 * j, 2 * j + 2):
                for b in range(max(a, 2 * k), 2 * k + 2):
                    if _may_be_near(tree[a], tree[b], margin, n):
                        stack[top, 0], stack[top, 1] = a, b
                        top += 1
            continue
        gap = _gap(X, j - leaves, k - leaves)
        narrowest = gap if gap < narrowest else narrowest
        if gap <= keep:
            if count < len(pairs):
                pairs[count, 0], pairs[count, 1] = j - leaves, k - leaves
            count += 1
    return count, narrowest


@kernel
def _build(X: Array, tree: Records) -> None:
    n = len(X)
    leaves = len(tree) // 2
    for i in range(n):
        node = tree[leaves + i]
        x = X[i, 0]
        y = X[i, 1]
        px = X[i - 1, 0]
        py = X[i - 1, 1]
        node.left, node.right = (x, px) if x < px else (px, x)
        node.low, node.high = (y, py) if y < py else (py, y)
        ex = x - px
        ey = y - py
        lean_x = _LEAN * abs(x - px)
        lean_y = _LEAN * abs(y - py)
        node.ways = (ex > lean_y) + 2 * (-ex > lean_y) + 4 * (ey > lean_x) + 8 * (-ey > lean_x)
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
def _may_be_near(a: Record, b: Record, margin: float, n: int) -> bool:
    joined = (b.first <= a.last + 1) | ((a.first == 0) & (b.last == n - 1))
    apart = (a.left - b.right > margin) | (b.left - a.right > margin)
    apart |= (a.low - b.high > margin) | (b.low - a.high > margin)
    return not apart | (joined & (a.ways & b.ways != 0))


@kernel
def _gap(X: Array, a: int, b: int) -> float:
    """The distance between edges a < b, leaving out a vertex that they share."""
    n = len(X)
    least = np.inf
    sides = 1.0
    crossed = True
    for k in range(4):  # the two ends i of a against the edge j = b, then the other way round
        j = b if k < 2 else a
        i = (a if k < 2 else b) - k % 2
        if i < 0:
            i += n
        _, dx, dy, side = foot(X, i, j)
        if ends_at(j, i, n):
            crossed = False
        elif dx * dx + dy * dy < least:
            least = dx * dx + dy * dy
        if k % 2 and not side * sides < 0.0:  # both ends lie on one side
            crossed = False
        sides = side
    return 0.0 if crossed else np.sqrt(least)


@inlined
def ends_at(edge: int, vertex: int, n: int) -> bool:
    """Whether the edge begins or ends at the vertex."""
    return edge == vertex or edge == vertex + 1 or (edge == 0 and vertex == n - 1)


@inlined
def foot(X: Array, i: int, j: int) -> tuple[float, float, float, float]:
    """Where on edge j vertex i is nearest, from 0 to 1; the vector from there; and its side."""
    ex, ey = X[j, 0] - X[j - 1, 0], X[j, 1] - X[j - 1, 1]
    px, py = X[i, 0] - X[j - 1, 0], X[i, 1] - X[j - 1, 1]
    s = (px * ex + py * ey) / (ex * ex + ey * ey)
    s = 1.0 if s > 1.0 else s if s > 0.0 else 0.0
    return s, px - s * ex, py - s * ey, np.sign(ex * py - ey * px)

"""Reordering of the vertices, so that the Jacobian stays banded when distant vertices touch."""

from __future__ import annotations

import numpy as np

from ..geometry import Indices, OpenCurve
from ..geometry.intersections import near_pairs
from .jacobian import Shape, new_jacobian
from .system import System

#: Edges within this many edge lengths are taken to touch soon.
_NEAR = 0.7
#: Extra bandwidth, so that contacts can slide a little before the vertices are reordered again.
_SLACK = 3
#: The number of searches for a peripheral vertex. Each starts from the furthest one of the last.
_SEARCHES = 3


def reordered(system: System, shape: Shape, earlier: Indices | None) -> tuple[System, Indices]:
    """Widen the band for the current and ``earlier`` contacts. Return the system and those.

    The vertices are sorted by their graph distance from a peripheral vertex, along the curve and
    across contacts. Sides that touch then alternate, and the band is no wider than without contact.
    """
    from scipy.sparse import csgraph, csr_array

    X = system.contact.points
    h = system.contact.state[0]["h"]
    n = len(X)
    pairs = near_pairs(X.view(OpenCurve) if system.contact.search.is_open else X, _NEAR * h)
    if earlier is not None:
        pairs = np.vstack([earlier, pairs])
    first, second = _links(n, pairs)
    # The arrays of an open curve are cyclic too, so its ends must count as neighbours.
    distances = np.hypot(*(X[first] - X[second]).T).clip(max=2 * h)
    lengths = distances + 1e-6 * h  # a link of length 0 would be none
    row_starts = np.searchsorted(first, np.arange(n + 1))
    graph = csr_array((lengths, second.astype(np.int32), row_starts.astype(np.int32)), shape=(n, n))

    # The band must hold every link, and every pair that an equation reads together.
    one = np.append(first, np.arange(n))
    other = np.append(second, np.arange(n) - shape.reach)
    orders = []
    source = int(pairs[0, 0]) if len(pairs) else 0
    for _ in range(_SEARCHES):
        order = np.argsort(csgraph.dijkstra(graph, indices=source), kind="stable")
        rank = np.argsort(order)
        orders.append((int(np.abs(rank[one] - rank[other]).max()), rank))
        source = int(order[-1])
    spread, rank = min(orders, key=lambda found: found[0])
    return system._replace(jacobian=new_jacobian(n, shape, rank, spread + _SLACK)), pairs


def _links(n: int, pairs: Indices) -> tuple[Indices, Indices]:
    """Return the sorted endpoints of all edges and contacts, listed in both directions."""
    vertex = np.arange(n)
    a, b = pairs.T
    links = np.concatenate([[vertex, vertex - 1], [a, b], [a - 1, b], [a, b - 1]], axis=1) % n
    starts, ends = np.concatenate([links, links[::-1]], axis=1)
    return np.divmod(np.unique(starts * n + ends), n)

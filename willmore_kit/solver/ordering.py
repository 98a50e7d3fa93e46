"""An order of the vertices in which the Jacobian stays a band although distant ones touch."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..geometry.intersections import near_pairs
from .jacobian import Shape, new_jacobian
from .system import System

#: Edges within this many edge lengths are taken to touch soon.
_SOON = 0.7
#: Spare places in the band, so that contacts can slide some way before the order is made again.
_SLACK = 3


def reordered(system: System, shape: Shape, earlier: Any) -> tuple[System, Any]:
    """The system with a band that holds its contacts and the ``earlier`` ones; and all of those.

    Vertices are sorted by their distance from a far end, along the curve and across contacts.
    Sides that lie along each other then alternate, and the band is no wider than without contact.
    """
    from scipy.sparse import csgraph, csr_array

    X = system.contact.points
    h = system.contact.state[0]["h"]
    n = len(X)
    i = np.arange(len(X))
    pairs = near_pairs(X, _SOON * h)
    if earlier is not None:
        pairs = np.vstack([earlier, pairs])
    a, b = pairs.T
    links = np.concatenate([[i, i - 1], [a, b], [a - 1, b], [a, b - 1]], axis=1) % n
    ends = np.concatenate([links, links[::-1]], axis=1)
    first, second = np.divmod(np.unique(ends[0] * n + ends[1]), n)
    lengths = np.hypot(*(X[first] - X[second]).T) + 1e-6 * h
    starts = np.searchsorted(first, np.arange(n + 1))
    graph = csr_array((lengths, second.astype(np.int32), starts.astype(np.int32)), shape=(n, n))
    coupled = np.append(first, i), np.append(second, i - shape.reach)
    orders = []
    source = int(a[0]) if len(a) else 0
    for _ in range(3):
        order = np.argsort(csgraph.dijkstra(graph, indices=source), kind="stable")
        rank = np.argsort(order)
        source = int(order[-1])
        orders.append((int(np.abs(rank[coupled[0]] - rank[coupled[1]]).max()), rank))
    spread, rank = min(orders, key=lambda found: found[0])
    return system._replace(jacobian=new_jacobian(n, shape, rank, spread + _SLACK)), pairs

"""The discrete chain rule for the ghost edges of an open curve.

An end vertex is treated like any other, between its real edge and its ghost edge. That gives a
force on the ghost edge, which is then passed on to the edges that the ghost is made from.
"""

from __future__ import annotations

from ..compiler.duals import Number, Record, reciprocal
from ..compiler.kernels import inlined, kernel
from ..geometry import Records
from ..geometry.records import CLAMPED, ghost_edge
from ..gradients import Edge, Vertex, moved_edge


@kernel
def moved_ghost(old: Records, V: Records, dt: float, end: int) -> Edge:
    """Return the new ghost edge of the vertex ``end``. It has no length, and so no τ."""
    own, inner = _edges_of(end)
    e, w = moved_edge(old, V, dt, own), moved_edge(old, V, dt, inner)
    x, y = ghost_edge(old[end], e.ex, e.ey, w.ex, w.ey)
    zero = 0.0 * e.r  # of the same type as the edge: a float or a dual number
    return Edge(x, y, zero, zero, zero)


@inlined
def remove_ghosts(old: Records, V: Records, dt: float, terms: Records, last: Vertex) -> None:
    """Move the forces on both ghost edges to real ones. ``terms[0]`` holds that on the first."""
    _pass_on(old, V, dt, terms, len(old) - 1, 0.5 * last.Yx + last.Zx, 0.5 * last.Yy + last.Zy)
    _pass_on(old, V, dt, terms, 0, terms[0].force_x, terms[0].force_y)
    terms[0].force_x = terms[0].force_y = 0.0


@inlined
def _edges_of(end: int) -> tuple[int, int]:
    """Return the indices of the edge of an end vertex, and of the next edge inward."""
    return (end, end - 1) if end else (1, 2)


@kernel
def _pass_on(
    old: Records, V: Records, dt: float, terms: Records, end: int, fx: Number, fy: Number
) -> None:
    """Add forces to the edges e and w of an end that do the same work as f on its ghost edge G."""
    own, inner = _edges_of(end)
    e, w = moved_edge(old, V, dt, own), moved_edge(old, V, dt, inner)
    ex, ey = 0.5 * (e.ex + old[own].ex), 0.5 * (e.ey + old[own].ey)
    terms[end].area_x, terms[end].area_y = 0.5 * ey, -0.5 * ex  # of its real half edge
    if old[end].support == CLAMPED:  # a fixed mirror is its own transpose
        x, y = ghost_edge(old[end], fx, fy, fx, fy)
        _add(terms[own], x, y)
        return
    # G = 2pqe − w, with p = e·w and q = 1/|e|².
    wx, wy = 0.5 * (w.ex + old[inner].ex), 0.5 * (w.ey + old[inner].ey)
    p, old_p = e.ex * w.ex + e.ey * w.ey, old[own].ex * old[inner].ex + old[own].ey * old[inner].ey
    q, old_q = reciprocal(e.r * e.r), 1.0 / (old[own].r * old[own].r)
    along = fx * ex + fy * ey
    of_f = p * q + old_p * old_q
    of_p = along * (q + old_q)
    of_q = -2.0 * along * (p + old_p) * q * old_q
    _add(terms[own], of_f * fx + of_p * wx + of_q * ex, of_f * fy + of_p * wy + of_q * ey)
    _add(terms[inner], of_p * ex - fx, of_p * ey - fy)


@inlined
def _add(terms: Record, x: Number, y: Number) -> None:
    terms.force_x = terms.force_x + x
    terms.force_y = terms.force_y + y

"""The discrete variational derivatives of B, L and A (the paper's appendix).

Each is a difference of vectors on the two edges of a vertex, with m_i = r̂_i^(n+1/2):

    m_i δB_i = f_i − f_{i+1},    m_i δL_i = τ_i − τ_{i+1},    m_i δA_i = a_i.

Collecting the appendix's terms by edge keeps the sum of the forces zero in floating point too,
which the stiff systems of large N depend on.
"""

from __future__ import annotations

from collections import namedtuple
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import geometry
from .compiler.duals import Number, Record, named, names, reciprocal, sqrt
from .compiler.kernels import compiled, inlined, inlined_in_ir, kernel
from .errors import CurveError
from .geometry import Array, Records, curvature_terms, next_index, update_geometry
from .support import checks

__all__ = ["Gradients", "discrete_gradients"]

#: The terms between the old and the new polygon: τ = (tx, ty) and f of edge i; m and a of vertex i.
MIDPOINT_TERMS = names("tx ty fx fy m ax ay")
_VELOCITY = names("Vx Vy")


@kernel
def differentiate(old: Records, u: Records, dt: float, c0: float, mid: Records, eta: float) -> None:
    """Fill ``mid`` with the terms of the discrete gradients, for the move from ``old`` by dt·V.

    Capital letters are those of the appendix. With η = 0 this gives the paper's δB. Otherwise (δB,
    ΔX) is larger by η Σ m_i (k_i − k̃_i)².
    """
    n = len(old)
    edge = moved_edge(old, u, dt, 0)
    b = _vertex(old[n - 1], old[0], moved_edge(old, u, dt, n - 1), edge, c0, eta)
    for i in range(n):
        following = moved_edge(old, u, dt, next_index(i, n))
        v = _vertex(old[i], old[next_index(i, n)], edge, following, c0, eta)
        collect_terms(mid[i], edge, v, b)
        edge = following
        b = v


#: The new edge e with its length and τ; and the terms that a vertex contributes to its two edges.
Edge = namedtuple("Edge", "ex ey r tx ty")
Vertex = namedtuple("Vertex", "m ax ay c Px Py Qx Qy")


@inlined
def collect_terms(p: Record, edge: Edge, v: Vertex, b: Vertex) -> None:
    """Store the terms of an edge, which runs from the vertex b to the vertex v."""
    p.tx = edge.tx
    p.ty = edge.ty
    p.m = v.m
    p.ax = v.ax
    p.ay = v.ay
    # Appendix A.1, last step: summation by parts of A₁ + A₂. The first term gives D_i.
    p.fx = (v.c + b.c) * edge.tx + 0.5 * (v.Px + b.Px) + (b.Qx - v.Qx)
    p.fy = (v.c + b.c) * edge.ty + 0.5 * (v.Py + b.Py) + (b.Qy - v.Qy)


@inlined
def moved_edge(old: Records, u: Records, dt: float, i: int) -> Edge:
    """Return the new edge i. By appendix A.2, r − r̃ = τ·(e − ẽ) with τ = (e + ẽ)/(r + r̃)."""
    o = old[i]
    ex, ey = o.ex + dt * (u[i].Vx - u[i - 1].Vx), o.ey + dt * (u[i].Vy - u[i - 1].Vy)
    r = sqrt(ex * ex + ey * ey)
    unit = reciprocal(r + o.r)
    return Edge(ex, ey, r, (ex + o.ex) * unit, (ey + o.ey) * unit)


@inlined
def _vertex(o: Record, o_next: Record, p: Edge, p_next: Edge, c0: float, eta: float) -> Vertex:
    """Return the terms of the vertex between two edges, given as old (o) and new (p)."""
    curvature = curvature_terms(p.ex, p.ey, p_next.ex, p_next.ey)
    k = curvature[3]
    # Appendix A.1, the term A₁: c_i + c_{i−1} = (C_i + C̃_i)/2.
    c = 0.125 * ((k - c0) * (k - c0) + (o.k - c0) * (o.k - c0))
    moments = (1.0 + 2.0 * eta) * k + ((1.0 - 2.0 * eta) * o.k - 2.0 * c0)
    return vertex_terms(o, o_next, p, p_next, curvature, c, moments)


@inlined_in_ir
def vertex_terms(
    o: Record,
    o_next: Record,
    p: Edge,
    p_next: Edge,
    curvature: tuple[Number, Number, Number, Number],
    c: Number,
    moments: Number,
) -> Vertex:
    """Return the terms of a vertex for any energy density f(k).

    ``curvature`` holds the new ``curvature_terms``. ``c`` is half the mean of the old and the new
    f, and ``moments`` is 2 Δf/Δk.
    """
    det, g, q, _ = curvature
    # δ¹X and δ²X of section 3.1, each the mean of old and new
    ex = p.ex + o.ex
    ey = p.ey + o.ey
    fx = p_next.ex + o_next.ex
    fy = p_next.ey + o_next.ey
    d1x = 0.25 * (fx + ex)
    d1y = 0.25 * (fy + ey)
    d2x = 0.5 * (fx - ex)
    d2y = 0.5 * (fy - ey)
    m = 0.25 * (p.r + p_next.r + (o.r + o_next.r))
    # Appendix A.3, the area: a is δ¹X turned outward.
    ax, ay = d1y, -d1x
    # Appendix A.1, the term A₂ = Σ E_i (k_i − k̃_i) = Σ E_i (F_i + G_i).
    E = 0.5 * m * moments
    # The equation for F_i, the change of the determinant: E H = F δ²X and E I = −F δ¹X, turned.
    F = 0.5 * E * (q + o.q)
    # The equations for G_i and G_2,i, the change of 1/g³: E L = G δ¹X.
    G = -E * (g * g + g * o.g + o.g * o.g) * q * o.q * (det + o.det) * reciprocal(g + o.g)
    Px, Py = F * d2y + G * d1x, G * d1y - F * d2x  # E (H + L), which multiplies δ¹ΔX
    Qx, Qy = -F * d1y, F * d1x  # E I, which multiplies δ²ΔX
    return Vertex(m, ax, ay, c, Px, Py, Qx, Qy)


class Gradients(NamedTuple):
    """The result of :func:`discrete_gradients`.

    Attributes:
        bending: The discrete gradient δB of the bending energy, of shape (N, 2).
        length: The discrete gradient δL of the length, of shape (N, 2).
        area: The discrete gradient δA of the area, of shape (N, 2).
        weights: The mean of the old and the new r̂_i, of shape (N,).

    Example:
        >>> import willmore_kit as wk
        >>> circle = wk.curves.circle(n=12)
        >>> wk.discrete_gradients(circle, circle).bending.shape
        (12, 2)
    """

    bending: Array
    length: Array
    area: Array
    weights: Array


def discrete_gradients(new: ArrayLike, old: ArrayLike, c0: float = 0.0) -> Gradients:
    """Return the paper's discrete gradients of the bending energy, the length and the area.

    For each of the three, E(new) − E(old) = Σ δE_i · (new_i − old_i) weights_i holds exactly.

    Args:
        new: The polygon after a move. Its vertex i is where vertex i of ``old`` went.
        old: The polygon before the move. If it equals ``new``, the result is the ordinary gradient.
        c0: The spontaneous curvature, in 1/length.

    Returns:
        The gradients ``bending``, ``length`` and ``area``, each of shape (N, 2), and the
        ``weights``, of shape (N,). The rows are in the order given.

    Raises:
        CurveError: If a polygon is not valid, or the two differ in their number of vertices.

    Example:
        >>> import willmore_kit as wk
        >>> import numpy as np
        >>> old, new = np.array([(0, 0), (2, 0), (0, 2)]), np.array([(0, 0), (3, 0), (0, 3)])
        >>> gradients = wk.discrete_gradients(new, old)
        >>> print(round((gradients.area * (new - old)).sum(axis=1) @ gradients.weights, 12))
        2.5
    """
    c0 = checks.real("c0", c0)
    now, before = checked_move(new, old)
    order = slice(None, None, geometry.direction(before))
    mid: Records = np.zeros(len(now), MIDPOINT_TERMS)
    move = (now - before)[order].copy()
    compiled(_fill)(geometry.polygon_records(before[order]), move, c0, mid[:, None].view(float))
    forces = (edge_forces(mid, "f"), edge_forces(mid, "t"), np.column_stack([mid["ax"], mid["ay"]]))
    bending, length, area = ((force / mid["m"][:, None])[order] for force in forces)
    return Gradients(bending, length, area, mid["m"][order].copy())


def checked_move(new: ArrayLike, old: ArrayLike) -> tuple[Array, Array]:
    """Validate the same polygon at two times, and return both in the order given."""
    now = geometry.distinct_points(new)
    before = geometry.distinct_points(old)
    if now.shape != before.shape:
        raise CurveError(
            f"new has {len(now)} distinct points and old has {len(before)}. "
            "They must be the same vertices at two times."
        )
    geometry.check_no_folds(now)
    geometry.check_no_folds(before)
    return now, before


def edge_forces(terms: Records, name: str) -> Array:
    """Return for each vertex the difference of a vector on its two edges: "f", or "t" for τ."""
    vectors = np.column_stack([terms[f"{name}x"], terms[f"{name}y"]])
    return np.asarray(vectors - np.roll(vectors, -1, axis=0))


def _fill(old: Records, move: Array, c0: float, mid: Array) -> None:
    update_geometry(old, c0)
    differentiate(old, named(move, _VELOCITY), 1.0, c0, named(mid, MIDPOINT_TERMS), 0.0)

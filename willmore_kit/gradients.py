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
from .compiler.duals import Record, inverse, named, names, root
from .compiler.kernels import compiled, inlined, kernel
from .errors import CurveError
from .geometry import Array, Records, after, bend, survey
from .support import checks

__all__ = ["Gradients", "discrete_gradients"]

#: What lies between the old polygon and the new: τ = (tx, ty) and f of edge i, m and a of vertex i.
BETWEEN = names("tx ty fx fy m ax ay")
_VELOCITY = names("Vx Vy")


@kernel
def differentiate(old: Records, u: Records, dt: float, c0: float, mid: Records, eta: float) -> None:
    """Fill ``mid`` for the move from ``old`` by dt·V. Capital letters are the appendix's.

    With η = 0 this is the paper's δB. Else (δB, ΔX) is larger by η Σ m_i (k_i − k̃_i)².
    """
    n = len(old)
    edge = _edge(old, u, dt, 0)
    b = _vertex(old[n - 1], old[0], _edge(old, u, dt, n - 1), edge, c0, eta)
    for i in range(n):
        following = _edge(old, u, dt, after(i, n))
        v = _vertex(old[i], old[after(i, n)], edge, following, c0, eta)
        p = mid[i]
        p.tx = edge.tx
        p.ty = edge.ty
        p.m = v.m
        p.ax = v.ax
        p.ay = v.ay
        # Appendix A.1, last step: summation by parts of A₁ + A₂. The first term gives D_i.
        p.fx = (v.c + b.c) * edge.tx + 0.5 * (v.Px + b.Px) + (b.Qx - v.Qx)
        p.fy = (v.c + b.c) * edge.ty + 0.5 * (v.Py + b.Py) + (b.Qy - v.Qy)
        edge = following
        b = v


#: The new edge e, its length and τ; and the terms that a vertex hands to its two edges.
_Edge = namedtuple("_Edge", "ex ey r tx ty")
_Vertex = namedtuple("_Vertex", "m ax ay c Px Py Qx Qy")


@inlined
def _edge(old: Records, u: Records, dt: float, i: int) -> _Edge:
    """Appendix A.2, the length: r − r̃ = τ·(e − ẽ), with τ = (e + ẽ)/(r + r̃)."""
    o = old[i]
    ex, ey = o.ex + dt * (u[i].Vx - u[i - 1].Vx), o.ey + dt * (u[i].Vy - u[i - 1].Vy)
    r = root(ex * ex + ey * ey)
    unit = inverse(r + o.r)
    return _Edge(ex, ey, r, (ex + o.ex) * unit, (ey + o.ey) * unit)


@inlined
def _vertex(o: Record, o_next: Record, p: _Edge, p_next: _Edge, c0: float, eta: float) -> _Vertex:
    """The terms of the vertex between two edges, old (o) and new (p)."""
    det, g, q, k = bend(p.ex, p.ey, p_next.ex, p_next.ey)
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
    # Appendix A.1, the term A₁: c_i + c_{i−1} = (C_i + C̃_i)/2.
    c = 0.125 * ((k - c0) * (k - c0) + (o.k - c0) * (o.k - c0))
    # Appendix A.1, the term A₂ = Σ E_i (k_i − k̃_i) = Σ E_i (F_i + G_i).
    E = 0.5 * m * ((1.0 + 2.0 * eta) * k + ((1.0 - 2.0 * eta) * o.k - 2.0 * c0))
    # The equation for F_i, the change of the determinant: E H = F δ²X and E I = −F δ¹X, turned.
    F = 0.5 * E * (q + o.q)
    # The equations for G_i and G_2,i, the change of 1/g³: E L = G δ¹X.
    G = -E * (g * g + g * o.g + o.g * o.g) * q * o.q * (det + o.det) * inverse(g + o.g)
    Px, Py = F * d2y + G * d1x, G * d1y - F * d2x  # E (H + L), which multiplies δ¹ΔX
    Qx, Qy = -F * d1y, F * d1x  # E I, which multiplies δ²ΔX
    return _Vertex(m, ax, ay, c, Px, Py, Qx, Qy)


class Gradients(NamedTuple):
    """δ_d B, δ_d L and δ_d A, each of shape (N, 2), and the weights r̂^(n+1/2) of shape (N,)."""

    bending: Array
    length: Array
    area: Array
    weights: Array


def discrete_gradients(new: ArrayLike, old: ArrayLike, c0: float = 0.0) -> Gradients:
    """The derivatives for which E(new) − E(old) = Σ δ_d E_i · (new_i − old_i) weights_i, exactly.

    Vertex i of ``new`` is where vertex i of ``old`` went. Rows come in the order given.

    >>> old, new = [(0, 0), (2, 0), (0, 2)], [(0, 0), (3, 0), (0, 3)]
    >>> g = discrete_gradients(new, old)
    >>> round(float(((g.area * np.subtract(new, old)).sum(axis=1) * g.weights).sum()), 12)
    2.5
    """
    c0 = checks.real("c0", c0)
    now = geometry.distinct_points(new)
    before = geometry.distinct_points(old)
    if now.shape != before.shape:
        raise CurveError(
            f"new has {len(now)} distinct points and old has {len(before)}. "
            "They must be the same vertices at two times."
        )
    geometry.refuse_folds(now)
    geometry.refuse_folds(before)
    order = slice(None, None, geometry.direction(before))
    mid: Records = np.zeros(len(now), BETWEEN)
    move = (now - before)[order].copy()
    compiled(_fill)(geometry.polygon_records(before[order]), move, c0, mid[:, None].view(float))
    f, tau, a = (np.column_stack([mid[f"{v}x"], mid[f"{v}y"]]) for v in "fta")
    forces = (f - np.roll(f, -1, axis=0), tau - np.roll(tau, -1, axis=0), a)
    bending, length, area = ((force / mid["m"][:, None])[order] for force in forces)
    return Gradients(bending, length, area, mid["m"][order].copy())


def _fill(old: Records, move: Array, c0: float, mid: Array) -> None:
    survey(old, c0)
    differentiate(old, named(move, _VELOCITY), 1.0, c0, named(mid, BETWEEN), 0.0)

"""The discrete gradients of the bending energy B, the length L and the area A.

Each is a difference of vectors on the two edges of a vertex:

    m_i δB_i = f_i − f_{i+1},    m_i δL_i = τ_i − τ_{i+1},    m_i δA_i = ā_i^⊥,
    f_i = ½(H_{i−1} + H_i) τ_i + ½(Y_{i−1} + Y_i) + Z_{i−1} − Z_i.

The letters and the steps are those of the notebook "The method". A bar is the mean of the old and
the new value, and ⊥ turns a vector clockwise. The paper's appendix has other letters:

    Here      Meaning                               In the appendix
    a, b      δ¹X and δ²X
    d, g, q   det[a, b], |a| and 1/g³, so k = dq
    m         the mean weight                       r̂ at n + 1/2
    H         the factor of Δr̂ in ΔB                (C_i + C̃_i)/2 is ½(H_{i−1} + H_i)
    M         the factor of Δk in ΔB                E
    Y         the factor of Δa in M Δk              E (H + L)
    Z         the factor of Δb in M Δk              E I

Collecting the terms by edge keeps the sum of the forces zero in floating point too, which the
stiff systems of large N depend on.
"""

from __future__ import annotations

from collections import namedtuple
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import geometry
from .compiler.duals import Number, Record, named, names, reciprocal, sqrt
from .compiler.kernels import compiled, inlined, inlined_in_ir
from .geometry import STEP, Array, Ends, Records, curvature_terms, next_index, update_geometry
from .support import checks
from .support.errors import CurveError

__all__ = ["Gradients", "discrete_gradients"]

#: What a gradient kernel stores in row i of its work array: τ and f of edge i; and m, ā^⊥ and the
#: body force of vertex i. Only an energy that depends on the position has a body force.
TERMS = names("tau_x tau_y force_x force_y m area_x area_y body_x body_y")
#: The unknowns of a vertex begin with its velocity ΔX/Δt.
VELOCITY = names("Vx Vy")

#: The new edge e, with its length r and τ.
Edge = namedtuple("Edge", "ex ey r tau_x tau_y")
#: The terms that a vertex contributes to its two edges.
Vertex = namedtuple("Vertex", "m area_x area_y H Yx Yy Zx Zy")


def bending_gradient(
    step: Record, constants: Array, old: Records, vertices: Array, work: Array
) -> float:
    """Store the TERMS of B in ``work``, for the move of the polygon ``old`` by Δt·V.

    With ``step.eta`` = 0 this is the paper's δB. Otherwise (δB, ΔX) is larger by η Σ m_i (Δk_i)².
    The result is always 0: a function that is called by its address must return a float.
    """
    V = named(vertices, VELOCITY)
    terms = named(work, TERMS)
    n = len(old)
    dt, c0, eta = step.dt, step.c0, step.eta
    edge = moved_edge(old, V, dt, 0)
    previous = _vertex(old[n - 1], moved_edge(old, V, dt, n - 1), edge, c0, eta)
    for i in range(n):
        following = moved_edge(old, V, dt, next_index(i, n))
        vertex = _vertex(old[i], edge, following, c0, eta)
        collect_terms(terms[i], edge, vertex, previous)
        edge = following
        previous = vertex
    return 0.0


@inlined
def moved_edge(old: Records, V: Records, dt: float, i: int) -> Edge:
    """Return the new edge i, with the τ = (e + ẽ)/(r + r̃) for which Δr = τ·Δe."""
    ex = old[i].ex + dt * (V[i].Vx - V[i - 1].Vx)
    ey = old[i].ey + dt * (V[i].Vy - V[i - 1].Vy)
    r = sqrt(ex * ex + ey * ey)
    unit = reciprocal(r + old[i].r)
    return Edge(ex, ey, r, (ex + old[i].ex) * unit, (ey + old[i].ey) * unit)


@inlined
def _vertex(old: Record, edge: Edge, following: Edge, c0: float, eta: float) -> Vertex:
    """Return the terms of B at the vertex between two new edges (step 1 of the derivation)."""
    curvature = curvature_terms(edge.ex, edge.ey, following.ex, following.ey)
    H, moment = bending_terms(old.k, curvature[3], c0, eta)
    return vertex_terms(old, edge, following, curvature, H, moment)


@inlined
def bending_terms(old_k: float, k: Number, c0: float, eta: float) -> tuple[Number, Number]:
    """Return the mean H of the old and the new (k − c0)²/2, and its slope in k."""
    H = 0.25 * ((k - c0) * (k - c0) + (old_k - c0) * (old_k - c0))
    return H, (0.5 + eta) * k + ((0.5 - eta) * old_k - c0)


@inlined_in_ir
def vertex_terms(
    old: Record,
    edge: Edge,
    following: Edge,
    curvature: tuple[Number, Number, Number, Number],
    H: Number,
    moment: Number,
) -> Vertex:
    """Return the terms of a vertex, for any energy density that depends on k (steps 2 to 4).

    ``curvature`` holds the new d, g, q and k. H is the mean of the old and the new density, and
    ``moment`` is its slope in k, so that M = m · moment.
    """
    d, g, q, _ = curvature
    # Twice the means of the two edges, and from them ā and b̄.
    before_x, before_y = edge.ex + old.ex, edge.ey + old.ey
    after_x, after_y = following.ex + old.next_ex, following.ey + old.next_ey
    ax, ay = 0.25 * (after_x + before_x), 0.25 * (after_y + before_y)
    bx, by = 0.5 * (after_x - before_x), 0.5 * (after_y - before_y)
    m = 0.25 * (edge.r + following.r + (old.r + old.next_r))
    M = m * moment
    # M Δk = M q̄ Δd + M d̄ Δq, where Δd = b̄^⊥·Δa − ā^⊥·Δb, and Δq is a multiple of ā·Δa.
    of_d = 0.5 * M * (q + old.q)
    cubic = g * g + g * old.g + old.g * old.g  # Δ(g³)/Δg
    of_q = -M * cubic * q * old.q * (d + old.d) * reciprocal(g + old.g)
    Yx, Yy = of_d * by + of_q * ax, of_q * ay - of_d * bx
    Zx, Zy = -of_d * ay, of_d * ax
    return Vertex(m, ay, -ax, H, Yx, Yy, Zx, Zy)


@inlined
def collect_terms(terms: Record, edge: Edge, vertex: Vertex, previous: Vertex) -> None:
    """Store the terms of the edge from ``previous`` to ``vertex``, and of ``vertex`` (step 5)."""
    terms.tau_x = edge.tau_x
    terms.tau_y = edge.tau_y
    terms.m = vertex.m
    terms.area_x = vertex.area_x
    terms.area_y = vertex.area_y
    H = 0.5 * (vertex.H + previous.H)
    terms.force_x = H * edge.tau_x + 0.5 * (vertex.Yx + previous.Yx) + (previous.Zx - vertex.Zx)
    terms.force_y = H * edge.tau_y + 0.5 * (vertex.Yy + previous.Yy) + (previous.Zy - vertex.Zy)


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
    The bending energy in it is that with ``discrete=True``.

    Args:
        new: The polygon after a move. Its vertex i is where vertex i of ``old`` went.
        old: The polygon before the move. If it equals ``new``, the result is the ordinary gradient.
        c0: The spontaneous curvature, in 1/length.

    Returns:
        The gradients ``bending``, ``length`` and ``area``, each of shape (N, 2), and the
        ``weights``, of shape (N,). The rows are in the order given.

    Raises:
        CurveError: If a polygon is not valid or is open, or they differ in their number of points.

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
    work = np.zeros((len(now), len(TERMS)))
    found = apply_kernel(bending_gradient, np.zeros((1, 0)), work, now[order], before[order], c0)
    return Gradients(*(array[order].copy() for array in found))


def checked_move(new: ArrayLike, old: ArrayLike) -> tuple[Array, Array]:
    """Validate the same polygon at two times, and return both in the order given."""
    for curve in (new, old):
        geometry.require_closed(curve, "A discrete gradient")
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


def apply_kernel(
    kernel: Callable[..., float],
    constants: Array,
    work: Array,
    new: Array,
    old: Array,
    c0: float,
    ends: Ends | None = None,
) -> Gradients:
    """Call a gradient kernel for two valid polygons. ``bending`` is then that kernel's gradient."""
    step = np.zeros(1, STEP)
    step["dt"] = 1.0
    step["c0"] = c0
    polygon = geometry.polygon_records(old, ends)
    compiled(update_geometry)(polygon, c0)
    compiled(kernel)(step[0], constants, polygon, np.ascontiguousarray(new - old), work)
    tau, force, m, area, body = np.hsplit(work[: len(old)], [2, 4, 5, 7])
    return Gradients(
        bending=(force - np.roll(force, -1, axis=0) + body) / m,
        length=(tau - np.roll(tau, -1, axis=0)) / m,
        area=area / m,
        weights=m[:, 0],
    )

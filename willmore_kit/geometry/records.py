"""The polygon and a step of it, in the form that compiled code uses."""

from __future__ import annotations

import numpy as np

from ..compiler.duals import Number, Record, Records, names, reciprocal, sqrt
from ..compiler.kernels import inlined, kernel
from .arrays import Array, is_open
from .ends import PINNED_ENDS, Clamped, Ends
from .polygon import edge_pairs, turning_angles

#: The record of vertex i: its position; edge i and its length r; the same of the next edge; the
#: terms of the curvature (see :func:`curvature_terms`); and the unit tangent T, which bisects the
#: directions of its edges. ``carried`` is the last unknown of the vertex in the previous step.
#: Beyond an end lies its ghost edge, with r = 0. There T is that of the clamp, or of the real edge.
POLYGON = names("x y ex ey r next_ex next_ey next_r d g q k Tx Ty carried support")
#: The values of ``support``. A vertex is held from PINNED on.
INSIDE, FREE, PINNED, CLAMPED = 0.0, 1.0, 2.0, 3.0
#: The forces of the supports on the first and the last vertex.
REACTIONS = ("reaction_first_x", "reaction_first_y", "reaction_last_x", "reaction_last_y")
#: The constants of one step. ``length`` is that of the old polygon. A gap is the conserved value
#: minus that of the old polygon, so that rounding errors are corrected instead of accumulating.
#: ``carries`` is false until a step has filled ``old[i].carried``. ``eta`` is the damping, which is
#: 0 except in slow contact. ``slides`` says that sliding along the curve is a real motion.
#: ``drag`` is that on it. ``diffuses`` says that the flow is surface diffusion.
#: ``left_domain`` is set when a formula has had no value. energies/monitor.py measures the rest.
STEP = np.dtype(
    [(name, float) for name in "dt c0 eta drag length length_gap area_gap".split()]
    + [(name, float) for name in "energy energy_size rigidity least_rigidity convexity".split()]
    + [(name, float) for name in REACTIONS]
    + [(name, bool) for name in "fix_length fix_area carries slides diffuses left_domain".split()]
    + [(name, bool) for name in "not_convex negative_tension".split()],
    align=True,
)


@inlined
def curvature_terms(
    ex: Number, ey: Number, next_ex: Number, next_ey: Number
) -> tuple[Number, Number, Number, Number]:
    """Return d = det[δ¹X, δ²X], g = |δ¹X|, q = 1/g³ and k = dq, between an edge and the next."""
    d = ex * next_ey - ey * next_ex
    g = 0.5 * sqrt((ex + next_ex) * (ex + next_ex) + (ey + next_ey) * (ey + next_ey))
    q = reciprocal(g * g * g)
    return d, g, q, d * q


@inlined
def energy_density(k: Number, c0: float, r: Number, r_next: Number) -> Number:
    """Return the contribution of one vertex to B."""
    return 0.25 * (k - c0) * (k - c0) * (r + r_next)


@inlined
def next_index(i: int, n: int) -> int:
    """Return the index after i on a closed polygon. For the one before 0, use −1."""
    return i + 1 if i + 1 < n else 0


@inlined
def count_edges(polygon: Records) -> int:
    """Return the number of edges. An open polygon lacks edge 0."""
    return len(polygon) - int(polygon[0].support != INSIDE)


@inlined
def ghost_edge(
    end: Record, ex: Number, ey: Number, inner_x: Number, inner_y: Number
) -> tuple[Number, Number]:
    """Return the ghost edge of an end, from its own edge and the next one. ends.py defines it."""
    if end.support == CLAMPED:
        along = 2.0 * (ex * end.Tx + ey * end.Ty)
        return along * end.Tx - ex, along * end.Ty - ey
    along = 2.0 * (ex * inner_x + ey * inner_y) * reciprocal(ex * ex + ey * ey)
    return along * ex - inner_x, along * ey - inner_y


@inlined
def _add(total: tuple[float, float], term: float) -> tuple[float, float]:
    """Add a term by Kahan summation. A plain sum of N equal edges has N rounding errors."""
    term += total[1]
    value = total[0] + term
    return value, term - (value - total[0])


def signed_curvature(curve: Array, ends: Ends | None = None) -> Array:
    """Return k at each vertex of a valid polygon. It is positive where the polygon turns left."""
    before, after = edge_pairs(curve, ends)
    return np.asarray(curvature_terms(*before.T, *after.T)[3])


def even_curvature(curve: Array, ends: Ends | None = None) -> Array:
    """Return the k that each turning angle would give on two equal edges of the same total length.

    The paper's k is smaller by about 4 r_i r_{i+1}/(r_i + r_{i+1})², however short the edges are.
    """
    half = turning_angles(curve, ends) / 2
    before, after = (np.hypot(*edge.T) for edge in edge_pairs(curve, ends))
    return np.asarray(4 * np.sin(half) / ((before + after) * np.cos(half) ** 2))


def polygon_records(curve: Array, ends: Ends | None = None) -> Records:
    """Return POLYGON records with the positions and the supports, for :func:`update_geometry`."""
    polygon: Records = np.zeros(len(curve), POLYGON)
    polygon["x"], polygon["y"] = np.asarray(curve).T
    if ends or is_open(curve):
        for vertex, end in zip((polygon[0], polygon[-1]), ends or PINNED_ENDS, strict=True):
            if isinstance(end, Clamped):
                vertex["support"] = CLAMPED
                vertex["Tx"], vertex["Ty"] = end._direction
            else:
                vertex["support"] = PINNED if end == "pinned" else FREE
    return polygon


@kernel
def update_geometry(polygon: Records, c0: float) -> tuple[float, float, float, float]:
    """Fill the records from their positions. Return B, L, A and longest edge / shortest edge."""
    n = len(polygon)
    first_edge = n - count_edges(polygon)
    B = L = A = (0.0, 0.0)
    longest = 0.0
    shortest = np.inf
    for i in range(n):
        p = polygon[i]
        before = polygon[i - 1]
        before.next_ex = p.ex = p.x - before.x
        before.next_ey = p.ey = p.y - before.y
        before.next_r = p.r = sqrt(p.ex * p.ex + p.ey * p.ey)
        A = _add(A, 0.5 * (p.x * p.ey - p.y * p.ex))
        if i >= first_edge:
            L = _add(L, p.r)
            longest = p.r if p.r > longest else longest
            shortest = p.r if p.r < shortest else shortest
    if first_edge:
        _open(polygon)
    for i in range(n):
        p = polygon[i]
        p.d, p.g, p.q, p.k = curvature_terms(p.ex, p.ey, p.next_ex, p.next_ey)
        B = _add(B, energy_density(p.k, c0, p.r, p.next_r))
        tx, ty = p.ex * p.next_r + p.next_ex * p.r, p.ey * p.next_r + p.next_ey * p.r
        if p.support != INSIDE:
            tx, ty = (p.ex, p.ey) if i else (p.next_ex, p.next_ey)
        if p.support != CLAMPED:
            unit = reciprocal(sqrt(tx * tx + ty * ty))
            p.Tx, p.Ty = tx * unit, ty * unit
    return B[0], L[0], A[0], longest / shortest


@inlined
def _open(polygon: Records) -> None:
    """Make a polygon's records open: replace its closing edge by a ghost edge at each end."""
    first, second, last, second_last = polygon[0], polygon[1], polygon[-1], polygon[-2]
    first.ex, first.ey = ghost_edge(first, second.ex, second.ey, second.next_ex, second.next_ey)
    last.next_ex, last.next_ey = ghost_edge(last, last.ex, last.ey, second_last.ex, second_last.ey)
    first.r = last.next_r = 0.0

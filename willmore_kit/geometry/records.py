"""The polygon and a step of it, in the form that compiled code uses."""

from __future__ import annotations

import numpy as np

from ..compiler.duals import Number, Records, names, reciprocal, sqrt
from ..compiler.kernels import inlined, kernel
from .polygon import Array, edges

#: The record of vertex i: its position, edge i and its length r, the terms of the curvature (see
#: :func:`curvature_terms`), and the unit tangent T, which bisects the directions of its edges.
#: ``carried`` is the last unknown of the vertex in the previous step.
POLYGON = names("x y ex ey r d g q k Tx Ty carried")
#: The constants of one step. ``length`` is that of the old polygon. A gap is the conserved value
#: minus that of the old polygon, so that rounding errors are corrected instead of accumulating.
#: ``carries`` is false until a step has filled ``old[i].carried``. ``eta`` is the damping, which is
#: 0 except in slow contact. ``slides`` says that sliding along the curve is a real motion.
#: ``drag`` is that on it. ``diffuses`` says that the flow is surface diffusion.
#: ``left_domain`` is set when a formula has had no value. energies/monitor.py measures the rest.
STEP = np.dtype(
    [(name, float) for name in "dt c0 eta drag length length_gap area_gap".split()]
    + [(name, float) for name in "energy energy_size rigidity least_rigidity convexity".split()]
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
def _add(total: tuple[float, float], term: float) -> tuple[float, float]:
    """Add a term by Kahan summation. A plain sum of N equal edges has N rounding errors."""
    term += total[1]
    value = total[0] + term
    return value, term - (value - total[0])


def signed_curvature(curve: Array) -> Array:
    """Return k at each vertex of a valid polygon. It is positive where the polygon turns left."""
    e = edges(curve)
    return np.asarray(curvature_terms(*e.T, *np.roll(e, -1, axis=0).T)[3])


def polygon_records(curve: Array) -> Records:
    """Return POLYGON records with the positions. :func:`update_geometry` fills in the rest."""
    polygon: Records = np.zeros(len(curve), POLYGON)
    polygon["x"], polygon["y"] = curve.T
    return polygon


@kernel
def update_geometry(polygon: Records, c0: float) -> tuple[float, float, float, float]:
    """Fill the records from their positions. Return B, L, A and longest edge / shortest edge."""
    n = len(polygon)
    B = L = A = (0.0, 0.0)
    longest = 0.0
    shortest = np.inf
    for i in range(n):
        p = polygon[i]
        p.ex, p.ey = p.x - polygon[i - 1].x, p.y - polygon[i - 1].y
        p.r = sqrt(p.ex * p.ex + p.ey * p.ey)
        L = _add(L, p.r)
        A = _add(A, 0.5 * (p.x * p.ey - p.y * p.ex))
        longest = p.r if p.r > longest else longest
        shortest = p.r if p.r < shortest else shortest
    for i in range(n):
        p = polygon[i]
        s = polygon[next_index(i, n)]
        p.d, p.g, p.q, p.k = curvature_terms(p.ex, p.ey, s.ex, s.ey)
        B = _add(B, energy_density(p.k, c0, p.r, s.r))
        tx, ty = p.ex * s.r + s.ex * p.r, p.ey * s.r + s.ey * p.r
        unit = reciprocal(sqrt(tx * tx + ty * ty))
        p.Tx, p.Ty = tx * unit, ty * unit
    return B[0], L[0], A[0], longest / shortest

"""The polygon as compiled code sees it: a record for each vertex."""

from __future__ import annotations

import numpy as np

from ..compiler.duals import Number, Records, inverse, names, root
from ..compiler.kernels import inlined, kernel
from .polygon import Array

#: What compiled code knows of vertex i: its position, edge i and that edge's length r, the parts
#: of the curvature (see :func:`bend`), and the unit tangent T, which bisects its edges.
#: ``carried`` is the vertex's last unknown as the previous step left it.
POLYGON = names("x y ex ey r det g q k Tx Ty carried")


@inlined
def bend(ex: Number, ey: Number, fx: Number, fy: Number) -> tuple[Number, Number, Number, Number]:
    """At the vertex between edges e and f: det[δ¹X, δ²X], g = |δ¹X|, q = 1/g³ and k."""
    det = ex * fy - ey * fx
    g = 0.5 * root((ex + fx) * (ex + fx) + (ey + fy) * (ey + fy))
    q = inverse(g * g * g)
    return det, g, q, det * q


@inlined
def energy_density(k: Number, c0: float, r: Number, r_next: Number) -> Number:
    """One vertex's share of B."""
    return 0.25 * (k - c0) * (k - c0) * (r + r_next)


@inlined
def after(i: int, n: int) -> int:
    """The index that follows i round the polygon. (Index −1 serves for the one before 0.)"""
    return i + 1 if i + 1 < n else 0


@inlined
def _add(total: tuple[float, float], term: float) -> tuple[float, float]:
    """Kahan's sum, as (value, lost digits). A plain sum of N equal edges is off by N roundings."""
    term += total[1]
    value = total[0] + term
    return value, term - (value - total[0])


def polygon_records(curve: Array) -> Records:
    """POLYGON records that hold the positions. :func:`survey` fills in the rest."""
    polygon: Records = np.zeros(len(curve), POLYGON)
    polygon["x"], polygon["y"] = curve.T
    return polygon


@kernel
def survey(polygon: Records, c0: float) -> tuple[float, float, float, float]:
    """Fill the records from their positions. Return B, L, A and longest edge / shortest edge."""
    n = len(polygon)
    B = L = A = (0.0, 0.0)
    longest = 0.0
    shortest = np.inf
    for i in range(n):
        p = polygon[i]
        p.ex, p.ey = p.x - polygon[i - 1].x, p.y - polygon[i - 1].y
        p.r = root(p.ex * p.ex + p.ey * p.ey)
        L = _add(L, p.r)
        A = _add(A, 0.5 * (p.x * p.ey - p.y * p.ex))
        longest = p.r if p.r > longest else longest
        shortest = p.r if p.r < shortest else shortest
    for i in range(n):
        p = polygon[i]
        s = polygon[after(i, n)]
        p.det, p.g, p.q, p.k = bend(p.ex, p.ey, s.ex, s.ey)
        B = _add(B, energy_density(p.k, c0, p.r, s.r))
        tx, ty = p.ex * s.r + s.ex * p.r, p.ey * s.r + s.ey * p.r
        unit = inverse(root(tx * tx + ty * ty))
        p.Tx, p.Ty = tx * unit, ty * unit
    return B[0], L[0], A[0], longest / shortest

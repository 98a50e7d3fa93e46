"""The linear scheme of Barrett, Garcke and Nürnberg, the field's standard, for comparison."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from .._support.jit import inverse
from ..geometry import Records, after
from ..solver.system import Shape
from .base import Fixed, Scheme


def _equations(step: Any, old: Records, u: Any, g: Any, mid: Records, out: Any) -> None:
    """The unknowns are V_i and k_i. k̃ is the previous step's k; all else is the old polygon's."""
    n, dt = len(old), step.dt
    for i in range(n):
        j = after(i, n)
        o, s = old[i], old[j]
        left, right = inverse(o.r), inverse(s.r)
        m, wx, wy = 0.5 * (o.r + s.r), 0.5 * (o.ey + s.ey), -0.5 * (o.ex + s.ex)
        SXx, SXy = o.ex * left - s.ex * right, o.ey * left - s.ey * right
        k_old = o.carried
        if not step.carries:  # at the start, the k that best solves k ω = S X̃
            k_old = (wx * SXx + wy * SXy) * o.g * o.q
        SVx = (u[i, 0] - u[i - 1, 0]) * left + (u[i, 0] - u[j, 0]) * right
        SVy = (u[i, 1] - u[i - 1, 1]) * left + (u[i, 1] - u[j, 1]) * right
        Sk = (u[i, 2] - u[i - 1, 2]) * left + (u[i, 2] - u[j, 2]) * right
        k, flux = u[i, 2], wx * u[i, 0] + wy * u[i, 1]
        out[i, 0] = k * wx - SXx - dt * SVx
        out[i, 1] = k * wy - SXy - dt * SVy
        out[i, 2] = dt * (flux + Sk - 0.5 * m * (k_old * k_old - step.c0 * step.c0) * k)
        out[i, 3] = flux * flux * inverse(m)


@dataclass(frozen=True)
class BGN(Scheme):
    """Barrett, Garcke and Nürnberg's scheme, for the Willmore flow with a fixed ``dt``.

        ω_i·ΔX_i/Δt + (S k)_i − ½ m_i (k̃_i² − c0²) k_i = 0,    k_i ω_i − (S X)_i = 0

    S is the old polygon's stiffness matrix, m_i = r̂_i and ω_i = m_i δA_i. The scheme is of order
    1 in Δt and has no energy identity.
    """

    _flows = ("willmore",)
    _energy_identity = False
    _carries = True
    _equations = staticmethod(_equations)

    def _shape(self, fixed: Fixed) -> Shape:
        return Shape(fields=3, border=0, reach=1)

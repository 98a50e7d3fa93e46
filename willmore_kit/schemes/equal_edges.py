"""The default scheme: the paper's gradients on a polygon whose edges are held equal."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from .._support.jit import inverse, root
from ..geometry import Records, after
from ..gradients import differentiate
from ..solver.system import Shape
from .base import Fixed, Scheme


def _equations(step: Any, old: Records, u: Any, g: Any, mid: Records, out: Any) -> None:
    """The unknowns are V_i and the tension ν_i of edge i; then dℓ/dt, μ, σ and ``slide``."""
    n, dt = len(old), step.dt
    if step.moved:
        differentiate(old, u, dt, step.c0, mid)
    growth, mu, sigma, slide = g[0], g[1], g[2], g[3]
    h = step.length / n
    weight = 1.0 / (h + 8.0 * dt / (h * h * h))  # makes the rows comparable, for pivoting
    for i in range(n):
        j = after(i, n)
        p, s = mid[i], mid[j]
        Vx, Vy, nu, nu_next = u[i, 0], u[i, 1], u[i, 2], u[j, 2]
        unit = inverse(root(p.ax * p.ax + p.ay * p.ay))
        nx, ny = p.ax * unit, p.ay * unit  # T is (−ny, nx)
        normal, along = nx * Vx + ny * Vy, nx * Vy - ny * Vx
        Fx = (p.fx - nu * p.tx) - (s.fx - nu_next * s.tx) - mu * p.ax
        Fy = (p.fy - nu * p.ty) - (s.fy - nu_next * s.ty) - mu * p.ay
        out[i, 0] = weight * (Fx + p.m * (normal * nx - sigma * ny))
        out[i, 1] = weight * (Fy + p.m * (normal * ny + sigma * nx))
        # (r_i − ℓ)/Δt, by the chain rule, so that a short step loses no digits
        stretch = p.tx * (Vx - u[i - 1, 0]) + p.ty * (Vy - u[i - 1, 1])
        out[i, 2] = stretch - growth + (old[i].r - h) / dt
        out[i, 3] = stretch - step.length_gap / (n * dt) if step.fix_length else nu
        out[i, 4] = p.ax * Vx + p.ay * Vy - step.area_gap / (n * dt) if step.fix_area else mu
        out[i, 5] = p.m * along
        out[i, 6] = 0.0
        out[i, 7] = p.m * normal * normal
    # Sliding all vertices along the curve costs nothing, so the band alone is singular. A spring
    # on vertex 0 cures that, and it exerts no force, since its other end follows the vertex.
    spring = old[0].Tx * u[0, 0] + old[0].Ty * u[0, 1] - slide
    out[0, 0] += spring * old[0].Tx
    out[0, 1] += spring * old[0].Ty
    out[0, 6] = spring


@dataclass(frozen=True)
class EqualEdges(Scheme):
    """The default scheme. It has no parameter, adapts its steps, and is of order 2 in h and Δt.

    Tensions ν hold every edge at one length, and only motion along the normal n meets drag:

        m_i n_i (n_i·ΔX_i)/Δt + m_i δB_i − (ν_i τ_i − ν_{i+1} τ_{i+1}) − μ m_i δA_i + σ m_i T_i = 0

    It follows that B − B̃ = −Σ m_i (n_i·ΔX_i)²/Δt, for any Δt.
    """

    _adaptive = True
    _equal_edges = True
    _equations = staticmethod(_equations)

    def _shape(self, fixed: Fixed) -> Shape:
        return Shape(fields=3, border=4, reach=2)

    def _multipliers(self) -> dict[str, int]:
        return {"lam": -1, "mu": 1}

"""The paper's scheme, eqs. (will_sk) and (hell_ski), with Deckelnick's tangential velocity."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import ArrayLike

from .. import geometry
from .._support import checks
from .._support.jit import compiled, inlined, inverse
from ..geometry import POLYGON, Array, Records, after, survey
from ..gradients import differentiate
from ..solver.system import Shape
from .base import Fixed, Scheme

#: On a circle at rest the equation for γ reads 0·γ = 0. A gradient of this size, in units of
#: (2π/L)³, is added to D so that γ is 0 there. It is far below any gradient that moves a curve.
_GRADIENT_FLOOR = 1e-8


@inlined
def _tangential_speed(alpha: float, r: float, r_next: float) -> float:
    """w_i = α (1/r_i − 1/r_{i+1}), eq. (w)."""
    return alpha * (r_next - r) / (r * r_next)


def _equations(step: Any, old: Records, u: Any, g: Any, mid: Records, out: Any) -> None:
    """The unknowns g are γ, then for a constrained flow λ, μ and the λ0, μ0 of the projection.

    With PδB = δB − λ0 δL − μ0 δA orthogonal to δL and δA, the paper's determinant is
    D = (PδB, PδB), and its condition on γ is γ D + (PδB, wT) = 0.
    """
    n, dt = len(old), step.dt
    if step.moved:
        differentiate(old, u, dt, step.c0, mid)
    constrained = len(g) > 1
    gamma = g[0]
    lam = mu = lam0 = mu0 = 0.0 * gamma
    if constrained:
        lam, mu, lam0, mu0 = g[1], g[2], g[3], g[4]
    radius = step.length / (2.0 * np.pi)
    floor = _GRADIENT_FLOOR / (radius * radius * radius)
    for i in range(n):
        o, p, s = old[i], mid[i], mid[after(i, n)]
        Vx, Vy, unit = u[i, 0], u[i, 1], inverse(p.m)
        Bx, By = (p.fx - s.fx) * unit, (p.fy - s.fy) * unit
        w = _tangential_speed(step.alpha, o.r, old[after(i, n)].r)
        Rx, Ry = Vx + (1.0 - gamma) * Bx - w * o.Tx, Vy + (1.0 - gamma) * By - w * o.Ty
        if constrained:
            Lx, Ly, Ax, Ay = (p.tx - s.tx) * unit, (p.ty - s.ty) * unit, p.ax * unit, p.ay * unit
            Rx, Ry = Rx - lam * Lx - mu * Ax, Ry - lam * Ly - mu * Ay
            Bx, By = Bx - lam0 * Lx - mu0 * Ax, By - lam0 * Ly - mu0 * Ay  # now PδB
            out[i, 3], out[i, 4], out[i, 5], out[i, 6] = lam, mu, lam0, mu0  # 0 unless fixed
            if step.fix_length:
                out[i, 3] = p.m * (Lx * Vx + Ly * Vy) - step.length_gap / (n * dt)
                out[i, 5] = p.m * (Lx * Bx + Ly * By)
            if step.fix_area:
                out[i, 4] = p.m * (Ax * Vx + Ay * Vy) - step.area_gap / (n * dt)
                out[i, 6] = p.m * (Ax * Bx + Ay * By)
        D = p.m * (Bx * Bx + By * By)
        out[i, 0], out[i, 1] = Rx, Ry
        out[i, 2] = gamma * (D + o.r * floor * floor) + p.m * w * (Bx * o.Tx + By * o.Ty)
        out[i, -1] = D


@dataclass(frozen=True)
class Deckelnick(Scheme):
    """The paper's scheme. It needs a fixed ``dt``, and an α inside :func:`alpha_window`.

        ΔX_i/Δt = −δB_i + λ δL_i + μ δA_i + w_i T_i + γ δB_i,    w_i = α (1/r_i − 1/r_{i+1})

    λ and μ hold L and A where the flow fixes them. γ makes B − B̃ = −Δt (PδB, PδB), where P
    projects off the gradients of what is fixed. ``solver="scipy"`` solves every step with
    ``scipy.optimize.root``, as the paper does, in place of the compiled Newton method.
    """

    alpha: float
    solver: str = "newton"

    _equations = staticmethod(_equations)

    def __post_init__(self) -> None:
        object.__setattr__(self, "alpha", checks.non_negative("alpha", self.alpha))
        checks.one_of("solver", self.solver, ("newton", "scipy"))

    def __repr__(self) -> str:
        solver = "" if self.solver == "newton" else f", solver={self.solver!r}"
        return f"Deckelnick(alpha={repr(self.alpha).removesuffix('.0')}{solver})"

    def _shape(self, fixed: Fixed) -> Shape:
        return Shape(fields=2, border=5 if any(fixed) else 1, reach=2)

    def _multipliers(self) -> dict[str, int]:
        return {"gamma": 0, "lam": 1, "mu": 2}


class AlphaWindow(NamedTuple):
    """The two bounds on α. The window is empty when ``lower`` exceeds ``upper``."""

    lower: float
    upper: float


def alpha_window(curve: ArrayLike, c0: float, dt: float) -> AlphaWindow:
    """The range 2 max k(k − c0) < α < h²/(2Δt) in which :class:`Deckelnick` keeps its mesh.

    Above it, with h the mean edge length, the explicit tangential term is an unstable diffusion.
    Below it the energy pulls vertices into pairs; that bound is a guide and is not sharp. Both
    move as the curve does, so apply this to later curves of a run too.
    """
    c0, dt = checks.non_negative("c0", c0), checks.positive("dt", dt)
    k = geometry.curvature(curve)
    lower = max(0.0, float(2 * (k * (k - c0)).max()))
    return AlphaWindow(lower, diffusion_limit(geometry.length(curve) / len(k), dt))


def diffusion_limit(h: float, dt: float) -> float:
    """The largest α for which the tangential term is stable on edges of length h."""
    return h * h / (2 * dt)


def relocate(curve: ArrayLike, alpha: float = 5, dt: float = 1e-4, t_end: float = 0.1) -> Array:
    """Even out the vertices as the paper does before a run: ΔX_i = Δt w_i T_i until ``t_end``.

    The vertices slide along their tangents, so length and area change slightly.
    """
    points = geometry.as_curve(curve)
    alpha, dt = checks.non_negative("alpha", alpha), checks.positive("dt", dt)
    steps = checks.non_negative("t_end", t_end) / dt
    if steps * len(points) > 1e9:
        raise ValueError("t_end / dt × N is past the limit of 1e9. Use resample for even edges.")
    geometry.refuse_folds(points)
    centre = points.mean(axis=0)
    polygon = geometry.polygon_records(points - centre)
    count = int(np.ceil(steps - 1e-9))
    reach = compiled(_slide, _SLIDE)(polygon, alpha, t_end / max(count, 1), count)
    if not reach < 1:
        limit = diffusion_limit(geometry.edge_lengths(points).min(), dt)
        raise ValueError(
            f"Relocation is unstable with alpha={alpha:g} and dt={dt:g}: the shortest edge asks "
            f"for alpha < h²/(2·dt) = {limit:.3g}. Lower dt, or use resample(curve, n)."
        )
    return np.asarray(np.column_stack([polygon["x"], polygon["y"]]) + centre)


def _slide(polygon: Records, alpha: float, dt: float, steps: int) -> float:
    """Return the largest move of a vertex over the edge it moved along: 1 means overtaking."""
    n, reach = len(polygon), 0.0
    for _ in range(steps):
        survey(polygon, 0.0)
        for i in range(n):
            p, r_next = polygon[i], polygon[after(i, n)].r
            move = dt * _tangential_speed(alpha, p.r, r_next)
            p.x, p.y = p.x + move * p.Tx, p.y + move * p.Ty
            reach = max(reach, abs(move) / max(p.r, r_next))
    return reach


_SLIDE = numba.float64(numba.from_dtype(POLYGON)[::1], numba.float64, numba.float64, numba.int64)

"""The paper's scheme with Deckelnick's tangential velocity (its section 3.2)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import geometry
from ..compiler.duals import Record, named, names
from ..compiler.kernels import compiled, inlined
from ..errors import CurveError, Finding
from ..geometry import Array, Records, after, survey
from ..support import checks
from . import paper
from .base import Fixed, Integrator, Parameter, Series, Task
from .scipy_steps import ScipyIntegrator

#: SciPy's solver is dense. Past this N a single step takes minutes.
_SCIPY_MAX_N = 500
_OWN = names("alpha alpha_over_h2")


@inlined
def _tangential_speed(alpha: float, r: float, r_next: float) -> float:
    """w_i = α (1/r_i − 1/r_{i+1})."""
    return alpha * (r_next - r) / (r * r_next)


def _equations(
    step: Record, own: Array, old: Records, vertices: Array, whole: Array, work: Array, rows: Array
) -> float:
    n = len(old)
    p = named(own, _OWN)[0]
    alpha = p.alpha + p.alpha_over_h2 * (step.length / n) * (step.length / n)
    for i in range(n):
        old[i].carried = _tangential_speed(alpha, old[i].r, old[after(i, n)].r)
    return paper.equations(step, own, old, vertices, whole, work, rows)


@dataclass(frozen=True)
class Deckelnick(paper.PaperScheme):
    """The paper's scheme. It needs a fixed ``dt``, and an α inside :func:`alpha_window`.

        ΔX_i/Δt = −δB_i + λ δL_i + μ δA_i + w_i T_i + γ δB_i,    w_i = α (1/r_i − 1/r_{i+1})

    λ and μ hold L and A where the flow fixes them. γ makes B − B̃ = −Δt (PδB, PδB), where P
    projects off the gradients of what is fixed. ``alpha="auto"`` takes α = h²/(4Δt) in each step,
    half of the upper limit, with h the mean edge. ``solver="scipy"`` solves every step with
    ``scipy.optimize.root``, as the paper does, in place of the compiled Newton method.
    """

    alpha: float | str
    solver: str = "newton"

    equations = staticmethod(_equations)
    parameters = {
        "alpha": Parameter("α", "Strength of the tangential velocity", -2, 0, 300, 50, ("auto",))
    }

    def __post_init__(self) -> None:
        if isinstance(self.alpha, str):
            if self.alpha != "auto":
                raise ValueError(f"alpha must be a number or 'auto', not {self.alpha!r}.")
        else:
            object.__setattr__(self, "alpha", checks.non_negative("alpha", self.alpha))
        checks.one_of("solver", self.solver, ("newton", "scipy"))

    def __repr__(self) -> str:
        solver = "" if self.solver == "newton" else f", solver={self.solver!r}"
        return f"Deckelnick(alpha={repr(self.alpha).removesuffix('.0')}{solver})"

    def own(self, unit: float, dt: float) -> list[float]:
        return [0.0, 0.25 / dt] if self.alpha == "auto" else [*super().own(unit, dt), 0.0]

    def against_pile_up(self) -> str:
        return "Lower dt, which raises the automatic α" if self.alpha == "auto" else "Raise alpha"

    def check(self, n: int) -> None:
        if self.solver == "scipy" and n > _SCIPY_MAX_N:
            raise CurveError(
                f"solver='scipy' has a limit of N={_SCIPY_MAX_N}. Use the default solver."
            )

    def integrator(self, task: Task) -> Integrator:
        return ScipyIntegrator(self, task) if self.solver == "scipy" else super().integrator(task)

    def blame(self, series: Series, n: int, dt: float, fixed: Fixed) -> Finding | None:
        limit = diffusion_limit(series["length"].min() / n, dt)
        if not isinstance(self.alpha, str) and self.alpha > limit:
            return Finding(
                f"α = {self.alpha:g} is too large: the vertices oscillate along the curve once "
                f"α exceeds h²/(2Δt) = {limit:.3g}.",
                "Lower alpha or dt",
                "alpha-too-large",
            )
        return super().blame(series, n, dt, fixed)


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
    c0 = checks.real("c0", c0)
    dt = checks.positive("dt", dt)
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
    alpha = checks.non_negative("alpha", alpha)
    dt = checks.positive("dt", dt)
    steps = checks.non_negative("t_end", t_end) / dt
    if steps * len(points) > 1e9:
        raise ValueError("t_end / dt × N is past the limit of 1e9. Use resample for even edges.")
    geometry.refuse_folds(points)
    centre = points.mean(axis=0)
    polygon = geometry.polygon_records(points - centre)
    count = int(np.ceil(steps - 1e-9))
    reach = compiled(_slide)(polygon, alpha, t_end / max(count, 1), count)
    if not reach < 1:
        limit = diffusion_limit(geometry.edge_lengths(points).min(), dt)
        raise ValueError(
            f"Relocation is unstable with alpha={alpha:g} and dt={dt:g}: the shortest edge asks "
            f"for alpha < h²/(2·dt) = {limit:.3g}. Lower dt, or use resample(curve, n)."
        )
    return np.asarray(np.column_stack([polygon["x"], polygon["y"]]) + centre)


def _slide(polygon: Records, alpha: float, dt: float, steps: int) -> float:
    """Return the largest move of a vertex over the edge it moved along: 1 means overtaking."""
    n = len(polygon)
    reach = 0.0
    for _ in range(steps):
        survey(polygon, 0.0)
        for i in range(n):
            p = polygon[i]
            r_next = polygon[after(i, n)].r
            move = dt * _tangential_speed(alpha, p.r, r_next)
            p.x, p.y = p.x + move * p.Tx, p.y + move * p.Ty
            reach = max(reach, abs(move) / max(p.r, r_next))
    return reach

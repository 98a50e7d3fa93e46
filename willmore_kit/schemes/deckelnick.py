"""The paper's scheme with Deckelnick's tangential velocity (its section 3.2)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import geometry
from ..compiler.duals import Record, named, names
from ..compiler.kernels import compiled, inlined
from ..errors import LOWER, RAISE, SHORTER_STEP, CurveError, Finding
from ..geometry import Array, Records, next_index, update_geometry
from ..solver import outcomes
from ..solver.units import Units
from ..support import checks
from . import paper
from .base import Integrator, Parameter, Symptoms, Task
from .scipy_steps import ScipyIntegrator

#: SciPy's solver is dense. Past this N a single step takes minutes.
_SCIPY_MAX_N = 500
#: A mesh has piled up at this edge ratio. α alone helps if this fraction of its limit will do.
_PILED_UP = 5
_ROOM = 0.8
_OWN = names("alpha alpha_over_h2")


@inlined
def _tangential_speed(alpha: float, r: float, r_next: float) -> float:
    """Return w_i = α (1/r_i − 1/r_{i+1})."""
    return alpha * (r_next - r) / (r * r_next)


def _equations(
    step: Record,
    constants: Array,
    old: Records,
    vertices: Array,
    scalars: Array,
    work: Array,
    rows: Array,
) -> float:
    n = len(old)
    p = named(constants, _OWN)[0]
    alpha = p.alpha + p.alpha_over_h2 * (step.length / n) * (step.length / n)
    for i in range(n):
        old[i].carried = _tangential_speed(alpha, old[i].r, old[next_index(i, n)].r)
    return paper.equations(step, constants, old, vertices, scalars, work, rows)


@dataclass(frozen=True)
class Deckelnick(paper.PaperScheme):
    """The paper's scheme, with Deckelnick's tangential velocity. It needs a fixed ``dt``.

    A step solves::

        ΔX_i/Δt = −δB_i + λ δL_i + μ δA_i + w_i T_i + γ δB_i,    w_i = α (1/r_i − 1/r_{i+1})

    λ and μ conserve L and A where the flow fixes them. γ makes B − B̃ = −Δt (PδB, PδB), where P
    projects orthogonally to the gradients of the conserved quantities.

    Args:
        alpha: The strength α of the tangential velocity, in 1/length². It should be inside
            :func:`alpha_window`. "auto" takes α = h²/(4Δt) in each step, which is half of the upper
            limit; h is the mean edge length.
        solver: "newton" is the compiled Newton method. "scipy" solves every step with
            ``scipy.optimize.root``, as the paper does, for up to 500 vertices.

    Raises:
        ValueError: If ``alpha`` is negative, or ``solver`` is unknown.

    Example:
        >>> import willmore_kit as wk
        >>> run = wk.evolve(wk.paper.start(), c0=2, scheme=wk.Deckelnick(50), dt=1e-4, steps=10)
        >>> print(f"{run.energy[-1]:.5f}")
        10.38609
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

    def constants(self, units: Units, dt: float) -> list[float]:
        return (
            [0.0, 0.25 / dt] if isinstance(self.alpha, str) else [self.alpha / units.density, 0.0]
        )

    def check(self, n: int) -> None:
        if self.solver == "scipy" and n > _SCIPY_MAX_N:
            raise CurveError(
                f"solver='scipy' has a limit of N={_SCIPY_MAX_N}. Use the default solver."
            )

    def integrator(self, task: Task) -> Integrator:
        return ScipyIntegrator(self, task) if self.solver == "scipy" else super().integrator(task)

    def diagnose_failure(self, symptoms: Symptoms) -> Finding | None:
        limit = diffusion_limit(symptoms.series["length"].min() / symptoms.n, symptoms.dt)
        # An edge of half the mean length is unstable from a quarter of the limit on.
        if isinstance(self.alpha, str) or self.alpha <= limit / (4 if symptoms.overshoots else 1):
            return super().diagnose_failure(symptoms)
        if not symptoms.overshoots:  # so nothing shows that a smaller α would be enough
            fact = (
                f"α = {self.alpha:g} exceeds h²/(2Δt) = {limit:.3g}, and a smaller α may fail too."
            )
            return outcomes.finding("alpha-too-large", fact, "Lower dt", SHORTER_STEP)
        reason = f"once α exceeds h²/(2Δt) = {limit:.3g}"
        if self.alpha <= limit:
            reason = f"where the edges are short, although the mean edge allows α up to {limit:.3g}"
        fact = f"α = {self.alpha:g} is too large: the vertices oscillate along the curve {reason}."
        return outcomes.finding("alpha-too-large", fact)

    def against_pile_up(self, fact: str, symptoms: Symptoms) -> Finding:
        if isinstance(self.alpha, str):
            return outcomes.finding("pile-up", fact, "Lower dt, which raises the automatic α")
        limit = diffusion_limit(symptoms.series["length"].min() / symptoms.n, symptoms.dt)
        # A sawtooth grows by about 2 (needed − α)/limit in each step, and by e⁴ until the collapse.
        steps = max(1, int(np.argmax(symptoms.series["edge_ratio"] > _PILED_UP)))
        if self.alpha + 2 * limit / steps < limit * _ROOM:
            return outcomes.finding("pile-up", fact, "Raise alpha", {"alpha": RAISE})
        fact += f" At this Δt, α must stay below {limit:.3g}, which may be too little."
        both = {"alpha": RAISE, "dt": LOWER}
        return outcomes.finding("pile-up", fact, "Raise alpha and lower dt", both)


class AlphaWindow(NamedTuple):
    """The two bounds on α. The window is empty when ``lower`` exceeds ``upper``."""

    lower: float
    upper: float


def alpha_window(curve: ArrayLike, c0: float, dt: float) -> AlphaWindow:
    """Estimate the range 2 max k(k − c0) < α < h²/(2Δt) in which :class:`Deckelnick` works.

    Above this range, the explicit tangential term is an unstable diffusion; h is the mean edge
    length. Below it, the energy pulls the vertices into pairs. The lower bound is only a guide.
    Both bounds change with the curve, so evaluate them for later curves of a run too.

    Args:
        curve: The points, in any form that :func:`as_curve` accepts.
        c0: The spontaneous curvature, in 1/length.
        dt: The time step, in length⁴.

    Returns:
        The bounds ``lower`` and ``upper``, in 1/length². The range is empty if lower > upper.

    Raises:
        ValueError: If the curve is not valid, or ``dt`` is not positive.

    Example:
        >>> import willmore_kit as wk
        >>> round(wk.alpha_window(wk.paper.start(), c0=2, dt=1e-4).upper)
        171
    """
    c0 = checks.real("c0", c0)
    dt = checks.positive("dt", dt)
    geometry.require_closed(curve, "alpha_window")
    k = geometry.curvature(curve)
    lower = max(0.0, float(2 * (k * (k - c0)).max()))
    return AlphaWindow(lower, diffusion_limit(geometry.length(curve) / len(k), dt))


def diffusion_limit(h: float, dt: float) -> float:
    """Return the largest α for which the tangential term is stable on edges of length h."""
    return h * h / (2 * dt)


def relocate(curve: ArrayLike, alpha: float = 5, dt: float = 1e-4, t_end: float = 0.1) -> Array:
    """Spread the vertices evenly, as the paper does before a run: ΔX_i = Δt w_i T_i.

    The vertices slide along their tangents, so the length and the area change slightly.

    Args:
        curve: The points, in any form that :func:`as_curve` accepts.
        alpha: The strength α of the tangential velocity w, in 1/length².
        dt: The time step, in length⁴. If it is unstable for this curve, shorter ones are taken.
        t_end: The duration, in length⁴.

    Returns:
        The relocated polygon, with as many vertices.

    Raises:
        ValueError: If the curve is not valid, or the steps would be too many.

    Example:
        >>> import willmore_kit as wk
        >>> print(f"{wk.bending_energy(wk.relocate(wk.curves.paper_curve()), c0=2):.4f}")
        45.2242
    """
    geometry.require_closed(curve, "relocate")
    points = geometry.as_curve(curve)
    alpha = checks.non_negative("alpha", alpha)
    dt = checks.positive("dt", dt)
    steps = checks.non_negative("t_end", t_end) / dt
    if steps * len(points) > 1e9:
        raise ValueError(
            "The number of steps, t_end / dt, times the number of vertices exceeds the limit of "
            "1e9. Use a larger dt, or get equal edges at once from resample(curve, n)."
        )
    geometry.check_no_folds(points)
    centre = points.mean(axis=0)
    count = int(np.ceil(steps - 1e-9))
    while count * len(points) <= 1e9:
        polygon = geometry.polygon_records(points - centre)
        if compiled(_slide)(polygon, alpha, t_end / max(count, 1), count) < 1:
            return np.asarray(np.column_stack([polygon["x"], polygon["y"]]) + centre)
        # The steps were unstable. Halve them, or go to half the limit for the shortest edge.
        stable_dt = geometry.edge_lengths(points).min() ** 2 / (4 * alpha)
        count = max(2 * count, int(np.ceil(t_end / stable_dt)))
    raise ValueError(
        f"With alpha={alpha:g}, the shortest edge of this curve would need over 1e9/N steps. "
        "Lower alpha or t_end, or use resample(curve, n)."
    )


def _slide(polygon: Records, alpha: float, dt: float, steps: int) -> float:
    """Slide the vertices. Return the largest move relative to its edge; 1 means overtaking."""
    n = len(polygon)
    reach = 0.0
    for _ in range(steps):
        update_geometry(polygon, 0.0)
        for i in range(n):
            p = polygon[i]
            r_next = polygon[next_index(i, n)].r
            move = dt * _tangential_speed(alpha, p.r, r_next)
            p.x, p.y = p.x + move * p.Tx, p.y + move * p.Ty
            reach = max(reach, abs(move) / max(p.r, r_next))
        if not reach < 1:
            break
    return reach

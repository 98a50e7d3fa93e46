"""The paper's scheme (its section 3.3), and Deckelnick's tangential velocity (section 3.2).

``paper_equations`` states a step for any tangential speed, so ``Tangential`` uses it too.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import geometry
from ..compiler.duals import Record, named, names, reciprocal, value
from ..compiler.kernels import inlined, kernel
from ..geometry import Array, Records, next_index
from ..gradients import TERMS, VELOCITY
from ..solver import outcomes
from ..solver.jacobian import Shape
from ..solver.problem import Problem
from ..solver.units import Units
from ..support import checks
from ..support.errors import LOWER, RAISE, SHORTER_STEP, CurveError, Finding
from .base import Integrator, Parameter, Symptoms, Task
from .implicit import ImplicitScheme, Multipliers
from .scipy_steps import FallbackIntegrator, ScipyIntegrator

#: On a circle at rest the equation for γ reads 0·γ = 0. A gradient of this size, in units of
#: (2π/L)³, is added to D so that γ is 0 there. It is far below any gradient that moves a curve.
_GRADIENT_FLOOR = 1e-8
#: γ is meant to be a small correction. In the paper's examinations |γ| stays below 2.
_SINGULAR_GAMMA = 5
#: The Willmore flow has only the unknown γ, and only the rows up to "energy".
_SCALARS = names("gamma lam mu lam0 mu0")
_ROWS = names("motion_x motion_y energy length area off_length off_area")
#: SciPy's solver is dense. Past this N a single step takes minutes.
_SCIPY_MAX_N = 500
#: A mesh has piled up at this edge ratio. α alone helps if this fraction of its limit will do.
_PILED_UP = 5
_ROOM = 0.8
_OWN = names("alpha alpha_over_h2")


@kernel
def paper_equations(
    step: Record,
    constants: Array,
    old: Records,
    vertices: Array,
    scalars: Array,
    work: Array,
    rows: Array,
) -> float:
    """Write the equations of a step, for the tangential speeds w_i = ``old[i].carried``.

    With PδB = δB − λ0 δL − μ0 δA orthogonal to δL and δA, the paper's determinant is
    D = (PδB, PδB), and its condition on γ is γ D + (PδB, wT) = 0.
    """
    V = named(vertices, VELOCITY)
    whole = named(scalars, _SCALARS)[0]
    terms = named(work, TERMS)
    out = named(rows, _ROWS)
    n = len(old)
    dt = step.dt
    dissipation = 0.0
    radius = step.length / (2.0 * np.pi)
    floor = _GRADIENT_FLOOR * step.rigidity / (radius * radius * radius)
    for i in range(n):
        o = old[i]
        here = terms[i]
        ahead = terms[next_index(i, n)]
        row = out[i]
        Vx = V[i].Vx
        Vy = V[i].Vy
        w = o.carried
        unit = reciprocal(here.m)
        Bx = (here.force_x - ahead.force_x + here.body_x) * unit
        By = (here.force_y - ahead.force_y + here.body_y) * unit
        Rx = Vx + (1.0 - whole.gamma) * Bx - w * o.Tx
        Ry = Vy + (1.0 - whole.gamma) * By - w * o.Ty
        if step.fix_length or step.fix_area:
            Lx = (here.tau_x - ahead.tau_x) * unit
            Ly = (here.tau_y - ahead.tau_y) * unit
            Ax = here.area_x * unit
            Ay = here.area_y * unit
            Rx = Rx - whole.lam * Lx - whole.mu * Ax
            Ry = Ry - whole.lam * Ly - whole.mu * Ay
            Bx = Bx - whole.lam0 * Lx - whole.mu0 * Ax  # now PδB
            By = By - whole.lam0 * Ly - whole.mu0 * Ay
            # The multipliers of what is not fixed are 0.
            row.length = whole.lam
            row.off_length = whole.lam0
            row.area = whole.mu
            row.off_area = whole.mu0
            if step.fix_length:
                row.length = here.m * (Lx * Vx + Ly * Vy) - step.length_gap / (n * dt)
                row.off_length = here.m * (Lx * Bx + Ly * By)
            if step.fix_area:
                row.area = here.m * (Ax * Vx + Ay * Vy) - step.area_gap / (n * dt)
                row.off_area = here.m * (Ax * Bx + Ay * By)
        D = here.m * (Bx * Bx + By * By)
        row.motion_x, row.motion_y = Rx, Ry
        row.energy = whole.gamma * (D + o.r * floor * floor) + here.m * w * (Bx * o.Tx + By * o.Ty)
        dissipation += value(D)
    return dissipation


@inlined
def tangential_speed(alpha: float, r: float, r_next: float) -> float:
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
        old[i].carried = tangential_speed(alpha, old[i].r, old[next_index(i, n)].r)
    return paper_equations(step, constants, old, vertices, scalars, work, rows)


class PaperScheme(ImplicitScheme):
    """The base class of the paper's scheme, for any tangential speed."""

    equations = staticmethod(paper_equations)

    def multipliers(self, problem: Problem) -> Multipliers:
        return {"gamma": 0, "lam": 1, "mu": 2}

    def shape(self, problem: Problem) -> Shape:
        border = len(_SCALARS) if any(problem.fixed) else 1
        return Shape(fields=len(VELOCITY), border=border, reach=2)

    def integrator(self, task: Task) -> Integrator:
        return FallbackIntegrator(self, task)

    def diagnose_failure(self, symptoms: Symptoms) -> Finding | None:
        series = symptoms.series
        # γ also grows once vertices pile up. It is the cause only if it grew on an even mesh.
        on_a_sound_mesh = series["gamma"][series["edge_ratio"] < 2]
        if any(symptoms.fixed) and (np.abs(on_a_sound_mesh) > _SINGULAR_GAMMA).any():
            return outcomes.finding(
                "gamma-singular",
                "γ has become singular: it is divided by the dissipation D, which vanishes at an "
                "equilibrium.",
            )
        return super().diagnose_failure(symptoms)


@dataclass(frozen=True)
class Deckelnick(PaperScheme):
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
    points = geometry.as_curve(curve)
    geometry.check_no_folds(points)
    k = geometry.signed_curvature(points)
    lower = max(0.0, float(2 * (k * (k - c0)).max()))
    return AlphaWindow(lower, diffusion_limit(geometry.perimeter(points) / len(k), dt))


def diffusion_limit(h: float, dt: float) -> float:
    """Return the largest α for which the tangential term is stable on edges of length h."""
    return h * h / (2 * dt)

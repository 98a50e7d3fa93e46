"""The default scheme: the paper's gradients on a polygon whose edges are held equal."""

from __future__ import annotations

from dataclasses import dataclass

from ..compiler.duals import Record, named, names, reciprocal, sqrt, value
from ..compiler.kernels import inlined_in_ir
from ..energies.rules import TERMS, differentiate_formula
from ..geometry import Array, Records, next_index
from ..gradients import MIDPOINT_TERMS, differentiate
from ..solver.jacobian import Shape
from .base import Fixed, equal_polygon
from .implicit import ImplicitScheme

#: The velocity of vertex i and the tension ν of edge i; then dℓ/dt, μ, σ and the slide of vertex 0.
VERTEX = names("Vx Vy nu")
SCALARS = names("growth mu sigma slide")
_ROWS = names("force_x force_y edge length area no_sliding spring")


def _equations(
    step: Record,
    constants: Array,
    old: Records,
    vertices: Array,
    scalars: Array,
    work: Array,
    rows: Array,
) -> float:
    mid = named(work, MIDPOINT_TERMS)
    differentiate(old, named(vertices, VERTEX), step.dt, step.c0, mid, step.eta)
    return _balance(step, old, vertices, scalars, work, rows, False)


def _formula_equations(
    step: Record,
    constants: Array,
    old: Records,
    vertices: Array,
    scalars: Array,
    work: Array,
    rows: Array,
) -> float:
    differentiate_formula(step, constants, old, named(vertices, VERTEX), work)
    return _balance(step, old, vertices, scalars, work, rows, True)


@inlined_in_ir
def _balance(
    step: Record,
    old: Records,
    vertices: Array,
    scalars: Array,
    work: Array,
    rows: Array,
    is_formula: bool,
) -> float:
    """Write the balance of forces and the constraints, given the discrete gradients in ``work``."""
    u = named(vertices, VERTEX)
    g = named(scalars, SCALARS)[0]
    mid = named(work, TERMS)  # bx and by exist only for a formula
    out = named(rows, _ROWS)
    n = len(old)
    dt = step.dt
    dissipation = 0.0
    h = step.length / n
    # This factor makes the constraints as large as the forces, for pivoting.
    stiffness = h + 8.0 * dt * step.rigidity / (h * h * h)
    for i in range(n):
        p = mid[i]
        s = mid[next_index(i, n)]
        row = out[i]
        Vx = u[i].Vx
        Vy = u[i].Vy
        nu = u[i].nu
        nu_next = u[next_index(i, n)].nu
        unit = reciprocal(sqrt(p.ax * p.ax + p.ay * p.ay))
        nx, ny = p.ax * unit, p.ay * unit  # T is (−ny, nx)
        normal = nx * Vx + ny * Vy
        along = nx * Vy - ny * Vx
        Fx = (p.fx - nu * p.tx) - (s.fx - nu_next * s.tx) - g.mu * p.ax
        Fy = (p.fy - nu * p.ty) - (s.fy - nu_next * s.ty) - g.mu * p.ay
        row.force_x = Fx + p.m * (normal * nx - g.sigma * ny)
        row.force_y = Fy + p.m * (normal * ny + g.sigma * nx)
        # (r_i − ℓ)/Δt, by the chain rule, so that a short step loses no digits
        stretch = p.tx * (Vx - u[i - 1].Vx) + p.ty * (Vy - u[i - 1].Vy)
        row.edge = stiffness * (stretch - g.growth + (old[i].r - h) / dt)
        row.length = stretch - step.length_gap / (n * dt) if step.fix_length else nu
        row.area = p.ax * Vx + p.ay * Vy - step.area_gap / (n * dt) if step.fix_area else g.mu
        row.no_sliding = p.m * along
        row.spring = 0.0
        dissipation += value(p.m * normal * normal)
        if is_formula:
            row.force_x += p.bx
            row.force_y += p.by
            if step.slides:  # σ is then the mean speed along the curve, and has drag
                row.no_sliding -= p.m * g.sigma
                dissipation += value(p.m * g.sigma * g.sigma)
    # Sliding all vertices along the curve costs nothing, so the band alone is singular. A spring
    # on vertex 0 cures that, and it exerts no force, since its other end follows the vertex.
    spring = old[0].Tx * u[0].Vx + old[0].Ty * u[0].Vy - g.slide
    out[0].force_x += stiffness * old[0].Tx * spring
    out[0].force_y += stiffness * old[0].Ty * spring
    out[0].spring = spring
    return dissipation


@dataclass(frozen=True)
class EqualEdges(ImplicitScheme):
    """The default scheme. It has no parameter, adapts its steps, and is of order 2 in h and Δt.

    Tensions ν keep all edges equally long, and only the motion along the normal n has drag::

        m_i n_i (n_i·ΔX_i)/Δt + m_i δB_i − (ν_i τ_i − ν_{i+1} τ_{i+1}) − μ m_i δA_i + σ m_i T_i = 0

    It follows that B − B̃ = −Σ m_i (n_i·ΔX_i)²/Δt, for any Δt.

    Example:
        >>> import willmore_kit as wk
        >>> run = wk.evolve(wk.curves.ellipse(), "helfrich", scheme=wk.EqualEdges())
        >>> print(run.edge_ratio.max().round(9))
        1.0
    """

    order = 2
    is_adaptive = True
    equal_edges = True
    has_contact = True
    equations = staticmethod(_equations)
    formula_equations = staticmethod(_formula_equations)
    allows_labels = True
    multipliers = {"lam": None, "mu": 1}

    def shape(self, fixed: Fixed) -> Shape:
        return Shape(fields=len(VERTEX), border=len(SCALARS), reach=2)

    def first_polygon(self, given: Array, n: int | None) -> Array:
        return equal_polygon(given, n or len(given))

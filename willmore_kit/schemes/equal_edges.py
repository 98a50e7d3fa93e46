"""The default scheme: the paper's gradients on a polygon whose edges are held equal."""

from __future__ import annotations

from dataclasses import dataclass

from ..compiler.duals import Record, named, names, reciprocal, sqrt, value
from ..geometry import Array, Records, next_index
from ..gradients import TERMS
from ..problem import Fixed
from ..solver.jacobian import Shape
from .base import equal_polygon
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
    """Write the balance of forces and the constraints, given the discrete gradients in ``work``."""
    vertex = named(vertices, VERTEX)
    whole = named(scalars, SCALARS)[0]
    terms = named(work, TERMS)
    out = named(rows, _ROWS)
    n = len(old)
    dt = step.dt
    dissipation = 0.0
    h = step.length / n
    # This factor makes the constraints as large as the forces, for pivoting.
    stiffness = h + 8.0 * dt * step.rigidity / (h * h * h)
    for i in range(n):
        here = terms[i]
        ahead = terms[next_index(i, n)]
        row = out[i]
        Vx = vertex[i].Vx
        Vy = vertex[i].Vy
        nu = vertex[i].nu
        nu_ahead = vertex[next_index(i, n)].nu
        unit = reciprocal(sqrt(here.area_x * here.area_x + here.area_y * here.area_y))
        nx, ny = here.area_x * unit, here.area_y * unit  # T is (−ny, nx)
        normal = nx * Vx + ny * Vy
        along = nx * Vy - ny * Vx
        Fx = (here.force_x - nu * here.tau_x) - (ahead.force_x - nu_ahead * ahead.tau_x)
        Fy = (here.force_y - nu * here.tau_y) - (ahead.force_y - nu_ahead * ahead.tau_y)
        Fx, Fy = Fx - whole.mu * here.area_x, Fy - whole.mu * here.area_y
        row.force_x = Fx + here.m * (normal * nx - whole.sigma * ny) + here.body_x
        row.force_y = Fy + here.m * (normal * ny + whole.sigma * nx) + here.body_y
        # (r_i − ℓ)/Δt, by the chain rule, so that a short step loses no digits
        stretch = here.tau_x * (Vx - vertex[i - 1].Vx) + here.tau_y * (Vy - vertex[i - 1].Vy)
        row.edge = stiffness * (stretch - whole.growth + (old[i].r - h) / dt)
        row.length = stretch - step.length_gap / (n * dt) if step.fix_length else nu
        flux = here.area_x * Vx + here.area_y * Vy
        row.area = flux - step.area_gap / (n * dt) if step.fix_area else whole.mu
        row.no_sliding = here.m * along
        row.spring = 0.0
        dissipation += value(here.m * normal * normal)
        if step.slides:  # σ is then the mean speed along the curve, and has drag
            row.no_sliding -= here.m * whole.sigma
            dissipation += value(here.m * whole.sigma * whole.sigma)
    # Sliding all vertices along the curve costs nothing, so the band alone is singular. A spring
    # on vertex 0 cures that, and it exerts no force, since its other end follows the vertex.
    spring = old[0].Tx * vertex[0].Vx + old[0].Ty * vertex[0].Vy - whole.slide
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
    carries_labels = True
    multipliers = {"lam": None, "mu": 1}

    def shape(self, fixed: Fixed) -> Shape:
        return Shape(fields=len(VERTEX), border=len(SCALARS), reach=2)

    def first_polygon(self, given: Array, n: int | None) -> Array:
        return equal_polygon(given, n or len(given))

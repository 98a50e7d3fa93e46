"""The default scheme: the paper's gradients on a polygon whose edges are held equal."""

from __future__ import annotations

from dataclasses import dataclass

from ..compiler.duals import Record, named, names, reciprocal, sqrt, value
from ..compiler.kernels import inlined
from ..geometry import Array, Records, count_edges, next_index
from ..geometry.records import INSIDE, PINNED
from ..gradients import TERMS
from ..solver.jacobian import Shape
from ..solver.problem import FLOWS, Problem
from .implicit import ImplicitScheme, Multipliers

#: The velocity of vertex i and the tension ν of edge i. Under surface diffusion, μ_i follows.
VERTEX = names("Vx Vy nu mu")
_ROWS = names("force_x force_y edge flux")
#: For the whole curve: dℓ/dt, μ, σ and the slide of vertex 0.
SCALARS = names("growth mu sigma slide")
_SUMS = names("length area no_sliding spring")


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
    sums = named(rows[:, vertices.shape[1] :], _SUMS)
    n = len(old)
    dt = step.dt
    dissipation = 0.0
    h = step.length / count_edges(old)
    is_held = old[0].support >= PINNED or old[-1].support >= PINNED
    # This factor makes the constraints as large as the forces, for pivoting.
    stiffness = h + 8.0 * dt * step.rigidity / (h * h * h)
    normal_drag = 0.0 if step.diffuses else 1.0
    sigma = step.drag * whole.sigma
    for i in range(n):
        here = terms[i]
        ahead = terms[next_index(i, n)]
        row = out[i]
        term = sums[i]
        Vx = vertex[i].Vx
        Vy = vertex[i].Vy
        nu = vertex[i].nu
        nu_ahead = vertex[next_index(i, n)].nu
        unit = reciprocal(sqrt(here.area_x * here.area_x + here.area_y * here.area_y))
        nx, ny = here.area_x * unit, here.area_y * unit  # T is (−ny, nx)
        normal = nx * Vx + ny * Vy
        drag = normal_drag * normal
        along = nx * Vy - ny * Vx
        Fx = (here.force_x - nu * here.tau_x) - (ahead.force_x - nu_ahead * ahead.tau_x)
        Fy = (here.force_y - nu * here.tau_y) - (ahead.force_y - nu_ahead * ahead.tau_y)
        mu = vertex[i].mu if step.diffuses else whole.mu
        Fx, Fy = Fx - mu * here.area_x, Fy - mu * here.area_y
        row.force_x = Fx + here.m * (drag * nx - sigma * ny) + here.body_x
        row.force_y = Fy + here.m * (drag * ny + sigma * nx) + here.body_y
        # (r_i − ℓ)/Δt, by the chain rule, so that a short step loses no digits
        stretch = here.tau_x * (Vx - vertex[i - 1].Vx) + here.tau_y * (Vy - vertex[i - 1].Vy)
        row.edge = stiffness * (stretch - whole.growth + (old[i].r - h) / dt)
        term.length = stretch - step.length_gap / (n * dt) if step.fix_length else nu
        flux = here.area_x * Vx + here.area_y * Vy
        term.area = flux - step.area_gap / (n * dt) if step.fix_area else whole.mu
        term.no_sliding = whole.sigma if is_held else here.m * along
        term.spring = 0.0
        dissipation += value(here.m * drag * normal)
        if step.slides:  # σ is then the mean speed along the curve, and has drag
            term.no_sliding -= here.m * whole.sigma
            dissipation += value(here.m * sigma * whole.sigma)
    if old[0].support != INSIDE:
        out[0].edge = vertex[0].nu  # there is no such edge
    if is_held:
        _hold_ends(step, old, vertex, out, stiffness)
        # On a straight curve between held ends, the band alone is singular. Edge 1 may therefore
        # stretch if its tension differs from the unknown ``slide``, which follows that tension.
        sums[0].spring = vertex[1].nu - whole.slide
        out[1].edge += sums[0].spring
    else:
        # Sliding all vertices along the curve costs nothing, so the band alone is singular. A
        # spring on vertex 0 cures that. It exerts no force, since its other end follows the vertex.
        spring = old[0].Tx * vertex[0].Vx + old[0].Ty * vertex[0].Vy - whole.slide
        out[0].force_x += stiffness * old[0].Tx * spring
        out[0].force_y += stiffness * old[0].Ty * spring
        sums[0].spring = spring
    if step.diffuses:
        dissipation += _diffusion(step, vertex, whole, out, sums)
    return dissipation


@inlined
def _hold_ends(step: Record, old: Records, vertex: Records, out: Records, stiffness: float) -> None:
    """Write V = 0 for each held end. What is left of its balance of forces is its reaction."""
    if old[0].support >= PINNED:
        step.reaction_first_x, step.reaction_first_y = value(out[0].force_x), value(out[0].force_y)
    if old[-1].support >= PINNED:
        step.reaction_last_x, step.reaction_last_y = value(out[-1].force_x), value(out[-1].force_y)
    for i in (0, -1):
        if old[i].support >= PINNED:
            out[i].force_x, out[i].force_y = stiffness * vertex[i].Vx, stiffness * vertex[i].Vy


@inlined
def _diffusion(step: Record, vertex: Records, whole: Record, out: Records, sums: Records) -> float:
    """Write a_i·V_i = J_{i+1} − J_i, with J_i = (μ_i − μ_{i−1})/r̄. Return Σ r̄ J_i²."""
    n = len(vertex)
    conductance = reciprocal(step.length / n + 0.5 * step.dt * whole.growth)
    dissipation = 0.0
    for i in range(n):
        jump = vertex[i].mu - vertex[i - 1].mu
        jump_ahead = vertex[next_index(i, n)].mu - vertex[i].mu
        out[i].flux = sums[i].area - conductance * (jump_ahead - jump)
        dissipation += value(conductance * jump * jump)
    # On a circle, constants in μ_i and ν_i cancel, so the band alone is singular. A leak from
    # vertex 0 to the potential μ cures that. Nothing flows through it, since the area is fixed.
    out[0].flux += conductance * (vertex[0].mu - whole.mu)
    return dissipation


@dataclass(frozen=True)
class EqualEdges(ImplicitScheme):
    """The default scheme. It has no parameter, adapts its steps, and is of order 2 in h and Δt.

    Tensions ν keep all edges equally long, and only the motion along the normal n has drag::

        m_i n_i (n_i·ΔX_i)/Δt + m_i δB_i − (ν_i τ_i − ν_{i+1} τ_{i+1}) − μ m_i δA_i + σ m_i T_i = 0

    It follows that B − B̃ = −Σ m_i (n_i·ΔX_i)²/Δt, for any Δt. Under surface diffusion a potential
    μ_i at each vertex takes the place of μ and of the drag, and its flux J moves the curve::

        m_i δA_i·ΔX_i/Δt = J_{i+1} − J_i,    J_i = (μ_i − μ_{i−1})/r̄_i

    Example:
        >>> import willmore_kit as wk
        >>> run = wk.evolve(wk.curves.ellipse(), "helfrich", scheme=wk.EqualEdges())
        >>> print(run.edge_ratio.max().round(9))
        1.0
    """

    flows = tuple(FLOWS)
    order = 2
    is_adaptive = True
    equal_edges = True
    has_contact = True
    has_ends = True
    equations = staticmethod(_equations)
    carries_labels = True

    def multipliers(self, problem: Problem) -> Multipliers:
        return {"mu": None} if problem.diffuses else {"lam": None, "mu": 1}

    def shape(self, problem: Problem) -> Shape:
        reach = 2 if problem.energy.depends_on("k") else 1
        return Shape(fields=4 if problem.diffuses else 3, border=len(SCALARS), reach=reach)

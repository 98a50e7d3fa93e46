"""The paper's scheme (its section 3.3), for any explicit tangential speed w."""

from __future__ import annotations

import numpy as np

from ..compiler.duals import Record, named, names, reciprocal, value
from ..compiler.kernels import inlined_in_ir, kernel
from ..energies.rules import TERMS, differentiate_formula
from ..errors import Finding
from ..geometry import Array, Records, next_index
from ..gradients import MIDPOINT_TERMS, differentiate
from ..solver.jacobian import Shape
from .base import Fixed, Integrator, Series, Task
from .implicit import ImplicitScheme
from .scipy_steps import FallbackIntegrator

#: On a circle at rest the equation for γ reads 0·γ = 0. A gradient of this size, in units of
#: (2π/L)³, is added to D so that γ is 0 there. It is far below any gradient that moves a curve.
_GRADIENT_FLOOR = 1e-8
#: γ is meant to be a small correction. In the paper's examinations |γ| stays below 2.
_SINGULAR_GAMMA = 5
#: The Willmore flow has only the unknown γ, and only the rows up to "energy".
_VERTEX = names("Vx Vy")
_SCALARS = names("gamma lam mu lam0 mu0")
_ROWS = names("motion_x motion_y energy length area off_length off_area")


@kernel
def equations(
    step: Record,
    constants: Array,
    old: Records,
    vertices: Array,
    scalars: Array,
    work: Array,
    rows: Array,
) -> float:
    """Evaluate the equations of a step, for the tangential speeds w_i = ``old[i].carried``."""
    differentiate(old, named(vertices, _VERTEX), step.dt, step.c0, named(work, MIDPOINT_TERMS), 0.0)
    return _motion(step, old, vertices, scalars, work, rows, False)


@kernel
def formula_equations(
    step: Record,
    constants: Array,
    old: Records,
    vertices: Array,
    scalars: Array,
    work: Array,
    rows: Array,
) -> float:
    """Do as :func:`equations` does, with the gradient of an Energy in place of δB."""
    differentiate_formula(step, constants, old, named(vertices, _VERTEX), work)
    return _motion(step, old, vertices, scalars, work, rows, True)


@inlined_in_ir
def _motion(
    step: Record,
    old: Records,
    vertices: Array,
    scalars: Array,
    work: Array,
    rows: Array,
    is_formula: bool,
) -> float:
    """Write the equations of motion and of the multipliers, given the gradients in ``work``.

    With PδB = δB − λ0 δL − μ0 δA orthogonal to δL and δA, the paper's determinant is
    D = (PδB, PδB), and its condition on γ is γ D + (PδB, wT) = 0.
    """
    u = named(vertices, _VERTEX)
    g = named(scalars, _SCALARS)[0]
    mid = named(work, TERMS)  # bx and by exist only for a formula
    out = named(rows, _ROWS)
    n = len(old)
    dt = step.dt
    dissipation = 0.0
    radius = step.length / (2.0 * np.pi)
    floor = _GRADIENT_FLOOR * step.rigidity / (radius * radius * radius)
    for i in range(n):
        o = old[i]
        p = mid[i]
        s = mid[next_index(i, n)]
        row = out[i]
        Vx = u[i].Vx
        Vy = u[i].Vy
        w = o.carried
        unit = reciprocal(p.m)
        Bx, By = (p.fx - s.fx) * unit, (p.fy - s.fy) * unit
        if is_formula:
            Bx, By = Bx + p.bx * unit, By + p.by * unit
        Rx, Ry = Vx + (1.0 - g.gamma) * Bx - w * o.Tx, Vy + (1.0 - g.gamma) * By - w * o.Ty
        if step.fix_length or step.fix_area:
            Lx = (p.tx - s.tx) * unit
            Ly = (p.ty - s.ty) * unit
            Ax = p.ax * unit
            Ay = p.ay * unit
            Rx, Ry = Rx - g.lam * Lx - g.mu * Ax, Ry - g.lam * Ly - g.mu * Ay
            Bx, By = Bx - g.lam0 * Lx - g.mu0 * Ax, By - g.lam0 * Ly - g.mu0 * Ay  # now PδB
            # The multipliers of what is not fixed are 0.
            row.length = g.lam
            row.off_length = g.lam0
            row.area = g.mu
            row.off_area = g.mu0
            if step.fix_length:
                row.length = p.m * (Lx * Vx + Ly * Vy) - step.length_gap / (n * dt)
                row.off_length = p.m * (Lx * Bx + Ly * By)
            if step.fix_area:
                row.area = p.m * (Ax * Vx + Ay * Vy) - step.area_gap / (n * dt)
                row.off_area = p.m * (Ax * Bx + Ay * By)
        D = p.m * (Bx * Bx + By * By)
        row.motion_x, row.motion_y = Rx, Ry
        row.energy = g.gamma * (D + o.r * floor * floor) + p.m * w * (Bx * o.Tx + By * o.Ty)
        dissipation += value(D)
    return dissipation


class PaperScheme(ImplicitScheme):
    """The base class of the paper's scheme, for any tangential speed."""

    equations = staticmethod(equations)
    formula_equations = staticmethod(formula_equations)
    multipliers = {"gamma": 0, "lam": 1, "mu": 2}

    def shape(self, fixed: Fixed) -> Shape:
        return Shape(fields=len(_VERTEX), border=len(_SCALARS) if any(fixed) else 1, reach=2)

    def integrator(self, task: Task) -> Integrator:
        return FallbackIntegrator(self, task)

    def diagnose_failure(self, series: Series, n: int, dt: float, fixed: Fixed) -> Finding | None:
        # γ also grows once vertices pile up. It is the cause only if it grew on an even mesh.
        on_a_sound_mesh = series["gamma"][series["edge_ratio"] < 2]
        if any(fixed) and (np.abs(on_a_sound_mesh) > _SINGULAR_GAMMA).any():
            return Finding(
                "γ has become singular: it is divided by the dissipation D, which vanishes at an "
                "equilibrium.",
                "Stop earlier with stop_eps or steps",
                "gamma-singular",
            )
        return None

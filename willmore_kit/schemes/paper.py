"""The paper's scheme (its section 3.3), for any explicit tangential speed w."""

from __future__ import annotations

import numpy as np

from ..compiler.duals import Record, named, names, reciprocal, value
from ..compiler.kernels import kernel
from ..errors import Finding
from ..geometry import Array, Records, next_index
from ..gradients import TERMS, VELOCITY
from ..problem import Problem
from ..solver import outcomes
from ..solver.jacobian import Shape
from .base import Integrator, Symptoms, Task
from .implicit import ImplicitScheme, Multipliers
from .scipy_steps import FallbackIntegrator

#: On a circle at rest the equation for γ reads 0·γ = 0. A gradient of this size, in units of
#: (2π/L)³, is added to D so that γ is 0 there. It is far below any gradient that moves a curve.
_GRADIENT_FLOOR = 1e-8
#: γ is meant to be a small correction. In the paper's examinations |γ| stays below 2.
_SINGULAR_GAMMA = 5
#: The Willmore flow has only the unknown γ, and only the rows up to "energy".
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


class PaperScheme(ImplicitScheme):
    """The base class of the paper's scheme, for any tangential speed."""

    equations = staticmethod(equations)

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

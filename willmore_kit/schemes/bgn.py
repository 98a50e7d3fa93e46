"""The linear scheme of Barrett, Garcke and Nürnberg, the field's standard, for comparison."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..compiler.duals import Record, named, names, reciprocal, value
from ..geometry import Array, Records, next_index
from ..solver.jacobian import Shape
from ..solver.problem import Problem
from .base import Integrator, Task
from .implicit import ImplicitScheme, NewtonIntegrator

_VERTEX = names("Vx Vy k")
_ROWS = names("curvature_x curvature_y motion")


def _equations(
    step: Record,
    constants: Array,
    old: Records,
    vertices: Array,
    scalars: Array,
    work: Array,
    rows: Array,
) -> float:
    """Evaluate the equations. k̃ is from the previous step, and the rest from the old polygon."""
    u = named(vertices, _VERTEX)
    out = named(rows, _ROWS)
    n = len(old)
    dt = step.dt
    dissipation = 0.0
    for i in range(n):
        o = old[i]
        s = old[next_index(i, n)]
        before = u[i - 1]
        here = u[i]
        ahead = u[next_index(i, n)]
        left, right = reciprocal(o.r), reciprocal(s.r)
        m = 0.5 * (o.r + s.r)
        wx = 0.5 * (o.ey + s.ey)
        wy = -0.5 * (o.ex + s.ex)
        SXx, SXy = o.ex * left - s.ex * right, o.ey * left - s.ey * right
        k_old = o.carried
        if not step.carries:  # at the start, the k that best solves k ω = S X̃
            k_old = (wx * SXx + wy * SXy) * o.g * o.q
        SVx = (here.Vx - before.Vx) * left + (here.Vx - ahead.Vx) * right
        SVy = (here.Vy - before.Vy) * left + (here.Vy - ahead.Vy) * right
        Sk = (here.k - before.k) * left + (here.k - ahead.k) * right
        flux = wx * here.Vx + wy * here.Vy
        out[i].curvature_x = here.k * wx - SXx - dt * SVx
        out[i].curvature_y = here.k * wy - SXy - dt * SVy
        out[i].motion = dt * (flux + Sk - 0.5 * m * (k_old * k_old - step.c0 * step.c0) * here.k)
        dissipation += value(flux * flux) / m
    return dissipation


@dataclass(frozen=True)
class BGN(ImplicitScheme):
    """The linear scheme of Barrett, Garcke and Nürnberg, for the Willmore flow with a fixed ``dt``.

    Its equations are::

        ω_i·ΔX_i/Δt + (S k)_i − ½ m_i (k̃_i² − c0²) k_i = 0,    k_i ω_i − (S X)_i = 0

    S is the stiffness matrix of the old polygon, m_i = r̂_i and ω_i = m_i δA_i. The scheme is of
    order 1 in Δt and has no energy identity. It linearises k³ as k̃²k, so it differs from the
    scheme BGN1 of Jiang, Su and Zhang, who solve for k³.

    Example:
        >>> import willmore_kit as wk
        >>> wk.evolve(wk.curves.ellipse(), scheme=wk.BGN(), dt=1e-4, steps=10).status
        'completed'
    """

    flows = ("willmore",)
    takes_energy = False
    equations = staticmethod(_equations)

    def shape(self, problem: Problem) -> Shape:
        return Shape(fields=len(_VERTEX), border=0, reach=1)

    def integrator(self, task: Task) -> Integrator:
        return _Integrator(self, task)


class _Integrator(NewtonIntegrator):
    """Passes the curvature k̃ of the last step on to a resumed run."""

    def __init__(self, scheme: BGN, task: Task) -> None:
        super().__init__(scheme, task)
        if task.past is not None and isinstance(task.past.memory, np.ndarray):
            self.system.old["carried"] = task.past.memory * self.units.length
            self.system.step["carries"] = True

    def columns(self) -> dict[str, int]:
        columns = super().columns()
        del columns["dissipation"]  # the scheme has no energy identity
        return columns

    @property
    def memory(self) -> Array | None:
        if not self.system.step[0]["carries"]:
            return None
        return self.system.old["carried"] / self.units.length

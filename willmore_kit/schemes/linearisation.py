"""The polygon with equal edges at an equilibrium: Newton's method for it, and its stability.

With V = 0, the residual of a step is the exact force, and its Jacobian is mass + (Δt/2) Hessian,
with the Hessian of the Lagrangian. So the factorisation of a step serves both purposes, in O(N).
"""

from __future__ import annotations

import dataclasses

import numpy as np

from .. import geometry
from ..compiler.duals import named
from ..compiler.kernels import direct
from ..geometry import Array, update_geometry
from ..problem import Fixed, Problem
from ..solver.jacobian import factorise, solve
from ..solver.lanczos import largest_eigenvalues
from ..solver.newton import correction_norms
from ..solver.saddles import NEUTRAL_RATE
from ..solver.system import System, evaluate, linearise, new_system
from ..solver.units import Units
from .equal_edges import SCALARS, VERTEX, EqualEdges

#: Newton's method is a time step of this size. Its drag only removes the rigid motions.
_LONG_STEP = 1e3


class PolygonLinearisation:
    """A polygon at or near an equilibrium. Internally it is centred, with length 2π."""

    def __init__(self, curve: Array, problem: Problem) -> None:
        if problem.is_rigid(curve):  # the length alone then fixes the area
            problem = dataclasses.replace(problem, fixed=Fixed(length=True, area=False))
        self._problem = problem
        self._scales = problem.scales(curve)
        self._units = units = Units(curve, np.zeros(2), self._scales.rigidity, rounded=False)
        shape = EqualEdges().shape(problem.fixed)
        self._system = new_system(problem, units, EqualEdges.equations, shape)
        self._conserved = 2 * np.pi, geometry.signed_area(units.curve)
        self._iterate((2 * np.pi / len(curve)) ** 2, 1, 0.0)  # finds the multipliers

    def _iterate(self, dt: float, count: int, fraction: float) -> bool:
        self._system.step["dt"] = dt
        return bool(direct(_iterate, self._system, *self._conserved, count, fraction))

    def solve_equilibrium(self, length: float | None = None, area: float | None = None) -> bool:
        """Move to the nearby equilibrium with this length and area. Return whether it is found."""
        if length is not None and area is not None:
            self._conserved = length / self._units.length, area / self._units.area
        return self._iterate(_LONG_STEP, 30, 1.0)

    @property
    def curve(self) -> Array:
        """The polygon, in the user's coordinates."""
        old = self._system.old
        return self._units.to_user_curves(np.column_stack([old["x"], old["y"]]))

    @property
    def values(self) -> Array:
        """The energy and the multipliers λ and μ, in the user's units."""
        real = self._system.real
        lam = real.vertices[:, -1].mean() * self._units.density
        mu = real.scalars.view(SCALARS)["mu"].item() * self._units.pressure
        return np.array([self._problem.energy.value(self.curve), lam, mu])

    def modes(self, count: int, accuracy: float = 1e-7) -> tuple[Array, Array, int]:
        """Return the ``count`` largest growth rates, their modes, and the number above zero.

        This is a shift-and-invert method. A step of size 2/shift multiplies a mode by the gain
        shift/(shift − rate). So the largest gains belong to the largest rates, if the shift is
        above every rate. With a count of 1, a double rate may be counted once.
        """
        system = self._system
        tension = np.abs(system.real.vertices[:, -1] - system.step[0]["c0"] ** 2 / 2).max()
        shift = (2.5 * (system.old["k"] ** 2).max() + tension) ** 2 + 1  # mostly high enough
        excluded = self._neutral_motions()
        while True:
            self._iterate(2 / shift, 1, 0.0)
            neutral = 1 / (1 - NEUTRAL_RATE / shift)
            if found := largest_eigenvalues(system, excluded, count, accuracy, neutral):
                gains, motions = found
                rates = shift * (1 - 1 / gains)
                unstable = int((rates > NEUTRAL_RATE).sum())
                return rates[:count] / self._units.time, motions[:count], unstable
            shift *= 16

    def _neutral_motions(self) -> Array:
        """Return a basis of the motions that keep the energy, as the Lanczos iteration needs it."""
        old = self._system.old
        n = len(old)
        fixed = self._problem.fixed
        motions = self._problem.energy.neutral_motions(
            self.curve, self._scales.energy, not any(fixed)
        )
        tangents = np.column_stack([old["Tx"], old["Ty"]])
        vectors = geometry.cross(motions, tangents)
        if self._system.step[0]["slides"]:
            sliding = np.sqrt(n) * (motions * tangents).sum(axis=2).mean(axis=1)
            vectors = np.column_stack([vectors, sliding])
        # The rotation of a circle has no normal part. With both constraints, this is no circle.
        _, singular_values, basis = np.linalg.svd(vectors, full_matrices=False)
        return np.asarray(basis[singular_values > (1e-9 if all(fixed) else 1e-4) * np.sqrt(n)])


def _iterate(system: System, length: float, area: float, count: int, fraction: float) -> bool:
    """Apply Newton's method to force = 0. With a fraction of 0, correct only the multipliers."""
    step = system.step[0]
    old = system.old
    x = system.x
    vertices = named(system.real.vertices, VERTEX)
    whole = named(system.real.scalars, SCALARS)[0]
    previous = np.inf
    for _ in range(count):
        _, step.length, A, _ = update_geometry(old, step.c0)
        step.length_gap = length - step.length
        step.area_gap = area - A
        evaluate(system)
        if previous > 1e-5:  # nearer than that, the last Jacobian will do
            linearise(system)
            factorise(system.jacobian)
        # A step sees the force half way along ΔX, but the constraints at its end. Halving the
        # force's residual evens that out, and halves the multipliers' correction with it.
        for i in range(len(old)):
            x[system.jacobian.row_of[i]] *= 0.5
            x[system.jacobian.row_of[i] + 1] *= 0.5
        solve(system.jacobian, x)
        size, strain = correction_norms(system)
        if not size < np.inf:
            return False
        damping = 0.3 / strain if fraction * strain > 0.3 else 1.0
        for i in range(len(old)):
            change = named(x[None, system.jacobian.row_of[i] :], VERTEX)[0]
            old[i].x -= fraction * damping * step.dt * change.Vx
            old[i].y -= fraction * damping * step.dt * change.Vy
            vertices[i].nu -= 2.0 * damping * change.nu
        last = named(x[None, len(x) - system.real.scalars.size :], SCALARS)[0]
        whole.mu = whole.mu - 2.0 * damping * last.mu
        if not step.slides:  # if it does, σ is a speed, which is 0 at rest
            whole.sigma = whole.sigma - 2.0 * damping * last.sigma
        is_rounding = 0.5 * previous < size < 1e-7
        if fraction and (size < 1e-10 or is_rounding):
            update_geometry(old, step.c0)
            return True
        previous = size
    return False

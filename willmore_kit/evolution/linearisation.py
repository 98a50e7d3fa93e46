"""The polygon with equal edges at an equilibrium: Newton's method for it, and its stability.

With V = 0, the residual of a step is the exact force, and its Jacobian is mass + (Δt/2) Hessian,
with the Hessian of the Lagrangian. So the factorisation of a step serves both purposes, in O(N).
"""

from __future__ import annotations

import numpy as np

from .. import geometry
from ..compiler.duals import named
from ..compiler.kernels import compiled, direct
from ..energies import Energy
from ..geometry import Array, update_geometry
from ..schemes.base import Fixed
from ..schemes.equal_edges import SCALARS, VERTEX, EqualEdges
from ..solver.jacobian import factorise, solve
from ..solver.lanczos import largest_eigenvalues
from ..solver.monitor import scales_of
from ..solver.newton import correction_norms
from ..solver.outcomes import NEUTRAL_RATE
from ..solver.system import System, evaluate, linearise, new_system
from .neutral_motions import neutral_motions

#: Newton's method is a time step of this size. Its drag only removes the rigid motions.
_LONG_STEP = 1e3


class PolygonLinearisation:
    """A polygon at or near an equilibrium. Internally it is centred, with length 2π."""

    def __init__(self, curve: Array, fixed: Fixed, c0: float, energy: Energy | None = None) -> None:
        self.centre = curve.mean(axis=0)
        self._unit = unit = float(geometry.edge_lengths(curve).sum() / (2 * np.pi))
        X = (curve - self.centre) / unit
        if all(fixed) and geometry.is_regular(X):  # there the length alone fixes the area
            fixed = Fixed(length=True, area=False)
        self._fixed = fixed
        self._c0 = c0
        self._energy = energy
        self._scales = scales_of(energy, curve, c0, fixed.length)
        self._rigidity = self._scales.rigidity
        equations = EqualEdges.equations
        formula = None
        if energy is not None:
            equations = EqualEdges.formula_equations
            formula = energy._constants(c0, self.centre, unit, self._rigidity / unit**2)
        shape = EqualEdges().shape(fixed)
        self._system = system = new_system(X, equations, shape, (), formula=formula)
        step = system.step[0]
        step["c0"] = c0 * unit
        step["fix_length"] = fixed.length
        step["fix_area"] = fixed.area
        self._conserved = 2 * np.pi, geometry.signed_area(X)
        self._iterate((2 * np.pi / len(X)) ** 2, 1, 0.0)  # finds the multipliers

    def _iterate(self, dt: float, count: int, fraction: float) -> bool:
        self._system.step["dt"] = dt
        return bool(direct(_iterate, self._system, *self._conserved, count, fraction))

    def solve_equilibrium(self, length: float | None = None, area: float | None = None) -> bool:
        """Move to the nearby equilibrium with this length and area. Return whether it is found."""
        if length is not None and area is not None:
            self._conserved = length / self._unit, area / self._unit**2
        return self._iterate(_LONG_STEP, 30, 1.0)

    def shift(self, offset: Array) -> None:
        """Translate the polygon."""
        self.centre = self.centre + offset

    @property
    def curve(self) -> Array:
        """The polygon, in the user's coordinates."""
        old = self._system.old
        return np.asarray(np.column_stack([old["x"], old["y"]]) * self._unit + self.centre)

    @property
    def values(self) -> Array:
        """The energy and the multipliers λ and μ, in the user's units."""
        system = self._system
        unit = self._unit
        B = compiled(update_geometry)(system.old, system.step[0]["c0"])[0]
        lam, mu = system.real.vertices[:, -1].mean(), system.real.scalars.view(SCALARS)["mu"].item()
        energy = B / unit if self._energy is None else self._energy._value(self.curve, self._c0)
        return np.array([energy, self._rigidity * lam / unit**2, self._rigidity * mu / unit**3])

    def modes(self, count: int, accuracy: float = 1e-7) -> tuple[Array, Array, int]:
        """Return the ``count`` largest growth rates, their modes, and the number above zero.

        This is a shift-and-invert method. A step of size 2/shift multiplies a mode by the gain
        shift/(shift − rate). So the largest gains belong to the largest rates, if the shift is
        above every rate. With a count of 1, a double rate may be counted once.
        """
        system = self._system
        tension = np.abs(system.real.vertices[:, -1]).max() + system.step[0]["c0"] ** 2 / 2
        shift = (2.5 * (system.old["k"] ** 2).max() + tension) ** 2 + 1  # mostly high enough
        excluded = self._rigid_motions() if self._energy is None else self._symmetries(self._energy)
        while True:
            self._iterate(2 / shift, 1, 0.0)
            neutral = 1 / (1 - NEUTRAL_RATE / shift)
            if found := largest_eigenvalues(system, excluded, count, accuracy, neutral):
                gains, motions = found
                rates = shift * (1 - 1 / gains)
                unstable = int((rates > NEUTRAL_RATE).sum())
                return rates[:count] * self._rigidity / self._unit**4, motions[:count], unstable
            shift *= 16

    def _rigid_motions(self) -> Array:
        """Return the normal parts of the translations and, except on a circle, of the rotation."""
        old = self._system.old
        nx, ny = old["Ty"], -old["Tx"]
        rotation = old["x"] * ny - old["y"] * nx
        turns = all(self._fixed) or np.abs(rotation).max() > 1e-4
        return np.array([nx, ny, rotation] if turns else [nx, ny])

    def _symmetries(self, energy: Energy) -> Array:
        """Return a basis of the neutral motions, in the form that the Lanczos iteration uses."""
        old = self._system.old
        n = len(old)
        tangents = np.column_stack([old["Tx"], old["Ty"]])
        slides = bool(self._system.step[0]["slides"])
        size = self._scales.energy
        vectors = np.zeros((0, n + slides))
        for motion in neutral_motions(self.curve, energy, self._c0, size, not any(self._fixed)):
            sliding = [np.sqrt(n) * (motion * tangents).sum(axis=1).mean()] if slides else []
            vectors = np.vstack([vectors, np.append(geometry.cross(motion, tangents), sliding)])
        # The rotation of a circle has no normal part.
        _, singular_values, basis = np.linalg.svd(vectors, full_matrices=False)
        return np.asarray(basis[singular_values > 1e-4 * np.sqrt(n)])


def _iterate(system: System, length: float, area: float, count: int, fraction: float) -> bool:
    """Apply Newton's method to force = 0. With a fraction of 0, correct only the multipliers."""
    step = system.step[0]
    old = system.old
    x = system.x
    u = named(system.real.vertices, VERTEX)
    g = named(system.real.scalars, SCALARS)[0]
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
            u[i].nu -= 2.0 * damping * change.nu
        last = named(x[None, len(x) - system.real.scalars.size :], SCALARS)[0]
        g.mu = g.mu - 2.0 * damping * last.mu
        if not step.slides:  # if it does, σ is a speed, which is 0 at rest
            g.sigma = g.sigma - 2.0 * damping * last.sigma
        is_rounding = 0.5 * previous < size < 1e-7
        if fraction and (size < 1e-10 or is_rounding):
            update_geometry(old, step.c0)
            return True
        previous = size
    return False

"""The equal-edge polygon at rest: Newton's method straight to it, and its small motions.

With V = 0, a step's residual is the exact force, and its Jacobian is mass + (Δt/2) Hessian, where
the Hessian is the Lagrangian's. So the flow's own factorisation serves both jobs, in O(N).
"""

from __future__ import annotations

import numpy as np

from .. import geometry
from ..compiler.duals import named
from ..compiler.kernels import compiled, direct
from ..geometry import Array, survey
from ..schemes.base import Fixed
from ..schemes.equal_edges import VERTEX, WHOLE, EqualEdges
from ..solver.jacobian import divide, factorise
from ..solver.lanczos import largest_gains
from ..solver.newton import measure
from ..solver.outcomes import NEUTRAL_RATE
from ..solver.system import System, evaluate, linearise, new_system

#: Newton's method is a step of this length. Its drag only pins the rigid motions.
_LONG = 1e3


class Rest:
    """A polygon at or near an equilibrium. Inside, it is centred and has the length 2π."""

    def __init__(self, curve: Array, fixed: Fixed, c0: float) -> None:
        self.centre = curve.mean(axis=0)
        self._unit = unit = float(geometry.edge_lengths(curve).sum() / (2 * np.pi))
        X = (curve - self.centre) / unit
        if all(fixed) and geometry.is_regular(X):  # there the length alone fixes the area
            fixed = Fixed(length=True, area=False)
        self._fixed = fixed
        scheme = EqualEdges()
        self._system = system = new_system(X, EqualEdges.equations, scheme.shape(fixed), ())
        step = system.step[0]
        step["c0"] = c0 * unit
        step["fix_length"] = fixed.length
        step["fix_area"] = fixed.area
        self._held = 2 * np.pi, geometry.signed_area(X)
        self._iterate((2 * np.pi / len(X)) ** 2, 1, 0.0)  # finds the multipliers

    def _iterate(self, dt: float, count: int, share: float) -> bool:
        self._system.step["dt"] = dt
        return bool(direct(_iterate, self._system, *self._held, count, share))

    def settle(self, length: float | None = None, area: float | None = None) -> bool:
        """Go to the equilibrium nearby, with these values of what is fixed. Tell if it is found."""
        if length is not None and area is not None:
            self._held = length / self._unit, area / self._unit**2
        return self._iterate(_LONG, 30, 1.0)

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
        """B, λ and μ."""
        system = self._system
        unit = self._unit
        B = compiled(survey)(system.old, system.step[0]["c0"])[0]
        lam, mu = system.real.vertices[:, -1].mean(), system.real.whole.view(WHOLE)["mu"].item()
        return np.array([B / unit, lam / unit**2, mu / unit**3])

    def modes(self, count: int, accuracy: float = 1e-7) -> tuple[Array, Array, int]:
        """The ``count`` largest rates, their normal motions, and how many rates are positive.

        A step of length 2/shift multiplies a mode by the gain shift/(shift − rate). So the largest
        gains belong to the largest rates, if the shift lies above every rate. With a count of 1, a
        rate that occurs twice may be counted once.
        """
        system = self._system
        tension = np.abs(system.real.vertices[:, -1]).max() + system.step[0]["c0"] ** 2 / 2
        shift = (2.5 * (system.old["k"] ** 2).max() + tension) ** 2 + 1  # mostly high enough
        while True:
            self._iterate(2 / shift, 1, 0.0)
            neutral = 1 / (1 - NEUTRAL_RATE / shift)
            if found := largest_gains(system, self._rigid_motions(), count, accuracy, neutral):
                gains, motions = found
                rates = shift * (1 - 1 / gains)
                unstable = int((rates > NEUTRAL_RATE).sum())
                return rates[:count] / self._unit**4, motions[:count], unstable
            shift *= 16

    def _rigid_motions(self) -> Array:
        """The normal parts of the translations, and of the rotation unless this is a circle."""
        old = self._system.old
        nx, ny = old["Ty"], -old["Tx"]
        rotation = old["x"] * ny - old["y"] * nx
        turns = all(self._fixed) or np.abs(rotation).max() > 1e-4
        return np.array([nx, ny, rotation] if turns else [nx, ny])


def _iterate(system: System, length: float, area: float, count: int, share: float) -> bool:
    """Newton's method for force = 0. With a share of 0 it corrects only the multipliers."""
    step = system.step[0]
    old = system.old
    x = system.x
    u = named(system.real.vertices, VERTEX)
    g = named(system.real.whole, WHOLE)[0]
    previous = np.inf
    for _ in range(count):
        _, step.length, A, _ = survey(old, step.c0)
        step.length_gap = length - step.length
        step.area_gap = area - A
        evaluate(system)
        if previous > 1e-5:  # nearer than that, the last Jacobian will do
            linearise(system)
            factorise(system.jacobian)
        # A step sees the force half way along ΔX, but the constraints at its end. Halving the
        # force's residual evens that out, and halves the multipliers' correction with it.
        for i in range(len(old)):
            x[system.jacobian.place[i]] *= 0.5
            x[system.jacobian.place[i] + 1] *= 0.5
        divide(system.jacobian, x)
        size, strain = measure(system)
        if not size < np.inf:
            return False
        damping = 0.3 / strain if share * strain > 0.3 else 1.0
        for i in range(len(old)):
            change = named(x[None, system.jacobian.place[i] :], VERTEX)[0]
            old[i].x -= share * damping * step.dt * change.Vx
            old[i].y -= share * damping * step.dt * change.Vy
            u[i].nu -= 2.0 * damping * change.nu
        last = named(x[None, len(x) - system.real.whole.size :], WHOLE)[0]
        g.mu = g.mu - 2.0 * damping * last.mu
        g.sigma = g.sigma - 2.0 * damping * last.sigma
        is_rounding = 0.5 * previous < size < 1e-7
        if share and (size < 1e-10 or is_rounding):
            survey(old, step.c0)
            return True
        previous = size
    return False

"""The equal-edge polygon at rest: Newton's method straight to it, and its small motions.

With V = 0, a step's residual is the exact force, and its Jacobian is mass + (Δt/2) Hessian, where
the Hessian is the Lagrangian's. So the flow's own factorisation serves both jobs, in O(N).
"""

from __future__ import annotations

import numpy as np

from .. import geometry
from ..compiler.duals import named
from ..compiler.kernels import compiled, direct, kernel
from ..compiler.vectors import CHUNK, dot, subtract_multiple
from ..geometry import Array, survey
from ..solver.jacobian import divide, factorise
from ..solver.newton import measure
from ..solver.system import System, evaluate, linearise, new_system
from .base import Fixed
from .equal_edges import VERTEX, WHOLE, EqualEdges

#: Rates are in units of (2π/L)⁴. One below this is within the error of a curve "at rest".
NEUTRAL = 1e-4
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
        step["c0"], step["fix_length"], step["fix_area"] = c0 * unit, *fixed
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

        Block Lanczos iteration on (shift − rate)⁻¹, with a shift above every rate. With a count of
        1 the block is one vector, so that a rate which occurs twice may be counted once.
        """
        system = self._system
        step = self._system.step[0]
        tension = np.abs(system.real.vertices[:, -1]).max() + step["c0"] ** 2 / 2
        shift = (2.5 * (system.old["k"] ** 2).max() + tension) ** 2 + 1
        while True:
            self._iterate(2 / shift, 1, 0.0)
            gains, motions = self._largest_gains(count, accuracy, 1 / (1 - NEUTRAL / shift))
            if gains is not None:
                rates = shift * (1 - 1 / gains)
                return rates[:count] / self._unit**4, motions[:count], int((rates > NEUTRAL).sum())
            shift *= 16

    def _largest_gains(
        self, count: int, accuracy: float, neutral: float
    ) -> tuple[Array | None, Array]:
        """Eigenpairs of a step's response, down to the first that decays. None if one is < 0."""
        n = len(self._system.old)
        block = 1 if count == 1 else 4
        rigid = self._rigid_motions()
        seeds = np.random.default_rng(0).normal(size=(block, n))
        basis = np.zeros((len(rigid) + block, n + -n % CHUNK))
        basis[:, :n], images, size = np.vstack([rigid, seeds]), basis[:0], 12 + 6 * count
        while True:
            done = len(images)
            size = min(size, n + block)
            more = np.zeros((size - done, basis.shape[1]))
            basis = np.vstack([basis, more])
            images = np.vstack([images, more])
            direct(_lanczos, self._system, basis, images, len(rigid), done)
            Q = basis[len(rigid) : len(rigid) + size, :n]
            products = np.einsum("in,jn->ij", basis[len(rigid) :], images)
            gains, vectors = np.linalg.eigh((products[:size] + products[:size].T) / 2)
            if gains[0] < -1e-3:
                return None, Q
            wanted = min(max(count, (gains > neutral).sum() + 1), (gains > 1e-13).sum())
            gains = gains[::-1][:wanted]
            vectors = vectors[:, ::-1][:, :wanted]
            misses = np.linalg.norm(products[size:] @ vectors, axis=0)
            if size >= n or (misses < accuracy * np.minimum(gains, abs(gains - 1) + 1e-4)).all():
                return gains, np.einsum("ik,in->kn", vectors, Q)
            size += size // 2

    def _rigid_motions(self) -> Array:
        """The normal parts of the translations, and of the rotation unless this is a circle."""
        old = self._system.old
        nx, ny = old["Ty"], -old["Tx"]
        rotation = old["x"] * ny - old["y"] * nx
        turns = all(self._fixed) or np.abs(rotation).max() > 1e-4
        return np.array([nx, ny, rotation][: 2 + turns])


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
        if previous > 1e-5:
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
        if share and (size < 1e-10 or 0.5 * previous < size < 1e-7):
            survey(old, step.c0)
            return True
        previous = size
    return False


def _lanczos(system: System, basis: Array, images: Array, rigid: int, done: int) -> None:
    """Fill ``images`` with a step's normal response to each vector, and add them to the basis."""
    old = system.old
    place = system.jacobian.place
    x = system.x
    ahead = len(basis) - len(images)
    for k in range(0 if done else ahead):
        _orthonormalise(basis, k)
    for k in range(done, len(images)):
        for i in range(len(x)):
            x[i] = 0.0
        for i in range(len(old)):
            push = old[i].r * basis[rigid + k, i]
            x[place[i]] = push * old[i].Ty
            x[place[i] + 1] = -push * old[i].Tx
        divide(system.jacobian, x)
        for i in range(len(old)):
            basis[ahead + k, i] = images[k, i] = (
                x[place[i]] * old[i].Ty - x[place[i] + 1] * old[i].Tx
            )
        _orthonormalise(basis, ahead + k)


@kernel
def _orthonormalise(basis: Array, k: int) -> None:
    """Gram–Schmidt on row k, twice over. A row with nothing new in it becomes 0."""
    n = basis.shape[1]
    before = dot(basis, k * n, basis, k * n, n)
    for j in range(2 * k):
        overlap = dot(basis, k * n, basis, j % k * n, n)
        subtract_multiple(basis, k * n, basis, j % k * n, n, overlap)
    after = dot(basis, k * n, basis, k * n, n)
    scale = 1.0 / np.sqrt(after) if after > 1e-24 * before else 0.0
    for i in range(n):
        basis[k, i] *= scale

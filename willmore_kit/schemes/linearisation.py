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
from ..energies.base import free_motions, pivot, similarities
from ..geometry import Array, update_geometry
from ..geometry.ends import forces_on
from ..geometry.records import PINNED, REACTIONS
from ..geometry.resampling import along
from ..solver.jacobian import factorise, solve
from ..solver.lanczos import Shift, drag_weight, largest_eigenvalues
from ..solver.newton import correction_norms
from ..solver.problem import Fixed, Problem
from ..solver.saddles import NEUTRAL_RATE
from ..solver.system import System, evaluate, linearise, new_system
from ..solver.units import Units
from .equal_edges import SCALARS, VERTEX, EqualEdges

#: Newton's method is a time step of this size. Its drag only removes the rigid motions.
_LONG_STEP = 1e3
#: While the largest gain is this near to 1, the shift is far above every rate, and is lowered.
_CLUSTERED = 0.01
_SHIFT_FACTOR = 16
#: A rigid motion is slow if it changes the stresses by less than this fraction of their scale.
_SLOW = 1e-3
#: The round-off in a slow rate is below this fraction of that in the fastest. It matters if it
#: exceeds the second fraction of the rate, and the third number, per natural time.
_USUAL_NOISE = 0.2
_ACCURACY = 0.01
_LEAST_ROUND_OFF = 5e-6
#: Where it matters, the rates come from a coarser mesh, but not from one below this N.
_FINE_ENOUGH = 256


class PolygonLinearisation:
    """A polygon at or near an equilibrium. Internally it is centred, with length 2π.

    ``first_length`` is that of the start of the flow, on which the drag on sliding may depend.
    """

    round_off = 0.0

    def __init__(self, curve: Array, problem: Problem, first_length: float | None = None) -> None:
        if problem.is_rigid(curve):  # the length alone then fixes the area
            problem = dataclasses.replace(problem, fixed=Fixed(length=True, area=False))
        self._problem = problem
        self._first_length = first_length
        self._scales = problem.scales(curve)
        #: The round-off in a growth rate, which is that of the fastest rate on the mesh.
        self._noise = 16 * np.finfo(float).eps * (geometry.edge_count(curve) / (2 * np.pi)) ** 4
        self._units = units = Units(
            curve, np.zeros(2), self._scales.rigidity, problem.diffuses, rounded=False
        )
        shape = EqualEdges().shape(problem)
        self._system = new_system(problem, units, EqualEdges.equations, shape)
        first_radius = first_length / (2 * np.pi * units.length) if first_length else 1.0
        self._system.step["drag"] = problem.sliding_drag(first_radius)
        self._conserved = 2 * np.pi, geometry.signed_area(units.curve)
        self._iterate((2 * np.pi / len(curve)) ** 2, 1, 0.0)  # finds the multipliers

    def _iterate(self, dt: float, count: int, fraction: float) -> bool:
        self._system.step["dt"] = dt
        return bool(direct(_iterate, self._system, *self._conserved, count, fraction))

    def solve_equilibrium(self, length: float | None = None, area: float | None = None) -> bool:
        """Move to the nearby equilibrium with this length and area. Return whether it is found."""
        if length is not None and area is not None:
            self._conserved = length / self._units.length, area / self._units.area
        longest = min(_LONG_STEP / self._scales.softness, 0.01 / self._noise)
        return self._iterate(max(_LONG_STEP, longest), 30, 1.0)

    @property
    def curve(self) -> Array:
        """The polygon, in the user's coordinates."""
        old = self._system.old
        return self._units.to_user_curves(np.column_stack([old["x"], old["y"]]))

    @property
    def values(self) -> Array:
        """The energy and the multipliers λ and μ, in the user's units."""
        lam = self._tensions.mean() * self._units.density
        mu = self._system.real.scalars.view(SCALARS)["mu"].item() * self._units.pressure
        return np.array([self._problem.energy.value(self.curve), lam, mu])

    @property
    def _tensions(self) -> Array:
        first_edge = int(self._problem.ends is not None)
        return self._system.real.vertices[first_edge:, VERTEX.names.index("nu")]

    @property
    def reactions(self) -> Array:
        """The forces of the supports, in the order of REACTIONS and in the user's units."""
        return np.array([self._system.step[0][name] for name in REACTIONS]) * self._units.density

    def modes(self, count: int, accuracy: float = 1e-7) -> tuple[Array, Array, int]:
        """Return the ``count`` largest growth rates, their modes, and the number above zero.

        With a count of 1, that number says only whether there is any.
        """
        excluded = self._neutral_motions()
        rigid_rates, rigid_modes = np.zeros(0), np.zeros((0, len(self._system.old)))
        is_loaded = forces_on(self._problem.ends).any()
        if is_loaded or self._problem.energy.depends_on("x", "y", "theta"):
            slow, rigid_rates, rigid_modes = self._slow_rigid_motions()
            # Each basis is orthonormal, so a motion that both have adds a singular value near 0.
            excluded = _orthonormal(np.vstack([excluded, slow]), 0.01)[1]
        limit = min(NEUTRAL_RATE, max(NEUTRAL_RATE * self._scales.softness, 10 * self._noise))
        rates, modes = self._largest_rates(excluded, count, accuracy, limit)
        round_off = _USUAL_NOISE * self._noise
        smallest = np.abs(rates).min(initial=np.inf)
        least = _LEAST_ROUND_OFF * self._scales.softness
        if round_off > max(_ACCURACY * smallest, least) and (coarser := self._coarser()):
            rates, modes, unstable = coarser.modes(count, accuracy)
            self.round_off = coarser.round_off
            return rates, _interpolated(modes, self.curve), unstable
        matters = round_off > max(_ACCURACY * smallest, _LEAST_ROUND_OFF)
        self.round_off = round_off / self._units.time if matters else 0.0
        unstable = int((rates > limit).sum() + (rigid_rates > 0).sum())
        rates, modes = np.append(rates, rigid_rates), np.vstack([modes, rigid_modes])
        order = np.argsort(-rates, kind="stable")[:count]
        return rates[order] / self._units.time, self._normal_motions(modes[order]), unstable

    def _coarser(self) -> PolygonLinearisation | None:
        """Return the same equilibrium on a mesh with less round-off, if there is one."""
        curve = self.curve
        n = geometry.edge_count(curve)
        if n <= _FINE_ENOUGH:
            return None
        length, area = geometry.perimeter(curve), geometry.signed_area(curve)
        points = along(curve)(np.linspace(0, 1, max(n // 4, _FINE_ENOUGH) + 1))
        points = geometry.like(curve, points if self._problem.ends else points[:-1])
        coarser = PolygonLinearisation(points, self._problem, self._first_length)
        return coarser if coarser.solve_equilibrium(length, area) else None

    def _largest_rates(
        self, excluded: Array, count: int, accuracy: float, limit: float
    ) -> tuple[Array, Array]:
        """Return the ``count`` largest rates, any further ones above ``limit``, and their modes.

        This is a shift-and-invert method. A step of size 2/shift multiplies a mode by the gain
        shift/(shift − rate). So the largest gains belong to the largest rates, if the shift is
        above every rate. But if it is far above them, the gains are hard to tell apart.
        """
        system = self._system
        # The multipliers also balance the constant part of f, which has no effect on the rates.
        mean_density = self._problem.energy.value(self.curve) / (2 * np.pi * self._units.energy)
        constants = [[system.step[0]["c0"] ** 2 / 2], [mean_density]]
        tension = np.abs(self._tensions - constants).max(axis=1).min()
        power = 3 if self._problem.diffuses else 2
        shift = (2.5 * (system.old["k"] ** 2).max() + tension) ** power + 1  # mostly high enough
        lowest = max(100 * self._scales.softness, 1e4 * self._noise)
        while True:
            self._iterate(2 / shift, 1, 0.0)
            neutral = 1 / (1 - limit / shift)
            clustered = _CLUSTERED if shift > lowest else 0.0
            found = largest_eigenvalues(system, excluded, count, accuracy, neutral, clustered)
            if found is Shift.TOO_LOW:
                shift *= _SHIFT_FACTOR
                lowest = np.inf
            elif found is Shift.TOO_HIGH:
                shift /= _SHIFT_FACTOR
            else:
                return shift * (1 - 1 / found[0]), found[1]

    def _drag_vectors(self, motions: Array) -> Array:
        """Return the parts of some motions that meet drag, as the Lanczos iteration holds them."""
        old = self._system.old
        step = self._system.step[0]
        tangents = np.column_stack([old["Tx"], old["Ty"]])
        vectors = geometry.cross(motions, tangents)
        if step["diffuses"]:
            fluxes = np.cumsum(vectors * old["g"], axis=1)
            vectors = fluxes - fluxes.mean(axis=1, keepdims=True)
        weights = drag_weight(old["support"])
        vectors = vectors * np.sqrt(weights)
        if step["slides"]:
            sliding = (motions * tangents).sum(axis=2) @ weights
            vectors = np.column_stack([vectors, np.sqrt(step["drag"] / weights.sum()) * sliding])
        return vectors

    def _normal_motions(self, vectors: Array) -> Array:
        """Return the normal motions of drag vectors whose entry for sliding is left out."""
        if not self._problem.diffuses:
            roots = np.sqrt(drag_weight(self._system.old["support"]))
            return np.divide(vectors, roots, out=np.zeros(vectors.shape), where=roots > 0)
        return np.asarray((vectors - np.roll(vectors, 1, axis=1)) / self._system.old["g"])

    def _basis(self, motions: Array) -> tuple[Array, Array]:
        """Return combinations of the motions, and their drag vectors, which are orthonormal."""
        # The rotation of a circle has no normal part. With both constraints, this is no circle.
        least = 1e-9 if all(self._problem.fixed) else 1e-4
        return _orthonormal(self._drag_vectors(motions), least * np.sqrt(motions.shape[1]))

    def _neutral_motions(self) -> Array:
        """Return a basis of the motions that keep the energy."""
        may_dilate = not any(self._problem.fixed)
        energy = self._problem.energy
        return self._basis(energy.neutral_motions(self.curve, self._scales.energy, may_dilate))[1]

    def _slow_rigid_motions(self) -> tuple[Array, Array, Array]:
        """Return a basis of the rigid motions that hardly deform the curve, and their modes.

        Those modes that are not neutral are returned with their rates. These come from the forces
        on the curve alone (Rayleigh–Ritz), and so are not lost in the round-off of its stiffness.
        """
        curve = self.curve
        n = len(curve)
        units = self._units
        offsets = (curve - pivot(curve, self._problem.ends)) / units.length
        allowed = free_motions(curve, self._problem.ends, may_dilate=False)
        combinations, basis = self._basis(similarities(offsets)[allowed])
        if not len(basis):
            return basis, np.zeros(0), basis[:, :n]
        combinations = combinations @ np.eye(3)[allowed]
        hessian, stresses = self._problem.energy.rigid_variations(curve)
        # These move the curve by L/2π, in the root mean square.
        combinations = (
            combinations * np.sqrt(geometry.edge_count(curve)) * [units.length, units.length, 1]
        )
        stresses = combinations @ stresses / units.density
        directions, responses, _ = np.linalg.svd(stresses, full_matrices=False)
        slow = directions.T[responses < _SLOW]
        curvatures = slow @ combinations @ hessian @ combinations.T @ slow.T
        rates, vectors = np.linalg.eigh(-curvatures / (2 * np.pi * units.energy))
        slow = vectors.T @ slow
        round_off = 1e-14 * responses[0]
        counts = np.abs(rates) > NEUTRAL_RATE * np.linalg.norm(slow @ stresses, axis=1) + round_off
        return slow @ basis, rates[counts], (slow @ basis)[counts, :n]


def _interpolated(modes: Array, curve: Array) -> Array:
    """Return the modes of a coarser mesh at the vertices of this curve."""
    values = modes if geometry.is_open(curve) else np.column_stack([modes, modes[:, 0]])
    places = np.arange(len(curve)) / geometry.edge_count(curve)
    return np.array([np.interp(places, np.linspace(0, 1, len(row)), row) for row in values])


def _orthonormal(vectors: Array, least: float) -> tuple[Array, Array]:
    """Return combinations of the rows that are orthonormal, as coefficients and as vectors.

    Those with a singular value below ``least`` are left out.
    """
    left, singular_values, right = np.linalg.svd(vectors, full_matrices=False)
    is_kept = singular_values > least
    return (left.T / np.where(is_kept, singular_values, 1)[:, None])[is_kept], right[is_kept]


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
            if old[i].support < PINNED:
                old[i].x -= fraction * damping * step.dt * change.Vx
                old[i].y -= fraction * damping * step.dt * change.Vy
            vertices[i].nu -= 2.0 * damping * change.nu
        last = named(x[None, len(x) - system.real.scalars.size :], SCALARS)[0]
        whole.mu = whole.mu - 2.0 * damping * last.mu
        if old[0].support >= PINNED or old[-1].support >= PINNED:
            whole.slide = vertices[1].nu
        for i in range(len(old) if step.diffuses else 0):  # at rest, the potential is uniform
            vertices[i].mu = whole.mu
        if not step.slides:  # if it does, σ is a speed, which is 0 at rest
            whole.sigma = whole.sigma - 2.0 * damping * last.sigma
        is_rounding = 0.5 * previous < size < 1e-7
        if fraction and (size < 1e-10 or is_rounding):
            update_geometry(old, step.c0)
            evaluate(system)  # for the reactions
            return True
        previous = size
    return False

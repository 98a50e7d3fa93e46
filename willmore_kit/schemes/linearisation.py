"""The polygon with equal edges at an equilibrium: Newton's method for it, and its stability.

With V = 0, the residual of a step is the exact force, and its Jacobian is mass + (Δt/2) Hessian,
with the Hessian of the Lagrangian. So the factorisation of a step serves both purposes, in O(N).
"""

from __future__ import annotations

import dataclasses

import numpy as np

from .. import geometry
from ..compiler.kernels import direct
from ..compiler.vectors import aligned_zeros
from ..energies.base import free_motions, pivot, similarities
from ..energies.typed import clamp_moments
from ..geometry import Array, Clamped
from ..geometry.ends import forces_on
from ..geometry.records import REACTIONS
from ..geometry.resampling import along
from ..solver.lanczos import Shift, drag_weight, largest_eigenvalues
from ..solver.problem import Fixed, Problem
from ..solver.saddles import NEUTRAL_RATE
from ..solver.system import new_system
from ..solver.units import Units
from .corrector import Path, correct
from .equal_edges import SCALARS, VERTEX, EqualEdges

#: What is measured of an equilibrium. Those that do not apply to it are 0.
MOMENTS = ("moment_first", "moment_last")
VALUES = ("energy", "length", "area", "lam", "mu", *REACTIONS, *MOMENTS)
#: Newton's method is a time step of this size. Its drag only removes the rigid motions.
_LONG_STEP = 1e3
#: Along a branch it is longer, since a rate passes through 0 there. The second is for a curve that
#: its supports keep from moving rigidly, and that needs no drag.
_STEP_ON_A_BRANCH = (1e5, 1e9)
#: On a branch, a mode is unstable if its rate exceeds this, per natural time.
_ZERO_RATE = 1e-9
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
_NU, _MU = VERTEX.names.index("nu"), SCALARS.names.index("mu")


class PolygonLinearisation:
    """A polygon at or near an equilibrium. Internally it is centred, with length 2π.

    ``first_length`` is that of the start of the flow, on which the drag on sliding may depend.
    """

    round_off = 0.0
    #: How many of the latest rates are those of slow rigid motions, which are found otherwise.
    slow_motions = 0
    #: The drag of the latest :meth:`solve_on_plane`. Its tangent sees all rates lower by this.
    drag_rate = 0.0

    def __init__(self, curve: Array, problem: Problem, first_length: float | None = None) -> None:
        if problem.is_rigid(curve):  # the length alone then fixes the area
            problem = dataclasses.replace(problem, fixed=Fixed(length=True, area=False))
        self._problem = problem
        #: The problem by which the rigid motions are judged. Along a branch, its numbers change.
        self.loaded = problem
        self._first_length = first_length
        self._is_fixed = not free_motions(curve, problem.ends, may_dilate=False)
        self.scales = problem.scales(curve)
        #: The round-off in a growth rate, which is that of the fastest rate on the mesh.
        self._noise = 16 * np.finfo(float).eps * (geometry.edge_count(curve) / (2 * np.pi)) ** 4
        self._units = units = Units(
            curve, np.zeros(2), self.scales.rigidity, problem.diffuses, rounded=False
        )
        shape = EqualEdges().shape(problem)
        self._system = new_system(problem, units, EqualEdges.equations, shape)
        first_radius = first_length / (2 * np.pi * units.length) if first_length else 1.0
        self._system.step["drag"] = problem.sliding_drag(first_radius)
        length, area = 2 * np.pi * units.length, geometry.signed_area(curve)
        inputs = self.inputs(problem, length, area, np.asarray(curve)[[0, -1]])
        self._path = Path(
            inputs=np.zeros((3, len(inputs))),
            normal=np.zeros((0, 3)),
            tangent=np.zeros((len(curve) + 1, 3)),
            response=aligned_zeros(len(self._system.x)),
        )
        self.load_inputs(inputs)

    def inputs(self, problem: Problem, length: float, area: float, held: Array) -> Array:
        """Return the corrector's INPUTS for a problem like this one, with its ends at ``held``."""
        units = self._units
        ends = np.zeros((2, 3))
        ends[:, :2] = (held - units.origin) / units.length
        ends[:, 2] = [e.angle if isinstance(e, Clamped) else 0 for e in problem.ends or (0, 0)]
        sizes = [length / units.length, area / units.area, problem.energy.c0 * units.length]
        constants = problem.energy.constants(units.origin, units.length, units.density)
        return np.concatenate([sizes, ends.ravel(), constants.ravel()])

    def load_inputs(self, inputs: Array) -> None:
        """Take other :meth:`inputs`, and find the multipliers for them without moving."""
        self._path.inputs[0] = inputs
        self._iterate((2 * np.pi / len(self._system.old)) ** 2, 1, 0.0)

    def _iterate(self, dt: float, count: int, fraction: float, path: Path | None = None) -> float:
        self._system.step["dt"] = dt
        return float(direct(correct, self._system, path or self._path, count, fraction))

    def solve_equilibrium(self, length: float | None = None, area: float | None = None) -> bool:
        """Move to the nearby equilibrium with this length and area. Return whether it is found."""
        if length is not None and area is not None:
            self._path.inputs[0, :2] = length / self._units.length, area / self._units.area
        longest = min(_LONG_STEP / self.scales.softness, 0.01 / self._noise)
        return self._iterate(max(_LONG_STEP, longest), 30, 1.0) == 0

    def solve_on_plane(
        self, inputs: Array, normal: Array, needs_tangent: bool
    ) -> tuple[float, Array]:
        """Move to an equilibrium, by a change of the state that is orthogonal to ``normal``.

        ``inputs`` has the INPUTS and their derivative by the parameter. The results are the change
        of the parameter, which is NaN on failure, and the derivative of the state by it. That is
        only rough unless the caller ``needs_tangent``.
        """
        units = self._units
        self._path.inputs[:2] = inputs
        scaled = normal * units.length
        scaled[-1] = normal[-1]
        longest = _STEP_ON_A_BRANCH[self._is_fixed] / np.sqrt(self.scales.softness)
        dt = max(_LONG_STEP, min(longest, 0.01 / self._noise))
        # The error of an old Jacobian, times dt, would add a rigid motion to the tangent.
        small = 1e-5 if self._is_fixed else 0.01 / dt
        path = self._path._replace(normal=scaled, small=small if needs_tangent else 1e-3)
        shift = self._iterate(dt, 15, 1.0, path)
        self.drag_rate = 2 / (dt * units.time)
        self._path.inputs[0] += shift * inputs[1]
        tangent = self._path.tangent * (units.length, units.length, units.density)
        tangent[-1] = self._path.tangent[-1] * (1, units.pressure, 0)
        return shift, tangent

    def state(self, parameter: float, origin: Array) -> Array:
        """Return a row (x, y, ν) for each vertex, and then (parameter, μ, rigidity)."""
        system, units = self._system, self._units
        state = np.empty((len(system.old) + 1, 3))
        for axis, name in enumerate("xy"):
            state[:-1, axis] = system.old[name] * units.length + (units.origin - origin)[axis]
        state[:-1, 2] = system.real.vertices[:, _NU] * units.density
        if self._problem.ends:  # where there is no edge 0
            state[0, 2] = state[1, 2]
        rigidity = system.step[0]["rigidity"] * units.rigidity
        state[-1] = parameter, system.real.scalars[0, _MU] * units.pressure, rigidity
        return state

    def load_state(self, state: Array, origin: Array) -> None:
        """Take the positions and the multipliers from a :meth:`state`."""
        system, units = self._system, self._units
        for axis, name in enumerate("xy"):
            system.old[name] = (state[:-1, axis] - (units.origin - origin)[axis]) / units.length
        system.real.z[:] = 0.0
        system.real.vertices[:, _NU] = state[:-1, 2] / units.density
        system.real.scalars[0, _MU] = state[-1, 1] / units.pressure

    @property
    def curve(self) -> Array:
        """The polygon, in the user's coordinates."""
        old = self._system.old
        return self._units.to_user_curves(np.column_stack([old["x"], old["y"]]))

    @property
    def values(self) -> Array:
        """The VALUES, in the user's units."""
        system, units = self._system, self._units
        step = system.step[0]
        _, length, area, _ = direct(geometry.update_geometry, system.old, float(step["c0"]))
        tension = self._tensions.mean()
        values = np.zeros(len(VALUES))
        values[:5] = (
            self._energy(tension) * units.energy,
            length * units.length,
            area * units.area,
            tension * units.density,
            system.real.scalars[0, _MU] * units.pressure,
        )
        if self._problem.ends:
            values[5:9] = [step[name] * units.density for name in REACTIONS]
            values[9:] = clamp_moments(system.old, system.dual.work)
        return values

    def _energy(self, tension: float = np.nan) -> float:
        """Return the energy in the solver's units. For a formula, the monitor measures it."""
        system = self._system
        if monitor := self._problem.energy.monitor:
            tension = tension if self._problem.fixed.length else 0.0
            direct(monitor, system.step[0], system.energy, system.old, system.dual.work, tension)
        return float(system.step[0]["energy"])

    @property
    def is_ill_posed(self) -> bool:
        """Whether the last :attr:`values` found that short ripples would grow."""
        return bool(self._system.step[0]["not_convex"] or self._system.step[0]["negative_tension"])

    @property
    def _tensions(self) -> Array:
        return self._system.real.vertices[int(self._problem.ends is not None) :, _NU]

    @property
    def rate_noise(self) -> float:
        """The round-off in a slow rate."""
        return float(_USUAL_NOISE * self._noise / self._units.time)

    @property
    def zero_rate(self) -> float:
        """The rate above which a mode counts as unstable on a branch."""
        return float(max(_ZERO_RATE, 10 * self._noise) / self._units.time)

    def rates(self, count: int, accuracy: float) -> tuple[Array, Array]:
        """Return the largest rates of this mesh, and their modes: ``count``, or all positive."""
        rates, modes, elastic = self._all_rates(count, accuracy, 0.0)
        self.slow_motions = len(rates) - elastic
        order = np.argsort(-rates, kind="stable")
        return rates[order] / self._units.time, self._normal_motions(modes[order])

    def modes(self, count: int, accuracy: float = 1e-7) -> tuple[Array, Array, int]:
        """Return the ``count`` largest growth rates, their modes, and the number above zero.

        With a count of 1, that number says only whether there is any.
        """
        limit = min(NEUTRAL_RATE, max(NEUTRAL_RATE * self.scales.softness, 10 * self._noise))
        rates, modes, elastic = self._all_rates(count, accuracy, limit)
        round_off = _USUAL_NOISE * self._noise
        smallest = np.abs(rates[:elastic]).min(initial=np.inf)
        least = _LEAST_ROUND_OFF * self.scales.softness
        if round_off > max(_ACCURACY * smallest, least) and (coarser := self._coarser()):
            rates, modes, unstable = coarser.modes(count, accuracy)
            self.round_off = coarser.round_off
            return rates, _interpolated(modes, self.curve), unstable
        matters = round_off > max(_ACCURACY * smallest, _LEAST_ROUND_OFF)
        self.round_off = self.rate_noise if matters else 0.0
        unstable = int((rates[:elastic] > limit).sum() + (rates[elastic:] > 0).sum())
        order = np.argsort(-rates, kind="stable")[:count]
        return rates[order] / self._units.time, self._normal_motions(modes[order]), unstable

    def _all_rates(self, count: int, accuracy: float, limit: float) -> tuple[Array, Array, int]:
        """Return rates and drag vectors, and how many come before those of slow rigid motions."""
        problem = self.loaded
        size = len(self._system.old) + problem.slides
        if not (allowed := free_motions(self.curve, problem.ends, not any(problem.fixed))):
            rates, modes = self._largest_rates(np.zeros((0, size)), count, accuracy, limit)
            return rates, modes, len(rates)
        excluded = self._neutral_motions()
        rigid_rates, rigid_modes = np.zeros(0), np.zeros((0, len(self._system.old)))
        is_loaded = forces_on(problem.ends).any() or problem.energy.depends_on("x", "y", "theta")
        if is_loaded and allowed != [3]:  # the dilation
            slow, rigid_rates, rigid_modes = self._slow_rigid_motions()
            # Each basis is orthonormal, so a motion that both have adds a singular value near 0.
            excluded = _orthonormal(np.vstack([excluded, slow]), 0.01)[1]
        rates, modes = self._largest_rates(excluded, count, accuracy, limit)
        return np.append(rates, rigid_rates), np.vstack([modes, rigid_modes]), len(rates)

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
        mean_density = self._energy() / system.step[0]["length"]
        constants = [[system.step[0]["c0"] ** 2 / 2], [mean_density]]
        tension = np.abs(self._tensions - constants).max(axis=1).min()
        power = 3 if self._problem.diffuses else 2
        shift = (2.5 * (system.old["k"] ** 2).max() + tension) ** power + 1  # mostly high enough
        lowest = max(100 * self.scales.softness, 1e4 * self._noise)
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
        energy = self.loaded.energy
        return self._basis(energy.neutral_motions(self.curve, self.scales.energy, may_dilate))[1]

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
        hessian, stresses = self.loaded.energy.rigid_variations(curve)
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

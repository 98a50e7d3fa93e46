"""The energies that are given by a formula, as the rest of the kit sees them."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np

from .. import geometry
from ..compiler.duals import LANES, Record
from ..compiler.kernels import compiled
from ..compiler.vectors import aligned_zeros
from ..geometry import STEP, Array, Ends, Records
from ..geometry.ends import forces_on
from ..geometry.records import CLAMPED
from ..gradients import Gradients, apply_kernel
from ..support.errors import Edit, InputError
from . import edges, program, rules
from .base import Bending, Functional, Scales, free_motions, pivot, similarities
from .monitor import DERIVATIVES, monitor

#: Symmetries are tested on this many copies of a curve, disturbed by this fraction of its radius.
_TEST_CURVES = 8
_DISTURBANCE = 1e-3
#: A motion is neutral if, on those curves, its force is below this fraction of the typical one.
_NEUTRAL = 1e-8
#: The points at which f is sampled along a polygon, for a run and for an error bound.
_SAMPLES = 16_384
_SAMPLES_FOR_BOUNDS = 65_536
#: This many on each edge are enough for a formula that can have no narrow feature.
_SAMPLES_OF_AN_EDGE = 8
#: f is not resolved if, between two vertices, it leaves their range by this fraction of the stress;
_HIDDEN = 0.25
#: or rises by this fraction of the sum of the forces, as on an obstacle of a few edges' radius;
_OBSTACLE = 0.01
#: or differs on average by this fraction of the stress, as where narrow wells hold the vertices.
_ALIASED = 0.04
#: Nor is it if the vertices miss this fraction of a load. That is the change of f when x, y or θ
#: changes by the second fraction of its natural size.
_MISSED_LOAD = 0.1
_SMALL_CHANGE = 1e-6
#: A rise below this fraction of the stress does not count.
_FAINT = 1e-3


class Formula(Functional):
    """The energy whose density a list of operations computes.

    Args:
        operations: The formula, with the values of its parameters.
        names: The names that occur in it.
        label: What a message calls it.
        pressure: The factor of the area, which is added to the integral of the density.
        ends: The supports, if the curve is open.
        is_built_in: Whether the formula stands for the energy of a run without ``energy``.
    """

    kernel = staticmethod(rules.formula_gradient)
    monitor = staticmethod(monitor)

    def __init__(
        self,
        operations: list[program.Operation],
        names: frozenset[str],
        label: str,
        pressure: float = 0.0,
        ends: Ends | None = None,
        is_built_in: bool = False,
    ) -> None:
        c0 = program.spontaneous_curvature(operations)
        #: Whether f expands to (k − c0)²/2.
        self.has_bending_density = c0 is not None
        self.c0 = c0 or 0.0
        self.is_known = is_built_in or self.has_bending_density
        self._needs_no_interpreter = is_built_in and self.has_bending_density
        self.ends = ends
        self.operations = operations
        self._table = np.column_stack([operations, program.variables_used(operations)])
        self.pressure = pressure
        self._names = names
        self._label = label
        self._has_function_of_k = program.has_function_of_k(operations)
        self._is_smooth = program.has_low_degree(operations)
        self.may_have_walls = self.depends_on("x", "y") or self._has_function_of_k

    def __str__(self) -> str:
        return self._label

    def depends_on(self, *names: str) -> bool:
        return not self._names.isdisjoint(names)

    def density(self, **variables: Any) -> Array:
        """Return f for arrays of k, x, y, theta and u. Outside its domain it is not finite."""
        return program.density(self.operations, **variables)

    def value(self, points: Array, discrete: bool = True) -> float:
        r = geometry.edge_lengths(points)
        integral = (self._on_half_edges(points, discrete) * [r, np.roll(r, -1)]).sum() / 2
        work = (forces_on(self.ends) * np.asarray(points)[[0, -1]]).sum()
        return float(integral + self.pressure * geometry.signed_area(points) - work)

    def _on_half_edges(self, points: Array, discrete: bool = True) -> Array:
        """Return f at each vertex, with the θ of the edge before it and of the one after it."""
        variables = variables_of(points, self.ends)
        if not discrete:
            variables["k"] = geometry.even_curvature(points, self.ends)
        before, after = geometry.edge_pairs(points)
        if geometry.is_open(points):
            before[0], after[-1] = after[0], before[-1]
        x, y = np.transpose([before, after], (2, 0, 1))
        return self.density(**variables | {"theta": np.arctan2(y, x)})

    def moments(self, points: Array) -> Array:
        polygon = geometry.polygon_records(points - points[0], self.ends)
        compiled(geometry.update_geometry)(polygon, 0.0)
        return clamp_moments(polygon, self._monitored(points, False)[1])

    def constants(self, origin: Array, length: float, density: float) -> Array:
        constants = np.zeros((1 + len(self.operations), len(rules.FRAME)))
        has = (self.depends_on("theta"), self.depends_on("x", "y"), self._has_function_of_k)
        factors = (1 / density, self.pressure * length / density)
        forces = forces_on(self.ends).ravel() / density
        constants[0] = (*origin, length, *factors, *has, self._needs_no_interpreter, *forces)
        constants[1:, : len(rules.OPERATION)] = self._table
        return constants

    def gradients(self, new: Array, old: Array) -> Gradients:
        """Return the discrete gradients between two polygons, with this one's in place of δB."""
        constants = self.constants(np.zeros(2), 1.0, 1.0)
        work = np.zeros(rules.work_shape(len(old), constants))
        return apply_kernel(rules.formula_gradient, constants, work, new, old, self.c0, self.ends)

    def _monitored(self, points: Array, fix_length: bool) -> tuple[Record, Array]:
        """Return the STEP record and the work array that the monitor fills for a polygon."""
        step = np.zeros(1, STEP)
        step["fix_length"] = fix_length
        step["length"] = geometry.perimeter(points)
        step["rigidity"] = 1.0
        centre = geometry.box_centre(points)
        polygon = geometry.polygon_records(points - centre, self.ends)
        compiled(geometry.update_geometry)(polygon, 0.0)
        constants = self.constants(centre, 1.0, 1.0)
        work = aligned_zeros(*rules.work_shape(len(points), constants), LANES)
        compiled(monitor)(step[0], constants, polygon, work, np.nan)
        return step[0], work

    def scales(self, points: Array, fix_length: bool) -> Scales:
        step = self._monitored(points, fix_length)[0]
        rigidity, least = float(step["rigidity"]), float(step["least_rigidity"])
        softness = least / rigidity if least < rigidity else 1.0
        return Scales(rigidity, float(step["length"]) / (2 * np.pi), softness)

    def rigid_variations(self, points: Array) -> tuple[Array, Array]:
        derivatives = self._monitored(points, False)[1][: len(points), :DERIVATIVES]
        first, second = derivatives[..., 0], 2 * derivatives[..., 1 : 1 + DERIVATIVES]
        weights = geometry.weights(points)
        radius = weights.sum() / (2 * np.pi)
        offsets = np.asarray(points) - pivot(points, self.ends)
        position = [rules.X, rules.Y]
        changes = np.zeros((3, len(points), DERIVATIVES))  # of the variables, in each motion
        changes[..., position] = similarities(offsets)[:3]
        changes[2, :, rules.THETA] = 1.0
        responses = np.einsum("iab,jib->jia", second, changes)
        hessian = np.einsum("jia,lia,i->jl", changes, responses, weights)
        hessian[2, 2] -= weights @ (first[:, position] * offsets).sum(axis=1)  # a rotation curves
        forces = forces_on(self.ends)
        hessian[2, 2] += (forces * offsets[[0, -1]]).sum()
        sizes = [1 / radius, radius, radius, 1.0]  # of k, x, y and θ
        stresses = np.dstack([responses * sizes, np.einsum("ia,jia->ji", first, changes)])
        stresses[2, :, -1] += np.linalg.norm(forces)  # they turn against the curve
        return hessian, stresses.reshape(3, -1) / np.sqrt(len(points))

    def missed_energy(self, points: Array) -> float:
        if not (varied := self._names & {"x", "y", "theta", "u"}):
            return 0.0
        f = self._along_edges(points, varied, _SAMPLES_FOR_BOUNDS)
        lengths = np.roll(geometry.edge_lengths(points), -1)
        return float(edges.mean_deviations(f) @ lengths[: f.shape[1]])

    def _along_edges(
        self, points: Array, varied: Collection[str], total: int, is_curved: bool = False
    ) -> Array:
        variables = variables_of(points, self.ends)
        if self._is_smooth:
            total = min(total, _SAMPLES_OF_AN_EDGE * len(points))
        f = edges.along_edges(self.density, variables, varied, total, is_curved)
        return f[:, : geometry.edge_count(points)]

    def is_resolved(self, points: Array) -> bool:
        if not self.depends_on("x", "y", "theta", "u"):
            return True
        step, work = self._monitored(points, fix_length=True)
        derivatives = work[: len(points)]
        radius = step["length"] / (2 * np.pi)
        stress = step["rigidity"] / radius**2
        if self.depends_on("u") and self._misses_a_load(points, radius, stress):
            return False
        if varied := self._names & {"theta", "u"}:
            f = self._along_edges(points, varied, _SAMPLES)
            # A fine pattern in θ inflates the stress, so the mean is compared with f and f_kk.
            bending = 2 * np.abs(derivatives[:, rules.K, 1 + rules.K]).mean() / radius**2
            size = min(stress, max(np.abs(f[0]).mean(), bending))
            has_peak = max(edges.highest_peak(f), edges.highest_peak(-f)) > _HIDDEN * stress
            if has_peak or np.abs(edges.deviations(f)).max(axis=0).mean() > _ALIASED * size:
                return False
        if not (varied := self._names & {"x", "y"}):
            return True
        force = np.hypot(*derivatives[:, [rules.X, rules.Y], 0].T) @ geometry.weights(points)
        # A straight edge may leave a valley that the curve follows, and an arc may dip into a wall.
        for is_curved in (False, True):
            f = self._along_edges(points, varied, 8 * len(points), is_curved)
            has_obstacle = edges.highest_peak(f) > _OBSTACLE * force + _FAINT * stress
            if not has_obstacle and edges.mean_deviations(f).mean() < _ALIASED * stress:
                return True
        return False

    def _misses_a_load(self, points: Array, radius: float, stress: float) -> bool:
        """Return whether a force or a torque varies with u too finely, even where f itself is 0."""
        variables = variables_of(points, self.ends)
        for name in self._names & {"x", "y", "theta"}:
            change = _SMALL_CHANGE * (1.0 if name == "theta" else radius)
            moved = variables | {name: variables[name] + change}
            f, moved_f = (
                edges.along_edges(self.density, at, "u", _SAMPLES)[:, : geometry.edge_count(points)]
                for at in (variables, moved)
            )
            load = np.nan_to_num(moved_f - f) / _SMALL_CHANGE
            negligible = _SMALL_CHANGE * (stress + np.nan_to_num(np.abs(f)).mean())
            if edges.mean_deviations(load).mean() > _MISSED_LOAD * np.abs(load).mean() + negligible:
                return True
        return False

    def resists_shrinking(self, points: Array) -> bool:
        variables = variables_of(points, self.ends) | dict(
            zip("xy", points.mean(axis=0), strict=True)
        )
        sizes = np.array([[1e-4], [1e-7]])
        f = self.density(**variables | {"k": variables["k"] / sizes})
        small, smaller = (f * sizes).mean(axis=1)
        return bool(smaller > 1.01 * abs(small))

    def neutral_motions(self, points: Array, size: float, may_dilate: bool) -> Array:
        # At an equilibrium the energy is stationary under every motion. On disturbed copies of it,
        # the energy is stationary only under its symmetries.
        if not (allowed := free_motions(points, self.ends, may_dilate)):
            return np.zeros((0, *points.shape))
        centre = pivot(points, self.ends)
        radius = geometry.perimeter(points) / (2 * np.pi)

        def motions(polygon: Array) -> Array:
            return similarities((polygon - centre) / radius)[allowed]

        is_loaded = self.depends_on("x", "y", "theta") or forces_on(self.ends).any()
        if not (is_loaded or may_dilate):
            return motions(points)
        random = np.random.default_rng(0)
        waves = np.exp(2j * np.pi * np.outer(np.arange(len(points)) / len(points), np.arange(4)))
        for end in geometry.held_vertices(self.ends):
            waves *= np.linspace(0, 1, len(points))[:: -1 if end else 1, None]
        derivatives = []
        for _ in range(_TEST_CURVES):
            amplitudes = random.normal(size=(4, 2)) + 1j * random.normal(size=(4, 2))
            disturbed = points + _DISTURBANCE * radius * (waves @ amplitudes).real
            gradient, _, _, weights = self.gradients(disturbed, disturbed)
            work = np.einsum("jia,ia,i->j", motions(disturbed), gradient, weights)
            derivatives.append(work * radius / size)
        if not np.isfinite(derivatives).all():  # the edge of the domain is that near
            return motions(points)[:0]
        _, singular_values, combinations = np.linalg.svd(derivatives)
        round_off = 1e-15 * len(points) ** 2
        neutral = combinations[singular_values < _NEUTRAL + round_off]
        return np.asarray(np.einsum("mj,jia->mia", neutral, motions(points)))

    def check_domain(self, points: Array) -> None:
        outside = ~np.isfinite(self._on_half_edges(points)).all(axis=0)
        if outside.any():
            x, y = points[outside.argmax()]
            raise InputError(
                f"The curve is outside the domain of {self}: the formula has no finite value at "
                f"({x:.3g}, {y:.3g}).",
                "Move or scale the curve, or change the formula.",
                {"energy": Edit("change {}")},
            )


class TypedBending(Bending):
    """A formula that expands to (k − c0)²/2. Its runs are judged by what is known of B.

    The gradient is still derived from the formula, so that the two kernels check each other.
    """

    kernel = staticmethod(rules.formula_gradient)

    def __init__(self, formula: Formula) -> None:
        super().__init__(formula.c0)
        self._formula = formula

    def depends_on(self, *names: str) -> bool:
        return self._formula.depends_on(*names)

    def constants(self, origin: Array, length: float, density: float) -> Array:
        return self._formula.constants(origin, length, density)


def variables_of(points: Array, ends: Ends | None = None) -> dict[str, Array]:
    """Return k, x, y, theta and u at each vertex of a polygon. θ is that of both edges together."""
    before, after = geometry.edge_pairs(points, ends)
    chords = before + after
    return {
        "k": geometry.curvature_terms(*before.T, *after.T)[3],
        "x": points[:, 0],
        "y": points[:, 1],
        "theta": np.arctan2(chords[:, 1], chords[:, 0]),
        "u": np.arange(len(points)) / geometry.edge_count(points),
    }


def clamp_moments(polygon: Records, work: Array) -> Array:
    """Return the derivative of the energy by the angle of each clamp, and 0 for other ends.

    ``work`` is what the monitor has left for this polygon.
    """
    moments = np.zeros(2)
    for i, sign, edge in ((0, -1, polygon[1]), (-1, 1, polygon[-1])):
        if (end := polygon[i])["support"] == CLAMPED:
            # An end has k = 2 sin φ/(r cos² φ) on the length r/2, if its edge is φ off the clamp.
            cosine = (end["Tx"] * edge["ex"] + end["Ty"] * edge["ey"]) / edge["r"]
            moments[i] = sign * work[i % len(polygon), rules.K, 0] * (2 - cosine**2) / cosine**3
    return moments

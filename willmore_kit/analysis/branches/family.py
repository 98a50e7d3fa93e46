"""A problem with one parameter, and its equilibria on a hyperplane.

A state is an array with a row (x, y, ν) for each vertex, and then the row (p, μ, rigidity). The
parameter p runs from 0 to ``Family.span`` over its range, and the positions are relative to
``Family.origin``. The rigidity is only a measure of the forces, by which the solver's units are
chosen.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ... import geometry
from ...energies import with_parameters
from ...energies.base import free_motions
from ...geometry import Array, Ends, EndsLike
from ...geometry.ends import checked_ends, kind_of
from ...geometry.resampling import doubled
from ...runs.settings import Settings
from ...schemes.linearisation import PolygonLinearisation
from ...solver.problem import Problem

#: The problem is sampled this far to both sides of p. The number is irregular, since a formula is
#: compiled otherwise at values such as 0 and 2.
_NEARBY = 1.2345678e-6
#: It is tested at these fractions of the range for whether it is linear, which saves that sampling.
_SAMPLES = np.linspace(_NEARBY, 1 - _NEARBY * math.e, 9)
#: The unit of p is the width of the range, but at least this fraction of the parameter. So a narrow
#: range is followed like a wide one, and does not magnify the error of the coarse mesh.
_LEAST_UNIT = 0.25


class Solved(NamedTuple):
    """An equilibrium with its unit tangent, and the mesh that holds it until that is next used."""

    state: Array
    tangent: Array
    mesh: PolygonLinearisation
    values: Array  # p, and then the VALUES of the mesh


def parameter_of(state: Array) -> float:
    """Return p of a state, or its change in a direction."""
    return float(state[-1, 0])


def along_the_parameter(state: Array) -> Array:
    """Return the direction in which only p changes."""
    direction = np.zeros(state.shape)
    direction[-1, 0] = 1.0
    return direction


@dataclasses.dataclass
class Family:
    """The problems for all values of the parameter ``name``, from ``low`` to ``high``."""

    given: Array
    settings: Settings
    name: str
    low: float
    high: float
    ends: Callable[[float], EndsLike] | None

    def __post_init__(self) -> None:
        self.is_open = self.settings.ends is not None
        self.unit = max(self.high - self.low, _LEAST_UNIT * max(-self.low, self.high))
        self.span = (self.high - self.low) / self.unit
        self._nearby = _NEARBY * min(1.0, 1e5 * self.span)
        self.origin = geometry.box_centre(self.given)
        self._length = geometry.perimeter(self.given)
        self._area = geometry.signed_area(self.given)
        self._meshes: dict[tuple[int, int, int], tuple[PolygonLinearisation, Array]] = {}
        self._is_linear: bool | None = None
        self._supports = self.ends_at(0.618 * self.span)

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the meshes, which hold addresses of this process."""
        return vars(self) | {"_meshes": {}}

    def check_unchanged(self) -> None:
        """Raise if the user's function ``ends`` reads a variable that has changed since."""
        if self.ends_at(0.618 * self.span) != self._supports:
            raise ValueError(
                "The function ends now gives other supports than when the diagram was computed, "
                "since a variable in it has changed. Restore that, or call continuation again."
            )

    def changes(self, name: str) -> bool:
        """Return whether the parameter has this built-in meaning, and is not one of the energy."""
        return self.name == name and name not in self.settings.formula.parameters

    def value(self, p: float) -> float:
        """Return the value of the parameter in the user's units."""
        return self.low * (1 - p / self.span) + self.high * (p / self.span)

    def size_of(self, p: float) -> float:
        """Return the size against which an error of p is measured: its value, unless near 0."""
        return max(abs(self.value(p)) / self.unit, 0.01)

    def is_inside(self, p: float) -> bool:
        """Return whether p lies between the ends of the range, and not on one."""
        return 1e-12 < p < self.span - 1e-12

    def settings_at(self, p: float) -> Settings:
        """Return the settings at p, or at the nearer end of the range."""
        value = self.value(min(max(p, 0.0), self.span))
        changes: dict[str, Any] = {name: value for name in ("c0", "pressure") if self.changes(name)}
        if self.name in self.settings.formula.parameters:
            changes["energy"] = with_parameters(self.settings.formula, {self.name: value})
        if self.ends:
            changes["ends"] = self.ends_at(p)
        return dataclasses.replace(self.settings, **changes) if changes else self.settings

    def ends_at(self, p: float) -> Ends | None:
        """Return the supports at p, or at the nearer end of the range."""
        if not (self.ends and self.settings.ends):
            return self.settings.ends
        value = self.value(min(max(p, 0.0), self.span))
        pairs = list(zip(checked_ends(self.ends(value)), self.settings.ends, strict=True))
        if any(kind_of(end) != kind_of(at_first) for end, at_first in pairs):
            raise ValueError(
                f"ends gives another kind of support at {self.name} = {value:g}. Let it change "
                "only the angle of a Clamped, or the force of a Free."
            )
        first, last = (at_first if end == "clamped" else end for end, at_first in pairs)
        return first, last

    def problem_at(self, p: float) -> Problem:
        """Return the problem at a value next to p, at which no term of the formula drops out."""
        return self.settings_at(min(max(p, 0.0) + self._nearby, self.span - self._nearby)).problem

    def conserved_at(self, p: float, n: int | None = None) -> tuple[float, float]:
        """Return L and A. For n edges, the reduced area is relative to the regular polygon's."""
        if not self.changes("reduced_area"):
            return self._length, self._area
        perimeter_ratio = np.pi if n is None else n * np.tan(np.pi / n)
        return self._length, self.value(p) * self._length**2 / (4 * perimeter_ratio)

    def held_at(self, p: float) -> Array:
        """Return the first and the last point. A chord changes about its middle."""
        ends = np.asarray(self.given)[[0, -1]]
        if not self.changes("chord"):
            return ends
        middle = ends.mean(axis=0)
        return np.asarray(middle + (ends - middle) * self.value(p) / geometry.chord(self.given))

    def is_extreme(self, p: float) -> bool:
        """Return whether p allows only a circle or a straight line, where all branches end."""
        size = self._length if self.changes("chord") else 1.0
        is_limited = self.changes("chord") or self.changes("reduced_area")
        return (
            is_limited
            and self.settings.problem.fixed.length
            and abs(self.value(p)) > size * (1 - 1e-7)
        )

    def curve(self, state: Array) -> Array:
        """Return the polygon of a state, relative to the origin."""
        return geometry.like(self.given, np.ascontiguousarray(state[:-1, :2]))

    def edge_count(self, state: Array) -> int:
        """Return the number of edges of a state."""
        return len(state) - 1 - self.is_open

    def on_mesh(self, state: Array, n: int) -> Array:
        """Return a state or a direction with n edges, a power of 2 times as many as it has."""
        if n == self.edge_count(state):
            return state
        rows = state[: -1 : max(1, self.edge_count(state) // n)]
        while len(rows) - self.is_open < n:
            rows = doubled(rows, self.is_open)
        return np.concatenate([rows, state[-1:]])

    def metric(self, state: Array) -> Array:
        """Return the weights of the squared norm near a state. Only the positions and p count."""
        weights = np.zeros(state.shape)
        weights[:-1, :2] = 1 / ((len(state) - 1) * self._size(state) ** 2)
        weights[-1, 0] = 1.0
        return weights

    def _size(self, state: Array) -> float:
        """Return the distance over which a vertex moves if the shape changes completely."""
        length = self.edge_count(state) * math.dist(state[0, :2], state[1, :2])
        return length / (4 if self.is_open else 2 * np.pi)

    def norm(self, direction: Array, state: Array) -> float:
        """Return the length of a move away from a state."""
        return math.sqrt(np.vdot(direction * direction, self.metric(state)))

    def without_drift(self, direction: Array, state: Array) -> Array:
        """Return a direction without the rigid motions that cost nothing. Round-off adds those."""
        curve, problem = self.curve(state) + self.origin, self.problem_at(parameter_of(state))
        if not free_motions(curve, problem.ends, may_dilate=False):
            return direction
        motions = problem.energy.neutral_motions(curve, problem.scales(curve).energy, False)
        basis = motions.reshape(len(motions), curve.size).T
        result = direction.copy()
        shares = np.linalg.lstsq(basis, direction[:-1, :2].ravel())[0]
        result[:-1, :2] -= (basis @ shares).reshape(-1, 2)
        return result

    def solve(self, guess: Array, direction: Array, needs_tangent: bool = True) -> Solved | None:
        """Return the equilibrium on the plane through ``guess`` that is normal to ``direction``."""
        metric = self.metric(guess)
        normal = direction * metric
        mesh, line = self._mesh_for(guess)
        mesh.load_state(guess, self.origin)
        p = parameter_of(guess)
        for _ in range(8):
            if self._is_linear:
                inputs = np.array([line[0] + p * line[1], line[1]])
            else:
                inputs = self._inputs_near(p, mesh, self.edge_count(guess))
            shift, tangent = mesh.solve_on_plane(inputs, normal, needs_tangent)
            if math.isnan(shift):
                return None
            p += shift
            if self._is_linear or abs(shift) < 1e-7:
                values = np.append(p, mesh.values)
                length = math.sqrt(np.vdot(tangent * tangent, metric))
                tangent /= math.copysign(length, np.vdot(tangent, normal))
                return Solved(mesh.state(p, self.origin), tangent, mesh, values)
        return None

    def rates(
        self, mesh: PolygonLinearisation, state: Array, count: int, accuracy: float
    ) -> tuple[Array, Array]:
        """Return the rates of the equilibrium that a mesh holds, and their modes."""
        if len(geometry.held_vertices(self.settings.ends)) < 2:
            mesh.loaded = self.settings_at(parameter_of(state)).problem
        return mesh.rates(count, accuracy)

    def rates_at(self, state: Array, count: int) -> tuple[Array, Array]:
        """Do :meth:`rates` for an earlier equilibrium, whose p may lie just outside the range."""
        mesh, _ = self._mesh_for(state)
        mesh.load_state(state, self.origin)
        mesh.load_inputs(self._inputs_near(parameter_of(state), mesh, self.edge_count(state))[0])
        return self.rates(mesh, state, count, accuracy=1e-7)

    def _mesh_for(self, state: Array) -> tuple[PolygonLinearisation, Array]:
        """Return a mesh whose units suit a state, and the solver's inputs as a line in p."""
        n = self.edge_count(state)
        sizes = self._size(state) / self._length, abs(state[-1, 2])
        key = n, round(math.log(sizes[0], 4)), round(math.log(sizes[1], 64))
        if key not in self._meshes:
            problem = self.problem_at(parameter_of(state))
            mesh = PolygonLinearisation(self.curve(state) + self.origin, problem)
            samples = _SAMPLES * self.span
            if self._is_linear is None:
                inputs = [self._inputs(p, mesh, n) for p in samples]
                bends = np.abs(np.diff(inputs, 2, axis=0))
                self._is_linear = bool((bends <= 1e-13 * np.abs(inputs).max(axis=0)).all())
            self._meshes[key] = mesh, self._line(0.0, samples[0], samples[-1], mesh, n)
        return self._meshes[key]

    def _inputs_near(self, p: float, mesh: PolygonLinearisation, n: int) -> Array:
        middle = min(max(p, 2 * self._nearby), self.span - 2 * self._nearby)
        return self._line(p, middle - self._nearby, middle + self._nearby, mesh, n)

    def _line(self, p: float, a: float, b: float, mesh: PolygonLinearisation, n: int) -> Array:
        """Interpolate the solver's inputs between a and b. Return their value and slope at p."""
        at_a, at_b = self._inputs(a, mesh, n), self._inputs(b, mesh, n)
        slope = (at_b - at_a) / (b - a)
        return np.array([at_a + (p - a) * slope, slope])

    def _inputs(self, p: float, mesh: PolygonLinearisation, n: int) -> Array:
        return mesh.inputs(self.settings_at(p).problem, *self.conserved_at(p, n), self.held_at(p))

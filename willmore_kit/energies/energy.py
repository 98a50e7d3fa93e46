"""The public class for an energy that is given by a formula."""

from __future__ import annotations

import copy
import unicodedata
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import geometry
from ..compiler.duals import Record, named, names
from ..compiler.kernels import compiled
from ..geometry import Array, Records, update_geometry
from ..gradients import checked_move, edge_forces
from ..support import checks
from ..support.text import exact_text
from . import program, rules
from .formula import (
    CONSTANTS,
    FUNCTIONS,
    GREEK,
    VARIABLES,
    FormulaError,
    as_argument,
    error_at,
    parse,
)

_VELOCITY = names("Vx Vy")
_STEP = np.dtype([("dt", float), ("eta", float), ("convexity", float), ("left_domain", bool)])
#: A value of c0 with no special property, for the checks that are made before c0 is known.
_GENERIC_C0 = 0.7390851


class Energy:
    """An energy E = ∫ f ds, given by a formula for f. Pass it to :func:`evolve` as ``energy``.

    Its discrete gradient is derived automatically, so E falls in every step, whatever the step
    size. The text is parsed, and never executed. It may have 1000 characters and 100 levels of
    nesting, and may use:

    - ``k``, the curvature, and ``x`` and ``y``, the position;
    - ``theta``, the angle of the tangent of the counter-clockwise curve, if f has the period 2π;
    - ``u``, the label i/N of vertex i, counted counter-clockwise from the first point given;
    - ``pi``, the ``c0`` of the run, and the parameters;
    - ``+ - * /``, and ``**`` or ``^`` with a constant exponent;
    - ``exp``, ``log``, ``sin``, ``cos``, ``tanh``, ``sqrt``, ``abs``, and ``ramp(a)`` = max(a, 0).

    Args:
        formula: The energy per length f. It may also write κ, θ and π.
        **parameters: The value of each further name in the formula. Any name but ``formula`` will
            do. Pass one that Python reserves in a dict, as in ``**{"lambda": 2}``.

    Attributes:
        formula: The text, as given.
        parameters: The values of the parameters, in a dict by name.

    Raises:
        ValueError: If the formula is not valid, or a parameter has a reserved name.

    Example:
        >>> import willmore_kit as wk
        >>> heavy = wk.Energy("k**2/2 + g*(y + 1) + wall*ramp(-1 - y)**3", g=3.0, wall=1e4)
        >>> run = wk.evolve(wk.curves.circle(n=100), "fixed-length", energy=heavy)
        >>> print(run.status, run.energy[-1].round(2))
        steady 14.39
    """

    def __init__(self, /, formula: str, **parameters: float) -> None:
        self._formula = formula
        self._parameters = {
            _checked_name(name): checks.real(name, value) for name, value in parameters.items()
        }
        self._tree = parse(formula, self._parameters)
        self._names = frozenset(self._tree.names())
        self._check_period(self._operations(_GENERIC_C0))
        if unused := [name for name in self._parameters if name not in self._names]:
            message = f"The formula does not use {', '.join(unused)}. Check its spelling."
            warnings.warn(message, stacklevel=2)

    @property
    def formula(self) -> str:
        """The text of the formula, as given."""
        return self._formula

    @property
    def parameters(self) -> dict[str, float]:
        """The values of the parameters, in a new dict."""
        return dict(self._parameters)

    def __call__(self, curve: ArrayLike, c0: float = 0.0) -> float:
        """Return the energy Σ f_i r̂_i of a polygon.

        Args:
            curve: The points, in any form that :func:`as_curve` accepts.
            c0: The value of ``c0`` in the formula.

        Returns:
            The energy.

        Raises:
            ValueError: If the curve is not valid, or lies outside the domain of the formula.

        Example:
            >>> import willmore_kit as wk
            >>> wk.Energy("1")([(0, 0), (3, 0), (0, 4)])
            12.0
        """
        points = self._labelled(curve)
        geometry.check_no_folds(points)
        self._check_domain(points, checks.real("c0", c0))
        return self._value(points, float(c0))

    def gradient(self, new: ArrayLike, old: ArrayLike, c0: float = 0.0) -> Array:
        """Return the discrete gradient δE of the energy between two polygons.

        E(new) − E(old) = Σ δE_i · (new_i − old_i) weights_i holds exactly, with the ``weights`` of
        :func:`discrete_gradients`.

        Args:
            new: The polygon after a move. Its vertex i is where vertex i of ``old`` went.
            old: The polygon before the move. If it equals ``new``, this is the ordinary gradient.
            c0: The value of ``c0`` in the formula.

        Returns:
            An array of shape (N, 2), with the rows in the order given.

        Raises:
            ValueError: If a polygon is not valid, the two differ in their number of vertices, or
                the move leaves the domain of the formula.

        Example:
            >>> import willmore_kit as wk
            >>> circle = wk.curves.circle(2)
            >>> print(wk.Energy("1").gradient(circle, circle)[0, 0].round(6))
            0.5
        """
        c0 = checks.real("c0", c0)
        now, before = checked_move(new, old)
        order = np.arange(len(now)) * geometry.direction(before)  # it is its own inverse
        self._check_domain(before[order], c0)
        self._check_domain(now[order], c0)
        gradient, _ = self._gradient(now[order], before[order], c0)
        if not np.isfinite(gradient).all():
            raise ValueError(f"The move crosses a pole of {self}. Make it shorter.")
        return gradient[order]

    def __repr__(self) -> str:
        arguments = [
            as_argument(name, exact_text(value)) for name, value in self._parameters.items()
        ]
        return f"Energy({', '.join([repr(self._formula), *arguments])})"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Energy):
            return NotImplemented
        return (self._formula, self._parameters) == (other._formula, other._parameters)

    def __hash__(self) -> int:
        return hash((self._formula, frozenset(self._parameters.items())))

    # The other methods are the interface to the rest of the package.

    def _uses(self, *variables: str) -> bool:
        """Return whether the formula contains any of these names."""
        return not self._names.isdisjoint(variables)

    def _with(self, /, **parameters: float) -> Energy:
        """Return the same formula with other values of some parameters."""
        changed = copy.copy(self)
        changed._parameters = self._parameters | {
            name: checks.real(name, value) for name, value in parameters.items()
        }
        changed._check_period(changed._operations(_GENERIC_C0))
        return changed

    def _operations(self, c0: float) -> list[program.Operation]:
        constants = {"pi": np.pi, "c0": c0, **self._parameters}
        return program.operations_of(self._tree, self._formula, constants)

    def _density(self, c0: float, **variables: Any) -> Array:
        """Return f for arrays of the variables."""
        return program.evaluate(self._operations(c0), **variables)[-1]

    def _densities(self, points: Array, c0: float) -> Array:
        """Return f at each vertex of a polygon, in its present direction."""
        e = geometry.edges(points)
        following = np.roll(e, -1, axis=0)
        _, _, _, k = geometry.curvature_terms(*e.T, *following.T)
        theta = np.arctan2(*(e + following).T[::-1])
        u = np.arange(len(points)) / len(points)
        return self._density(c0, k=k, x=points[:, 0], y=points[:, 1], theta=theta, u=u)

    def _value(self, points: Array, c0: float) -> float:
        """Return the energy of a valid polygon, in its present direction."""
        r = geometry.edge_lengths(points)
        return float((self._densities(points, c0) * (r + np.roll(r, -1))).sum() / 2)

    def _gradient(self, new: Array, old: Array, c0: float) -> tuple[Array, Array]:
        """Return the discrete gradient and its weights, for valid polygons in their direction."""
        constants = self._constants(c0, np.zeros(2), 1.0, 1.0)
        work = np.zeros((len(old) + len(constants) + rules.VARIABLE_COUNT, len(rules.TERMS)))
        step = np.array([(1.0, 0.0, 0.0, False)], _STEP)[0]
        compiled(_fill)(step, constants, geometry.polygon_records(old), new - old, work)
        terms: Records = work[: len(old)].view(rules.TERMS)[:, 0]
        force = edge_forces(terms, "f") + np.column_stack([terms["bx"], terms["by"]])
        return force / terms["m"][:, None], terms["m"]

    def _constants(self, c0: float, origin: Array, length: float, density: float) -> Array:
        """Return the array that rules.py reads, for a solver with this origin and these units."""
        operations = self._operations(c0)
        constants = np.zeros((rules.FIRST_OPERATION + len(operations), len(rules.FRAME)))
        constants[1] = (*origin, length, 1 / density, *map(self._uses, ("k", "theta", "u")))
        constants[rules.FIRST_OPERATION :, : len(rules.OPERATION)] = operations
        return constants

    def _labelled(self, curve: ArrayLike) -> Array:
        """Return ``as_curve(curve)``. If f depends on u, it starts at the first point given."""
        points = geometry.as_curve(curve)
        if self._uses("u") and (points[0] != geometry.as_points(curve)[0]).any():
            return np.roll(points, 1, axis=0)  # as_curve has reversed it
        return points

    def _check_domain(self, points: Array, c0: float) -> None:
        """Raise unless f is finite at every vertex."""
        outside = ~np.isfinite(self._densities(points, c0))
        if outside.any():
            x, y = points[outside.argmax()]
            raise ValueError(
                f"The curve is outside the domain of {self}: the formula has no finite value at "
                f"({x:.3g}, {y:.3g}). Move or scale the curve, or change the formula."
            )

    def _check_period(self, operations: list[program.Operation]) -> None:
        """Raise if f differs between θ and θ + 2π, at any of many points of all magnitudes."""
        if not self._uses("theta"):
            return
        random = np.random.default_rng(0)
        k, x, y = random.normal(size=(3, 500)) * 10 ** random.uniform(-4, 4, (3, 500))
        theta = random.uniform(-np.pi, np.pi, 500) + np.array([[0], [2 * np.pi], [0.7], [2.1]])
        values = program.evaluate(operations, k=k, x=x, y=y, theta=theta, u=random.random(500))
        with np.errstate(all="ignore"):
            _, jump, *changes = np.abs(values[-1] - values[-1][0])
            round_off = 1e-12 * np.abs(values[len(VARIABLES) :]).max(axis=(0, 1))
            differs = jump > 1e-6 * sum(changes) + round_off
        if (differs | (np.isnan(values[-1][0]) != np.isnan(values[-1][1]))).any():
            position = max(self._formula.find("theta"), self._formula.find("θ"))
            raise error_at(
                self._formula,
                position,
                "The energy is not periodic in theta",
                "θ and θ + 2π are the same direction, so use it as in cos(4*theta).",
            )


def _checked_name(name: str) -> str:
    name = unicodedata.normalize("NFKC", name)  # as Python's parser does with the formula
    if name in (*VARIABLES, *CONSTANTS, *FUNCTIONS, *GREEK):
        meaning = "is an argument of evolve" if name == "c0" else "has a meaning in every formula"
        raise FormulaError(f"A parameter cannot be named {name}, which {meaning}. Rename it.")
    if name == "formula":
        raise FormulaError("A parameter cannot be named formula, which Energy uses. Rename it.")
    return name


def _fill(step: Record, constants: Array, old: Records, move: Array, work: Array) -> None:
    update_geometry(old, 0.0)
    rules.differentiate_formula(step, constants, old, named(move, _VELOCITY), work)

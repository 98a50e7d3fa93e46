"""The public class for an energy that is given by a formula."""

from __future__ import annotations

import copy
import functools
import unicodedata

import numpy as np
from numpy.typing import ArrayLike

from .. import geometry
from ..geometry import Array, Ends, Free
from ..geometry.ends import checked_ends
from ..gradients import checked_move
from ..support import checks
from ..support.messages import warn
from ..support.text import exact_text
from . import program
from .base import Bending, Functional
from .formula import (
    CONSTANTS,
    FUNCTIONS,
    GREEK,
    VARIABLES,
    FormulaError,
    Node,
    as_argument,
    error_at,
    parse,
)
from .kinks import Smoothing, smoothing
from .typed import Formula, TypedBending, variables_of

#: A value of c0 with no special property, for the checks that are made before c0 is known.
_GENERIC_C0 = 0.7390851


class Energy:
    """An energy E = ∫ f ds, given by a formula for f. Pass it to :func:`evolve` as ``energy``.

    Its discrete gradient is derived automatically, so E falls in every step, whatever the step
    size. The text is parsed, and never executed. It may have 1000 characters and 100 levels of
    nesting, and may use:

    - ``k``, the curvature, and ``x`` and ``y``, the position;
    - ``theta``, the angle of the tangent of the counter-clockwise curve, if f has the period 2π;
    - ``u``, the label i/N of vertex i, counted counter-clockwise from the first point given. An
      open curve is never reversed, and u runs from 0 to 1 along it;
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
        self._check_period()
        if unused := [name for name in self._parameters if name not in self._names]:
            message = f"The formula does not use {', '.join(unused)}. Check its spelling."
            warn(message)

    @property
    def formula(self) -> str:
        """The text of the formula, as given."""
        return self._formula

    @property
    def parameters(self) -> dict[str, float]:
        """The values of the parameters, in a new dict."""
        return dict(self._parameters)

    def __call__(self, curve: ArrayLike, c0: float = 0.0, discrete: bool = False) -> float:
        """Return the energy of a polygon, by the trapezoidal rule on each edge.

        A curve from a run has the clamps of that run. Its pressure and end forces are not included.

        Args:
            curve: The points, in any form that :func:`as_curve` accepts.
            c0: The value of ``c0`` in the formula.
            discrete: As for :func:`curvature`.

        Returns:
            The energy.

        Raises:
            ValueError: If the curve is not valid, or lies outside the domain of the formula.

        Example:
            >>> import willmore_kit as wk
            >>> wk.Energy("1")([(0, 0), (3, 0), (0, 4)])
            12.0
        """
        given = geometry.distinct_points(curve)
        formula = self._formula_for(checks.real("c0", c0), geometry.known_supports(given))
        points = formula.oriented(given)
        geometry.check_no_folds(points)
        formula.check_domain(points)
        return formula.value(points, checks.flag("discrete", discrete))

    def gradient(self, new: ArrayLike, old: ArrayLike, c0: float = 0.0) -> Array:
        """Return the discrete gradient δE of the energy between two polygons.

        E(new) − E(old) = Σ δE_i · (new_i − old_i) weights_i holds exactly, for the energies with
        ``discrete=True`` and the ``weights`` of :func:`discrete_gradients`.

        Args:
            new: The polygon after a move. Its vertex i is where vertex i of ``old`` went.
            old: The polygon before the move. If it equals ``new``, this is the ordinary gradient.
            c0: The value of ``c0`` in the formula.

        Returns:
            An array of shape (N, 2), with the rows in the order given.

        Raises:
            ValueError: If a polygon is not valid or is open, the two differ in their number of
                vertices, or the move leaves the domain of the formula.

        Example:
            >>> import willmore_kit as wk
            >>> circle = wk.curves.circle(2)
            >>> print(wk.Energy("1").gradient(circle, circle)[0, 0].round(6))
            0.5
        """
        formula = self._formula_for(checks.real("c0", c0))
        now, before = checked_move(new, old)
        order = np.arange(len(now)) * geometry.direction(before)  # it is its own inverse
        formula.check_domain(before[order])
        formula.check_domain(now[order])
        gradient, *_ = formula.gradients(now[order], before[order])
        if not np.isfinite(gradient).all():
            raise ValueError(
                f"{self} has a pole between the polygons old and new, so it has no discrete "
                "gradient there. Use two polygons on the same side of the pole."
            )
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

    def _operations(self, c0: float, part: Node | None = None) -> list[program.Operation]:
        constants = {"pi": np.pi, "c0": c0, **self._parameters}
        return program.operations_of(part or self._tree, self._formula, constants)

    def _formula_for(self, c0: float, supports: Ends | None = None) -> Formula:
        if supports:
            supports = checked_ends(["free" if isinstance(e, Free) else e for e in supports])
        return Formula(self._operations(c0), self._names, repr(self), ends=supports)

    def _check_period(self) -> None:
        """Raise if f differs between θ and θ + 2π, at any of many points of all magnitudes."""
        operations = self._operations(_GENERIC_C0)  # this also checks the constant parts
        if "theta" not in self._names:
            return
        random = np.random.default_rng(0)
        k, x, y = random.normal(size=(3, 500)) * 10 ** random.uniform(-4, 4, (3, 500))
        theta = random.uniform(-np.pi, np.pi, 500) + np.array([[0], [2 * np.pi], [0.7], [2.1]])
        results = program.evaluate(operations, k=k, x=x, y=y, theta=theta, u=random.random(500))
        values = np.broadcast_arrays(*results)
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


@functools.cache
def built_in(diffuses: bool) -> Energy:
    """Return as a formula the energy of a run without ``energy``: the length, or else B."""
    return Energy("1" if diffuses else "(k - c0)**2/2")


@functools.lru_cache(maxsize=256)
def functional_of(
    energy: Energy | None,
    c0: float = _GENERIC_C0,
    pressure: float = 0.0,
    diffuses: bool = False,
    ends: Ends | None = None,
) -> Functional:
    """Return the internal form of the arguments of ``evolve`` that describe the energy.

    What is known of B holds only for its L² flow on a closed curve, without a pressure. Otherwise
    it is a formula like any other.
    """
    is_plain = not (pressure or diffuses or ends)
    if energy is None and is_plain:
        return Bending(c0)
    label = repr(energy) if energy else "surface diffusion" if diffuses else "the bending energy"
    if pressure:
        label += f" with pressure={pressure:g}"
    typed = energy or built_in(diffuses)
    formula = Formula(typed._operations(c0), typed._names, label, pressure, ends, energy is None)
    return TypedBending(formula) if is_plain and formula.has_bending_density else formula


def with_parameters(energy: Energy, values: dict[str, float]) -> Energy:
    """Return the same formula with other values of some parameters."""
    changed = copy.copy(energy)
    changed._parameters = energy.parameters | {
        name: checks.real(name, value) for name, value in values.items()
    }
    changed._check_period()
    return changed


def without_kinks(energy: Energy, c0: float, curves: Array) -> Smoothing:
    """Return the kinks of the formula that the last curve of a run touches, and round them."""
    first, last = variables_of(curves[0]), variables_of(curves[-1])
    variables = {name: np.array([first[name], last[name]]) for name in first}

    def values_of(part: Node) -> Array:
        return program.density(energy._operations(c0, part), **variables)

    return smoothing(energy.formula, energy._tree, values_of)


def _checked_name(name: str) -> str:
    name = unicodedata.normalize("NFKC", name)  # as Python's parser does with the formula
    if name in (*VARIABLES, *CONSTANTS, *FUNCTIONS, *GREEK):
        meaning = "is an argument of evolve" if name == "c0" else "has a meaning in every formula"
        raise FormulaError(f"A parameter cannot be named {name}, which {meaning}. Rename it.")
    if name == "formula":
        raise FormulaError("A parameter cannot be named formula, which Energy uses. Rename it.")
    return name

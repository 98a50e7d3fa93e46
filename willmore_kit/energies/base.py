"""What the rest of the kit knows of an energy, and the bending energy as the simplest example."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import geometry
from ..compiler.kernels import compiled, inlined
from ..geometry import Array
from ..gradients import bending_gradient


@inlined
def natural_time(rigidity: float, radius: float) -> float:
    """Return the time in which the flow changes a shape of this size."""
    return radius**4 / rigidity


class Scales(NamedTuple):
    """The natural units of a flow on one curve. Every rule takes its time and speed from these.

    The bending energy has the rigidity 1. For another energy it is the size of the stresses in the
    curve, times the square of the radius.
    """

    rigidity: float
    radius: float  # L/2π

    @property
    def time(self) -> float:
        """The time in which the shape changes."""
        return natural_time(self.rigidity, self.radius)

    @property
    def energy(self) -> float:
        """The typical size of a change of the energy. For B it is that of the circle."""
        return np.pi * self.rigidity / self.radius


class Functional(ABC):
    """An energy E = Σ f(k, x, y, θ, u) r̂, with the values of all its parameters.

    The polygons that its methods take are valid, and are used in the orientation given.
    """

    #: The compiled function that gives the discrete gradient. solver/system.py describes it.
    kernel: Callable[..., float]
    #: The compiled function that measures the energy after each step, or None for B. With one,
    #: nothing is known of the flow in advance: it may be ill-posed, or the curve may vanish.
    monitor: Callable[..., float] | None = None
    #: The spontaneous curvature of B. It is 0 for any other energy.
    c0: float = 0.0

    @abstractmethod
    def depends_on(self, *names: str) -> bool:
        """Return whether f contains any of these: "k", "x", "y", "theta", "u" or "c0"."""

    @abstractmethod
    def value(self, points: Array) -> float:
        """Return the energy of a polygon."""

    @abstractmethod
    def constants(self, origin: Array, length: float, density: float) -> Array:
        """Return the array that the kernels read, for this origin and these units of x and f."""

    @abstractmethod
    def rigidity(self, points: Array, fix_length: bool) -> float:
        """Return the rigidity of :class:`Scales` on a polygon."""

    @abstractmethod
    def preferred_curvature(self, points: Array) -> float:
        """Return the largest |k| that f is known to favour over k = 0, or else 0.

        For a formula, only the curvatures that the polygon has are tried.
        """

    @abstractmethod
    def neutral_motions(self, points: Array, size: float, may_dilate: bool) -> Array:
        """Return the rigid motions and dilations that keep the energy of nearby polygons.

        They are displacements of about unit size, in an array of shape (count, N, 2). ``size`` is
        that of a typical change of the energy.
        """

    def check_domain(self, points: Array) -> None:
        """Raise a ValueError unless f is finite at every vertex."""
        return

    def as_curve(self, curve: ArrayLike) -> Array:
        """Validate a user's curve. If f depends on u, the first point given stays the first."""
        points = geometry.as_curve(curve)
        if self.depends_on("u") and (points[0] != geometry.as_points(curve)[0]).any():
            return np.roll(points, 1, axis=0)  # as_curve has reversed it
        return points


class Bending(Functional):
    """The bending energy B, with f = (k − c0)²/2."""

    kernel = staticmethod(bending_gradient)

    def __init__(self, c0: float) -> None:
        self.c0 = c0

    def depends_on(self, *names: str) -> bool:
        return "k" in names or "c0" in names

    def value(self, points: Array) -> float:
        polygon = geometry.polygon_records(points - points[0])
        return float(compiled(geometry.update_geometry)(polygon, self.c0)[0])

    def constants(self, origin: Array, length: float, density: float) -> Array:
        return np.zeros((1, 0))

    def rigidity(self, points: Array, fix_length: bool) -> float:
        return 1.0

    def preferred_curvature(self, points: Array) -> float:
        return abs(self.c0)

    def neutral_motions(self, points: Array, size: float, may_dilate: bool) -> Array:
        radius = geometry.perimeter(points) / (2 * np.pi)
        return similarities((points - points.mean(axis=0)) / radius)[:3]


def similarities(offsets: Array) -> Array:
    """Return the two translations, the rotation and the dilation of points about the origin."""
    translations = np.eye(2)[:, None] * np.ones((len(offsets), 1))
    return np.array([*translations, offsets[:, ::-1] * [-1, 1], offsets])

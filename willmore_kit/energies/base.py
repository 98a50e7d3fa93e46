"""What the rest of the kit knows of an energy, and the bending energy as the simplest example."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .. import geometry
from ..compiler.kernels import compiled, inlined
from ..geometry import Array, Ends
from ..geometry.ends import is_clamped
from ..gradients import bending_gradient


@inlined
def natural_time(rigidity: float, radius: float, diffuses: bool) -> float:
    """Return the time in which an L² flow, or surface diffusion, changes a shape of this size."""
    return radius**4 / rigidity * (radius * radius if diffuses else 1.0)


class Scales(NamedTuple):
    """The natural units of a flow on one curve. Every rule takes its time and speed from these.

    The bending energy has the rigidity 1. For another energy it is the size of the stresses in the
    curve, times the square of the radius.
    """

    rigidity: float
    radius: float  # L/2π
    #: The fraction of the rigidity that goes with the slowest motions, by which rest is judged. It
    #: is below 1 if the forces that move the curve as a whole are weak, or part of it is soft.
    softness: float = 1.0
    diffuses: bool = False  # the flow is surface diffusion

    @property
    def time(self) -> float:
        """The time in which the shape changes."""
        return natural_time(self.rigidity, self.radius, self.diffuses)

    @property
    def slowest_time(self) -> float:
        """The time of the slowest motions."""
        return self.time / self.softness

    @property
    def energy(self) -> float:
        """The typical size of a change of the energy. For B it is that of the circle."""
        return np.pi * self.rigidity / self.radius


class Functional(ABC):
    """An energy E = Σ f(k, x, y, θ, u) r̂ + pA − F·X, with the values of all its parameters.

    The polygons that its methods take are valid, and are used in the orientation given.
    """

    #: The compiled function that gives the discrete gradient. solver/system.py describes it.
    kernel: Callable[..., float]
    #: The compiled function that measures the energy after each step, or None for B. With one,
    #: nothing is known of the flow in advance: it may be ill-posed, or the curve may vanish.
    monitor: Callable[..., float] | None = None
    #: Whether f could have a thin wall, well or pole, which each step must then be checked for.
    may_have_walls: bool = False
    #: The spontaneous curvature, if f is the density of B. It is 0 for any other f.
    c0: float = 0.0
    #: Whether f is the density of B or is built in, so that a change of the formula is no remedy.
    is_known: bool = True
    #: The factor p of the area.
    pressure: float = 0.0
    #: The supports of an open curve. A clamp gives its end a curvature of its own.
    ends: Ends | None = None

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
    def scales(self, points: Array, fix_length: bool) -> Scales:
        """Return the natural units of the flow on a polygon."""

    @abstractmethod
    def neutral_motions(self, points: Array, size: float, may_dilate: bool) -> Array:
        """Return the rigid motions and dilations that keep the energy of nearby polygons.

        They are displacements of about unit size, in an array of shape (count, N, 2). ``size`` is
        that of a typical change of the energy.
        """

    def rigid_variations(self, points: Array) -> tuple[Array, Array]:
        """Return how the energy responds to the two translations and the rotation.

        The motions are those of :func:`similarities`, for the offsets from the :func:`pivot`.
        The results are their 3 × 3 Hessian of E, and three rows that hold the changes of the
        stresses. The norm of a row is the root mean square of that change over the curve.
        """
        return np.zeros((3, 3)), np.zeros((3, 3))

    def missed_energy(self, points: Array) -> float:
        """Return ∮|f − its linear interpolant| ds along the edges. It is O(h²) if f is resolved."""
        return 0.0

    def is_resolved(self, points: Array) -> bool:
        """Return whether f has no marked feature that is narrower than an edge."""
        return True

    def resists_shrinking(self, points: Array) -> bool:
        """Return whether the energy of a tiny copy of the polygon rises as that shrinks further."""
        return True

    def check_domain(self, points: Array) -> None:
        """Raise a ValueError unless f is finite at every vertex."""
        return

    def oriented(self, points: Array) -> Array:
        """Return valid points counter-clockwise. If f depends on u, the first stays the first."""
        if geometry.direction(points) > 0:
            return points
        return np.roll(points[::-1], int(self.depends_on("u")), axis=0)

    def moments(self, points: Array) -> Array:
        """Return the moment of the support on each end of an open curve."""
        raise NotImplementedError


class Bending(Functional):
    """The bending energy B, with f = (k − c0)²/2."""

    kernel = staticmethod(bending_gradient)

    def __init__(self, c0: float) -> None:
        self.c0 = c0

    def __str__(self) -> str:
        return "the bending energy"

    def depends_on(self, *names: str) -> bool:
        return "k" in names or "c0" in names

    def value(self, points: Array) -> float:
        polygon = geometry.polygon_records(points - points[0])
        return float(compiled(geometry.update_geometry)(polygon, self.c0)[0])

    def constants(self, origin: Array, length: float, density: float) -> Array:
        return np.zeros((1, 0))

    def scales(self, points: Array, fix_length: bool) -> Scales:
        return Scales(1.0, geometry.perimeter(points) / (2 * np.pi))

    def neutral_motions(self, points: Array, size: float, may_dilate: bool) -> Array:
        radius = geometry.perimeter(points) / (2 * np.pi)
        return similarities((points - points.mean(axis=0)) / radius)[:3]


def similarities(offsets: Array) -> Array:
    """Return the two translations, the rotation and the dilation of points about the origin."""
    translations = np.eye(2)[:, None] * np.ones((len(offsets), 1))
    return np.array([*translations, offsets[:, ::-1] * [-1, 1], offsets])


def pivot(points: Array, ends: Ends | None) -> Array:
    """Return the point about which a curve may turn: a held end, or else the mean."""
    held = geometry.held_vertices(ends)
    return np.asarray(points[held[0]] if held else points.mean(axis=0))


def free_motions(points: Array, ends: Ends | None, may_dilate: bool) -> list[int]:
    """Return the indices of the :func:`similarities` about the pivot that the supports allow."""
    held = geometry.held_vertices(ends)
    if len(held) == 2 and geometry.chord(points) > 1e-12 * geometry.perimeter(points):
        return []
    may_turn = not any(map(is_clamped, ends or ()))
    return np.flatnonzero([not held, not held, may_turn, may_dilate]).tolist()

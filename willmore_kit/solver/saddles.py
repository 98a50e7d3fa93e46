"""The flow near an equilibrium, and the way off one that is unstable."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from .. import geometry
from ..geometry import Array
from ..geometry.intersections import is_simple
from .problem import Problem

#: A growth rate below this, per natural time, is within the error of a curve at rest.
NEUTRAL_RATE = 1e-4


class Linearisation(Protocol):
    """The flow, linearised about an equilibrium."""

    #: The error that round-off may have caused in the last rates, or 0 if it is negligible.
    round_off: float

    @property
    def curve(self) -> Array:
        """The equilibrium, as points at equal distances."""

    def modes(self, count: int, accuracy: float = ...) -> tuple[Array, Array, int]:
        """Return the largest growth rates, their normal motions, and how many are positive."""


def leave_saddle(
    saddle: Linearisation, problem: Problem, fraction: float = 0.01, contact: bool = False
) -> Array:
    """Return an equilibrium, displaced by this fraction of L/2π along its fastest growing mode.

    The displacement is smaller if the constraints leave little room, or if ``contact`` is set and
    the curve would come near to crossing itself.
    """
    curve = saddle.curve
    mode = saddle.modes(1, accuracy=1e-3)[1][0]
    length = geometry.perimeter(curve)
    distance = fraction * length / (2 * np.pi)
    if all(problem.fixed) and not problem.ends:
        distance *= min(1.0, abs(geometry.area_deficit(length, geometry.signed_area(curve))) ** 0.5)
    while contact and not is_simple(displaced_along(curve, mode, 2 * distance)):
        distance /= 2
    return displaced_along(curve, mode, distance)


def displaced_along(curve: Array, mode: Array, distance: float) -> Array:
    """Return the curve moved along its normals by the mode, scaled to this largest distance."""
    scaled = mode / np.abs(mode).max()
    displaced: Array = curve + distance * scaled[:, None] * geometry.normals(curve)
    return displaced

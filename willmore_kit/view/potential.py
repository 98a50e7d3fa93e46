"""The shading that shows where in the plane an ``Energy`` is high, such as inside a wall."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..energies import Formula
from ..energies.program import Operation, density, without_walls
from ..geometry import Array
from ..solver.problem import Problem
from .style import Axes

_PIXELS = 192
#: The shaded square is this many times as wide as the curves, so that it fills any usual view.
_REACH = 3.0
#: The shade saturates at about this multiple of the stresses in the last curve. If the curve has
#: fallen by more than that, as without a floor, the shades are spread over its fall.
_SATURATION = 4.0
#: The least shade inside a wall, so that it shows from where it begins, however soft it is.
_WALL = 0.3
#: The colour of the shading, and its opacity where it is darkest. player/curve.js has the same.
COLOUR = (125 / 255, 115 / 255, 150 / 255)
OPACITY = 0.55


class Shading(NamedTuple):
    """A square image, with its top row first. 0 is clear, and 255 is the darkest shade."""

    shades: NDArray[np.uint8]
    box: list[float]  # left, bottom, right, top


def shading_of(
    problem: Problem, curves: Array, box: list[float], reach: float = _REACH
) -> Shading | None:
    """Return an image of the energy density f(x, y) around a box, or None if f has no x or y.

    f is taken at k = 0, and averaged over θ and u. The first and the last of the ``curves`` set the
    range of the shades.
    """
    energy = problem.energy
    if not (isinstance(energy, Formula) and energy.depends_on("x", "y")):
        return None

    def potential(x: Array, y: Array, operations: list[Operation] = energy.operations) -> Array:
        turns = np.arange(3) / 3 if energy.depends_on("theta", "u") else [0.0]
        values = [density(operations, k=0, x=x, y=y, theta=2 * np.pi * u, u=u) for u in turns]
        return np.asarray(np.mean(values, axis=0))

    left, bottom, right, top = box
    x, y = (left + right) / 2, (bottom + top) / 2
    half = reach * max(right - left, top - bottom) / 2
    offsets = half * (2 * np.arange(_PIXELS) + 1 - _PIXELS) / _PIXELS
    scales = problem.scales(curves[-1])
    with np.errstate(all="ignore"):
        grid = x + offsets, y - offsets[:, None]
        values = potential(*grid)
        lowest = [np.fmin.reduce(potential(*curve.T)) for curve in curves[[0, -1]]]
        stresses = _SATURATION * scales.rigidity / scales.radius**2
        height = (values - np.fmin.reduce(lowest)) / np.fmax(stresses, np.ptp(lowest))
        darkness = np.nan_to_num(1 - np.exp(-height.clip(min=0)), nan=1.0)  # outside the domain
        is_in_a_wall = values > potential(*grid, without_walls(energy.operations))
        darkness = np.where(is_in_a_wall, _WALL + (1 - _WALL) * darkness, darkness)
    return Shading((255 * darkness).astype(np.uint8), [x - half, y - half, x + half, y + half])


def shade(ax: Axes, problem: Problem, curves: Array) -> None:
    """Shade the axes where the energy density is high. Their limits stay as they are."""
    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    if shading := shading_of(problem, curves, [left, bottom, right, top]):
        image = np.full((*shading.shades.shape, 4), (*COLOUR, 0.0))
        image[..., 3] = OPACITY * shading.shades / 255
        x0, y0, x1, y1 = shading.box
        ax.imshow(image, extent=(x0, x1, y0, y1), interpolation="bilinear")
        ax.set(xlim=(left, right), ylim=(bottom, top))

"""Length, area, curvature and bending energy of a user's curve."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..support import checks
from .points import as_curve, distinct_points
from .polygon import Array, direction, edge_lengths, edges, refuse_folds, signed_area
from .records import bend, energy_density


def length(curve: ArrayLike) -> float:
    """The length L = Σ r_i, where r_i = |X_i − X_{i−1}|.

    >>> length([(0, 0), (4, 0), (4, 3)])
    12.0
    """
    return float(edge_lengths(as_curve(curve)).sum())


def area(curve: ArrayLike) -> float:
    """The area A = ½ Σ det[X_{i−1}, X_i]. A region counts as often as the curve winds round it.

    The curve is taken in the direction that makes A positive. A run keeps the direction in which
    it started, so for a figure eight ``run.area`` can be the negative of this.

    >>> area([(0, 0), (4, 0), (4, 3)])
    6.0
    """
    return signed_area(as_curve(curve))


def reduced_area(curve: ArrayLike) -> float:
    """The reduced area 4πA/L², which is 1 for a circle and less for any other simple curve."""
    return 4 * np.pi * area(curve) / length(curve) ** 2


def curvature(curve: ArrayLike) -> Array:
    """The curvature k_i = det[δ¹X_i, δ²X_i] / |δ¹X_i|³ at each distinct point, in the order given.

    Here δ¹X_i = (X_{i+1} − X_{i−1})/2 and δ²X_i = X_{i+1} − 2X_i + X_{i−1}. The curvature is
    positive where the curve is convex, whichever way round the points run.
    """
    points = distinct_points(curve)
    refuse_folds(points)
    e = edges(points)
    return direction(points) * np.asarray(bend(*e.T, *np.roll(e, -1, axis=0).T)[3])


def bending_energy(curve: ArrayLike, c0: float = 0.0) -> float:
    """The bending energy B = ½ Σ (k_i − c0)² r̂_i, where r̂_i = (r_i + r_{i+1})/2.

    k is signed for the direction that makes the area positive. If a run's area turns negative, as
    a figure eight's can, ``run.energy`` is this with −c0 in place of c0.
    """
    points = as_curve(curve)
    r = edge_lengths(points)
    density = energy_density(curvature(points), checks.real("c0", c0), r, np.roll(r, -1))
    return float(density.sum())

"""Length, area, curvature and bending energy of a user's curve."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..support import checks
from .arrays import known_supports
from .points import as_curve, distinct_points, require_closed
from .polygon import Array, check_no_folds, direction, edge_lengths, perimeter, signed_area
from .records import energy_density, even_curvature, signed_curvature


def length(curve: ArrayLike) -> float:
    """Return the length L = Σ r_i of a polygon, where r_i = |X_i − X_{i−1}|.

    Args:
        curve: The points, in any form that :func:`as_curve` accepts.

    Returns:
        The length, including the closing edge unless it is an :class:`OpenCurve`.

    Raises:
        CurveError: If the curve is not valid.

    Example:
        >>> import willmore_kit as wk
        >>> wk.length([(0, 0), (4, 0), (4, 3)])
        12.0
    """
    return perimeter(as_curve(curve))


def area(curve: ArrayLike) -> float:
    """Return the area A = ½ Σ det[X_{i−1}, X_i] of a polygon.

    Each region is weighted by its winding number. The curve is taken in the direction that makes A
    positive. A run keeps the direction in which it started, so for a figure eight ``run.area`` can
    be the negative of this value. An :class:`OpenCurve` is closed by its chord, and its area is
    negative if it runs clockwise.

    Args:
        curve: The points, in any form that :func:`as_curve` accepts.

    Returns:
        The area, in length².

    Raises:
        CurveError: If the curve is not valid.

    Example:
        >>> import willmore_kit as wk
        >>> wk.area([(0, 0), (4, 0), (4, 3)])
        6.0
    """
    return signed_area(as_curve(curve))


def reduced_area(curve: ArrayLike) -> float:
    """Return the reduced area 4πA/L² of a polygon.

    Args:
        curve: The points, in any form that :func:`as_curve` accepts.

    Returns:
        A number without unit, which is 1 for a circle and less for any other simple curve.

    Raises:
        CurveError: If the curve is not valid, or is open.

    Example:
        >>> import willmore_kit as wk
        >>> round(wk.reduced_area(wk.curves.rectangle(2, 2)), 4)
        0.7854
    """
    require_closed(curve, "reduced_area")
    points = as_curve(curve)
    return 4 * np.pi * signed_area(points) / perimeter(points) ** 2


def curvature(curve: ArrayLike, discrete: bool = False) -> Array:
    """Return the curvature k_i = 2 sin(φ_i/2) / (r̂_i cos²(φ_i/2)) at the vertices of a polygon.

    Here φ_i is the turning angle, and r̂_i is the mean length of the two edges. The curvature is
    positive where the curve is convex, in whichever direction the points are listed. On an
    :class:`OpenCurve` it is positive where that turns left. An end has its neighbour's value,
    unless the curve comes from a run that clamps it.

    Args:
        curve: The points, in any form that :func:`as_curve` accepts.
        discrete: Whether to use the paper's k_i = det[δ¹X_i, δ²X_i] / |δ¹X_i|³, as a run does. It
            is the same on equal edges, but does not converge on uneven ones.

    Returns:
        The curvature in 1/length at each distinct point, in the order given.

    Raises:
        CurveError: If the curve is not valid, or doubles back on itself at a vertex.

    Example:
        >>> import willmore_kit as wk
        >>> print(wk.curvature(wk.curves.circle(radius=2, n=1000))[:2].round(4))
        [0.5 0.5]
    """
    points = distinct_points(curve)
    return direction(points) * _curvature(points, discrete)


def _curvature(points: Array, discrete: bool) -> Array:
    check_no_folds(points)
    formula = signed_curvature if checks.flag("discrete", discrete) else even_curvature
    return formula(points, known_supports(points))


def bending_energy(curve: ArrayLike, c0: float = 0.0, discrete: bool = False) -> float:
    """Return the bending energy B = ½ Σ (k_i − c0)² r̂_i, where r̂_i = (r_i + r_{i+1})/2.

    The sign of k is that for the direction that makes the area positive. If the area of a run
    becomes negative, as that of a figure eight can, ``run.energy`` is this value with −c0 for c0.

    Args:
        curve: The points, in any form that :func:`as_curve` accepts.
        c0: The spontaneous curvature, in 1/length.
        discrete: As for :func:`curvature`.

    Returns:
        The energy, in 1/length.

    Raises:
        CurveError: If the curve is not valid, or doubles back on itself at a vertex.

    Example:
        >>> import willmore_kit as wk
        >>> round(wk.bending_energy(wk.curves.circle(n=1000)), 3)
        3.142
    """
    points = as_curve(curve)
    r = edge_lengths(points)
    k = _curvature(points, discrete)
    density = energy_density(k, checks.real("c0", c0), r, np.roll(r, -1))
    return float(density.sum())

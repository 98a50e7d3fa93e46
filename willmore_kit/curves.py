"""Starting curves. Each is an array of shape (n, 2), counter-clockwise, or an open curve."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from . import geometry
from .geometry import Array, Clamped, with_known_ends
from .geometry.resampling import MAX_RESAMPLED, equal_chords, resample
from .support import checks

__all__ = [
    "arch",
    "circle",
    "dumbbell",
    "ellipse",
    "lemniscate",
    "oval",
    "paper_curve",
    "rectangle",
    "segment",
    "spiral",
    "star",
    "wound_circle",
]


def paper_curve(n: int = 30) -> Array:
    """Return the curve of the paper's Figure 1, before relocation.

    Args:
        n: The number of vertices, which lie at the parameters t = i/n, i = 1…n.

    Returns:
        An array of shape (n, 2). Its edges are very uneven.

    Raises:
        ValueError: If ``n`` is less than 3.

    Example:
        >>> import willmore_kit as wk
        >>> round(wk.length(wk.curves.paper_curve()), 4)
        5.5442
    """
    t = np.arange(1, _count(n) + 1) / n
    a1 = 1.8 * np.cos(2 * np.pi * t)
    a2 = 0.2 + np.sin(np.pi * t) * np.sin(6 * np.pi * t) * np.sin(2 * a1)
    a3 = 0.5 * np.sin(2 * np.pi * t) + np.sin(a1) + a2 * np.sin(2 * np.pi * t)
    return np.column_stack([0.5 * a1, 0.54 * a3])


def rectangle(width: float = 4, height: float = 2, n: int = 40) -> Array:
    """Return a rectangle centred at the origin, with n/4 edges on each side.

    Args:
        width: The extent along x.
        height: The extent along y.
        n: The number of vertices, a multiple of 4.

    Returns:
        An array of shape (n, 2).

    Raises:
        ValueError: If a size is not positive, or ``n`` is not a multiple of 4.

    Example:
        >>> import willmore_kit as wk
        >>> wk.area(wk.curves.rectangle(4, 2, n=8))
        8.0
    """
    half = np.array([checks.positive("width", width), checks.positive("height", height)]) / 2
    if _count(n) % 4:
        raise ValueError(
            f"A rectangle has n/4 edges a side, so n must be a multiple of 4, not {n}."
        )
    corners = half * [(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]
    sides = np.linspace(corners[:-1], corners[1:], int(n) // 4, endpoint=False, axis=1)
    return np.asarray(sides.reshape(-1, 2))


def circle(radius: float = 1, n: int = 64) -> Array:
    """Return the regular polygon radius · (cos θ, sin θ), θ = 2πi/n.

    Args:
        radius: The distance of the vertices from the origin.
        n: The number of vertices.

    Returns:
        An array of shape (n, 2).

    Raises:
        ValueError: If ``radius`` is not positive, or ``n`` is less than 3.

    Example:
        >>> import willmore_kit as wk
        >>> round(wk.length(wk.curves.circle(n=6)), 9)
        6.0
    """
    return wound_circle(1, radius, n)


def wound_circle(k: int = 2, radius: float = 1, n: int = 128) -> Array:
    """Return a circle that is covered k times: radius · (cos kθ, sin kθ), θ = 2πi/n.

    Args:
        k: The number of turns, at most n/3.
        radius: The distance of the vertices from the origin.
        n: The number of vertices.

    Returns:
        An array of shape (n, 2).

    Raises:
        ValueError: If an argument is out of range.

    Example:
        >>> import willmore_kit as wk
        >>> round(wk.length(wk.curves.wound_circle(2, n=12)), 9)
        12.0
    """
    k = checks.integer("k", k, 1, _count(n) // 3)
    angle = 2 * np.pi * (k * np.arange(n) % n) / n
    return checks.positive("radius", radius) * np.column_stack([np.cos(angle), np.sin(angle)])


def ellipse(a: float = 2, b: float = 1, n: int = 64) -> Array:
    """Return the ellipse (a cos θ, b sin θ), θ = 2πi/n.

    Args:
        a: The semi-axis along x.
        b: The semi-axis along y.
        n: The number of vertices.

    Returns:
        An array of shape (n, 2).

    Raises:
        ValueError: If a semi-axis is not positive, or ``n`` is less than 3.

    Example:
        >>> import willmore_kit as wk
        >>> round(wk.area(wk.curves.ellipse(2, 1, n=1000)), 3)
        6.283
    """
    return circle(1, n) * np.array([checks.positive("a", a), checks.positive("b", b)])


def lemniscate(a: float = 1, n: int = 128) -> Array:
    """Return Bernoulli's figure eight, (x² + y²)² = a²(x² − y²).

    Args:
        a: Half of its width.
        n: The number of vertices.

    Returns:
        An array of shape (n, 2), with equal edges.

    Raises:
        ValueError: If ``a`` is not positive, or ``n`` is too small.

    Example:
        >>> import willmore_kit as wk
        >>> round(wk.length(wk.curves.lemniscate(n=1000)), 3)
        5.244
    """
    a = checks.positive("a", a)
    return _traced(lambda t: a * np.cos(t) * (1 + 1j * np.sin(t)) / (1 + np.sin(t) ** 2), n)


def star(arms: int = 5, depth: float = 0.4, n: int = 120) -> Array:
    """Return the curve with the polar radius 1 + depth · cos(arms · θ).

    Args:
        arms: The number of arms, from 1 to 1000.
        depth: The amplitude, from 0 to less than 1.
        n: The number of vertices.

    Returns:
        An array of shape (n, 2), with equal edges.

    Raises:
        ValueError: If an argument is out of range.

    Example:
        >>> import willmore_kit as wk
        >>> wk.curves.star(arms=3, depth=0.2, n=60).shape
        (60, 2)
    """
    arms = checks.integer("arms", arms, 1, 1000)
    depth = _fraction("depth", depth)
    return _traced(lambda t: (1 + depth * np.cos(arms * t)) * np.exp(1j * t), n)


def dumbbell(neck: float = 0.15, n: int = 120) -> Array:
    """Return two lobes joined by a neck: (2 cos θ, sin θ · (neck + 2 cos² θ)).

    Args:
        neck: Half of the width of the neck.
        n: The number of vertices.

    Returns:
        An array of shape (n, 2), with equal edges.

    Raises:
        ValueError: If ``neck`` is not positive, or ``n`` is too small.

    Example:
        >>> import willmore_kit as wk
        >>> len(wk.crossings(wk.curves.dumbbell(neck=0.05)))
        0
    """
    neck = checks.positive("neck", neck)
    return _traced(lambda t: 2 * np.cos(t) + 1j * np.sin(t) * (neck + 2 * np.cos(t) ** 2), n)


def spiral(turns: float = 1.75, n: int = 200) -> Array:
    """Return a thin closed band, coiled along the spiral r = 0.5 + φ/2π.

    Args:
        turns: The number of turns of the spiral.
        n: The number of vertices.

    Returns:
        An array of shape (n, 2), with equal edges.

    Raises:
        ValueError: If ``turns`` is not positive, or ``n`` is too small.

    Example:
        >>> import willmore_kit as wk
        >>> wk.curves.spiral(turns=1, n=100).shape
        (100, 2)
    """
    turns = checks.positive("turns", turns)

    def point(t: Array) -> ArrayLike:
        wound = turns * (1 - np.cos(t)) / 2
        return (0.5 + wound + 0.3 * np.tanh(4 * np.sin(t))) * np.exp(2j * np.pi * wound)

    return _traced(point, n)


def oval(reduced_area: float = 0.6, n: int = 128) -> Array:
    """Return an ellipse of length 2π with a given reduced area.

    Args:
        reduced_area: The value of 4πA/L² for the polygon, from about 0.025 to 1.
        n: The number of vertices.

    Returns:
        An array of shape (n, 2), with equal edges.

    Raises:
        ValueError: If an argument is out of range.

    Example:
        >>> import willmore_kit as wk
        >>> round(wk.reduced_area(wk.curves.oval(0.6)), 9)
        0.6
    """
    from scipy.optimize import brentq

    def shape(b: float) -> Array:
        return _traced(lambda t: np.cos(t) + 1j * b * np.sin(t), n)

    wanted = checks.positive("reduced_area", reduced_area)
    least, most = (geometry.reduced_area(shape(b)) for b in (0.01, 1.0))
    if not least <= wanted <= 1:
        raise ValueError(f"reduced_area must be from {least:.3f} to 1, not {reduced_area}.")
    if wanted < most:
        curve = shape(
            brentq(lambda b: geometry.reduced_area(shape(b)) - wanted, 0.01, 1, xtol=1e-15)
        )
    else:  # no polygon with n edges is rounder than the regular one
        curve = shape(1.0)
    return curve * (2 * np.pi / geometry.length(curve))


def segment(length: float = 1.0, n: int = 100) -> Array:
    """Return a straight open curve, from (0, 0) along the x axis.

    Args:
        length: Its length.
        n: The number of edges, which are equal.

    Returns:
        An :class:`OpenCurve` of shape (n + 1, 2).

    Raises:
        ValueError: If the length is not positive, or ``n`` is less than 3.

    Example:
        >>> import willmore_kit as wk
        >>> wk.curves.segment(2, n=4)[:, 0].tolist()
        [0.0, 0.5, 1.0, 1.5, 2.0]
    """
    return _level(np.linspace((0, 0), (checks.positive("length", length), 0), _count(n) + 1))


def arch(length: float = 1.0, chord: float = 0.5, n: int = 100) -> Array:
    """Return an open curve that rises from (0, 0), and comes down again at (chord, 0).

    Its tangent has the angle θ = a sin 2πu, so it is level at both ends. It runs clockwise, so its
    area and the curvature of its crown are negative. Below a chord of about 0.16 of its length, it
    crosses itself.

    Args:
        length: The sum of the lengths of its edges.
        chord: The distance between its ends, from 0 to less than ``length``.
        n: The number of edges, which are equal.

    Returns:
        An :class:`OpenCurve` of shape (n + 1, 2).

    Raises:
        ValueError: If the chord is out of range, or ``n`` is less than 3.

    Example:
        >>> import willmore_kit as wk
        >>> curve = wk.curves.arch(length=1, chord=0.5)
        >>> round(wk.length(curve), 12), curve[-1].tolist()
        (1.0, [0.5, 0.0])
    """
    from scipy.optimize import brentq

    length = checks.positive("length", length)
    chord = checks.non_negative("chord", chord)
    if chord >= length:
        raise ValueError(
            f"chord must be less than the length {length:g}, but is {chord:g}. For a straight "
            "curve, use wk.curves.segment."
        )
    wave = np.sin(2 * np.pi * (np.arange(_count(n)) + 0.5) / n)
    a = brentq(lambda a: np.cos(a * wave).mean() - chord / length, 0, 3, xtol=1e-16)
    z = np.append(0, np.cumsum(np.exp(1j * a * wave))) * (length / n)
    z += (chord - z[-1]) * np.linspace(0, 1, n + 1)  # the round-off of the sum
    z[-1] = chord
    return _level(np.column_stack([z.real, z.imag]))


def _level(points: Array) -> Array:
    """Return the points as an open curve that remembers a horizontal tangent at both ends."""
    return with_known_ends(points, (Clamped(0), Clamped(0)), are_supports=False)


def _count(n: int) -> int:
    return checks.integer("n", n, 3, MAX_RESAMPLED)


def _fraction(name: str, value: float) -> float:
    if checks.non_negative(name, value) >= 1:
        raise ValueError(f"{name} must be less than 1, but is {value}.")
    return float(value)


def _traced(point: Callable[[Array], ArrayLike], n: int) -> Array:
    """Return n points with equal edges on the curve x + iy = point(θ)."""

    def position(s: Array) -> Array:
        z = np.asarray(point(2 * np.pi * s))
        return np.column_stack([z.real, z.imag])

    return resample(equal_chords(position, _count(n)), n)


def __dir__() -> list[str]:
    return __all__

"""The gallery of starting curves. Each is an array of shape (n, 2), counter-clockwise."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from . import geometry
from .geometry import Array
from .geometry.resampling import MAX_RESAMPLED, equal_chords, resample
from .support import checks

__all__ = [
    "circle",
    "dumbbell",
    "ellipse",
    "lemniscate",
    "oval",
    "paper_curve",
    "rectangle",
    "spiral",
    "star",
    "wound_circle",
]


def paper_curve(n: int = 30) -> Array:
    """The curve of the paper's Figure 1, at t = i/n, i = 1…n. It is not relocated."""
    t = np.arange(1, _count(n) + 1) / n
    a1 = 1.8 * np.cos(2 * np.pi * t)
    a2 = 0.2 + np.sin(np.pi * t) * np.sin(6 * np.pi * t) * np.sin(2 * a1)
    a3 = 0.5 * np.sin(2 * np.pi * t) + np.sin(a1) + a2 * np.sin(2 * np.pi * t)
    return np.column_stack([0.5 * a1, 0.54 * a3])


def rectangle(width: float = 4, height: float = 2, n: int = 40) -> Array:
    """The rectangle [−width/2, width/2] × [−height/2, height/2], with n/4 edges on each side."""
    half = np.array([checks.positive("width", width), checks.positive("height", height)]) / 2
    if _count(n) % 4:
        raise ValueError(
            f"A rectangle has n/4 edges a side, so n must be a multiple of 4, not {n}."
        )
    corners = half * [(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]
    sides = np.linspace(corners[:-1], corners[1:], int(n) // 4, endpoint=False, axis=1)
    return np.asarray(sides.reshape(-1, 2))


def circle(radius: float = 1, n: int = 64) -> Array:
    """The regular polygon radius · (cos θ, sin θ), θ = 2πi/n."""
    return wound_circle(1, radius, n)


def wound_circle(k: int = 2, radius: float = 1, n: int = 128) -> Array:
    """A circle traced k times: radius · (cos kθ, sin kθ), θ = 2πi/n."""
    k = checks.whole("k", k, 1, _count(n) // 3)
    angle = 2 * np.pi * (k * np.arange(n) % n) / n
    return checks.positive("radius", radius) * np.column_stack([np.cos(angle), np.sin(angle)])


def ellipse(a: float = 2, b: float = 1, n: int = 64) -> Array:
    """The ellipse (a cos θ, b sin θ), θ = 2πi/n."""
    return circle(1, n) * np.array([checks.positive("a", a), checks.positive("b", b)])


def lemniscate(a: float = 1, n: int = 128) -> Array:
    """Bernoulli's figure eight (x² + y²)² = a²(x² − y²), with equal edges."""
    a = checks.positive("a", a)
    return _traced(lambda t: a * np.cos(t) * (1 + 1j * np.sin(t)) / (1 + np.sin(t) ** 2), n)


def star(arms: int = 5, depth: float = 0.4, n: int = 120) -> Array:
    """The curve of radius 1 + depth · cos(arms · θ), with equal edges."""
    arms = checks.whole("arms", arms, 1, 1000)
    depth = _fraction("depth", depth)
    return _traced(lambda t: (1 + depth * np.cos(arms * t)) * np.exp(1j * t), n)


def dumbbell(neck: float = 0.15, n: int = 120) -> Array:
    """Two lobes and a neck: (2 cos θ, sin θ · (neck + 2 cos² θ)), with equal edges."""
    neck = checks.positive("neck", neck)
    return _traced(lambda t: 2 * np.cos(t) + 1j * np.sin(t) * (neck + 2 * np.cos(t) ** 2), n)


def spiral(turns: float = 1.75, n: int = 200) -> Array:
    """A thin ellipse coiled ``turns`` times along the spiral r = 0.5 + φ/2π, with equal edges."""
    turns = checks.positive("turns", turns)

    def point(t: Array) -> ArrayLike:
        wound = turns * (1 - np.cos(t)) / 2
        return (0.5 + wound + 0.3 * np.tanh(4 * np.sin(t))) * np.exp(2j * np.pi * wound)

    return _traced(point, n)


def oval(reduced_area: float = 0.6, n: int = 128) -> Array:
    """An ellipse with equal edges, of length 2π, whose polygon has 4πA/L² = ``reduced_area``."""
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
    else:  # the regular polygon is as near to a circle as n edges come
        curve = shape(1.0)
    return curve * (2 * np.pi / geometry.length(curve))


def _count(n: int) -> int:
    return checks.whole("n", n, 3, MAX_RESAMPLED)


def _fraction(name: str, value: float) -> float:
    if checks.non_negative(name, value) >= 1:
        raise ValueError(f"{name} must be less than 1, but is {value}.")
    return float(value)


def _traced(point: Callable[[Array], ArrayLike], n: int) -> Array:
    """Equal edges on the curve x + iy = point(θ)."""

    def position(s: Array) -> Array:
        z = np.asarray(point(2 * np.pi * s))
        return np.column_stack([z.real, z.imag])

    return resample(equal_chords(position, _count(n)), n)

"""Answers that do not come from the kit's schemes, to check them against."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import odeint
from scipy.optimize import brentq, root
from scipy.special import ellipe, ellipk

from .geometry import Array
from .support import checks

__all__ = [
    "circle_radius",
    "figure_eight_energy",
    "lemniscate_length",
    "polygon_radius",
    "ring",
    "vesicle",
]


def circle_radius(t: float, radius: float = 1, c0: float = 0) -> float:
    """A circle under the Willmore flow: R′ = ½(R⁻³ − c0²/R), and so R⁴ = R0⁴ + 2t for c0 = 0."""
    t = checks.non_negative("t", t)
    radius = checks.positive("radius", radius)
    c = checks.real("c0", c0) * radius
    times = [0.0, t / radius**4]
    square = odeint(lambda y, _: 1 / y - c * c, 1.0, times, rtol=1e-13, atol=1e-14, mxstep=10**5)
    return float(radius * np.sqrt(square[-1, 0]))


def polygon_radius(c0: float, n: int) -> float:
    """The radius 1/(|c0| cos²(π/n)) at which a regular polygon rests under the Willmore flow."""
    n = checks.whole("n", n, 3, 10**9)
    if not checks.real("c0", c0):
        raise ValueError("With c0=0 a polygon has no radius of rest: it grows. Pass another c0.")
    return float(1 / (abs(c0) * np.cos(np.pi / n) ** 2))


def lemniscate_length(t: float, a: float = 1) -> float:
    """The lemniscate keeps its shape under the Willmore flow with c0 = 0: a⁴ = a0⁴ + 30t."""
    a4 = checks.positive("a", a) ** 4 + 30 * checks.non_negative("t", t)
    return float(4 * ellipk(-1) * a4**0.25)


def figure_eight_energy() -> float:
    """L∫k² ds = 128 (2m − 1) E(m)² of the figure-eight elastica, where K(m) = 2E(m)."""
    m = brentq(lambda m: ellipk(m) - 2 * ellipe(m), 0.5, 0.99, xtol=1e-15)
    return float(128 * (2 * m - 1) * ellipe(m) ** 2)


class Vesicle(NamedTuple):
    """An equilibrium of length 2π. The waist's curvature and width turn negative as it narrows."""

    energy: float  # L∫k² ds
    waist_curvature: float
    waist_width: float
    curve: Array


def vesicle(reduced_area: float) -> Vesicle:
    """The two-lobed Helfrich equilibrium with 4πA/L² given, by shooting on k″ + ½k³ + λk + μ = 0.

    >>> round(vesicle(0.6).energy, 4)
    93.2633
    """
    if not 0.05 <= checks.real("reduced_area", reduced_area) <= 0.999:
        raise ValueError(f"reduced_area must be from 0.05 to 0.999, not {reduced_area}.")
    unknowns = _shoot(float(reduced_area))
    k, _, _, x, y, _, energy = _quarter(unknowns, 101).T
    return Vesicle(float(8 * np.pi * energy[-1]), float(k[-1]), float(2 * y[-1]), _whole(x, y))


class Ring(NamedTuple):
    """An equilibrium of length 2π that cannot pass through itself."""

    energy: float  # L∫k² ds
    pressure: float  # the excess outside, which is −μ
    contact: str  # "none", "point" or "line"
    curve: Array


def ring(reduced_area: float) -> Ring:
    """The two-lobed ring under pressure, through contact (Flaherty, Keller and Rubinow, 1972).

    Once the waist closes, a force acts at that point. Once it is flat too, the two lobes only
    shrink, and a straight line of contact grows between them.

    >>> round(ring(0.24).pressure, 4), ring(0.24).contact
    (7.9682, 'point')
    """
    v = checks.positive("reduced_area", reduced_area)
    (first, first_unknowns), (flat, flat_unknowns) = _contact_begins()
    if v >= first:
        energy, _, _, curve = vesicle(v)
        return Ring(energy, float(-_shoot(v)[2]), "none", curve)
    size = min(1.0, np.sqrt(v / flat))
    guess = flat_unknowns + (v - flat) / (first - flat) * (first_unknowns - flat_unknowns)
    unknowns = (
        _solved(lambda u: _closed_waist(u, 5, v * np.pi / 4), guess) if v > flat else flat_unknowns
    )
    _, _, _, x, y, _, energy = _quarter(unknowns, 101).T
    x, y = size * x, size * y
    if size < 1:
        x, y = np.append(x, x[-1] - (1 - size) * np.pi / 2), np.append(y, 0.0)
    touch = "line" if size < 1 else "point"
    return Ring(
        float(8 * np.pi * energy[-1] / size), float(-unknowns[2] / size**3), touch, _whole(x, y)
    )


@functools.cache
def _contact_begins() -> list[tuple[float, Array]]:
    """The reduced area and the unknowns at which the waist closes, and at which it is flat too."""
    closes = _solved(lambda u: _closed_waist(u, 1, 0.0), _shoot(0.25))
    flat = _solved(lambda u: _closed_waist(u, 0, 0.0), closes * [1.2, 0.5, 2])
    return [(4 * _quarter(unknowns)[-1, 5] / np.pi, unknowns) for unknowns in (closes, flat)]


def _closed_waist(unknowns: Array, which: int, value: float) -> tuple[float, ...]:
    """The waist is level and closed, and one more of :func:`_quarter`'s quantities has a value."""
    end = _quarter(unknowns)[-1]
    return end[2] - np.pi, end[4], end[which] - value


def _whole(x: Array, y: Array) -> Array:
    """The curve, from its quarter."""
    quarter = (x - x[-1]) + 1j * y
    half = np.append(quarter[:-1], -quarter[:0:-1].conj())
    z = np.append(half, -half)
    return np.column_stack([z.real, z.imag])


def _quarter(unknowns: Array, points: int = 2) -> Array:
    """k, k′, θ, x, y, ∫−y dx and ∫k², from the tip of a lobe to the waist."""
    tip, tension, mu = unknowns  # the tension is −λ

    def slope(state: Array, _: float) -> tuple[float, ...]:
        k, dk, theta, _x, y = state[:5]
        cos = np.cos(theta)
        return dk, tension * k - k**3 / 2 - mu, k, cos, np.sin(theta), -y * cos, k * k

    start = [tip, 0, np.pi / 2, 0, 0, 0, 0]
    return odeint(
        slope, start, np.linspace(0, np.pi / 2, points), rtol=1e-12, atol=1e-12, mxstep=10**5
    )


@functools.lru_cache(maxsize=256)
def _shoot(reduced_area: float) -> Array:
    """Follow the branch from the circle, where k = 1 + ε cos 2s with ε² = 6(1 − reduced area)."""

    def miss(unknowns: Array) -> tuple[float, ...]:
        _, dk, theta, _, _, area, _ = _quarter(unknowns)[-1]
        return dk, theta - np.pi, 4 * area / np.pi - reduced_area

    rounder = np.floor(reduced_area * 20 + 1.5) / 20
    guess = _shoot(rounder) if rounder < 1 else [1 + np.sqrt(6 - 6 * reduced_area), -2.5, -3]
    return _solved(miss, guess)


def _solved(miss: Callable[[Array], tuple[float, ...]], guess: ArrayLike) -> Array:
    solution: Array = root(miss, guess, tol=1e-11).x
    if np.abs(miss(solution)).max() > 1e-9:
        raise ArithmeticError("Shooting did not converge.")
    return solution

"""Answers that do not come from the kit's schemes, to check them against."""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import odeint
from scipy.optimize import brentq, root
from scipy.special import ellipe, ellipk

from ._support import checks
from .geometry import Array

__all__ = [
    "circle_radius",
    "figure_eight_energy",
    "lemniscate_length",
    "polygon_radius",
    "vesicle",
]


def circle_radius(t: float, radius: float = 1, c0: float = 0) -> float:
    """A circle under the Willmore flow: R′ = ½(R⁻³ − c0²/R), and so R⁴ = R0⁴ + 2t for c0 = 0."""
    t, radius = checks.non_negative("t", t), checks.positive("radius", radius)
    c = checks.non_negative("c0", c0) * radius
    times = [0.0, t / radius**4]
    square = odeint(lambda y, _: 1 / y - c * c, 1.0, times, rtol=1e-13, atol=1e-14, mxstep=10**5)
    return float(radius * np.sqrt(square[-1, 0]))


def polygon_radius(c0: float, n: int) -> float:
    """The radius 1/(c0 cos²(π/n)) of the regular polygon whose discrete curvature is c0."""
    n = checks.whole("n", n, 3, 10**9)
    return float(1 / (checks.positive("c0", c0) * np.cos(np.pi / n) ** 2))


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
    """The two-lobed Helfrich equilibrium with 4πA/L² given, by shooting on k″ + ½k³ − σk + p = 0.

    >>> round(vesicle(0.6).energy, 4)
    93.2633
    """
    if not 0.05 <= checks.real("reduced_area", reduced_area) <= 0.999:
        raise ValueError(f"reduced_area must be from 0.05 to 0.999, not {reduced_area}.")
    k, _, _, x, y, _, energy = _quarter(_shoot(float(reduced_area)), 101).T
    quarter = (x - x[-1]) + 1j * y
    half = np.append(quarter[:-1], -quarter[:0:-1].conj())
    z = np.append(half, -half)
    curve = np.column_stack([z.real, z.imag])
    return Vesicle(float(8 * np.pi * energy[-1]), float(k[-1]), float(2 * y[-1]), curve)


def _quarter(unknowns: Array, points: int = 2) -> Array:
    """k, k′, θ, x, y, ∫−y dx and ∫k², from the tip of a lobe to the waist."""
    tip, sigma, p = unknowns

    def slope(state: Array, _: float) -> Any:
        k, dk, theta, _x, y = state[:5]
        cos = np.cos(theta)
        return dk, sigma * k - k**3 / 2 - p, k, cos, np.sin(theta), -y * cos, k * k

    start = [tip, 0, np.pi / 2, 0, 0, 0, 0]
    return odeint(slope, start, np.linspace(0, np.pi / 2, points), rtol=1e-12, atol=1e-12)


@functools.lru_cache(maxsize=256)
def _shoot(reduced_area: float) -> Array:
    """Follow the branch from the circle, where k = 1 + ε cos 2s with ε² = 6(1 − reduced area)."""

    def miss(unknowns: Array) -> Any:
        _, dk, theta, _, _, area, _ = _quarter(unknowns)[-1]
        return dk, theta - np.pi, 4 * area / np.pi - reduced_area

    rounder = np.floor(reduced_area * 20 + 1.5) / 20
    guess = _shoot(rounder) if rounder < 1 else [1 + np.sqrt(6 - 6 * reduced_area), -2.5, -3]
    solution = root(miss, guess, tol=1e-11).x
    if np.abs(miss(solution)).max() > 1e-9:
        raise ArithmeticError(f"Shooting did not converge at reduced area {reduced_area}.")
    return solution

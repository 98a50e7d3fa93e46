"""Exact and reference solutions, computed without the kit's schemes, to check those against."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import odeint
from scipy.optimize import brentq, root
from scipy.special import ellipe, ellipj, ellipk, elliprd, elliprf

from .geometry import Array, OpenCurve
from .support import checks

__all__ = [
    "circle_radius",
    "elastica",
    "figure_eight_energy",
    "lemniscate_length",
    "polygon_radius",
    "ring",
    "vesicle",
]


def circle_radius(t: float, radius: float = 1, c0: float = 0) -> float:
    """Return the radius of a circle under the Willmore flow, R′ = ½(R⁻³ − c0²/R).

    For c0 = 0 this gives R⁴ = R0⁴ + 2t.

    Args:
        t: The time, in length⁴.
        radius: The radius R0 at t = 0.
        c0: The spontaneous curvature, in 1/length.

    Returns:
        The radius at time t.

    Raises:
        ValueError: If ``t`` is negative, or ``radius`` is not positive.

    Example:
        >>> import willmore_kit as wk
        >>> round(wk.exact.circle_radius(7.5), 9)
        2.0
    """
    t = checks.non_negative("t", t)
    radius = checks.positive("radius", radius)
    c = checks.real("c0", c0) * radius
    times = [0.0, t / radius**4]
    square = odeint(lambda y, _: 1 / y - c * c, 1.0, times, rtol=1e-13, atol=1e-14, mxstep=10**5)
    return float(radius * np.sqrt(square[-1, 0]))


def polygon_radius(c0: float, n: int) -> float:
    """Return the radius at which a regular polygon rests under the Willmore flow.

    Args:
        c0: The spontaneous curvature, in 1/length.
        n: The number of vertices.

    Returns:
        The distance 1/(|c0| cos²(π/n)) of the vertices from the centre.

    Raises:
        ValueError: If ``c0`` is 0, since the polygon then grows for ever.

    Example:
        >>> import willmore_kit as wk
        >>> round(wk.exact.polygon_radius(2, 30), 6)
        0.505523
    """
    n = checks.integer("n", n, 3, 10**9)
    if not checks.real("c0", c0):
        raise ValueError("With c0=0 a polygon has no radius of rest: it grows. Pass another c0.")
    return float(1 / (abs(c0) * np.cos(np.pi / n) ** 2))


def lemniscate_length(t: float, a: float = 1, flow: str = "willmore") -> float:
    """Return the length of Bernoulli's lemniscate under the Willmore flow or surface diffusion.

    It keeps its shape. Under the Willmore flow with c0 = 0, its half-width grows as a⁴ = a0⁴ + 30t.
    Under surface diffusion a⁴ = a0⁴ − 24t (Edwards et al., arXiv:1505.02978).

    Args:
        t: The time, in length⁴.
        a: The half-width a0 at t = 0.
        flow: "willmore", "unconstrained" or "surface-diffusion".

    Returns:
        The length at time t.

    Raises:
        ValueError: If ``t`` is negative or after the curve has vanished, ``a`` is not positive, or
            the flow is another.

    Example:
        >>> import willmore_kit as wk
        >>> round(wk.exact.lemniscate_length(0), 6)
        5.244115
    """
    rates = {"willmore": 30, "unconstrained": 30, "surface-diffusion": -24}
    rate = rates[checks.one_of("flow", flow, rates)]
    first = checks.positive("a", a) ** 4
    a4 = first + rate * checks.non_negative("t", t)
    if a4 < -1e-15 * first:
        raise ValueError(f"The lemniscate vanishes at t = {-first / rate:g}. Pass an earlier t.")
    return float(4 * ellipk(-1) * max(a4, 0) ** 0.25)


def figure_eight_energy() -> float:
    """Return the scale-invariant energy L∫k² ds of the figure-eight elastica.

    Returns:
        128 (2m − 1) E(m)², where the complete elliptic integrals satisfy K(m) = 2E(m).

    Example:
        >>> import willmore_kit as wk
        >>> round(wk.exact.figure_eight_energy(), 4)
        112.4396
    """
    m = brentq(lambda m: ellipk(m) - 2 * ellipe(m), 0.5, 0.99, xtol=1e-15)
    return float(128 * (2 * m - 1) * ellipe(m) ** 2)


class Elastica(NamedTuple):
    """A pinned rod of length 1 and stiffness 1, in its first mode."""

    energy: float  # ½∫k² ds
    load: float  # the force with which each pin pushes towards the other
    curve: Array


def elastica(chord: float) -> Elastica:
    """Return Euler's elastica of length 1 between two pins, from elliptic integrals.

    With the parameter m for which chord = 2E(m)/K(m) − 1, the load is 4K², and the energy is
    8K (E − (1 − m) K).

    Args:
        chord: The distance between the pins, from 0 to 1.

    Returns:
        The ``energy`` ½∫k² ds, the ``load``, and the ``curve``: an :class:`OpenCurve` of 1001
        points, from (0, 0) above the x axis to (chord, 0).

    Raises:
        ValueError: If ``chord`` is out of range.

    Example:
        >>> import willmore_kit as wk
        >>> round(wk.exact.elastica(0.5).energy, 8)
        5.70059176
    """
    if not 0 <= checks.real("chord", chord) <= 1:
        raise ValueError(f"chord must be from 0 to 1, which is the length, not {chord}.")
    m = brentq(lambda m: 2 * ellipe(m) / ellipk(m) - 1 - chord, 0, 0.9, xtol=1e-16)
    K, E = ellipk(m), ellipe(m)
    s = np.linspace(0, 1, 1001)
    sn, cn, dn, _ = ellipj(K * (2 * s - 1), m)
    # ∫dn² in Carlson's form. SciPy's ellipeinc is wrong at some of these amplitudes.
    integral = sn * elliprf(cn**2, dn**2, 1) - m / 3 * sn**3 * elliprd(cn**2, dn**2, 1)
    curve = OpenCurve(np.column_stack([(integral + E) / K - s, np.sqrt(m) * cn / K]))
    curve[[0, -1]] = [(0, 0), (chord, 0)]
    return Elastica(float(8 * K * (E - (1 - m) * K)), float(4 * K * K), curve)


class Vesicle(NamedTuple):
    """An equilibrium of length 2π. The waist's curvature and width turn negative as it narrows."""

    energy: float  # L∫k² ds
    waist_curvature: float
    waist_width: float
    curve: Array


def vesicle(reduced_area: float) -> Vesicle:
    """Compute the two-lobed Helfrich equilibrium, by shooting on k″ + ½k³ + λk + μ = 0.

    Args:
        reduced_area: The value of 4πA/L², from 0.05 to 0.999.

    Returns:
        The equilibrium of length 2π, with ``energy`` (L∫k² ds), ``waist_curvature``,
        ``waist_width`` and ``curve``. The width is negative where the sides have crossed.

    Raises:
        ValueError: If ``reduced_area`` is out of range.

    Example:
        >>> import willmore_kit as wk
        >>> round(wk.exact.vesicle(0.6).energy, 4)
        93.2633
    """
    if not 0.05 <= checks.real("reduced_area", reduced_area) <= 0.999:
        raise ValueError(f"reduced_area must be from 0.05 to 0.999, not {reduced_area}.")
    unknowns = _shoot(float(reduced_area))
    k, _, _, x, y, _, energy = _quarter(unknowns, 101).T
    return Vesicle(
        float(8 * np.pi * energy[-1]), float(k[-1]), float(2 * y[-1]), _from_quarter(x, y)
    )


class Ring(NamedTuple):
    """An equilibrium of length 2π that cannot pass through itself."""

    energy: float  # L∫k² ds
    pressure: float  # the excess outside, which is −μ
    contact: str  # "none", "point" or "line"
    curve: Array


def ring(reduced_area: float) -> Ring:
    """Compute the two-lobed elastic ring under pressure, including contact.

    When the waist has closed, a force acts at that point. When it has also become flat, the two
    lobes only shrink, and a straight line of contact grows between them (Flaherty, Keller and
    Rubinow, 1972).

    Args:
        reduced_area: The value of 4πA/L², above 0 and at most 0.999.

    Returns:
        The equilibrium of length 2π, with ``energy`` (L∫k² ds), ``pressure`` (−μ), ``contact``
        ("none", "point" or "line") and ``curve``.

    Raises:
        ValueError: If ``reduced_area`` is out of range.

    Example:
        >>> import willmore_kit as wk
        >>> round(wk.exact.ring(0.24).pressure, 4), wk.exact.ring(0.24).contact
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
        float(8 * np.pi * energy[-1] / size),
        float(-unknowns[2] / size**3),
        touch,
        _from_quarter(x, y),
    )


@functools.cache
def _contact_begins() -> list[tuple[float, Array]]:
    """Return the reduced area and the unknowns at the onset of point and of line contact."""
    closes = _solved(lambda u: _closed_waist(u, 1, 0.0), _shoot(0.25))
    flat = _solved(lambda u: _closed_waist(u, 0, 0.0), closes * [1.2, 0.5, 2])
    return [(4 * _quarter(unknowns)[-1, 5] / np.pi, unknowns) for unknowns in (closes, flat)]


def _closed_waist(unknowns: Array, which: int, value: float) -> tuple[float, ...]:
    """Return the residuals for a closed, level waist, with entry ``which`` equal to ``value``."""
    end = _quarter(unknowns)[-1]
    return end[2] - np.pi, end[4], end[which] - value


def _from_quarter(x: Array, y: Array) -> Array:
    """Return the whole curve, by reflecting a quarter of it."""
    quarter = (x - x[-1]) + 1j * y
    half = np.append(quarter[:-1], -quarter[:0:-1].conj())
    z = np.append(half, -half)
    return np.column_stack([z.real, z.imag])


def _quarter(unknowns: Array, points: int = 2) -> Array:
    """Integrate k, k′, θ, x, y, ∫−y dx and ∫k² from the tip of a lobe to the waist."""
    tip, tension, mu = unknowns  # the tension is −λ

    def derivative(state: Array, _: float) -> tuple[float, ...]:
        k, dk, theta, _x, y = state[:5]
        cos = np.cos(theta)
        return dk, tension * k - k**3 / 2 - mu, k, cos, np.sin(theta), -y * cos, k * k

    start = [tip, 0, np.pi / 2, 0, 0, 0, 0]
    return odeint(
        derivative, start, np.linspace(0, np.pi / 2, points), rtol=1e-13, atol=1e-14, mxstep=10**5
    )


@functools.lru_cache(maxsize=256)
def _shoot(reduced_area: float) -> Array:
    """Solve by continuation from the circle: k = 1 + ε cos 2s, with ε² = 6(1 − reduced area)."""

    def residual(unknowns: Array) -> tuple[float, ...]:
        _, dk, theta, _, _, area, _ = _quarter(unknowns)[-1]
        return dk, theta - np.pi, 4 * area / np.pi - reduced_area

    rounder = np.floor(reduced_area * 20 + 1.5) / 20
    guess = _shoot(rounder) if rounder < 1 else [1 + np.sqrt(6 - 6 * reduced_area), -2.5, -3]
    return _solved(residual, guess)


def _solved(residual: Callable[[Array], tuple[float, ...]], guess: ArrayLike) -> Array:
    solution: Array = root(residual, guess, tol=1e-11).x
    if np.abs(residual(solution)).max() > 1e-9:
        raise ArithmeticError("Shooting did not converge.")
    return solution


def __dir__() -> list[str]:
    return __all__

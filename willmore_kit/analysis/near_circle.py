"""The Helfrich equilibrium of a curve that is nearly a circle, or is a circular arc."""

from __future__ import annotations

import numpy as np

from .. import geometry
from ..geometry import Array
from ..geometry.resampling import circular_arc, is_simple_arc
from ..schemes.linearisation import PolygonLinearisation
from .equilibrium_result import Equilibrium
from .extrapolation import extrapolated
from .search import MAX_N, Target

#: A regular polygon with fewer vertices per turn is treated as a polygon, and not as a circle.
_MIN_CIRCLE_VERTICES = 20


def nearly_round(X: Array, target: Target, max_deficit: float) -> Equilibrium | None:
    """Return the Helfrich equilibrium from its series near the circle, or None if too far.

    For the reduced area 1 − deficit, the energy is that of the circle plus 3 · deficit · ½∫k² ds.
    """
    if not (target.problem.is_bending and all(target.problem.fixed)):
        return None
    c0 = target.problem.energy.c0
    turns = geometry.turning_number(X)
    deficit = geometry.area_deficit(target.length, target.area, turns)
    k = 2 * np.pi * turns / target.length
    bending = target.length * k * k / 2
    energy = target.length * (k - c0) ** 2 / 2
    is_a_circle = geometry.is_regular(X) and len(X) >= _MIN_CIRCLE_VERTICES * turns
    if is_a_circle and target.settings.energy is None:  # a formula takes any polygon as given
        return Equilibrium(
            curve=X,
            energy=energy,
            error=3.1 * turns**2 * deficit * bending,
            lam=np.nan,
            mu=np.nan,
            message=(
                "A regular polygon is treated as the circle of its length, where λ and μ are not "
                "determined. The bound covers the oval that would have the polygon's area."
            ),
            _linearisation=PolygonLinearisation(X, target.problem),
        )
    if turns != 1 or not 0 <= deficit < max_deficit:
        return None
    oval = _nearly_circular_oval(X, target.length, deficit)
    return Equilibrium(
        curve=oval,
        energy=energy + 3 * deficit * bending,
        error=(2 * deficit * deficit + 1e-13) * bending,
        lam=2.5 * k * k + c0**2 / 2,
        mu=-3 * k**3,
        message="Stable, and very close to a circle.",
        _linearisation=PolygonLinearisation(oval, target.problem),
    )


def _nearly_circular_oval(X: Array, length: float, deficit: float) -> Array:
    """Return the curve k = 1 + ε cos 2s, ε² = 6 · deficit, with the centre and axis of X."""
    # A regular polygon has the deficit π²/3n² itself, so n must be large enough to make that small.
    n = 2 * int(np.clip(2 / np.sqrt(deficit + 1e-300), 256, MAX_N / 2))
    ripple = np.sqrt(6 * max(deficit - np.pi**2 / (3 * n * n), 0))
    s = 2 * np.pi * (np.arange(n) + 0.5) / n
    tangents = np.exp(1j * (s + ripple / 2 * np.sin(2 * s)))
    given = (X - X.mean(axis=0)) @ np.array([1, 1j])
    long_axis = np.exp(0.5j * np.angle((given * given).sum()))
    z = 1j * long_axis * np.cumsum(tangents) * length / n
    oval = np.column_stack([z.real, z.imag])
    return np.asarray(oval + (X.mean(axis=0) - oval.mean(axis=0)))


def rigid_arc(X: Array, target: Target) -> Equilibrium | None:
    """Return a circular arc of fixed length and area, which cannot move. None for another curve."""
    problem = target.problem
    if not (all(problem.fixed) and is_simple_arc(X)):
        return None
    energies = [problem.energy.value(circular_arc(X, n, target.length)) for n in (2048, 4096)]
    (energy,) = extrapolated([2, 1], energies, [2])
    # As for a circle, the shape that has the polygon's area differs by the square of its angles.
    angle = geometry.turning_angles(X)[1]
    error = 2 * abs(energies[1] - energies[0]) + 2 * abs(energy - problem.energy.value(X))
    return Equilibrium(
        curve=X,
        energy=float(energy),
        error=float(error + 2 * angle**2 * target.energy_scale(energy, X)),
        lam=np.nan,
        mu=np.nan,
        message=(
            "A regular polygon is treated as the circular arc of its length, where λ, μ and the "
            "reactions are not determined."
        ),
        reactions=np.full((2, 2), np.nan),
        moments=problem.energy.moments(X),
    )

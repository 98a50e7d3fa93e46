"""Recognition of x sin θ and −y cos θ in a formula. The integral of either is the area."""

from __future__ import annotations

import numpy as np

from ..geometry import Array
from . import program

#: f is sampled at this many points, in this many directions, and after a shift of this size.
_POINTS = 16
_DIRECTIONS = 61
_SHIFT = 0.25
#: A coefficient is constant if it varies by less than this fraction. Below that fraction of f, it
#: cannot be told from round-off.
_CONSTANT = 1e-6
_ROUND_OFF = 1e-12


def area_terms(operations: list[program.Operation]) -> tuple[float, float]:
    """Return the constant factors of x sin θ and of −y cos θ in a formula, or 0 if it has none."""
    k, x, y, u = np.random.default_rng(0).uniform(-2, 2, (4, _POINTS, 1))
    theta = 2 * np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS

    def f(x: Array, y: Array) -> Array:
        return program.density(operations, k=k, x=x, y=y, theta=theta, u=u % 1)

    def factor(shifted: Array, harmonic: Array) -> float:
        with np.errstate(all="ignore"):
            factors = 2 * ((shifted - f(x, y)) * harmonic).mean(axis=1) / _SHIFT
            is_significant = np.abs(factors) > _ROUND_OFF * np.abs(shifted).max(axis=1)
            is_constant = np.ptp(factors) < _CONSTANT * abs(factors[0])
        return float(factors[0]) if is_constant and is_significant.all() else 0.0

    return factor(f(x + _SHIFT, y), np.sin(theta)), factor(f(x, y + _SHIFT), -np.cos(theta))

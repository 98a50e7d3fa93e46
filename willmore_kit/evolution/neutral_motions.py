"""The translations, rotations and dilations that leave an ``Energy`` unchanged near a curve."""

from __future__ import annotations

import numpy as np

from .. import geometry
from ..energies import Energy
from ..geometry import Array

#: The test curves differ from the given one by this fraction of its radius.
_DISTURBANCE = 1e-3
_TEST_CURVES = 8
#: A motion is neutral if, on the test curves, its force is below this fraction of the typical one.
_NEUTRAL = 1e-8


def neutral_motions(
    curve: Array, energy: Energy, c0: float, size: float, may_dilate: bool
) -> list[Array]:
    """Return a basis of the neutral motions, each as a displacement of shape (N, 2).

    At an equilibrium the energy is stationary under every motion. On disturbed copies of it, the
    energy is stationary only under its symmetries.

    Args:
        curve: The equilibrium.
        energy: The energy.
        c0: The value of c0 in its formula.
        size: The typical size of a change of the energy.
        may_dilate: Whether the flow allows the length and the area to change.
    """
    centre = curve.mean(axis=0)
    radius = geometry.edge_lengths(curve).sum() / (2 * np.pi)

    def generators(points: Array) -> Array:
        offsets = points - centre
        translations = radius * np.eye(2)[:, None] * np.ones((len(points), 1))
        rotation = offsets[:, ::-1] * [-1, 1]
        return np.array([*translations, rotation, offsets][: 4 if may_dilate else 3])

    random = np.random.default_rng(0)
    waves = np.exp(2j * np.pi * np.outer(np.arange(len(curve)) / len(curve), np.arange(4)))
    derivatives = []
    for _ in range(_TEST_CURVES):
        disturbance = (waves @ (random.normal(size=(4, 2)) + 1j * random.normal(size=(4, 2)))).real
        points = curve + _DISTURBANCE * radius * disturbance
        gradient, weights = energy._gradient(points, points, c0)
        derivatives.append(np.einsum("jia,ia,i->j", generators(points), gradient, weights) / size)
    if not np.isfinite(derivatives).all():  # the edge of the domain is that near
        return []
    _, singular_values, combinations = np.linalg.svd(derivatives)
    round_off = 1e-15 * len(curve) ** 2
    neutral = combinations[singular_values < _NEUTRAL + round_off]
    return list(np.einsum("mj,jia->mia", neutral, generators(curve)) / radius)

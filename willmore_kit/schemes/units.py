"""The units in which a compiled scheme works."""

from __future__ import annotations

import numpy as np

from .. import geometry
from ..geometry import Array
from .base import Series

#: The powers of length and of rigidity in the unit of each series that has one.
_DIMENSIONS = {
    "t": (4, -1),
    "energy": (-1, 1),
    "length": (1, 0),
    "area": (2, 0),
    "dissipation": (-1, 1),
    "lam": (-2, 1),
    "mu": (-3, 1),
    "barrier": (-1, 1),
    "gap": (1, 0),
}


class Units:
    """The solver's units, in which ``curve`` is centred and has a length near 2π.

    Tolerances then need no unit. ``length`` is the unit of length. It is a power of 2, so that
    scaling by it is exact. So is the unit of ``rigidity``, which is 1 for the bending energy.
    """

    def __init__(self, curve: Array, origin: Array, rigidity: float = 1.0) -> None:
        centre = geometry.box_centre(curve)
        radius = geometry.edge_lengths(curve).sum() / (2 * np.pi)
        self.length = 2.0 ** round(np.log2(radius))
        if not 1e-150 < rigidity < 1e150:
            raise ValueError(
                f"The forces of this energy have the size {rigidity:.1g} on this curve, which "
                "would overflow. Rescale the formula or the curve."
            )
        self.rigidity = 2.0 ** round(np.log2(rigidity))
        self.time = self.length**4 / self.rigidity
        self.density = self.rigidity / self.length**2  # of the energy per length
        self.origin = origin + centre
        self.curve = (curve - centre) / self.length

    def to_user_curves(self, curves: Array) -> Array:
        """Convert curves to the user's coordinates."""
        converted = curves * self.length
        converted.view(complex)[...] += complex(*self.origin)  # NumPy is slow along an axis of 2
        return converted

    def to_user_series(self, rows: Array, columns: dict[str, int]) -> Series:
        """Return the given columns of the rows as series, in the user's units."""
        return {name: rows[:, column] * self._unit_of(name) for name, column in columns.items()}

    def _unit_of(self, series: str) -> float:
        of_length, of_rigidity = _DIMENSIONS.get(series, (0, 0))
        return float(self.length**of_length * self.rigidity**of_rigidity)

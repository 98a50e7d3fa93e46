"""The units in which compiled code works."""

from __future__ import annotations

import numpy as np

from .. import geometry
from ..compiler.duals import Record
from ..energies import Scales
from ..geometry import Array
from ..geometry.records import REACTIONS
from .events import Limits

#: The quantities that have a unit, by the attribute of Units that is that unit.
_QUANTITIES = {
    "time": ("t", "t_end", "first_time"),
    "length": ("length", "gap", "min_length", "max_length", "max_distance"),
    "area": ("area",),
    "energy": ("energy", "dissipation", "barrier", "min_energy"),
    "density": ("lam", *REACTIONS),
    "pressure": ("mu",),
    "speed": ("rms_speed",),
}
_UNIT_NAMES = {quantity: unit for unit, names in _QUANTITIES.items() for quantity in names}


class Units:
    """The solver's units, in which the polygon ``curve + origin`` is centred and has L near 2π.

    Tolerances then need no unit. If ``rounded``, the units of length and of rigidity are powers
    of 2, so that scaling by them is exact. Otherwise L is 2π, and the rigidity is 1.
    """

    def __init__(
        self,
        curve: Array,
        origin: Array,
        rigidity: float = 1.0,
        diffuses: bool = False,
        rounded: bool = True,
    ) -> None:
        if not 1e-150 < rigidity < 1e150:
            raise ValueError(
                f"The forces of this energy have the size {rigidity:.1g} on this curve, which "
                "would overflow. Rescale the formula or the curve."
            )
        centre = geometry.box_centre(curve)
        radius = geometry.perimeter(curve) / (2 * np.pi)
        self.length = 2.0 ** round(np.log2(radius)) if rounded else radius
        self.rigidity = 2.0 ** round(np.log2(rigidity)) if rounded else rigidity
        self.time = Scales(self.rigidity, self.length, diffuses=diffuses).time
        self.speed = self.length / self.time
        self.area = self.length**2
        self.energy = self.rigidity / self.length
        self.density = self.energy / self.length  # of the energy per length
        self.pressure = self.energy / self.area
        self.origin = origin + centre
        self.curve = (curve - centre) / self.length

    def to_user_curves(self, curves: Array) -> Array:
        """Convert curves to the user's coordinates."""
        converted = np.asarray(curves) * self.length
        converted.view(complex)[...] += complex(*self.origin)  # NumPy is slow along an axis of 2
        return geometry.like(self.curve, converted)

    def to_user_series(self, rows: Array, columns: dict[str, int]) -> dict[str, Array]:
        """Return the given columns of the rows as series, in the user's units."""
        return {name: rows[:, column] * self._unit_of(name) for name, column in columns.items()}

    def store_limits(self, limits: Limits, record: Record) -> None:
        """Convert limits to these units, and write them to the fields of the same names."""
        x, y = ((limits.centre_x, limits.centre_y) - self.origin) / self.length
        for name, value in limits._replace(centre_x=x, centre_y=y)._asdict().items():
            record[name] = value / self._unit_of(name)

    def _unit_of(self, quantity: str) -> float:
        return float(getattr(self, _UNIT_NAMES[quantity])) if quantity in _UNIT_NAMES else 1.0

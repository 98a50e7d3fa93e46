"""The mathematical problem that a run solves, apart from its start and its numerical method."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from .. import geometry
from ..energies import Bending, Functional, Scales
from ..geometry import Array, Ends
from ..geometry.ends import kind_of, opposed_clamp
from ..support.errors import FIXED_LENGTH, LARGER_N, InputError


class Fixed(NamedTuple):
    """Which quantities a flow holds fixed."""

    length: bool
    area: bool

    def select(self, length: float, area: float) -> tuple[float | None, float | None]:
        """Return these values, with None in place of one that is free."""
        return length if self.length else None, area if self.area else None


Flow = Literal[
    "willmore", "helfrich", "fixed-length", "fixed-area", "unconstrained", "surface-diffusion"
]
#: The gradient flows in the L² metric. Surface diffusion is the one in the H⁻¹ metric.
L2_FLOWS: tuple[Flow, ...] = ("willmore", "helfrich", "fixed-length", "fixed-area")
DIFFUSION: Flow = "surface-diffusion"
FLOWS: dict[Flow, Fixed] = {
    "willmore": Fixed(length=False, area=False),
    "helfrich": Fixed(length=True, area=True),
    "fixed-length": Fixed(length=True, area=False),
    "fixed-area": Fixed(length=False, area=True),
    DIFFUSION: Fixed(length=False, area=True),
}


#: A curve is taut if it is longer than its chord by less than this fraction.
_TAUT = 1e-10
#: An arc misses its clamp if its turning angle there is off by more than this, and than itself.
_KINK = 1e-3


def standard_name(flow: object) -> object:
    """Return the name of a flow in FLOWS. "unconstrained" is another name for "willmore"."""
    return "willmore" if isinstance(flow, str) and flow == "unconstrained" else flow


@dataclass(frozen=True)
class Problem:
    """The gradient flow of an energy, with some quantities held fixed."""

    energy: Functional
    fixed: Fixed
    diffuses: bool = False  # the metric is H⁻¹, and not L²

    @property
    def ends(self) -> Ends | None:
        """The supports, or None for a closed curve."""
        return self.energy.ends

    @property
    def slides(self) -> bool:
        """Whether sliding along the curve is a real motion, and so meets drag."""
        return not geometry.held_vertices(self.ends) if self.ends else self.energy.depends_on("u")

    @property
    def is_bending(self) -> bool:
        """Whether this is an L² flow of B alone, built in or typed. It can fail in fewer ways."""
        return isinstance(self.energy, Bending)

    @property
    def may_run_away(self) -> bool:
        """Whether a curve may grow or move for ever. Under B, c0 or a fixed length prevents it."""
        return not self.is_bending or not (self.energy.c0 or self.fixed.length)

    def scales(self, curve: Array) -> Scales:
        """Return the natural time and energy of the flow on a polygon."""
        return self.energy.scales(curve, self.fixed.length)._replace(diffuses=self.diffuses)

    def sliding_drag(self, first_radius: float) -> float:
        """Return the drag on sliding along the curve, for a start with this L/2π."""
        return first_radius**2 if self.diffuses else 1.0

    def is_rigid(self, curve: Array) -> bool:
        """Return whether the constraints leave a polygon no freedom to change its shape.

        δL and δA are then parallel, so the two multipliers are not determined.
        """
        return all(self.fixed) and geometry.is_regular(curve)

    def check_start(self, curve: Array, origin: Array) -> None:
        """Raise a ValueError if the flow is not defined on the polygon ``curve + origin``."""
        energy = self.energy
        if self.ends:
            self.check_supports(curve)
        energy.check_domain(curve + origin)
        turns = energy.depends_on("u") and energy.depends_on("theta")
        if (turns or energy.depends_on("x", "y")) and not self.ends and self.is_rigid(curve):
            raise InputError(
                "A regular polygon of fixed length and area is rigid, and its multipliers are not "
                f"determined, so it cannot move under {energy}.",
                "Use flow='fixed-length', or start from a curve such as wk.curves.oval(0.99).",
                FIXED_LENGTH,
            )

    def check_supports(self, curve: Array) -> None:
        """Raise a ValueError if an open polygon is taut, or cannot meet its clamps."""
        assert self.ends is not None
        if clamp := opposed_clamp(curve, self.ends):
            raise InputError(
                f"The edge at {clamp} is 90° or more from the clamp.",
                "Its angle is in radians, and points from the first end towards the last at both "
                "ends. Start from a curve that leaves the clamp in about that direction, or use a "
                "larger n.",
                {"ends": tuple(map(kind_of, self.ends))},
                LARGER_N,
            )
        if self.is_rigid(curve) and len(curve) > 2:
            angles = geometry.turning_angles(curve, self.ends)
            if np.abs(angles - angles[1]).max() > max(abs(angles[1]), _KINK):
                raise InputError(
                    "A circular arc of fixed length and area is rigid, and this one does not have "
                    "the direction of its clamp.",
                    "Use flow='fixed-length', or ends='clamped'.",
                    FIXED_LENGTH,
                )
        is_held = self.fixed.length and len(geometry.held_vertices(self.ends)) == 2
        if is_held and geometry.perimeter(curve) < (1 + _TAUT) * geometry.chord(curve):
            raise InputError(
                "The curve is taut: its fixed length equals the distance of its held ends, so it "
                "cannot move, and its tension is not determined.",
                "Start from wk.curves.arch(length, chord) with a shorter chord, set an end free, "
                "or use flow='unconstrained'.",
                {"curve": "arch"},
                {"ends": (self.ends[0], "free")},
                {"flow": "willmore"},
            )

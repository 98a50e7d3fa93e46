"""What the time loop asks of a scheme."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple

from ..solver.system import Shape


class Fixed(NamedTuple):
    """Which quantities a flow holds fixed."""

    length: bool
    area: bool


FLOWS = {
    "willmore": Fixed(length=False, area=False),
    "helfrich": Fixed(length=True, area=True),
    "fixed-length": Fixed(length=True, area=False),
    "fixed-area": Fixed(length=False, area=True),
}


class Scheme(ABC):
    """The equations of one time step. Subclasses are frozen dataclasses of their parameters."""

    _flows: ClassVar[tuple[str, ...]] = tuple(FLOWS)
    _adaptive: ClassVar[bool] = False  # second order in time, so that the step control applies
    _equal_edges: ClassVar[bool] = False  # needs a polygon whose edges are equal
    _energy_identity: ClassVar[bool] = True  # B falls by exactly the dissipation
    _carries: ClassVar[bool] = False  # reads old[i].carried, which a resumed run then needs
    _equations: ClassVar[Callable[..., None]]  # see solver/system.py

    @abstractmethod
    def _shape(self, fixed: Fixed) -> Shape:
        """The size of the system."""

    def _multipliers(self) -> dict[str, int]:
        """The place in g of "gamma", "lam" and "mu"; −1 is the mean of the last vertex unknown."""
        return {}

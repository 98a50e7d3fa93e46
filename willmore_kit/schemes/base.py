"""What the time loop asks of a scheme."""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, NamedTuple

from ..errors import Finding
from ..geometry import Array
from ..solver.jacobian import Shape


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


class Parameter(NamedTuple):
    """What the solver, sweeps and the explorer need to know of a scheme's numeric parameter."""

    symbol: str
    meaning: str
    unit: int  # the power of length in it
    low: float  # the slider's range and first value, on a curve of size 1
    high: float
    usual: float
    words: tuple[str, ...] = ()  # what it may be in place of a number, such as "auto"


class StepError(Exception):
    """A scheme cannot pose its next step. The argument is the Finding that says why."""


class Scheme(ABC):
    """The equations of one time step. Subclasses are frozen dataclasses of their parameters."""

    _equations: ClassVar[Callable[..., float]]  # see solver/system.py
    _parameters: ClassVar[Mapping[str, Parameter]] = {}
    _flows: ClassVar[tuple[str, ...]] = tuple(FLOWS)
    _order: ClassVar[int] = 1  # in time; the step control applies to order 2
    _equal_edges: ClassVar[bool] = False  # needs a polygon whose edges are equal
    _energy_identity: ClassVar[bool] = True  # B falls by exactly the dissipation
    #: The series "gamma", "lam" and "mu": the place of each among the whole curve's unknowns, or
    #: None for the mean of the vertices' last unknown.
    _multipliers: ClassVar[Mapping[str, int | None]] = {}
    #: If a step reads the last unknown of the step before, as old[i].carried: its unit.
    _carried_unit: ClassVar[int | None] = None
    _asks_python: ClassVar[bool] = False  # each step needs :meth:`_velocities` first
    _contact: ClassVar[bool] = False  # the first two rows are forces, so a barrier can be added

    @abstractmethod
    def _shape(self, fixed: Fixed) -> Shape:
        """The size of the system."""

    def _own(self, unit: float, dt: float) -> list[float]:
        """The row ``own`` of the equations, for lengths in this unit. ``dt`` is in that unit."""
        return [getattr(self, name) / unit**p.unit for name, p in self._parameters.items()]

    def _solvers(self, n: int) -> tuple[str, ...]:
        """Which of "newton" and "scipy" to try on a step, in order. Raises if n is too large."""
        return ("newton",)

    def _blame(
        self, history: Mapping[str, Array], n: int, dt: float, fixed: Fixed
    ) -> Finding | None:
        """The cause of a failed run and its remedy, if it is one peculiar to this scheme."""
        return None

    def _against_pile_up(self) -> str:
        """What to change when vertices pile up."""
        return "Lower dt"

    def _velocities(self, curve: Array, dt: float) -> Array:
        """The velocities that go into old[i].carried, in the user's units. May raise StepError."""
        raise NotImplementedError

    def _check_runnable(self) -> None:
        """Raise if the scheme lacks something that a file cannot hold."""
        return

    def _saved(self) -> dict[str, Any]:
        """The parameters, as JSON can hold them."""
        scheme: Any = self
        return dataclasses.asdict(scheme)

    @classmethod
    def _restored(cls, saved: Mapping[str, Any]) -> Scheme:
        """The scheme again, from what :meth:`_saved` gave."""
        return cls(**saved)

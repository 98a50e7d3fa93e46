"""The interface between the driver and a scheme. docs/contributing.md walks through it.

The driver gives a :class:`Scheme` a :class:`Task`, and gets an :class:`Integrator`. It asks that
for :class:`Steps` until something ends the run. Everything here is in the user's units.
"""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..errors import Finding
from ..geometry import Array, folds, is_regular
from ..geometry.resampling import equalised, has_equal_edges
from ..solver import outcomes
from .solution import Series, Solution, States, Trajectory

#: What an integrator needs, beside the last curve, to continue a run exactly.
Memory = Array | dict[str, Any]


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


class Limits(NamedTuple):
    """What ends a run between two of the driver's visits. Infinity or 0 switches one off."""

    t_end: float
    stop_eps: float  # the least relative drop of B in a step
    steady_speed: float  # the least mean normal speed, times (L/2π)³
    growth: float  # the largest L, over that at the start


class Past(NamedTuple):
    """What an integrator gets of a run that it is to go on with."""

    series: Series
    memory: Memory | None  # what Integrator.memory was at its end


class Task(NamedTuple):
    """One curve to advance. It lies at ``curve + origin``, so that a far one loses no digits."""

    curve: Array
    origin: Array
    fixed: Fixed
    c0: float
    n: int  # the vertices of each curve to report
    dt: float | None  # None for adaptive steps, each with the error tol · L
    tol: float
    contact: bool
    limits: Limits
    settings: object  # the run's, to be handed on to a user's function
    held: tuple[float, float] | None = None  # the L and A to keep, if not the curve's own
    past: Past | None = None

    @property
    def t(self) -> float:
        """The time at the start."""
        return 0.0 if self.past is None else float(self.past.series["t"][-1])


class Steps(NamedTuple):
    """Some steps, or none: a row of each series and a curve for each, and why there are no more.

    The series are "t", "energy", "length", "area", "edge_ratio", and any others of ``Run`` that
    the scheme has. ``trouble`` is the scheme's own account of an outcome NO_SOLUTION.
    """

    series: Series
    curves: Array
    outcome: int = outcomes.PAUSED
    trouble: Finding | None = None
    states: States | None = None  # for a scheme whose solution is not its polygon
    outlines: Array | None = None  # for such a scheme, the same curves with more points

    @property
    def finest_curves(self) -> Array:
        """The polygons that follow the solution most closely."""
        return self.curves if self.outlines is None else self.outlines


class Effort(NamedTuple):
    """The work done so far."""

    iterations: int = 0
    jacobians: int = 0
    rejected: int = 0


class Integrator(ABC):
    """Advances one curve. ``start`` is its step 0, with NaN for what only a step can tell.

    Its ``trouble``, if any, is a note on the start.
    """

    start: Steps

    @abstractmethod
    def advance(self, count: int) -> Steps:
        """Take up to ``count`` steps."""

    @property
    def memory(self) -> Memory | None:
        """What it takes, beside the last curve, to go on exactly. A saved run keeps this."""
        return None

    @property
    def is_circle(self) -> bool:
        """Whether the start is a circle, which cannot move while its length and area are fixed."""
        return is_regular(self.start.curves[0])

    @property
    def notes(self) -> list[Finding]:
        """What the user should know about the steps taken so far."""
        return []

    @property
    def effort(self) -> Effort:
        """The work done so far."""
        return Effort()


class Scheme(ABC):
    """A way to step. A subclass is a frozen dataclass of its parameters."""

    flows: ClassVar[tuple[str, ...]] = tuple(FLOWS)
    parameters: ClassVar[Mapping[str, Parameter]] = {}
    order: ClassVar[int] = 1  # in time
    adapts: ClassVar[bool] = False  # it can choose its steps
    least_tol: ClassVar[float] = 1e-10
    has_contact: ClassVar[bool] = False
    equal_edges: ClassVar[bool] = False  # all its polygons have equal edges
    knows_its_flow: ClassVar[bool] = True  # else nothing may be said of equilibria
    is_smooth: ClassVar[bool] = False  # its series are those of a smooth curve through the points

    @abstractmethod
    def integrator(self, task: Task) -> Integrator:
        """The object that advances this curve."""

    def first_polygon(self, given: Array, n: int | None) -> Array:
        """The polygon to start from: ``given`` itself, or one in its place. n is the user's."""
        return given if n is None else equal_polygon(given, n)

    def check(self, n: int) -> None:
        """Raise a ValueError if the scheme cannot run on n vertices, or not at all."""
        return

    def blame(self, series: Series, n: int, dt: float, fixed: Fixed) -> Finding | None:
        """Why fixed steps failed or lost the mesh, if the cause is peculiar to this scheme."""
        return None

    def against_pile_up(self) -> str:
        """What to change when vertices pile up."""
        return "Lower dt"

    def solution(self, trajectory: Trajectory, memory: Memory | None, settings: Any) -> Solution:
        """Return the object that gives the curve, curvature and speed of a run at any time."""
        return Solution(trajectory, settings.memory_mb)

    def accepts_memory(self, memory: Memory | None, n: int) -> bool:
        """Return whether data from a file could be the memory of a run on n vertices."""
        return memory is None or (isinstance(memory, np.ndarray) and memory.shape == (n,))

    def saved(self) -> dict[str, Any]:
        """The parameters, as JSON can hold them."""
        return dataclasses.asdict(self)  # type: ignore[call-overload]

    @classmethod
    def restored(cls, saved: Mapping[str, Any]) -> Scheme:
        """The scheme again, from what :meth:`saved` gave."""
        return cls(**saved)


def equal_polygon(given: Array, n: int) -> Array:
    """A polygon of n equal edges along the given one, which is returned if it is such a one."""
    if n == len(given) and has_equal_edges(given) and not folds(given).size:
        return given
    return equalised(given, n)

"""The interface between the driver and a scheme. docs/contributing.md explains it.

The driver gives a :class:`Scheme` a :class:`Task`, and gets an :class:`Integrator`. It asks that
for :class:`Steps` until something ends the run. Everything here is in the user's units.
"""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from ..energies import Scales
from ..geometry import Array
from ..solver import outcomes
from ..solver.events import Limits
from ..solver.problem import L2_FLOWS, Fixed, Flow, Problem
from ..support.errors import Finding
from .solution import Series, Solution, States, Trajectory

if TYPE_CHECKING:
    from ..runs.settings import Settings

#: What an integrator needs, beside the last curve, to continue a run exactly.
Memory = Array | dict[str, Any]


class Parameter(NamedTuple):
    """The description of a scheme's numeric parameter, for the solver, sweeps and the explorer."""

    symbol: str
    meaning: str
    unit: int  # the power of length in it
    low: float  # the slider's range and first value, on a curve of size 1
    high: float
    usual: float
    words: tuple[str, ...] = ()  # the strings allowed instead of a number, such as "auto"


class ResumeData(NamedTuple):
    """The data that an integrator gets of the run that it continues."""

    series: Series
    memory: Memory | None  # what Integrator.memory was at its end
    initial: Array  # its first curve


class Task(NamedTuple):
    """One curve to advance. It lies at ``curve + origin``, so that no digits are lost."""

    curve: Array
    origin: Array
    problem: Problem
    scales: Scales  # of the first curve of the run
    limits: Limits
    n: int  # the vertices of each curve to report
    settings: Settings  # of the run; an adaptive step may have the error tol · L
    conserved: tuple[float, float] | None = None  # the L and A to keep, if not the curve's own
    past: ResumeData | None = None

    @property
    def t(self) -> float:
        """The time at the start."""
        return 0.0 if self.past is None else float(self.past.series["t"][-1])


class Steps(NamedTuple):
    """A batch of steps: a value of each series and a curve for each step, and why the batch ended.

    The series are "t", "energy", "length", "area", "edge_ratio", and any others of ``Run`` that the
    scheme has. ``failure`` is the scheme's own explanation of the outcome NO_SOLUTION.
    """

    series: Series
    curves: Array
    outcome: int = outcomes.PAUSED
    failure: Finding | None = None
    states: States | None = None  # for a scheme whose solution is not its polygon
    outlines: Array | None = None  # for such a scheme, the same curves with more points

    @property
    def finest_curves(self) -> Array:
        """The polygons that follow the solution most closely."""
        return self.curves if self.outlines is None else self.outlines


class Symptoms(NamedTuple):
    """What is known of a run whose steps have failed, or whose mesh has collapsed."""

    series: Series
    n: int
    dt: float
    fixed: Fixed
    pile_up: str | None = None  # where and when the mesh collapsed, as a sentence
    overshoots: bool = False  # whether long and short edges swapped from one step to the next


class Integrator(ABC):
    """Advances one curve in time.

    ``start`` holds step 0, with NaN for the values that only a step defines. Its ``outcome`` is
    PAUSED, unless the run cannot take a step.
    """

    start: Steps

    @abstractmethod
    def advance(self, count: int) -> Steps:
        """Take up to ``count`` steps."""

    @property
    def memory(self) -> Memory | None:
        """The data needed, with the last curve, to continue exactly. A saved run stores it."""
        return None

    @property
    def notes(self) -> list[Finding]:
        """What the user should know about the steps taken so far."""
        return []

    @property
    def work_counts(self) -> tuple[int, int, int]:
        """The Newton iterations, Jacobians and rejected steps so far."""
        return 0, 0, 0


class Scheme(ABC):
    """The base class of the time-stepping schemes. A subclass is a frozen dataclass."""

    flows: ClassVar[tuple[Flow, ...]] = L2_FLOWS
    parameters: ClassVar[Mapping[str, Parameter]] = {}
    order: ClassVar[int] = 1  # in time
    is_adaptive: ClassVar[bool] = False  # it can choose its steps
    min_tol: ClassVar[float] = 1e-10
    has_contact: ClassVar[bool] = False
    has_ends: ClassVar[bool] = False  # it can move an open curve
    takes_energy: ClassVar[bool] = False  # it can follow the flow of an Energy
    carries_labels: ClassVar[bool] = False  # and that energy may depend on u
    equal_edges: ClassVar[bool] = False  # all its polygons have equal edges
    knows_its_flow: ClassVar[bool] = True  # otherwise the kit can say nothing about equilibria
    is_smooth: ClassVar[bool] = False  # its series are those of a smooth curve through the points

    @property
    def takes_pressure(self) -> bool:
        """Whether it supports ``pressure``. That is a term of the energy like any other."""
        return self.takes_energy

    @abstractmethod
    def integrator(self, task: Task) -> Integrator:
        """Return the object that advances this curve."""

    def check(self, n: int) -> None:
        """Raise a ValueError if the scheme cannot run on n vertices, or not at all."""
        return

    def diagnose_failure(self, symptoms: Symptoms) -> Finding | None:
        """Return why the steps failed, if the scheme can tell. The remedy has no full stop."""
        return self.against_pile_up(symptoms.pile_up, symptoms) if symptoms.pile_up else None

    def against_pile_up(self, fact: str, symptoms: Symptoms) -> Finding:
        """Return the finding that the vertices pile up, with this scheme's remedy."""
        return outcomes.finding("pile-up", fact)

    def solution(
        self, trajectory: Trajectory, memory: Memory | None, settings: Settings
    ) -> Solution:
        """Return the object that gives the curve, curvature and speed of a run at any time."""
        tol = 0.0 if settings.dt else settings.tol
        return Solution(trajectory, settings.memory_mb, tol, settings.ends)

    def accepts_memory(self, memory: Memory | None, n: int) -> bool:
        """Return whether data from a file could be the memory of a run on n vertices."""
        return memory is None or (isinstance(memory, np.ndarray) and memory.shape == (n,))

    def saved(self) -> dict[str, Any]:
        """Return the parameters in a form that JSON can hold."""
        return dataclasses.asdict(self)  # type: ignore[call-overload]

    @classmethod
    def restored(cls, saved: Mapping[str, Any]) -> Scheme:
        """Rebuild the scheme from the result of :meth:`saved`."""
        return cls(**saved)

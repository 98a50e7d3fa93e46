"""Schemes that state one step as equations, which the compiled Newton method solves."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import ClassVar

import numpy as np

from .. import geometry
from ..compiler.kernels import compiled, direct
from ..errors import Finding
from ..geometry import Array, Indices
from ..solver import barrier, outcomes, stepping
from ..solver.jacobian import Shape
from ..solver.ordering import reordered
from ..solver.system import new_system
from .base import Effort, Fixed, Integrator, Scheme, Steps, Task
from .units import Units

#: The first adaptive step, as a share of h⁴. The finest ripple of a polygon decays in about h⁴/16.
_FIRST_STEP = 0.02
#: Adaptive steps double as a curve grows. They end at this length, long before anything overflows.
_LONGEST = 1e12


class ImplicitScheme(Scheme):
    """A subclass gives ``equations`` and ``shape``. solver/system.py describes the first."""

    equations: ClassVar[Callable[..., float]]
    #: The series "gamma", "lam" and "mu": the place of each among the whole curve's unknowns, or
    #: None for the mean of the vertices' last unknown.
    multipliers: ClassVar[Mapping[str, int | None]] = {}

    @abstractmethod
    def shape(self, fixed: Fixed) -> Shape:
        """The size of the system."""

    def own(self, unit: float, dt: float) -> list[float]:
        """The row ``own`` of the equations, for lengths in this unit. ``dt`` is in that unit."""
        return [getattr(self, name) / unit**p.unit for name, p in self.parameters.items()]

    def integrator(self, task: Task) -> Integrator:
        return NewtonIntegrator(self, task)


class NewtonIntegrator(Integrator):
    """The Python side of the compiled loop in solver/stepping.py."""

    def __init__(self, scheme: ImplicitScheme, task: Task) -> None:
        self.scheme = scheme
        self.task = task
        self.units = Units(task.curve, task.origin)
        self._shape = scheme.shape(task.fixed)
        own = scheme.own(self.units.length, (task.dt or np.nan) / self.units.time)
        self.system = new_system(
            self.units.curve, type(scheme).equations, self._shape, own, task.contact
        )
        self.course = stepping.new_course(self.system)
        self.clock = self.course.clock[0]
        self.trouble: Finding | None = None
        self._columns = self.columns()
        self._row_width = len(stepping.ROW) + self.system.real.whole.size
        #: The contacts that the band has been ordered for, by the step that met them.
        self._contacts: dict[int, Indices] = {}

        B, L, A, ratio = compiled(geometry.survey)(self.system.old, task.c0 * self.units.length)
        held_length, held_area = self._held(L, A)
        self._set_step(L, held_length - L, held_area - A)
        self._set_clock(B, L, held_length, held_area)
        self._set_barrier(L, held_length)
        # No steps: this compiles the loop, and finds the barrier's energy at the start.
        direct(stepping.march, self.system, self.course, *self._room(0), False)
        self.start = self._step_zero(energy=B, length=L, area=A, edge_ratio=ratio)

    def columns(self) -> dict[str, int]:
        """Where each series of this run stands in a row that the loop writes."""
        columns = {name: i for i, name in enumerate(stepping.ROW.names)}
        mean = columns.pop("mean")
        for name, place in self.scheme.multipliers.items():
            columns[name] = mean if place is None else len(stepping.ROW) + place
        exists = {
            "lam": self.task.fixed.length,
            "mu": self.task.fixed.area,
            "barrier": self.task.contact,
            "gap": self.task.contact,
        }
        return {name: column for name, column in columns.items() if exists.get(name, True)}

    def _held(self, L: float, A: float) -> tuple[float, float]:
        if self.task.held is None:
            return L, A
        length, area = self.task.held
        return length / self.units.length, area / self.units.length**2

    def _set_step(self, L: float, length_gap: float, area_gap: float) -> None:
        step = self.system.step[0]
        step["c0"] = self.task.c0 * self.units.length
        step["length"] = L
        step["length_gap"] = length_gap
        step["area_gap"] = area_gap
        step["fix_length"] = self.task.fixed.length
        step["fix_area"] = self.task.fixed.area

    def _set_clock(self, B: float, L: float, held_length: float, held_area: float) -> None:
        task = self.task
        clock = self.clock
        clock["t"] = clock["origin"] = task.t / self.units.time
        clock["t_end"] = task.limits.t_end / self.units.time
        clock["stop_eps"] = task.limits.stop_eps
        clock["steady_speed"] = task.limits.steady_speed
        clock["max_length"] = task.limits.growth * L
        if task.dt is None:
            clock["dt"] = _FIRST_STEP * (L / len(task.curve)) ** 4
            clock["tol"] = task.tol
            clock["max_length"] = min(clock["max_length"], _LONGEST)
        else:
            clock["dt"] = task.dt / self.units.time
        clock["energy"] = B
        clock["fixed_length"] = held_length
        clock["fixed_area"] = held_area
        clock["mark_energy"] = np.inf

    def _set_barrier(self, L: float, held_length: float) -> None:
        """Its range follows the shortest that the curve has been, also before it was resumed."""
        past = self.task.past
        shortest = L if past is None else past.series["length"].min() / self.units.length
        state = self.system.contact.state[0]
        state["horizon"] = barrier.RANGE * shortest / len(self.task.curve)
        state["K"] = barrier.STRENGTH * (2 * np.pi / held_length) ** 2

    def _step_zero(self, **measures: float) -> Steps:
        state = self.system.contact.state[0]
        known = {"t": self.clock["t"], "barrier": state["old_energy"], "gap": state["old_gap"]}
        row = np.full((1, self._row_width), np.nan)
        for name, value in (known | measures).items():
            row[0, stepping.ROW.names.index(name)] = value
        first = self.task.curve + self.task.origin
        return Steps(self.units.series_outside(row, self._columns), first[None])

    def _room(self, count: int) -> tuple[Array, Array]:
        """The rows and the curves of so many steps."""
        return np.empty((count, self._row_width)), np.empty((count, len(self.task.curve), 2))

    @property
    def is_circle(self) -> bool:
        return geometry.is_regular(self.task.curve)  # without the rounding of a far origin

    @property
    def effort(self) -> Effort:
        newton = self.course.newton[0]
        return Effort(
            iterations=int(newton["iterations"]),
            jacobians=int(newton["jacobians"]),
            rejected=int(self.clock["rejected"]),
        )

    def advance(self, count: int) -> Steps:
        rows, curves = self._room(count)
        taken = self.take_steps(rows, curves)
        return Steps(
            series=self.units.series_outside(rows[:taken], self._columns),
            curves=self.units.curves_outside(curves[:taken]),
            outcome=int(self.clock["outcome"]),
            trouble=self.trouble,
        )

    def take_steps(self, rows: Array, curves: Array) -> int:
        """Fill as many rows and curves as can be, and return how many."""
        taken = self.march(rows, curves)
        if self.clock["outcome"] == outcomes.MISFIT:
            self._reorder()
        return taken

    def march(self, rows: Array, curves: Array, solved: bool = False) -> int:
        """Run the compiled loop. If the equations raise, the steps before that are kept."""
        before = int(self.clock["steps"])
        try:
            return int(direct(stepping.march, self.system, self.course, rows, curves, solved))
        except Exception as error:
            fact = f"the equations of {self.scheme} raised {type(error).__name__}: {error}."
            self.give_up(Finding(fact, "Correct them, and run it again.", "error", exception=error))
            return int(self.clock["steps"]) - before

    def give_up(self, trouble: Finding) -> None:
        """End the run, for this reason."""
        self.trouble = trouble
        self.clock["outcome"] = outcomes.NO_SOLUTION

    def _reorder(self) -> None:
        """Make room in the band for a new contact, and for those of earlier tries of this step."""
        step = int(self.clock["steps"])
        self.system, pairs = reordered(self.system, self._shape, self._contacts.get(step))
        self._contacts = {step: pairs}
        self.system.contact.state["misfit"] = False
        self.clock["outcome"] = outcomes.PAUSED

"""Schemes that state one step as equations, which the compiled Newton method solves."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import ClassVar

import numpy as np

from .. import geometry
from ..compiler.kernels import compiled, direct
from ..energies import Energy
from ..errors import Finding
from ..geometry import Array, Indices
from ..solver import barrier, monitor, outcomes, stepping
from ..solver.jacobian import Shape
from ..solver.ordering import reordered
from ..solver.system import new_system
from .base import Fixed, Integrator, Scheme, Steps, Task, WorkCounts
from .units import Units

#: The first adaptive step, as a fraction of h⁴. The finest ripple of a polygon decays in about
#: h⁴/16.
_FIRST_STEP = 0.02
#: Adaptive steps double as a curve grows. They end at this length, long before anything overflows.
_MAX_LENGTH = 1e12
#: Under an Energy, a curve has vanished when it has shrunk to this fraction of its first length.
_MIN_LENGTH = 1e-4
#: It has moved away for ever at this multiple of its first length, if nothing else ends the run;
#: and otherwise at the second, where its coordinates start to lose too many digits.
_MAX_DISTANCE = 1e3
_MAX_DISTANCE_EVER = 1e6
#: It falls for ever if its energy has dropped by this multiple of its scale, times that distance.
_MAX_DROP = 1e3
#: It creeps for ever if it still moves after this multiple of the time in which its shape changes.
_MAX_TIME = 1e9


class ImplicitScheme(Scheme):
    """The base class of these schemes. solver/system.py describes their ``equations``."""

    equations: ClassVar[Callable[..., float]]
    #: The same equations for an Energy, if the scheme has them; and whether that may use u.
    formula_equations: ClassVar[Callable[..., float] | None] = None
    allows_labels: ClassVar[bool] = False
    #: For the series "gamma", "lam" and "mu": the index among the unknowns of the whole curve, or
    #: None for the mean over the vertices of their last unknown.
    multipliers: ClassVar[Mapping[str, int | None]] = {}

    @abstractmethod
    def shape(self, fixed: Fixed) -> Shape:
        """Return the size of the system."""

    def constants(self, units: Units, dt: float) -> list[float]:
        """Return the parameters for the equations, in the solver's units, as ``dt`` is."""
        return [getattr(self, name) / units.length**p.unit for name, p in self.parameters.items()]

    def check_energy(self, energy: Energy) -> None:
        if self.formula_equations is None:
            super().check_energy(energy)
        if energy._uses("u") and not self.allows_labels:
            raise ValueError(
                f"{self} slides the vertices along the curve, so they cannot carry the label u of "
                f"{energy}. Use the default scheme, EqualEdges()."
            )

    def integrator(self, task: Task) -> Integrator:
        return NewtonIntegrator(self, task)


class NewtonIntegrator(Integrator):
    """The Python side of the compiled loop in solver/stepping.py."""

    def __init__(self, scheme: ImplicitScheme, task: Task) -> None:
        self.scheme = scheme
        self.task = task
        self._first = task.curve + task.origin if task.past is None else task.past.initial
        self._first_scales = monitor.scales_of(task.energy, self._first, task.c0, task.fixed.length)
        self.units = units = Units(task.curve, task.origin, self._first_scales.rigidity)
        self._shape = scheme.shape(task.fixed)
        constants = scheme.constants(units, (task.dt or np.nan) / units.time)
        self.equations = type(scheme).equations
        formula = None
        if task.energy is not None:
            self.equations = type(scheme).formula_equations or self.equations
            formula = task.energy._constants(task.c0, units.origin, units.length, units.density)
        self.system = new_system(
            units.curve, self.equations, self._shape, constants, task.contact, formula
        )
        self.loop = stepping.new_loop_state(self.system)
        self.control = self.loop.control[0]
        self.failure: Finding | None = None
        self._columns = self.columns()
        self._row_width = len(stepping.ROW) + self.system.real.scalars.size
        #: The contacts that the band has been ordered for, by the step that met them.
        self._contacts: dict[int, Indices] = {}

        B, L, A, ratio = compiled(geometry.update_geometry)(
            self.system.old, task.c0 * self.units.length
        )
        conserved_length, conserved_area = self._conserved(L, A)
        self._set_step(L, conserved_length - L, conserved_area - A)
        self._set_control(B, L, conserved_length, conserved_area)
        outcome = outcomes.PAUSED if task.energy is None else self._start_monitor()
        self._set_barrier(L, conserved_length)
        # No steps: this compiles the loop, and finds the barrier's energy at the start.
        direct(stepping.march, self.system, self.loop, *self._buffers(0), False)
        start = self._step_zero(energy=self.control["energy"], length=L, area=A, edge_ratio=ratio)
        self.start = start._replace(outcome=outcome)

    def columns(self) -> dict[str, int]:
        """Return the column of each series of this run, in the rows that the loop writes."""
        columns = {name: i for i, name in enumerate(stepping.ROW.names)}
        mean = columns.pop("mean")
        for name, index in self.scheme.multipliers.items():
            columns[name] = mean if index is None else len(stepping.ROW) + index
        exists = {
            "lam": self.task.fixed.length,
            "mu": self.task.fixed.area,
            "barrier": self.task.contact,
            "gap": self.task.contact,
        }
        return {name: column for name, column in columns.items() if exists.get(name, True)}

    def _conserved(self, L: float, A: float) -> tuple[float, float]:
        if self.task.conserved is None:
            return L, A
        length, area = self.task.conserved
        return length / self.units.length, area / self.units.length**2

    def _set_step(self, L: float, length_gap: float, area_gap: float) -> None:
        step = self.system.step[0]
        step["c0"] = self.task.c0 * self.units.length
        step["length"] = L
        step["length_gap"] = length_gap
        step["area_gap"] = area_gap
        step["fix_length"] = self.task.fixed.length
        step["fix_area"] = self.task.fixed.area

    def _set_control(
        self, B: float, L: float, conserved_length: float, conserved_area: float
    ) -> None:
        task = self.task
        control = self.control
        control["t"] = control["origin"] = task.t / self.units.time
        control["t_end"] = task.limits.t_end / self.units.time
        control["stop_eps"] = task.limits.stop_eps
        control["steady_speed"] = task.limits.steady_speed
        control["max_length"] = task.limits.growth * L
        if task.dt is None:
            control["dt"] = _FIRST_STEP * (L / len(task.curve)) ** 4
            control["tol"] = task.tol
            control["max_length"] = min(control["max_length"], _MAX_LENGTH)
        else:
            control["dt"] = task.dt / self.units.time
        control["energy"] = B
        control["fixed_length"] = conserved_length
        control["fixed_area"] = conserved_area
        control["mark_energy"] = np.inf

    def _start_monitor(self) -> int:
        """Set the limits that an Energy needs. Return the outcome, if the start ends the run."""
        control = self.control
        units = self.units
        first_length = 2 * np.pi * self._first_scales.radius / units.length
        is_open_ended = self.task.limits.is_open_ended
        control["min_length"] = _MIN_LENGTH * first_length
        control["start_x"], control["start_y"] = (self._first[0] - units.origin) / units.length
        max_distance = _MAX_DISTANCE if is_open_ended else _MAX_DISTANCE_EVER
        control["max_distance"] = max_distance * first_length
        control["start_time"] = self._first_scales.time / units.time
        control["max_time"] = _MAX_TIME if is_open_ended else np.inf
        control["min_energy"] = -np.inf
        control["tension_column"] = self._columns.get("lam", 0)
        place, outcome = monitor.start_monitor(self.system, control)
        self.loop = self.loop._replace(monitor=place)
        step = self.system.step[0]
        control["energy"] = step["energy"]
        scale = self._first_scales.energy / (units.density * units.length)
        control["min_energy"] = step["energy"] - _MAX_DROP * max_distance * scale
        if self.task.dt is None:
            control["dt"] /= step["rigidity"]
        # A resumed run that ended for its distance or its size may have a new limit, or none.
        is_ill_posed = outcome in (outcomes.NOT_CONVEX, outcomes.NEGATIVE_TENSION)
        return outcome if is_ill_posed or outcome == outcomes.VANISHED else outcomes.PAUSED

    def _set_barrier(self, L: float, conserved_length: float) -> None:
        """Set the range of the barrier from the shortest length so far, also before a resume."""
        past = self.task.past
        shortest = L if past is None else past.series["length"].min() / self.units.length
        state = self.system.contact.state[0]
        state["cutoff"] = barrier.RANGE * shortest / len(self.task.curve)
        rigidity = self._first_scales.rigidity / self.units.rigidity
        state["K"] = barrier.STRENGTH * rigidity * (2 * np.pi / conserved_length) ** 2

    def _step_zero(self, **measures: float) -> Steps:
        state = self.system.contact.state[0]
        known = {"t": self.control["t"], "barrier": state["old_energy"], "gap": state["old_gap"]}
        row = np.full((1, self._row_width), np.nan)
        for name, value in (known | measures).items():
            row[0, stepping.ROW.names.index(name)] = value
        first = self.task.curve + self.task.origin
        return Steps(self.units.to_user_series(row, self._columns), first[None])

    def _buffers(self, count: int) -> tuple[Array, Array]:
        """Allocate arrays for the recorded values and the curves of ``count`` steps."""
        return np.empty((count, self._row_width)), np.empty((count, len(self.task.curve), 2))

    @property
    def is_circle(self) -> bool:
        return geometry.is_regular(self.task.curve)  # without the rounding of a far origin

    @property
    def work_counts(self) -> WorkCounts:
        newton = self.loop.newton[0]
        return WorkCounts(
            iterations=int(newton["iterations"]),
            jacobians=int(newton["jacobians"]),
            rejected=int(self.control["rejected"]),
        )

    def advance(self, count: int) -> Steps:
        rows, curves = self._buffers(count)
        taken = self.take_steps(rows, curves)
        if self.control["outcome"] == outcomes.NO_SOLUTION and self.task.dt is None:
            if self.system.step[0]["left_domain"]:
                self.control["outcome"] = outcomes.OUT_OF_DOMAIN
        return Steps(
            series=self.units.to_user_series(rows[:taken], self._columns),
            curves=self.units.to_user_curves(curves[:taken]),
            outcome=int(self.control["outcome"]),
            failure=self.failure,
        )

    def take_steps(self, rows: Array, curves: Array) -> int:
        """Fill as many rows and curves as possible, and return their number."""
        taken = self.march(rows, curves)
        if self.control["outcome"] == outcomes.BAND_OVERFLOW:
            self._reorder()
        return taken

    def march(self, rows: Array, curves: Array, solved: bool = False) -> int:
        """Run the compiled loop. If the equations raise, the steps before that are kept."""
        before = int(self.control["steps"])
        try:
            return int(direct(stepping.march, self.system, self.loop, rows, curves, solved))
        except Exception as error:
            fact = f"the equations of {self.scheme} raised {type(error).__name__}: {error}."
            self.fail(Finding(fact, "Correct them, and run it again.", "error", exception=error))
            return int(self.control["steps"]) - before

    def fail(self, failure: Finding) -> None:
        """End the run, for the given reason."""
        self.failure = failure
        self.control["outcome"] = outcomes.NO_SOLUTION

    def _reorder(self) -> None:
        """Reorder the band for a new contact, and for those of earlier attempts at this step."""
        step = int(self.control["steps"])
        self.system, pairs = reordered(self.system, self._shape, self._contacts.get(step))
        self._contacts = {step: pairs}
        self.system.contact.state["outside_band"] = False
        self.control["outcome"] = outcomes.PAUSED

"""Schemes that state one step as equations, which the compiled Newton method solves."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import ClassVar

import numpy as np

from .. import geometry
from ..compiler.kernels import address, compiled, direct
from ..energies import Scales
from ..energies.walls import find_wall
from ..geometry import Array, Indices
from ..geometry.ends import forces_on
from ..geometry.records import REACTIONS
from ..solver import barrier, outcomes, stepping
from ..solver.events import MIN_STEP, formula_event, singularity
from ..solver.jacobian import Shape
from ..solver.ordering import reordered
from ..solver.problem import Problem
from ..solver.system import new_system
from ..solver.units import Units
from ..support.errors import Finding
from .base import Integrator, Scheme, Steps, Task

#: The first adaptive step, as a fraction of the natural time of one edge. The finest ripple of a
#: polygon decays in about 1/16 of that time.
_FIRST_STEP = 0.02
#: In a run that is resumed late, it is at least this many times the shortest that advances t.
_ABOVE_MIN_STEP = 100

#: For the series "gamma", "lam" and "mu": the index among the unknowns of the whole curve, or None
#: for the mean over the vertices of their last unknown.
Multipliers = Mapping[str, int | None]


class ImplicitScheme(Scheme):
    """A scheme whose step is a system of equations. solver/system.py describes its form."""

    equations: ClassVar[Callable[..., float]]
    takes_energy = True  # otherwise the equations get no discrete gradients

    def multipliers(self, problem: Problem) -> Multipliers:
        """Return which unknowns are recorded."""
        return {}

    @abstractmethod
    def shape(self, problem: Problem) -> Shape:
        """Return the size of the system."""

    def constants(self, units: Units, dt: float) -> list[float]:
        """Return the scheme's parameters in the solver's units. ``dt`` is in those units too."""
        return [getattr(self, name) / units.length**p.unit for name, p in self.parameters.items()]

    def integrator(self, task: Task) -> Integrator:
        return NewtonIntegrator(self, task)


class NewtonIntegrator(Integrator):
    """The Python side of the compiled loop in solver/stepping.py."""

    def __init__(self, scheme: ImplicitScheme, task: Task) -> None:
        self.scheme = scheme
        self.task = task
        self.units = units = Units(
            task.curve, task.origin, task.scales.rigidity, task.problem.diffuses
        )
        self._shape = scheme.shape(task.problem)
        self.system = new_system(
            task.problem,
            units,
            type(scheme).equations,
            self._shape,
            scheme.constants(units, (task.settings.dt or np.nan) / units.time),
            task.settings.contact,
            needs_gradient=scheme.takes_energy,
        )
        self.loop = stepping.new_loop_state(self.system)
        self.control = self.loop.control[0]
        self.failure: Finding | None = None
        self._columns = self.columns()
        self._row_width = len(stepping.ROW) + self.system.real.scalars.size
        #: The contacts that the band has been ordered for, by the step that met them.
        self._contacts: dict[int, Indices] = {}

        step = self.system.step[0]
        B, L, A, ratio = compiled(geometry.update_geometry)(self.system.old, step["c0"])
        conserved_length, conserved_area = self._conserved(L, A)
        step["length"] = L
        step["length_gap"] = conserved_length - L
        step["area_gap"] = conserved_area - A
        step["energy"] = B
        step["drag"] = task.problem.sliding_drag(task.scales.radius / units.length)
        outcome = self._start_monitor()
        self._set_control(conserved_length, conserved_area)
        if L < self.control["min_length"]:  # a run that has vanished is being resumed
            outcome = outcomes.VANISHED
        self._set_barrier(L, conserved_length)
        # No steps: this compiles the loop, and finds the barrier's energy at the start.
        direct(stepping.march, self.system, self.loop, *self._buffers(0), False)
        start = self._step_zero(energy=self.control["energy"], length=L, area=A, edge_ratio=ratio)
        is_rigid = task.problem.is_rigid(task.curve)  # without the rounding of a far origin
        self.start = start._replace(outcome=outcomes.RIGID if is_rigid and not outcome else outcome)

    def columns(self) -> dict[str, int]:
        """Return the column of each series of this run, in the rows that the loop writes."""
        columns = {name: i for i, name in enumerate(stepping.ROW.names)}
        mean = columns.pop("mean")
        for name, index in self.scheme.multipliers(self.task.problem).items():
            columns[name] = mean if index is None else len(stepping.ROW) + index
        exists = {
            "lam": self.task.problem.fixed.length,
            "mu": self.task.problem.fixed.area,
            "barrier": self.task.settings.contact,
            "gap": self.task.settings.contact,
            "rms_speed": self.task.problem.diffuses,  # otherwise the dissipation gives it
            **dict.fromkeys(REACTIONS, self.task.problem.ends is not None),
        }
        return {name: column for name, column in columns.items() if exists.get(name, True)}

    def _conserved(self, L: float, A: float) -> tuple[float, float]:
        if self.task.conserved is None:
            return L, A
        length, area = self.task.conserved
        return length / self.units.length, area / self.units.area

    def _start_monitor(self) -> int:
        """Measure a formula on the start. Return the outcome if it is ill-posed, or else PAUSED."""
        if (monitor := self.task.problem.energy.monitor) is None:
            return outcomes.PAUSED
        system = self.system
        tension = np.nan if self.task.problem.fixed.length else 0.0  # only a step gives λ
        arguments = (system.step[0], system.energy, system.old, system.dual.work, tension)
        self.loop = self.loop._replace(monitor=address(monitor, (), *arguments))
        compiled(monitor)(*arguments)
        if self.task.problem.energy.may_have_walls:
            solved = (system.real.vertices, system.real.work, self.loop.scratch, 0.0, 0.0, True)
            code = address(find_wall, (), *arguments[:3], *solved)
            self.loop = self.loop._replace(find_wall=code)
        return formula_event(system.step[0], False, 0.0, 0.0, 0.0)

    def _set_control(self, conserved_length: float, conserved_area: float) -> None:
        task = self.task
        control = self.control
        step = self.system.step[0]
        self.units.store_limits(task.limits, control)
        control["t"] = control["origin"] = task.t / self.units.time
        if task.settings.dt is None:
            first = _FIRST_STEP * self._time_of_one_edge()
            control["dt"] = max(first, _ABOVE_MIN_STEP * MIN_STEP * control["t"])
            control["tol"] = task.settings.tol
        else:
            control["dt"] = task.settings.dt / self.units.time
        control["energy"] = step["energy"]
        if not task.problem.energy.is_known or forces_on(task.problem.ends).any():
            first = (
                step["energy"]
                if task.past is None
                else task.past.series["energy"][0] / self.units.energy
            )
            control["zero"] = first
        if task.past is not None:
            control["travel"] = np.abs(task.curve - task.past.initial).max() / self.units.length
        control["fixed_length"] = conserved_length
        control["fixed_area"] = conserved_area
        control["mark_energy"] = control["progress_energy"] = np.inf
        control["tension_column"] = self._columns.get("lam", 0)

    def _time_of_one_edge(self) -> float:
        step = self.system.step[0]
        n = geometry.edge_count(self.task.curve)
        rigidity = step["rigidity"]
        if step["diffuses"] and not self.task.problem.energy.depends_on("k"):
            rigidity *= (2 * np.pi / n) ** 2  # the flow is of order 4, and not 6
        return float(Scales(1.0, step["length"] / n, diffuses=step["diffuses"]).time / rigidity)

    def _set_barrier(self, L: float, conserved_length: float) -> None:
        """Set the strength of the contact barrier, and its range from the least L of the run."""
        past = self.task.past
        shortest = L if past is None else past.series["length"].min() / self.units.length
        state = self.system.contact.state[0]
        state["cutoff"] = barrier.RANGE * shortest / geometry.edge_count(self.task.curve)
        rigidity = self.task.scales.rigidity / self.units.rigidity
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
    def work_counts(self) -> tuple[int, int, int]:
        newton = self.loop.newton[0]
        return int(newton["iterations"]), int(newton["jacobians"]), int(self.control["rejected"])

    def advance(self, count: int) -> Steps:
        rows, curves = self._buffers(count)
        taken = self.take_steps(rows, curves)
        if self.control["outcome"] == outcomes.NO_SOLUTION and self.task.settings.dt is None:
            if self.system.step[0]["left_domain"]:
                self.control["outcome"] = outcomes.OUT_OF_DOMAIN
        has_stalled = self.control["outcome"] in (outcomes.NO_SOLUTION, outcomes.STALLED)
        if has_stalled and self.task.settings.dt is None and (outcome := self._singularity()):
            self.control["outcome"] = outcome
        curves = self.units.to_user_curves(curves[:taken])
        for i in geometry.held_vertices(self.task.problem.ends):  # without the rounding of units
            curves[:, i] = self.task.curve[i] + self.task.origin
        return Steps(
            series=self.units.to_user_series(rows[:taken], self._columns),
            curves=curves,
            outcome=int(self.control["outcome"]),
            failure=self.failure,
        )

    def _singularity(self) -> int | None:
        old = self.system.old
        curve = np.column_stack([old["x"], old["y"]])
        length = self.system.step[0]["length"] * self.units.length
        shrinkage = length / (2 * np.pi * self.task.scales.radius)
        return singularity(self.task.problem, self.units.to_user_curves(curve), shrinkage)

    def take_steps(self, rows: Array, curves: Array) -> int:
        """Take up to ``len(rows)`` steps, record each in both arrays, and return their number."""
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
            self.fail(outcomes.finding("error", fact)._replace(exception=error))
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

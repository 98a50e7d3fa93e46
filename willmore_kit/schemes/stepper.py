"""A scheme made from the user's own step function, in plain NumPy."""

from __future__ import annotations

import numbers
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import geometry
from ..compiler.kernels import compiled
from ..geometry import Array
from ..solver import outcomes
from ..solver.events import Observation, first_event
from ..solver.problem import FLOWS
from ..support import checks
from ..support.errors import Edit, Finding
from . import user_code
from .base import Integrator, Memory, Scheme, Steps, Symptoms, Task
from .solution import normal_speed

_SERIES = ("t", "energy", "length", "area", "edge_ratio")
#: A step that multiplies the length of the curve by this factor has blown up.
_BLOW_UP_FACTOR = 10


@dataclass
class State:
    """The fourth argument of a stateful step function.

    Attributes:
        t: The time at the start of this step.
        step: The number of steps that the run has taken before this one.
        memory: Arrays and numbers by name, as the previous step left them. It is empty at first.
    """

    t: float
    step: int
    memory: dict[str, Any]


@dataclass(frozen=True)
class Stepper(Scheme):
    """A scheme from your own function, ``curve = step(curve, dt, settings)``.

    The run needs a fixed ``dt`` and an end. The kit assumes nothing about the flow that your
    function follows. It records the energy that the run's ``flow``, ``c0``, ``energy`` and
    ``pressure`` describe, and the run's message tells you if that rose.

    A scheme with several steps, or with a second unknown, must keep them in ``state.memory``.
    Hidden state, in a closure, an object or a global variable, is unsafe: the cases of a sweep
    would share it, and ``resume`` and ``save`` cannot copy it.

    Args:
        step: A function that gets the polygon, of shape (N, 2) and in your units; the size of this
            step; and the run's settings, such as ``c0`` and ``flow``. It returns the next
            polygon, of the same shape.
        stateful: If True, the call is ``step(curve, dt, settings, state)``. ``state.t`` and
            ``state.step`` are the time and the step number at the start of the step.
            ``state.memory`` is a dict of arrays and numbers that belongs to this run, and is
            empty at first. It is copied by ``resume`` and stored by ``save``.

    Raises:
        ValueError: If ``step`` is not callable.

    Example:
        The Adams–Bashforth method for X′ = −X needs the velocity of the previous step.

        >>> import willmore_kit as wk
        >>> def adams(curve, dt, settings, state):
        ...     previous = state.memory.get("velocity", -curve)
        ...     state.memory["velocity"] = -curve
        ...     return curve + dt * (-1.5 * curve - 0.5 * previous)
        >>> scheme = wk.Stepper(adams, stateful=True)
        >>> run = wk.evolve(wk.curves.circle(), scheme=scheme, dt=0.01, t_end=1)
        >>> print(f"{run.length[-1] / run.length[0]:.4f}")
        0.3679
    """

    step: Callable[..., ArrayLike]
    stateful: bool = False

    flows = tuple(FLOWS)
    takes_energy = True
    carries_labels = True
    knows_its_flow = False

    def __post_init__(self) -> None:
        if not callable(self.step):
            raise ValueError(
                f"Stepper needs a function step(curve, dt, settings), not {self.step!r}."
            )
        object.__setattr__(self, "stateful", checks.flag("stateful", self.stateful))

    def __repr__(self) -> str:
        return f"Stepper({self._arguments(user_code.name_of(self.step, 'step'))})"

    def _arguments(self, name: str) -> str:
        return f"{name}, stateful=True" if self.stateful else name

    def integrator(self, task: Task) -> Integrator:
        return _Integrator(self, task)

    def check(self, n: int) -> None:
        user_code.check_not_missing(self.step, "step", f"Stepper({self._arguments('step')})")

    def against_pile_up(self, fact: str, symptoms: Symptoms) -> Finding:
        return user_code.pile_up(fact, "Move the vertices along the curve as well, or lower dt")

    def accepts_memory(self, memory: Memory | None, n: int) -> bool:
        return isinstance(memory, dict) if self.stateful else memory is None

    def saved(self) -> dict[str, Any]:
        return {"stateful": self.stateful}

    @classmethod
    def restored(cls, saved: Mapping[str, Any]) -> Scheme:
        return cls(user_code.not_saved, **saved)


class _Integrator(Integrator):
    def __init__(self, scheme: Stepper, task: Task) -> None:
        self._scheme = scheme
        self._task = task
        self._taken = 0
        self._earlier_steps = 0
        self._memory: dict[str, Any] = {}
        self._notes: list[Finding] = []
        if task.past is not None:
            self._continue_from(task.past.series["t"], task.past.memory)
        self._curve = task.curve + task.origin
        self._row = self._measured(self._curve, task.t)
        self.start = self._steps([self._row], [self._curve], outcomes.PAUSED)

    def _continue_from(self, times: Array, memory: Memory | None) -> None:
        self._earlier_steps = len(times) - 1
        if isinstance(memory, dict):
            self._memory = memory  # it is copied before each step
        if self._earlier_steps and self._task.settings.dt:
            self._note_if_shortened(times[-1] - times[-2], "The last step before resuming")

    def _note_if_shortened(self, dt: float, subject: str) -> None:
        usual = self._task.settings.dt or np.nan
        if self._scheme.stateful and dt < usual * (1 - 1e-7):
            fact = (
                f"{subject} was shortened from {usual:g} to {dt:.3g}, to land on t_end. A scheme "
                "with several steps loses accuracy there, unless it allows for unequal steps."
            )
            fixes = ({"t_end": Edit("make {} a multiple of Δt")},)
            self._notes.append(
                Finding(fact, "Make t_end a multiple of dt.", warns=True, fixes=fixes)
            )

    @property
    def memory(self) -> Memory | None:
        return self._memory if self._scheme.stateful else None

    @property
    def notes(self) -> list[Finding]:
        return self._notes

    def advance(self, count: int) -> Steps:
        rows: list[dict[str, float]] = []
        curves: list[Array] = []
        outcome = outcomes.PAUSED
        deadline = time.perf_counter() + user_code.MAX_BATCH_SECONDS
        while outcome == outcomes.PAUSED and len(rows) < count and time.perf_counter() < deadline:
            old_energy = self._row["energy"]
            if failure := self._take_step():
                return self._steps(rows, curves, outcomes.NO_SOLUTION)._replace(failure=failure)
            row = self._row
            rows.append(row)
            curves.append(self._curve)
            drop = abs(row["energy"] / old_energy - 1) if old_energy else np.inf
            # Nothing is known of the flow, so no event may depend on the length or the speed.
            now = Observation(row["t"], row["energy"], drop, np.nan, np.nan, 1.0, 1.0, 0.0, 0.0)
            outcome = first_event(self._task.limits, now)
        return self._steps(rows, curves, outcome)

    def _take_step(self) -> Finding | None:
        """Advance the curve and the memory. If the step fails, change neither, and return why."""
        task = self._task
        dt = task.settings.dt or np.nan
        t = task.t + (self._taken + 1) * dt
        if t > task.limits.t_end - 1e-8 * dt:
            if t > task.limits.t_end + 1e-8 * dt:
                dt = task.limits.t_end - self._row["t"]
            t = task.limits.t_end
        remedy = (
            "Correct it, and continue with "
            f"run.resume(scheme=Stepper({self._scheme._arguments('step')}))."
        )
        # The function gets copies, which it may change.
        state = State(self._row["t"], self._earlier_steps + self._taken, _copied(self._memory))
        arguments = [self._curve.copy(), dt, task.settings]
        if self._scheme.stateful:
            arguments.append(state)
        try:
            answer = user_code.checked_call(self._scheme.step, self._curve.shape, *arguments)
            memory = _copied(state.memory)
        except user_code.Fault as fault:
            return fault.finding("step", "the next polygon's vertices", remedy)
        curve = np.array(answer, float)
        row = self._measured(curve, t)
        if not row["length"] < _BLOW_UP_FACTOR * self._row["length"]:
            fact = (
                f"the next step blew up, and made the curve over {_BLOW_UP_FACTOR} times as long."
            )
            return outcomes.finding("dt-too-large", fact, "Lower dt.")
        if not np.isfinite([row["edge_ratio"], row["bending"]]).all():
            fact = "your step function returned a polygon that repeats a vertex or doubles back."
            return outcomes.finding("bad-step", fact, remedy)
        if not np.isfinite(row["energy"]):
            fact = f"the next polygon is outside the domain of {task.problem.energy}."
            return outcomes.finding("out-of-domain", fact)
        if task.problem.diffuses:
            row["rms_speed"] = _rms_speed(self._curve, curve, dt)
        self._curve = curve
        self._row = row
        self._memory = memory
        self._taken += 1
        self._note_if_shortened(dt, "The last step")
        return None

    def _measured(self, curve: Array, t: float) -> dict[str, float]:
        polygon = geometry.polygon_records(curve - curve[0])
        energy = self._task.problem.energy
        B, *others = compiled(geometry.update_geometry)(polygon, energy.c0)
        with np.errstate(all="ignore"):
            value = B if self._task.problem.is_bending else energy.value(curve)
        row = dict(zip(_SERIES, (t, value, *others), strict=True))
        return row | {"bending": B, "rms_speed": np.nan}

    def _steps(self, rows: list[dict[str, float]], curves: list[Array], outcome: int) -> Steps:
        names = (*_SERIES, "rms_speed") if self._task.problem.diffuses else _SERIES
        series = {name: np.array([row[name] for row in rows], float) for name in names}
        return Steps(series, np.reshape(curves, (len(rows), *self._curve.shape)), outcome)


def _rms_speed(old: Array, new: Array, dt: float) -> float:
    """Return the root mean square of the normal speed in a step."""
    middle = (old + new) / 2
    speeds = normal_speed(middle, np.array([0, dt]), np.array([old, new]))
    return float(np.sqrt(np.average(speeds**2, weights=geometry.weights(middle))))


def _copied(memory: object) -> dict[str, Any]:
    """Return a deep copy of ``state.memory``. Raise a Fault if a file could not hold it."""
    if not isinstance(memory, dict):
        raise user_code.Fault(f"replaced state.memory by a {type(memory).__name__}, not a dict")
    copy = {}
    for name, value in memory.items():
        is_plain = type(value) is np.ndarray or isinstance(value, numbers.Number | np.bool_)
        if not (isinstance(name, str) and is_plain and np.asarray(value).dtype.kind in "biufc"):
            raise user_code.Fault(
                f"stored a {type(value).__name__} as state.memory[{name!r}], which can hold only "
                "numbers and NumPy arrays of numbers, with strings as keys"
            )
        copy[name] = value.copy() if isinstance(value, np.ndarray) else value
    return copy

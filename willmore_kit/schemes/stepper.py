"""A scheme from the user's own step, in plain NumPy."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import geometry
from ..compiler.kernels import compiled
from ..errors import Finding
from ..geometry import Array
from ..solver import outcomes
from . import user_code
from .base import Integrator, Scheme, Steps, Task

_SERIES = ("t", "energy", "length", "area", "edge_ratio")
#: A step that makes the curve so many times as long has blown up.
_BLOWN_UP = 10
_CORRECT_IT = "Correct it, and go on with run.resume(scheme=Stepper(step))."


@dataclass(frozen=True)
class Stepper(Scheme):
    """The scheme ``curve = step(curve, dt, settings)``. It needs a fixed ``dt``, and an end.

    ``step`` gets the polygon, of shape (N, 2) and in your units; the length of this step; and the
    run's ``settings``, with ``c0`` and ``flow``. It returns the next polygon, of the same shape.
    The kit assumes nothing of the flow that it follows. The run's message tells if B rose.

    >>> def shorten(curve, dt, settings):  # curve shortening, on nearly equal edges
    ...     ahead, behind = np.roll(curve, -1, axis=0), np.roll(curve, 1, axis=0)
    ...     return curve + dt * (ahead - 2 * curve + behind) / np.mean((ahead - curve) ** 2) / 2
    >>> from willmore_kit import curves, evolve
    >>> run = evolve(curves.circle(), scheme=Stepper(shorten), dt=1e-3, t_end=0.25)
    >>> round(run.area[-1] / run.area[0], 2).item()
    0.5
    """

    step: Callable[[Array, float, Any], ArrayLike]

    knows_its_flow = False

    def __post_init__(self) -> None:
        if not callable(self.step):
            raise ValueError(
                f"Stepper needs a function step(curve, dt, settings), not {self.step!r}."
            )

    def __repr__(self) -> str:
        return f"Stepper({user_code.name_of(self.step, 'step')})"

    def integrator(self, task: Task) -> Integrator:
        return _Integrator(self, task)

    def check(self, n: int) -> None:
        user_code.refuse_unsaved(self.step, "Stepper", "step")

    def against_pile_up(self) -> str:
        return "Move the vertices along the curve as well, or lower dt"

    def saved(self) -> dict[str, Any]:
        return {}

    @classmethod
    def restored(cls, saved: Mapping[str, Any]) -> Scheme:
        return cls(user_code.not_saved)


class _Integrator(Integrator):
    def __init__(self, scheme: Stepper, task: Task) -> None:
        self._step = scheme.step
        self._task = task
        self._taken = 0
        self._curve = task.curve + task.origin
        self._row = self._measured(self._curve, task.t)
        self.start = self._steps([self._row], [self._curve], outcomes.PAUSED)

    def advance(self, count: int) -> Steps:
        rows: list[dict[str, float]] = []
        curves: list[Array] = []
        outcome = outcomes.PAUSED
        deadline = time.perf_counter() + user_code.PATIENCE
        while outcome == outcomes.PAUSED and len(rows) < count and time.perf_counter() < deadline:
            before = self._row
            if trouble := self._take_a_step():
                return self._steps(rows, curves, outcomes.NO_SOLUTION)._replace(trouble=trouble)
            rows.append(self._row)
            curves.append(self._curve)
            change = abs(self._row["energy"] - before["energy"])
            if self._row["t"] >= self._task.limits.t_end:
                outcome = outcomes.REACHED_TIME
            elif change < self._task.limits.stop_eps * before["energy"]:
                outcome = outcomes.SMALL_DROP
        return self._steps(rows, curves, outcome)

    def _take_a_step(self) -> Finding | None:
        """Move the curve, or tell why not."""
        task = self._task
        dt = task.dt or np.nan
        t = task.t + (self._taken + 1) * dt
        if t > task.limits.t_end - 1e-8 * dt:
            if t > task.limits.t_end + 1e-8 * dt:
                dt = task.limits.t_end - self._row["t"]
            t = task.limits.t_end
        try:  # on a copy, which the function may change as it likes
            answer = user_code.checked_call(
                self._step, self._curve.shape, self._curve.copy(), dt, task.settings
            )
        except user_code.Fault as fault:
            fact = f"your step function {fault}. It must return the next polygon's vertices."
            return Finding(fact, _CORRECT_IT, "bad-step")
        curve = np.array(answer, float)
        row = self._measured(curve, t)
        if not row["length"] < _BLOWN_UP * self._row["length"]:
            fact = f"the next step blew up, and made the curve over {_BLOWN_UP} times as long."
            return Finding(fact, "Lower dt.", "dt-too-large")
        if not np.isfinite(list(row.values())).all():
            fact = "your step function returned a polygon that repeats a vertex or doubles back."
            return Finding(fact, _CORRECT_IT, "bad-step")
        self._curve = curve
        self._row = row
        self._taken += 1
        return None

    def _measured(self, curve: Array, t: float) -> dict[str, float]:
        polygon = geometry.polygon_records(curve - curve[0])
        return dict(
            zip(_SERIES, (t, *compiled(geometry.survey)(polygon, self._task.c0)), strict=True)
        )

    def _steps(self, rows: list[dict[str, float]], curves: list[Array], outcome: int) -> Steps:
        series = {name: np.array([row[name] for row in rows], float) for name in _SERIES}
        return Steps(series, np.reshape(curves, (len(rows), *self._curve.shape)), outcome)

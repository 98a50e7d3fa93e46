"""The Python side of the compiled time loop: units, compilation, and SciPy's solver."""

from __future__ import annotations

import time
from typing import Any

import numpy as np

from .. import geometry
from ..compiler.kernels import compiled, direct
from ..geometry import Array
from ..run import Run
from ..schemes import FLOWS
from ..schemes.base import StepError
from ..settings import Settings
from ..solver import barrier, stepping
from ..solver.ordering import reordered
from ..solver.system import new_system

#: SciPy's answer counts only if Δt · residual, on a curve of length near 2π, is below this.
_SCIPY_RESIDUAL = 1e-12
#: A run with no end but equilibrium is given up when the length has grown by this factor.
GROWTH_LIMIT = 1000
#: The power of length in the unit of each recorded quantity.
_DIMENSIONS = {
    "t": 4,
    "energy": -1,
    "length": 1,
    "area": 2,
    "dissipation": -1,
    "lam": -2,
    "mu": -3,
    "barrier": -1,
    "gap": 1,
}


class Integrator:
    """Advances one curve. Inside, it is centred, and scaled by a power of 2 to a length near 2π.

    ``curve + origin`` is the curve in the user's coordinates. ``earlier`` is a run to continue.
    ``held`` is a length and an area for the first step to reach, in place of the curve's own.
    """

    def __init__(
        self,
        curve: Array,
        origin: Array,
        settings: Settings,
        earlier: Run | None = None,
        held: tuple[float, float] | None = None,
    ) -> None:
        self._scheme = scheme = settings.scheme
        self._solvers, fixed = scheme._solvers(len(curve)), FLOWS[settings.flow]
        self._shape = scheme._shape(fixed)
        centre = geometry.middle(curve)
        self._origin = origin + centre
        self._unit = unit = 2.0 ** round(np.log2(geometry.edge_lengths(curve).sum() / (2 * np.pi)))
        own = scheme._own(unit, (settings.dt or np.nan) / unit**4)
        self._system = new_system(
            (curve - centre) / unit,
            type(scheme)._equations,
            self._shape,
            own,
            settings.contact,
        )
        self._course = stepping.new_course(self._system)
        self.clock = self._course.clock[0]
        self._columns = _columns(settings)
        self._width = len(stepping.ROW) + self._system.real.whole.size
        self._dt = settings.dt or np.nan
        self._contacts: dict[int, Any] = {}
        self.refusal: StepError | None = None
        first = self._wind(settings, earlier, held)
        self._march(np.empty((0, self._width)), np.empty((0, len(curve), 2)))  # compiles
        contact = self._system.contact.state[0]
        first.update(barrier=contact["old_energy"], gap=contact["old_gap"])
        row = [first.get(name, np.nan) for name in stepping.ROW.names]
        self.start = self._history(np.array([row + [np.nan] * self._system.real.whole.size]))

    def _wind(
        self, settings: Settings, earlier: Run | None, held: tuple[float, float] | None
    ) -> dict[str, float]:
        """Set the solver's records, and return what is known of step 0."""
        system, unit, fixed = self._system, self._unit, FLOWS[settings.flow]
        B, L, A, ratio = compiled(geometry.survey)(system.old, settings.c0 * unit)
        t, shortest = 0.0, L
        if earlier is not None:
            t, shortest = earlier.t[-1] / unit**4, earlier.length.min() / unit
            held = earlier.length[0], earlier.area[0]
            if earlier._carried is not None and self._scheme._carried_unit is not None:
                system.old["carried"] = earlier._carried / unit**self._scheme._carried_unit
                system.step["carries"] = True
        held_length, held_area = (held[0] / unit, held[1] / unit**2) if held else (L, A)
        of_contact = {
            "delta": barrier.RANGE * shortest / len(system.old),
            "K": barrier.STRENGTH * (2 * np.pi / held_length) ** 2,
        }
        step = {
            "c0": settings.c0 * unit,
            "length": L,
            "length_gap": held_length - L,
            "area_gap": held_area - A,
            "fix_length": fixed.length,
            "fix_area": fixed.area,
        }
        adaptive = settings.dt is None
        grows = settings._open_ended and settings.c0 == 0
        clock = {
            "t": t,
            "origin": t,
            "dt": 0.02 * (L / len(system.old)) ** 4
            if settings.dt is None
            else settings.dt / unit**4,
            "tol": settings.tol if adaptive else 0.0,
            "t_end": np.inf if settings.t_end is None else settings.t_end / unit**4,
            "stop_eps": -np.inf if settings.stop_eps is None else settings.stop_eps,
            "steady_speed": stepping.STEADY_SPEED if adaptive or settings._open_ended else 0.0,
            "max_length": GROWTH_LIMIT * L if grows else 1e12 if adaptive else np.inf,
            "energy": B,
            "fixed_length": held_length,
            "fixed_area": held_area,
            "mark_energy": np.inf,
        }
        for record, values in (
            (system.step, step),
            (self._course.clock, clock),
            (system.contact.state, of_contact),
        ):
            for name, value in values.items():
                record[name] = value
        return {"t": t, "energy": B, "length": L, "area": A, "edge_ratio": ratio}

    @property
    def effort(self) -> tuple[int, int, int]:
        """Newton iterations, Jacobians and rejected steps so far."""
        newton = self._course.newton[0]
        return int(newton["iterations"]), int(newton["jacobians"]), int(self.clock["rejected"])

    @property
    def carried(self) -> Array | None:
        """What the scheme hands to its next step, if anything."""
        if self._scheme._carried_unit is None or not self._system.step[0]["carries"]:
            return None
        return np.asarray(self._system.old["carried"] * self._unit**self._scheme._carried_unit)

    def advance(self, count: int) -> tuple[dict[str, Array], Array, int]:
        """Take up to ``count`` steps. Return their history, their curves, and why it ended."""
        rows, curves = np.empty((count, self._width)), np.empty((count, len(self._system.old), 2))
        taken = (self._steps_with_python if self._scheme._asks_python else self._steps)(
            rows, curves
        )
        curves = curves[:taken] * self._unit
        curves.view(complex)[...] += complex(*self._origin)  # NumPy is slow along an axis of 2
        return self._history(rows[:taken]), curves, int(self.clock["outcome"])

    def one_step(self) -> Array | None:
        """The curve after the next step, if there is one."""
        while True:
            _, curves, outcome = self.advance(1)
            if len(curves) or outcome != stepping.PAUSED:
                return curves[0] if len(curves) else None

    def _steps_with_python(self, rows: Array, curves: Array) -> int:
        """Single steps, each after the scheme has seen the polygon. Its refusal ends the run."""
        old, unit, taken = self._system.old, self._unit, 0
        positions, carried = old[:, None].view(float)[:, :2], old["carried"]
        deadline = time.perf_counter() + 1  # the function's cost may change from step to step
        while True:
            try:
                carried[:] = self._scheme._velocities(positions * unit + self._origin, self._dt)
            except StepError as error:
                self.refusal, self.clock["outcome"] = error, stepping.NO_SOLUTION
                return taken
            carried *= unit**3
            taken += self._steps(rows[taken : taken + 1], curves[taken : taken + 1])
            if taken == len(rows) or self.clock["outcome"] or time.perf_counter() > deadline:
                return taken

    def _steps(self, rows: Array, curves: Array) -> int:
        """As many steps as Newton can take; and if it is stuck, one by SciPy."""
        taken, self.clock["outcome"] = 0, stepping.NO_SOLUTION
        if "newton" in self._solvers:
            taken = self._march(rows, curves)
        if self.clock["outcome"] == stepping.MISFIT:
            # A step that is tried again keeps the contacts of its earlier tries.
            step = int(self.clock["steps"])
            self._system, pairs = reordered(self._system, self._shape, self._contacts.get(step))
            self._contacts = {step: pairs}
            self._system.contact.state["misfit"], self.clock["outcome"] = False, stepping.PAUSED
        if self.clock["outcome"] == stepping.NO_SOLUTION and "scipy" in self._solvers:
            if self._solve_with_scipy():
                taken += self._march(rows[taken:][:1], curves[taken:][:1], solved=True)
        return taken

    def _march(self, rows: Array, curves: Array, solved: bool = False) -> int:
        return int(direct(stepping.march, self._system, self._course, rows, curves, solved))

    def _history(self, rows: Array) -> dict[str, Array]:
        return {
            name: rows[:, column] * self._unit ** _DIMENSIONS.get(name, 0)
            for name, column in self._columns.items()
        }

    def _solve_with_scipy(self) -> bool:
        """Leave the next step's solution in the unknowns, if ``scipy.optimize.root`` finds it."""
        from scipy.optimize import root

        system, (_, z, vertices, whole, work, rows) = self._system, self._system.real
        stepping.set_step(system, self._course)
        dt, fields = system.step[0]["dt"], vertices.shape[1]
        # The equations are compiled already. To call `evaluate` would compile it, in mid-run.
        arguments = system.step[0], system.own, system.old, vertices, whole, work, rows
        local, shares = rows[:, :fields], rows[:, fields:]

        def residual(unknowns: Array) -> Array:
            z[:] = unknowns
            direct(type(self._scheme)._equations, *arguments)
            return np.asarray(dt * np.concatenate([local.ravel(), shares.sum(axis=0)]))

        with np.errstate(all="ignore"):
            for guess in (self._course.past[0].copy(), np.zeros(len(z))):
                for _ in range(2):  # a restart renews the finite-difference Jacobian
                    guess = root(residual, guess, tol=1e-14, options={"maxfev": 20 * len(z)}).x
                    if np.abs(residual(guess)).max() < _SCIPY_RESIDUAL:
                        return True
        return False


def _columns(settings: Settings) -> dict[str, int]:
    """Where each series of this run stands in a row of the solver's history."""
    scheme, fixed = settings.scheme, FLOWS[settings.flow]
    columns = {name: i for i, name in enumerate(stepping.ROW.names or ())}
    mean = columns.pop("mean")
    for name, place in scheme._multipliers.items():
        columns[name] = mean if place is None else len(stepping.ROW) + place
    has = {"dissipation": scheme._energy_identity, "lam": fixed.length, "mu": fixed.area}
    has |= {"barrier": settings.contact, "gap": settings.contact}
    return {name: column for name, column in columns.items() if has.get(name, True)}

"""The Python side of the compiled time loop: units, compilation, and SciPy's solver."""

from __future__ import annotations

import numpy as np

from .. import geometry
from .._settings import Settings
from .._support.jit import compiled
from ..geometry import Array
from ..run import Run
from ..schemes import FLOWS
from ..solver import stepping
from ..solver.system import evaluate, new_system

#: SciPy's answer counts only if Δt · residual, on a curve of length near 2π, is below this.
_SCIPY_RESIDUAL = 1e-12
#: A run with no end but equilibrium is given up when the length has grown by this factor.
GROWTH_LIMIT = 1000
#: The power of length in the unit of each recorded quantity.
_DIMENSIONS = {"t": 4, "energy": -1, "length": 1, "area": 2, "dissipation": -1, "lam": -2, "mu": -3}


class Integrator:
    """Advances one curve. Inside, it is centred, and scaled by a power of 2 to a length near 2π.

    ``curve + origin`` is the curve in the user's coordinates. ``earlier`` is a run to continue.
    """

    def __init__(
        self, curve: Array, origin: Array, settings: Settings, earlier: Run | None = None
    ) -> None:
        self._scheme = scheme = settings.scheme
        self._solvers, fixed = scheme._solvers(len(curve)), FLOWS[settings.flow]
        centre = geometry.middle(curve)
        self._origin = origin + centre
        self._unit = unit = 2.0 ** round(np.log2(geometry.edge_lengths(curve).sum() / (2 * np.pi)))
        own = scheme._own(unit, (settings.dt or np.nan) / unit**4)
        self._system = new_system(
            (curve - centre) / unit, type(scheme)._equations, scheme._shape(fixed), own
        )
        self._course = stepping.new_course(self._system)
        self.clock = self._course.clock[0]
        self._columns = _columns(settings)
        self._width = len(stepping.ROW) + self._system.real.whole.size
        self._wind(settings, earlier)
        self._march(np.empty((0, self._width)), np.empty((0, len(curve), 2)))  # compiles

    def _wind(self, settings: Settings, earlier: Run | None) -> None:
        """Set the step record and the clock, and write down step 0."""
        system, unit, fixed = self._system, self._unit, FLOWS[settings.flow]
        B, L, A, ratio = compiled(geometry.survey)(system.old, settings.c0 * unit)
        t, held_length, held_area = 0.0, L, A
        if earlier is not None:
            t = earlier.t[-1] / unit**4
            held_length, held_area = earlier.length[0] / unit, earlier.area[0] / unit**2
            if earlier._carried is not None and self._scheme._carried_unit is not None:
                system.old["carried"] = earlier._carried / unit**self._scheme._carried_unit
                system.step["carries"] = True
        first = np.full((1, self._width), np.nan)
        first[0, :5] = t, B, L, A, ratio
        self.start = self._history(first)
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
        }
        for record, values in ((system.step, step), (self._course.clock, clock)):
            for name, value in values.items():
                record[name] = value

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
        taken = self._steps(rows, curves)
        curves = curves[:taken] * self._unit + self._origin
        return self._history(rows[:taken]), curves, int(self.clock["outcome"])

    def _steps(self, rows: Array, curves: Array) -> int:
        """As many steps as Newton can take; and if it is stuck, one by SciPy."""
        taken, self.clock["outcome"] = 0, stepping.NO_SOLUTION
        if "newton" in self._solvers:
            taken = self._march(rows, curves)
        if self.clock["outcome"] == stepping.NO_SOLUTION and "scipy" in self._solvers:
            if self._solve_with_scipy():
                taken += self._march(rows[taken:][:1], curves[taken:][:1], solved=True)
        return taken

    def _march(self, rows: Array, curves: Array, solved: bool = False) -> int:
        return int(compiled(stepping.march)(self._system, self._course, rows, curves, solved))

    def _history(self, rows: Array) -> dict[str, Array]:
        return {
            name: rows[:, column] * self._unit ** _DIMENSIONS.get(name, 0)
            for name, column in self._columns.items()
        }

    def _solve_with_scipy(self) -> bool:
        """Leave the next step's solution in the unknowns, if ``scipy.optimize.root`` finds it."""
        from scipy.optimize import root

        system, (_, z, vertices, _, _, rows) = self._system, self._system.real
        stepping.set_step(system, self._course)
        dt, fields = system.step[0]["dt"], vertices.shape[1]

        def residual(unknowns: Array) -> Array:
            z[:] = unknowns
            compiled(evaluate)(system)
            return np.asarray(dt * np.append(rows[:, :fields], rows[:, fields:].sum(axis=0)))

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
    return {name: column for name, column in columns.items() if has.get(name, True)}

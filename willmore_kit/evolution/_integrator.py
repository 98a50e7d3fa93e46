"""The Python side of the compiled time loop: units, compilation, and SciPy's solver."""

from __future__ import annotations

import functools
from typing import Any

import numba
import numpy as np

from .. import geometry
from .._settings import Settings
from .._support.jit import compiled
from ..geometry import Array, middle
from ..run import Run
from ..schemes import FLOWS, Scheme
from ..solver import stepping
from ..solver.system import COMPLEX_EQUATIONS, REAL_EQUATIONS, Shape, new_system

#: SciPy's solver is dense, O(N³) a step. These are the largest N for it as a second try when
#: Newton gives up, and as the only solver.
_SCIPY_RESCUE_N, SCIPY_MAX_N = 100, 500
#: Its answer counts only if Δt · residual, on a curve of length near 2π, is below this.
_SCIPY_RESIDUAL = 1e-12
#: A run with no end but equilibrium is given up when the length has grown by this factor.
GROWTH_LIMIT = 1000
#: The power of length in the unit of each recorded quantity.
_DIMENSIONS = {"t": 4, "energy": -1, "length": 1, "area": 2, "dissipation": -1, "lam": -2, "mu": -3}


def load_kernels(scheme: Scheme) -> tuple[Any, Any, Any, Any]:
    """Compile, or load, what a scheme runs on: its real and complex equations, survey and march."""
    equations = type(scheme)._equations
    real = compiled(equations, REAL_EQUATIONS)
    stepped = compiled(equations, COMPLEX_EQUATIONS, finite=True)
    survey, march = _signatures()
    return real, stepped, compiled(geometry.survey, survey), compiled(stepping.march, march)


@functools.cache
def _signatures() -> tuple[Any, Any]:
    system = new_system(np.zeros((5, 2)), Shape(2, 2, 2))
    functions = map(numba.types.FunctionType, (REAL_EQUATIONS, COMPLEX_EQUATIONS))
    data = (system, stepping.new_course(system), np.zeros((1, 1)), np.zeros((1, 1, 2)), False)
    return (numba.typeof(system.old), numba.float64), (*functions, *map(numba.typeof, data))


class Integrator:
    """Advances one curve. Inside, it is centred, and scaled by a power of 2 to a length near 2π.

    ``curve + origin`` is the curve in the user's coordinates. ``earlier`` is a run to continue.
    """

    def __init__(
        self,
        curve: Array,
        origin: Array,
        settings: Settings,
        earlier: Run | None = None,
    ) -> None:
        scheme, fixed = settings.scheme, FLOWS[settings.flow]
        self._scipy_only = getattr(scheme, "solver", None) == "scipy"
        self._scipy_rescue = hasattr(scheme, "solver") and len(curve) <= _SCIPY_RESCUE_N
        centre = middle(curve)
        self._origin = origin + centre
        self._unit = unit = 2.0 ** round(np.log2(geometry.edge_lengths(curve).sum() / (2 * np.pi)))
        self._system = system = new_system((curve - centre) / unit, scheme._shape(fixed))
        self._course = stepping.new_course(system)
        self._real, self._stepped, survey, self._march = load_kernels(scheme)

        self._columns = {name: i for i, name in enumerate(stepping.COLUMNS)}
        wanted = {"gamma": True, "lam": fixed.length, "mu": fixed.area}
        for name, i in scheme._multipliers().items():
            if wanted[name]:
                self._columns[name] = i if i < 0 else len(stepping.COLUMNS) + i
        if not scheme._energy_identity:
            del self._columns["dissipation"]
        self._width = len(stepping.COLUMNS) + len(system.real.g) + 1

        B, L, A, ratio = survey(system.old, settings.c0 * unit)
        t, held_length, held_area = 0.0, L, A
        if earlier is not None:
            t = earlier.t[-1]
            held_length, held_area = earlier.length[0] / unit, earlier.area[0] / unit**2
        self._carries = scheme._carries
        carried = None if earlier is None else earlier._carried
        system.old["carried"] = 0.0 if carried is None else carried * unit
        first = np.full((1, self._width), np.nan)
        first[0, :5] = t / unit**4, B, L, A, ratio
        self.start = self._history(first)
        self.clock = self._course.clock[0]
        step = {
            "c0": settings.c0 * unit,
            "alpha": getattr(scheme, "alpha", 0.0) * unit**2,
            "length": L,
            "length_gap": held_length - L,
            "area_gap": held_area - A,
            "fix_length": fixed.length,
            "fix_area": fixed.area,
            "carries": carried is not None,
        }
        adaptive = settings.dt is None
        grows = settings._open_ended and settings.c0 == 0
        clock = {
            "t": t / unit**4,
            "origin": t / unit**4,
            "dt": 0.02 * (L / len(curve)) ** 4 if settings.dt is None else settings.dt / unit**4,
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
        """The curvatures that the scheme hands to its next step, if it does."""
        if self._carries and self._system.step[0]["carries"]:
            return np.asarray(self._system.old["carried"] / self._unit)
        return None

    def advance(self, count: int) -> tuple[dict[str, Array], Array, int]:
        """Take up to ``count`` steps. Return their history, their curves, and why it ended."""
        rows, curves = np.empty((count, self._width)), np.empty((count, len(self._system.old), 2))

        def march(start: int, stop: int, solved: bool) -> int:
            arguments = (self._system, self._course, rows[start:stop], curves[start:stop], solved)
            return int(self._march(self._real, self._stepped, *arguments))

        taken = 0 if self._scipy_only else march(0, count, False)
        if self._scipy_only or (
            self._scipy_rescue and self.clock["outcome"] == stepping.NO_SOLUTION
        ):
            self.clock["outcome"] = stepping.NO_SOLUTION
            if self._solve_with_scipy():
                taken += march(taken, taken + 1, True)
        curves = curves[:taken] * self._unit + self._origin
        return self._history(rows[:taken]), curves, int(self.clock["outcome"])

    def _history(self, rows: Array) -> dict[str, Array]:
        return {
            name: rows[:, column] * self._unit ** _DIMENSIONS.get(name, 0)
            for name, column in self._columns.items()
        }

    def _solve_with_scipy(self) -> bool:
        """Leave the next step's solution in the unknowns, if ``scipy.optimize.root`` finds it."""
        from scipy.optimize import root

        system = self._system
        z, u, g, mid, out = system.real
        stepping.set_step(system, self._course)
        dt, fields = system.step[0]["dt"], u.shape[1]

        def residual(unknowns: Array) -> Array:
            z[:] = unknowns
            self._real(system.step[0], system.old, u, g, mid, out)
            return np.asarray(dt * np.append(out[:, :fields], out[:, fields:-1].sum(axis=0)))

        with np.errstate(all="ignore"):
            for guess in (self._course.past[0].copy(), np.zeros(len(z))):
                for _ in range(2):  # a restart renews the finite-difference Jacobian
                    guess = root(residual, guess, tol=1e-14, options={"maxfev": 20 * len(z)}).x
                    if np.abs(residual(guess)).max() < _SCIPY_RESIDUAL:
                        return True
        return False

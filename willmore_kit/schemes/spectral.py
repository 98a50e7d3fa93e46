"""The spectral scheme. Its equations are in solver/angles.py, and its step in exponential.py."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .. import geometry
from ..compiler.kernels import compiled, direct
from ..errors import Finding
from ..geometry import Array, Complex
from ..geometry.resampling import equalised
from ..solver import angles, exponential, outcomes
from ..solver.angles import CENTRE, MODES, SIZE, Flow
from .base import Effort, Integrator, Past, Scheme, Series, Steps, Task
from .spectral_start import first_state
from .units import Units

#: The message tells of a start that lies further than this share of L/2π from the given points.
_FAR = 0.01
#: The first step is so many times the time in which the highest mode decays.
_FIRST_STEP = 10


@dataclass(frozen=True)
class Spectral(Scheme):
    """A smooth curve, as the Fourier modes of its tangent's angle. No parameter, and no contact.

    It is of order 4 in Δt, and chooses its modes so that ``tol`` holds, down to 1e-13. L and A hold
    to round-off where they are fixed, and a step that would raise B is taken again. A run's
    series are those of the smooth curve. Its curves are n points on that, at equal arc length.

    >>> from willmore_kit import curves, evolve
    >>> run = evolve(curves.oval(0.6), "helfrich", scheme=Spectral())
    >>> round(2 * run.length[-1] * run.energy[-1], 8).item()
    93.26334695
    """

    order = 4
    adapts = True
    least_tol = 1e-13
    is_smooth = True

    def first_polygon(self, given: Array, n: int | None) -> Array:
        """The given one, whatever its edges. Only a fold, which has no angle, must be opened."""
        return equalised(given, max(n or 0, len(given))) if geometry.folds(given).size else given

    def integrator(self, task: Task) -> Integrator:
        return _Integrator(task)

    def sampled(self, past: Past, n: int) -> Array:
        assert past.memory is not None
        state = past.memory[3:].copy().view(complex)
        spectrum, _ = _written_down(state, int(past.memory[0]), 0.0, n)
        return np.asarray(np.fft.ifft(spectrum, norm="forward")[:, None].view(float))

    def takes_memory(self, memory: Array, n: int) -> bool:
        count = (memory.size - 3) / 2 - MODES - 1
        is_whole = (
            memory.ndim == 1 and count >= exponential.FEWEST_MODES and np.log2(count) % 1 == 0
        )
        return bool(is_whole and memory.dtype == float and np.isfinite(memory).all())


class _Integrator(Integrator):
    def __init__(self, task: Task) -> None:
        self._n = task.n
        self._units = units = Units(task.curve, task.origin)
        self._clocks = np.zeros(1, exponential.CLOCK)
        self._clock = clock = self._clocks[0]
        self._columns = {name: i for i, name in enumerate(exponential.ROW.names)}
        for multiplier, is_fixed in zip(("lam", "mu"), task.fixed, strict=True):
            if not is_fixed:
                del self._columns[multiplier]
        clock["t"] = clock["origin"] = task.t / units.time
        clock["fixed_dt"] = (task.dt or 0) / units.time
        clock["tol"] = task.tol
        clock["error"] = np.inf
        clock["t_end"] = task.limits.t_end / units.time
        clock["stop_eps"] = task.limits.stop_eps
        clock["steady_speed"] = task.limits.steady_speed

        if task.past is None or task.past.memory is None:
            finest = Spectral.least_tol if task.dt else task.tol
            self._state, turns = first_state(units.curve, task.n, task.fixed, finest)
            highest = np.flatnonzero(self._state[MODES:]).max(initial=1)
            clock["dt"] = clock["fixed_dt"] or _FIRST_STEP * self._state[SIZE].real / highest**4
        else:
            turns = self._recall(task.past.memory)
        R = angles.radius(self._state)
        clock["max_length"] = min(task.limits.growth, 1e12) * 2 * np.pi * R
        area = task.held[1] / units.length**2 if task.held else geometry.signed_area(units.curve)
        self._flow = Flow(turns, task.c0 * units.length, *task.fixed, area)
        self.start = self._step_zero(task)
        self._march(0)  # compiles

    def _step_zero(self, task: Task) -> Steps:
        spectrum, row = _written_down(self._state, self._flow.turns, self._flow.c0, self._n)
        row[self._columns["t"]] = self._clock["t"]
        series, curves = self._outside(row[None], spectrum[None])
        return Steps(series, curves, trouble=_far_from(task.curve + task.origin, curves[0]))

    def _march(self, count: int) -> tuple[Array, Complex]:
        rows = np.empty((count, len(exponential.ROW)))
        spectra = np.zeros((count, self._n), complex)
        arguments = (self._state, self._flow, self._clocks, rows, spectra)
        self._state, taken = direct(exponential.march, *arguments, allocates=True)
        return rows[:taken], spectra[:taken]

    def _outside(self, rows: Array, spectra: Complex) -> tuple[Series, Array]:
        points = np.fft.ifft(spectra, norm="forward")
        chords = np.abs(points - np.roll(points, 1, axis=1))
        series = self._units.series_outside(rows, self._columns)
        series["edge_ratio"] = chords.max(axis=1) / np.maximum(chords.min(axis=1), 1e-300)
        return series, self._units.curves_outside(points[..., None].view(float))

    def advance(self, count: int) -> Steps:
        series, curves = self._outside(*self._march(count))
        outcome = int(self._clock["outcome"])
        trouble = self._trouble() if outcome == outcomes.NO_SOLUTION else None
        return Steps(series, curves, outcome, trouble)

    def _trouble(self) -> Finding:
        if len(self._state) > exponential.MOST_MODES:
            fact = f"the curve needs more than {exponential.MOST_MODES} modes at this tol."
            remedy = "Pass a smaller n, which smooths the start, a larger tol, or use EqualEdges()."
            return Finding(fact, remedy, "too-coarse")
        fact = (
            "the steps have become too short to get on. Spectral takes them at the pace of the "
            "curve's tightest bend, which is far faster than the rest of it moves."
        )
        return Finding(fact, "Use EqualEdges(), whose steps are implicit.", "too-stiff")

    @property
    def effort(self) -> Effort:
        return Effort(rejected=int(self._clock["rejected"]))

    @property
    def memory(self) -> Array:
        """The turning number, the time, the next step, and the state, in the user's units."""
        units = self._units
        state = self._state.copy()
        state[SIZE] *= units.time
        state[CENTRE] = state[CENTRE] * units.length + complex(*units.origin)
        times = [self._clock[name] * units.time for name in ("t", "dt")]
        return np.concatenate([[self._flow.turns, *times], state.view(float)])

    def _recall(self, memory: Array) -> int:
        """Take up a :attr:`memory`, and return the turning number."""
        units = self._units
        turns, t, dt = memory[:3]
        self._state = memory[3:].copy().view(complex)
        self._state[SIZE] /= units.time
        self._state[CENTRE] = (self._state[CENTRE] - complex(*units.origin)) / units.length
        self._clock["t"] = t / units.time
        self._clock["dt"] = dt / units.time
        return int(turns)


def _written_down(state: Complex, turns: int, c0: float, n: int) -> tuple[Complex, Array]:
    """The discrete Fourier transform of n points of a state, and its row with B, L and A."""
    flow = Flow(turns, c0, fix_length=True, fix_area=False, area=0.0)
    tangents, _ = compiled(angles.mend, True)(state.copy(), flow)
    row = np.full(len(exponential.ROW), np.nan)
    spectrum = np.zeros(n, complex)
    compiled(exponential.write_down, True)(state, tangents, flow, row, spectrum)
    return spectrum, row


def _far_from(polygon: Array, points: Array) -> Finding | None:
    """Tell if points at equal arc length lie far from those of the polygon."""
    closed = np.vstack([polygon, polygon[:1]]) - polygon[0]
    arc = np.cumsum(geometry.edge_lengths(closed)[1:])
    places = np.arange(len(points)) * arc[-1] / len(points)
    along = np.column_stack([np.interp(places, np.append(0, arc), axis) for axis in closed.T])
    distance = np.hypot(*(points - polygon[0] - along).T).max()
    if distance < _FAR * arc[-1] / (2 * np.pi):
        return None
    fact = f"The smooth start lies up to {distance:.2g} from the polygon as given."
    return Finding(fact, "A larger n follows its corners more closely.")

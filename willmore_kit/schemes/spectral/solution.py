"""The solution of the spectral scheme at any time: its dense output."""

from __future__ import annotations

import functools

import numpy as np

from ...compiler.duals import Records
from ...compiler.kernels import direct
from ...geometry import Array, Complex
from ...solver import outcomes
from ...solver.events import Limits
from ...solver.saddles import Linearisation
from ...support.errors import RunWarning
from ...support.messages import warn
from ..solution import Moment, Series, Solution, Trajectory
from . import exponential
from .angles import CENTRE, MODES, SIZE, FlowConstants
from .curve import SmoothCurve
from .start import first_step

#: With more steps than this, plots of a series need no points between the steps.
_ENOUGH_STEPS = 600
#: The curvature and the speed are plotted at this many points or more.
_PLOTTED_POINTS = 256


def take_steps(
    state: Complex, flow: FlowConstants, controls: Records, count: int, points: int
) -> tuple[Complex, Array, Complex, Complex]:
    """Call the compiled loop for up to ``count`` steps.

    Returns:
        The last state; a row for each step; the discrete Fourier transform of ``points`` points on
        each curve; and the states of all steps, one after another in a flat array.
    """
    rows = np.empty((count, len(exponential.ROW)))
    spectra = np.zeros((count, points), complex)
    room = min(count * len(state), exponential.WORK_LIMIT) + 4 * len(state)
    states = np.empty(room, complex)
    arguments = (state, flow, controls, rows, spectra, states)
    state, taken = direct(exponential.march, *arguments, allocates=True)
    return state, rows[:taken], spectra[:taken], states


class SmoothSolution(Solution):
    """Gives the curve at any time by integrating to it from the last kept state before it.

    That is one short step, as accurate as the steps of the run itself.
    """

    def __init__(
        self, trajectory: Trajectory, memory_mb: float, flow: FlowConstants, tol: float
    ) -> None:
        super().__init__(trajectory, memory_mb)
        self._flow = flow
        self._step_tol = tol
        self._n = trajectory.curves.shape[1]
        self._kept_times = self._t[trajectory.kept_steps]
        self._latest: tuple[int, Complex] | None = None  # the last step that was repeated
        self._at = functools.lru_cache(maxsize=2 * _ENOUGH_STEPS)(self._integrate_to)

    def curve(self, moment: Moment) -> Array:
        is_kept = moment.step is not None and moment.step in self.trajectory.kept_steps
        if is_kept or (smooth := self._at(moment.t)) is None:
            return super().curve(moment)
        return np.array(smooth.curve)

    def curvature(self, moment: Moment) -> Array:
        smooth = self._at(moment.t)
        return super().curvature(moment) if smooth is None else smooth.curvature()

    def speed(self, moment: Moment) -> Array:
        smooth = self._at(moment.t)
        return super().speed(moment) if smooth is None else smooth.speed()

    def final_rms_speed(self) -> float:
        return self._last.values["speed"] if self.trajectory.steps else np.nan

    def profile(self, moment: Moment, quantity: str) -> tuple[Array, Array]:
        if (smooth := self._at(moment.t)) is None:
            return super().profile(moment, quantity)
        count = self._n * -(-_PLOTTED_POINTS // self._n)
        return np.arange(count) / count, getattr(smooth.resampled(count), quantity)()

    def history(self, times: Array) -> Series:
        at_steps = super().history(times)
        if self.trajectory.steps > _ENOUGH_STEPS:
            return at_steps
        times = np.union1d(times, self._t)
        rows = [smooth.values for t in times.tolist() if (smooth := self._at(t))]
        if len(rows) < len(times):
            return at_steps
        history = {name: np.interp(times, self._t, values) for name, values in at_steps.items()}
        for name in {"energy", "length", "area", "lam", "mu"} & set(history) | {"speed"}:
            history[name] = np.array([row[name] for row in rows])
        return history | {"t": times}

    def final_outline(self, samples: int) -> Array:
        return self._last.resampled(samples).curve

    def shape_modes(self, step: int) -> Complex:
        state = self._state(self._kept_index(step))
        return super().shape_modes(step) if state is None else state[MODES + 1 :]

    def linearisation(self) -> Linearisation:
        return self._last

    @property
    def _last(self) -> SmoothCurve:
        assert self.trajectory.states is not None
        return SmoothCurve(self.trajectory.states[-1], self._flow, self._n)

    def _integrate_to(self, t: float) -> SmoothCurve | None:
        """Return the curve at time t, or None if an old file does not determine it."""
        t = min(t, self._t[-1])
        index = int(np.searchsorted(self._kept_times, t, "right")) - 1
        if (state := self._state(index)) is None:
            warn(
                f"This run was saved in format version 3, which holds only {self._n} points of "
                "each curve. They do not resolve the smooth curve, so the values of the polygon "
                "through them are used. Repeat the run for accurate values.",
                RunWarning,
            )
            return None
        step = int(self.trajectory.kept_steps[index])
        if (latest := self._latest) and step < latest[0] and self._t[latest[0]] <= t:
            step, state = latest
        while self._t[step] < t:  # repeat the steps whose states were dropped
            state = self._advanced(state, step, min(t, self._t[step + 1]))
            step += 1
            if self._t[step] <= t:
                self._latest = step, state
        return SmoothCurve(state, self._flow, self._n)

    def _advanced(self, state: Complex, step: int, t: float) -> Complex:
        """Return the state at the time t, from that of the step before it."""
        start = self._t[step]
        controls = np.zeros(1, exponential.STEP_CONTROL)
        control = controls[0]
        control["dt"] = min(self._t[step + 1] - start, np.inf if step else first_step(state))
        for name, limit in Limits(t_end=t - start)._asdict().items():
            control[name] = limit
        control["tol"] = self._step_tol
        while control["outcome"] == outcomes.PAUSED:
            state, *_ = take_steps(state, self._flow, controls, 16, 1)
        if control["outcome"] != outcomes.REACHED_TIME:
            raise ArithmeticError(f"The solution could not be continued to t = {t:g}.")
        return state

    def _state(self, index: int) -> Complex | None:
        """Return a kept state. If an old file lacks it, try to recover it from the points."""
        assert self.trajectory.states is not None
        if len(state := self.trajectory.states[index]):
            return np.asarray(state)
        series, step = self.trajectory.series, self.trajectory.kept_steps[index]
        state = _state_through(self.trajectory.curves[index], series["length"][step], self._flow)
        miss = abs(SmoothCurve(state, self._flow, 1).values["energy"] - series["energy"][step])
        scale = series["energy"][step] + 2 * np.pi**2 / series["length"][step]
        return state if miss < 1e-5 * scale else None


def _state_through(points: Array, length: float, flow: FlowConstants) -> Complex:
    """Return the state of the trigonometric curve through points of equal arc length."""
    n = len(points)
    z = points[:, 0] + 1j * points[:, 1]
    tangent = np.fft.ifft(1j * np.fft.fftfreq(n, 1 / n) * np.fft.fft(z))
    angle = np.unwrap(np.angle(tangent * np.exp(-2j * np.pi * flow.turns * np.arange(n) / n)))
    modes = np.fft.rfft(angle, norm="forward")[: n // 2]
    count = max(exponential.MIN_MODES, 1 << (len(modes) - 1).bit_length())
    state = np.zeros(MODES + count + 1, complex)
    state[SIZE] = (length / (2 * np.pi)) ** 4
    state[CENTRE] = z.mean()
    state[MODES : MODES + len(modes)] = modes
    return state

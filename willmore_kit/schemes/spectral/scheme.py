"""The class ``Spectral``, and the integrator that calls its compiled loop."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ... import geometry
from ...geometry import Array, Complex
from ...solver import outcomes
from ...solver.events import singularity
from ...solver.problem import FLOWS
from ...solver.units import Units
from ...support.errors import DEFAULT_SCHEME, Finding
from ..base import Integrator, Memory, Scheme, Steps, Task
from ..solution import Solution, Trajectory, object_array
from . import exponential
from .angles import CENTRE, MODES, SIZE, flow_constants
from .curve import SmoothCurve, is_circle
from .solution import SmoothSolution, take_steps
from .start import first_state, first_step, symmetry_order

#: With fixed steps, a loose tol only prevents their subdivision. The start is still this accurate.
_START_TOL = 1e-9
#: Self-crossings are looked for on at least this many points, however few are reported.
_MIN_OUTLINE_POINTS = 256


@dataclass(frozen=True)
class Spectral(Scheme):
    """A Fourier spectral scheme for the tangent angle of a smooth curve.

    It has no parameter and no contact. The time step is of order 4, and the number of modes adapts
    so that ``tol`` holds, down to 1e-13. A fixed ``dt`` that is too long for ``tol`` is subdivided.
    L and A are conserved to round-off where the flow fixes them, and the energy never rises.

    The series of a run are those of the smooth curve. Its curves are ``n`` points on that curve,
    at equal arc length. The start is the polygon as given, with its corners rounded as little as
    ``tol`` needs. An m-fold rotational symmetry is kept exactly if ``n`` is a multiple of m.

    Example:
        >>> import willmore_kit as wk
        >>> run = wk.evolve(wk.curves.oval(0.6), "helfrich", scheme=wk.Spectral())
        >>> print(f"{2 * run.length[-1] * run.energy[-1]:.8f}")
        93.26334695
    """

    flows = tuple(FLOWS)
    order = 4
    is_adaptive = True
    min_tol = 1e-13
    is_smooth = True
    takes_pressure = True

    def integrator(self, task: Task) -> Integrator:
        integrator = SpectralIntegrator(task)
        integrator.start = integrator.step_zero()
        integrator.skip(0)  # compiles the loop
        return integrator

    def solution(self, trajectory: Trajectory, memory: Memory | None, settings: Any) -> Solution:
        checkpoint = Checkpoint.unpacked(memory)
        if trajectory.states is None:  # a file of format version 3 has only the last one
            unknown = [np.zeros(0, complex)] * (len(trajectory.curves) - 1)
            trajectory = trajectory._replace(states=object_array([*unknown, checkpoint.state]))
        assert trajectory.states is not None
        symmetry = symmetry_order(trajectory.states[0], trajectory.curves.shape[1])
        area = float(trajectory.series["area"][0])
        flow = flow_constants(settings.problem, checkpoint.turns, area, symmetry)
        return SmoothSolution(trajectory, settings.memory_mb, flow, settings.tol)

    def accepts_memory(self, memory: Memory | None, n: int) -> bool:
        return (
            isinstance(memory, np.ndarray)
            and memory.ndim == 1
            and memory.dtype == float
            and memory.size % 2 == 1
            and bool(np.isfinite(memory).all())
            and is_valid_state(Checkpoint.unpacked(memory).state)
        )


def is_valid_state(state: Complex) -> bool:
    """Return whether an array from a file has the size and the values of a state."""
    count = len(state) - MODES - 1
    is_power_of_two = count >= exponential.MIN_MODES and count & (count - 1) == 0
    return bool(is_power_of_two and np.isfinite(state).all() and state[SIZE].real > 0)


class Checkpoint(NamedTuple):
    """What a resumed run starts from, in the user's units."""

    turns: int
    t: float
    next_dt: float
    state: Complex

    def packed(self) -> Array:
        """Return the checkpoint as one array of floats, which is how a saved run holds it."""
        return np.concatenate([[self.turns, self.t, self.next_dt], self.state.view(float)])

    @classmethod
    def unpacked(cls, memory: Memory | None) -> Checkpoint:
        """Invert :meth:`packed`."""
        assert isinstance(memory, np.ndarray)
        (turns, t, next_dt), state = np.split(memory, [3])
        return cls(int(turns), float(t), float(next_dt), state.copy().view(complex))


class SpectralIntegrator(Integrator):
    """The Python side of the compiled loop in exponential.py."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self._oversampling = -(-_MIN_OUTLINE_POINTS // task.n)
        units = Units(task.curve, task.origin)
        if task.problem.diffuses:  # the length has the rigidity R², so time is a length⁴ too
            units = Units(task.curve, task.origin, units.length**2, diffuses=True)
        self._units = units
        self._controls = np.zeros(1, exponential.STEP_CONTROL)
        self._control = control = self._controls[0]
        names = ["t", "energy", "length", "area"]
        fixed = task.problem.fixed
        names += [name for name, holds in zip(("lam", "mu"), fixed, strict=True) if holds]
        self._columns = {name: exponential.ROW.names.index(name) for name in names}
        if task.problem.diffuses:
            self._columns["rms_speed"] = exponential.ROW.names.index("speed")
        control["t"] = control["origin"] = task.t / units.time
        control["fixed_dt"] = (task.settings.dt or 0) / units.time
        control["tol"] = task.settings.tol
        control["error"] = np.inf
        units.store_limits(task.limits, control)

        if task.conserved is None:
            length, area = None, geometry.signed_area(units.curve)
        else:
            length, area = task.conserved[0] / units.length, task.conserved[1] / units.area
        if task.past is None:
            tol = min(task.settings.tol, _START_TOL) if task.settings.dt else task.settings.tol
            self._state, turns = first_state(units.curve, fixed, tol, length, area)
            control["dt"] = min(first_step(self._state), control["fixed_dt"] or np.inf)
        else:
            turns = self._restore(Checkpoint.unpacked(task.past.memory))
        symmetry = symmetry_order(self._state, task.n)
        self._flow = flow_constants(task.problem, turns, area, symmetry, units.length)

    def _restore(self, checkpoint: Checkpoint) -> int:
        """Load the saved state of a resumed run, and return its turning number."""
        units = self._units
        self._state = state = checkpoint.state
        state[SIZE] /= units.time
        state[CENTRE] = (state[CENTRE] - complex(*units.origin)) / units.length
        self._control["t"] = checkpoint.t / units.time
        self._control["dt"] = checkpoint.next_dt / units.time
        return checkpoint.turns

    def step_zero(self) -> Steps:
        """Return the start. Only a run that is recorded needs it."""
        task = self._task
        start = SmoothCurve(self._state, self._flow, task.n * self._oversampling)
        values = start.values | {"t": self._control["t"], "lam": np.nan, "mu": np.nan}
        steps = self._steps(np.array([list(values.values())]), start.curve[None], self._state)
        if all(task.problem.fixed) and is_circle(self._state):
            steps = steps._replace(outcome=outcomes.RIGID)
        return steps

    def advance(self, count: int) -> Steps:
        points = self._task.n * self._oversampling
        count = min(count, exponential.WORK_LIMIT // points + 1)
        self._state, rows, spectra, states = take_steps(
            self._state, self._flow, self._controls, count, points
        )
        outlines = np.fft.ifft(spectra, norm="forward")[..., None].view(float)
        steps = self._steps(rows, outlines, states)
        return steps._replace(outcome=self.outcome, failure=self.failure)

    def skip(self, count: int) -> int:
        """Take up to ``count`` steps without recording them, and return their number."""
        self._state, rows, *_ = take_steps(self._state, self._flow, self._controls, count, 1)
        return len(rows)

    @property
    def outcome(self) -> int:
        """Why the last batch of steps ended."""
        outcome = int(self._control["outcome"])
        if outcome != outcomes.NO_SOLUTION or not self._task.problem.diffuses:
            return outcome
        last = self.smooth_curve.resampled(4 * exponential.MAX_MODES)
        shrinkage = last.values["length"] / (2 * np.pi * self._task.scales.radius)
        return singularity(self._task.problem, last.curve, shrinkage) or outcome

    def _steps(self, rows: Array, outlines: Array, states: Complex) -> Steps:
        """Convert the output of the compiled loop to the user's units."""
        outlines = self._units.to_user_curves(outlines)
        curves = np.ascontiguousarray(outlines[:, :: self._oversampling])
        points = curves.view(complex)[..., 0]
        chords = np.abs(points - np.roll(points, 1, axis=1))
        series = self._units.to_user_series(rows, self._columns)
        series["edge_ratio"] = chords.max(axis=1) / np.maximum(chords.min(axis=1), 1e-300)
        sizes = rows[:, exponential.ROW.names.index("state_size")].astype(int)
        bounds = zip((np.cumsum(sizes) - sizes).tolist(), sizes.tolist(), strict=True)
        kept = [self._in_user_units(states[first : first + size]) for first, size in bounds]
        return Steps(series, curves, states=object_array(kept), outlines=outlines)

    def _in_user_units(self, state: Complex) -> Complex:
        state = state.copy()
        state[SIZE] *= self._units.time
        state[CENTRE] = state[CENTRE] * self._units.length + complex(*self._units.origin)
        return state

    @property
    def failure(self) -> Finding | None:
        """Why no further step was found, if that is the outcome."""
        if self.outcome != outcomes.NO_SOLUTION:
            return None
        if len(self._state) > exponential.MAX_MODES:
            fact = f"the curve needs more than {exponential.MAX_MODES} modes at this tol."
            remedy = "Pass a larger tol, or use EqualEdges()."
            return outcomes.finding("too-coarse", fact, remedy, DEFAULT_SCHEME)
        fact = (
            "the step size has become too small for the run to finish. The tightest bend of the "
            "curve limits the steps of Spectral, and it relaxes far faster than the rest moves."
        )
        return outcomes.finding("too-stiff", fact)

    @property
    def smooth_curve(self) -> SmoothCurve:
        """The curve of the last step, in the user's units."""
        task = self._task
        turns, symmetry = self._flow.turns, self._flow.symmetry
        flow = flow_constants(task.problem, turns, self._flow.area * self._units.area, symmetry)
        return SmoothCurve(self._in_user_units(self._state), flow, task.n)

    @property
    def notes(self) -> list[Finding]:
        if not (count := int(self._control["subdivided"])):
            return []
        fact = f"To meet tol, {count} of the fixed steps had to be subdivided."
        return [Finding(fact, "To measure the error of a fixed step, lower dt or raise tol.")]

    @property
    def work_counts(self) -> tuple[int, int, int]:
        return 0, 0, int(self._control["rejected"])

    @property
    def memory(self) -> Array:
        t, next_dt = (float(self._control[name]) * self._units.time for name in ("t", "dt"))
        return Checkpoint(self._flow.turns, t, next_dt, self._in_user_units(self._state)).packed()

"""A run's solution as a function of time. Each scheme answers questions about its own.

:class:`Solution` serves the schemes that move a polygon. ``Spectral`` has a subclass, because its
reported points are only samples of its solution.
"""

from __future__ import annotations

import functools
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .. import geometry
from ..geometry import Array, Complex, Ends, Indices
from ..solver.saddles import Linearisation

#: Values for some steps, by the name of the quantity.
Series = dict[str, Array]
#: One array for each step, in which a scheme holds its solution. Their lengths may differ.
States: TypeAlias = NDArray[np.object_]
#: A step only damps an error if it is below this fraction of the longest so far, and moves the
#: curve by less than this fraction of the allowed error.
_BURST = 0.1


class Trajectory(NamedTuple):
    """The recorded steps of a run. ``states`` and ``speeds`` have an entry for each kept step."""

    series: Series
    kept_steps: Indices
    curves: Array
    states: States | None = None
    speeds: Array | None = None  # normal speeds, stored if the neighbouring steps were dropped

    @property
    def steps(self) -> int:
        return len(self.series["t"]) - 1

    @property
    def final(self) -> Array:
        return self.curves[-1]


class Moment(NamedTuple):
    """A time of a run, with the number of the step that ends there, if one does."""

    t: float
    step: int | None


class Solution:
    """The polygons of a run, and the parabolas in time through them.

    ``tol`` is that of the adaptive steps, or 0 if the steps are fixed.
    """

    def __init__(
        self, trajectory: Trajectory, memory_mb: float, tol: float = 0.0, ends: Ends | None = None
    ) -> None:
        self._ends = ends
        self._tol = tol
        self.trajectory = trajectory
        self._memory_mb = memory_mb
        self._t = trajectory.series["t"]

    def curve(self, moment: Moment) -> Array:
        """Return the points of the curve, in a new array."""
        trajectory = self.trajectory
        if moment.step is not None:
            return trajectory.curves[self._kept_index(moment.step)].copy()
        later = int(np.searchsorted(self._t, moment.t))
        near = [later - 1, later]
        if len(trajectory.kept_steps) > max(trajectory.steps, 2):
            # Of the two adjacent steps, the longer one gives the better conditioned parabola.
            outer = [step for step in (later - 2, later + 1) if 0 <= step <= trajectory.steps]
            near.append(max(outer, key=lambda step: abs(self._t[step] - self._t[near]).min()))
        times = self._t[near]
        curves = trajectory.curves[[self._kept_index(step) for step in near]]
        curve = curves[0].copy()
        for i in range(1, len(near)):
            others = np.delete(times, i)
            curve += np.prod((moment.t - others) / (times[i] - others)) * (curves[i] - curves[0])
        return curve

    def curvature(self, moment: Moment) -> Array:
        """Return the curvature at each point, signed for the direction of the run."""
        return geometry.signed_curvature(self.curve(moment), self._ends)

    def speed(self, moment: Moment) -> Array:
        """Return the outward normal speed at each point."""
        trajectory = self.trajectory
        curve = self.curve(moment)
        if moment.t > self._t[-1] * (1 + 1e-9):  # only a run at rest is asked beyond its end
            return np.zeros(len(curve))
        if not trajectory.steps:
            raise ValueError("A run without steps has no speed. Take one: run.resume(steps=1).")
        if trajectory.speeds is not None and moment.step is not None:
            stored = trajectory.speeds[self._kept_index(moment.step)]
            if np.isfinite(stored).all():
                return np.array(stored)
        steps = np.union1d(np.flatnonzero(~self._is_damping), [trajectory.steps])
        nearest = int(np.abs(self._t[steps] - moment.t).argmin())
        near = steps[max(0, min(nearest - 1, len(steps) - 3)) :][:3]
        curves = trajectory.curves[[self._kept_index(step) for step in near.tolist()]]
        return normal_speed(curve, self._t[near] - moment.t, curves)

    def rms_speeds(self) -> Array:
        """Return the root mean square of the normal speed in each step, and NaN for the start.

        It is interpolated over the steps that only damp an error.
        """
        speeds = self._step_speeds()
        is_damping = self._is_damping
        if is_damping.any():
            is_known = ~is_damping & np.isfinite(speeds)
            logs = np.interp(self._t[is_damping], self._t[is_known], np.log(speeds[is_known]))
            speeds[is_damping] = np.exp(logs)
        return speeds

    def _step_speeds(self) -> Array:
        """Return the recorded speeds, or else those from E_t = −∫V² ds, with NaN where E rises."""
        series = self.trajectory.series
        if "rms_speed" in series:
            return np.where(series["rms_speed"] > 0, series["rms_speed"], np.nan)
        lost = series["dissipation"][1:] if "dissipation" in series else -np.diff(series["energy"])
        lost = np.where(lost > 0, lost, np.nan)
        with np.errstate(divide="ignore"):  # a stalled step may not advance the time
            return np.append(np.nan, np.sqrt(lost / np.diff(self._t) / series["length"][1:]))

    @functools.cached_property
    def _is_damping(self) -> NDArray[np.bool_]:
        """Whether each step only damps an error of the earlier ones.

        Long steps leave a small error in the fast modes, which they cannot damp. Near rest it is as
        large as the motion, so the step control resolves its decay with a burst of short steps. The
        speed in those is that of the error, and not of the flow.
        """
        dt = np.append(0.0, np.diff(self._t))
        is_short = dt < _BURST * np.maximum.accumulate(dt)
        allowed = self._tol * self.trajectory.series["length"]
        return np.asarray(is_short & (self._step_speeds() * dt < _BURST * allowed))

    def final_rms_speed(self) -> float:
        """Return the root mean square of the normal speed at the end, or NaN if it is unknown."""
        series = self.trajectory.series
        if "dissipation" not in series or not self.trajectory.steps:
            return np.nan
        if "rms_speed" in series:
            return float(series["rms_speed"][-1])
        rate = series["dissipation"][-1] / (self._t[-1] - self._t[-2])
        return float(np.sqrt(rate / series["length"][-1]))

    def profile(self, moment: Moment, quantity: str) -> tuple[Array, Array]:
        """Return the arc length as a fraction of L, and the "curvature" or the "speed" there."""
        r = np.roll(geometry.edge_lengths(self.curve(moment)), -1)
        return (np.cumsum(r) - r) / r.sum(), getattr(self, quantity)(moment)

    def history(self, times: Array) -> Series:
        """Return the series for plotting, with "step". A smooth solution adds ``times``."""
        return self.trajectory.series | {"step": np.arange(self.trajectory.steps + 1.0)}

    def final_outline(self, samples: int) -> Array:
        """Return the last curve as a polygon. A smooth one is sampled at this many points."""
        return self.trajectory.final

    def shape_modes(self, step: int) -> Complex:
        """Return the Fourier modes 1, 2, … of a function that has the symmetries of the curve.

        It is odd about an axis of mirror symmetry, as the tangent angle is.
        """
        return polygon_modes(self.trajectory.curves[self._kept_index(step)])

    def linearisation(self) -> Linearisation | None:
        """Return the flow linearised at the last curve, or None to use that of EqualEdges."""
        return None

    def _kept_index(self, step: int) -> int:
        kept_steps = self.trajectory.kept_steps
        index = int(np.searchsorted(kept_steps, step))
        if kept_steps[index] != step:
            before, after = kept_steps[index - 1 : index + 1]
            raise ValueError(
                f"The curve of step {step} was dropped to stay within memory_mb="
                f"{self._memory_mb:g}. The nearest kept are steps {before} and {after}. "
                "Use those, or run with a larger memory_mb."
            )
        return index


def polygon_modes(curve: Array) -> Complex:
    """Return the modes of :meth:`Solution.shape_modes` for a polygon."""
    radii = np.hypot(*(curve - curve.mean(axis=0)).T)
    even = geometry.turning_angles(curve) / (2 * np.pi) + radii / radii.sum()
    modes = np.fft.rfft(even)[1:]
    return modes / (1j * np.arange(1, len(modes) + 1))


def normal_speed(curve: Array, offsets: Array, neighbours: Array) -> Array:
    """Differentiate the polynomial in time through two or three polygons, along the normals.

    Args:
        curve: The polygon at which to differentiate, of shape (..., N, 2).
        offsets: The times of the neighbours relative to that of ``curve``, of shape (2 or 3, ...).
        neighbours: The polygons at those times, of shape (2 or 3, ..., N, 2).
    """
    t = offsets[..., None, None]
    velocity = (neighbours[1] - neighbours[0]) / (t[1] - t[0])
    if len(offsets) == 3:  # Newton's divided differences
        later_velocity = (neighbours[2] - neighbours[1]) / (t[2] - t[1])
        velocity -= (later_velocity - velocity) / (t[2] - t[0]) * (t[0] + t[1])
    chord = geometry.central_chords(curve)
    return np.asarray(geometry.cross(velocity, chord) / np.hypot(chord[..., 0], chord[..., 1]))


def object_array(arrays: list[Complex]) -> States:
    """Return the arrays as the entries of a one-dimensional array, whatever their lengths."""
    return np.fromiter(arrays, object, len(arrays))

"""The choice of the times at which a run is shown."""

from __future__ import annotations

import dataclasses

import numpy as np

from ..geometry import Array
from ..runs.run import Run
from ..schemes.solution import Series

#: The number of times that the player's slider stops at, and that a history is plotted at.
STOPS = 361


def is_log(run: Run, log_time: bool | None) -> bool:
    """Return whether time runs logarithmically. By default it does for adaptive steps."""
    return run.steps > 1 and (run.settings.dt is None if log_time is None else log_time)


def part_in_sight(run: Run) -> Run:
    """Return the run or, if its curve runs away, its steps until that has moved by its own length.

    A picture of the whole journey would make the curve too small to see.
    """
    if run.cause != "unbounded":
        return run
    is_far = np.abs(run.curves - run.curves[0]).max(axis=(1, 2)) > run.length[0]
    if not is_far.any():
        return run
    count = max(2, int(is_far.argmax()))
    last = run.kept_steps[count - 1]
    return dataclasses.replace(
        run,
        cause=None,  # this part ends before the run fails
        kept_steps=run.kept_steps[:count],
        curves=run.curves[:count],
        _history={name: values[: last + 1] for name, values in run.series.items()},
        _speeds=None if run._speeds is None else run._speeds[:count],
    )


def note_on_sight(run: Run) -> str:
    """Return a sentence if the picture of a run ends before the run does."""
    part = part_in_sight(run)
    if part.steps == run.steps:
        return ""
    return f"The picture ends at t = {part.t[-1]:.3g}, before the curve is out of sight."


def comparable_time(run: Run, t: float) -> float | None:
    """Return the time at which to draw a run beside another one at t. None if it has ended."""
    if t > run.t[-1] * (1 + 1e-9):
        return float(run.t[-1]) if run.at_rest and run.status == "steady" else None
    if len(run.kept_steps) > run.steps or run.settings.scheme.is_smooth:
        return min(t, float(run.t[-1]))
    kept = run.t[run.kept_steps]
    return float(kept[np.abs(kept - t).argmin()])


def first_time(run: Run) -> float:
    """Return the start of a logarithmic axis: just before the curve or its energy changes."""
    has_fallen = np.abs(run.energy - run.energy[0]) > 0.01 * np.ptp(run.energy)
    # A sample of about 50 vertices of 400 curves is enough to see when the curve moves.
    stride = len(run.curves) // 400 + 1
    sample = run.curves[::stride, :: run.curves.shape[1] // 50 + 1]
    moves = np.abs(sample - sample[0]).max(axis=(1, 2))
    has_moved = moves > 0.005 * moves.max()
    first_change = min(np.argmax(has_fallen), run.kept_steps[::stride][np.argmax(has_moved)])
    return float(run.t[max(1, first_change - 1)])


def frame_times(run: Run, count: int, log: bool, repeats: bool = False) -> Array:
    """Return up to ``count`` times from start to end. Fixed steps are not interpolated."""
    if log:
        times = np.append(0.0, np.geomspace(first_time(run), run.t[-1], count - 1))
    else:
        times = np.linspace(0.0, run.t[-1], count)
    times[-1] = run.t[-1]
    has_gaps = run.settings.dt is not None or len(run.kept_steps) <= run.steps
    if has_gaps and not run.settings.scheme.is_smooth:
        kept = run.t[run.kept_steps]
        times = kept[np.rint(np.interp(times, kept, np.arange(len(kept)))).astype(int)]
    return times if repeats else np.unique(times)


def history(run: Run, log: bool) -> Series:
    """Return the series of a run for plotting. A smooth run has values between its steps."""
    return run._solution.history(frame_times(run, STOPS, log) if run.steps else run.t)


def profile(run: Run, t: float, quantity: str = "curvature") -> tuple[Array, Array]:
    """Return the arc length as a fraction of L, and the "curvature" or the "speed" there."""
    return run._solution.profile(run._moment(None, t), quantity)

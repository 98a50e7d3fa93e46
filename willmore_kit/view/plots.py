"""Pictures of curves, runs and sweeps."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import geometry
from ..run import Run
from ..sweeps import Sweep
from . import style, timeline
from .dashboard import Dashboard
from .panels import (
    CROSSING,
    LABELS,
    CurvePanel,
    SeriesPanel,
    closed,
    curve_axes,
    marks,
    sensitivity,
    series,
    vertex_style,
    y_range,
)
from .style import Axes, Figure, Label


def plot_curves(
    curves: ArrayLike | Mapping[Label, ArrayLike],
    ax: Axes | None = None,
    *,
    vertices: bool = True,
    ordered: bool = False,
) -> Figure:
    """One curve, or several by label: ``plot_curves({"before": run.initial, "after": run.final})``.

    ``ordered`` colours them from dark to light, as for a sequence in time.
    """
    named = curves if isinstance(curves, Mapping) else {"": curves}
    ax = style.axes(ax, 6.0 if len(named) > 1 else 4.6, 4.0)
    colours = style.in_time(len(named)) if ordered else itertools.cycle(style.PALETTE)
    lines = []
    for curve, colour in zip(named.values(), colours, strict=False):
        points = geometry.as_points(curve)
        dots = vertex_style(len(points)) if vertices else {}
        lines += ax.plot(*closed(points), color=colour, linewidth=1.2, **dots)
    curve_axes(ax)
    if isinstance(curves, Mapping):
        style.legend(ax, outside=True, handles=lines, labels=list(map(style.plain, named)))
    return ax.figure


def plot_steps(run: Run, steps: Sequence[int], ax: Axes | None = None) -> Figure:
    """The curves of some steps on top of each other: ``plot_steps(run, [0, 10, 100])``."""
    ax = style.axes(ax, 6.0 if len(steps) > 1 else 4.6, 4.0)
    plot_curves({f"n = {step}": run.curve_at(step) for step in steps}, ax, ordered=True)
    for step in steps if run.crossing else ():
        ax.plot(*marks(run, step % (run.steps + 1), run.curve_at(step))[1].T, **CROSSING)
    return ax.figure


def plot_history(
    run: Run,
    quantity: str = "energy",
    ax: Axes | None = None,
    *,
    log_time: bool | None = None,
    by_step: bool = False,
) -> Figure:
    """One series against time or the step's number: ``plot_history(run, "gamma")``.

    The quantities are "energy", "length", "area", "edge_ratio", "gamma", "lam", "mu", "dt",
    "barrier", "gap", "speed", "length drift", "area drift", and "drift" for both of those.
    """
    panel = SeriesPanel(ax)
    panel.show(run, quantity, log_time, by_step)
    panel.ax.set(xlabel="step n" if by_step else "time t", ylabel=LABELS[quantity])
    if quantity == "drift":
        style.legend(panel.ax, handles=panel.lines, labels=["L", "A"])
    return panel.ax.figure


def plot_run(
    run: Run, ax: Axes | None = None, *, t: float | None = None, log_time: bool | None = None
) -> Figure:
    """The explorer's panels, as in ``plot_run(run, t=0.1)``. With ``ax``, the curve alone."""
    t = run.t[-1] if t is None else t
    if ax is not None:
        panel = CurvePanel(ax)
        panel.show(run)
        panel.seek(t)
        return ax.figure
    board = Dashboard(run, log_time)
    board.seek(t)
    return board.figure


def plot_sweep(runs: Sweep, ax: Axes | None = None, *, quantity: str = "energy") -> Figure:
    """A line for each run: ``plot_sweep(runs, quantity="edge_ratio")``. A cross marks trouble."""
    ax = style.axes(ax, 7.0)
    colours = style.PALETTE if len(runs) <= len(style.PALETTE) else style.in_time(len(runs))
    moving = [run for run in runs if run.steps]
    start = min((timeline.first_time(run) for run in moving), default=1.0)
    shown = [np.zeros(0)]
    for case, run, colour in zip(runs.cases, runs, colours, strict=False):
        history = timeline.history(run, log=True)
        late = history["t"] >= start
        t = history["t"][late]
        values = series(run, quantity, history)[0][late]
        label = ", ".join(
            f"{k} = {v:g}" if isinstance(v, float) else f"{k} = {v}" for k, v in case.items()
        )
        look = {"color": colour, "gid": sensitivity(run)}
        ax.plot(t, values, linewidth=1.4, label=style.plain(label), **look)
        if run.cause:
            at = len(t) - 1
            if run.crossing and run.cause == "self-crossing":
                at = int(np.searchsorted(t, run.crossing.t))
            ax.plot(t[at : at + 1], values[at : at + 1], "X", markersize=8, clip_on=False, **look)
        shown.append(values)
    end = max([2 * start, *(run.t[-1] for run in moving)])
    style.set_scale(ax, "x", True, start, end * (end / start) ** 0.04)
    style.set_scale(ax, "y", *y_range(shown, quantity))
    ax.set(xlabel="time t", ylabel=LABELS[quantity])
    if len(runs) <= 16:
        style.legend(ax, outside=True)
    return ax.figure


def plot_lines(
    lines: Mapping[Label, tuple[ArrayLike, ArrayLike]],
    ax: Axes | None = None,
    *,
    xlabel: str,
    ylabel: str,
    log: str = "",
    ends: bool = False,
) -> Figure:
    """Labelled lines: ``plot_lines({"B": (t, B)}, xlabel="t", ylabel="B", log="xy")``.

    ``ends`` marks the last point of each, which tells apart lines that lie on one another.
    """
    ax = style.axes(ax)
    looks = zip(
        itertools.cycle(style.PALETTE), itertools.cycle("osD^v"), itertools.cycle(["-", "--"])
    )
    for (label, (x, y)), (colour, marker, dash) in zip(lines.items(), looks, strict=False):
        dots: dict[str, object] = {"marker": marker if np.size(x) <= 25 else "", "ms": 5}
        if ends:
            dots = {"marker": marker, "ms": 8, "markevery": [-1], "mec": "white"}
        ax.plot(x, y, color=colour, ls=dash, lw=1.4, label=style.plain(label), **dots)
    for axis in log:
        getattr(ax, f"set_{axis}scale")("log")
        low, high = getattr(ax, f"get_{axis}lim")()
        style.set_scale(ax, axis, True, low, high, ticks=7)
    ax.set(xlabel=style.plain(xlabel), ylabel=style.plain(ylabel))
    if len(lines) > 1 or any(lines):
        style.legend(ax)
    return ax.figure

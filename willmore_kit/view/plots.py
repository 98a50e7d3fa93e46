"""Pictures of curves, runs and sweeps."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import geometry
from ..runs.run import Run
from ..runs.sweeps import Sweep
from . import style, supports, timeline
from .dashboard import Dashboard
from .panels import (
    CROSSING,
    CurvePanel,
    SeriesPanel,
    curve_axes,
    label_of,
    marks,
    name_the_energy,
    path_of,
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
    """Plot one curve, or several with a legend.

    Args:
        curves: The points of one curve, or a dict of curves by label.
        ax: The axes to draw on. By default, a new figure is made.
        vertices: Whether to mark the vertices, if there are at most 300.
        ordered: Whether to colour the curves from dark to light, as for a sequence in time.

    Returns:
        The figure.

    Raises:
        CurveError: If a curve is not valid.

    Example:
        >>> import willmore_kit as wk
        >>> run = wk.evolve(wk.curves.ellipse(), "helfrich")
        >>> figure = wk.view.plot_curves({"before": run.initial, "after": run.final})
    """
    named = curves if isinstance(curves, Mapping) else {"": curves}
    ax = style.axes(ax, 6.0 if len(named) > 1 else 4.6, 4.0)
    colours = style.time_colours(len(named)) if ordered else itertools.cycle(style.PALETTE)
    lines = []
    for curve, colour in zip(named.values(), colours, strict=False):
        points = geometry.as_points(curve)
        dots = vertex_style(len(points)) if vertices else {}
        lines += ax.plot(*path_of(points), color=colour, linewidth=1.2, **dots)
    curve_axes(ax)
    if isinstance(curves, Mapping):
        style.legend(ax, outside=True, handles=lines, labels=list(map(style.plain, named)))
    return ax.figure


def plot_steps(run: Run, steps: Sequence[int], ax: Axes | None = None) -> Figure:
    """Plot the curves of some steps of a run on top of each other.

    Args:
        run: The run.
        steps: The numbers of the steps. −1 is the last.
        ax: The axes to draw on. By default, a new figure is made.

    Returns:
        The figure.

    Raises:
        ValueError: If the curve of one of the steps was not kept.

    Example:
        >>> import willmore_kit as wk
        >>> figure = wk.view.plot_steps(wk.evolve(wk.curves.ellipse(), "helfrich"), [0, 10, -1])
    """
    ax = style.axes(ax, 6.0 if len(steps) > 1 else 4.6, 4.0)
    plot_curves({f"n = {step}": run.curve_at(step) for step in steps}, ax, ordered=True)
    supports.draw(ax, run.final, run.settings.ends)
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
    """Plot one quantity of a run against time, or against the step number.

    Args:
        run: The run.
        quantity: "energy", "length", "area", "edge_ratio", "gamma", "lam", "mu", "dt", "barrier",
            "gap", "speed", "length drift", "area drift", or "drift" for both of those.
        ax: The axes to draw on. By default, a new figure is made.
        log_time: Whether time runs logarithmically. By default it does for adaptive steps.
        by_step: Whether the x axis shows the step number instead of the time.

    Returns:
        The figure.

    Raises:
        ValueError: If the run does not have that quantity.

    Example:
        >>> import willmore_kit as wk
        >>> figure = wk.view.plot_history(wk.paper.run(3), "gamma", by_step=True)
    """
    panel = SeriesPanel(ax)
    panel.show(run, quantity, log_time, by_step)
    panel.ax.set(xlabel="step n" if by_step else "time t", ylabel=label_of(quantity, run))
    if quantity == "energy":
        name_the_energy(panel.ax, run)
    if quantity == "drift":
        style.legend(panel.ax, handles=panel.lines, labels=["L", "A"])
    return panel.ax.figure


def plot_run(
    run: Run, ax: Axes | None = None, *, t: float | None = None, log_time: bool | None = None
) -> Figure:
    """Plot the curve of a run at one time, beside four panels of its history.

    Args:
        run: The run.
        ax: Axes on which to draw only the curve. By default, a new figure with all panels.
        t: The time to show. By default, the end.
        log_time: Whether time runs logarithmically. By default it does for adaptive steps.

    Returns:
        The figure.

    Raises:
        ValueError: If the curve was not kept, or ``t`` is after the end of a run that is not at
            rest.

    Example:
        >>> import willmore_kit as wk
        >>> figure = wk.view.plot_run(wk.evolve(wk.curves.ellipse(), "helfrich"), t=0.1)
    """
    t = run.t[-1] if t is None else t
    if ax is not None:
        panel = CurvePanel(ax)
        panel.show(run)
        panel.seek(t)
        return ax.figure
    renderer = Dashboard(run, log_time)
    renderer.seek(t)
    return renderer.figure


def plot_sweep(runs: Sweep, ax: Axes | None = None, *, quantity: str = "energy") -> Figure:
    """Plot a quantity against time, with a line for each run. A cross marks a run with a problem.

    Args:
        runs: The sweep.
        ax: The axes to draw on. By default, a new figure is made.
        quantity: The series to plot, as for :func:`plot_history`.

    Returns:
        The figure.

    Raises:
        ValueError: If a run does not have that quantity.

    Example:
        >>> import willmore_kit as wk
        >>> figure = wk.view.plot_sweep(wk.paper.runs(3), quantity="edge_ratio")
    """
    ax = style.axes(ax, 7.0)
    colours = style.PALETTE if len(runs) <= len(style.PALETTE) else style.time_colours(len(runs))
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
        appearance = {"color": colour, "gid": sensitivity(run)}
        ax.plot(t, values, linewidth=1.4, label=style.plain(label), **appearance)
        if run.cause:
            at = len(t) - 1
            if run.crossing and run.cause == "self-crossing":
                at = int(np.searchsorted(t, run.crossing.t))
            ax.plot(
                t[at : at + 1], values[at : at + 1], "X", markersize=8, clip_on=False, **appearance
            )
        shown.append(values)
    end = max([2 * start, *(run.t[-1] for run in moving)])
    style.set_scale(ax, "x", True, start, end * (end / start) ** 0.04)
    style.set_scale(ax, "y", *y_range(shown, quantity))
    ax.set(xlabel="time t", ylabel=label_of(quantity, *runs))
    if quantity == "energy":
        name_the_energy(ax, *runs)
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
    """Plot labelled lines in the style of the kit.

    Args:
        lines: For each label, the values of x and of y.
        ax: The axes to draw on. By default, a new figure is made.
        xlabel: The label of the x axis.
        ylabel: The label of the y axis.
        log: The axes that are logarithmic: "", "x", "y" or "xy".
        ends: Whether to mark the last point of each line, which distinguishes lines that coincide.

    Returns:
        The figure.

    Example:
        >>> import willmore_kit as wk
        >>> figure = wk.view.plot_lines({"B": ([1, 2], [4, 1])}, xlabel="t", ylabel="B", log="xy")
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

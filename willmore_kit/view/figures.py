"""The paper's 22 figures, drawn from the definitions in ``paper.FIGURES``, and their data."""

from __future__ import annotations

import io
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Literal, NamedTuple

import matplotlib
import numpy as np

from .. import curves, geometry, paper
from ..geometry import Array
from ..runs.run import Run
from ..runs.sweeps import Sweep
from ..support import checks
from ..support.files import FilePath, replacing_only_its_own, write_bytes
from ..support.progress import Bar
from ..support.table import Table
from . import style
from .panels import RING, formula_of, series
from .plots import plot_curves, plot_history, plot_lines, plot_steps
from .style import Axes, Figure

#: A figure, and the table of the data that it shows.
Drawing = tuple[Figure, Table]
Width = float | Literal["single", "double"] | None
#: The usual widths of one and of two columns of a journal, in inches: 86 and 178 mm.
_COLUMN_WIDTHS = {"single": 3.39, "double": 7.01}
#: Below this width in inches, curves that lie on top of each other need thin lines.
_NARROW = 5


class _Layout(NamedTuple):
    """The options of a figure. ``width`` is in inches, or None for the screen."""

    extras: bool
    width: float | None

    @property
    def is_for_print(self) -> bool:
        return self.width is not None

    def subplots(
        self, rows: int, columns: int, width: float, height: float, shared: bool = False
    ) -> tuple[Figure, list[Axes]]:
        """Return a figure with axes of this size each; or fitted to the width, in more rows."""
        if self.width is not None:
            narrowest_axes = 1.6 if shared else 2.5
            while columns > 1 and self.width / columns < narrowest_axes:
                rows, columns = 2 * rows, columns // 2
            scale = self.width / columns / width
            width = self.width / columns
            height *= max(scale, (2 * scale + 1) / 3)  # labels do not shrink with the axes
        figure = style.NotebookFigure(columns * width, rows * height)
        axes = figure.subplots(rows, columns, squeeze=False, sharex=shared, sharey=shared)
        return figure, list(axes.flat)


def paper_figure(
    number: int,
    result: Run | Sweep | None = None,
    *,
    title: bool = True,
    extras: bool = True,
    width: Width = None,
) -> Figure:
    """Draw one of the figures of the paper.

    Args:
        number: The number of the figure, from 1 to 22.
        result: Your own run to draw it from or, for Figures 21 and 22, your own sweep. By default,
            the paper's.
        title: Whether to write the number and the caption above the figure.
        extras: Whether to add what the paper does not show: edge ratios, rings and close-ups.
        width: "single" or "double" for the columns of a journal, or a width in inches.

    Returns:
        The figure.

    Raises:
        ValueError: If there is no such figure, or ``result`` is not of the kind that it shows.

    Example:
        >>> import willmore_kit as wk
        >>> wk.view.paper_figure(9).get_suptitle()
        'Figure 9. The rectangle'
    """
    number = checks.integer("number", number, 1, len(paper.FIGURES))
    return draw(number, result, title, extras, width)[0]


def reproduce(
    folder: FilePath, *, title: bool = True, extras: bool = True, width: Width = None
) -> list[Path]:
    """Write every figure of the paper as PNG, PDF and CSV, and the comparison table.

    Args:
        folder: The folder to write into. It is created if necessary.
        title: As for :func:`paper_figure`.
        extras: As for :func:`paper_figure`.
        width: As for :func:`paper_figure`.

    Returns:
        The paths of the files written.

    Raises:
        OSError: If a file cannot be written, or would replace one of yours. Only the unchanged
            files of an earlier call are replaced.

    Example:
        >>> import willmore_kit as wk
        >>> paths = wk.view.reproduce("figures", width="single")  # doctest: +SKIP
    """
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    stems = {number: folder / f"figure_{number:02}" for number in paper.FIGURES}
    paths = [stem.with_suffix(kind) for stem in stems.values() for kind in (".png", ".pdf", ".csv")]
    paths += [folder / "comparison.csv", folder / "comparison.txt"]
    with (
        replacing_only_its_own(paths),
        Bar("reproduce", "figure", True) as bar,
        matplotlib.rc_context({"pdf.fonttype": 42}),  # journals ask for TrueType fonts
    ):
        for number, stem in stems.items():
            figure, table = draw(number, None, title, extras, width)
            for kind in ("png", "pdf"):
                image = io.BytesIO()
                figure.savefig(image, format=kind, dpi=300)
                write_bytes(stem.with_suffix(f".{kind}"), image.getvalue())
            table.to_csv(stem.with_suffix(".csv"))
            bar.update(number, len(stems))
        comparison = paper.comparison()
        comparison.to_csv(folder / "comparison.csv")
        write_bytes(folder / "comparison.txt", f"{comparison}\n".encode())
    return paths


def draw(
    number: int,
    result: Run | Sweep | None = None,
    title: bool = True,
    extras: bool = True,
    width: Width = None,
) -> Drawing:
    """Return a figure with its table. The arguments are those of :func:`paper_figure`."""
    definition = paper.FIGURES[number]
    kind = Sweep if definition.kind == "last gamma" else Run
    if result is None and kind is Sweep:
        result = paper.runs(definition.experiment)
    elif result is None:
        result = paper.run(definition.experiment, definition.value)
    elif not isinstance(result, kind):
        raise ValueError(
            f"Figure {number} is drawn from a {kind.__name__}, not a {type(result).__name__}."
        )
    if isinstance(result, Run):
        definition = _adapted(definition, result)
    layout = _Layout(extras, _inches(width))
    figure, table = _KINDS[definition.kind](definition, result, layout)
    if title:
        fontsize = 9 if layout.is_for_print else 11
        figure.suptitle(f"Figure {number}. {definition.caption}", fontsize=fontsize, wrap=True)
    return figure, table


def _adapted(definition: paper.Figure, run: Run) -> paper.Figure:
    """Return a figure's definition, with its caption and steps adapted to the user's run."""
    scheme = re.sub(r"^Deckelnick\(alpha=([^,)]*).*", r"α = \1", repr(run.settings.scheme))
    caption = re.sub(r"α = \d+", scheme, definition.caption)
    caption = re.sub("Willmore|Helfrich", run.settings.flow.capitalize(), caption)
    if formula := formula_of(run):
        caption += f"\nf = {formula}"
    nearest = [np.abs(run.kept_steps - step).argmin() for step in definition.steps]
    return definition._replace(caption=caption, steps=tuple(run.kept_steps[nearest].tolist()))


def _inches(width: Width) -> float | None:
    if width is None:
        return None
    if isinstance(width, str):
        return _COLUMN_WIDTHS[checks.one_of("width", width, _COLUMN_WIDTHS)]
    return checks.positive("width", width)


def _vertex_table(polygons: Mapping[int, Array]) -> Table:
    rows = (
        (step, vertex, x, y)
        for step, curve in polygons.items()
        for vertex, (x, y) in enumerate(curve.tolist())
    )
    return Table(("step", "vertex", "x", "y"), rows)


def _is_wide(curve: Array) -> bool:
    return bool(np.ptp(curve[:, 0]) > 1.5 * np.ptp(curve[:, 1]))


def _start(definition: paper.Figure, run: Run, layout: _Layout) -> Drawing:
    """Draw the starting curve."""
    curve = curves.paper_curve(len(run.initial)) if definition.kind == "sampled" else run.initial
    _, (ax,) = layout.subplots(1, 1, 4.8, 3.0 if _is_wide(curve) else 4.2)
    return plot_curves(curve, ax), _vertex_table({0: curve})


def _panels(definition: paper.Figure, run: Run, layout: _Layout) -> Drawing:
    """Draw the curves of four steps side by side."""
    if layout.is_for_print:
        height, fontsize, ticks, separator = 2.3, 9, 3, "\n"
    else:
        height, fontsize, ticks, separator = 3.0, 10, 6, ", "
    steps = definition.steps
    figure, row = layout.subplots(1, len(steps), 2.4, height, shared=True)
    for ax, letter, step in zip(row, "abcd", steps, strict=True):
        plot_curves(run.curve_at(step), ax)
        title = f"({letter}) n = {step}"
        if layout.extras:
            title += f"{separator}edge ratio {run.edge_ratio[step]:.1f}"
        ax.set_title(title, fontsize=fontsize)
        ax.label_outer()
        ax.margins(0.09)
        ax.locator_params(nbins=ticks)
    if run.cause and layout.extras:  # the paper names two places in its first examination
        count = 2 if (definition.experiment, run.cause) == ("1", "pile-up") else 1
        pile_ups = geometry.pile_ups(run.curve_at(steps[-1]), count)
        row[-1].plot(*pile_ups.T, **RING, clip_on=False)
    return figure, _vertex_table({step: run.curve_at(step) for step in steps})


def _overlay(definition: paper.Figure, run: Run, layout: _Layout) -> Drawing:
    """Draw several steps on top of each other. Where they lie close, also enlarge a corner."""
    steps = list(dict.fromkeys(definition.steps))  # a short run repeats its last step
    has_close_up = layout.extras and run.settings.flow == "helfrich"
    is_narrow = layout.width is not None and layout.width < _NARROW
    is_wide = _is_wide(run.initial)
    if has_close_up:
        figure, axes = layout.subplots(1, 2, 4.8, 3.3)
    elif is_narrow:  # the curves fill the width, and the legend goes below them
        figure, axes = layout.subplots(1, 1, 3.4, 2.7 if is_wide else 4.0)
    else:
        figure, axes = layout.subplots(1, 1, 6.6, 3.8 if is_wide else 4.4)

    for ax in axes:
        plot_steps(run, steps, ax)
        ax.get_legend().remove()
        if is_narrow:
            for line in ax.lines[: len(steps)]:
                line.set(linewidth=0.7, markersize=1.6)

    legend: dict[str, Any] = {"ncols": 4, "fontsize": 9}
    if is_narrow:
        legend |= {"fontsize": 7, "handlelength": 1.2, "columnspacing": 1}
    elif has_close_up and not layout.is_for_print:
        legend["ncols"] = len(steps)
    labels = [f"n = {step}" for step in steps]
    handles = axes[0].lines[: len(labels)]
    figure.legend(handles, labels, loc="outside lower center", frameon=False, **legend)

    if has_close_up:
        x, y = run.initial.max(axis=0)
        size = np.ptp(run.initial, axis=0).max()
        axes[1].set(xlim=(x - 0.3 * size, x + 0.07 * size), ylim=(y - 0.16 * size, y + 0.05 * size))
        axes[1].set_title("the upper right corner", fontsize=9)
    return figure, _vertex_table({step: run.curve_at(step) for step in steps})


def _history(definition: paper.Figure, run: Run, layout: _Layout) -> Drawing:
    """Draw some series against the step number."""
    in_the_paper, added = _HISTORIES[definition.kind]
    tabulated = in_the_paper + added
    quantities = tabulated if layout.extras else in_the_paper
    if len(quantities) > 2:
        figure, axes = layout.subplots(2, 2, 4.8, 2.5)
    else:
        figure, axes = layout.subplots(1, len(quantities), 4.8, 3.4)
    for ax, quantity in zip(axes, quantities, strict=True):
        log_time = True if quantity == "gamma" else None  # γ changes only in the first steps
        plot_history(run, quantity, ax, by_step=True, log_time=log_time)
        ax.set_title("")  # the caption names the energy
        if quantity in ("length", "area"):
            style.set_scale(ax, "y", False, *sorted([0, 1.3 * series(run, quantity)[0].max()]))
    columns = [run.t.tolist(), *(series(run, name)[0].tolist() for name in tabulated)]
    rows = zip(range(run.steps + 1), *columns, strict=True)
    return figure, Table(("step", "t", *tabulated), rows)


def _last_gamma(definition: paper.Figure, runs: Sweep, layout: _Layout) -> Drawing:
    """Draw the last γ of each run against the parameter that the sweep varies."""
    (name,) = paper.EXPERIMENTS[definition.experiment].over
    values: list[Any]
    if name == "dt":
        values, label = [run.settings.dt for run in runs], "time step Δt"
        ticks = 3 if layout.is_for_print else 5
    else:
        values, label, ticks = [run._n for run in runs], "vertices N", 5
    gammas = [float(series(run, "gamma")[0][-1]) for run in runs]
    figure, (ax,) = layout.subplots(1, 1, 4.8, 3.4)
    plot_lines({"": (values, gammas)}, ax, xlabel=label, ylabel="γ at the last step")
    left, right = ax.get_xlim()
    style.set_scale(ax, "x", False, left, right, ticks)
    ax.set_ylim(top=max(0, *gammas))
    rows = (
        (value, run.steps, float(run.t[-1]), gamma)
        for value, run, gamma in zip(values, runs, gammas, strict=True)
    )
    return figure, Table((name, "step", "t", "gamma"), rows)


#: The series that the paper shows, and those that the kit adds to check them.
_HISTORIES: dict[str, tuple[list[str], list[str]]] = {
    "energy": (["energy"], ["edge_ratio"]),
    "gamma": (["gamma"], []),
    "drift": (["length drift", "area drift"], ["length", "area"]),
}
_KINDS: dict[str, Callable[[paper.Figure, Any, _Layout], Drawing]] = {
    "sampled": _start,
    "start": _start,
    "panels": _panels,
    "overlay": _overlay,
    "last gamma": _last_gamma,
    **dict.fromkeys(_HISTORIES, _history),
}

"""The paper's 22 figures, drawn from ``paper.FIGURES``, with their data."""

from __future__ import annotations

import io
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
import numpy as np

from .. import curves, geometry, paper
from ..geometry import Array
from ..run import Run
from ..support import checks
from ..support.files import FilePath, write_bytes
from ..support.progress import Bar
from ..support.table import Table
from ..sweeps import Sweep
from . import style
from .panels import RING, series
from .plots import plot_curves, plot_history, plot_lines, plot_steps
from .style import Axes, Figure

Drawing = tuple[Figure, Table]
#: The usual widths of one and of two columns of a journal, in inches: 86 and 178 mm.
_COLUMNS = {"single": 3.39, "double": 7.01}
#: Below this width, curves that lie on top of each other need fine lines to stay apart.
_NARROW = 5


class _Look(NamedTuple):
    extras: bool
    width: float | None

    def figure(
        self, rows: int, columns: int, width: float, height: float, **sharing: Any
    ) -> tuple[Figure, list[Axes]]:
        """Axes of about this size each; or fitted to the width, in more rows if it is narrow."""
        if self.width:
            while columns > 1 and self.width / columns < (1.6 if sharing else 2.5):
                rows, columns = 2 * rows, columns // 2
            scale = self.width / columns / width
            width, height = self.width / columns, height * max(scale, (2 * scale + 1) / 3)
        figure = style.Picture(columns * width, rows * height)
        return figure, list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)


def paper_figure(
    number: int,
    result: Run | Sweep | None = None,
    *,
    title: bool = True,
    extras: bool = True,
    width: float | str | None = None,
) -> Figure:
    """The paper's figure of that number: ``paper_figure(5)``, or ``paper_figure(5, run)``.

    Args:
        result: Your own run to draw it from; for Figures 21 and 22, your sweep.
        title: Whether to write the number and the caption above it.
        extras: Whether to add what the paper does not show: edge ratios, rings and close-ups.
        width: "single" or "double" for a journal's columns, or a number of inches.
    """
    return _draw(
        checks.whole("number", number, 1, len(paper.FIGURES)), result, title, extras, width
    )[0]


def reproduce(
    folder: FilePath, *, title: bool = True, extras: bool = True, width: float | str | None = None
) -> list[Path]:
    """Write every figure as PNG, PDF and CSV, and the comparison table: ``reproduce("out")``.

    The options are those of :func:`paper_figure`.
    """
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    written = []
    # Journals ask for TrueType fonts in a PDF.
    with Bar("reproduce", "figure", True) as bar, matplotlib.rc_context({"pdf.fonttype": 42}):
        for number in paper.FIGURES:
            figure, table = _draw(number, None, title, extras, width)
            png, pdf, csv = (
                folder / f"figure_{number:02}.{kind}" for kind in ("png", "pdf", "csv")
            )
            for path in (png, pdf):
                image = io.BytesIO()
                figure.savefig(image, format=path.suffix[1:], dpi=300)
                write_bytes(path, image.getvalue())
            table.to_csv(csv)
            written += [png, pdf, csv]
            bar.update(number, len(paper.FIGURES))
    comparison = paper.comparison()
    comparison.to_csv(folder / "comparison.csv")
    write_bytes(folder / "comparison.txt", f"{comparison}\n".encode())
    return [*written, folder / "comparison.csv", folder / "comparison.txt"]


def _draw(
    number: int, result: Any, title: bool, extras: bool, width: float | str | None
) -> Drawing:
    about = paper.FIGURES[number]
    kind = Sweep if about.kind == "last gamma" else Run
    caption = about.caption
    if result is None:
        result = (
            paper.runs(about.experiment)
            if kind is Sweep
            else paper.run(about.experiment, about.value)
        )
    elif not isinstance(result, kind):
        raise ValueError(
            f"Figure {number} is drawn from a {kind.__name__}, not a {type(result).__name__}."
        )
    if isinstance(result, Run):  # the caption must be true of the user's run
        own = re.sub(r"^Deckelnick\(alpha=([^,)]*).*", r"α = \1", repr(result.settings.scheme))
        caption = re.sub(r"α = \d+", own, caption)
        caption = re.sub("Willmore|Helfrich", result.settings.flow.capitalize(), caption)
        about = about._replace(steps=tuple(min(step, result.steps) for step in about.steps))
    if width is not None:
        width = (
            _COLUMNS[checks.one_of("width", width, _COLUMNS)]
            if isinstance(width, str)
            else checks.positive("width", width)
        )
    figure, table = _KINDS[about.kind](about, result, _Look(extras, width))
    if title:
        figure.suptitle(
            f"Figure {number}. {caption}", fontsize=11 if width is None else 9, wrap=True
        )
    return figure, table


def _vertices(polygons: Mapping[int, Array]) -> Table:
    rows = ((n, i, *xy) for n, curve in polygons.items() for i, xy in enumerate(curve.tolist()))
    return Table(("step", "vertex", "x", "y"), rows)


def _is_wide(curve: Array) -> bool:
    return bool(np.ptp(curve[:, 0]) > 1.5 * np.ptp(curve[:, 1]))


def _start(about: paper.Figure, run: Run, look: _Look) -> Drawing:
    curve = curves.paper_curve(len(run.initial)) if about.kind == "sampled" else run.initial
    _, (ax,) = look.figure(1, 1, 4.8, 3.0 if _is_wide(curve) else 4.2)
    return plot_curves(curve, ax), _vertices({0: curve})


def _panels(about: paper.Figure, run: Run, look: _Look) -> Drawing:
    figure, row = look.figure(
        1, len(about.steps), 2.4, 3.0 if look.width is None else 2.3, sharex=True, sharey=True
    )
    for ax, letter, step in zip(row, "abcd", about.steps, strict=True):
        plot_curves(run.curve_at(step), ax)
        ratio = (
            f"{', ' if look.width is None else chr(10)}edge ratio {run.edge_ratio[step]:.1f}"
            * look.extras
        )
        ax.set_title(f"({letter}) n = {step}{ratio}", fontsize=10 if look.width is None else 9)
        ax.label_outer()
        ax.margins(0.09)
        ax.locator_params(nbins=3 if look.width else 6)
    if run.cause and look.extras:  # the paper names two places in its first examination
        count = 2 if (about.experiment, run.cause) == ("1", "pile-up") else 1
        row[-1].plot(
            *geometry.pile_ups(run.curve_at(about.steps[-1]), count).T, **RING, clip_on=False
        )
    return figure, _vertices({step: run.curve_at(step) for step in about.steps})


def _overlay(about: paper.Figure, run: Run, look: _Look) -> Drawing:
    """Where the early curves lie close together, a corner is shown enlarged as well."""
    close_up = look.extras and run.settings.flow == "helfrich"
    is_narrow = look.width is not None and look.width < _NARROW
    is_wide = _is_wide(run.initial)
    if close_up:
        figure, axes = look.figure(1, 2, 4.8, 3.3)
    elif is_narrow:  # the curves fill the width, and the legend comes below
        figure, axes = look.figure(1, 1, 3.4, 2.7 if is_wide else 4.0)
    else:
        figure, axes = look.figure(1, 1, 6.6, 3.8 if is_wide else 4.4)
    for ax in axes:
        plot_steps(run, about.steps, ax)
        ax.get_legend().remove()
        for line in ax.lines[: len(about.steps)] if is_narrow else ():
            line.set(linewidth=0.7, markersize=1.6)
    labels = [f"n = {step}" for step in about.steps]
    figure.legend(
        axes[0].lines[: len(labels)],
        labels,
        loc="outside lower center",
        ncols=len(labels) if close_up and look.width is None else 4,
        frameon=False,
        **(
            {"fontsize": 7, "handlelength": 1.2, "columnspacing": 1}
            if is_narrow
            else {"fontsize": 9}
        ),
    )
    if close_up:
        x, y = run.initial.max(axis=0)
        size = np.ptp(run.initial, axis=0).max()
        axes[1].set(xlim=(x - 0.3 * size, x + 0.07 * size), ylim=(y - 0.16 * size, y + 0.05 * size))
        axes[1].set_title("the upper right corner", fontsize=9)
    return figure, _vertices({n: run.curve_at(n) for n in about.steps})


def _history(about: paper.Figure, run: Run, look: _Look) -> Drawing:
    shown, added = _HISTORIES[about.kind]
    quantities = shown + added * look.extras
    figure, axes = look.figure(
        1 + (len(quantities) > 2), min(len(quantities), 2), 4.8, 3.4 if len(quantities) < 3 else 2.5
    )
    for ax, quantity in zip(axes, quantities, strict=True):
        # γ does all that it does in the first hundredth of the steps.
        plot_history(run, quantity, ax, by_step=True, log_time=quantity == "gamma" or None)
        if quantity in ("length", "area"):
            style.set_scale(ax, "y", False, *sorted([0, 1.3 * series(run, quantity)[0].max()]))
    names = shown + added
    columns = [run.t.tolist(), *(series(run, name)[0].tolist() for name in names)]
    return figure, Table(("step", "t", *names), zip(range(run.steps + 1), *columns, strict=True))


def _last_gamma(about: paper.Figure, runs: Sweep, look: _Look) -> Drawing:
    (name,) = paper.EXPERIMENTS[about.experiment].over
    values: list[Any] = [run.settings.dt if name == "dt" else len(run.final) for run in runs]
    gammas = [float(series(run, "gamma")[0][-1]) for run in runs]
    label = {"dt": "time step Δt", "n": "vertices N"}[name]
    (figure, (ax,)) = look.figure(1, 1, 4.8, 3.4)
    plot_lines({"": (values, gammas)}, ax, xlabel=label, ylabel="γ at the last step")
    left, right = ax.get_xlim()
    style.set_scale(ax, "x", False, left, right, 5 if name == "n" or look.width is None else 3)
    ax.set_ylim(top=max(0, *gammas))
    ends = ((run.steps, float(run.t[-1])) for run in runs)
    rows = ((value, *end, gamma) for value, end, gamma in zip(values, ends, gammas, strict=True))
    return figure, Table((name, "step", "t", "gamma"), rows)


#: The paper's series, and those that we add. A falling energy alone proves nothing.
_HISTORIES: dict[str, tuple[list[str], list[str]]] = {
    "energy": (["energy"], ["edge_ratio"]),
    "gamma": (["gamma"], []),
    "drift": (["length drift", "area drift"], ["length", "area"]),
}
_KINDS: dict[str, Any] = {
    "sampled": _start,
    "start": _start,
    "panels": _panels,
    "overlay": _overlay,
    "last gamma": _last_gamma,
    **dict.fromkeys(_HISTORIES, _history),
}

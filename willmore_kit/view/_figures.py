"""The paper's 22 figures, drawn from ``paper.FIGURES``, with their data."""

from __future__ import annotations

import io
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np

from .. import curves, paper
from .._support import checks
from .._support.files import FilePath, write_bytes
from .._support.progress import Bar
from .._support.table import Table
from ..geometry import Array
from ..run import Run
from . import _style
from ._panels import RING, series, trouble_spot
from ._plots import plot_curves, plot_history, plot_lines, plot_steps

Drawing = tuple[Any, Table]


def paper_figure(number: int) -> Any:
    """The paper's figure of that number, computed afresh: ``paper_figure(5)``."""
    return _draw(checks.whole("number", number, 1, len(paper.FIGURES)))[0]


def reproduce(folder: FilePath) -> list[Path]:
    """Write every figure as PNG, PDF and CSV, and the comparison table: ``reproduce("out")``."""
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    written = []
    # Journals ask for TrueType fonts in a PDF.
    with Bar("reproduce", "figure", True) as bar, matplotlib.rc_context({"pdf.fonttype": 42}):
        for number in paper.FIGURES:
            figure, table = _draw(number)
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


def _draw(number: int) -> Drawing:
    about = paper.FIGURES[number]
    figure, table = _KINDS[about.kind](about, paper.run(about.experiment, about.value))
    figure.suptitle(f"Figure {number}. {about.caption}", fontsize=11)
    return figure, table


def _vertices(polygons: Mapping[int, Array]) -> Table:
    rows = ((n, i, *xy) for n, curve in polygons.items() for i, xy in enumerate(curve.tolist()))
    return Table(("step", "vertex", "x", "y"), rows)


def _start(about: paper.Figure, run: Run) -> Drawing:
    curve = curves.paper_curve(len(run.initial)) if about.kind == "sampled" else run.initial
    wide = np.ptp(curve[:, 0]) > 1.5 * np.ptp(curve[:, 1])
    return plot_curves(curve, _style.axes(None, 4.8, 3.0 if wide else 4.2)), _vertices({0: curve})


def _panels(about: paper.Figure, run: Run) -> Drawing:
    figure = _style.Picture(9.6, 3.0)
    row = figure.subplots(1, len(about.steps), sharex=True, sharey=True)
    for ax, letter, step in zip(row, "abcd", about.steps, strict=True):
        plot_curves(run.curve_at(step), ax)
        ax.set_title(f"({letter}) n = {step}, edge ratio {run.edge_ratio[step]:.1f}", fontsize=10)
        ax.label_outer()
        ax.margins(0.09)
    if run.cause:
        row[-1].plot(*trouble_spot(run.curve_at(about.steps[-1])), **RING)
    return figure, _vertices({step: run.curve_at(step) for step in about.steps})


def _overlay(about: paper.Figure, run: Run) -> Drawing:
    wide = np.ptp(run.initial[:, 0]) > 1.5 * np.ptp(run.initial[:, 1])
    ax = _style.axes(None, *((7.6, 4.0) if wide else (6.2, 4.4)))
    return plot_steps(run, about.steps, ax), _vertices({n: run.curve_at(n) for n in about.steps})


def _history(*quantities: str) -> Callable[[paper.Figure, Run], Drawing]:
    def draw(_: paper.Figure, run: Run) -> Drawing:
        figure, row = _style.subplots(len(quantities), 4.8 * len(quantities), 3.4)
        for ax, quantity in zip(np.atleast_1d(row), quantities, strict=True):
            plot_history(run, quantity, ax, by_step=True)
        columns = [run.t.tolist(), *(series(run, quantity)[0].tolist() for quantity in quantities)]
        rows = zip(range(run.steps + 1), *columns, strict=True)
        return figure, Table(("step", "t", *quantities), rows)

    return draw


def _last_gamma(about: paper.Figure, _: Run) -> Drawing:
    ((name, values),) = paper.EXPERIMENTS[about.experiment].over.items()
    runs = paper.runs(about.experiment)
    gammas = [float(series(run, "gamma")[0][-1]) for run in runs]
    label = {"dt": "time step Δt", "n": "vertices N"}[name]
    ax = _style.axes(None, 4.8, 3.4)
    plot_lines({"": (values, gammas)}, ax, xlabel=label, ylabel="γ at the last step")
    _style.set_scale(ax, "x", False, *ax.get_xlim())
    ax.set_ylim(top=0)
    ends = ((run.steps, float(run.t[-1])) for run in runs)
    rows = ((value, *end, gamma) for value, end, gamma in zip(values, ends, gammas, strict=True))
    return ax.figure, Table((name, "step", "t", "gamma"), rows)


_KINDS = {
    "sampled": _start,
    "start": _start,
    "panels": _panels,
    "overlay": _overlay,
    "energy": _history("energy", "edge_ratio"),  # a falling energy alone proves nothing
    "gamma": _history("gamma"),
    "drift": _history("length drift", "area drift"),
    "last gamma": _last_gamma,
}

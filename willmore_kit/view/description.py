"""A figure as text, read from its artists. It is the figure's ``repr``, which nbval compares.

The text must be the same on every platform. So numbers have few digits, round-off is given as a
bound, and values that are not reproducible are left out.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from ..geometry import Array
from ..runs.run import Run
from ..solver.outcomes import source_of
from ..support.text import listed

#: The ``gid`` of a line whose course depends on rounding, such as that of a collapsed mesh.
SENSITIVE = "depends-on-rounding"
#: Values below this are reported only by this bound.
_ROUND_OFF = 1e-10
#: This factor keeps a round number such as 0.125 from being a tie, which rounding would decide.
_OFF_A_TIE = 1 + 1e-7
#: The label of an axis whose values are timings.
_TIMINGS = "seconds"


def describe(figure: Figure) -> str:
    """Return the titles, the labels and a few values of everything that a figure shows."""
    lines = [f"Figure: {figure.get_suptitle()}".removesuffix(": ")]
    lines += [f"  {_legend_text(legend)}" for legend in figure.legends]
    for ax in all_axes(figure):
        heading, *contents = _describe_axes(ax)
        if contents or heading != "Axes":
            lines += [f"  {heading}", *(f"    {line}" for line in contents)]
    return "\n".join(lines)


def describe_end(run: Run) -> str:
    """Return the last energy, length and area of a run.

    If its steps went wrong, those depend on rounding, and the values of the first step are given.
    """
    step, opening = -1, "The run ends with"
    if source_of(run.cause) not in (None, "shape"):
        step, opening = min(1, run.steps), f"The run ends as {run.cause!r}. It begins with"
    scales = run.settings.problem.scales(run.initial)
    sizes = {"energy": scales.energy, "length": scales.radius, "area": scales.radius**2}
    parts = []
    for name, size in sizes.items():  # five digits of its natural size, so that round-off is 0
        value = run.series[name][step] * _OFF_A_TIE
        parts.append(f"{name} {round(value, 4 - int(np.floor(np.log10(size)))):z.5g}")
    return f"{opening} the {listed(parts)}."


def all_axes(figure: Figure) -> list[Axes]:
    """Return the axes of a figure, with their insets."""
    return [each for ax in figure.axes for each in (ax, *ax.child_axes) if isinstance(each, Axes)]


def label_of(line: Line2D) -> str:
    """Return what a reader would call the line: the legend's entry with its colour and style."""
    ax = line.axes
    assert isinstance(ax, Axes)
    for legend in filter(None, [ax.get_legend(), *ax.figure.legends]):
        for handle, text in zip(legend.legend_handles, legend.get_texts(), strict=True):
            if isinstance(handle, Line2D) and _appearance(handle) == _appearance(line):
                return text.get_text()
    label = str(line.get_label())
    return "" if label.startswith("_") else label


def _appearance(line: Line2D) -> tuple[object, ...]:
    return to_rgba(line.get_color()), line.get_linestyle(), line.get_marker()


def _describe_axes(ax: Axes) -> Iterator[str]:
    parts = [_quoted(ax.get_title())] if ax.get_title() else []
    for name, axis in (("x", ax.xaxis), ("y", ax.yaxis)):
        if label := axis.get_label_text():
            scale = " (log)" if axis.get_scale() == "log" else ""
            parts.append(f"{name} {_quoted(label)}{scale}")
    yield f"Axes {', '.join(parts)}".strip()
    if texts := [_quoted(text.get_text()) for text in ax.texts if text.get_text()]:
        yield f"text {', '.join(texts)}"
    if legend := ax.get_legend():
        yield _legend_text(legend)
    for line in ax.lines:
        is_data = line.get_transform() == ax.transData  # and not a cursor or a zero line
        if is_data and np.isfinite(line.get_xydata()).all(axis=1).any():
            yield _describe_line(line, ax)
    is_a_colour_bar = ax.get_label() == "<colorbar>" or not ax.get_navigate()
    for coloured in () if is_a_colour_bar else (*ax.collections, *ax.images):
        if (values := coloured.get_array()) is not None:
            low, high = _rounded([values.min(), values.max()], is_log=False)
            yield f"colours from {low} to {high}"


def _describe_line(line: Line2D, ax: Axes) -> str:
    name = "line" if line.get_linestyle() != "None" else "markers"
    if label := label_of(line):
        name += f" {_quoted(label)}"
    if line.get_gid() == SENSITIVE:
        return f"{name}: depends on rounding"
    points = np.asarray(line.get_xydata())
    points = points[np.isfinite(points).all(axis=1)]
    count = len(points)
    shown = np.unique([0, count // 3, 2 * count // 3, count - 1])
    columns = []
    for values, axis in zip(points.T, (ax.xaxis, ax.yaxis), strict=True):
        if axis.get_label_text() == _TIMINGS:
            columns.append(["timing"] * (len(shown) + 2))
        else:
            chosen = [*values[shown], values.min(), values.max()]
            columns.append(_rounded(chosen, axis.get_scale() == "log"))
    (*x, _, _), (*y, low, high) = columns
    pairs = " ".join(f"({a}, {b})" for a, b in zip(x, y, strict=True))
    if count == 1:
        return f"{name}: 1 point {pairs}"
    extent = f", y from {low} to {high}" if count > len(shown) else ""
    return f"{name}: {count} points {pairs}{extent}"


def _rounded(values: ArrayLike, is_log: bool) -> list[str]:
    """Return the values with three digits of the largest; or with two each, on a log axis."""
    numbers: Array = np.asarray(values, float) * _OFF_A_TIE
    largest = np.abs(numbers).max()
    if is_log or largest < _ROUND_OFF:
        return [f"{v:.2g}" if abs(v) >= _ROUND_OFF else f"<{_ROUND_OFF:g}" for v in numbers]
    decimals = 2 - int(np.floor(np.log10(largest)))
    return [f"{round(v, decimals):z.6g}" for v in numbers.tolist()]


def _legend_text(legend: Legend) -> str:
    return f"legend {', '.join(_quoted(text.get_text()) for text in legend.get_texts())}"


def _quoted(text: str) -> str:
    return '"' + text.replace("\n", ", ") + '"'

"""What each of the paper's figures draws and tabulates, as data that a test can compare.

`make references` runs this file, which rewrites the committed reference values.
"""

import json
from pathlib import Path

import numpy as np

import willmore_kit as wk
from willmore_kit.view.description import all_axes, label_of
from willmore_kit.view.figures import draw

REFERENCE = Path(__file__).parents[1] / "data" / "figures.json"


def digest(values):
    """The number of values, eight samples, and two sums that any change or reordering alters."""
    values = np.nan_to_num(np.asarray(values, float))
    samples = values[np.linspace(0, len(values) - 1, 8).astype(int)]
    sums = values.mean(), (values * np.linspace(0, 1, len(values))).mean()
    return [len(values), *(float(f"{value:.9g}") for value in (*samples, *sums))]


def contents(number):
    """The words and the numbers of a figure and of its CSV, each under a name that locates it."""
    figure, table = draw(number)
    words = {"title": figure.get_suptitle(), "columns": ", ".join(table.columns)}
    numbers = {f"column {name}": digest(table[name]) for name in table.columns}
    for legend in figure.legends:
        words["legend"] = " | ".join(text.get_text() for text in legend.get_texts())
    for i, ax in enumerate(all_axes(figure)):
        scales = ax.get_xscale(), ax.get_yscale()
        words[f"axes {i}"] = " | ".join([ax.get_title(), ax.get_xlabel(), ax.get_ylabel(), *scales])
        drawn = [line for line in ax.lines if np.isfinite(line.get_xydata()).all(axis=1).any()]
        for j, line in enumerate(drawn):
            words[f"axes {i} line {j}"] = label_of(line)
            numbers[f"axes {i} line {j} x"] = digest(line.get_xdata())
            numbers[f"axes {i} line {j} y"] = digest(line.get_ydata())
    return words | numbers


if __name__ == "__main__":
    figures = []
    for number in wk.paper.FIGURES:
        entries = (
            json.dumps({k: v}, ensure_ascii=False)[1:-1] for k, v in contents(number).items()
        )
        figures.append(f'"{number}": {{\n  ' + ",\n  ".join(entries) + "\n}")
    REFERENCE.write_text("{\n" + ",\n".join(figures) + "\n}\n", encoding="utf-8")

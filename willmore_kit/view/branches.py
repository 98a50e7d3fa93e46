"""The picture of a bifurcation diagram."""

import itertools

import numpy as np
from matplotlib.lines import Line2D

from .. import geometry
from ..analysis import Diagram
from ..analysis.branches.diagram import Quantity
from ..geometry import Array
from ..runs.labels import energy_symbol
from ..support import checks
from . import style
from .description import SENSITIVE
from .panels import LABELS, path_of
from .style import Axes, Figure

_MARKERS = {"fold": "s", "branch point": "o", "contact": "X"}
#: The side of a small picture, as a fraction of the axes. At most _MAX_PICTURES are drawn.
_PICTURE = 0.13
_MAX_PICTURES = 12


def heights(diagram: Diagram, y: Quantity) -> list[Array]:
    """Return a quantity for each row of each branch."""
    if callable(y):
        rows = ([y(curve) for curve in branch.curves] for branch in diagram.branches)
        return [np.array([checks.real("y(curve)", value) for value in row]) for row in rows]
    checks.one_of("column", y, diagram.branches[0].columns)
    return [np.array(branch[y], float) for branch in diagram.branches]


def colour_of(branch: int) -> str:
    """Return the colour of a branch."""
    return style.PALETTE[branch % len(style.PALETTE)]


def plot_branches(diagram: Diagram, ax: Axes | None, y: Quantity) -> Figure:
    """Draw the figure of :meth:`Diagram.plot`."""
    ax = style.axes(ax, 7.2, 4.4)
    all_heights = heights(diagram, y)
    lines = [np.c_[b["value"], h] for b, h in zip(diagram.branches, all_heights, strict=True)]
    for number, (line, rows) in enumerate(zip(lines, diagram.rows, strict=True)):
        for is_stable, part in itertools.groupby(enumerate(rows), lambda row: not row[1].unstable):
            indices = [i for i, _ in part]  # the stability of a row holds up to the next one
            if len(points := line[indices[0] : indices[-1] + 2]) > 1:
                dash = "-" if is_stable else "--"
                ax.plot(*points.T, ls=dash, lw=1.5, color=colour_of(number), label=f"_{number}")
    handles = [Line2D([], [], color=colour_of(i), label=f"branch {i}") for i in range(len(lines))]
    handles = handles if 1 < len(lines) <= len(style.PALETTE) else []
    for dash, label in (("-", "stable"), ("--", "unstable")):
        handles.append(Line2D([], [], color="0.3", ls=dash, label=label))
    places = np.array([lines[branch][row] for branch, row in diagram.special_rows])
    for kind, marker in _MARKERS.items():
        if (chosen := np.equal(diagram.points["kind"], kind) if len(places) else places).any():
            look = {"color": "black", "mfc": "white", "ms": 6, "zorder": 3, "label": kind}
            handles += ax.plot(*places[chosen].T, marker, **look)
    ax.margins(0.06, 0.1)
    ax.set(xlabel=style.plain(diagram.family.name.replace("_", " ")), ylabel=_label(diagram, y))
    style.legend(ax, outside=True, handles=handles)
    _add_pictures(ax, diagram, lines)
    return ax.figure


def _label(diagram: Diagram, y: Quantity) -> str:
    if callable(y):
        name = getattr(y, "__name__", "<lambda>")
        return "function of the curve" if name == "<lambda>" else name.replace("_", " ")
    if y == "energy":
        return f"energy {energy_symbol(diagram.family.settings_at(0.618))}"
    return LABELS.get(y, y.replace("_", " "))


def _add_pictures(ax: Axes, diagram: Diagram, lines: list[Array]) -> None:
    """Draw the shape of each special point in the nearest free place, with a line to its mark."""
    low, high = np.transpose([ax.get_xlim(), ax.get_ylim()])
    fractions = [(line - low) / (high - low) for line in lines]
    drawn = np.vstack([np.linspace(f[:-1], f[1:], 5).reshape(-1, 2) for f in fractions])
    ticks = np.linspace(0.6 * _PICTURE, 1 - 0.6 * _PICTURE, 30)
    centres = np.array(list(itertools.product(ticks, ticks)))
    cost = 10.0 * (np.abs(centres[:, None] - drawn).max(axis=2) < 0.62 * _PICTURE).any(axis=1)
    for branch, row in diagram.special_rows[:_MAX_PICTURES]:
        mark = fractions[branch][row]
        centre = centres[(cost + np.hypot(*(centres - mark).T).round(6)).argmin()]
        cost += 100.0 * (np.abs(centres - centre).max(axis=1) < 1.05 * _PICTURE)
        edge = centre + (mark - centre) * min(1, 0.4 * _PICTURE / np.abs(mark - centre).max())
        # In the coordinates of the data, both stay in place if more is drawn on these axes.
        mark, edge, corner = low + (high - low) * [mark, edge, centre - _PICTURE / 2]
        ax.annotate("", mark, edge, arrowprops={"arrowstyle": "-", "color": style.GREY, "lw": 0.7})
        box = (*corner, *(_PICTURE * (high - low)))
        picture = ax.inset_axes(box, transform=ax.transData, aspect="equal")
        curve = diagram.branches[branch].curves[row]
        (x, y), half = geometry.box_centre(curve), 0.55 * geometry.extent(curve)
        picture.plot(*path_of(curve), color=colour_of(branch), lw=1, gid=SENSITIVE)
        picture.set(xlim=(x - half, x + half), ylim=(y - half, y + half))
        picture.set_axis_off()

"""Pictures of the curvature along outlines, and along the curves of a run."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from numpy.typing import ArrayLike

from .. import geometry, readers
from ..readers.found import Frame
from ..run import Run
from ..support import checks
from . import style, timeline
from .panels import curve_axes
from .style import Axes, Figure

#: Concave to convex. The middle is grey, not white, so that a straight stretch shows on a page.
CURVATURE = LinearSegmentedColormap.from_list(
    "curvature", [style.BLUE, style.SKY, "#B4B4B4", style.ORANGE, "#B2182B"]
)
_ALONG = {"curvature": "curvature k", "speed": "outward speed V"}


def plot_curvature(
    curves: Any, ax: Axes | None = None, *, image: Any = None, like: Any = None
) -> Figure:
    """Outlines coloured by their curvature: ``plot_curvature(table, image="cells.png")``.

    ``curves`` is one curve, a list or dict of them, or the table of ``measure``. Smooth traced
    outlines first. ``image`` is a file or an array to draw them over, in its columns and rows.
    They are taken to come from a mask of its size, unless ``like`` names their file.
    """
    outlines = [geometry.as_curve(curve) for _, curve in geometry.labelled(curves)]
    if not outlines:
        raise ValueError("There is no outline to draw. See the table's column 'note'.")
    ax = style.axes(ax, 6.2, 4.6)
    frame = Frame()
    curve_axes(ax)
    if image is not None:
        if not isinstance(image, np.ndarray):
            from ..readers.image import picture

            image = picture(readers.contents(image)[1]).pixels.squeeze()
        ax.set_facecolor("black")  # dimmed, so that every colour of an outline stands out
        ax.imshow(image, cmap="gray", alpha=0.4, interpolation="nearest")
        ax.set(xlabel="column", ylabel="row")
        frame = Frame(len(image), True, 0.5)
    if like is not None:
        frame = readers.read_all(like).frame
    shift = 0.5 * (image is not None and not frame.centred)
    k = [geometry.curvature(curve) for curve in outlines]
    on_edges = np.concatenate([(values + np.roll(values, 1)) / 2 for values in k])
    ends = [
        np.stack([np.roll(X, 1, axis=0), X], axis=1)
        for X in (frame.own(X) - shift for X in outlines)
    ]
    top = float(np.quantile(np.abs(on_edges), 0.97))
    look: dict[str, Any] = {"cmap": CURVATURE, "norm": Normalize(-top, top), "capstyle": "round"}
    lines = LineCollection(
        list(np.concatenate(ends)), array=on_edges, linewidth=3 if len(k) < 4 else 2, **look
    )
    ax.add_collection(lines, autolim=image is None)
    ax.autoscale_view()
    ax.figure.colorbar(
        lines, cax=ax.inset_axes((1.03, 0, 0.035, 1)), label="curvature k", extend="both"
    )
    return ax.figure


def plot_profile(curve: ArrayLike, ax: Axes | None = None) -> Figure:
    """The curvature against the length from the first vertex: ``plot_profile(smooth(cell))``."""
    X = geometry.as_curve(curve)
    ax = style.axes(ax, 5.6, 3.2)
    s = np.cumsum(np.append(0.0, np.roll(geometry.edge_lengths(X), -1)))
    k = geometry.curvature(X)
    ax.axhline(0, color=style.GREY, linewidth=0.8)
    ax.plot(s, np.append(k, k[0]), color=style.BLUE, linewidth=1.4)
    ax.set(xlabel="arc length s, counter-clockwise", ylabel="curvature k", xlim=(0, s[-1]))
    return ax.figure


def plot_space_time(
    run: Run, ax: Axes | None = None, *, quantity: str = "curvature", log_time: bool | None = None
) -> Figure:
    """The "curvature" or the "speed" against arc length and time: ``plot_space_time(run)``.

    The arc length is counted from the first vertex, as a share of L.
    """
    label = _ALONG[checks.one_of("quantity", quantity, _ALONG)]
    if not run.steps:
        raise ValueError("A run without steps has no history. Resume it first.")
    log = timeline.is_log(run, log_time)
    times = timeline.frame_times(run, 200, log)[1 if log else 0 :]
    shares = np.linspace(0, 1, min(4 * len(run.final), 600) + 1)
    rows = []
    for t in times:
        r = np.roll(geometry.edge_lengths(run.curve_at(t=t)), -1)
        values = run.curvature_at(t=t) if quantity == "curvature" else run.speed_at(t=t)
        rows.append(np.interp(shares, (np.cumsum(r) - r) / r.sum(), values, period=1))
    top = float(np.quantile(np.abs(rows), 0.97)) or 1.0  # a corner at the start is off the scale
    ax = style.axes(ax, 6.4, 4.0)
    look = {"cmap": CURVATURE, "vmin": -top, "vmax": top, "rasterized": True}
    mesh = ax.pcolormesh(shares, times, rows, shading="gouraud", **look)
    style.set_scale(ax, "y", log, times[0], times[-1])
    ax.set(xlabel="arc length s / L", ylabel="time t")
    ax.figure.colorbar(mesh, ax=ax, label=label, extend="both")
    return ax.figure

"""Pictures of measured outlines."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from numpy.typing import ArrayLike

from .. import geometry, readers
from ..readers.found import Frame
from . import style
from .panels import curve_axes
from .style import Axes, Figure

#: Concave to convex. The middle is grey, not white, so that a straight stretch shows on a page.
CURVATURE = LinearSegmentedColormap.from_list(
    "curvature", [style.BLUE, style.SKY, "#B4B4B4", style.ORANGE, "#B2182B"]
)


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

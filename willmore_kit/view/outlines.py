"""Pictures of the curvature along outlines, and along the curves of a run."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from numpy.typing import ArrayLike

from .. import geometry
from ..geometry import Array
from ..outlines.cells import Measurements
from ..outlines.readers import masks, stacks
from ..outlines.readers.found import Origin, Placement
from ..runs.run import Run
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
    curves: Any,
    ax: Axes | None = None,
    *,
    image: Any = None,
    like: Any = None,
    frame: int | None = None,
) -> Figure:
    """Plot outlines, coloured by their curvature. Smooth traced outlines first.

    Args:
        curves: One curve, a list or dict of curves, or the table of ``measure``, whose cells are
            labelled.
        ax: The axes to draw on. By default, a new figure is made.
        image: A file or an array to draw the outlines over, in its columns and rows.
        like: The file that the curves were read from. It is needed only if they are not a table,
            and do not come from a mask of the size of ``image``.
        frame: The frame of the table and of the image to show.

    Returns:
        The figure.

    Raises:
        ValueError: If there is no outline to draw, or ``frame`` is needed and missing.

    Example:
        >>> import willmore_kit as wk
        >>> figure = wk.view.plot_curvature(wk.curves.star())
    """
    cells = _cells(curves, frame)
    ax = style.axes(ax, 6.2, 4.6)
    curve_axes(ax)
    placement = Placement()
    if image is not None:
        placement = _draw_image(ax, image, frame or cells[0].origin.frame)
        if cells[0].origin.placement.top is not None:
            placement = cells[0].origin.placement
    if like is not None:
        placement = stacks.placement_of(like)
    segments = []
    k = []
    for cell in cells:
        points = placement.to_file(cell.curve)
        if image is not None:  # imshow puts the first pixel's centre at 0
            points = points / placement.pixel - (0 if placement.centred else 0.5)
        first_edge = int(geometry.is_open(cell.curve))
        segments += list(np.stack([np.roll(points, 1, axis=0), points], axis=1)[first_edge:])
        at_vertices = geometry.curvature(cell.curve * (cell.origin.placement.scale or 1))
        k += list((at_vertices + np.roll(at_vertices, 1))[first_edge:] / 2)
        if cell.unit is not None:
            colour = "black" if image is None else "white"
            appearance = {"ha": "center", "va": "center", "fontsize": 9, "color": colour}
            ax.text(*geometry.centroid(points), style.plain(cell.label), clip_on=True, **appearance)
    least = style.LEAST_BEND / geometry.length(cell.curve * (cell.origin.placement.scale or 1))
    top = max(float(np.quantile(np.abs(k), 0.97)), least)  # a corner is off the scale
    lines = LineCollection(
        segments,
        array=k,
        linewidth=3 if len(cells) < 4 else 2,
        cmap=CURVATURE,
        norm=Normalize(-top, top),
        capstyle="round",
    )
    ax.add_collection(lines, autolim=image is None)
    ax.autoscale_view()
    unit = cells[0].unit or (None if image is None else "px")
    label = "curvature k" + (f" (1/{style.plain(unit)})" if unit else "")
    ax.figure.colorbar(lines, cax=ax.inset_axes((1.03, 0, 0.035, 1)), label=label, extend="both")
    return ax.figure


class _Cell(NamedTuple):
    label: object
    curve: Array
    origin: Origin = Origin(Placement(), None)
    unit: str | None = None  # only the cells of a table have a unit


def _cells(curves: Any, frame: int | None) -> list[_Cell]:
    if not isinstance(curves, Measurements):
        cells = [
            _Cell(label, geometry.as_curve(curve)) for label, curve in geometry.labelled(curves)
        ]
    else:
        frames = sorted(set(curves["frame"]), key=lambda number: number or 0)
        if frame not in frames and (frame is not None or len(frames) > 1):
            raise ValueError(
                f"The table has cells in {len(frames)} frames, from {frames[0]} to {frames[-1]}. "
                "Choose one of them with frame=."
            )
        rows = zip(curves["label"], curves.curves, curves.origins, curves["unit"], strict=True)
        cells = [
            _Cell(label, curve, origin, unit)
            for (label, curve, origin, unit), own in zip(rows, curves["frame"], strict=True)
            if curve is not None and frame in (None, own)
        ]
    if not cells:
        raise ValueError("There is no outline to draw. See the table's column 'note'.")
    return cells


def _draw_image(ax: Axes, image: Any, frame: int | None) -> Placement:
    """Draw the image dimmed, so that the outlines stand out, and return its placement."""
    is_array = isinstance(image, np.ndarray)
    if is_array and (image.ndim == 2 or image.shape[-1] <= 4):
        pixels = image
    else:
        with stacks.opened_stack(stacks.rereadable(image), {"labels": True}) as stack:
            if stack is None:
                raise ValueError("image must be an image, or a stack of them. Leave it out.")
            pixels = masks.chosen(stack, frame if len(stack) > 1 else None).pixels
    if pixels.ndim == 3 and not (
        pixels.shape[2] in (3, 4) and (is_array or pixels.dtype == np.uint8)
    ):
        pixels = pixels.max(axis=2)
    ax.set_facecolor("black")
    ax.imshow(pixels, cmap="gray", alpha=0.4, interpolation="nearest")
    ax.set(xlabel="column", ylabel="row")
    return Placement(len(pixels), centred=True, inset=0.5)


def plot_profile(curve: ArrayLike, ax: Axes | None = None) -> Figure:
    """Plot the curvature against the arc length from the first vertex.

    Args:
        curve: The points, in any form that :func:`as_curve` accepts.
        ax: The axes to draw on. By default, a new figure is made.

    Returns:
        The figure.

    Raises:
        CurveError: If the curve is not valid.

    Example:
        >>> import willmore_kit as wk
        >>> figure = wk.view.plot_profile(wk.curves.ellipse())
    """
    X = geometry.as_curve(curve)
    ax = style.axes(ax, 5.6, 3.2)
    s = np.cumsum(np.append(0.0, np.roll(geometry.edge_lengths(X), -1)))
    k = geometry.curvature(X)
    ax.axhline(0, color=style.GREY, linewidth=0.8)
    ax.update_datalim([(0, -style.LEAST_BEND / s[-1]), (0, style.LEAST_BEND / s[-1])])
    count = geometry.edge_count(X) + 1
    ax.plot(s[:count], np.append(k, k[0])[:count], color=style.BLUE, linewidth=1.4)
    along = "arc length s" if geometry.is_open(X) else "arc length s, counter-clockwise"
    ax.set(xlabel=along, ylabel="curvature k", xlim=(0, s[-1]))
    return ax.figure


def plot_space_time(
    run: Run, ax: Axes | None = None, *, quantity: str = "curvature", log_time: bool | None = None
) -> Figure:
    """Plot the curvature or the speed of a run as colours, against arc length and time.

    The arc length is measured from the first vertex, as a fraction of L.

    Args:
        run: The run.
        ax: The axes to draw on. By default, a new figure is made.
        quantity: "curvature" or "speed".
        log_time: Whether time runs logarithmically. By default it does for adaptive steps.

    Returns:
        The figure.

    Raises:
        ValueError: If the run has no steps, or ``quantity`` is unknown.

    Example:
        >>> import willmore_kit as wk
        >>> figure = wk.view.plot_space_time(wk.evolve(wk.curves.ellipse(), "helfrich"))
    """
    label = _ALONG[checks.one_of("quantity", quantity, _ALONG)]
    if not run.steps:
        raise ValueError("A run without steps has no history. Resume it first.")
    log = timeline.is_log(run, log_time)
    times = timeline.frame_times(run, 200, log)[1 if log else 0 :]
    fractions = np.linspace(0, 1, 601)
    period = None if run.settings.ends else 1
    rows = []
    for t in times:
        rows.append(np.interp(fractions, *timeline.profile(run, t, quantity), period=period))
    top = float(np.quantile(np.abs(rows), 0.97)) or 1.0  # a corner at the start is off the scale
    ax = style.axes(ax, 6.4, 4.0)
    appearance = {"cmap": CURVATURE, "vmin": -top, "vmax": top, "rasterized": True}
    mesh = ax.pcolormesh(fractions, times, rows, shading="gouraud", **appearance)
    style.set_scale(ax, "y", log, times[0], times[-1])
    ax.set(xlabel="arc length s / L", ylabel="time t")
    ax.figure.colorbar(mesh, ax=ax, label=label, extend="both")
    return ax.figure

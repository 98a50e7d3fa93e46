"""The colours, axes and figures that all plots use. Nothing here uses pyplot."""

from __future__ import annotations

import io
import threading
from typing import Any, TypeAlias

import numpy as np
from matplotlib import colormaps, figure, ticker
from matplotlib.backends.backend_agg import FigureCanvasAgg
from numpy.typing import NDArray

from .description import describe

# With matplotlib's own type for the axes, every `ax.figure` would be a union.
Axes: TypeAlias = Any
Figure: TypeAlias = figure.Figure
Label: TypeAlias = Any  # of a line or a curve: whatever prints

# The colour-blind-safe palette of Okabe and Ito.
BLUE, RED, GREEN, ORANGE, PINK, SKY = "#0072B2 #D55E00 #009E73 #E69F00 #CC79A7 #56B4E9".split()
PALETTE = (BLUE, RED, GREEN, ORANGE, PINK, SKY)
GREY = "#A8A8A8"
#: A scale of curvature reaches at least this over the length. A rod that has straightened keeps up
#: to 2e-5 of its motion, which would otherwise fill the scale. player/scene.js has the same.
LEAST_BEND = 1e-3
#: If an axis spans less than this fraction of its values, its ticks count from the roundest.
_NARROW = 1e-4
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
#: matplotlib is not thread-safe, and JupyterLab may run a widget's callbacks on another thread.
#: Whoever renders a figure holds this lock.
RENDERING = threading.RLock()


class NotebookFigure(figure.Figure):
    """A figure that displays itself in a notebook, and whose ``repr`` describes what it shows."""

    def __init__(self, width: float, height: float, layout: Any = "constrained") -> None:
        super().__init__(figsize=(width, height), dpi=100, layout=layout, facecolor="white")
        FigureCanvasAgg(self)

    def draw(self, renderer: Any) -> None:
        with RENDERING:
            super().draw(renderer)

    def savefig(self, fname: Any, **options: Any) -> None:
        with RENDERING:
            super().savefig(fname, **options)

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", metadata={"Software": None})
        return image.getvalue()

    def __repr__(self) -> str:
        return describe(self)


def subplots(columns: int = 2, width: float = 9.6, height: float = 3.6) -> tuple[Figure, Any]:
    """Make a figure with one row of axes. It displays itself in a notebook, without pyplot.

    Args:
        columns: The number of axes.
        width: The width of the figure, in inches.
        height: The height of the figure, in inches.

    Returns:
        The figure, and an array of its axes. With one column, the axes themselves.

    Example:
        >>> import willmore_kit as wk
        >>> figure, (left, right) = wk.view.subplots(2)
    """
    picture = NotebookFigure(width, height)
    return picture, picture.subplots(1, columns)


def axes(ax: Axes, width: float = 5.6, height: float = 3.8) -> Axes:
    """Apply the style of the kit to ``ax``, or to new axes of this size, and return them."""
    ax = NotebookFigure(width, height).subplots() if ax is None else ax
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=9)
    return ax


def time_colours(count: int) -> NDArray[np.float64]:
    """Return ``count`` colours, from dark for early to light for late."""
    return colormaps["viridis"](np.linspace(0, 0.88, count))


def plain(text: object) -> str:
    """Escape a user's text, so that matplotlib does not read it as mathematics."""
    return str(text).replace("$", r"\$")


def legend(ax: Axes, outside: bool = False, **options: Any) -> None:
    """Add a legend without a frame. With ``outside`` it stands to the right of the axes."""
    place = {"loc": "center left", "bbox_to_anchor": (1.0, 0.5)} if outside else {}
    ax.legend(frameon=False, fontsize=9, **place, **options)


def set_scale(ax: Axes, axis: str, log: bool, low: float, high: float, ticks: int = 5) -> None:
    """Set the scale, limits and ticks of an axis. Plain-text ticks draw faster than mathtext."""
    along = getattr(ax, f"{axis}axis")
    scale = "log" if log else "linear"
    if along.get_scale() != scale:
        getattr(ax, f"set_{axis}lim")(1, 10)
        getattr(ax, f"set_{axis}scale")(scale)
    getattr(ax, f"set_{axis}lim")(low, high)
    along.set_minor_locator(ticker.NullLocator())
    origin = 0.0
    if log and high > 30 * low:
        first, last = int(np.ceil(np.log10(low))), int(np.floor(np.log10(high)))
        powers = range(last, first - 1, -((last - first) // ticks + 1))
        places = [10.0**p for p in powers]
        labels = [f"10{str(p).translate(_RAISED)}" for p in powers]
    else:
        locator = ticker.LogLocator(subs=(1, 2, 5)) if log and high > 4 * low else None
        found = (locator or ticker.MaxNLocator(ticks, steps=[1, 2, 5, 10])).tick_values(low, high)
        places = [float(v) for v in found if low <= v <= high]
        if places and high - low < _NARROW * abs(places[0]):
            origin = float(
                min((f"{v:.14g}" for v in places), key=lambda text: len(text.rstrip("0")))
            )
        steps = (float(f"{v - origin:.3g}") if origin else v for v in places)
        labels = [_short(0.0 if abs(v) < 1e-3 * (high - low) and not log else v) for v in steps]
    along.set_major_locator(ticker.FixedLocator(places))
    formatter = ticker.FixedFormatter(labels)
    formatter.set_offset_string(f"{'+' * (origin > 0)}{_short(origin, 14)}" if origin else "")
    along.get_offset_text().set(horizontalalignment="right", fontsize=9)
    along.set_major_formatter(formatter)


def _short(value: float, figures: int = 6) -> str:
    is_plain = value == 0 or 1e-3 <= abs(value) < 1e5
    text = f"{value:.{figures}g}" if is_plain else f"{value:.{figures - 1}e}"
    digits, _, power = text.partition("e")
    if power:
        digits = f"{digits.rstrip('0').rstrip('.')}×"
        digits = digits[:-2] if digits in ("1×", "-1×") else digits
        text = f"{digits}10{str(int(power)).translate(_RAISED)}"
    return text.replace("-", "−")

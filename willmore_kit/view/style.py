"""Colours, axes and figures, the same for every picture. Nothing here touches pyplot."""

from __future__ import annotations

import io
import threading
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from matplotlib import colormaps, figure, ticker
from matplotlib.backends.backend_agg import FigureCanvasAgg
from numpy.typing import NDArray

from .description import describe

# matplotlib's own types make every `ax.figure` a union, so these are names only.
Axes: TypeAlias = Any
Figure: TypeAlias = Any
Label: TypeAlias = Any  # of a line or a curve: whatever prints

# Okabe and Ito's colours, which every kind of colour vision tells apart.
BLUE, RED, GREEN, ORANGE, PINK, SKY = "#0072B2 #D55E00 #009E73 #E69F00 #CC79A7 #56B4E9".split()
PALETTE = (BLUE, RED, GREEN, ORANGE, PINK, SKY)
GREY = "#A8A8A8"
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
#: matplotlib is not thread-safe, and JupyterLab may run a widget's callbacks on another thread.
#: Whoever renders a figure holds this lock.
RENDERING = threading.RLock()


class Picture(figure.Figure):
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


def subplots(
    columns: int = 2, width: float = 9.6, height: float = 3.6
) -> tuple[Figure, Sequence[Axes]]:
    """A figure with a row of axes, in inches: ``figure, (left, right) = subplots(2)``."""
    picture = Picture(width, height)
    return picture, picture.subplots(1, columns)


def axes(ax: Axes, width: float = 5.6, height: float = 3.8) -> Axes:
    """``ax``, or new axes, with the kit's plain look."""
    ax = Picture(width, height).subplots() if ax is None else ax
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=9)
    return ax


def in_time(count: int) -> NDArray[np.float64]:
    """Colours from early (dark) to late (light)."""
    return colormaps["viridis"](np.linspace(0, 0.88, count))


def plain(text: object) -> str:
    """A user's text, which matplotlib must not read as mathematics."""
    return str(text).replace("$", r"\$")


def legend(ax: Axes, outside: bool = False, **options: Any) -> None:
    """A frameless legend. One outside stands to the right, where it hides nothing."""
    place = {"loc": "center left", "bbox_to_anchor": (1.0, 0.5)} if outside else {}
    ax.legend(frameon=False, fontsize=9, **place, **options)


def set_scale(ax: Axes, axis: str, log: bool, low: float, high: float, ticks: int = 5) -> None:
    """Limits and ticks in plain text, which draws several times faster than mathematics."""
    along = getattr(ax, f"{axis}axis")
    scale = "log" if log else "linear"
    if along.get_scale() != scale:
        getattr(ax, f"set_{axis}lim")(1, 10)
        getattr(ax, f"set_{axis}scale")(scale)
    getattr(ax, f"set_{axis}lim")(low, high)
    along.set_minor_locator(ticker.NullLocator())
    if log and high > 30 * low:
        first, last = int(np.ceil(np.log10(low))), int(np.floor(np.log10(high)))
        powers = range(last, first - 1, -((last - first) // ticks + 1))
        places = [10.0**p for p in powers]
        labels = [f"10{str(p).translate(_RAISED)}" for p in powers]
    else:
        locator = ticker.LogLocator(subs=(1, 2, 5)) if log and high > 4 * low else None
        found = (locator or ticker.MaxNLocator(ticks, steps=[1, 2, 5, 10])).tick_values(low, high)
        places = [float(v) for v in found if low <= v <= high]
        labels = [_short(0.0 if abs(v) < 1e-9 * (high - low) else v) for v in places]
    along.set_major_locator(ticker.FixedLocator(places))
    along.set_major_formatter(ticker.FixedFormatter(labels))


def _short(value: float) -> str:
    text = f"{value:.6g}" if value == 0 or 1e-3 <= abs(value) < 1e5 else f"{value:.5e}"
    digits, _, power = text.partition("e")
    if power:
        digits = f"{digits.rstrip('0').rstrip('.')}×"
        digits = digits[:-2] if digits in ("1×", "-1×") else digits
        text = f"{digits}10{str(int(power)).translate(_RAISED)}"
    return text.replace("-", "−")

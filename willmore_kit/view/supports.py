"""The symbols for the supports of an open curve: a triangle for a pin, and a wall for a clamp."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from matplotlib.collections import PathCollection
from matplotlib.path import Path
from matplotlib.transforms import Affine2D

from ..geometry import Array, Clamped, Ends
from .style import Axes

#: The strokes of each symbol, in units of its size. The curve ends at 0, and lies to the right.
_HATCHES = [[y * 1j, y * 1j - 0.5 - 0.5j] for y in (-0.5, 0, 0.5, 1)]
_CLAMP = [[-1j, 1j], *_HATCHES]
_PIN = [[0, -1 - 0.6j, -1 + 0.6j, 0], *([z - 1 for z in stroke] for stroke in _CLAMP)]
#: The size of a symbol, in points.
_SIZE = 8


class Symbol(NamedTuple):
    """The place of a support, and the strokes around it, as lists of (x, y) of size about 1."""

    x: float
    y: float
    strokes: list[list[list[float]]]


def symbols(curve: Array, ends: Ends | None) -> list[Symbol]:
    """Return the symbol of each held end. A pin stands on the ground, or hangs above the curve."""
    found = []
    for i, end in zip((0, -1), ends or (), strict=False):
        if isinstance(end, Clamped):
            strokes, inward = _CLAMP, np.exp(1j * end.angle) * (-1 if i else 1)
        elif end == "pinned":
            hangs = curve[:, 1].mean() < curve[i, 1] - 0.01 * np.ptp(curve, axis=0).max()
            strokes, inward = _PIN, -1j if hangs else 1j
        else:
            continue
        turned = [inward * np.array(stroke) for stroke in strokes]
        x, y = curve[i].tolist()
        found.append(Symbol(x, y, [np.c_[z.real, z.imag].tolist() for z in turned]))
    return found


def draw(
    ax: Axes, curve: Array, ends: Ends | None, colour: str = "0.25", zorder: float = 1
) -> None:
    """Draw the supports of a curve, at a size that does not depend on the limits of the axes."""
    for x, y, strokes in symbols(curve, ends):
        symbol = PathCollection(
            [Path.make_compound_path(*map(Path, strokes))],
            offsets=[(x, y)],
            offset_transform=ax.transData,
            transform=Affine2D().scale(_SIZE / 72) + ax.figure.dpi_scale_trans,
            facecolor="none",
            edgecolor=colour,
            zorder=zorder,
            linewidth=1,
            clip_on=False,
            gid="support",
        )
        ax.add_collection(symbol, autolim=False)

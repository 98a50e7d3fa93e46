"""The five panels of ``run.plot()``, of GIFs, and of the explorer's still picture."""

from __future__ import annotations

from typing import Any

from PIL import Image

from ..run import Run
from . import _style
from ._panels import LABELS, CurvePanel, SeriesPanel


class Dashboard:
    """One figure, drawn into again and again. Moving in time redraws only what moves.

    The layout is fixed: measuring text to lay it out would take longer than drawing it.
    """

    def __init__(self) -> None:
        self.figure = figure = _style.Picture(9.6, 4.2, layout="none")
        self._curve = CurvePanel(figure.add_axes((0.075, 0.115, 0.354, 0.81)))
        self._curve.ax.xaxis.set_label_coords(0.5, -0.085)
        self._curve.ax.yaxis.set_label_coords(-0.15, 0.5)
        self._series, self._titles = [], []
        for bottom in (0.6, 0.115):
            for left in (0.505, 0.78):
                ax = figure.add_axes((left, bottom, 0.195, 0.325))
                self._series.append(SeriesPanel(ax, ticks=3))
                self._titles.append(ax.text(0.5, 1.05, "", transform=ax.transAxes, ha="center"))
                ax.set_xlabel("time t" if bottom < 0.5 else "")
                ax.xaxis.set_label_coords(0.5, -0.21)
                ax.yaxis.set_label_coords(0, 0)
        drift = self._series[1]  # its title ends in the two names, each in its line's colour
        for x, name, line in zip((0.87, 0.95), "LA", drift.lines, strict=True):
            look = {"color": line.get_color(), "ha": "center", "weight": "bold"}
            drift.ax.text(x, 1.05, name, transform=drift.ax.transAxes, **look)
        self._titles[1].set_x(0.43)
        self._panels: list[Any] = [self._curve, *self._series]
        for panel in self._panels:
            panel.ax.set_title("", y=1)
        self._background: Any = None

    def show(self, run: Run, log_time: bool | None) -> None:
        """Take up a run."""
        self._curve.show(run)
        quantities = ("energy", "drift", "edge_ratio", "dt" if run.gamma is None else "gamma")
        for panel, title, quantity in zip(self._series, self._titles, quantities, strict=True):
            panel.show(run, quantity, log_time)
            title.set_text(LABELS[quantity].removesuffix(" L and A"))
        self._background = None

    def seek(self, t: float) -> None:
        """Go to a time of that run."""
        for panel in self._panels:
            panel.seek(t)

    def image(self) -> Image.Image:
        """The picture as it stands."""
        canvas: Any = self.figure.canvas
        moving = [artist for panel in self._panels for artist in panel.moving]
        if self._background is None:
            for artist in moving:
                artist.set_animated(True)
            canvas.draw()
            self._background = canvas.copy_from_bbox(self.figure.bbox)
        canvas.restore_region(self._background)
        for artist in moving:
            self.figure.draw_artist(artist)
        pixels = canvas.buffer_rgba()
        return Image.frombuffer("RGBA", pixels.shape[1::-1], pixels).convert("RGB")

"""The five panels of ``run.plot()``, of GIFs, and of the explorer's still picture."""

from __future__ import annotations

from typing import Any

from PIL import Image

from ..run import Run
from . import style
from .panels import (
    LABELS,
    PROFILE,
    PROFILE_TITLE,
    CurvePanel,
    ProfilePanel,
    SeriesPanel,
    panel_names,
)
from .style import Axes

#: The lower left corners of the small panels, and their size, as shares of the figure.
_CORNERS = ((0.505, 0.625), (0.78, 0.625), (0.505, 0.115), (0.78, 0.115))
_SIZE = (0.195, 0.3)


class Dashboard:
    """The figure of one run. Moving in time redraws only what moves.

    The layout is fixed: measuring text to lay it out would take longer than drawing it.
    """

    def __init__(self, run: Run, log_time: bool | None, mesh: bool = False) -> None:
        self.figure = style.Picture(9.6, 4.2, layout="none")
        curve = CurvePanel(self.figure.add_axes((0.075, 0.115, 0.354, 0.81)))
        curve.ax.xaxis.set_label_coords(0.5, -0.085)
        curve.ax.yaxis.set_label_coords(-0.15, 0.5)
        curve.show(run)
        self._panels: list[CurvePanel | ProfilePanel | SeriesPanel] = [curve]
        for corner, name in zip(_CORNERS, panel_names(run, mesh), strict=False):
            ax = style.axes(self.figure.add_axes((*corner, *_SIZE)))
            ax.xaxis.set_label_coords(0.5, -0.21)
            ax.yaxis.set_label_coords(0, 0)
            self._panels.append(_small_panel(ax, name, run, log_time))
        for panel in self._panels:
            panel.ax.set_title("", y=1)  # or matplotlib would measure where a title could go
        self._background: object = None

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


def _small_panel(
    ax: Axes, name: str, run: Run, log_time: bool | None
) -> ProfilePanel | SeriesPanel:
    title = ax.text(0.5, 1.05, "", transform=ax.transAxes, ha="center")
    if name == PROFILE:
        profile = ProfilePanel(ax)
        profile.show(run)
        title.set_text(PROFILE_TITLE)
        ax.set_xlabel("s / L")
        return profile
    panel = SeriesPanel(ax, ticks=3)
    panel.show(run, name, log_time)
    title.set_text(LABELS[name].removesuffix(" L and A"))
    ax.set_xlabel("time t")
    if name == "drift":  # its title ends in the two names, each in its line's colour
        title.set_x(0.43)
        for x, symbol, line in zip((0.87, 0.95), "LA", panel.lines, strict=True):
            look = {"color": line.get_color(), "ha": "center", "weight": "bold"}
            ax.text(x, 1.05, symbol, transform=ax.transAxes, **look)
    return panel

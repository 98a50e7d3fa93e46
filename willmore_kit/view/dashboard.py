"""The figures of ``run.plot()``, of animations, and of the explorer's still picture."""

from __future__ import annotations

import textwrap
from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from PIL import Image

from ..runs.run import Run
from . import style, timeline
from .overlay import RAW_LABEL, Overlay
from .panels import (
    PROFILE,
    PROFILE_TITLE,
    CurvePanel,
    ProfilePanel,
    SeriesPanel,
    panel_names,
    panel_title,
)
from .style import Axes

#: The lower left corners of the small panels, and their size, as fractions of the figure.
_CORNERS = ((0.505, 0.625), (0.78, 0.625), (0.505, 0.115), (0.78, 0.115))
_SIZE = (0.195, 0.3)
#: The height of the dashboard, and that which each row of a legend adds, in inches.
_HEIGHT = 4.2
_LEGEND_ROW = 0.18


class FrameRenderer:
    """A figure of panels that show one run. A change of time redraws only what moves."""

    def __init__(self, width: float, height: float) -> None:
        self.figure = style.NotebookFigure(width, height, layout="none")
        self.panels: list[CurvePanel | ProfilePanel | SeriesPanel] = []
        self.size = round(width * self.figure.dpi), round(height * self.figure.dpi)
        self._background: object = None

    def resize(self, size: tuple[int, int]) -> None:
        """Set the size in pixels. Text and lines scale with the side that grows least."""
        dpi = min(np.divide(size, self.figure.get_size_inches()))
        self.figure.set_dpi(dpi)
        self.figure.set_size_inches(*np.add(size, 0.25) / dpi)  # so that rounding loses no pixel
        self.size = size
        self._background = None

    def seek(self, t: float) -> None:
        """Show the given time of the run."""
        for panel in self.panels:
            panel.seek(t)

    def image(self, t: float) -> Image.Image:
        """Render the picture at time t."""
        self.seek(t)
        return self.render([artist for panel in self.panels for artist in panel.moving])

    def render(self, moving: list[Any]) -> Image.Image:
        """Draw these artists over the rest of the figure, which is drawn only once."""
        canvas: Any = self.figure.canvas
        with style.RENDERING:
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


class CurveOnly(FrameRenderer):
    """A figure of the curve and its time, without axes, as for a talk."""

    def __init__(self, run: Run) -> None:
        super().__init__(4.8, 4.2)
        curve = CurvePanel(self.figure.add_axes((0.02, 0.02, 0.96, 0.89)))
        curve.show(run, is_square=False)
        curve.ax.set_axis_off()
        self.panels.append(curve)


class Dashboard(FrameRenderer):
    """A figure of the curve and four small panels, with a fixed layout for speed.

    With an ``overlay``, it shows all that the explorer's picture does.
    """

    def __init__(
        self, run: Run, log_time: bool | None, mesh: bool = False, overlay: Overlay | None = None
    ) -> None:
        legend = {} if overlay is None else _legend(overlay)
        rows = sum(label.count("\n") + 1 for label in legend.values())
        height = _HEIGHT + rows * _LEGEND_ROW
        super().__init__(9.6, height)
        squeeze = np.tile([1, _HEIGHT / height], 2)  # which leaves the top free for the legend
        shown = run if overlay is None else timeline.part_in_sight(run)
        curve = CurvePanel(self.figure.add_axes(tuple(squeeze * (0.075, 0.115, 0.354, 0.81))))
        curve.ax.xaxis.set_label_coords(0.5, -0.085)
        curve.ax.yaxis.set_label_coords(-0.15, 0.5)
        curve.show(shown)
        curve.steps = run.steps
        self.panels.append(curve)
        for corner, name in zip(_CORNERS, panel_names(run, mesh), strict=False):
            ax = style.axes(self.figure.add_axes(tuple(squeeze * (*corner, *_SIZE))))
            ax.xaxis.set_label_coords(0.5, -0.21)
            ax.yaxis.set_label_coords(0, 0)
            self.panels.append(_small_panel(ax, name, shown, log_time))
        if overlay is not None:
            if overlay.kept is not None:
                kept = timeline.part_in_sight(overlay.kept)
                for panel in self.panels:
                    panel.compare_with(kept)
            curve.add_background(overlay.raw)
        if legend:
            handles = [Line2D([], [], color=colour) for colour in legend]
            appearance = {"frameon": False, "fontsize": 9, "labelspacing": 0.25}
            self.figure.legend(handles, legend.values(), loc="upper left", **appearance)
        for panel in self.panels:
            panel.ax.set_title("", y=1)  # or matplotlib would measure where a title could go


def _legend(overlay: Overlay) -> dict[str, str]:
    """Return the labels of the legend by their colours, wrapped to the width of the figure."""
    labels = dict(zip((style.BLUE, style.PINK), overlay.legend or (), strict=False))
    if overlay.raw is not None:
        labels[style.GREEN] = RAW_LABEL
    return {colour: textwrap.fill(style.plain(label), 130) for colour, label in labels.items()}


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
    title.set_text(panel_title(name, run))
    ax.set_xlabel("time t")
    if name == "drift":  # its title ends in the two names, each in its line's colour
        title.set_x(0.43)
        for x, symbol, line in zip((0.87, 0.95), "LA", panel.lines, strict=True):
            appearance = {"color": line.get_color(), "ha": "center", "weight": "bold"}
            ax.text(x, 1.05, symbol, transform=ax.transAxes, **appearance)
    return panel

"""The entries of the export menu."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from ...outlines.readers.writers import write_curve
from ...runs.run import Run
from ...support.files import write_bytes
from .. import timeline
from ..animation import gif_of
from ..dashboard import Dashboard
from ..overlay import Overlay
from ..scene import page


class InView(NamedTuple):
    """What the explorer shows. ``mesh`` says that its panels are those of the mesh."""

    run: Run
    t: float
    log_time: bool
    mesh: bool
    overlay: Overlay

    def dashboard(self) -> Dashboard:
        """Return the same picture as a figure."""
        renderer = Dashboard(self.run, self.log_time, self.mesh, self.overlay)
        renderer.seek(self.t)
        return renderer


def _page(shown: InView, path: Path) -> None:
    write_bytes(path, page(shown.run, shown.log_time, shown.mesh, shown.overlay).encode())


def _frame(shown: InView, path: Path) -> None:
    write_curve(shown.run.curve_at(t=shown.t), path)


def _picture(shown: InView, path: Path) -> None:
    shown.dashboard().figure.savefig(path, dpi=200)


def _animation(shown: InView, path: Path) -> None:
    gif_of(shown.dashboard(), timeline.part_in_sight(shown.run), shown.log_time).save(path)


#: The file's name and its writer, by the entry of the menu.
EXPORTS: dict[str, tuple[str, Callable[[InView, Path], None]]] = {
    "page that plays (HTML)": ("run.html", _page),
    "frame in view as CSV": ("frame.csv", _frame),
    "frame in view as SVG": ("frame.svg", _frame),
    "frame in view as PNG": ("frame.png", _picture),
    "last curve as CSV": ("curve.csv", lambda shown, path: shown.run.export_curve(path)),
    "last curve as SVG": ("curve.svg", lambda shown, path: shown.run.export_curve(path)),
    "history as CSV": ("history.csv", lambda shown, path: shown.run.export_history(path)),
    "animation as GIF": ("animation.gif", _animation),
    "whole run as .npz": ("run.npz", lambda shown, path: shown.run.save(path)),
}


def export(shown: InView, what: str) -> Path:
    """Write one of the ``EXPORTS`` into the working folder, under a name that is free."""
    name, write = EXPORTS[what]
    numbered = (Path(name.replace(".", f"-{i}.")) for i in itertools.count(2))
    path = next(path for path in itertools.chain([Path(name)], numbered) if not path.exists())
    write(shown, path)
    return path

"""What the export menu writes."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from ..._support.files import write_bytes
from ..._writers.export import write_curve
from ...run import Run
from .._scene import page


class InView(NamedTuple):
    """What the explorer shows."""

    run: Run
    t: float
    log_time: bool
    kept: dict[str, Any] | None


def _frame(shown: InView, path: Path) -> None:
    write_curve(shown.run.curve_at(t=shown.t), path)


EXPORTS: dict[str, tuple[str, Callable[[InView, Path], object]]] = {
    "page that plays (HTML)": (
        "run.html",
        lambda s, path: write_bytes(path, page(s.run, s.log_time, s.kept).encode()),
    ),
    "frame in view as CSV": ("frame.csv", _frame),
    "frame in view as SVG": ("frame.svg", _frame),
    "frame in view as PNG": (
        "frame.png",
        lambda s, path: s.run.plot(t=s.t, log_time=s.log_time).savefig(path, dpi=200),
    ),
    "last curve as CSV": ("curve.csv", lambda s, path: s.run.export_curve(path)),
    "last curve as SVG": ("curve.svg", lambda s, path: s.run.export_curve(path)),
    "history as CSV": ("history.csv", lambda s, path: s.run.export_history(path)),
    "animation as GIF": ("animation.gif", lambda s, path: s.run.animate(path, log_time=s.log_time)),
    "whole run as .npz": ("run.npz", lambda s, path: s.run.save(path)),
}


def export(shown: InView, what: str) -> Path:
    """Write one of the ``EXPORTS`` into the working folder, under a name that is free."""
    name, write = EXPORTS[what]
    numbered = (Path(name.replace(".", f"-{i}.")) for i in itertools.count(2))
    path = next(path for path in itertools.chain([Path(name)], numbered) if not path.exists())
    write(shown, path)
    return path

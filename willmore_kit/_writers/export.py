"""Curves and histories in formats that other programs read."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from .. import geometry
from .._support.files import FilePath, write_bytes
from .._support.table import Table
from ..run import Run


def write_curve(curve: ArrayLike, path: FilePath) -> None:
    """Write a curve in full precision, as .csv (columns x, y) or as .svg (one closed path).

    ``read_curve(path)`` gives it back. The SVG holds (x, −y), since its y axis points down.
    """
    points, suffix = geometry.as_curve(curve), Path(path).suffix.lower()
    if suffix == ".csv":
        Table(("x", "y"), points.tolist()).to_csv(path)
    elif suffix == ".svg":
        write_bytes(path, _svg(points * [1, -1]).encode())
    else:
        raise ValueError(f"A curve is written as .csv or .svg. Rename {str(path)!r} to either.")


def _svg(points: geometry.Array) -> str:
    margin = 0.05 * float(np.ptp(points, axis=0).max())
    x, y = (points.min(axis=0) - margin).tolist()
    width, height = (np.ptp(points, axis=0) + 2 * margin).tolist()
    pixels = 600 / max(width, height)
    path = " L ".join(f"{px!r},{py!r}" for px, py in points.tolist())
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="{x!r} {y!r} {width!r} {height!r}" '
        f'width="{width * pixels:.1f}" height="{height * pixels:.1f}">\n'
        f'<path fill="none" stroke="black" stroke-width="{2 / pixels:.3g}" stroke-linejoin="round" '
        f'd="M {path} Z"/>\n</svg>\n'
    )


def write_history(run: Run, path: FilePath) -> None:
    """See :meth:`Run.export_history`."""
    series = [values.tolist() for values in run._history.values()]
    Table(("step", *run._history), zip(range(run.steps + 1), *series, strict=True)).to_csv(path)

"""What the explorer draws in addition to a run."""

from __future__ import annotations

from typing import NamedTuple

from ..geometry import Array
from ..runs.run import Run

RAW_LABEL = "the outline before smoothing"


class Overlay(NamedTuple):
    """The additions to the picture of a run. Each may be None."""

    raw: Array | None = None  # the outline that was smoothed to give the start
    kept: Run | None = None  # a run to compare with
    legend: tuple[str, str] | None = None  # the labels of the run and of the kept one

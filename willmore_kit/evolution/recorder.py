"""Collects a run's steps, thinning its curves to stay within the memory budget."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..geometry import Array, Indices
from ..geometry.intersections import crossing_points, first_crossed, is_simple
from ..run import Crossing
from ..schemes.base import Series, Steps


class Record(NamedTuple):
    """All that a run has done, before it is judged."""

    series: Series
    kept_steps: Indices
    curves: Array
    crossing: Crossing | None
    previous: Array | None = None  # the curve before the last, even if it is not kept

    @property
    def steps(self) -> int:
        return len(self.series["t"]) - 1

    @property
    def final(self) -> Array:
        return self.curves[-1]


class _Block(NamedTuple):
    steps: Indices
    curves: Array


class Recorder:
    """Keeps every scalar, the last curve, and the curves of every ``stride``-th step.

    It notes the first curve that crosses itself, if the start is simple or was ``given`` so.
    """

    def __init__(self, so_far: Record, memory_mb: float, given: Array | None = None) -> None:
        self.steps = so_far.steps
        self.t = float(so_far.series["t"][-1])
        self._series = [so_far.series]
        self._capacity = max(2, int(memory_mb * 1e6 / so_far.final.nbytes))
        self._stride = int(np.diff(so_far.kept_steps).max(initial=1))
        self._blocks: list[_Block] = []
        self._count = 0  # of the curves in the blocks
        self._previous: Array | None = None
        self._crossing = so_far.crossing
        self._is_watching = so_far.crossing is None and (
            is_simple(so_far.curves[0]) or (given is not None and is_simple(given))
        )
        block = _Block(so_far.kept_steps, so_far.curves)
        self._look_for_a_crossing(block, so_far.series["t"][so_far.kept_steps])
        self._keep(block)

    def add(self, steps: Steps) -> None:
        """Append some steps."""
        count = len(steps.curves)
        if not count:
            return
        self._series.append(steps.series)
        self._previous = (steps.curves[-2] if count > 1 else self._last.curves[0]).copy()
        block = _Block(self.steps + 1 + np.arange(count), steps.curves)
        self._look_for_a_crossing(block, steps.series["t"])
        self._keep(block)
        self.steps += count
        self.t = float(steps.series["t"][-1])

    def record(self) -> Record:
        """Everything so far."""
        blocks = self._blocks + ([self._last] if self.steps % self._stride else [])
        return Record(
            series={
                name: np.concatenate([part[name] for part in self._series])
                for name in self._series[0]
            },
            kept_steps=np.concatenate([block.steps for block in blocks]),
            curves=np.concatenate([block.curves for block in blocks]),
            crossing=self._crossing,
            previous=self._previous,
        )

    def _look_for_a_crossing(self, block: _Block, t: Array) -> None:
        if not self._is_watching or (i := first_crossed(block.curves)) is None:
            return
        for x, y in crossing_points(block.curves[i])[:1].tolist():
            self._crossing = Crossing(int(block.steps[i]), float(t[i]), x, y)
            self._is_watching = False

    def _keep(self, block: _Block) -> None:
        self._last = _Block(block.steps[-1:], block.curves[-1:].copy())
        self._blocks.append(self._thinned(block))
        self._count += len(self._blocks[-1].steps)
        # The last curve takes a place of its own when it is off the stride.
        while self._count + bool(block.steps[-1] % self._stride) > self._capacity:
            self._stride *= 2
            for i, earlier in enumerate(self._blocks):  # one by one, so that no copy of all is made
                self._blocks[i] = self._thinned(earlier)
            self._count = sum(len(kept.steps) for kept in self._blocks)

    def _thinned(self, block: _Block) -> _Block:
        keep = block.steps % self._stride == 0
        return block if keep.all() else _Block(block.steps[keep], block.curves[keep])

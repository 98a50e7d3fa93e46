"""Collects a run's steps, thinning its curves to stay within the memory budget."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..geometry import Array
from ..geometry.intersections import crossing_points, first_crossed, is_simple
from ..run import Crossing

Steps = NDArray[np.int64]


class Recorder:
    """Keeps every scalar, the last curve, and the curves of every ``stride``-th step."""

    def __init__(
        self, history: dict[str, Array], kept: Steps, curves: Array, memory_mb: float
    ) -> None:
        self.steps = int(kept[-1])
        self.t = float(history["t"][-1])
        self._capacity = max(2, int(memory_mb * 1e6 / curves[0].nbytes))
        self._stride = int(np.diff(kept).max(initial=1))
        self._histories = [history]
        self._blocks: list[tuple[Steps, Array]] = []
        self._count = 0
        self.previous: Array | None = None  # the curve before the last, even if it is not kept
        self.crossing: Crossing | None = None
        self._watching, self._first = False, (kept, history["t"][kept], curves)
        self._keep(kept, curves)

    def watch_for_crossing(self, given: Array | None) -> None:
        """Note the first curve that crosses itself, if the start is simple or was given so."""
        if self.crossing is None:
            self._watching = is_simple(self._first[2][0]) or (
                given is not None and is_simple(given)
            )
            self._look(*self._first)

    def _look(self, steps: Steps, t: Array, curves: Array) -> None:
        if self._watching and (i := first_crossed(curves)) is not None:
            for x, y in crossing_points(curves[i])[:1].tolist():
                self._watching, self.crossing = False, Crossing(int(steps[i]), float(t[i]), x, y)

    def add(self, history: dict[str, Array], curves: Array) -> None:
        """Append some steps."""
        if len(curves):
            self._histories.append(history)
            self.previous = (curves[-2] if len(curves) > 1 else self._last[1][0]).copy()
            steps = self.steps + 1 + np.arange(len(curves))
            self._look(steps, history["t"], curves)
            self._keep(steps, curves)
            self.steps, self.t = self.steps + len(curves), float(history["t"][-1])

    def result(self) -> tuple[dict[str, Array], Steps, Array]:
        """The history, the steps whose curves were kept, and those curves."""
        names = self._histories[0]
        history = {name: np.concatenate([h[name] for h in self._histories]) for name in names}
        blocks = self._blocks + ([self._last] if self.steps % self._stride else [])
        kept, curves = zip(*blocks, strict=True)
        return history, np.concatenate(kept), np.concatenate(curves)

    def _keep(self, steps: Steps, curves: Array) -> None:
        self._last = steps[-1:], curves[-1:].copy()
        self._blocks.append(self._thinned(steps, curves))
        self._count += len(self._blocks[-1][0])
        while self._count + bool(steps[-1] % self._stride) > self._capacity:
            self._stride *= 2
            for i, block in enumerate(self._blocks):
                self._blocks[i] = self._thinned(*block)
            self._count = sum(len(kept) for kept, _ in self._blocks)

    def _thinned(self, steps: Steps, curves: Array) -> tuple[Steps, Array]:
        keep = steps % self._stride == 0
        return (steps, curves) if keep.all() else (steps[keep], curves[keep])

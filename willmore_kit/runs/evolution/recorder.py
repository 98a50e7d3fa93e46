"""Collects the steps of a run, and thins its curves to stay within the memory budget."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...geometry import Array, Indices, like
from ...geometry.intersections import crossing_points, first_crossed
from ...schemes.base import Steps
from ...schemes.solution import States, Trajectory, normal_speed
from ..run import Crossing


class _Block(NamedTuple):
    """Some steps in order, each with its time, its curve and, for a smooth scheme, its state."""

    steps: Indices
    t: Array
    curves: Array
    states: States | None

    def select(self, which: NDArray[np.integer | np.bool_]) -> _Block:
        states = None if self.states is None else self.states[which]
        return _Block(self.steps[which], self.t[which], self.curves[which], states)

    @property
    def nbytes(self) -> int:
        states = () if self.states is None else self.states
        return self.curves.nbytes + sum(state.nbytes for state in states)


def _joined(blocks: list[_Block]) -> _Block:
    steps, t, curves, states = zip(*blocks, strict=True)
    joined_states = None if states[0] is None else np.concatenate(states)
    joined_curves = like(curves[0], np.concatenate(curves))
    return _Block(np.concatenate(steps), np.concatenate(t), joined_curves, joined_states)


class _SpeedLog:
    """The normal speeds at the kept steps, computed before the steps around them are dropped."""

    def __init__(self) -> None:
        self._parts: list[tuple[Indices, Array]] = []
        self._window: _Block | None = None  # the last three consecutive steps

    def restore(self, block: _Block, speeds: Array | None) -> None:
        """Continue the log of a run that was thinned before."""
        if speeds is not None:
            self._parts = [(block.steps, speeds)]
        self._window = block.select(np.array([-1]))

    def add(self, block: _Block, stride: int) -> None:
        """Note the speeds at the multiples of ``stride`` whose neighbours are now known."""
        if self._window is not None:
            block = _joined([self._window, block])
        self._window = block.select(np.arange(len(block.steps))[-3:])
        if len(block.steps) >= 3:
            is_wanted = block.steps[:-1] % stride == 0
            is_wanted[0] = block.steps[0] == 0
            self._parts.append(self._speeds(block, np.flatnonzero(is_wanted)))

    def thin(self, stride: int) -> None:
        """Drop the speeds of the steps that are not multiples of ``stride``."""
        for i, (steps, speeds) in enumerate(self._parts):
            self._parts[i] = steps[steps % stride == 0], speeds[steps % stride == 0]

    def at(self, kept: _Block) -> Array:
        """Return the speeds at these steps. They are NaN where an old file did not store them."""
        assert self._window is not None
        parts = list(self._parts)
        if len(self._window.steps) > 1:
            parts.append(self._speeds(self._window, np.array([len(self._window.steps) - 1])))
        found = np.full(kept.curves.shape[:2], np.nan)
        for steps, speeds in parts:
            is_kept = np.isin(steps, kept.steps)
            found[np.searchsorted(kept.steps, steps[is_kept])] = speeds[is_kept]
        return found

    @staticmethod
    def _speeds(block: _Block, indices: Indices) -> tuple[Indices, Array]:
        width = min(3, len(block.steps))
        near = np.clip(indices - 1, 0, len(block.steps) - width) + np.arange(width)[:, None]
        offsets = block.t[near] - block.t[indices]
        with np.errstate(all="ignore"):  # a diverged polygon may have no normal
            speeds = normal_speed(block.curves[indices], offsets, block.curves[near])
        return block.steps[indices], speeds


class Recorder:
    """Keeps every scalar, the last curve, and the curves of every ``stride``-th step.

    If ``is_simple_at_start``, it also finds the first curve that crosses itself.
    """

    def __init__(
        self,
        so_far: Trajectory,
        memory_mb: float,
        crossing: Crossing | None,
        is_simple_at_start: bool,
    ) -> None:
        self.steps = so_far.steps
        self.t = float(so_far.series["t"][-1])
        self.crossing = crossing
        self.previous: Array | None = None  # the curve before the last, even if it is not kept
        self._watches_for_crossing = crossing is None and is_simple_at_start
        self._series = [so_far.series]
        self._budget = memory_mb * 1e6
        self._stride = int(np.diff(so_far.kept_steps).max(initial=1))
        self._blocks: list[_Block] = []
        self._nbytes = 0  # of the blocks
        self._speeds = _SpeedLog()
        times = so_far.series["t"][so_far.kept_steps]
        block = _Block(so_far.kept_steps, times, so_far.curves, so_far.states)
        if self._stride > 1:
            self._speeds.restore(block, so_far.speeds)
        self._keep(block)

    def add(self, steps: Steps) -> None:
        """Append some steps."""
        count = len(steps.curves)
        if not count:
            return
        self._series.append(steps.series)
        self.previous = (steps.curves[-2] if count > 1 else self._last.curves[0]).copy()
        self.look_for_crossing(steps, self.steps + 1)
        numbers = self.steps + 1 + np.arange(count)
        block = _Block(numbers, steps.series["t"], steps.curves, steps.states)
        if self._stride > 1 and block.states is None:
            self._speeds.add(block, self._stride)
        self._keep(block)
        self.steps += count
        self.t = float(steps.series["t"][-1])

    def trajectory(self) -> Trajectory:
        """Return everything that has been kept so far."""
        kept = _joined(self._blocks + ([self._last] if self.steps % self._stride else []))
        names = self._series[0]
        series = {name: np.concatenate([part[name] for part in self._series]) for name in names}
        speeds = self._speeds.at(kept) if self._stride > 1 and kept.states is None else None
        return Trajectory(series, kept.steps, kept.curves, kept.states, speeds)

    def look_for_crossing(self, steps: Steps, first_step: int) -> None:
        """Note the first of these curves that crosses itself, unless an earlier one did."""
        if not self._watches_for_crossing or (i := first_crossed(steps.finest_curves)) is None:
            return
        for x, y in crossing_points(steps.finest_curves[i])[:1].tolist():
            self.crossing = Crossing(first_step + i, float(steps.series["t"][i]), x, y)
            self._watches_for_crossing = False

    def _keep(self, block: _Block) -> None:
        self._last = block.select(np.array([-1]))
        self._blocks.append(self._thinned(block))
        self._nbytes += self._blocks[-1].nbytes
        last_step = int(block.steps[-1])
        while self._stride < last_step and self._is_over_budget(last_step):
            if self._stride == 1 and block.states is None:
                for earlier in self._blocks:
                    self._speeds.add(earlier, 2)
            self._stride *= 2
            self._speeds.thin(self._stride)
            for i, earlier in enumerate(self._blocks):  # one by one, to avoid a copy of them all
                self._blocks[i] = self._thinned(earlier)
            self._nbytes = sum(kept.nbytes for kept in self._blocks)

    def _is_over_budget(self, last_step: int) -> bool:
        extra = self._last.nbytes if last_step % self._stride else 0  # the last is always kept
        return self._nbytes + extra > self._budget

    def _thinned(self, block: _Block) -> _Block:
        is_kept = block.steps % self._stride == 0
        return block if is_kept.all() else block.select(is_kept)

"""Richardson extrapolation of results to the edge length 0."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..geometry import Array
from ..solver.problem import Problem

#: The energy that the vertices of a polygon miss must extrapolate to 0. What remains counts as
#: error, times this factor, since the curve has not adapted to it.
MISSED_ENERGY_FACTOR = 4


def extrapolated(h: ArrayLike, values: ArrayLike, powers: Sequence[int]) -> Array:
    """Return the limits for h → 0 of values whose error is a series in these powers of h.

    Each ``len(powers) + 1`` consecutive values give one limit. A value may be a row of numbers.
    """
    table = np.asarray(values, float)
    rows = np.column_stack([np.asarray(h, float)[:, None] ** np.asarray(powers), table])
    for _ in powers:  # cancel the term in the first column between each two neighbouring rows
        term, rest = rows[:, :1], rows[:, 1:]
        rows = rest[1:] + (rest[1:] - rest[:-1]) * (term[1:] / (term[:-1] - term[1:]))
    return rows.reshape(-1, *table.shape[1:])


class Romberg:
    """The limit of a row of results on meshes of N, 2N, 4N, … edges, and a bound on its error.

    The error of a result has only even powers of h, unless the curve has ends.
    """

    def __init__(self, problem: Problem) -> None:
        self._power_step = 1 if problem.ends else 2
        self._is_smooth = problem.is_bending
        self._last_row: list[Array] = []  # of Romberg's table
        self._limits: list[Array] = []
        self._corrections: list[Array] = []

    def add(self, values: Array) -> None:
        """Take the results on the next finer mesh."""
        row = [values]
        for j, coarser in enumerate(self._last_row):
            row.append(row[-1] + (row[-1] - coarser) / (2 ** (2 + j * self._power_step) - 1))
        self._corrections.append(np.abs(row[-1] - row[-2]) if len(row) > 1 else values + np.inf)
        self._limits.append(row[-1])
        self._last_row = row

    @property
    def limit(self) -> Array:
        """The best estimate."""
        return self._limits[-1]

    @property
    def correction(self) -> Array:
        """What the last extrapolation has changed. It usually exceeds the error, but need not."""
        return self._corrections[-1]

    def bound(self, round_off: Array | float) -> Array:
        """Return a bound on the error of the limit. It is infinite for fewer than four meshes."""
        if len(self._limits) < 4:
            return np.full(self.limit.shape, np.inf)
        first, second, last = (change + round_off + 1e-300 for change in self._corrections[-3:])
        # The last correction can be small by chance. What the two before it predict cannot.
        bound = 2 * (last + second * (second / np.maximum(first, second)) / 4)
        if not self._is_smooth:
            # A formula need not be smooth, so the series may have terms that are not in h².
            # The changes of the limit itself also reveal those.
            earlier, later = np.abs(np.diff(self._limits[-3:], axis=0))
            bound += 2 * later + earlier / 8
        return np.asarray(bound)

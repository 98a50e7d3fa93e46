"""Richardson extrapolation of results to the edge length 0."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..geometry import Array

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

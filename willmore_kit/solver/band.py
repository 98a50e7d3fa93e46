"""LU factorisation of a band matrix, with threshold pivoting.

LAPACK's gbtrf does the same job, but at the bandwidths used here its calls cost more than its
arithmetic, and its rounding differs from one processor to the next.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numba import uintp

from ..compiler.duals import named, names
from ..compiler.kernels import kernel
from ..compiler.vectors import CHUNK, dot, roomy, subtract_multiple
from ..geometry import Array

#: Fill-in that decays along the band is cut off here, before it becomes slow subnormal numbers.
_NEGLIGIBLE = 1e-100
#: Rows are exchanged only for a pivot so many times larger, since each exchange widens U.
_THRESHOLD = 10.0
_SIDES = names("x")


class Band(NamedTuple):
    """A matrix whose entry (i, j) is ``rows[i, j − i + width]``, for |j − i| ≤ width.

    Each row has more places on its right, for what pivoting fills in and for whole chunks.
    """

    rows: Array
    width: int
    ends: Any  # row i and column i are 0 past ends[i], so a band may be wide in a few places only
    lower: Array  # column i of L, apart from U so that each sweep reads memory in order
    pivot: Any  # the row exchanged with row i
    last: Any  # the last column that row i of U reaches


def new_band(size: int, width: int) -> Band:
    """A zero matrix."""
    rows = roomy(size, width + 4 + 2 * width + -2 * width % CHUNK)
    lower = roomy(size, width + -width % CHUNK)
    ends = np.minimum(np.arange(size) + width, size - 1)
    return Band(rows, width, ends, lower, np.zeros(size, int), np.zeros(size, int))


@kernel
def factor(band: Band) -> None:
    """Overwrite the matrix with U. A singular one leaves infinities, which Newton rejects."""
    a = band.rows.flat
    w = band.width
    lower = band.lower
    n, length = band.rows.shape
    down = length - 1
    last = 0  # from an entry to the one below it
    ends = band.ends
    for k in range(1, n):  # fill-in stays within the running maximum
        ends[k] = max(ends[k], ends[k - 1])
    for k in range(n):
        below = ends[k] - k
        top = k * length + w
        p = 0
        largest = _THRESHOLD * abs(a[top])
        for d in range(1, below + 1):
            size = abs(a[uintp(top + d * down)])
            p, largest = (d, size) if size > largest else (p, largest)
        last = max(last, ends[uintp(k + p)])
        band.pivot[k] = k + p
        band.last[k] = last
        if p:
            for j in range(top, top + last - k + 1):
                here = uintp(j)
                there = uintp(j + p * down)
                a[here], a[there] = a[there], a[here]
        a[top] = inverse = 1.0 / a[top]
        for d in range(1, below + 1):
            multiple = a[uintp(top + d * down)] * inverse
            if abs(multiple) < _NEGLIGIBLE:
                multiple = 0.0
            else:
                subtract_multiple(
                    band.rows, top + d * down + 1, band.rows, top + 1, last - k, multiple
                )
            lower[k, uintp(d - 1)] = multiple
        for d in range(below, below + (-below & CHUNK - 1)):
            lower[k, uintp(d)] = 0.0


@kernel
def solve(band: Band, x: Array) -> None:
    """Overwrite x, which needs room behind it, with the solution for the right-hand side x."""
    a = band.rows
    w = band.width
    lower = band.lower
    n, length = band.rows.shape
    for k in range(n):
        p = uintp(band.pivot[k])
        value = x[p]
        x[p] = x[k]
        x[k] = value = 0.0 if abs(value) < _NEGLIGIBLE else value
        subtract_multiple(x, k + 1, lower, k * lower.shape[1], band.ends[k] - k, value)
    x1 = x2 = x3 = 0.0  # the newest unknowns, which a vector could not yet load from memory
    for back in range(n):
        k = n - 1 - back
        row = a[uintp(k)]
        far = band.last[uintp(k)] - k - 3
        value = x[uintp(k)] - dot(a, k * length + w + 4, x, k + 4, far)
        value = ((value - row[uintp(w + 3)] * x3) - row[uintp(w + 2)] * x2) - row[uintp(w + 1)] * x1
        x1, x2, x3 = value * row[uintp(w)], x1, x2
        x[uintp(k)] = x1


@kernel
def solve_together(band: Band, sides: Array) -> None:
    """:func:`solve` for a right-hand side in each lane of ``sides``, of shape (size, 1, LANES).

    One alone waits at every row for the row before, so eight take hardly longer.
    """
    a = band.rows
    w = band.width
    lower = band.lower
    u = named(sides, _SIDES)
    for k in range(len(a)):
        for lane in range(sides.shape[2]):  # so that nothing decays into subnormal numbers
            sides[k, 0, lane] += _NEGLIGIBLE
    for k in range(len(a)):
        p = uintp(band.pivot[k])
        value = u[p].x
        u[p].x = u[k].x
        u[k].x = value
        for d in range(band.ends[k] - k):
            below = u[uintp(k + 1 + d)]
            below.x = below.x - lower[k, uintp(d)] * value
    for back in range(len(a)):
        k = uintp(len(a) - 1 - back)
        value = u[k].x
        last = band.last[k]
        for d in range(last - (len(a) - 1 - back), 0, -1):
            value = value - a[k, uintp(w + d)] * u[k + uintp(d)].x
        u[k].x = a[k, uintp(w)] * value

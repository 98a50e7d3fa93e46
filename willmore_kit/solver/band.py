"""LU factorisation of a band matrix, with partial pivoting.

LAPACK's gbtrf does the same job, but at the bandwidths used here its calls cost more than its
arithmetic, and its rounding differs from one processor to the next.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numba import uintp

from .._support.jit import kernel
from ..geometry import Array

#: Fill-in that decays along the band is cut off here, before it becomes slow subnormal numbers.
_NEGLIGIBLE = 1e-100


class Band(NamedTuple):
    """A matrix whose entry (i, j) is ``rows[i, j − i + width]``, for |j − i| ≤ width.

    Each row has ``width`` more places on its right, for what pivoting fills in.
    """

    rows: Array
    width: int
    lower: Array  # column i of L, apart from U so that each sweep reads memory in order
    pivot: Any  # the row exchanged with row i
    last: Any  # the last column that row i of U reaches


def new_band(size: int, width: int) -> Band:
    """A zero matrix."""
    rows, lower = np.zeros((size, 3 * width + 1)), np.zeros((size, width))
    return Band(rows, width, lower, np.zeros(size, int), np.zeros(size, int))


@kernel
def factor(band: Band) -> None:
    """Overwrite the matrix with U. A singular one leaves infinities, which Newton rejects."""
    a, w, n = band.rows, band.width, len(band.rows)
    last = 0
    for k in range(n):
        below = min(w, n - 1 - k)
        p, largest = 0, abs(a[k, w])
        for d in range(1, below + 1):
            if abs(a[uintp(k + d), uintp(w - d)]) > largest:
                p, largest = d, abs(a[uintp(k + d), uintp(w - d)])
        last = max(last, min(k + p + w, n - 1))
        band.pivot[k], band.last[k] = k + p, last
        top = a[k]
        if p:
            row = a[k + p]
            for j in range(w, w + last - k + 1):
                top[uintp(j)], row[uintp(j - p)] = row[uintp(j - p)], top[uintp(j)]
        top[w] = 1.0 / top[w]
        for d in range(1, below + 1):
            row = a[uintp(k + d)]
            multiple = row[uintp(w - d)] * top[uintp(w)]
            if abs(multiple) < _NEGLIGIBLE:
                band.lower[k, uintp(d - 1)] = 0.0
                continue
            band.lower[k, uintp(d - 1)] = multiple
            for j in range(w + 1, w + last - k + 1):
                row[uintp(j - d)] -= multiple * top[uintp(j)]


@kernel
def solve(band: Band, x: Array) -> None:
    """Overwrite x with the solution for the right-hand side x."""
    a, w, n = band.rows, band.width, len(band.rows)
    for k in range(n):
        p = uintp(band.pivot[k])
        value = x[p]
        x[p] = x[k]
        if abs(value) < _NEGLIGIBLE:
            value = 0.0
        x[k] = value
        for d in range(min(w, n - 1 - k)):
            x[uintp(k + 1 + d)] -= band.lower[k, uintp(d)] * value
    for k in range(n - 1, -1, -1):
        value = x[k]
        for d in range(band.last[k] - k, 0, -1):  # the newest unknown last, so that rows overlap
            value -= a[uintp(k), uintp(w + d)] * x[uintp(k + d)]
        x[k] = value * a[k, w]

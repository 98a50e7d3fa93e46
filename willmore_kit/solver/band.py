"""LU factorisation of a band matrix, with threshold pivoting.

LAPACK's gbtrf does the same job, but at the bandwidths used here its calls cost more than its
arithmetic, and its rounding differs from one processor to the next.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import uintp

from ..compiler.duals import named, names
from ..compiler.kernels import kernel
from ..compiler.vectors import CHUNK, aligned_zeros, dot, round_up_to_chunks, subtract_multiple
from ..geometry import Array, Indices

#: Fill-in that decays along the band is cut off here, before it becomes slow subnormal numbers.
_NEGLIGIBLE = 1e-100
#: Rows are exchanged only for a pivot this many times larger, since each exchange widens U.
_THRESHOLD = 10.0
#: `solve_banded` keeps this many of the latest unknowns in registers. A vector load from memory
#: would have to wait until they are stored.
_ONE_BY_ONE = 3
_SIDES = names("x")


class Band(NamedTuple):
    """A band matrix whose entry (i, j) is ``rows[i, j − i + width]``, for |j − i| ≤ width.

    Each row has extra entries on its right, for the fill-in of pivoting and for padding to chunks.
    """

    rows: Array
    width: int
    ends: Indices  # row i and column i are 0 beyond ends[i], so the band may be wide only in places
    lower: Array  # column i of L, apart from U so that each sweep reads memory in order
    pivot: Indices  # the row exchanged with row i
    last: Indices  # the last column that row i of U reaches


def new_band(size: int, width: int) -> Band:
    """Return a band matrix of zeros."""
    # Exchanging rows can make U twice as wide as the band. A row holds L's side, the diagonal,
    # the entries that `solve_banded` takes one by one, and then U's side in whole chunks.
    row_length = width + 1 + _ONE_BY_ONE + round_up_to_chunks(2 * width)
    return Band(
        rows=aligned_zeros(size, row_length),
        width=width,
        ends=np.minimum(np.arange(size) + width, size - 1),
        lower=aligned_zeros(size, round_up_to_chunks(width)),
        pivot=np.zeros(size, int),
        last=np.zeros(size, int),
    )


@kernel
def factor_banded(band: Band) -> None:
    """Compute the LU factorisation in place. A singular matrix gives infinities.

    ``rows`` receives U, with 1/U_kk on the diagonal. Unsigned indices avoid Numba's test for
    negative ones.
    """
    a = band.rows.flat
    n, length = band.rows.shape
    down = length - 1  # from an entry to the one below it
    ends = band.ends
    for k in range(1, n):  # fill-in stays within the running maximum
        ends[k] = max(ends[k], ends[k - 1])
    last = 0  # the last column that any row so far reaches
    for k in range(n):
        below = ends[k] - k
        diagonal = k * length + band.width

        # Find the pivot, p rows further down, and bring its row up.
        p = 0
        largest = _THRESHOLD * abs(a[diagonal])
        for d in range(1, below + 1):
            size = abs(a[uintp(diagonal + d * down)])
            if size > largest:
                p = d
                largest = size
        last = max(last, ends[uintp(k + p)])
        band.pivot[k] = k + p
        band.last[k] = last
        if p:
            for j in range(diagonal, diagonal + last - k + 1):
                here = uintp(j)
                there = uintp(j + p * down)
                a[here], a[there] = a[there], a[here]

        # Eliminate the column below it.
        inverse = 1.0 / a[diagonal]
        a[diagonal] = inverse
        for d in range(1, below + 1):
            entry = diagonal + d * down
            multiple = a[uintp(entry)] * inverse
            if abs(multiple) < _NEGLIGIBLE:
                multiple = 0.0
            else:
                subtract_multiple(band.rows, entry + 1, band.rows, diagonal + 1, last - k, multiple)
            band.lower[k, uintp(d - 1)] = multiple
        rest_of_chunk = -below & (CHUNK - 1)
        for d in range(below, below + rest_of_chunk):
            band.lower[k, uintp(d)] = 0.0


@kernel
def solve_banded(band: Band, x: Array) -> None:
    """Overwrite the right-hand side x with the solution. x must be padded with zeros."""
    w = band.width
    lower = band.lower
    n, length = band.rows.shape
    for k in range(n):  # forward, through L
        p = uintp(band.pivot[k])
        value = x[p]
        x[p] = x[k]
        value = 0.0 if abs(value) < _NEGLIGIBLE else value
        x[k] = value
        subtract_multiple(x, k + 1, lower, k * lower.shape[1], band.ends[k] - k, value)
    x1 = x2 = x3 = 0.0  # x[k + 1], x[k + 2] and x[k + 3]
    first_far = 1 + _ONE_BY_ONE
    for back in range(n):  # backward, through U
        k = n - 1 - back
        row = band.rows[uintp(k)]
        far_count = band.last[uintp(k)] - k - _ONE_BY_ONE
        value = x[uintp(k)] - dot(
            band.rows, k * length + w + first_far, x, k + first_far, far_count
        )
        value -= row[uintp(w + 3)] * x3
        value -= row[uintp(w + 2)] * x2
        value -= row[uintp(w + 1)] * x1
        x3 = x2
        x2 = x1
        x1 = value * row[uintp(w)]
        x[uintp(k)] = x1


@kernel
def solve_banded_multiple(band: Band, sides: Array) -> None:
    """Do :func:`solve_banded` for each lane of ``sides``, which has the shape (size, 1, LANES).

    One solve is limited by latency, as each row waits for the one before, so eight take hardly
    longer.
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

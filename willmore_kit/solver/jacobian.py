"""Where each slope of the equations belongs in the Jacobian, and how that is factorised.

The matrix is [[band, right], [bottom, corner]]. The border holds the unknowns and the equations of
the whole curve, and a Schur complement deals with it.
"""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np
from numba import uintp

from ..compiler.duals import LANES
from ..compiler.kernels import inlined, kernel
from ..compiler.vectors import CHUNK, dot, roomy, subtract_multiple
from ..geometry import Array
from .band import Band, factor, new_band, solve, solve_together


class Shape(NamedTuple):
    """The size of a scheme's system."""

    fields: int  # unknowns of each vertex
    border: int  # unknowns of the whole curve, at most LANES
    reach: int  # the equations of vertex i read the velocities of i − reach … i + reach,
    # and the other unknowns of i − 1 … i + 1


class Jacobian(NamedTuple):
    """The four blocks, and the order of their rows and columns."""

    place: Any  # the row of vertex i's first equation, and the column of its first unknown
    reach: int
    sides: Array  # the block "right", with a column in each lane
    band: Band
    right: Array  # once factorised, band⁻¹ right, transposed
    bottom: Array
    corner: Band  # once factorised, the Schur complement


@functools.lru_cache(maxsize=16)
def seats(n: int, shape: Shape) -> tuple[Any, Any]:
    """The pass and the lane that carry the slope by each unknown.

    Vertices of one colour share no equation, and so can share a lane.
    """
    i = np.arange(n)
    by_vertices = np.empty((n, shape.fields), int)
    used = shape.border
    for f, reach in enumerate([shape.reach] * 2 + [1] * (shape.fields - 2)):
        groups = n // (2 * reach + 1)
        by_vertices[:, f] = used + i - (-(-(i * groups // n) * n // groups))  # the place in a group
        used = by_vertices[:, f].max() + 1
    passes, lanes = np.divmod(np.append(by_vertices, np.arange(shape.border)), LANES - 1)
    return passes, lanes + 1


def new_jacobian(n: int, shape: Shape, rank: Any = None, spread: int | None = None) -> Jacobian:
    """For the vertices in the order of ``rank``, in which coupled ones are within ``spread``.

    The usual order is 0, N−1, 1, N−2, …, which turns the cyclic band into a plain one.
    """
    fields, border, reach = shape
    i = np.arange(n)
    if border > LANES:
        raise ValueError(f"A scheme may have at most {LANES} unknowns for the whole curve.")
    place = fields * (np.minimum(2 * i, 2 * (n - i) - 1) if rank is None else rank)
    size = n * fields
    width = fields * ((spread or 2 * reach) + 1) - 1
    right, bottom = roomy(2, border, size + CHUNK)
    band = new_band(size, width)
    corner = new_band(border, max(border - 1, 0))
    return Jacobian(place, reach, roomy(size, 1, LANES), band, right, bottom, corner)


@kernel
def assemble(jacobian: Jacobian, slopes: Array, passes: Any, lanes: Any) -> None:
    """Sort ``slopes[pass, vertex, equation, lane]`` into the four blocks. See :func:`seats`."""
    fields = len(jacobian.band.rows) // len(jacobian.place)
    border = len(jacobian.right)
    if (fields, border, jacobian.reach) == (3, 4, 2):  # EqualEdges: constants unroll the loops
        _assemble(jacobian, slopes, passes, lanes, (3, 4, 2))
    else:
        _assemble(jacobian, slopes, passes, lanes, (fields, border, jacobian.reach))


@inlined
def _assemble(jacobian: Jacobian, slopes: Array, passes: Any, lanes: Any, shape: Any) -> None:
    place, _, sides, band, _, bottom, corner = jacobian
    fields, border, reach = shape
    n = len(place)
    length = band.rows.shape[1]
    a = band.rows.flat
    flat = slopes.flat
    stride = (fields + border) * LANES
    _clear(bottom, 0, bottom.size)
    _clear(corner.rows, 0, corner.rows.size)
    for i in range(n):
        top = place[i]
        end = 0
        _clear(band.rows, top * length, fields * length)
        _clear(sides, top * LANES, fields * LANES)
        for d in range(-reach, reach + 1):
            j = i + d
            near = uintp(j + n if j < 0 else j - n if j >= n else j)
            end = max(end, place[near] + fields - 1)
            for f in range(fields):
                if f > 1 and abs(d) > 1:
                    continue
                unknown = near * uintp(fields) + uintp(f)
                column = place[near] + f
                at = (passes[unknown] * n + i) * stride + lanes[unknown]
                to = top * (length - 1) + band.width + column
                for e in range(fields):
                    a[uintp(to + e * (length - 1))] = flat[uintp(at + e * LANES)]
                for b in range(border):
                    bottom[b, uintp(column)] += flat[uintp(at + (fields + b) * LANES)]
        for e in range(fields):
            band.ends[uintp(top + e)] = end
        for c in range(border):
            at = (passes[n * fields + c] * n + i) * stride + lanes[n * fields + c]
            for e in range(fields):
                sides[uintp(top + e), 0, c] = flat[uintp(at + e * LANES)]
            for b in range(border):
                corner.rows[b, uintp(c - b + corner.width)] += flat[
                    uintp(at + (fields + b) * LANES)
                ]


@inlined
def _clear(array: Array, start: int, count: int) -> None:
    for k in range(start, start + count):
        array.flat[uintp(k)] = 0.0


@kernel
def factorise(jacobian: Jacobian) -> None:
    """Factorise the assembled matrix."""
    sides, band, right, bottom, corner = jacobian[-5:]
    border, long = right.shape
    size = len(band.rows)
    factor(band)
    if not border:
        return
    solve_together(band, sides)
    for c in range(border):
        for k in range(size):
            right[c, k] = sides[k, 0, c]
        for b in range(border):
            corner.rows[b, c - b + corner.width] -= dot(bottom, b * long, right, c * long, size)
    factor(corner)


@kernel
def divide(jacobian: Jacobian, x: Array) -> None:
    """Overwrite x, which is in the band's order and then the border's, with Jacobian⁻¹ x."""
    band, right, bottom, corner = jacobian[-4:]
    border, long = right.shape
    size = len(band.rows)
    solve(band, x)
    for b in range(border):
        x[size + b] -= dot(bottom, b * long, x, 0, size)
    solve(corner, x[size:])
    for b in range(border):
        subtract_multiple(x, 0, right, b * long, size, x[size + b])

"""Assembly of the Jacobian from the derivatives of the equations, and its factorisation.

The matrix is [[band, right], [bottom, corner]]. The border holds the unknowns and the equations of
the whole curve, and a Schur complement deals with it.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np
from numba import uintp

from ..compiler.duals import LANES
from ..compiler.kernels import inlined, kernel
from ..compiler.vectors import CHUNK, aligned_zeros, dot, subtract_multiple
from ..geometry import Array, Indices
from .band import Band, factor_banded, new_band, solve_banded, solve_banded_multiple


class Shape(NamedTuple):
    """The numbers of unknowns in a scheme's equations, and the width of their stencil."""

    fields: int  # unknowns of each vertex
    border: int  # unknowns of the whole curve, at most LANES
    reach: int  # the equations of vertex i read the velocities of i − reach … i + reach,
    # and the other unknowns of i − 1 … i + 1


class Jacobian(NamedTuple):
    """The four blocks of the Jacobian, and the order of their rows and columns."""

    row_of: Indices  # the row of vertex i's first equation, and the column of its first unknown
    reach: int
    sides: Array  # the block "right", with a column in each lane
    band: Band
    right: Array  # once factorised, band⁻¹ right, transposed
    bottom: Array
    corner: Band  # once factorised, the Schur complement


@functools.lru_cache(maxsize=16)
def seed_directions(n: int, shape: Shape) -> tuple[Indices, Indices]:
    """Return the pass and the lane of the dual numbers that carry the derivative by each unknown.

    This is a colouring of the columns of the Jacobian. Unknowns of one colour never occur in the
    same equation, so they can use the same lane. Each unknown of the whole curve has its own
    colour.
    """
    of_scalars = np.arange(shape.border)
    of_vertices = np.empty((n, shape.fields), int)
    colours_used = shape.border
    for field in range(shape.fields):
        is_velocity = field < 2
        colours = _colours(n, shape.reach if is_velocity else 1)
        of_vertices[:, field] = colours_used + colours
        colours_used += colours.max() + 1
    derivatives_per_pass = LANES - 1  # lane 0 holds the value
    passes, lanes = np.divmod(np.append(of_vertices, of_scalars), derivatives_per_pass)
    return passes, lanes + 1


def _colours(n: int, reach: int) -> Indices:
    """Colour the vertices so that two of the same colour are more than 2 · reach apart.

    The polygon is cut into nearly equal groups of at least 2 · reach + 1 vertices. The colour of a
    vertex is its index in its group.
    """
    groups = n // (2 * reach + 1)
    vertex = np.arange(n)
    group = vertex * groups // n
    first_of_group = (group * n + groups - 1) // groups  # group · n / groups, rounded up
    return vertex - first_of_group


def new_jacobian(
    n: int, shape: Shape, rank: Indices | None = None, spread: int | None = None
) -> Jacobian:
    """Allocate the Jacobian for vertices ordered by ``rank``, with coupled ones within ``spread``.

    The default order is 0, N−1, 1, N−2, …, which turns the cyclic band into an ordinary one.
    """
    fields, border, reach = shape
    if border > LANES:
        raise ValueError(f"A scheme may have at most {LANES} unknowns for the whole curve.")
    if rank is None:
        vertex = np.arange(n)
        rank = np.minimum(2 * vertex, 2 * (n - vertex) - 1)
    spread = spread or 2 * reach  # in that order, neighbours are two apart
    size = n * fields
    right, bottom = aligned_zeros(2, border, size + CHUNK)
    return Jacobian(
        row_of=fields * rank,
        reach=reach,
        sides=aligned_zeros(size, 1, LANES),
        band=new_band(size, width=fields * (spread + 1) - 1),
        right=right,
        bottom=bottom,
        corner=new_band(border, width=max(border - 1, 0)),
    )


@kernel
def assemble(jacobian: Jacobian, derivatives: Array, passes: Indices, lanes: Indices) -> None:
    """Sort ``derivatives[pass, vertex, equation, lane]`` into the four blocks of the Jacobian."""
    fields = len(jacobian.band.rows) // len(jacobian.row_of)
    border = len(jacobian.right)
    if (fields, border, jacobian.reach) == (3, 4, 2):  # EqualEdges: constants unroll the loops
        _assemble(jacobian, derivatives, passes, lanes, (3, 4, 2))
    elif (fields, border, jacobian.reach) == (4, 4, 1):  # and its surface diffusion of the length
        _assemble(jacobian, derivatives, passes, lanes, (4, 4, 1))
    else:
        _assemble(jacobian, derivatives, passes, lanes, (fields, border, jacobian.reach))


@inlined
def _assemble(
    jacobian: Jacobian,
    derivatives: Array,
    passes: Indices,
    lanes: Indices,
    shape: tuple[int, int, int],
) -> None:
    row_of, _, sides, band, _, bottom, corner = jacobian
    fields, border, reach = shape
    n = len(row_of)
    row_length = band.rows.shape[1]
    down = row_length - 1  # in the band, from an entry to the one below it
    entries = band.rows.flat
    flat = derivatives.flat
    per_vertex = (fields + border) * LANES
    _clear(bottom, 0, bottom.size)
    _clear(corner.rows, 0, corner.rows.size)
    for i in range(n):
        top = row_of[i]  # the first row of vertex i's equations
        _clear(band.rows, top * row_length, fields * row_length)
        _clear(sides, top * LANES, fields * LANES)

        # The derivatives with respect to the unknowns of the neighbouring vertices.
        end = 0
        for d in range(-reach, reach + 1):
            j = i + d
            near = uintp(j + n if j < 0 else j - n if j >= n else j)
            end = max(end, row_of[near] + fields - 1)
            for f in range(fields):
                if f > 1 and abs(d) > 1:  # only velocities reach further than one vertex
                    continue
                unknown = near * uintp(fields) + uintp(f)
                column = row_of[near] + f
                source = (passes[unknown] * n + i) * per_vertex + lanes[unknown]
                target = top * down + band.width + column
                for e in range(fields):
                    entries[uintp(target + e * down)] = flat[uintp(source + e * LANES)]
                for b in range(border):
                    bottom[b, uintp(column)] += flat[uintp(source + (fields + b) * LANES)]
        for e in range(fields):
            band.ends[uintp(top + e)] = end

        # The derivatives with respect to the unknowns of the whole curve.
        for c in range(border):
            scalars = n * fields + c
            source = (passes[scalars] * n + i) * per_vertex + lanes[scalars]
            for e in range(fields):
                sides[uintp(top + e), 0, c] = flat[uintp(source + e * LANES)]
            for b in range(border):
                slope = flat[uintp(source + (fields + b) * LANES)]
                corner.rows[b, uintp(c - b + corner.width)] += slope


@inlined
def _clear(array: Array, start: int, count: int) -> None:
    for k in range(start, start + count):
        array.flat[uintp(k)] = 0.0


@kernel
def factorise(jacobian: Jacobian) -> None:
    """Factorise the assembled matrix."""
    _, _, sides, band, right, bottom, corner = jacobian
    border, stride = right.shape
    size = len(band.rows)
    factor_banded(band)
    if not border:
        return
    solve_banded_multiple(band, sides)
    for c in range(border):
        for k in range(size):
            right[c, k] = sides[k, 0, c]
        for b in range(border):
            corner.rows[b, c - b + corner.width] -= dot(bottom, b * stride, right, c * stride, size)
    factor_banded(corner)


@kernel
def solve(jacobian: Jacobian, x: Array) -> None:
    """Overwrite x with Jacobian⁻¹ x. It is in the order of the band, followed by the border."""
    _, _, _, band, right, bottom, corner = jacobian
    border, stride = right.shape
    size = len(band.rows)
    _clear(x, len(x), CHUNK)  # the padding, in which a failed solve leaves NaN
    solve_banded(band, x)
    for b in range(border):
        x[size + b] -= dot(bottom, b * stride, x, 0, size)
    solve_banded(corner, x[size:])
    for b in range(border):
        subtract_multiple(x, 0, right, b * stride, size, x[size + b])

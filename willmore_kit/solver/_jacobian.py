"""Where each slope of the equations belongs in the Jacobian, and how that is factorised.

The matrix is [[band, right], [bottom, corner]]. The border holds the unknowns and the equations of
the whole curve, and a Schur complement deals with it.
"""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np

from .._support.duals import LANES
from .._support.jit import kernel, stage
from .._support.vectors import CHUNK, dot, roomy, subtract_multiple
from ..geometry import Array
from .band import Band, factor, new_band, row_length, solve, solve_together


class Shape(NamedTuple):
    """The size of a scheme's system."""

    fields: int  # unknowns of each vertex
    border: int  # unknowns of the whole curve, at most LANES
    reach: int  # the equations of vertex i read the velocities of i − reach … i + reach,
    # and the other unknowns of i − 1 … i + 1


class Jacobian(NamedTuple):
    """The four blocks are views of ``entries``."""

    place: Any  # the row of vertex i's first equation, and the column of its first unknown
    entries: Array
    routes: Any  # for each slope that can be nonzero, its place among the slopes and the entries
    ends: Any  # those of the band, without contacts
    sides: Array  # room for the columns of ``right``, one in each lane
    band: Band
    right: Array  # transposed; once factorised, band⁻¹ right
    bottom: Array
    corner: Band  # once factorised, the Schur complement


def _reaches(shape: Shape) -> list[int]:
    return [shape.reach] * 2 + [1] * (shape.fields - 2)


@functools.lru_cache(maxsize=16)
def seats(n: int, shape: Shape) -> tuple[Any, Any]:
    """The pass and the lane that carry the slope by each unknown.

    Vertices of one colour share no equation, and so can share a lane.
    """
    i, by_vertices, used = np.arange(n), np.empty((n, shape.fields), int), shape.border
    for f, reach in enumerate(_reaches(shape)):
        groups = n // (2 * reach + 1)
        by_vertices[:, f] = used + i - (-(-(i * groups // n) * n // groups))  # the place in a group
        used = by_vertices[:, f].max() + 1
    passes, lanes = np.divmod(np.append(by_vertices, np.arange(shape.border)), LANES - 1)
    return passes, lanes + 1


def new_jacobian(n: int, shape: Shape, rank: Any = None, spread: int | None = None) -> Jacobian:
    """For the vertices in the order of ``rank``, in which coupled ones are within ``spread``.

    The usual order is 0, N−1, 1, N−2, …, which turns the cyclic band into a plain one.
    """
    width = shape.fields * ((spread or 2 * shape.reach) + 1) - 1
    size, border, long, starts = n * shape.fields, shape.border, *_blocks(n, shape, width)
    route = _usual_routes if rank is None and n <= 2048 else _routes
    place, routes, ends = route(n, shape, width, rank)
    entries = roomy(starts[-1])
    band, right, bottom, corner, _ = np.split(entries, starts[1:])
    return Jacobian(
        place,
        entries,
        routes,
        ends,
        roomy(size, 1, LANES),
        new_band(size, width, band),
        right.reshape(border, long),
        bottom.reshape(border, long),
        new_band(border, max(border - 1, 0), corner),
    )


def _blocks(n: int, shape: Shape, width: int) -> tuple[int, Any]:
    """The length of a row of the border, with its room; and where each block starts."""
    size, border = n * shape.fields, shape.border
    long = size + CHUNK
    sizes = size * row_length(width), border * long, border * long
    return long, np.cumsum([0, *sizes, border * row_length(max(border - 1, 0))])


def _routes(n: int, shape: Shape, width: int, rank: Any) -> tuple[Any, Any, Any]:
    (fields, border, _), i = shape, np.arange(n)
    place = fields * (np.minimum(2 * i, 2 * (n - i) - 1) if rank is None else rank)
    long, (_, right, bottom, corner, _) = _blocks(n, shape, width)
    # The axes are the vertex, its equation, and the unknown that this depends on.
    field, offset = np.transpose(
        [(f, d) for f, r in enumerate(_reaches(shape)) for d in range(-r, r + 1)]
    )
    near = (i[:, None, None] + offset) % n
    unknown, column = near * fields + field, place[near] + field
    row, b, c = (
        place[:, None, None] + np.arange(fields)[:, None],
        np.arange(border)[:, None],
        np.arange(border),
    )
    passes, lanes = seats(n, shape)
    seat = passes * n * (fields + border) * LANES + lanes
    slopes = LANES * np.arange(n * (fields + border)).reshape(n, -1, 1)
    split = unknown.shape[2]
    routes = np.empty((n, fields + border, split + border, 2), np.uint32)
    routes[..., :split, 0], routes[..., split:, 0] = (
        slopes + seat[unknown],
        slopes + seat[n * fields :],
    )
    routes[:, :fields, :split, 1] = row * (row_length(width) - 1) + width + column
    routes[:, :fields, split:, 1] = right + c * long + row
    routes[:, fields:, :split, 1] = bottom + b * long + column
    routes[:, fields:, split:, 1] = corner + b * (row_length(border - 1) - 1) + border - 1 + c
    ends = np.repeat(place[near].max(axis=(1, 2))[np.argsort(place)], fields) + fields - 1
    return place, routes.reshape(-1, 2), ends


_usual_routes = functools.lru_cache(maxsize=16)(_routes)


@stage
def assemble(jacobian: Jacobian, slopes: Array) -> None:
    """Sort the slopes of the equations into the four blocks."""
    entries, routes, flat = jacobian.entries, jacobian.routes, slopes.flat
    for k in range(len(entries)):
        entries[k] = 0.0
    for k in range(len(jacobian.ends)):
        jacobian.band.ends[k] = jacobian.ends[k]
    for k in range(len(routes)):
        entries[routes[k, 1]] += flat[routes[k, 0]]


@kernel
def factorise(jacobian: Jacobian) -> None:
    """Factorise the assembled matrix."""
    band, right, bottom, corner = jacobian[-4:]
    (border, long), size = right.shape, len(band.rows)
    factor(band)
    if not border:
        return
    sides = jacobian.sides
    for k in range(size):
        for c in range(LANES):
            sides[k, 0, c] = right[c, k] if c < border else 0.0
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
    (border, long), size = right.shape, len(band.rows)
    solve(band, x)
    for b in range(border):
        x[size + b] -= dot(bottom, b * long, x, 0, size)
    solve(corner, x[size:])
    for b in range(border):
        subtract_multiple(x, 0, right, b * long, size, x[size + b])

"""One time step as a system of equations, with its exact Jacobian.

A scheme supplies a single function, ``equations(step, own, old, vertices, whole, work, rows)``,
which returns the rate of dissipation:

- ``step`` is a STEP record, ``own`` a row of the scheme's own parameters, and ``old`` the polygon
  at the start of the step;
- ``vertices`` has a row of unknowns for each vertex, the first two being its velocity ΔX_i/Δt;
- ``whole`` is a row of the unknowns that belong to the whole curve;
- ``work`` is room for :func:`willmore_kit.gradients.differentiate`;
- ``rows[i]`` receives the equations of vertex i, then its share of each equation for the whole
  curve. The shares are summed.

The function is compiled for floats and for dual numbers. A slope in one unknown of every fifth
vertex gives many columns of the Jacobian at once. Taking the vertices in the order 0, N−1, 1,
N−2, … turns the cyclic band into a plain one, and a Schur complement deals with the border.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numba import uintp

from .._support.duals import LANES
from .._support.jit import address, call, kernel
from ..geometry import Array, Records, polygon_records
from ..gradients import BETWEEN
from .band import Band, factor, new_band, solve

#: ``length`` is that of the old polygon. A gap is the fixed value minus the old polygon's, so
#: that rounding errors are made good in the next step instead of adding up. ``carries`` is false
#: until a step has filled ``old[i].carried``.
STEP = np.dtype(
    [(name, float) for name in "dt c0 length length_gap area_gap".split()]
    + [("fix_length", bool), ("fix_area", bool), ("carries", bool)],
    align=True,
)


class Shape(NamedTuple):
    """The size of a scheme's system."""

    fields: int  # unknowns of each vertex
    border: int  # unknowns of the whole curve
    reach: int  # the equations of vertex i read the unknowns of i − reach … i + reach


class Arguments(NamedTuple):
    """A compiled ``equations``, and its arrays. ``vertices`` and ``whole`` are views of ``z``."""

    equations: int
    z: Array
    vertices: Array
    whole: Array
    work: Array
    rows: Array


class System(NamedTuple):
    """Everything that solving a step needs, allocated once for a run."""

    step: Records
    own: Array
    old: Records
    real: Arguments
    dual: Arguments  # ``rows`` has a first axis more, for the passes that the lanes need
    seat: Any  # the pass and the lane that carry the slope by each unknown
    reach: int
    place: Any  # the row of vertex i's first equation
    band: Band  # the Jacobian is [[band, right], [bottom, corner]]
    right: Array  # transposed; once factorised, band⁻¹ right
    bottom: Array
    corner: Band  # once factorised, the Schur complement
    x: Array  # a residual or a correction, in the band's order, then the border


def new_system(
    curve: Array, equations: Callable[..., float], shape: Shape, parameters: Sequence[float]
) -> System:
    """Allocate the system for a polygon, and compile the equations."""
    n, (fields, border, reach) = len(curve), shape
    size, i, groups = n * fields, np.arange(n), n // (2 * reach + 1)
    step, own, old = np.zeros(1, STEP), np.array([parameters], float), polygon_records(curve)
    # Vertices of one colour share no equation, and so can share a lane.
    colour = i - (-(-(i * groups // n) * n // groups))
    directions = np.append(border + fields * colour[:, None] + np.arange(fields), range(border))
    passes, lanes = np.divmod(directions.astype(int), LANES - 1)

    def arguments(rounds: tuple[int, ...], lanes: tuple[int, ...]) -> Arguments:
        z, work = _aligned(size + border, *lanes), _aligned(n, len(BETWEEN), *lanes)
        views = z[:size].reshape(n, fields, *lanes), z[None, size:], work
        rows = _aligned(*rounds, n, fields + border, *lanes)
        code = address(equations, step[0], own, old, *views, rows[0] if rounds else rows)
        return Arguments(code, z, *views, rows)

    return System(
        step=step,
        own=own,
        old=old,
        real=arguments((), ()),
        dual=arguments((passes.max() + 1,), (LANES,)),
        seat=np.column_stack([passes, lanes + 1]).astype(np.uintp),
        reach=reach,
        place=fields * np.minimum(2 * i, 2 * (n - i) - 1),
        band=new_band(size, fields * (2 * reach + 1) - 1),
        right=np.zeros((border, size)),
        bottom=np.zeros((border, size)),
        corner=new_band(border, max(border - 1, 0)),
        x=np.zeros(size + border),
    )


def _aligned(*shape: int) -> Array:
    """Zeros that begin on a cache line, so that no vector straddles two."""
    room = np.zeros(int(np.prod(shape)) + 8)
    start = -room.ctypes.data % 64 // 8
    return room[start : start + len(room) - 8].reshape(shape)


@kernel
def evaluate(system: System) -> float:
    """Put the residual into ``system.x``, and return the rate of dissipation."""
    code, _, vertices, whole, work, rows = system.real
    n, fields = vertices.shape
    rate: float = call(code, (system.step[0], system.own, system.old, vertices, whole, work, rows))
    for i in range(n):
        for e in range(fields):
            system.x[system.place[i] + e] = rows[i, e]
    for b in range(whole.size):
        total = 0.0
        for i in range(n):
            total += rows[i, fields + b]
        system.x[n * fields + b] = total
    return rate


@kernel
def linearise(system: System) -> None:
    """Fill the four blocks of the Jacobian at the current unknowns."""
    (code, z, vertices, whole, work, rows), seat = system.dual, system.seat
    for turn in range(len(rows)):
        for i in range(len(z)):
            z[i, 0], z[i, seat[i, 1]] = system.real.z[i], seat[i, 0] == turn
        call(code, (system.step[0], system.own, system.old, vertices, whole, work, rows[turn]))
    _fill_band(system)
    _fill_border(system)


@kernel
def _fill_band(system: System) -> None:
    """The slopes of each vertex's equations by the unknowns of its neighbours."""
    (n, fields), place, band = system.real.vertices.shape, system.place, system.band
    slopes, seat = system.dual.rows, system.seat
    for i in range(n):
        first = place[i]
        for row in range(first, first + fields):
            for column in range(band.rows.shape[1]):
                band.rows[uintp(row), column] = 0.0
        for near in range(i - system.reach, i + system.reach + 1):
            j = near - n if near >= n else near + n if near < 0 else near
            for f in range(fields):
                unknown, column = uintp(j * fields + f), place[j] + f - first + band.width
                turn, lane = seat[unknown, 0], seat[unknown, 1]
                for e in range(fields):
                    band.rows[uintp(first + e), uintp(column - e)] = slopes[turn, i, e, lane]


@kernel
def _fill_border(system: System) -> None:
    """The slopes by the whole curve's unknowns, and those of the whole curve's equations."""
    (n, fields), place, corner = system.real.vertices.shape, system.place, system.corner
    slopes, seat, border = system.dual.rows, system.seat, len(system.right)
    for b in range(border):
        for c in range(border):
            corner.rows[b, c - b + corner.width] = 0.0
    for i in range(n):
        for c in range(border):
            turn, lane = seat[uintp(n * fields + c), 0], seat[uintp(n * fields + c), 1]
            for e in range(fields):
                system.right[c, uintp(place[i] + e)] = slopes[turn, i, e, lane]
            for b in range(border):
                corner.rows[b, uintp(c - b + corner.width)] += slopes[
                    turn, i, uintp(fields + b), lane
                ]
        for f in range(fields):
            turn, lane = seat[uintp(i * fields + f), 0], seat[uintp(i * fields + f), 1]
            for b in range(border):
                total = 0.0
                for near in range(i - system.reach, i + system.reach + 1):
                    total += slopes[turn, near - n if near >= n else near, uintp(fields + b), lane]
                system.bottom[b, uintp(place[i] + f)] = total


@kernel
def factorise(system: System) -> None:
    """Factorise the Jacobian that :func:`linearise` left."""
    corner, (border, size) = system.corner, system.right.shape
    factor(system.band)
    for c in range(border):
        solve(system.band, system.right[c])
        for b in range(border):
            total = 0.0
            for i in range(size):
                total += system.bottom[b, i] * system.right[c, i]
            corner.rows[b, c - b + corner.width] -= total
    factor(corner)


@kernel
def divide(system: System) -> None:
    """Overwrite ``system.x`` with Jacobian⁻¹ x."""
    x, (border, size) = system.x, system.right.shape
    solve(system.band, x)
    for b in range(border):
        total = 0.0
        for i in range(size):
            total += system.bottom[b, i] * x[i]
        x[size + b] -= total
    solve(system.corner, x[size:])
    for b in range(border):
        value = x[size + b]
        for i in range(size):
            x[i] -= value * system.right[b, i]

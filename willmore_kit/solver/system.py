"""One time step as a system of equations, with its exact Jacobian.

A scheme supplies a single function, ``equations(step, old, u, g, mid, out)``:

- ``step`` is a STEP record, and ``old`` the polygon at the start of the step;
- ``u[i]`` are the unknowns of vertex i, of which the first two are its velocity ΔX_i/Δt;
- ``g`` are the unknowns that belong to the whole curve;
- ``mid`` is room for :func:`willmore_kit.gradients.differentiate`;
- ``out[i]`` receives the equations of vertex i, then its share of each equation for g (the
  shares are summed), and in the last column its share of the rate of dissipation.

The function is compiled for real and for complex numbers. A complex step in one unknown of every
fifth vertex then gives many columns of the Jacobian at once, exact to rounding. Taking the
vertices in the order 0, N−1, 1, N−2, … turns the cyclic band into a plain one, and a Schur
complement deals with the border that g adds.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numba
import numpy as np

from .._support.jit import kernel
from ..geometry import POLYGON, Array, Records, polygon_records
from ..gradients import BETWEEN, BETWEEN_COMPLEX
from .band import Band, factor, new_band, solve

#: ``length`` is that of the old polygon. A gap is the fixed value minus the old polygon's, so
#: that rounding errors are made good in the next step instead of adding up. ``moved`` is
#: false while ``mid`` is still valid from the previous call. ``carries`` is false until a
#: step has filled ``old[i].carried``.
STEP = np.dtype(
    [(name, float) for name in "dt c0 alpha length length_gap area_gap".split()]
    + [("fix_length", bool), ("fix_area", bool), ("moved", bool), ("carries", bool)],
    align=True,
)
_EPSILON = 2.0**-100


class Shape(NamedTuple):
    """The size of a scheme's system."""

    fields: int  # unknowns of each vertex
    border: int  # unknowns of the whole curve
    reach: int  # the equations of vertex i read the unknowns of i − reach … i + reach


class Arguments(NamedTuple):
    """The arrays that ``equations`` is called with. ``u`` and ``g`` are views of ``z``."""

    z: Any
    u: Any
    g: Any
    mid: Records
    out: Any


class System(NamedTuple):
    """Everything that solving a step needs, allocated once for a run."""

    step: Records
    old: Records
    real: Arguments
    stepped: Arguments  # their complex twins
    reach: int
    place: Any  # the row of vertex i's first equation
    colour: Any  # vertices of one colour share no equation
    slopes: Array  # of equation e of vertex i, by unknown f of a colour: [f, colour, i, e]
    band: Band  # the Jacobian is [[band, right], [bottom, corner]]
    right: Array  # transposed; once factorised, band⁻¹ right
    bottom: Array
    corner: Band  # once factorised, the Schur complement
    x: Array  # a residual or a correction, in the band's order, then the border


def new_system(curve: Array, shape: Shape) -> System:
    """Allocate the system for a polygon."""
    n, (fields, border, reach) = len(curve), shape
    size = n * fields

    def arguments(number: type, between: np.dtype[Any]) -> Arguments:
        z: Any = np.zeros(size + border, number)
        out: Any = np.zeros((n, fields + border + 1), number)
        return Arguments(z, z[:size].reshape(n, fields), z[size:], np.zeros(n, between), out)

    i = np.arange(n)
    groups = n // (2 * reach + 1)
    colour = i - (-(-(i * groups // n) * n // groups))  # the position within a group
    return System(
        step=np.ones(1, STEP),
        old=polygon_records(curve),
        real=arguments(float, BETWEEN),
        stepped=arguments(complex, BETWEEN_COMPLEX),
        reach=reach,
        place=fields * np.minimum(2 * i, 2 * (n - i) - 1),
        colour=colour,
        slopes=np.zeros((fields, colour.max() + 1, n, fields)),
        band=new_band(size, fields * (2 * reach + 1) - 1),
        right=np.zeros((border, size)),
        bottom=np.zeros((border, size)),
        corner=new_band(border, max(border - 1, 0)),
        x=np.zeros(size + border),
    )


def _signature(number: Any, between: np.dtype[Any]) -> Any:
    step, old, mid = (numba.from_dtype(dtype) for dtype in (STEP, POLYGON, between))
    return numba.void(step, old[::1], number[:, ::1], number[::1], mid[::1], number[:, ::1])


REAL_EQUATIONS = _signature(numba.float64, BETWEEN)
COMPLEX_EQUATIONS = _signature(numba.complex128, BETWEEN_COMPLEX)


@kernel
def evaluate(equations: Any, system: System) -> float:
    """Put the residual into ``system.x``, and return the rate of dissipation."""
    _, u, g, mid, out = system.real
    n, fields = u.shape
    equations(system.step[0], system.old, u, g, mid, out)
    for i in range(n):
        for e in range(fields):
            system.x[system.place[i] + e] = out[i, e]
    for b in range(len(g)):
        total = 0.0
        for i in range(n):
            total += out[i, fields + b]
        system.x[n * fields + b] = total
    rate = 0.0
    for i in range(n):
        rate += out[i, -1]
    return rate


@kernel
def linearise(equations: Any, system: System) -> None:
    """Fill the four blocks of the Jacobian at the current unknowns."""
    z, u, g, mid, out = system.stepped
    (n, fields), step = u.shape, system.step[0]
    for i in range(len(z)):
        z[i] = system.real.z[i]
    for c in range(len(g)):
        g[c] += 1j * _EPSILON
        equations(step, system.old, u, g, mid, out)
        g[c], step.moved = g[c].real, False
        for i in range(n):
            for e in range(fields):
                system.right[c, system.place[i] + e] = out[i, e].imag / _EPSILON
        for b in range(len(g)):
            total = 0.0
            for i in range(n):
                total += out[i, fields + b].imag / _EPSILON
            system.corner.rows[b, c - b + system.corner.width] = total
    for f in range(fields - 1, -1, -1):  # the velocities last, because they disturb mid
        step.moved = step.moved or f < 2
        for colour in range(system.slopes.shape[1]):
            for j in range(n):
                if system.colour[j] == colour:
                    u[j, f] += 1j * _EPSILON
            equations(step, system.old, u, g, mid, out)
            slopes = system.slopes[f, colour]
            for j in range(n):
                for e in range(fields):
                    slopes[j, e] = out[j, e].imag / _EPSILON
                if system.colour[j] == colour:
                    u[j, f] = u[j, f].real
                    for b in range(len(g)):
                        total = 0.0
                        for i in range(j - system.reach, j + system.reach + 1):
                            total += out[i - n if i >= n else i, fields + b].imag / _EPSILON
                        system.bottom[b, system.place[j] + f] = total
    _fill_band(system)


@kernel
def _fill_band(system: System) -> None:
    """Sort the slopes into the band in one pass, since at large N it does not fit in the cache."""
    (n, fields), place, width = system.real.u.shape, system.place, system.band.width
    for i in range(n):
        for e in range(fields):
            row = system.band.rows[place[i] + e]
            for j in range(len(row)):
                row[j] = 0.0
            for near in range(i - system.reach, i + system.reach + 1):
                j = near - n if near >= n else near
                first, colour = place[j] - (place[i] + e) + width, system.colour[j]
                for f in range(fields):
                    row[first + f] = system.slopes[f, colour, i, e]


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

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
vertex gives many columns of the Jacobian at once.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numba import uintp

from ..compiler.duals import LANES
from ..compiler.kernels import address, call, kernel, stage
from ..compiler.vectors import roomy
from ..geometry import Array, Indices, Records, polygon_records
from ..gradients import BETWEEN
from .barrier import Contact, new_contact
from .jacobian import Jacobian, Shape, assemble, new_jacobian, seats

#: ``length`` is that of the old polygon. A gap is the fixed value minus the old polygon's, so
#: that rounding errors are made good in the next step instead of adding up. ``carries`` is false
#: until a step has filled ``old[i].carried``. ``eta`` damps, and is 0 but in slow contact.
STEP = np.dtype(
    [(name, float) for name in "dt c0 eta length length_gap area_gap".split()]
    + [("fix_length", bool), ("fix_area", bool), ("carries", bool)],
    align=True,
)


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
    passes: Indices  # the pass and the lane that carry the slope by each unknown
    lanes: Indices
    jacobian: Jacobian
    x: Array  # a residual or a correction, in the band's order, then the border
    contact: Contact


def new_system(
    curve: Array,
    equations: Callable[..., float],
    shape: Shape,
    parameters: Sequence[float],
    contact: bool = False,
) -> System:
    """Allocate the system for a polygon, and compile the equations."""
    n = len(curve)
    fields, border, _ = shape
    size = n * fields
    step = np.zeros(1, STEP)
    own = np.array([parameters], float)
    old = polygon_records(curve)
    passes, lanes = seats(n, shape)

    def arguments(pass_axis: tuple[int, ...], lane_axis: tuple[int, ...]) -> Arguments:
        z = roomy(size + border, *lane_axis)
        vertices = z[:size].reshape(n, fields, *lane_axis)
        whole = z[None, size:]
        work = roomy(n, len(BETWEEN), *lane_axis)
        rows = roomy(*pass_axis, n, fields + border, *lane_axis)
        of_one_pass = rows[0] if pass_axis else rows
        code = address(equations, lane_axis, step[0], own, old, vertices, whole, work, of_one_pass)
        return Arguments(code, z, vertices, whole, work, rows)

    jacobian = new_jacobian(n, shape)
    x = roomy(size + border)
    return System(
        step=step,
        own=own,
        old=old,
        real=arguments((), ()),
        dual=arguments((passes.max() + 1,), (LANES,)),
        passes=passes,
        lanes=lanes,
        jacobian=jacobian,
        x=x,
        contact=new_contact(old, jacobian, x, contact),
    )


@kernel
def evaluate(system: System) -> float:
    """Put the residual into ``system.x``, and return the rate of dissipation."""
    code, _, vertices, whole, work, rows = system.real
    x = system.x
    place = system.jacobian.place
    n, fields = vertices.shape
    rate: float = call(code, (system.step[0], system.own, system.old, vertices, whole, work, rows))
    for e in range(fields):
        for i in range(n):
            x[uintp(place[i] + e)] = rows[i, e]
    for b in range(rows.shape[1] - fields):
        total = 0.0
        for i in range(n):
            total += rows[i, uintp(fields + b)]
        x[n * fields + b] = total
    _add_barrier(system, 0.0)
    return rate


@kernel
def linearise(system: System) -> None:
    """Assemble the Jacobian at the current unknowns."""
    code, z, vertices, whole, work, rows = system.dual
    for turn in range(len(rows)):
        for i in range(len(z)):
            z[i, 0] = system.real.z[i]
            z[i, uintp(system.lanes[i])] = system.passes[i] == turn
        call(code, (system.step[0], system.own, system.old, vertices, whole, work, rows[turn]))
    assemble(system.jacobian, rows, system.passes, system.lanes)
    _add_barrier(system, system.step[0].dt)


@stage
def _add_barrier(system: System, hessian: float) -> None:
    if system.contact.state[0].on:
        call(system.contact.add, (system.contact, system.old, system.jacobian, system.x, hessian))

"""One time step as a system of equations, with its exact Jacobian.

The solver first calls the kernel of the energy, ``kernel(step, constants, old, vertices, work)``,
which stores the discrete gradients in ``work``. Then it calls the scheme's function, which returns
the rate of dissipation: ``equations(step, constants, old, vertices, scalars, work, rows)``.

- ``step`` is a STEP record, and ``constants`` holds the parameters of the energy or the scheme;
- ``old`` is the polygon at the start of the step;
- ``vertices`` has a row of unknowns for each vertex, the first two being its velocity ΔX_i/Δt;
- ``scalars`` is a row of the unknowns that belong to the whole curve;
- ``work[i]`` holds the ``gradients.TERMS`` of vertex i;
- ``rows[i]`` receives the equations of vertex i, then its term of each equation for the whole
  curve. Those terms are summed over the vertices.

Both are compiled for floats and for dual numbers. A derivative by one unknown of every fifth
vertex gives many columns of the Jacobian at once.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numba import uintp

from ..compiler.duals import LANES
from ..compiler.kernels import address, call, inlined_in_ir, kernel
from ..compiler.vectors import aligned_zeros
from ..energies.rules import work_shape
from ..geometry import STEP, Array, Indices, Records, polygon_records
from .barrier import Contact, new_contact
from .jacobian import Jacobian, Shape, assemble, new_jacobian, seed_directions
from .problem import Problem
from .units import Units


class Arguments(NamedTuple):
    """The two compiled functions, and their arrays. ``vertices`` and ``scalars`` view ``z``."""

    gradient: int  # the addresses of the functions; this one is 0 if the scheme needs none
    equations: int
    z: Array
    vertices: Array
    scalars: Array
    work: Array
    rows: Array


class System(NamedTuple):
    """Everything that solving a step needs, allocated once for a run."""

    step: Records
    energy: Array  # the constants of the energy
    constants: Array  # and those of the scheme
    old: Records
    real: Arguments
    dual: Arguments  # ``rows`` has an extra first axis, for the passes
    passes: Indices  # the pass and the lane that carry the derivative by each unknown
    lanes: Indices
    jacobian: Jacobian
    x: Array  # a residual or a correction, in the band's order, then the border
    contact: Contact


def new_system(
    problem: Problem,
    units: Units,
    equations: Callable[..., float],
    shape: Shape,
    parameters: Sequence[float] = (),
    contact: bool = False,
    needs_gradient: bool = True,
) -> System:
    """Allocate the system for the polygon ``units.curve``, and compile its functions."""
    n = len(units.curve)
    fields, border, _ = shape
    size = n * fields
    step = np.zeros(1, STEP)
    step["c0"] = problem.energy.c0 * units.length
    step["fix_length"], step["fix_area"] = problem.fixed
    step["slides"] = problem.slides
    step["diffuses"] = problem.diffuses
    step["drag"] = step["rigidity"] = step["least_rigidity"] = step["convexity"] = 1.0
    energy = problem.energy.constants(units.origin, units.length, units.density)
    constants = np.array([parameters], float)
    old = polygon_records(units.curve, problem.ends)
    passes, lanes = seed_directions(n, shape)

    def arguments(pass_axis: tuple[int, ...], lane_axis: tuple[int, ...]) -> Arguments:
        z = aligned_zeros(size + border, *lane_axis)
        vertices = z[:size].reshape(n, fields, *lane_axis)
        scalars = z[None, size:]
        work = aligned_zeros(*work_shape(n, energy), *lane_axis)
        rows = aligned_zeros(*pass_axis, n, fields + border, *lane_axis)
        of_one_pass = rows[0] if pass_axis else rows
        code = address(
            equations, lane_axis, step[0], constants, old, vertices, scalars, work, of_one_pass
        )
        gradient = 0
        if needs_gradient:
            kernel = problem.energy.kernel
            gradient = address(kernel, lane_axis, step[0], energy, old, vertices, work)
        return Arguments(gradient, code, z, vertices, scalars, work, rows)

    jacobian = new_jacobian(n, shape)
    x = aligned_zeros(size + border)
    return System(
        step=step,
        energy=energy,
        constants=constants,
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
    rows = system.real.rows
    x = system.x
    row_of = system.jacobian.row_of
    n, fields = system.real.vertices.shape
    rate = _equations(system, system.real, rows)
    for e in range(fields):
        for i in range(n):
            x[uintp(row_of[i] + e)] = rows[i, e]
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
    z, rows = system.dual.z, system.dual.rows
    for turn in range(len(rows)):
        for i in range(len(z)):
            z[i, 0] = system.real.z[i]
            z[i, uintp(system.lanes[i])] = system.passes[i] == turn
        _equations(system, system.dual, rows[turn])
    assemble(system.jacobian, rows, system.passes, system.lanes)
    _add_barrier(system, system.step[0].dt)


@inlined_in_ir
def _equations(system: System, arguments: Arguments, rows: Array) -> float:
    """Compute the discrete gradients, and then the equations. Return the rate of dissipation."""
    step, old = system.step[0], system.old
    gradient, equations, _, vertices, scalars, work, _ = arguments
    if gradient:
        call(gradient, (step, system.energy, old, vertices, work))
    return float(call(equations, (step, system.constants, old, vertices, scalars, work, rows)))


@inlined_in_ir
def _add_barrier(system: System, hessian: float) -> None:
    if system.contact.state[0].on:
        call(system.contact.add, (system.contact, system.old, system.jacobian, system.x, hessian))

"""One time step as a system of equations, with its exact Jacobian.

A scheme supplies a single function, which returns the rate of dissipation:
``equations(step, constants, old, vertices, scalars, work, rows)``.

- ``step`` is a STEP record, and ``constants`` a row of the scheme's own parameters;
- ``old`` is the polygon at the start of the step;
- ``vertices`` has a row of unknowns for each vertex, the first two being its velocity ΔX_i/Δt;
- ``scalars`` is a row of the unknowns that belong to the whole curve;
- ``work`` is a work array for :func:`willmore_kit.gradients.differentiate`;
- ``rows[i]`` receives the equations of vertex i, then its term of each equation for the whole
  curve. Those terms are summed over the vertices.

The function is compiled for floats and for dual numbers. A derivative by one unknown of every fifth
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
from ..energies import rules
from ..geometry import Array, Indices, Records, polygon_records
from ..gradients import MIDPOINT_TERMS
from .barrier import Contact, new_contact
from .jacobian import Jacobian, Shape, assemble, new_jacobian, seed_directions

#: The constants of one step. ``length`` is that of the old polygon. A gap is the conserved value
#: minus that of the old polygon, so that rounding errors are corrected instead of accumulating.
#: ``carries`` is false until a step has filled ``old[i].carried``. ``eta`` is the damping, which is
#: 0 except in slow contact. The rest serve an Energy: monitor.py measures its ``energy``, the size
#: of that for ``stop_eps``, its ``rigidity`` and its mean ∂²f/∂k². ``left_domain`` is set when the
#: formula has had no value. ``slides`` says that sliding along the curve is a real motion.
STEP = np.dtype(
    [(name, float) for name in "dt c0 eta length length_gap area_gap".split()]
    + [(name, float) for name in "energy energy_size rigidity convexity".split()]
    + [(name, bool) for name in "fix_length fix_area carries left_domain slides".split()],
    align=True,
)


class Arguments(NamedTuple):
    """A compiled ``equations``, and its arrays. ``vertices`` and ``scalars`` are views of ``z``."""

    equations: int
    z: Array
    vertices: Array
    scalars: Array
    work: Array
    rows: Array


class System(NamedTuple):
    """Everything that solving a step needs, allocated once for a run."""

    step: Records
    constants: Array
    old: Records
    real: Arguments
    dual: Arguments  # ``rows`` has an extra first axis, for the passes
    passes: Indices  # the pass and the lane that carry the derivative by each unknown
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
    formula: Array | None = None,
) -> System:
    """Allocate the system for a polygon, and compile the equations.

    ``formula`` holds the constants of an Energy, as energies/rules.py reads them.
    """
    n = len(curve)
    fields, border, _ = shape
    size = n * fields
    step = np.zeros(1, STEP)
    step["rigidity"] = 1.0
    constants = np.array([parameters], float)
    if formula is not None:
        constants = formula
        constants[0, : len(parameters)] = parameters
        step["slides"] = constants[1].view(rules.FRAME)["has_u"]
    old = polygon_records(curve)
    passes, lanes = seed_directions(n, shape)

    def arguments(pass_axis: tuple[int, ...], lane_axis: tuple[int, ...]) -> Arguments:
        z = aligned_zeros(size + border, *lane_axis)
        vertices = z[:size].reshape(n, fields, *lane_axis)
        scalars = z[None, size:]
        work = aligned_zeros(*work_shape(n, formula), *lane_axis)
        rows = aligned_zeros(*pass_axis, n, fields + border, *lane_axis)
        of_one_pass = rows[0] if pass_axis else rows
        code = address(
            equations, lane_axis, step[0], constants, old, vertices, scalars, work, of_one_pass
        )
        return Arguments(code, z, vertices, scalars, work, rows)

    jacobian = new_jacobian(n, shape)
    x = aligned_zeros(size + border)
    return System(
        step=step,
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


def work_shape(n: int, formula: Array | None) -> tuple[int, int]:
    """Return the rows and the columns of the work array, for the bending energy or a formula."""
    if formula is None:
        return n, len(MIDPOINT_TERMS)
    return n + rules.VARIABLE_COUNT + len(formula), len(rules.TERMS)


@kernel
def evaluate(system: System) -> float:
    """Put the residual into ``system.x``, and return the rate of dissipation."""
    code, _, vertices, scalars, work, rows = system.real
    x = system.x
    row_of = system.jacobian.row_of
    n, fields = vertices.shape
    rate: float = call(
        code, (system.step[0], system.constants, system.old, vertices, scalars, work, rows)
    )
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
    code, z, vertices, scalars, work, rows = system.dual
    for turn in range(len(rows)):
        for i in range(len(z)):
            z[i, 0] = system.real.z[i]
            z[i, uintp(system.lanes[i])] = system.passes[i] == turn
        call(
            code,
            (system.step[0], system.constants, system.old, vertices, scalars, work, rows[turn]),
        )
    assemble(system.jacobian, rows, system.passes, system.lanes)
    _add_barrier(system, system.step[0].dt)


@inlined_in_ir
def _add_barrier(system: System, hessian: float) -> None:
    if system.contact.state[0].on:
        call(system.contact.add, (system.contact, system.old, system.jacobian, system.x, hessian))

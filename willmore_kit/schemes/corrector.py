"""Newton's method for an equilibrium of ``EqualEdges``, at a fixed parameter or along a branch.

An iteration is a very long time step, whose drag only removes the rigid motions. Along a branch the
parameter is one more unknown, and the correction must be normal to a given direction. That is
Keller's pseudo-arclength method, and costs one more solve with the same factorisation.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.duals import named, names
from ..compiler.kernels import inlined_in_ir, kernel
from ..geometry import Array, update_geometry
from ..geometry.records import CLAMPED, INSIDE, PINNED
from ..solver.jacobian import factorise, solve
from ..solver.newton import correction_norms
from ..solver.system import System, evaluate, linearise
from .equal_edges import SCALARS, VERTEX

#: All that a parameter can change, in the solver's units. The constants of the energy follow.
INPUTS = names("length area c0 first_x first_y first_angle last_x last_y last_angle")
_CONSTANTS = len(INPUTS)
#: The change of the parameter in a central difference, times the number of vertices.
_DIFFERENCE = 5e-3


class Path(NamedTuple):
    """How the problem depends on the parameter. Without a parameter, ``normal`` has no rows.

    ``normal`` and ``tangent`` have a row (x, y, ν) for each vertex, and then (parameter, μ, 0).
    """

    inputs: Array  # the INPUTS, their derivative by the parameter, and a row to work in
    normal: Array  # of the hyperplane in which the solution must lie
    tangent: Array  # receives the derivative of the solution by the parameter
    response: Array  # the same, in the order of the band
    small: float = 1e-5  # after a correction below this fraction of L, the last Jacobian will do


def correct(system: System, path: Path, count: int, fraction: float) -> float:
    """Iterate up to ``count`` times. Return the change of the parameter, or NaN on failure.

    With a ``fraction`` of 0, only the multipliers are corrected.
    """
    x, response = system.x, path.response
    previous = np.inf
    largest = 0.0
    shift = 0.0
    for _ in range(count):
        # Where a branch bends sharply, all corrections are small, and the Jacobian still changes.
        is_fresh = previous > min(path.small, 0.01 * largest)
        if is_fresh and len(path.normal):
            _derivative(system, path, shift)
        _residual(system, path.inputs, shift)
        if is_fresh:
            linearise(system)
            factorise(system.jacobian)
        solve(system.jacobian, x)
        change = 0.0
        if len(path.normal):
            if is_fresh:
                solve(system.jacobian, response)
            change = _stay_in_the_plane(system, path)
        size, strain = correction_norms(system)
        size += abs(change)
        if not size < np.inf:
            break
        damping = 0.3 / strain if fraction * strain > 0.3 else 1.0
        _move(system, fraction * damping, damping)
        shift += damping * change
        # What remains may be round-off, or a slow drift in a direction in which nothing holds it.
        is_rounding = 0.5 * previous < size and min(size, strain + abs(change)) < 1e-7
        if fraction and (size < 1e-10 or is_rounding):
            _residual(system, path.inputs, shift)  # for the reactions
            return shift
        previous, largest = size, max(largest, size)
    return np.nan


@kernel
def _residual(system: System, inputs: Array, shift: float) -> None:
    """Put the residual into ``system.x``, for the parameter changed by ``shift``."""
    step, old = system.step[0], system.old
    for j in range(inputs.shape[1]):
        inputs[2, j] = inputs[0, j] + shift * inputs[1, j]
    for j in range(system.energy.size):
        system.energy.flat[j] = inputs[2, _CONSTANTS + j]
    given = named(inputs, INPUTS)[2]
    for end, x, y, angle in (
        (old[0], given.first_x, given.first_y, given.first_angle),
        (old[-1], given.last_x, given.last_y, given.last_angle),
    ):
        if end.support >= PINNED:
            end.x, end.y = x, y
        if end.support == CLAMPED:
            end.Tx, end.Ty = math.cos(angle), math.sin(angle)
    step.c0 = given.c0
    step.energy, step.length, area, _ = update_geometry(old, step.c0)
    step.length_gap = given.length - step.length
    step.area_gap = given.area - area
    evaluate(system)
    # A step sees the force half way along ΔX, but the constraints at its end. Halving the force's
    # residual evens that out, and halves the multipliers' correction with it.
    for row in system.jacobian.row_of:
        system.x[row] *= 0.5
        system.x[row + 1] *= 0.5
    # So must the equations be halved that only set a multiplier to 0.
    first_sum = system.real.vertices.size
    system.x[first_sum] *= 1.0 if step.fix_length else 0.5
    system.x[first_sum + 1] *= 1.0 if step.fix_area else 0.5
    system.x[system.jacobian.row_of[0] + 2] *= 1.0 if old[0].support == INSIDE else 0.5


@inlined_in_ir
def _derivative(system: System, path: Path, shift: float) -> None:
    """Put the derivative of the residual by the parameter into ``path.response``."""
    delta = _DIFFERENCE / len(system.old)
    for side in (1.0, -1.0):
        _residual(system, path.inputs, shift + side * delta)
        for i in range(len(system.x)):
            earlier = path.response[i] if side < 0.0 else 0.0
            path.response[i] = earlier + side * system.x[i] / (2.0 * delta)


@inlined_in_ir
def _stay_in_the_plane(system: System, path: Path) -> float:
    """Return the change of the parameter that keeps the correction in the plane, and include it."""
    _, normal, tangent, response, _ = path
    x, dt = system.x, system.step[0].dt
    slope = named(path.inputs, INPUTS)[1]
    n = len(system.old)
    across, along = 0.0, normal[n, 0]
    for i in range(n):
        row = system.jacobian.row_of[i]
        tangent[i, 0], tangent[i, 1] = -dt * response[row], -dt * response[row + 1]
        if system.old[i].support >= PINNED:
            tangent[i, 0] = slope.last_x if i else slope.first_x
            tangent[i, 1] = slope.last_y if i else slope.first_y
        tangent[i, 2] = -2.0 * response[row + 2]
        across += dt * (normal[i, 0] * x[row] + normal[i, 1] * x[row + 1])
        along += normal[i, 0] * tangent[i, 0] + normal[i, 1] * tangent[i, 1]
    tangent[n, 0] = 1.0
    tangent[n, 1] = -2.0 * named(response[None, 3 * n :], SCALARS)[0].mu
    for i in range(len(x)):
        x[i] += across / along * response[i]
    return across / along


@inlined_in_ir
def _move(system: System, of_vertices: float, of_multipliers: float) -> None:
    """Apply these fractions of the correction in ``system.x``."""
    step, old, x = system.step[0], system.old, system.x
    vertices = named(system.real.vertices, VERTEX)
    whole = named(system.real.scalars, SCALARS)[0]
    for i in range(len(old)):
        change = named(x[None, system.jacobian.row_of[i] :], VERTEX)[0]
        if old[i].support < PINNED:
            old[i].x -= of_vertices * step.dt * change.Vx
            old[i].y -= of_vertices * step.dt * change.Vy
        vertices[i].nu -= 2.0 * of_multipliers * change.nu
    last = named(x[None, len(x) - system.real.scalars.size :], SCALARS)[0]
    whole.mu = whole.mu - 2.0 * of_multipliers * last.mu
    if old[0].support >= PINNED or old[-1].support >= PINNED:
        whole.slide = vertices[1].nu
    for i in range(len(old) if step.diffuses else 0):  # at rest, the potential is uniform
        vertices[i].mu = whole.mu
    if not step.slides:  # if it does, σ is a speed, which is 0 at rest
        whole.sigma = whole.sigma - 2.0 * of_multipliers * last.sigma

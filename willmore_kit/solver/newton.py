"""Newton's method for one time step. It reuses a factorisation for as long as that is cheaper."""

from __future__ import annotations

import numpy as np
from numba import uintp

from ..compiler.duals import Record
from ..compiler.kernels import call, inlined, inlined_in_ir, kernel
from ..geometry.records import INSIDE
from .barrier import restart
from .jacobian import factorise, solve
from .system import System, evaluate, linearise

#: Newton's method has converged when the remaining error, relative to the length of the curve, is
#: below TOLERANCE, which is the rounding of the vertices; or when it is below FLOOR, and rounding
#: in the residual keeps it from falling further.
TOLERANCE = 1e-16
FLOOR = 1e-13
#: In a very long step the round-off of the forces, which is this fraction of them, moves the curve
#: as a whole by more than FLOOR. That move is then the floor, up to _HIGHEST_FLOOR.
_FORCE_ROUND_OFF = 1e-14
_HIGHEST_FLOOR = 1e-6
#: A new Jacobian costs about as much as this many iterations with an old one.
_JACOBIAN_COST = 20
#: An old Jacobian is recomputed when a correction is more than this fraction of the previous one.
_SLOW_CONTRACTION = 0.2
#: No correction changes an edge by more than this fraction, so the polygon cannot turn inside out.
_MAX_STRAIN = 0.5
_ITERATIONS = 100

#: The state of Newton's method. ``dt`` is the step size of the current factorisation, or 0 if there
#: is none. ``extra_iterations`` counts those that a new factorisation would have saved. ``rate`` is
#: the rate of dissipation of the solution.
NEWTON = np.dtype(
    [
        ("dt", float),
        ("rate", float),
        ("extra_iterations", int),
        ("iterations", int),
        ("jacobians", int),
    ],
    align=True,
)


@kernel
def newton(system: System, memory: Record, max_jacobians: int) -> bool:
    """Solve from the guess in ``system.real.z``, and return whether that converged."""
    refresh = memory.dt != system.step[0].dt or memory.extra_iterations > _JACOBIAN_COST
    jacobians = 0
    age = 0  # the corrections made with the present Jacobian
    last_size = 0.0
    last_ratio = 1.0
    floor = _floor(system.step[0])
    iterations = _ITERATIONS if _limit_guess(system) else 0
    for _ in range(iterations):
        rate = evaluate(system)
        if refresh:
            if jacobians == max_jacobians or not _refresh_jacobian(system, memory):
                break
            jacobians += 1
            age = 0
        solve(system.jacobian, system.x)
        memory.iterations += 1
        size, strain = correction_norms(system)
        if not size < np.inf:
            break

        # The contraction ratio. It is unknown for the first correction with a new Jacobian.
        ratio = size / last_size if last_size > 0.0 and not refresh else 0.0
        is_rounding = jacobians > 0 and size < floor and ratio > 0.5
        misleads = ratio > 1.0 or strain > _MAX_STRAIN
        if misleads and not refresh and not is_rounding:
            refresh = True  # and drop this correction
            continue

        fraction = _correct(system, _MAX_STRAIN / strain if strain > _MAX_STRAIN else 1.0)
        if fraction == 0.0:
            break
        age += 1
        memory.extra_iterations += age > 2  # a fresh Jacobian needs about two corrections
        known_ratio = ratio if age > 1 else 1.0
        is_solved = is_rounding or _converged(len(system.old), size, known_ratio, last_ratio)
        if fraction == 1.0 and is_solved:
            holds = _is_rate_current(system.step[0], rate, size)
            if system.contact.state[0].count or system.old[0].support != INSIDE:
                holds = False  # the barrier's energy and the reactions must be current too
            memory.rate = rate if holds else evaluate(system)
            return True
        is_slow = ratio > _SLOW_CONTRACTION and (size > floor or jacobians == 0)
        refresh = fraction < 1.0 or is_slow
        last_size = size
        last_ratio = known_ratio
    memory.dt = 0.0
    return False


@inlined_in_ir
def _refresh_jacobian(system: System, memory: Record) -> bool:
    """Assemble and factorise the Jacobian. Return False if a contact lies outside the band."""
    linearise(system)
    if system.contact.state[0].outside_band:
        return False
    factorise(system.jacobian)
    memory.dt = system.step[0].dt
    memory.extra_iterations = 0
    memory.jacobians += 1
    return True


@inlined_in_ir
def _limit_guess(system: System) -> bool:
    """With contact, shorten the initial guess until it is safe. Return False if no part is."""
    if not system.contact.state[0].on:
        return True
    restart(system.contact, system.old)
    fraction = _safe_fraction(system, 0.0)
    vertices = system.real.vertices
    for i in range(len(vertices)):
        vertices[i, 0], vertices[i, 1] = fraction * vertices[i, 0], fraction * vertices[i, 1]
    return fraction > 0.0


@kernel
def _safe_fraction(system: System, fraction: float) -> float:
    """Return the safe fraction of the move to the unknowns minus ``fraction`` of the correction."""
    V = system.real.vertices
    old = system.old
    x = system.x
    dt = system.step[0].dt
    for i in range(len(old)):
        row = system.jacobian.row_of[i]
        Cx, Cy = (
            (x[row], x[row + 1]) if fraction else (0.0, 0.0)
        )  # x may hold NaN while it is unused
        system.contact.target[i, 0] = old[i].x + dt * (V[i, 0] - fraction * Cx)
        system.contact.target[i, 1] = old[i].y + dt * (V[i, 1] - fraction * Cy)
    return float(call(system.contact.approach, (system.contact,)))


@inlined_in_ir
def _correct(system: System, fraction: float) -> float:
    """Apply ``fraction`` of the correction, or less near contact. Return the fraction used."""
    if system.contact.state[0].on:
        fraction *= _safe_fraction(system, fraction)
    vertices = system.real.vertices
    z = system.real.z
    x = system.x
    for f in range(vertices.shape[1]):
        for i in range(len(vertices)):
            vertices[i, f] -= fraction * x[uintp(system.jacobian.row_of[i] + f)]
    for b in range(vertices.size, len(z)):
        z[b] -= fraction * x[b]
    return fraction


@inlined
def _floor(step: Record) -> float:
    """Return the size of a correction, relative to L, that round-off in the residual can cause."""
    radius = step.length / (2.0 * np.pi)
    force = (step.rigidity / (radius * radius) + abs(step.energy) / step.length) / radius
    speed = force / (radius * radius) if step.diffuses else force
    return float(min(max(_FORCE_ROUND_OFF * speed * step.dt / step.length, FLOOR), _HIGHEST_FLOOR))


@inlined
def _is_rate_current(step: Record, rate: float, size: float) -> bool:
    """Return whether the rate of dissipation from before the last correction is still accurate.

    It is if the dissipation has changed by less than the round-off in the energy of a circle, and
    by less than 1e-9 of itself. The equations then need not be evaluated again.
    """
    if step.diffuses:  # its rate depends on μ, whose correction is not part of ``size``
        return False
    change = 2.0 * np.sqrt(rate * step.length) * size * step.length
    return bool(change * step.length < 1e-14 and change < 1e-9 * rate * step.dt)


@inlined
def _converged(n: int, size: float, ratio: float, last_ratio: float) -> bool:
    """Return whether the error left after a correction, about size · ratio, is negligible."""
    tolerance = TOLERANCE * min(1.0, 256 / n)  # short edges bring large multipliers
    rate = (
        ratio if size < FLOOR else max(ratio, last_ratio)
    )  # a single small ratio may be a coincidence
    return size < tolerance or size * rate < tolerance * (1.0 - rate)


@kernel
def correction_norms(system: System) -> tuple[float, float]:
    """Return the largest move of a vertex relative to L, and the largest strain of an edge."""
    x = system.x
    row_of = system.jacobian.row_of
    step = system.step[0]
    size = strain = check = 0.0
    for i in range(len(row_of)):
        a, b = row_of[i], row_of[i - 1]
        move = abs(x[a]) + abs(x[a + 1])
        r = system.old[i].r
        change = (abs(x[a] - x[b]) + abs(x[a + 1] - x[b + 1])) / r if r > 0.0 else 0.0
        size = move if move > size else size
        strain = change if change > strain else strain
        check += 0.0 * move  # carries a NaN past the comparisons
    return (size + check) * step.dt / step.length, strain * step.dt

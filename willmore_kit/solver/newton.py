"""Newton's method for one time step, keeping a factorisation for as long as it pays."""

from __future__ import annotations

import numpy as np
from numba import uintp

from ..compiler.duals import Record
from ..compiler.kernels import call, inlined, kernel, stage
from .barrier import restart
from .jacobian import divide, factorise
from .system import System, evaluate, linearise

#: A step is solved when what is left to correct, as a share of the curve's length, is below
#: TOLERANCE, which is the rounding of the vertices themselves; or when it is below FLOOR and
#: rounding in the residual keeps it from falling further.
TOLERANCE = 1e-16
FLOOR = 1e-13
#: A new Jacobian costs about as much as this many iterations with an old one.
_JACOBIAN_COST = 20
#: An old Jacobian is renewed once a correction is more than this share of the one before.
_SLOW = 0.2
#: No correction changes an edge by more than this share, so the polygon cannot turn inside out.
_MOST_STRAIN = 0.5
_ITERATIONS = 100

#: ``dt`` is the step that the factorisation was made for (0 for none), and ``debt`` counts the
#: iterations that a fresh one would have saved since. ``rate`` is the solution's rate of
#: dissipation.
NEWTON = np.dtype(
    [("dt", float), ("rate", float), ("debt", int), ("iterations", int), ("jacobians", int)],
    align=True,
)


@kernel
def newton(system: System, memory: Record, patience: int) -> bool:
    """Solve from the guess in ``system.real.z``, with at most ``patience`` new Jacobians."""
    renew = memory.dt != system.step[0].dt or memory.debt > _JACOBIAN_COST
    jacobians = 0
    age = 0  # the corrections made with the present Jacobian
    last_size = 0.0
    last_ratio = 1.0
    iterations = _ITERATIONS if _admit_guess(system) else 0
    for _ in range(iterations):
        rate = evaluate(system)
        if renew:
            if jacobians == patience or not _renew(system, memory):
                break
            jacobians += 1
            age = 0
        divide(system.jacobian, system.x)
        memory.iterations += 1
        size, strain = measure(system)
        if not size < np.inf:
            break

        # How fast the corrections shrink. A new Jacobian has no such record yet.
        ratio = size / last_size if last_size > 0.0 and not renew else 0.0
        is_rounding = jacobians > 0 and size < FLOOR and ratio > 0.5
        misleads = ratio > 1.0 or strain > _MOST_STRAIN
        if misleads and not renew and not is_rounding:
            renew = True  # and drop this correction
            continue

        share = _correct(system, _MOST_STRAIN / strain if strain > _MOST_STRAIN else 1.0)
        if share == 0.0:
            break
        age += 1
        memory.debt += age > 2  # a fresh Jacobian needs about two corrections
        known_ratio = ratio if age > 1 else 1.0
        is_solved = is_rounding or _converged(len(system.old), size, known_ratio, last_ratio)
        if share == 1.0 and is_solved:
            holds = _still_holds(system.step[0], rate, size) and not system.contact.state[0].count
            memory.rate = rate if holds else evaluate(system)
            return True
        is_slow = ratio > _SLOW and (size > FLOOR or jacobians == 0)
        renew = share < 1.0 or is_slow
        last_size = size
        last_ratio = known_ratio
    memory.dt = 0.0
    return False


@stage
def _renew(system: System, memory: Record) -> bool:
    """Make and factorise the Jacobian at the current unknowns, unless a contact misses the band."""
    linearise(system)
    if system.contact.state[0].misfit:
        return False
    factorise(system.jacobian)
    memory.dt = system.step[0].dt
    memory.debt = 0
    memory.jacobians += 1
    return True


@stage
def _admit_guess(system: System) -> bool:
    """With contact, shorten the guessed move until it is safe. Tell whether any of it is."""
    if not system.contact.state[0].on:
        return True
    restart(system.contact, system.old)
    share = _safe_share(system, 0.0)
    vertices = system.real.vertices
    for i in range(len(vertices)):
        vertices[i, 0], vertices[i, 1] = share * vertices[i, 0], share * vertices[i, 1]
    return share > 0.0


@kernel
def _safe_share(system: System, share: float) -> float:
    """How far the polygon may go towards the unknowns less a share of the correction."""
    V = system.real.vertices
    old = system.old
    x = system.x
    dt = system.step[0].dt
    for i in range(len(old)):
        row = system.jacobian.place[i]
        Cx, Cy = (x[row], x[row + 1]) if share else (0.0, 0.0)  # x may hold NaN while it is unused
        system.contact.target[i, 0] = old[i].x + dt * (V[i, 0] - share * Cx)
        system.contact.target[i, 1] = old[i].y + dt * (V[i, 1] - share * Cy)
    return float(call(system.contact.approach, (system.contact,)))


@stage
def _correct(system: System, share: float) -> float:
    """Apply a share of the correction in ``system.x``, or less near contact. Return how much."""
    if system.contact.state[0].on:
        share *= _safe_share(system, share)
    vertices = system.real.vertices
    z = system.real.z
    x = system.x
    for f in range(vertices.shape[1]):
        for i in range(len(vertices)):
            vertices[i, f] -= share * x[uintp(system.jacobian.place[i] + f)]
    for b in range(vertices.size, len(z)):
        z[b] -= share * x[b]
    return share


@inlined
def _still_holds(step: Record, rate: float, size: float) -> bool:
    """Whether the last correction changed the step's dissipation by less than the rounding of a
    circle's energy, and by less than 1e-9 of itself. If so, the equations need no last pass."""
    change = 2.0 * np.sqrt(rate * step.length) * size * step.length
    return bool(change * step.length < 1e-14 and change < 1e-9 * rate * step.dt)


@inlined
def _converged(n: int, size: float, ratio: float, last_ratio: float) -> bool:
    """Whether what is left after a correction of this size, about size · ratio, is negligible."""
    tolerance = TOLERANCE * min(1.0, 256 / n)  # short edges bring large multipliers
    rate = ratio if size < FLOOR else max(ratio, last_ratio)  # one ratio alone may be luck
    return size < tolerance or size * rate < tolerance * (1.0 - rate)


@kernel
def measure(system: System) -> tuple[float, float]:
    """How far the correction moves a vertex, over L; and how much it changes an edge, over r."""
    x = system.x
    place = system.jacobian.place
    step = system.step[0]
    size = strain = check = 0.0
    for i in range(len(place)):
        a, b = place[i], place[i - 1]
        move = abs(x[a]) + abs(x[a + 1])
        change = (abs(x[a] - x[b]) + abs(x[a + 1] - x[b + 1])) / system.old[i].r
        size = move if move > size else size
        strain = change if change > strain else strain
        check += 0.0 * move  # carries a NaN past the comparisons
    return (size + check) * step.dt / step.length, strain * step.dt

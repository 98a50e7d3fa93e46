"""Newton's method for one time step, keeping a factorisation for as long as it pays."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._support.jit import inlined, kernel
from .system import System, divide, evaluate, factorise, linearise

#: A step is solved when what is left to correct, as a share of the curve's length, is below
#: TOLERANCE, which is the rounding of the vertices themselves; or when it is below FLOOR and
#: rounding in the residual keeps it from falling further.
TOLERANCE = 1e-16
FLOOR = 1e-13
#: A new Jacobian costs about as much as this many iterations with an old one.
_JACOBIAN_COST = 20
_SLOW = 0.2
_ITERATIONS = 100

#: ``dt`` is the step that the factorisation was made for (0 for none), and ``debt`` counts the
#: iterations that a fresh one would have saved since.
NEWTON = np.dtype(
    [("dt", float), ("debt", int), ("iterations", int), ("jacobians", int)], align=True
)


@kernel
def newton(system: System, memory: Any, patience: int) -> bool:
    """Solve from the guess in ``system.real.z``, with at most ``patience`` new Jacobians."""
    renew = memory.dt != system.step[0].dt or memory.debt > _JACOBIAN_COST
    previous, last_ratio, made, age = 0.0, 1.0, 0, 0
    for _ in range(_ITERATIONS):
        evaluate(system)
        if renew:
            if made == patience:
                break
            _renew(system, memory)
            made, age = made + 1, 0
        divide(system)
        memory.iterations += 1
        size, strain = _measure(system)
        if not size < np.inf:
            break
        ratio = size / previous if previous > 0.0 and not renew else 0.0
        stalled = made > 0 and size < FLOOR and ratio > 0.5
        if not renew and not stalled and (ratio > 1.0 or strain > 0.5):
            renew = True  # the old Jacobian misleads: drop this correction
            continue
        # Change no edge by more than half its length, so that the polygon cannot turn inside out.
        share = _correct(system, 0.5 / strain if strain > 0.5 else 1.0)
        age += 1
        memory.debt += age > 2
        if stalled or _converged(len(system.old), size, ratio if age > 1 else 1.0, last_ratio):
            return True
        renew = share < 1.0 or (ratio > _SLOW and (size > FLOOR or made == 0))
        previous, last_ratio = size, ratio if age > 1 else 1.0
    memory.dt = 0.0
    return False


@kernel
def _renew(system: System, memory: Any) -> None:
    """Make and factorise the Jacobian at the current unknowns."""
    linearise(system)
    factorise(system)
    memory.dt, memory.debt = system.step[0].dt, 0
    memory.jacobians += 1


@kernel
def _correct(system: System, share: float) -> float:
    """Apply a share of the correction in ``system.x``, and return that share."""
    vertices, z, x = system.real.vertices, system.real.z, system.x
    for i in range(len(vertices)):
        for f in range(vertices.shape[1]):
            vertices[i, f] -= share * x[system.place[i] + f]
    for b in range(vertices.size, len(z)):
        z[b] -= share * x[b]
    return share


@inlined
def _converged(n: int, size: float, ratio: float, last_ratio: float) -> bool:
    """Whether what is left after a correction of this size, about size · ratio, is negligible."""
    tolerance = TOLERANCE * min(1.0, 256 / n)  # short edges bring large multipliers
    rate = ratio if size < FLOOR else max(ratio, last_ratio)  # one ratio alone may be luck
    return size < tolerance or size * rate < tolerance * (1.0 - rate)


@kernel
def _measure(system: System) -> tuple[float, float]:
    """How far the correction moves a vertex, over L; and how much it changes an edge, over r."""
    x, place, step = system.x, system.place, system.step[0]
    size = strain = check = 0.0
    for i in range(len(place)):
        a, b = place[i], place[i - 1]
        move = abs(x[a]) + abs(x[a + 1])
        change = (abs(x[a] - x[b]) + abs(x[a + 1] - x[b + 1])) / system.old[i].r
        size = move if move > size else size
        strain = change if change > strain else strain
        check += 0.0 * move  # carries a NaN past the comparisons
    return (size + check) * step.dt / step.length, strain * step.dt

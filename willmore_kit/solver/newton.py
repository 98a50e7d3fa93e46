"""Newton's method for one time step, keeping a factorisation for as long as it pays."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._support.jit import kernel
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
def newton(real: Any, stepped: Any, system: System, memory: Any, patience: int) -> bool:
    """Solve from the guess in ``system.real.z``, with at most ``patience`` new Jacobians."""
    step, u, g, x = system.step[0], system.real.u, system.real.g, system.x
    n, fields = u.shape
    tolerance = TOLERANCE * min(1.0, 256 / n)  # short edges bring large multipliers
    renew = memory.dt != step.dt or memory.debt > _JACOBIAN_COST
    previous, last_ratio, made, age = 0.0, 1.0, 0, 0
    for _ in range(_ITERATIONS):
        evaluate(real, system)
        if renew:
            if made == patience:
                break
            linearise(stepped, system)
            factorise(system)
            memory.dt, memory.debt, made, age = step.dt, 0, made + 1, 0
            memory.jacobians += 1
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
        damping = 0.5 / strain if strain > 0.5 else 1.0
        for i in range(n):
            for f in range(fields):
                u[i, f] -= damping * x[system.place[i] + f]
        for b in range(len(g)):
            g[b] -= damping * x[n * fields + b]
        age += 1
        if age > 2:
            memory.debt += 1
        # What is left is about size · ratio. One lucky ratio is trusted only for a tiny size.
        rate = ratio if size < FLOOR else max(ratio, last_ratio)
        if stalled or size < tolerance or (age > 1 and size * rate < tolerance * (1.0 - rate)):
            return True
        renew = damping < 1.0 or (ratio > _SLOW and (size > FLOOR or made == 0))
        previous, last_ratio = size, ratio if age > 1 else 1.0
    memory.dt = 0.0
    return False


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

"""Where the time of a step goes: each part of the compiled solver, in nanoseconds a vertex."""

import time

import numba
import numpy as np

import willmore_kit as wk
from willmore_kit.runs.evolution.tasks import integrator_for
from willmore_kit.runs.settings import Settings
from willmore_kit.solver.jacobian import factorise, solve
from willmore_kit.solver.system import evaluate, linearise


@numba.njit(_nrt=False)
def repeat(part, system, count):
    for _ in range(count):
        if part < 2:
            evaluate(system)
        else:
            linearise(system)
        if part == 1:
            solve(system.jacobian, system.x)
        if part == 3:
            factorise(system.jacobian)


def profile(curve, settings):
    integrator = integrator_for(curve, settings)
    steps = len(integrator.advance(3000 if settings.dt else 200)[1])
    iterations, jacobians, _ = integrator.work_counts
    best, count = np.full(4, np.inf), 20_000 // len(curve)
    for _ in range(25):
        for part in range(4):
            began = time.perf_counter()
            repeat(part, integrator.system, count)
            best[part] = min(best[part], 1e9 * (time.perf_counter() - began) / count / len(curve))
    parts = np.round([best[0], best[1] - best[0], best[2], best[3] - best[2]]).astype(int)
    return settings.scheme, len(curve), *parts, iterations / steps, jacobians / steps


rows = [profile(wk.paper.start(), Settings("willmore", 2, wk.Deckelnick(50), dt=1e-4))]
for n in (256, 1000, 10_000):
    rows.append(profile(wk.resample(wk.curves.paper_curve(n), n), Settings("helfrich", 2)))
names = [
    "scheme",
    "N",
    "residual",
    "solve",
    "Jacobian",
    "LU",
    "iterations a step",
    "Jacobians a step",
]
print(wk.Table(names, rows, digits=2))

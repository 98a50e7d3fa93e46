"""Steps solved by ``scipy.optimize.root``, as the paper solves them."""

from __future__ import annotations

import numpy as np

from ..compiler.kernels import direct
from ..geometry import Array
from ..solver import outcomes, stepping
from .base import Symptoms
from .implicit import NewtonIntegrator

#: SciPy's answer counts only if Δt · residual, on a curve of length near 2π, is below this.
_RESIDUAL = 1e-12
#: SciPy's solver is dense, and takes O(N³) a step. Up to this N, it is tried if Newton fails.
_FALLBACK_MAX_N = 100


class ScipyIntegrator(NewtonIntegrator):
    """Solves every step with SciPy."""

    def take_steps(self, rows: Array, curves: Array) -> int:
        return _one_step(self, rows, curves)


class FallbackIntegrator(NewtonIntegrator):
    """Solves each step by Newton's method, and with SciPy if that fails."""

    def take_steps(self, rows: Array, curves: Array) -> int:
        taken = super().take_steps(rows, curves)
        is_stuck = self.control["outcome"] == outcomes.NO_SOLUTION and self.failure is None
        if is_stuck and self.task.n <= _FALLBACK_MAX_N and not self._is_unstable():
            taken += _one_step(self, rows[taken:], curves[taken:])
        return taken

    def _is_unstable(self) -> bool:
        """Return whether α is beyond its limit. SciPy could then only delay the failure."""
        length = np.array([self.system.step[0]["length"] * self.units.length])
        now = {"length": length, "gamma": np.zeros(1), "edge_ratio": np.ones(1)}
        task = self.task
        symptoms = Symptoms(now, task.n, task.settings.dt or np.nan, task.problem.fixed)
        return self.scheme.diagnose_failure(symptoms) is not None


def _one_step(integrator: NewtonIntegrator, rows: Array, curves: Array) -> int:
    if _solve(integrator):
        return integrator.march(rows[:1], curves[:1], solved=True)
    integrator.control["outcome"] = outcomes.NO_SOLUTION
    return 0


def _solve(integrator: NewtonIntegrator) -> bool:
    """Solve the next step into the unknowns of the system, and return whether that succeeded."""
    from scipy.optimize import root

    system = integrator.system
    real = system.real
    stepping.set_step(system, integrator.loop)
    dt = system.step[0]["dt"]
    fields = real.vertices.shape[1]
    # These two are compiled already. To call `evaluate` would compile it, in mid-run.
    gradient = integrator.task.problem.energy.kernel
    equations = type(integrator.scheme).equations
    step, old = system.step[0], system.old

    def residual(unknowns: Array) -> Array:
        real.z[:] = unknowns
        direct(gradient, step, system.energy, old, real.vertices, real.work)
        direct(
            equations,
            step,
            system.constants,
            old,
            real.vertices,
            real.scalars,
            real.work,
            real.rows,
        )
        of_vertices = real.rows[:, :fields].ravel()
        of_the_whole = real.rows[:, fields:].sum(axis=0)
        return np.asarray(dt * np.concatenate([of_vertices, of_the_whole]))

    last_solution = integrator.loop.past[0].copy()
    options = {"maxfev": 20 * len(real.z)}
    with np.errstate(all="ignore"):
        for guess in (last_solution, np.zeros(len(real.z))):
            for _ in range(2):  # a restart renews the finite-difference Jacobian
                guess = root(residual, guess, tol=1e-14, options=options).x
                if np.abs(residual(guess)).max() < _RESIDUAL:
                    return True
    return False

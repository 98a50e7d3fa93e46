"""The paper's scheme with the user's own tangential velocity."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from ..geometry import Array
from ..solver import outcomes
from ..support.errors import Finding
from . import user_code
from .base import Integrator, Scheme, Symptoms, Task
from .deckelnick import PaperScheme
from .scipy_steps import FallbackIntegrator


@dataclass(frozen=True)
class Tangential(PaperScheme):
    """The paper's scheme with your own tangential speed w. It needs a fixed ``dt``.

    A step solves::

        ΔX_i/Δt = −δB_i + λ δL_i + μ δA_i + w_i T_i + γ δB_i

    γ restores the energy identity for any w.

    Args:
        speed: A function ``speed(curve, dt)``. It is called once a step with the old polygon, of
            shape (N, 2) and in your units, and the ``dt`` of the run. It returns N speeds. A
            positive one moves vertex i towards vertex i + 1.

    Raises:
        ValueError: If ``speed`` is not callable.

    Example:
        >>> import willmore_kit as wk
        >>> import numpy as np
        >>> def speed(curve, dt):  # Deckelnick's, with α = 50
        ...     r = np.hypot(*(curve - np.roll(curve, 1, axis=0)).T)
        ...     return 50 * (1 / r - 1 / np.roll(r, -1))
        >>> run = wk.evolve(wk.paper.start(), c0=2, scheme=wk.Tangential(speed), dt=1e-4, steps=10)
        >>> print(f"{run.energy[-1]:.5f}")
        10.38609
    """

    speed: Callable[[Array, float], ArrayLike]

    def __post_init__(self) -> None:
        if not callable(self.speed):
            raise ValueError(f"Tangential needs a function speed(curve, dt), not {self.speed!r}.")

    def __repr__(self) -> str:
        return f"Tangential({user_code.name_of(self.speed, 'speed')})"

    def integrator(self, task: Task) -> Integrator:
        return _Integrator(self, task)

    def check(self, n: int) -> None:
        user_code.check_not_missing(self.speed, "speed", "Tangential(speed)")

    def against_pile_up(self, fact: str, symptoms: Symptoms) -> Finding:
        return user_code.pile_up(fact, "Change the speed function, or lower dt")

    def saved(self) -> dict[str, Any]:
        return {}

    @classmethod
    def restored(cls, saved: Mapping[str, Any]) -> Scheme:
        return cls(user_code.not_saved)


class _Integrator(FallbackIntegrator):
    """Takes one step at a time, and calls the user's function before each."""

    scheme: Tangential

    def take_steps(self, rows: Array, curves: Array) -> int:
        old = self.system.old
        positions = old[:, None].view(float)[:, :2]
        speeds = old["carried"]
        unit = self.units.length
        deadline = time.perf_counter() + user_code.MAX_BATCH_SECONDS
        taken = 0
        while True:
            curve = positions * unit + self.units.origin
            try:
                speeds[:] = user_code.checked_call(
                    self.scheme.speed, speeds.shape, curve, self.task.settings.dt
                )
            except user_code.Fault as fault:
                self.fail(fault.finding("speed", "one finite number for each vertex"))
                return taken
            speeds *= self.units.time / unit
            taken += super().take_steps(rows[taken : taken + 1], curves[taken : taken + 1])
            has_ended = self.control["outcome"] != outcomes.PAUSED
            if has_ended or taken == len(rows) or time.perf_counter() > deadline:
                return taken

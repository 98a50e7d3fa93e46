"""Conversion of the settings of a run to the task for its scheme."""

from __future__ import annotations

import numpy as np

from ..geometry import Array
from ..schemes.base import FLOWS, Integrator, Limits, ResumeData, Task
from ..settings import Settings
from ..solver import outcomes

#: A run that only an equilibrium can end is stopped when its length has grown by this factor.
GROWTH_LIMIT = 1000


def integrator_for(
    curve: Array,
    settings: Settings,
    *,
    origin: Array | None = None,
    conserved: tuple[float, float] | None = None,
    past: ResumeData | None = None,
) -> Integrator:
    """Return the integrator for ``curve + origin``. :class:`Task` describes the arguments."""
    task = Task(
        curve=curve,
        origin=np.zeros(2) if origin is None else origin,
        fixed=FLOWS[settings.flow],
        c0=settings.c0,
        n=settings.n or len(curve),
        dt=settings.dt,
        tol=settings.tol,
        contact=settings.contact,
        limits=_limits(settings),
        settings=settings,
        conserved=conserved,
        past=past,
        energy=settings.energy,
    )
    return settings.scheme.integrator(task)


def _limits(settings: Settings) -> Limits:
    # Fixed steps go on to the end that was asked for, even at rest.
    stops_at_rest = settings.dt is None or settings.is_open_ended
    may_grow_for_ever = settings.is_open_ended and (settings.c0 == 0 or settings.energy is not None)
    return Limits(
        t_end=np.inf if settings.t_end is None else settings.t_end,
        stop_eps=settings.stop_eps or 0.0,
        steady_speed=outcomes.STEADY_SPEED if stops_at_rest else 0.0,
        growth=GROWTH_LIMIT if may_grow_for_ever else np.inf,
        is_open_ended=settings.is_open_ended,
    )

"""Conversion of the settings of a run to the task for its scheme."""

from __future__ import annotations

import numpy as np

from ...geometry import Array
from ...schemes.base import Integrator, ResumeData, Task
from ...solver.events import Limits, limits_for
from ..settings import Settings


def integrator_for(
    curve: Array,
    settings: Settings,
    *,
    origin: Array | None = None,
    n: int | None = None,
    conserved: tuple[float, float] | None = None,
    past: ResumeData | None = None,
) -> Integrator:
    """Return the integrator for ``curve + origin``. :class:`Task` describes the arguments."""
    problem = settings.problem
    origin = np.zeros(2) if origin is None else origin
    first = curve + origin if past is None else past.initial
    scales = problem.scales(first)
    limits = Limits()
    if settings.scheme.knows_its_flow:
        length = 2 * np.pi * scales.radius if past is None else past.series["length"][-1]
        limits = limits_for(problem, first, scales, length, settings.is_open_ended)
    if settings.dt is not None and not settings.is_open_ended:
        limits = limits._replace(steady_speed=0.0)  # fixed steps go on to their end, even at rest
    if settings.t_end is not None:
        limits = limits._replace(t_end=settings.t_end)
    task = Task(
        curve=curve,
        origin=origin,
        problem=problem,
        scales=scales,
        limits=limits._replace(stop_eps=settings.stop_eps or 0.0),
        n=n or len(curve),
        settings=settings,
        conserved=conserved,
        past=past,
    )
    return settings.scheme.integrator(task)

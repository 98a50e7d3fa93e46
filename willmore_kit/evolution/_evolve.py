"""The time loop and its stopping rules."""

from __future__ import annotations

import dataclasses
import time
import warnings
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .. import geometry
from .._settings import MAX_N, MEMORY_MB, MIN_N, Settings
from .._support import checks
from .._support.progress import Bar, Progress, deferred_interrupt
from ..errors import CurveError, DivergenceError, RunWarning
from ..geometry import Array, middle
from ..geometry._resampling import equalised, has_equal_edges
from ..run import Resampling, Run, Stats
from ..schemes import FLOWS, EqualEdges, Scheme
from ..solver import stepping
from . import _diagnosis
from ._integrator import Integrator
from ._recorder import Recorder

Watcher = Callable[[Progress], bool | None]
ON_FAILURE = ("warn", "raise", "ignore")
#: A run that no count of steps bounds is given up after this many adaptive or fixed steps.
_ENDLESS_ADAPTIVE, _ENDLESS_FIXED = 100_000, 1_000_000
#: The compiled loop comes back to Python about this often, and with at most so many vertices.
_PAUSE_SECONDS, _PAUSE_VERTICES = 0.1, 500_000


def evolve(
    curve: ArrayLike,
    flow: str = "willmore",
    *,
    c0: float = 0.0,
    scheme: Scheme = EqualEdges(),
    n: int | None = None,
    dt: float | None = None,
    tol: float = 1e-5,
    steps: int | None = None,
    t_end: float | None = None,
    stop_eps: float | None = None,
    on_failure: str = "warn",
    memory_mb: float = MEMORY_MB,
    progress: bool | Watcher = True,
) -> Run:
    """Move a curve down the gradient of B = ½∫(k − c0)² ds:  ∂X/∂t = −δB + λ δL + μ δA.

    With no stopping argument the run goes to equilibrium. Otherwise the first one reached ends it,
    and adaptive steps also end at an equilibrium that comes sooner.

    Args:
        curve: The points, in any form that :func:`as_curve` takes. They are not changed.
        flow: "willmore", "helfrich" (length and area fixed), "fixed-length" or "fixed-area".
        c0: The spontaneous curvature, in 1/length.
        scheme: ``EqualEdges()``, the paper's ``Deckelnick(alpha)``, or ``BGN()``.
        n: Resample to this many equal edges first. EqualEdges also resamples unequal edges.
        dt: A fixed time step, in length⁴. None adapts it (EqualEdges only).
        tol: The error of one adaptive step, relative to the curve's length.
        steps: Stop after this many steps.
        t_end: Stop at this time.
        stop_eps: Stop when a step lowers B by less than this share, the paper's eq. (teishi).
            An adaptive step counts as at least 1e-4 (L/2π)⁴ long, since the first are tiny.
        on_failure: Whether a diverged run should "warn", "raise" or be returned in silence
            ("ignore"). It keeps its accepted steps in every case.
        memory_mb: Past this, only the curves of every 2nd, 4th, … step are kept.
        progress: Whether to show a bar after a second; or a function that gets a
            :class:`Progress` about ten times a second, and returns True to interrupt.

    >>> from willmore_kit import curves
    >>> run = evolve(curves.ellipse(), "helfrich")
    >>> run.status, bool(run.energy[-1] < run.energy[0])
    ('steady', True)
    """
    settings = Settings(flow, c0, scheme, n, dt, tol, steps, t_end, stop_eps, memory_mb)
    checks.one_of("on_failure", on_failure, ON_FAILURE)
    given = geometry.as_curve(curve)
    start, origin, resampling = starting_polygon(given, settings)
    integrator = Integrator(start, origin, settings)
    initial = given if resampling is None else start + origin
    recorder = Recorder(integrator.start, np.zeros(1, int), initial[None], settings.memory_mb)
    run = _finish(integrator, recorder, start, settings, resampling, Stats(), progress)
    return report(run, on_failure)


def resume(
    run: Run,
    steps: int | None,
    t_end: float | None,
    stop_eps: float | None,
    on_failure: str,
    progress: bool | Watcher,
) -> Run:
    """See :meth:`Run.resume`."""
    checks.one_of("on_failure", on_failure, ON_FAILURE)
    settings = run.settings
    if run.status in ("completed", "steady") or (steps, t_end, stop_eps) != (None, None, None):
        settings = dataclasses.replace(settings, steps=steps, t_end=t_end, stop_eps=stop_eps)
        if settings.steps is not None:
            settings = dataclasses.replace(settings, steps=run.steps + settings.steps)
    if settings.t_end is not None and settings.t_end < run.t[-1] * (1 - 1e-12):
        raise ValueError(
            f"t_end counts from the start of the run, which is already at t = {run.t[-1]:g}. "
            "Pass a later t_end."
        )
    settings._check_units(run.length[0])
    integrator = Integrator(run.final, np.zeros(2), settings, run)
    recorder = Recorder(run._history, run.kept_steps, run.curves, settings.memory_mb)
    longer = _finish(integrator, recorder, run.final, settings, run.resampling, run.stats, progress)
    return report(longer, on_failure)


def report(run: Run, on_failure: str) -> Run:
    """Warn or raise if the run is in trouble."""
    if run.status == "diverged" and on_failure == "raise":
        raise DivergenceError(run.message, run)
    if run.cause is not None and on_failure != "ignore":
        warnings.warn(run.message, RunWarning, stacklevel=3)
    return run


def starting_polygon(given: Array, settings: Settings) -> tuple[Array, Array, Resampling | None]:
    """The polygon to start from, relative to an origin at its middle; and what was done to it."""
    origin = middle(given)
    curve, n = given - origin, settings.n or len(given)
    L, A = geometry.edge_lengths(curve).sum(), geometry.signed_area(curve)
    settings._check_units(L)
    if not MIN_N <= n <= MAX_N:
        raise CurveError(
            f"The curve has {n} distinct points, and the limits for a run are {MIN_N} to {MAX_N}. "
            "Pass n, for example n=200, to resample it."
        )
    settings.scheme._solvers(n)
    if settings.n is None and not settings.scheme._equal_edges:
        geometry.refuse_folds(given)
        return curve, origin, None
    if n == len(curve) and has_equal_edges(curve) and not geometry.folds(curve).size:
        return curve, origin, None
    start = equalised(curve, n)
    turns = geometry.turning_number(start), geometry.turning_number(curve)
    return (
        start,
        origin,
        Resampling(
            points=len(curve),
            length_change=float(geometry.edge_lengths(start).sum() / L - 1),
            area_change=float((geometry.signed_area(start) - A) / geometry.reference_area(L, A)),
            turning_change=0 if geometry.folds(curve).size else turns[0] - turns[1],
        ),
    )


def _is_regular(curve: Array) -> bool:
    """Whether the edges are, to 1 part in 10⁵, those of a regular polygon (or star polygon).

    There δL and δA are parallel, so the two multipliers of the Helfrich flow are undetermined.
    """
    e = geometry.edges(curve) @ [1, 1j]
    untwisted = e * np.exp(
        -2j * np.pi * geometry.turning_number(curve) * np.arange(len(e)) / len(e)
    )
    return bool(np.std(untwisted) < 1e-5 * np.abs(e).mean())


def _finish(
    integrator: Integrator,
    recorder: Recorder,
    start: Array,
    settings: Settings,
    resampling: Resampling | None,
    earlier: Stats,
    progress: bool | Watcher,
) -> Run:
    began = time.perf_counter()
    if all(FLOWS[settings.flow]) and _is_regular(start):
        outcome = _diagnosis.REGULAR
    else:
        outcome = _loop(integrator, recorder, len(start), settings, progress)
    history, kept, curves = recorder.result()
    status, cause, message = _diagnosis.ending(
        outcome, settings, history, curves[-1], recorder.previous
    )
    message += _diagnosis.resampling_note(resampling, settings.flow)
    effort = (time.perf_counter() - began, *integrator.effort)
    stats = Stats._make(a + b for a, b in zip(earlier, effort, strict=True))
    return Run(
        settings,
        status,
        message,
        cause,
        resampling,
        stats,
        kept,
        curves,
        history,
        integrator.carried,
    )


def _loop(
    integrator: Integrator, recorder: Recorder, n: int, settings: Settings, progress: bool | Watcher
) -> int:
    """Advance until something ends the run, and return what did."""
    if settings.steps is not None:
        limit, at_limit = settings.steps, _diagnosis.REACHED_STEPS
    elif settings.dt and settings.t_end is not None:
        limit, at_limit = np.iinfo(int).max, _diagnosis.ENDLESS
    else:
        allowed = _ENDLESS_FIXED if settings.dt else _ENDLESS_ADAPTIVE
        limit, at_limit = recorder.steps + allowed, _diagnosis.ENDLESS
    if settings.t_end is not None and recorder.t >= settings.t_end * (1 - 1e-12):
        return stepping.REACHED_TIME
    count = max(1, 4000 // n)
    with deferred_interrupt() as interrupt, Bar("evolve", "step", progress is True) as bar:
        while recorder.steps < limit:
            done = recorder.steps
            shares = [(done, settings.steps), (recorder.t, settings.t_end)]
            fraction = max((part / whole for part, whole in shares if whole), default=None)
            bar.update(done, round(done / fraction) if fraction and settings.dt else None)
            try:
                if callable(progress) and progress(Progress(done, recorder.t, fraction)):
                    interrupt.set()
            except KeyboardInterrupt:
                interrupt.set()
            if interrupt.is_set():
                return _diagnosis.INTERRUPTED
            began = time.perf_counter()
            history, curves, outcome = integrator.advance(min(count, limit - done))
            recorder.add(history, curves)
            if outcome != stepping.PAUSED:
                return outcome
            rate = len(curves) / (time.perf_counter() - began)
            count = max(1, min(int(rate * _PAUSE_SECONDS), 8 * count, _PAUSE_VERTICES // n))
    return at_limit

"""The time loop and its stopping rules."""

from __future__ import annotations

import dataclasses
import time
import warnings
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .. import geometry
from ..errors import DivergenceError, RunWarning
from ..geometry import Array
from ..run import Resampling, Run, Stats
from ..schemes import FLOWS, EqualEdges, Scheme
from ..settings import MEMORY_MB, Settings
from ..solver import stepping
from ..support import checks
from ..support.progress import Bar, Progress, deferred_interrupt, is_told_to_stop
from . import diagnosis
from .integrator import Integrator
from .recorder import Recorder
from .start import start_notes, starting_polygon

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
    contact: bool = False,
) -> Run:
    """Move a curve down the gradient of B = ½∫(k − c0)² ds:  ∂X/∂t = −δB + λ δL + μ δA.

    With no stopping argument the run goes to equilibrium. Otherwise the first one reached ends it,
    and adaptive steps also end at an equilibrium that comes sooner.

    Args:
        curve: The points, in any form that :func:`as_curve` takes. They are not changed.
        flow: "willmore", "helfrich" (length and area fixed), "fixed-length" or "fixed-area".
        c0: The spontaneous curvature, in 1/length, of either sign.
        scheme: ``EqualEdges()``, the paper's ``Deckelnick(alpha)`` or ``Tangential(speed)``,
            or ``BGN()``.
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
        contact: Whether a barrier keeps the curve from passing through itself (EqualEdges only).

    >>> from willmore_kit import curves
    >>> run = evolve(curves.ellipse(), "helfrich")
    >>> run.status, bool(run.energy[-1] < run.energy[0])
    ('steady', True)
    """
    settings = Settings(flow, c0, scheme, n, dt, tol, steps, t_end, stop_eps, memory_mb, contact)
    checks.one_of("on_failure", on_failure, ON_FAILURE)
    run, doubtful = evolved(geometry.as_curve(curve), settings, progress)
    return report(run, on_failure, doubtful)


def evolved(given: Array, settings: Settings, progress: bool | Watcher) -> tuple[Run, bool]:
    """The run of a clean curve, and whether something about its start deserves a warning."""
    settings.scheme._check_runnable()
    start, origin, resampling = starting_polygon(given, settings)
    integrator = Integrator(start, origin, settings)
    initial = given if resampling is None else start + origin
    recorder = Recorder(integrator.start, np.zeros(1, int), initial[None], settings.memory_mb)
    recorder.watch_for_crossing(None if resampling is None else given)
    run = _finish(integrator, recorder, start, settings, resampling, Stats(), progress)
    notes, grave = start_notes(resampling, settings.flow, given)
    return diagnosis.with_findings(run, notes), grave


def resume(
    run: Run,
    steps: int | None,
    t_end: float | None,
    stop_eps: float | None,
    on_failure: str,
    progress: bool | Watcher,
    scheme: Scheme | None = None,
) -> Run:
    """See :meth:`Run.resume`."""
    checks.one_of("on_failure", on_failure, ON_FAILURE)
    settings = run.settings
    if scheme is not None:
        if type(scheme) is not type(settings.scheme):
            raise ValueError(
                f"A run of {settings.scheme} cannot go on with {scheme!r}, whose series differ. "
                "Start a new one: evolve(run.final, scheme=...)."
            )
        settings = dataclasses.replace(settings, scheme=scheme)
    settings.scheme._check_runnable()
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
    recorder.crossing = run.crossing
    recorder.watch_for_crossing(None)
    longer = _finish(integrator, recorder, run.final, settings, run.resampling, run.stats, progress)
    notes = start_notes(run.resampling, settings.flow, None)[0]
    return report(diagnosis.with_findings(longer, notes), on_failure)


def report(run: Run, on_failure: str, doubtful: bool = False) -> Run:
    """Warn or raise if the run is in trouble."""
    if run.status == "diverged" and on_failure == "raise":
        raise DivergenceError(run.message, run)
    if (doubtful or run.cause is not None) and on_failure != "ignore":
        warnings.warn(run.message, RunWarning, stacklevel=3)
    return run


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
    if all(FLOWS[settings.flow]) and geometry.is_regular(start):
        outcome = diagnosis.REGULAR
    else:
        outcome = _loop(integrator, recorder, len(start), settings, progress)
    history, kept, curves = recorder.result()
    effort = (time.perf_counter() - began, *integrator.effort)
    stats = Stats._make(a + b for a, b in zip(earlier, effort, strict=True))
    found = integrator.carried, recorder.crossing
    run = Run(settings, "", "", None, resampling, stats, kept, curves, history, *found)
    return diagnosis.diagnosed(run, outcome, recorder.previous, integrator.refusal)


def _loop(
    integrator: Integrator, recorder: Recorder, n: int, settings: Settings, progress: bool | Watcher
) -> int:
    """Advance until something ends the run, and return what did."""
    if settings.steps is not None:
        limit, at_limit = settings.steps, diagnosis.REACHED_STEPS
    elif settings.dt and settings.t_end is not None:
        limit, at_limit = np.iinfo(int).max, diagnosis.ENDLESS
    else:
        allowed = _ENDLESS_FIXED if settings.dt else _ENDLESS_ADAPTIVE
        limit, at_limit = recorder.steps + allowed, diagnosis.ENDLESS
    if settings.t_end is not None and recorder.t >= settings.t_end * (1 - 1e-12):
        return stepping.REACHED_TIME
    count = max(1, 4000 // n)
    with deferred_interrupt() as interrupt, Bar("evolve", "step", progress is True) as bar:
        while recorder.steps < limit:
            done = recorder.steps
            shares = [(done, settings.steps), (recorder.t, settings.t_end)]
            fraction = max((part / whole for part, whole in shares if whole), default=None)
            bar.update(done, round(done / fraction) if fraction and settings.dt else None)
            now = Progress(done, recorder.t, fraction)
            if (callable(progress) and is_told_to_stop(progress, now)) or interrupt.is_set():
                return diagnosis.INTERRUPTED
            began = time.perf_counter()
            history, curves, outcome = integrator.advance(min(count, limit - done))
            recorder.add(history, curves)
            if outcome != stepping.PAUSED:
                return outcome
            rate = len(curves) / (time.perf_counter() - began)
            if len(curves):
                count = max(1, min(int(rate * _PAUSE_SECONDS), 8 * count, _PAUSE_VERTICES // n))
    return at_limit

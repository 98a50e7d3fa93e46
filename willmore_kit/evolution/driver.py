"""The time loop and its stopping rules."""

from __future__ import annotations

import dataclasses
import sys
import time
import warnings
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import geometry
from ..errors import DivergenceError, Finding, RunWarning
from ..geometry import Array
from ..geometry.intersections import is_simple
from ..run import Resampling, Run, Stats
from ..schemes import FLOWS, EqualEdges, Scheme
from ..schemes.base import Integrator, Past
from ..schemes.solution import Trajectory
from ..settings import MEMORY_MB, Settings
from ..solver import outcomes
from ..support import checks
from ..support.progress import Bar, Progress, deferred_interrupt, is_told_to_stop
from . import diagnosis
from .recorder import Recorder
from .start import open_curve_notes, smoothing_of, start_notes, starting_polygon
from .tasks import integrator_for

Watcher = Callable[[Progress], bool | None]
ON_FAILURE = ("warn", "raise", "ignore")
#: A run that no count of steps bounds is given up after this many adaptive or fixed steps.
_ENDLESS_ADAPTIVE = 100_000
_ENDLESS_FIXED = 1_000_000
#: The integrator is asked for as many steps as take this long, so that Ctrl-C is felt at once.
_BATCH_SECONDS = 0.1
#: The vertices of all curves in the first batch, whose cost is unknown, and in any batch.
_FIRST_BATCH = 4000
_LARGEST_BATCH = 500_000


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
        scheme: ``EqualEdges()``; ``Spectral()``, for many digits; the paper's
            ``Deckelnick(alpha)`` or ``Tangential(speed)``; ``BGN()``; or ``Stepper(step)``.
        n: Resample to this many equal edges first. EqualEdges also resamples unequal edges.
            Spectral starts from the modes below n/2, and reports n points.
        dt: A fixed time step, in length⁴. None adapts it (EqualEdges and Spectral).
        tol: The error of one adaptive step, relative to the curve's length.
        steps: Stop after this many steps.
        t_end: Stop at this time.
        stop_eps: Stop when a step lowers B by less than this share, as in Examination 4.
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
    run = evolved(geometry.as_curve(curve), settings, progress, open_curve_notes(curve))
    return report(run, on_failure)


def evolved(
    given: Array, settings: Settings, progress: bool | Watcher, notes: Sequence[Finding] = ()
) -> Run:
    """Return the run of a checked curve, without warning. ``notes`` are added to its message."""
    start, origin, resampling = starting_polygon(given, settings)
    integrator = integrator_for(start, settings, origin=origin)
    first = integrator.start
    if first.states is not None:
        resampling = smoothing_of(given, first.series, resampling)
    curves = given[None] if resampling is None else first.curves
    so_far = Trajectory(first.series, np.zeros(1, int), curves, first.states)
    starts_simple = is_simple(first.finest_curves[0])
    is_watched = starts_simple or (resampling is not None and is_simple(given))
    recorder = Recorder(so_far, settings.memory_mb, None, is_watched)
    if not starts_simple:
        recorder.look_for_crossing(first, 0)
    notes = [*start_notes(resampling, settings.flow, given), *filter(None, [first.trouble]), *notes]
    return _Segment(settings, integrator, recorder).run(resampling, Stats(), notes, progress)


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
    settings.scheme.check(len(run.final))
    if run.status in ("completed", "steady") or (steps, t_end, stop_eps) != (None, None, None):
        settings = dataclasses.replace(settings, steps=steps, t_end=t_end, stop_eps=stop_eps)
        if settings.steps is not None:
            settings = dataclasses.replace(settings, steps=run.steps + settings.steps)
    if settings.t_end is not None and settings.t_end < run.t[-1] * (1 - 1e-12):
        raise ValueError(
            f"t_end counts from the start of the run, which is already at t = {run.t[-1]:g}. "
            "Pass a later t_end."
        )
    settings.check_units(run.length[0])
    held = (run.length[0], run.area[0])
    integrator = integrator_for(run.final, settings, held=held, past=Past(run.series, run._carried))
    is_watched = is_simple(integrator.start.finest_curves[0]) and is_simple(run.initial)
    recorder = Recorder(run._solution.trajectory, settings.memory_mb, run.crossing, is_watched)
    notes = [
        note._replace(warns=False) for note in start_notes(run.resampling, settings.flow, None)
    ]
    segment = _Segment(settings, integrator, recorder)
    return report(segment.run(run.resampling, run.stats, notes, progress), on_failure)


def report(run: Run, on_failure: str) -> Run:
    """Warn or raise, as ``on_failure`` says, if the run cannot be taken at face value."""
    if run.status == "diverged" and on_failure == "raise":
        raise DivergenceError(run.message, run) from exception_of(run)
    if needs_warning(run) and on_failure != "ignore":
        warnings.warn(run.message, RunWarning, stacklevel=3)
    return run


def needs_warning(run: Run) -> bool:
    """Return whether the message of a new run has something that the user must read."""
    return run.cause is not None or any(finding.warns for finding in run.findings)


def exception_of(run: Run) -> BaseException | None:
    """Return the exception that ended a new run, if one did."""
    return next((finding.exception for finding in run.findings if finding.exception), None)


@dataclasses.dataclass
class _Segment:
    """The part of a run that one call of ``evolve`` or ``resume`` computes."""

    settings: Settings
    integrator: Integrator
    recorder: Recorder

    def run(
        self,
        resampling: Resampling | None,
        earlier: Stats,
        notes: list[Finding],
        progress: bool | Watcher,
    ) -> Run:
        """Advance, judge, and build the result. ``notes`` are findings on the start."""
        began = time.perf_counter()
        outcome, trouble = self._advance(progress)
        recorder = self.recorder
        trajectory = recorder.trajectory()
        memory = self.integrator.memory
        effort = self.integrator.effort
        stats = Stats(
            seconds=earlier.seconds + time.perf_counter() - began,
            iterations=earlier.iterations + effort.iterations,
            jacobians=earlier.jacobians + effort.jacobians,
            rejected=earlier.rejected + effort.rejected,
        )
        solution = self.settings.scheme.solution(trajectory, memory, self.settings)
        ending = diagnosis.Ending(solution, outcome, trouble, recorder.crossing, recorder.previous)
        verdict = diagnosis.verdict(ending, self.settings)
        findings = (*verdict.findings, *self.integrator.notes, *notes)
        return Run(
            settings=self.settings,
            status=verdict.status,
            message=" ".join(map(str, findings)),
            cause=verdict.cause,
            resampling=resampling,
            stats=stats,
            kept_steps=trajectory.kept_steps,
            curves=trajectory.curves,
            _history=trajectory.series,
            _carried=memory,
            _states=trajectory.states,
            _speeds=trajectory.speeds,
            crossing=recorder.crossing,
            at_rest=verdict.at_rest,
            findings=findings,
        )

    def _advance(self, progress: bool | Watcher) -> tuple[int, Finding | None]:
        """Return the outcome, and the scheme's own account of it."""
        settings = self.settings
        recorder = self.recorder
        is_helfrich = all(FLOWS[settings.flow]) and settings.scheme.knows_its_flow
        if is_helfrich and self.integrator.is_circle:
            return outcomes.REGULAR, None
        if settings.t_end is not None and recorder.t >= settings.t_end * (1 - 1e-12):
            return outcomes.REACHED_TIME, None
        last_step = self._last_step()
        n = self.integrator.start.curves.shape[1]
        count = max(1, _FIRST_BATCH // n)
        with deferred_interrupt() as interrupt, Bar("evolve", "step", progress is True) as bar:
            while recorder.steps < last_step:
                now = self._progress()
                total = round(now.steps / now.fraction) if now.fraction and settings.dt else None
                bar.update(now.steps, total)
                if (callable(progress) and is_told_to_stop(progress, now)) or interrupt.is_set():
                    return outcomes.INTERRUPTED, None
                began = time.perf_counter()
                steps = self.integrator.advance(min(count, last_step - recorder.steps))
                recorder.add(steps)
                if steps.outcome != outcomes.PAUSED:
                    return steps.outcome, steps.trouble
                if len(steps.curves):
                    per_second = len(steps.curves) / (time.perf_counter() - began)
                    wanted = int(per_second * _BATCH_SECONDS)
                    count = max(1, min(wanted, 8 * count, _LARGEST_BATCH // n))
        return outcomes.ENDLESS if settings.steps is None else outcomes.REACHED_STEPS, None

    def _last_step(self) -> int:
        settings = self.settings
        if settings.steps is not None:
            return settings.steps
        if settings.dt and settings.t_end is not None:  # Settings has checked their ratio
            return sys.maxsize
        return self.recorder.steps + (_ENDLESS_FIXED if settings.dt else _ENDLESS_ADAPTIVE)

    def _progress(self) -> Progress:
        steps = self.recorder.steps
        t = self.recorder.t
        shares = [(steps, self.settings.steps), (t, self.settings.t_end)]
        fraction = max((part / whole for part, whole in shares if whole), default=None)
        return Progress(steps, t, fraction)

"""The driver, which asks an integrator for batches of steps until the run ends."""

from __future__ import annotations

import dataclasses
import functools
import operator
import sys
import threading
import time
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, get_args

import numpy as np
from numpy.typing import ArrayLike

from ...energies import Energy
from ...geometry import Array, EndsLike
from ...geometry.intersections import is_simple
from ...schemes import EqualEdges, Scheme
from ...schemes.base import Integrator, ResumeData
from ...schemes.solution import Trajectory
from ...solver import outcomes
from ...solver.problem import Flow
from ...support import checks
from ...support.errors import DivergenceError, Finding, OnFailure, RunWarning
from ...support.messages import warn
from ...support.progress import Bar, Progress, callback_requests_stop, deferred_interrupt
from ..run import Resampling, Run, Stats
from ..settings import MEMORY_MB, Settings
from . import diagnosis, look_ahead
from .recorder import Recorder
from .start import change_from, prepare_problem, problem_notes, resampling_notes, starting_polygon
from .tasks import integrator_for

ProgressCallback = Callable[[Progress], bool | None]
ON_FAILURE = get_args(OnFailure)
#: A run without ``steps`` is ended after this many adaptive or fixed steps.
_MAX_ADAPTIVE_STEPS = 100_000
_MAX_FIXED_STEPS = 1_000_000
#: The duration of a batch of steps. It is short, so that Ctrl-C takes effect at once.
_BATCH_SECONDS = 0.1
#: The total number of vertices in the first batch, whose cost is unknown, and in any batch.
_FIRST_BATCH = 4000
_LARGEST_BATCH = 500_000


def _explaining_alpha(function: Callable[..., Run]) -> Callable[..., Run]:
    """Refuse ``alpha=``, which readers of the paper try first, with the call that they need."""

    @functools.wraps(function)
    def checked(*arguments: object, **keywords: object) -> Run:
        if "alpha" in keywords:
            raise TypeError(
                "α belongs to the paper's scheme, not to evolve: pass "
                f"scheme=wk.Deckelnick(alpha={keywords['alpha']!r}) and a fixed dt."
            )
        return function(*arguments, **keywords)

    return checked


def evolve(
    curve: ArrayLike,
    flow: Flow = "willmore",
    *,
    c0: float = 0.0,
    scheme: Scheme = EqualEdges(),
    n: int | None = None,
    dt: float | None = None,
    tol: float = 1e-5,
    steps: int | None = None,
    t_end: float | None = None,
    stop_eps: float | None = None,
    on_failure: OnFailure = "warn",
    memory_mb: float = MEMORY_MB,
    progress: bool | ProgressCallback = True,
    contact: bool = False,
    energy: Energy | None = None,
    pressure: float = 0.0,
    ends: EndsLike = None,
) -> Run:
    """Evolve a curve by the gradient flow of its bending energy B = ½∫(k − c0)² ds.

    The flow is ∂X/∂t = −δB + λ δL + μ δA, where the multipliers λ and μ conserve the length and the
    area if ``flow`` fixes them.

    Without ``steps``, ``t_end`` or ``stop_eps``, the run continues to an equilibrium. The default
    flow, "willmore" with c0 = 0, has no equilibrium, because every curve grows for ever. So it
    needs one of those three. The first limit that is reached ends the run, and adaptive steps also
    end at an equilibrium that comes sooner.

    Args:
        curve: The points, in any form that :func:`as_curve` accepts. They are not changed.
        flow: "willmore" conserves nothing, and "helfrich" conserves the length and the area.
            "fixed-length" and "fixed-area" conserve one of them. "unconstrained" is another name
            for "willmore". "surface-diffusion" is the flow in the H⁻¹ metric, which conserves the
            area. Without ``energy`` it lowers the length, with the normal speed k_ss.
        c0: The spontaneous curvature, in 1/length, of either sign.
        scheme: ``EqualEdges()``; ``Spectral()``, for many digits; the paper's ``Deckelnick(alpha)``
            or ``Tangential(speed)``; ``BGN()``; or ``Stepper(step)``.
        n: The number of equal edges to resample the curve to. What the flow conserves is kept. By
            default the points are the mesh, but for ``EqualEdges`` and ``Spectral`` a drawing of
            few or uneven points gets at least 512. ``Spectral`` only reports that many points.
        dt: A fixed time step, in length⁴. With None, ``EqualEdges`` and ``Spectral`` adapt it.
        tol: The allowed error of one adaptive step, relative to the length of the curve.
        steps: Stop after this many steps.
        t_end: Stop at this time, in length⁴.
        stop_eps: Stop when a step lowers B by less than this fraction, as in Examination 4. An
            adaptive step counts as at least 1e-4 (L/2π)⁴ long, since the first ones are tiny. An
            energy with an arbitrary zero is measured from its first value.
        on_failure: "warn" gives a :class:`RunWarning` for any problem. "raise" does too, but raises
            if the run diverges. "ignore" does neither. The accepted steps are always kept.
        memory_mb: Beyond this size, only the curves of every 2nd, 4th, … step are kept.
        progress: Whether to show a progress bar after one second; or a function that gets a
            :class:`Progress` about ten times a second, and returns True to interrupt.
        contact: Whether a barrier keeps the curve from passing through itself (``EqualEdges``
            only).
        energy: An :class:`Energy` to take the place of B. Its formula then sets the unit of time,
            and decides whether there is an equilibrium.
        pressure: The pressure p outside minus that inside. It adds pA to the energy, so the flow
            must leave the area free.
        ends: The supports of an open curve: "pinned", "clamped", "free", a :class:`Clamped` or a
            :class:`Free`; or a pair of those for the first and the last point. "clamped" keeps the
            direction that the curve has there, and refuses points too noisy to give it. With
            ``ends``, any points count as open (``EqualEdges`` only).

    Returns:
        The run, with its curves, its series, and a message that says how it ended.

    Raises:
        CurveError: If the curve is not valid.
        ValueError: If an argument is not valid, or the scheme does not support it.
        DivergenceError: If the run diverges, and ``on_failure`` is "raise".

    Example:
        >>> import willmore_kit as wk
        >>> run = wk.evolve(wk.curves.ellipse(), "helfrich")
        >>> print(run.status, run.energy[[0, -1]].round(2))
        steady [3.41 3.09]
    """
    problem: dict[str, Any] = {"energy": energy, "pressure": pressure, "ends": ends}
    settings = Settings(
        flow, c0, scheme, n, dt, tol, steps, t_end, stop_eps, memory_mb, contact, **problem
    )
    checks.one_of("on_failure", on_failure, ON_FAILURE)
    given, settings, notes = prepare_problem(curve, settings)
    return report(compute_run(given, settings, progress, notes), on_failure)


if not TYPE_CHECKING:  # a type checker sees the plain signature
    evolve = _explaining_alpha(evolve)


def compute_run(
    given: Array,
    settings: Settings,
    progress: bool | ProgressCallback,
    notes: Sequence[Finding] = (),
    disturbs: bool = True,
) -> Run:
    """Return the run of a prepared curve, without warning. ``notes`` are added to its message.

    ``disturbs`` says whether to test the stability of a curve that comes to rest in contact.
    """
    start, origin, n, resampling = starting_polygon(given, settings)
    integrator = integrator_for(start, settings, origin=origin, n=n)
    first = integrator.start
    if first.states is not None:
        resampling = change_from(given, start, first.series["length"][0], first.series["area"][0])
    curves = given[None] if resampling is None else first.curves
    so_far = Trajectory(first.series, np.zeros(1, int), curves, first.states)
    starts_simple = is_simple(first.finest_curves[0])
    is_watched = starts_simple or (resampling is not None and is_simple(given))
    recorder = Recorder(so_far, settings.memory_mb, None, is_watched)
    if not starts_simple:
        recorder.look_for_crossing(first, 0)
    notes = [
        *resampling_notes(resampling, settings.problem.fixed),
        *problem_notes(given, settings),
        *notes,
    ]
    segment = _Segment(settings, integrator, recorder, disturbs)
    return segment.run(resampling, Stats(), notes, progress)


def resume(
    run: Run,
    steps: int | None,
    t_end: float | None,
    stop_eps: float | None,
    on_failure: OnFailure,
    progress: bool | ProgressCallback,
    scheme: Scheme | None = None,
) -> Run:
    """Continue a run. :meth:`Run.resume` calls this, and documents the arguments."""
    checks.one_of("on_failure", on_failure, ON_FAILURE)
    settings = run.settings
    if scheme is not None:
        if type(scheme) is not type(settings.scheme):
            raise ValueError(
                f"A run of {settings.scheme} cannot continue with {scheme!r}, which is a scheme of "
                "another class. Start a new run: evolve(run.final, scheme=...)."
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
    conserved = (run.length[0], run.area[0])
    integrator = integrator_for(
        run.final,
        settings,
        conserved=conserved,
        past=ResumeData(run.series, run._carried, run.initial),
    )
    is_watched = is_simple(integrator.start.finest_curves[0]) and is_simple(run.initial)
    recorder = Recorder(run._solution.trajectory, settings.memory_mb, run.crossing, is_watched)
    notes = [
        note._replace(warns=False)
        for note in resampling_notes(run.resampling, settings.problem.fixed)
    ]
    segment = _Segment(settings, integrator, recorder)
    return report(segment.run(run.resampling, run.stats, notes, progress), on_failure)


def report(run: Run, on_failure: OnFailure) -> Run:
    """Warn or raise, as ``on_failure`` says, if the run diverged or has a warning."""
    if run.status == "diverged" and on_failure == "raise":
        raise DivergenceError(run.message, run) from exception_of(run)
    if needs_warning(run) and on_failure != "ignore":
        warn(run.message, RunWarning)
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
    disturbs: bool = True

    def run(
        self,
        resampling: Resampling | None,
        earlier: Stats,
        notes: list[Finding],
        progress: bool | ProgressCallback,
    ) -> Run:
        """Advance, diagnose, and build the result. ``notes`` are findings about the start."""
        began = time.perf_counter()
        recorder = self.recorder
        with deferred_interrupt() as interrupt, Bar("evolve", "step", progress is True) as bar:
            stop = functools.partial(self._report, progress, bar, interrupt)
            outcome, failure = self._advance(stop)
            trajectory = recorder.trajectory()
            memory = self.integrator.memory
            work = Stats(time.perf_counter() - began, *self.integrator.work_counts)
            if failure is None:
                last = (trajectory.final, recorder.t)
                outcome = look_ahead.final_outcome(outcome, *last, self.settings, stop)
            solution = self.settings.scheme.solution(trajectory, memory, self.settings)
            stopped = diagnosis.Stopped(
                solution, outcome, failure, recorder.crossing, recorder.previous
            )
            result = diagnosis.diagnose(stopped, self.settings)
            if (
                self.disturbs
                and result.at_rest
                and not result.cause
                and diagnosis.touches(trajectory)
            ):
                is_lower = look_ahead.lower_in_contact(trajectory.final, self.settings, stop)
                result.findings.append(diagnosis.of_a_disturbance(is_lower is not None))
            if interrupt.is_set() and result.status != "interrupted" and failure is None:
                stopped = stopped._replace(outcome=outcomes.INTERRUPTED)
                result = diagnosis.diagnose(stopped, self.settings)
        findings = (*result.findings, *self.integrator.notes, *notes)
        return Run(
            settings=self.settings,
            status=result.status,
            message=" ".join(map(str, findings)),
            cause=result.cause,
            resampling=resampling,
            stats=Stats(*map(operator.add, earlier, work)),
            kept_steps=trajectory.kept_steps,
            curves=trajectory.curves,
            _history=trajectory.series,
            _carried=memory,
            _states=trajectory.states,
            _speeds=trajectory.speeds,
            crossing=recorder.crossing,
            at_rest=result.at_rest,
            findings=findings,
        )

    def _advance(self, stop: Callable[[], bool]) -> tuple[int, Finding | None]:
        """Take steps until the run ends. Return the outcome, and the scheme's explanation of it."""
        settings = self.settings
        recorder = self.recorder
        if self.integrator.start.outcome != outcomes.PAUSED:
            return self.integrator.start.outcome, None
        if settings.t_end is not None and recorder.t >= settings.t_end * (1 - 1e-12):
            return outcomes.REACHED_TIME, None
        last_step = self._last_step()
        n = self.integrator.start.curves.shape[1]
        count = max(1, _FIRST_BATCH // n)
        # The clock sizes the batches, so one is cut short to make the look ahead at a fixed step.
        pause = last_step
        if look_ahead.may_never_end(settings):
            pause = min(last_step, recorder.steps + look_ahead.CHECK_AFTER)
        while recorder.steps < last_step:
            if stop():
                return outcomes.INTERRUPTED, None
            began = time.perf_counter()
            steps = self.integrator.advance(min(count, pause - recorder.steps))
            recorder.add(steps)
            if steps.outcome != outcomes.PAUSED:
                return steps.outcome, steps.failure
            if recorder.steps == pause < last_step:
                pause = last_step
                later = look_ahead.look_ahead(steps.curves[-1], settings, stop)
                if later in (outcomes.UNBOUNDED, outcomes.INTERRUPTED):
                    return later, None
            if len(steps.curves):
                per_second = len(steps.curves) / (time.perf_counter() - began)
                wanted = int(per_second * _BATCH_SECONDS)
                count = max(1, min(wanted, 8 * count, _LARGEST_BATCH // n))
        return outcomes.STEP_LIMIT if settings.steps is None else outcomes.REACHED_STEPS, None

    def _last_step(self) -> int:
        settings = self.settings
        if settings.steps is not None:
            return settings.steps
        if settings.dt and settings.t_end is not None:  # Settings has checked their ratio
            return sys.maxsize
        return self.recorder.steps + (_MAX_FIXED_STEPS if settings.dt else _MAX_ADAPTIVE_STEPS)

    def _report(
        self, progress: bool | ProgressCallback, bar: Bar, interrupt: threading.Event
    ) -> bool:
        """Show the progress, and return whether the user has asked to stop."""
        steps = self.recorder.steps
        t = self.recorder.t
        parts = [(steps, self.settings.steps), (t, self.settings.t_end)]
        fraction = max((part / whole for part, whole in parts if whole), default=None)
        bar.update(steps, round(steps / fraction) if fraction and self.settings.dt else None)
        if callable(progress) and callback_requests_stop(progress, Progress(steps, t, fraction)):
            interrupt.set()
        return interrupt.is_set()

"""The result of a run."""

from __future__ import annotations

import functools
import pickle
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar, cast, get_args

import numpy as np

from ..geometry import Array, Indices, edge_count, with_known_ends
from ..geometry.records import REACTIONS
from ..schemes.base import Memory, Scheme
from ..schemes.solution import Moment, Series, Solution, States, Trajectory
from ..solver.outcomes import Status
from ..support import checks
from ..support.errors import Finding, OnFailure
from ..support.files import FilePath
from ..support.progress import Progress
from .labels import flow_label
from .settings import Settings

if TYPE_CHECKING:
    from ..view.style import Axes, Figure

__all__ = ["Crossing", "Resampling", "Run", "Stats"]

STATUSES = get_args(Status)
T = TypeVar("T")


class Resampling(NamedTuple):
    """How resampling changed the given curve. The changes of L and A are relative."""

    points: int
    length_change: float
    area_change: float
    turning_change: int


class Crossing(NamedTuple):
    """The first step at which a simple curve crosses itself, and one point where it does."""

    step: int
    t: float
    x: float
    y: float


class Stats(NamedTuple):
    """The work that a run took. ``seconds`` excludes compilation and resampling."""

    seconds: float = 0.0
    iterations: int = 0
    jacobians: int = 0
    rejected: int = 0


class _Series(Generic[T]):
    """The series of this name, with a value for each step. It is None if the run has none."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, run: Run | None, owner: type | None = None) -> T:
        return cast(T, self if run is None else run._history.get(self._name))


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """The result of :func:`evolve`. Its arrays are read-only.

    Each series has ``steps + 1`` values, the first of which belongs to the start. Those that only
    a step defines, such as ``lam``, begin with NaN.

    Attributes:
        settings: The arguments of :func:`evolve`, as attributes.
        status: "completed", "steady", "diverged" or "interrupted".
        message: How the run ended and, if there was a problem, its cause and remedy.
        cause: None, or the name of the problem: "alpha-too-large", "pile-up", "gamma-singular",
            "dt-too-large", "dt-too-small", "too-coarse", "too-stiff", "no-equilibrium",
            "self-crossing", "unstable", "bad-speed", "bad-step", "error", "unbounded",
            "vanished", "out-of-domain" or "ill-posed". A run of any
            status can have one.
        at_rest: Whether the last curve is an equilibrium.
        crossing: None, or the ``step``, ``t``, ``x`` and ``y`` of the first self-crossing.
        resampling: None, or the ``points`` given, and the ``length_change``, ``area_change`` and
            ``turning_change`` that resampling them caused.
        stats: The ``seconds``, Newton ``iterations``, ``jacobians`` and ``rejected`` steps.
        steps: The number of accepted steps.
        t: The series of the times, in length⁴.
        energy: The series of the bending energy B, or of ``settings.energy`` if one was given. It
            includes pA, and −F·X for a force on an end. Under surface diffusion the default is the
            length.
        length: The series of the length L.
        area: The series of the area A, signed for the direction in which the run started. If it
            turns negative, :func:`area` and :func:`bending_energy` take the other direction.
        edge_ratio: The series of the longest edge divided by the shortest.
        dissipation: The series of the energy lost in each step, by the energy identity; or None.
        gamma: The series of the paper's correction γ, or None.
        lam: The series of the Lagrange multiplier λ of the length, or None.
        mu: The series of the Lagrange multiplier μ of the area, or None. Under surface diffusion it
            is the mean of the chemical potential.
        barrier: The series of the energy of the contact barrier, which ``energy`` omits; or None.
        gap: The series of the narrowest gap between parts of the curve, up to one edge; or None.
        reactions: For an open curve, the force of the support on each end in the last step, in an
            array of shape (2, 2). It is 0 at a free end, and NaN without steps. Otherwise None.
        moments: For an open curve, the moment of the support on each end of the last curve,
            positive counter-clockwise. It is 0 unless the end is clamped. Otherwise None.
        series: All series that this run has, in a dict by name. Surface diffusion adds "rms_speed",
            the root mean square of the normal speed.
        initial: The first curve, after any resampling.
        final: The last curve.
        kept_steps: The steps whose curves are kept: all of them, if ``memory_mb`` allows.
        curves: The kept curves, in an array of shape (len(kept_steps), N, 2).

    Example:
        >>> import willmore_kit as wk
        >>> run = wk.evolve(wk.curves.ellipse(), "helfrich")
        >>> run.status, run.cause, run.final.shape
        ('steady', None, (64, 2))
    """

    settings: Settings
    status: Status
    message: str
    cause: str | None
    resampling: Resampling | None
    stats: Stats
    kept_steps: Indices
    curves: Array
    _history: Series
    _carried: Memory | None
    crossing: Crossing | None = None
    at_rest: bool = False
    findings: tuple[Finding, ...] = ()  # the parts of the message; a file does not keep them
    _states: States | None = None
    _speeds: Array | None = None

    def __post_init__(self) -> None:
        if self.settings.ends:
            self.curves.flags.writeable = False
            object.__setattr__(self, "curves", with_known_ends(self.curves, self.settings.ends))
        for array in (self.kept_steps, self.curves, *self._history.values()):
            array.flags.writeable = False

    @property
    def series(self) -> Series:
        """All series that this run has, by name."""
        return dict(self._history)

    @functools.cached_property
    def _solution(self) -> Solution:
        """The object that evaluates the curve, its curvature and its speed at any time."""
        kept = (self.kept_steps, self.curves, self._states, self._speeds)
        trajectory = Trajectory(self.series, *kept)
        return self.settings.scheme.solution(trajectory, self._carried, self.settings)

    def __dir__(self) -> list[str]:
        """Offer only the public names for completion."""
        return [name for name in super().__dir__() if name[0] != "_" and name != "findings"]

    def __getstate__(self) -> dict[str, Any]:
        """Return the state to pickle, without the cached solution and unpicklable exceptions."""
        state = {name: value for name, value in vars(self).items() if name != "_solution"}
        return state | {"findings": tuple(map(_picklable, self.findings))}

    @property
    def steps(self) -> int:
        """The number of accepted steps. Each series has ``steps + 1`` values."""
        return len(self.t) - 1

    t = _Series[Array]()
    energy = _Series[Array]()
    length = _Series[Array]()
    area = _Series[Array]()
    edge_ratio = _Series[Array]()
    dissipation = _Series[Array | None]()
    gamma = _Series[Array | None]()
    lam = _Series[Array | None]()
    mu = _Series[Array | None]()
    barrier = _Series[Array | None]()
    gap = _Series[Array | None]()

    @property
    def reactions(self) -> Array | None:
        """The force of the support on the first and on the last end. None for a closed curve."""
        if not self.settings.ends:
            return None
        return np.reshape([self._history[name][-1] for name in REACTIONS], (2, 2))

    @property
    def moments(self) -> Array | None:
        """The moment of the support on the first and on the last end. None for a closed curve."""
        return self.settings.problem.energy.moments(self.final) if self.settings.ends else None

    @property
    def _n(self) -> int:
        """The number of edges. An open curve has one vertex more."""
        return edge_count(self.curves[0])

    @property
    def initial(self) -> Array:
        """The curve that the run really started from, after any resampling."""
        return self.curve_at(0)

    @property
    def final(self) -> Array:
        """The curve of the last accepted step."""
        return self.curve_at(self.steps)

    def curve_at(self, step: int | None = None, *, t: float | None = None) -> Array:
        """Return the curve at a step or at a time.

        Between steps, the schemes on polygons interpolate by a parabola through three steps.
        ``Spectral`` is as accurate between its steps as at them. After the end of a run that came
        to rest, the curve is the final one.

        Args:
            step: The number of a step. −1 is the last.
            t: A time, instead of ``step``.

        Returns:
            A new array of shape (N, 2).

        Raises:
            ValueError: If the curve was not kept, or ``t`` is after the end of a run that is not at
                rest.

        Example:
            >>> import willmore_kit as wk
            >>> run = wk.evolve(wk.curves.circle(n=1000), t_end=10)
            >>> print(run.curve_at(t=7.5).max().round(2))
            2.0
        """
        curve = self._solution.curve(self._moment(step, t))
        return with_known_ends(curve, self.settings.ends) if self.settings.ends else curve

    def _moment(self, step: int | None, t: float | None) -> Moment:
        """Check the arguments of :meth:`curve_at`, and find the step that ends at ``t``."""
        if (step is None) == (t is None):
            raise ValueError("Pass either step or t: curve_at(step=10) or curve_at(t=0.5).")
        if step is not None:
            step = checks.integer("step", step, -self.steps - 1, self.steps) % (self.steps + 1)
            return Moment(float(self.t[step]), step)
        t = checks.non_negative("t", t)
        if t > self.t[-1] * (1 + 1e-9):
            if self.at_rest and self.status == "steady":
                return Moment(t, self.steps)
            raise ValueError(f"The run ends at t = {self.t[-1]:g}, before {t:g}. Resume it first.")
        later = min(int(np.searchsorted(self.t, t * (1 - 1e-12))), self.steps)
        if t >= self.t[later] * (1 - 1e-12):
            return Moment(float(self.t[later]), later)
        return Moment(t, None)

    def __repr__(self) -> str:
        s = self.settings
        contact = "with contact, " if s.contact else ""
        pressure = f"pressure={s.pressure:g}, " if s.pressure else ""
        lines = [
            f"Run: {flow_label(s)} flow, {s.scheme}, N={self._n}, c0={s.c0:g}, "
            f"{pressure}{contact}{self.status}",
            *([f"The ends are {s.ends[0]} and {s.ends[1]}."] if s.ends else []),
            *textwrap.wrap(f"The energy is {s.energy}." if s.energy else "", 88),
            *textwrap.wrap(self.message, 88),
        ]
        for name in ("energy", "length", "area", "edge_ratio"):
            values = self._history[name][[0, -1]]
            if name == "area":  # the area of a figure eight is rounding alone
                values = np.where(np.abs(values) < 1e-12 * self.length[[0, -1]] ** 2, 0.0, values)
            lines.append(f"{name:<11}{values[0]:.5g} → {values[1]:.5g}")
        subject = "smooth curve" if self.settings.scheme.is_smooth else "polygon"
        check = "wk.converge(curve, ...)" if s.scheme.knows_its_flow else "wk.orders"
        lines.append(f"These are the values of the {subject}. {check} estimates their error.")
        return "\n  ".join(lines)

    def curvature_at(self, step: int | None = None, t: float | None = None) -> Array:
        """Return the curvature at each point of :meth:`curve_at`.

        For ``Spectral`` it is that of the smooth curve, however few points are reported.

        Args:
            step: The number of a step. −1 is the last.
            t: A time, instead of ``step``.

        Returns:
            N values in 1/length, signed for the direction in which the run started.

        Raises:
            ValueError: If the curve was not kept, or ``t`` is after the end of a run that is not at
                rest.

        Example:
            >>> import willmore_kit as wk
            >>> run = wk.evolve(wk.curves.circle(n=1000), t_end=7.5)
            >>> print(run.curvature_at(-1).mean().round(2))
            0.5
        """
        return self._solution.curvature(self._moment(step, t))

    def speed_at(self, step: int | None = None, t: float | None = None) -> Array:
        """Return the outward normal speed at each point of :meth:`curve_at`.

        For a polygon it is the derivative of the parabola through the three nearest steps. For
        ``Spectral`` it is the speed of the flow on the smooth curve.

        Args:
            step: The number of a step. −1 is the last.
            t: A time, instead of ``step``.

        Returns:
            N values, in 1/length³.

        Raises:
            ValueError: As for :meth:`curve_at`, and if a run on polygons has no steps.

        Example:
            >>> import willmore_kit as wk
            >>> run = wk.evolve(wk.curves.circle(n=1000), t_end=0.1)
            >>> print(run.speed_at(0).mean().round(2))
            0.5
        """
        return self._solution.speed(self._moment(step, t))

    # The following methods are shortcuts to higher layers, which they import when called.

    def resume(
        self,
        *,
        steps: int | None = None,
        t_end: float | None = None,
        stop_eps: float | None = None,
        on_failure: OnFailure = "warn",
        progress: bool | Callable[[Progress], bool | None] = True,
        scheme: Scheme | None = None,
    ) -> Run:
        """Continue the run, and return a new one that includes its history.

        Without a stopping argument, an interrupted or diverged run continues to its own end, and a
        finished run continues to equilibrium.

        Args:
            steps: Stop after this many further steps.
            t_end: Stop at this time, counted from the start of the whole run.
            stop_eps: As for :func:`evolve`.
            on_failure: As for :func:`evolve`.
            progress: As for :func:`evolve`.
            scheme: Another scheme of the same class. A loaded run of ``Tangential`` or ``Stepper``
                needs one, because a file stores no code.

        Returns:
            The longer run. This one is not changed.

        Raises:
            ValueError: If ``t_end`` is in the past, or the scheme is missing or of another class.
            DivergenceError: If the run diverges, and ``on_failure`` is "raise".

        Example:
            >>> import willmore_kit as wk
            >>> wk.evolve(wk.curves.ellipse(), steps=3).resume(steps=2).steps
            5
        """
        from .evolution import resume

        return resume(self, steps, t_end, stop_eps, on_failure, progress, scheme)

    def save(self, path: FilePath) -> None:
        """Write the whole run to one .npz file, which :func:`load_run` restores exactly.

        Args:
            path: The file to write. An existing one is replaced.

        Raises:
            OSError: If the file cannot be written.

        Example:
            >>> import willmore_kit as wk
            >>> wk.evolve(wk.curves.ellipse(), steps=3).save("run.npz")
        """
        from .archive import save_run

        save_run(self, path)

    def export_curve(self, path: FilePath, step: int = -1) -> None:
        """Write the curve of one step to a file.

        Args:
            path: A .csv file, which gets the columns x and y, or an .svg file.
            step: The number of the step. By default, the last.

        Raises:
            ValueError: If the suffix is another, or the curve of that step was not kept.

        Example:
            >>> import willmore_kit as wk
            >>> wk.evolve(wk.curves.ellipse(), steps=3).export_curve("last.svg")
        """
        from ..outlines.readers.writers import write_curve

        write_curve(self.curve_at(step), path)

    def export_history(self, path: FilePath) -> None:
        """Write all series as a CSV table, with a row for each step.

        Args:
            path: The file to write. An existing one is replaced.

        Raises:
            OSError: If the file cannot be written.

        Example:
            >>> import willmore_kit as wk
            >>> wk.evolve(wk.curves.ellipse(), steps=3).export_history("history.csv")
        """
        from .archive import write_history

        write_history(self, path)

    def plot(
        self, ax: Axes | None = None, *, t: float | None = None, log_time: bool | None = None
    ) -> Figure:
        """Plot the curve at one time, beside four panels of its history.

        Args:
            ax: Axes on which to draw only the curve. By default, a new figure with all panels.
            t: The time to show. By default, the end.
            log_time: Whether time runs logarithmically. By default it does for adaptive steps.

        Returns:
            The figure.

        Raises:
            ValueError: If the curve was not kept, or ``t`` is after the end of a run that is not at
                rest.

        Example:
            >>> import willmore_kit as wk
            >>> figure = wk.evolve(wk.curves.ellipse(), "helfrich").plot(t=0.01)
        """
        from ..view import plot_run

        return plot_run(self, ax, t=t, log_time=log_time)

    def animate(
        self,
        path: FilePath | None = None,
        *,
        frames: int = 60,
        fps: float = 15,
        log_time: bool | None = None,
        panels: bool = True,
        size: tuple[int, int] | None = None,
        seconds: float | None = None,
    ) -> Any:  # an Animation, a Film or a Page, depending on the suffix
        """Make a GIF, a video or a web page of the run from start to end.

        Args:
            path: A file to write: a .gif, an .mp4, or an .html page with the explorer's player,
                which needs no kernel or network. An MP4 needs ffmpeg. By default, a GIF is only
                returned.
            frames: The largest number of frames, if ``seconds`` is not given.
            fps: The frames per second. A GIF plays at most 50.
            log_time: Whether time runs logarithmically. By default it does for adaptive steps.
            panels: Whether to show the explorer's panels, or only the curve.
            size: The width and the height, in pixels.
            seconds: The exact duration, at ``fps`` frames per second.

        Returns:
            An ``Animation`` with ``.gif``, a ``Film`` with ``.mp4``, or a ``Page`` with ``.html``.

        Raises:
            ValueError: If the suffix is unknown, an option does not apply to it, or ffmpeg is
                missing.

        Example:
            >>> import willmore_kit as wk
            >>> run = wk.evolve(wk.curves.ellipse(), "helfrich")
            >>> run.animate(frames=3, panels=False).gif[:3]
            b'GIF'
        """
        from ..view import animate

        return animate(
            self,
            path,
            frames=frames,
            fps=fps,
            log_time=log_time,
            panels=panels,
            size=size,
            seconds=seconds,
        )


def _picklable(finding: Finding) -> Finding:
    """Return the finding, without its exception if that does not survive pickling."""
    try:
        pickle.loads(pickle.dumps(finding.exception))
    except Exception:
        return finding._replace(exception=None)
    return finding

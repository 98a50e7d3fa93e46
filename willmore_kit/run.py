"""The result of a run."""

from __future__ import annotations

import functools
import pickle
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .errors import Finding
from .geometry import Array, Indices
from .schemes.base import Memory, Scheme
from .schemes.solution import Moment, Series, Solution, States, Trajectory
from .settings import Settings
from .support import checks
from .support.files import FilePath
from .support.progress import Progress

if TYPE_CHECKING:
    from .view import Animation, Film, Page
    from .view.style import Axes, Figure

__all__ = ["Crossing", "Resampling", "Run", "Stats"]

STATUSES = ("completed", "steady", "diverged", "interrupted")


class Resampling(NamedTuple):
    """How resampling changed the given curve of ``points`` points. L and A change relatively."""

    points: int
    length_change: float
    area_change: float
    turning_change: int


class Crossing(NamedTuple):
    """The first step at which a curve that was given simple crosses itself, and one place."""

    step: int
    t: float
    x: float
    y: float


class Stats(NamedTuple):
    """The work that a run took. ``seconds`` leaves out compilation and resampling."""

    seconds: float = 0.0
    iterations: int = 0
    jacobians: int = 0
    rejected: int = 0


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """What :func:`evolve` returns. Its arrays are read-only.

    Attributes:
        settings: The arguments of :func:`evolve`.
        status: "completed", "steady", "diverged" or "interrupted".
        message: How the run ended, and for trouble its cause and remedy.
        cause: None, or the trouble in one word: "alpha-too-large", "pile-up", "gamma-singular",
            "dt-too-large", "dt-too-small", "too-coarse", "too-stiff", "no-equilibrium",
            "self-crossing", "unstable", "bad-speed", "bad-step" or "error".
            A run of any status can have one.
        crossing: None, or when and where the curve first crossed itself.
        resampling: None, or how far resampling moved the curve before the run.
        stats: Solve time and counts.
        kept_steps: The steps whose curves are kept: all of them, within the memory budget.
        curves: Those curves, in an array of shape (len(kept_steps), N, 2).
    """

    settings: Settings
    status: str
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
        for array in (self.kept_steps, self.curves, *self._history.values()):
            array.flags.writeable = False

    @property
    def series(self) -> Series:
        """All series that this run has, by name."""
        return dict(self._history)

    @functools.cached_property
    def _solution(self) -> Solution:
        """The scheme's own account of the curve at any time."""
        kept = (self.kept_steps, self.curves, self._states, self._speeds)
        trajectory = Trajectory(self.series, *kept)
        return self.settings.scheme.solution(trajectory, self._carried, self.settings)

    def __getstate__(self) -> dict[str, Any]:
        """Leave out what cannot go to another process."""
        state = {name: value for name, value in vars(self).items() if name != "_solution"}
        return state | {"findings": tuple(map(_picklable, self.findings))}

    @property
    def steps(self) -> int:
        """The number of accepted steps. Each series has ``steps + 1`` values."""
        return len(self.t) - 1

    @property
    def t(self) -> Array:
        """The times."""
        return self._history["t"]

    @property
    def energy(self) -> Array:
        """The bending energy B, with k signed for the direction in which the run started."""
        return self._history["energy"]

    @property
    def length(self) -> Array:
        """The length L."""
        return self._history["length"]

    @property
    def area(self) -> Array:
        """The area A, signed for the direction in which the run started.

        It can turn negative on a curve that crosses itself. :func:`area` and
        :func:`bending_energy` then take the other direction, which flips the signs of A and k.
        """
        return self._history["area"]

    @property
    def edge_ratio(self) -> Array:
        """The longest edge over the shortest."""
        return self._history["edge_ratio"]

    @property
    def dissipation(self) -> Array | None:
        """What the scheme's energy identity says that B lost in each step, if it has one."""
        return self._history.get("dissipation")

    @property
    def gamma(self) -> Array | None:
        """The paper's γ, NaN at step 0. None for other schemes."""
        return self._history.get("gamma")

    @property
    def lam(self) -> Array | None:
        """The multiplier λ of the length, NaN at step 0. None if the length is free."""
        return self._history.get("lam")

    @property
    def mu(self) -> Array | None:
        """The multiplier μ of the area, NaN at step 0. None if the area is free."""
        return self._history.get("mu")

    @property
    def barrier(self) -> Array | None:
        """The energy C of the barrier against contact, which is not part of B. None without one."""
        return self._history.get("barrier")

    @property
    def gap(self) -> Array | None:
        """The narrowest gap between parts of the curve, up to one edge. None without contact."""
        return self._history.get("gap")

    @property
    def initial(self) -> Array:
        """The curve that the run really started from, after any resampling."""
        return self.curve_at(0)

    @property
    def final(self) -> Array:
        """The curve of the last accepted step."""
        return self.curve_at(self.steps)

    def curve_at(self, step: int | None = None, *, t: float | None = None) -> Array:
        """A copy of the curve at a step (−1 is the last), or at a time.

        Between steps it is the parabola through three neighbouring curves. For ``Spectral`` it is
        as accurate as the steps. After the end of a run that came to rest it is the final curve.
        """
        return self._solution.curve(self._moment(step, t))

    def _moment(self, step: int | None, t: float | None) -> Moment:
        """Check the arguments of :meth:`curve_at`, and find the step that ends at ``t``."""
        if (step is None) == (t is None):
            raise ValueError("Pass either step or t: curve_at(step=10) or curve_at(t=0.5).")
        if step is not None:
            step = checks.whole("step", step, -self.steps - 1, self.steps) % (self.steps + 1)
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
        lines = [
            f"Run: {s.flow} flow, {s.scheme}, N={self.curves.shape[1]}, c0={s.c0:g}, "
            f"{'with contact, ' * s.contact}{self.status}",
            *textwrap.wrap(self.message, 88),
        ]
        for name in ("energy", "length", "area", "edge_ratio"):
            values = self._history[name][[0, -1]]
            if name == "area":  # the area of a figure eight is rounding alone
                values = np.where(np.abs(values) < 1e-12 * self.length[[0, -1]] ** 2, 0.0, values)
            lines.append(f"{name:<11}{values[0]:.5g} → {values[1]:.5g}")
        subject = "smooth curve" if self._solution.is_smooth else "polygon"
        check = "wk.converge(curve, ...)" if s.scheme.knows_its_flow else "wk.orders"
        lines.append(f"These are the values of the {subject}. {check} estimates their error.")
        return "\n  ".join(lines)

    def curvature_at(self, step: int | None = None, t: float | None = None) -> Array:
        """The curvature at each vertex of :meth:`curve_at`, signed as the run's energy has it.

        For ``Spectral`` it is that of the smooth curve through the points.
        """
        return self._solution.curvature(self._moment(step, t))

    def speed_at(self, step: int | None = None, t: float | None = None) -> Array:
        """The outward normal speed at each vertex of :meth:`curve_at`.

        It is the slope of the parabola through the three nearest steps.
        For ``Spectral`` it is the flow's own, on the smooth curve through the points.
        """
        return self._solution.speed(self._moment(step, t))

    # The following methods are shortcuts to higher layers, which they import when called.

    def resume(
        self,
        *,
        steps: int | None = None,
        t_end: float | None = None,
        stop_eps: float | None = None,
        on_failure: str = "warn",
        progress: bool | Callable[[Progress], bool | None] = True,
        scheme: Scheme | None = None,
    ) -> Run:
        """A new run that has this one's history and goes on from its end.

        ``steps`` counts further steps, and ``t_end`` is the time since the very start. With no
        stopping argument an interrupted run goes on to its own end, and a finished one to
        equilibrium. ``scheme`` replaces the run's by another of its kind, as a loaded
        ``Tangential`` or ``Stepper`` run needs.
        """
        from .evolution import resume

        return resume(self, steps, t_end, stop_eps, on_failure, progress, scheme)

    def save(self, path: FilePath) -> None:
        """Write the whole run to one .npz file, which :func:`load_run` restores bit for bit."""
        from .archive import save_run

        save_run(self, path)

    def export_curve(self, path: FilePath, step: int = -1) -> None:
        """Write the curve of a step, by default the last, as .csv or .svg."""
        from .readers.writers import write_curve

        write_curve(self.curve_at(step), path)

    def export_history(self, path: FilePath) -> None:
        """Write every series as one CSV table, a row for each step."""
        from .archive import write_history

        write_history(self, path)

    def plot(
        self, ax: Axes | None = None, *, t: float | None = None, log_time: bool | None = None
    ) -> Figure:
        """The explorer's panels at time ``t``, by default the end; with ``ax``, the curve alone."""
        from .view import plot_run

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
    ) -> Animation | Film | Page:
        """The explorer's panels as a GIF, which shows inline and is saved if ``path`` is given.

        A path may also end in .mp4, or in .html for a page that plays with no kernel or network.
        See :func:`willmore_kit.view.animate` for the options.
        """
        from .view import animate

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

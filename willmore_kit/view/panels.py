"""The kinds of panel: a curve, its curvature, and a series against time. Each redraws in place."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from .. import geometry
from ..geometry import Array
from ..geometry.intersections import crossing_points
from ..runs.evolution.mesh_checks import COLLAPSED, first_pile_up
from ..runs.labels import energy_symbol
from ..runs.run import Run
from ..schemes.solution import Series
from ..solver.outcomes import source_of
from ..support import checks
from . import potential, style, supports, timeline
from .description import SENSITIVE
from .style import Axes

LABELS = {
    "energy": "energy B",
    "drift": "relative change of L and A",
    "edge_ratio": "longest / shortest edge",
    "gamma": "γ",
    "dt": "time step Δt",
    "length": "length L",
    "area": "area A",
    "length drift": "(L − L₀) / L₀",
    "area drift": "(A − A₀) / A₀",
    "lam": "λ",
    "mu": "μ",
    "barrier": "barrier energy C",
    "gap": "narrowest gap",
    "speed": "mean normal speed",
}
#: The only panel that does not show a series against time.
PROFILE = "curvature"
PROFILE_TITLE = "curvature k along the curve"
#: Vertices are drawn up to this N; past it they would merge into a thick line.
_MAX_MARKERS = 300
_MAX_POINTS = 1500
CROSSING = {"marker": "X", "ls": "", "ms": 8, "color": style.RED}
RING = {"marker": "o", "ls": "", "ms": 18, "mfc": "none", "mec": style.RED, "mew": 1.6}
_KEPT = {"color": style.PINK, "linewidth": 1.4, "zorder": 1.5}


def panel_names(run: Run, mesh: bool = False) -> list[str]:
    """Return the names of the panels for a run, most informative first. The first four are shown.

    If the mesh is the subject, as under the paper's scheme, the panels on the mesh and on
    conservation come first. Otherwise those that would show a constant or round-off come last.
    """
    scheme = run.settings.scheme
    of_the_mesh = ["energy", "drift", "edge_ratio"]
    if run.gamma is not None:
        return [*of_the_mesh, "gamma", "dt", PROFILE, "speed"]
    if mesh:
        return [*of_the_mesh, "dt", PROFILE, "speed"]
    changes = {
        "energy": True,
        PROFILE: True,
        "drift": run.settings.flow != "helfrich",
        "edge_ratio": not (scheme.equal_edges or run.settings.scheme.is_smooth),
        "speed": True,
        "dt": run.settings.dt is None,
    }
    if run.lam is not None:
        changes["lam"] = True
    return sorted(changes, key=lambda name: not changes[name])


def label_of(quantity: str, *runs: Run) -> str:
    """Return the label of a quantity for an axis."""
    if quantity != "energy" or not runs:
        return LABELS[quantity]
    symbols = {energy_symbol(run.settings) for run in runs}
    return f"energy {symbols.pop() if len(symbols) == 1 else 'E'}"


def formula_of(*runs: Run, width: int = 44) -> str:
    """Return the formula that the energies of these runs share, cut to this width; or ""."""
    formulas = {run.settings.energy.formula if run.settings.energy else "" for run in runs}
    formula = " ".join(formulas.pop().split()) if len(formulas) == 1 else ""
    return formula if len(formula) <= width else formula[: width - 1].rstrip() + "…"


def name_the_energy(ax: Axes, *runs: Run) -> None:
    """Write the formula of the runs above the axes, unless those have a title already."""
    if (formula := formula_of(*runs)) and not ax.get_title():
        ax.set_title(f"f = {formula}", fontsize=9)


def panel_title(quantity: str, run: Run) -> str:
    """Return the title of a small panel. The drift panel adds "L and A" in their colours."""
    if quantity == "energy" and (formula := formula_of(run, width=20)):
        return f"{label_of(quantity, run)} of {formula}"
    return label_of(quantity, run).removesuffix(" L and A")


def series(run: Run, quantity: str, history: Series | None = None) -> list[Array]:
    """Return the one or two series that a quantity of ``LABELS`` stands for.

    They have a value for each step or, if it is given, for each time of a ``timeline.history``.
    """
    values = history or run.series
    steps = np.ceil(history["step"] - 1e-9).astype(int) if history else np.arange(run.steps + 1)
    if checks.one_of("quantity", quantity, LABELS) == "dt":
        return [np.append(np.nan, np.diff(run.t))[steps]]
    if quantity == "speed" and "speed" not in values:
        return [run._solution.rms_speeds()[steps]]
    if quantity.endswith("drift"):
        L, A = values["length"], values["area"]
        size = geometry.reference_area(L[0], A[0])
        both = {"length drift": [(L - L[0]) / L[0]], "area drift": [(A - A[0]) / size]}
        return both.get(quantity) or [*both["length drift"], *both["area drift"]]
    if quantity not in values:
        raise ValueError(f"This run's scheme or flow has no {quantity}. Choose another quantity.")
    return [values[quantity]]


def sensitivity(run: Run) -> str | None:
    """Return the ``gid`` for the lines of a run's series. How a run fails depends on rounding."""
    return SENSITIVE if run.cause in ("pile-up", "gamma-singular") else None


def path_of(curve: Array) -> Array:
    """Return the x and the y of a polygon. Unless it is open, its first vertex is repeated."""
    return np.asarray(curve).T if geometry.is_open(curve) else np.vstack([curve, curve[:1]]).T


def vertex_style(n: int) -> dict[str, Any]:
    """Return marker options that keep n vertices apart."""
    return {"marker": "o" if n <= _MAX_MARKERS else "", "markersize": 3.5 if n <= 80 else 2.0}


def curve_axes(ax: Axes) -> None:
    """Label the axes of a curve, and give them equal scales."""
    ax.set(xlabel="x", ylabel="y", aspect="equal")
    ax.locator_params(nbins=6, steps=[1, 2, 5, 10])


def y_range(lines: list[Array], quantity: str) -> tuple[bool, float, float]:
    """Return whether the y axis should be logarithmic, and its limits."""
    values = np.concatenate(lines)
    values = values[np.isfinite(values)]
    low, high = (values.min(), values.max()) if values.size else (0.0, 0.0)
    if quantity == "edge_ratio":  # equal edges should look flat, not like noise
        low, high = 1.0, max(high, 1.1)
    if quantity in ("energy", "edge_ratio", "dt", "speed") and low > 0 and high > 50 * low:
        margin = (high / low) ** 0.05
        return True, low / margin, high * margin
    size = max(abs(low), abs(high)) or 1.0
    margin = max(0.06 * (high - low), 1e-4 * size) if high - low > 1e-9 * size else 0.1 * size
    return False, low - margin, high + margin


class CurvePanel:
    """A panel with the curve at one time and the dashed start. A ring marks a mesh problem."""

    def __init__(self, ax: Axes) -> None:
        self.ax = style.axes(ax, 4.8, 4.6)
        curve_axes(self.ax)
        (self._start,) = self.ax.plot([], [], color=style.GREY, linewidth=1, linestyle="--")
        (self._curve,) = self.ax.plot([], [], color=style.BLUE, linewidth=1.4)
        (self._ring,) = self.ax.plot([], [], **RING)
        (self._crossings,) = self.ax.plot([], [], **CROSSING)
        (self._first,) = self.ax.plot([], [], **CROSSING | {"mfc": "none", "ms": 11})
        self._label = self.ax.text(0.5, 1.02, "", transform=self.ax.transAxes, ha="center")
        self.moving = [self._curve, self._ring, self._crossings, self._first, self._label]
        self._kept: Run | None = None

    def show(self, run: Run, is_square: bool = True) -> None:
        """Set the limits to contain the whole run, so that the axes stay fixed while it plays."""
        self._run = run
        self.steps = run.steps  # of the whole run, if only a part of it is shown
        self._contain([run], is_square)
        self._start.set_data(*path_of(run.initial))
        supports.draw(self.ax, run.final, run.settings.ends)
        self._curve.set(**vertex_style(run.curves.shape[1]))

    def add_background(self, raw: Array | None) -> None:
        """Shade where the energy density is high, and draw any outline before smoothing."""
        potential.shade(self.ax, self._run.settings.problem, self._run.curves)
        if raw is not None:
            self.ax.plot(*path_of(raw), color=style.GREEN, linewidth=0.8, zorder=1)

    def compare_with(self, kept: Run) -> None:
        """Also draw the curve of another run, and widen the limits to contain it."""
        self._kept = kept
        (self._kept_curve,) = self.ax.plot([], [], **_KEPT)
        self.moving.insert(0, self._kept_curve)
        supports.draw(self.ax, kept.final, kept.settings.ends, style.PINK, zorder=0.9)
        self._contain([self._run, kept], is_square=True)

    def _contain(self, runs: list[Run], is_square: bool) -> None:
        low = np.min([[run.curves[..., i].min() for i in (0, 1)] for run in runs], axis=0)
        high = np.max([[run.curves[..., i].max() for i in (0, 1)] for run in runs], axis=0)
        sides = np.full(2, (high - low).max()) if is_square else high - low
        for axis, middle, half in zip("xy", (low + high) / 2, 0.55 * sides, strict=True):
            style.set_scale(self.ax, axis, False, middle - half, middle + half)

    def seek(self, t: float) -> None:
        """Draw the curve at time t."""
        run = self._run
        curve = run.curve_at(t=t)
        step = int(np.searchsorted(run.t, t * (1 + 1e-12), "right")) - 1
        self._curve.set_data(*path_of(curve))
        remark = ""
        if self._kept is not None:
            when = timeline.comparable_time(self._kept, t)
            remark = ",  after the kept run" if when is None else ""
            points = np.zeros((0, 2)) if when is None else self._kept.curve_at(t=when)
            self._kept_curve.set_data(*path_of(points))
        ring, crossings, first = marks(run, step, curve)
        for line, points in (
            (self._ring, ring),
            (self._crossings, crossings),
            (self._first, first),
        ):
            line.set_data(*points.T)
        self._label.set_text(f"t = {t:.3g},  step {step} of {self.steps}{remark}")


def marks(run: Run, step: int, curve: Array) -> tuple[Array, Array, Array]:
    """Return the points to mark: a mesh problem, the current crossings, and the first crossing."""
    nothing = np.zeros((0, 2))
    is_of_the_mesh = source_of(run.cause) in ("step", "resolution") and run.cause != "dt-too-small"
    broken = is_of_the_mesh and (step == run.steps or run.edge_ratio[step] > COLLAPSED)
    ring = _place_of_the_ring(run, step, curve)[None] if broken else nothing
    if run.crossing is None or step < run.crossing.step:
        return ring, nothing, nothing
    return ring, crossing_points(curve), np.array([run.crossing[2:]])


def _place_of_the_ring(run: Run, step: int, curve: Array) -> Array:
    """Return where to mark a collapsed mesh: the middle of the edge that the message names."""
    if run.cause == "pile-up":
        first, collapsed = first_pile_up(run._solution.trajectory)
        if collapsed is not None and step >= first:
            edge = geometry.edge_lengths(collapsed).argmin()
            return np.asarray((curve[edge] + curve[edge - 1]) / 2)
    return worst_point(curve)


def worst_point(curve: Array) -> Array:
    """Return the middle of the shortest edge or, if the edges are equal, the sharpest corner."""
    r = geometry.edge_lengths(curve)[geometry.is_open(curve) :]
    if r.max() > 1.01 * r.min():
        return geometry.shortest_edge(curve)
    return curve[np.abs(geometry.turning_angles(curve)).argmax()]


class ProfilePanel:
    """A panel with the curvature against s/L at one time. Its y axis follows the curve."""

    def __init__(self, ax: Axes) -> None:
        self.ax = ax
        (self.line,) = ax.plot([], [], color=style.BLUE, linewidth=1.4)
        self.moving = [self.line, ax.yaxis]
        self._kept: Run | None = None

    def show(self, run: Run) -> None:
        """Set the run to show."""
        self._run = run
        style.set_scale(self.ax, "x", False, 0, 1, ticks=2)

    def compare_with(self, kept: Run) -> None:
        """Also draw the curvature of another run."""
        self._kept = kept
        (self._kept_line,) = self.ax.plot([], [], **_KEPT)
        self.moving.insert(0, self._kept_line)

    def seek(self, t: float) -> None:
        """Draw the curvature at time t."""
        least = style.LEAST_BEND / self._run.length[0]
        drawn = [np.array([-least, least]), _set_profile(self.line, self._run, t)]
        if self._kept is not None:
            when = timeline.comparable_time(self._kept, t)
            drawn.append(_set_profile(self._kept_line, self._kept, when))
        style.set_scale(self.ax, "y", *y_range(drawn, PROFILE), ticks=3)


def _set_profile(line: Line2D, run: Run, t: float | None) -> Array:
    """Make a line show the curvature at time t, or nothing for None. Return the curvature."""
    if t is None:
        line.set_data([], [])
        return np.zeros(0)
    s, k = timeline.profile(run, t)
    line.set_data(*((s, k) if run.settings.ends else (np.append(s, 1.0), np.append(k, k[0]))))
    return k


class SeriesPanel:
    """A panel with a quantity against time, and a cursor. A cross marks a problem of the run."""

    def __init__(self, ax: Axes, ticks: int = 5) -> None:
        self.ax = style.axes(ax)
        self._ticks = ticks
        self._cursor = self.ax.axvline(np.nan, color="0.3", linewidth=0.8)
        self.lines = [self.ax.plot([], [], color=c, lw=1.4)[0] for c in (style.BLUE, style.ORANGE)]
        (self._cross,) = self.ax.plot([], [], "X", color=style.RED, markersize=8)
        self.moving = [self._cursor]

    def show(self, run: Run, quantity: str, log_time: bool | None, by_step: bool = False) -> None:
        """Draw the series, against the time or the number of the step."""
        log = timeline.is_log(run, log_time)
        history = run._solution.history(run.t) if by_step else timeline.history(run, log)
        first = int(np.searchsorted(history["t"], timeline.first_time(run))) if log else 0
        x = history["step" if by_step else "t"][first:]
        lines = [values[first:] for values in series(run, quantity, history)]
        self._quantity = quantity
        self._is_log = log
        self._values = lines
        self._range = (x[0], x[-1]) if x[-1] > x[0] else (x[0] / 2, x[0] or 1.0)
        self._set_limits()
        for i, line in enumerate(self.lines):
            line.set_data(*(envelope(x, lines[i]) if i < len(lines) else ([], [])))
        for line in (*self.lines, self._cross):
            line.set_gid(sensitivity(run))
        at = -1
        if run.cause == "self-crossing" and run.crossing:
            at = int(np.searchsorted(history["t"][first:], run.crossing.t))
        self._cross.set_data(*(([x[at]], [lines[0][at]]) if run.cause else ([], [])))

    def compare_with(self, kept: Run) -> None:
        """Also draw the series of another run, if it has this one, and widen the limits for it."""
        history = timeline.history(kept, timeline.is_log(kept, self._is_log))
        try:
            lines = series(kept, self._quantity, history)
        except ValueError:
            return
        start, end = self._range
        first = max(int(self._is_log), int(np.searchsorted(history["t"], start)) - 1)
        for values, dash in zip(lines, ("-", ":"), strict=False):
            self.ax.plot(*envelope(history["t"][first:], values[first:]), ls=dash, **_KEPT)
            self._values.append(values[first:])
        if kept.status != "steady":
            self._range = start, max(end, kept.t[-1])
        self._set_limits()

    def _set_limits(self) -> None:
        low, high = np.log(self._range) if self._is_log else self._range
        ends = low - 0.03 * (high - low), high + 0.03 * (high - low)
        left, right = np.exp(ends) if self._is_log else ends
        style.set_scale(self.ax, "x", self._is_log, left, right, self._ticks)
        style.set_scale(self.ax, "y", *y_range(self._values, self._quantity), self._ticks)

    def seek(self, t: float) -> None:
        """Move the cursor."""
        self._cursor.set_xdata([np.clip(t, *self._range)] * 2)


def envelope(x: Array, *lines: Array) -> list[Array]:
    """Reduce long series to the minimum and maximum of short intervals, which plot the same."""
    if len(x) <= _MAX_POINTS:
        return [x, *lines]
    # The intervals are short both on a linear and on a logarithmic axis.
    spacings = (np.linspace(1, len(x) - 1, 250), np.geomspace(1, len(x) - 1, 150))
    starts = np.unique(np.concatenate([[0], *spacings]).astype(int))
    ends = np.append(starts[1:] - 1, len(x) - 1)
    found = [x[np.column_stack([starts, ends]).ravel()]]
    for y in lines:
        low, high = np.fmin.reduceat(y, starts), np.fmax.reduceat(y, starts)
        falling = y[starts] > y[ends]
        found.append(
            np.column_stack([np.where(falling, high, low), np.where(falling, low, high)]).ravel()
        )
    return found

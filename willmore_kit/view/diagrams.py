"""Pictures that explain or check the method."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from .. import geometry
from ..geometry import Array
from ..gradients import discrete_gradients
from ..runs.sweeps import Sweep
from ..schemes import Deckelnick, alpha_window
from ..support import checks
from . import style
from .plots import plot_curves, plot_lines
from .style import Axes, Figure, Label

_OUTCOMES = {
    None: ("o", style.GREEN, "the mesh stays even"),
    "pile-up": ("v", style.ORANGE, "vertices pile up"),
    "alpha-too-large": ("^", style.RED, "vertices oscillate"),
    "other": ("s", style.PINK, "other failure"),
}


def plot_polygon(curve: ArrayLike, ax: Axes | None = None, *, vertex: int = 1) -> Figure:
    """Draw a polygon, with the paper's symbols at one vertex.

    Args:
        curve: The points, in any form that :func:`as_curve` accepts.
        ax: The axes to draw on. By default, a new figure is made.
        vertex: The index of the vertex to label.

    Returns:
        The figure.

    Raises:
        ValueError: If the curve is not valid, or has no such vertex.

    Example:
        >>> import willmore_kit as wk
        >>> figure = wk.view.plot_polygon(wk.curves.ellipse(n=7))
    """
    geometry.require_closed(curve, "plot_polygon")
    X = geometry.as_curve(curve)
    ax = style.axes(ax, 6.0, 4.4)
    plot_curves(X, ax)
    i = checks.integer("vertex", vertex, 0, len(X) - 1)
    before = X[i - 1]
    here = X[i]
    ahead = X[(i + 1) % len(X)]
    h = geometry.edge_lengths(X).mean()

    def unit(v: Array) -> Array:
        return v / np.hypot(*v)

    def label(at: Array, text: str, colour: str = "black") -> None:
        ax.text(*at, text, color=colour, ha="center", va="center", fontsize=12)

    t = unit(here - before)
    t_next = unit(ahead - here)
    fraction = np.array([(before + here) / 2, here, (here + ahead) / 2])
    ax.plot(
        *fraction.T, color=style.ORANGE, linewidth=7, alpha=0.5, solid_capstyle="butt", zorder=1
    )
    outward = np.array([unit(a) for a in discrete_gradients(X, X).area])
    for j, name in zip((i - 1, i, (i + 1) % len(X)), ("i-1", "i", "i+1"), strict=True):
        label(X[j] + (-0.16 if j == i else 0.18) * h * outward[j], rf"$\mathbf{{X}}_{{{name}}}$")
    for middle, along, name in ((fraction[0], t, "i"), (fraction[2], t_next, "i+1")):
        label(middle + 0.13 * h * np.array([-along[1], along[0]]), f"$r_{{{name}}}$", style.BLUE)
    label((fraction[0] + here) / 2 + 0.13 * h * np.array([t[1], -t[0]]), r"$\hat r_i$", "#A36F00")
    for way, name, colour in (
        (unit(t + t_next), r"\mathbf{T}_i", style.GREEN),
        (outward[i], r"\delta A_i", style.RED),
    ):
        arrow = {"arrowstyle": "-|>", "color": colour, "linewidth": 1.6, "shrinkA": 0}
        ax.annotate("", here + 0.45 * h * way, here, arrowprops=arrow)
        label(here + 0.56 * h * way, f"${name}$", colour)
        ax.update_datalim([here + 0.65 * h * way])
    ax.margins(0.1)
    return ax.figure


def plot_convergence(
    errors: Mapping[Label, tuple[ArrayLike, ArrayLike]],
    ax: Axes | None = None,
    *,
    xlabel: str,
    ylabel: str = "error",
) -> Figure:
    """Plot errors on logarithmic axes, with the fitted slope of each line in the legend.

    Args:
        errors: For each label, the values of x and the errors there.
        ax: The axes to draw on. By default, a new figure is made.
        xlabel: The label of the x axis.
        ylabel: The label of the y axis.

    Returns:
        The figure.

    Example:
        >>> import willmore_kit as wk
        >>> figure = wk.view.plot_convergence({"L": ([16, 32], [0.04, 0.01])}, xlabel="N")
        >>> figure.axes[0].lines[0].get_label()
        'L: slope −2.00'
    """
    fitted = {}
    for name, (x, error) in errors.items():
        size = np.abs(error)
        slope = np.polyfit(np.log(x), np.log(size), 1)[0]
        fitted[f"{name}: slope {slope:.2f}".replace("slope -", "slope −")] = x, size
    return plot_lines(fitted, ax, xlabel=xlabel, ylabel=ylabel, log="xy")


def plot_alpha_map(runs: Sweep, ax: Axes | None = None) -> Figure:
    """Plot the outcome of each run in the plane of Δt and α, with the bounds on α.

    The bounds of ``alpha_window`` are drawn for the start, and for the end of a successful run.

    Args:
        runs: A sweep of ``Deckelnick`` over "alpha" and "dt".
        ax: The axes to draw on. By default, a new figure is made.

    Returns:
        The figure.

    Raises:
        ValueError: If the sweep is of another kind, or an α is not positive.

    Example:
        >>> import willmore_kit as wk
        >>> over = {"alpha": [30, 60], "dt": [5e-5, 1e-4]}
        >>> figure = wk.view.plot_alpha_map(wk.sweep(wk.paper.start(), over, c0=2, steps=5))
    """
    cases = [(r.settings.dt, r.settings.scheme.alpha, r) for r in runs
             if isinstance(r.settings.scheme, Deckelnick) and r.settings.dt]  # fmt: skip
    if len(cases) < len(runs) or not all(
        isinstance(alpha, float) and alpha > 0 for _, alpha, _ in cases
    ):
        raise ValueError("The map needs a sweep of Deckelnick runs over positive alpha, and dt.")
    ax = style.axes(ax, 8.4, 4.8)
    for cause, (marker, colour, label) in _OUTCOMES.items():
        places = [
            c[:2] for c in cases if (c[2].cause if c[2].cause in _OUTCOMES else "other") == cause
        ]
        if places:
            ax.plot(*np.transpose(places), marker, color=colour, markersize=6, label=label)
    dts, alphas = np.transpose([case[:2] for case in cases])
    ends = np.array([dts.min() / 1.25, dts.max() * 1.25])
    curves = [("start", runs[0].initial, "--")]
    curves += [("end", run.final, "-") for run in runs if run.cause is None][:1]
    for when, curve, dash in curves:
        lower, upper = np.transpose([alpha_window(curve, runs[0].settings.c0, dt) for dt in ends])
        ax.plot(ends, upper, dash, color="black", linewidth=1.2, label=f"h²/2Δt at the {when}")
        if lower[0] > alphas.min():
            ax.plot(
                ends, lower, dash, color=style.BLUE, lw=1.2, label=f"2 max k(k − c₀) at the {when}"
            )
    style.set_scale(ax, "x", True, *ends)
    style.set_scale(ax, "y", True, alphas.min() / 1.3, alphas.max() * 1.3)
    ax.set(xlabel="time step Δt", ylabel="α")
    style.legend(ax, outside=True)
    return ax.figure

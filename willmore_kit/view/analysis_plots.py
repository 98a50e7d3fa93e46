"""Plots of the results of ``equilibrium``, ``stability`` and ``converge``."""

from __future__ import annotations

import numpy as np

from .. import geometry
from ..analysis import Convergence, Equilibrium, Stability
from ..analysis.convergence import QUANTITIES
from ..runs.labels import energy_symbol
from ..solver.saddles import displaced_along
from ..support.text import format_with_error
from . import potential, style, supports
from .description import SENSITIVE
from .panels import formula_of, label_of, path_of
from .plots import plot_curves
from .style import Axes, Figure


def plot_equilibrium(found: Equilibrium, ax: Axes | None) -> Figure:
    """Draw the figure of :meth:`Equilibrium.plot`."""
    ax = style.axes(ax, 4.6, 4.0)
    plot_curves(found.curve, ax, vertices=False)
    ax.margins(0.1)
    value = format_with_error(found.energy, found.error)
    ax.set_title(f"{energy_symbol(found._settings)} = {value}".replace(" -", " −"), fontsize=10)
    potential.shade(ax, found._settings.problem, found.curve[None])
    supports.draw(ax, found.curve, found._settings.ends)
    return ax.figure


def plot_modes(stability: Stability, ax: Axes | None = None) -> Figure:
    """Plot an equilibrium displaced along each of its modes, in red if the mode grows.

    Args:
        stability: The result of ``stability``.
        ax: Axes on which to plot only the first mode. By default, a new figure with all of them.

    Returns:
        The figure.

    Example:
        >>> import willmore_kit as wk
        >>> figure = wk.view.plot_modes(wk.equilibrium(wk.curves.oval(0.6)).stability)
    """
    count = 1 if ax is not None else len(stability.rates)
    columns = min(count, 6)
    rows = -(-count // columns)
    low, high = stability.curve.min(axis=0), stability.curve.max(axis=0)
    distance = 0.02 * geometry.length(stability.curve)
    width, height = high - low + 2.4 * distance
    axes: list[Axes] = [ax]
    if ax is None:
        figure = style.NotebookFigure(1.6 * columns, rows * (0.4 + 1.5 * min(1.5, height / width)))
        axes = list(figure.subplots(rows, columns, squeeze=False).flat)
    for panel in axes:
        panel.set_axis_off()
    for j, panel in enumerate(axes[:count]):
        colour = style.RED if j < stability.unstable else style.BLUE
        panel.plot(*path_of(stability.curve), color=style.GREY, lw=1, ls="--")
        # Rounding chooses the sign of a mode, and the basis for a pair of equal rates.
        displaced = displaced_along(stability.curve, stability.modes[j], distance)
        panel.plot(*path_of(displaced), color=colour, lw=1.5, gid=SENSITIVE)
        supports.draw(panel, stability.curve, stability._ends)
        panel.update_datalim([low - distance, high + distance])
        panel.set_aspect("equal")
        word = "grows" if j < stability.unstable else "decays"
        panel.set_title(f"{word}: {stability.rates[j]:z.3g}".replace(" -", " −"), fontsize=10)
    return axes[0].figure


def plot_limits(convergence: Convergence, ax: Axes | None = None) -> Figure:
    """Plot the results of ``converge`` against 1/N², where order 2 is a straight line.

    Args:
        convergence: The result of ``converge``.
        ax: Axes on which to plot only the energy. By default, a new figure with all three results.

    Returns:
        The figure.

    Example:
        >>> import willmore_kit as wk
        >>> figure = wk.view.plot_limits(wk.converge(wk.curves.circle(n=5000), t_end=0.1))
    """
    axes = [ax] if ax is not None else style.subplots(3, 9.6, 3.1)[1]
    ns = np.array([run._n for run in convergence.runs])
    for ax, name in zip(axes, QUANTITIES, strict=False):
        limit = getattr(convergence, name)
        values = [getattr(r, name)[-1] for r in convergence.runs]
        style.axes(ax).plot(1 / ns**2.0, values, "o-", color=style.BLUE, label="runs")
        ax.plot([0, 1 / ns[-1] ** 2.0], [limit.value, values[-1]], ":", color=style.BLUE)
        bound = limit.error if np.isfinite(limit.error) else None
        ax.errorbar(
            0,
            limit.value,
            bound,
            fmt="D",
            color=style.RED,
            ms=4,
            capsize=5,
            label="limit and bound",
        )
        apart = 1 / ns**2.0 > 0.15 / ns[0] ** 2  # the ticks of the finest would overlap that of ∞
        ax.set_xticks([0, *1 / ns[apart] ** 2.0], ["∞", *map(str, ns[apart])])
        ax.set(xlabel="vertices N, spaced as 1/N²", ylabel=label_of(name, *convergence.runs))
        ax.ticklabel_format(axis="y", useOffset=False)
        ax.set_title(repr(limit), fontsize=10)
    style.legend(axes[0])
    if len(axes) > 1 and (formula := formula_of(*convergence.runs, width=90)):
        axes[0].figure.suptitle(f"f = {formula}", fontsize=10)
    return axes[0].figure

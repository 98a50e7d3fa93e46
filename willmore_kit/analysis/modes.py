"""The linear stability of an equilibrium: whether it is a minimum or a saddle."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .. import geometry
from ..geometry import Array, Ends
from ..runs.evolution.diagnosis import linearised, touches
from ..runs.run import Run
from ..solver.outcomes import source_of
from ..solver.saddles import Linearisation
from ..support import checks
from ..support.errors import RunWarning
from ..support.messages import warn

if TYPE_CHECKING:
    from ..view.style import Axes, Figure

MAX_MODES = 100


@dataclass(frozen=True, eq=False, repr=False)
class Stability:
    """The result of :func:`stability`.

    Attributes:
        rates: The growth rates in 1/time, in descending order. Mode j grows as exp(rates[j] · t).
        modes: The outward displacement of each mode at the points of ``curve``, of shape (count,
            N). Its largest value is 1.
        unstable: The number of positive rates, including any beyond those listed.
        curve: The equilibrium, with equal edges.

    Example:
        >>> import willmore_kit as wk
        >>> wk.stability(wk.evolve(wk.curves.oval(0.6), "helfrich")).unstable
        0
    """

    rates: Array
    modes: Array
    unstable: int
    curve: Array
    _ends: Ends | None = None

    def __repr__(self) -> str:
        plural = "s" if self.unstable > 1 else ""
        verdict = f"a saddle with {self.unstable} unstable mode{plural}"
        if not self.unstable:
            verdict = "too nearly neutral to tell" if self.rates[0] > 0 else "stable"
        return f"Stability: {verdict}; rates {', '.join(f'{rate:z.4g}' for rate in self.rates)}"

    def plot(self, ax: Axes | None = None) -> Figure:
        """Plot the equilibrium, displaced along each mode.

        Args:
            ax: Axes on which to plot only the first mode. By default, a new figure with all of
                them.

        Returns:
            The figure.

        Example:
            >>> import willmore_kit as wk
            >>> figure = wk.stability(wk.evolve(wk.curves.oval(0.6), "helfrich")).plot()
        """
        from ..view import plot_modes

        return plot_modes(self, ax)


def stability(run: Run, count: int = 6) -> Stability:
    """Compute the largest growth rates of small disturbances of a run that has come to rest.

    The rates are minus the eigenvalues of the Hessian of the Lagrangian, restricted to the motions
    that conserve what the flow conserves. Translations and the rotation are excluded; under
    an :class:`Energy`, those translations, rotations and dilations that do not change it.
    For a polygon the error is of order h². A circle cannot move under the Helfrich flow, so it gets
    the rates for a fixed length. On an open curve, only the motions that its supports allow count.

    Args:
        run: A run that is at rest, and does not touch itself.
        count: The number of rates, at most 100.

    Returns:
        The rates in 1/time, their modes, and the number of unstable ones.

    Raises:
        ValueError: If the run is not at rest, touches itself, is a rigid arc, or is of a
            ``Stepper``.

    Example:
        >>> import willmore_kit as wk
        >>> run = wk.evolve(wk.curves.circle(n=200), "fixed-length")
        >>> wk.stability(run, count=3).rates.round().tolist()
        [-9.0, -9.0, -64.0]
    """
    if not isinstance(run, Run):
        raise ValueError(f"stability needs the Run that evolve gives, not a {type(run).__name__}.")
    available = MAX_MODES if run.settings.scheme.is_smooth else max(1, len(run.final) - 5)
    count = checks.integer("count", count, 1, min(MAX_MODES, available))
    if not run.settings.scheme.knows_its_flow:
        raise ValueError(
            f"The kit cannot know the equilibria of {run.settings.scheme}. For those of its own "
            "flows, use wk.equilibrium(run.final, flow)."
        )
    if not run.at_rest:
        raise ValueError(
            "This run is not at rest, and stability applies only to an equilibrium. "
            "Use run.resume() to take it there, or wk.equilibrium(run.final, flow)."
        )
    if touches(run._solution.trajectory):
        raise ValueError(
            "This curve touches itself, and stability does not cover contact. wk.equilibrium with "
            "contact=True tests such a shape by disturbing it."
        )
    if run.settings.ends and run.settings.problem.is_rigid(run.final):
        raise ValueError(
            "A circular arc of fixed length and area is rigid, so it has no modes. Use "
            "flow='fixed-length' to let it move."
        )
    if (rest := linearised(run._solution, run.settings)) is None:
        raise ValueError(
            "stability works on a polygon with equal edges, and found no such equilibrium near the "
            "last curve of this run. Repeat the run with the scheme EqualEdges()."
        )
    if source_of(run.cause) == "resolution":
        message = f"These rates may not be those of a smooth curve. {run.message}"
        warn(message, RunWarning)
    return stability_of(rest, count, run.settings.ends)


def stability_of(rest: Linearisation, count: int, ends: Ends | None) -> Stability:
    """Return the ``count`` largest rates of a linearisation, with their normalised modes."""
    # With a count of 1, the unstable modes would not all be counted.
    rates, modes, unstable = rest.modes(max(count, 2))
    if rest.round_off:
        message = (
            f"With {geometry.edge_count(rest.curve)} edges, round-off may change each rate by "
            f"{rest.round_off:.1g}. Use the stability of a run with n=500 or less."
        )
        warn(message, RunWarning)
    rates = rates[:count]
    modes = modes[:count]
    peaks = np.take_along_axis(modes, np.abs(modes).argmax(axis=1)[:, None], axis=1)
    peaks[peaks == 0] = 1  # a mode can vanish at all of a few reported points
    return Stability(rates, modes / peaks, unstable, rest.curve, ends)

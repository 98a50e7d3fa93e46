"""Whether an equilibrium is a minimum or a saddle."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..evolution.diagnosis import linearised
from ..geometry import Array, normals
from ..run import Run
from ..schemes.solution import Linearisation
from ..support import checks

if TYPE_CHECKING:
    from ..view.style import Axes, Figure

MAX_MODES = 100


@dataclass(frozen=True, eq=False, repr=False)
class Stability:
    """What :func:`stability` returns.

    Attributes:
        rates: A small disturbance in mode j grows as exp(rates[j] · t). They are descending.
        modes: Their outward motions at the vertices, of shape (count, N). Each has the peak 1.
        unstable: How many rates are positive, also beyond those listed.
        curve: The equilibrium, with equal edges.
    """

    rates: Array
    modes: Array
    unstable: int
    curve: Array

    def __repr__(self) -> str:
        plural = "s" * (self.unstable > 1)
        verdict = (
            f"a saddle with {self.unstable} unstable mode{plural}" if self.unstable else "stable"
        )
        return f"Stability: {verdict}; rates {', '.join(f'{rate:z.4g}' for rate in self.rates)}"

    def plot(self, ax: Axes | None = None) -> Figure:
        """The curve pushed along each mode; with ``ax``, along the first alone."""
        from ..view import plot_modes

        return plot_modes(self, ax)


def stability(run: Run, count: int = 6) -> Stability:
    """The ``count`` largest growth rates of small disturbances of a run that has come to rest.

    They are minus the eigenvalues of the Lagrangian's Hessian, on the motions that keep what the
    flow fixes. Translations and the rotation are left out. The unit is 1/time, and the error is of
    order h². A circle under the Helfrich flow cannot move, and gets the rates at fixed length.

    >>> from willmore_kit import curves, evolve
    >>> stability(evolve(curves.circle(n=200), "fixed-length"), count=3).rates.round().tolist()
    [-9.0, -9.0, -64.0]
    """
    if not isinstance(run, Run):
        raise ValueError(f"stability needs the Run that evolve gives, not a {type(run).__name__}.")
    available = MAX_MODES if run._solution.is_smooth else max(1, len(run.final) - 5)
    count = checks.whole("count", count, 1, min(MAX_MODES, available))
    if not run.settings.scheme.knows_its_flow:
        raise ValueError(
            f"The kit cannot know the equilibria of {run.settings.scheme}. For those of its own "
            "flows, use wk.equilibrium(run.final, flow)."
        )
    if not run.at_rest:
        raise ValueError(
            "This run is not at rest, and only an equilibrium has a stability. "
            "Use run.resume() to take it there, or wk.equilibrium(run.final, flow)."
        )
    if run.barrier is not None and run.barrier[-1] > 0:
        raise ValueError(
            "This curve touches itself, and stability does not cover contact. wk.equilibrium with "
            "contact=True tests such a shape by disturbing it."
        )
    if (rest := linearised(run._solution, run.settings)) is None:
        raise ValueError("No equilibrium on equal edges lies near this polygon. Use EqualEdges().")
    return stability_of(rest, count)


def stability_of(rest: Linearisation, count: int) -> Stability:
    """The modes of a polygon at rest."""
    rates, modes, unstable = rest.modes(max(count, 2))  # with 1, twins would count once
    rates = rates[:count]
    modes = modes[:count]
    peaks = np.take_along_axis(modes, np.abs(modes).argmax(axis=1)[:, None], axis=1)
    peaks[peaks == 0] = 1  # a mode can vanish at all of a few reported points
    return Stability(rates, modes / peaks, unstable, rest.curve)


def pushed(curve: Array, mode: Array, distance: float) -> Array:
    """The curve moved along its normals, by at most this distance."""
    return np.asarray(curve + distance * (mode / np.abs(mode).max())[:, None] * normals(curve))

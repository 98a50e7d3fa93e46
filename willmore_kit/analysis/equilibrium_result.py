"""The result of a search for a stable equilibrium."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..geometry import Array
from ..runs.labels import energy_symbol
from ..runs.settings import Settings
from ..solver.saddles import Linearisation
from ..support.text import format_with_error
from .modes import Stability, stability_of

if TYPE_CHECKING:
    from ..view.style import Axes, Figure


@dataclass(frozen=True, eq=False, repr=False)
class Equilibrium:
    """The result of :func:`equilibrium`, and of :meth:`Diagram.at`.

    Attributes:
        curve: The finest polygon computed. For ``Spectral`` and for a diagram, points on the smooth
            curve.
        energy: The energy in the limit N → ∞. That of ``curve`` differs slightly.
        error: A bound on the error of ``energy``. It is estimated, and not proved.
        lam: The Lagrange multiplier λ of the length in that limit, or None if the length is free.
        mu: The same for the area. −μ is the pressure outside minus the pressure inside.
        reactions: For an open curve, the force of the support on each end in that limit, in an
            array of shape (2, 2). Otherwise None.
        moments: The same for the moment of each support, positive counter-clockwise, in an array
            of shape (2,).
        message: How the result was found, and any warning about it.
        stability: The six largest growth rates, as a :class:`Stability`. None if the curve touches
            itself, or is a rigid arc.

    Example:
        >>> import willmore_kit as wk
        >>> wk.equilibrium(wk.curves.oval(0.6)).stability.unstable
        0
    """

    curve: Array
    energy: float
    error: float
    lam: float | None
    mu: float | None
    message: str
    _linearisation: Linearisation | None = None
    _settings: Settings = Settings("helfrich")
    reactions: Array | None = None
    moments: Array | None = None

    @functools.cached_property
    def stability(self) -> Stability | None:
        """The six largest growth rates of ``curve``. None if it touches itself."""
        if self._linearisation is None:
            return None
        found = stability_of(self._linearisation, 6, self._settings.ends)
        return dataclasses.replace(found, curve=self.curve)

    def plot(self, ax: Axes | None = None) -> Figure:
        """Plot the curve, with its energy in the title. A potential in x and y is shaded.

        Args:
            ax: The axes to draw on. By default, a new figure is made.

        Returns:
            The figure.

        Example:
            >>> import willmore_kit as wk
            >>> figure = wk.equilibrium(wk.curves.oval(0.6)).plot()
        """
        from ..view import plot_equilibrium

        return plot_equilibrium(self, ax)

    def __getstate__(self) -> dict[str, Any]:
        """Replace the linearisation, which holds addresses of this process, by its result."""
        return vars(self) | {"stability": self.stability, "_linearisation": None}

    def __repr__(self) -> str:
        value = format_with_error(self.energy, self.error)
        formula = f" for {self._settings.energy}" if self._settings.energy else ""
        return f"Equilibrium: {energy_symbol(self._settings)} = {value}{formula}. {self.message}"


def equilibrium_with(
    values: Sequence[float], error: float, message: str, rest: Linearisation, settings: Settings
) -> Equilibrium:
    """Return the result for the extrapolated VALUES of a linearisation."""
    energy, _, _, lam, mu, *loads = map(float, values)
    fixed = settings.problem.fixed
    return Equilibrium(
        curve=rest.curve,
        energy=energy,
        error=float(error),
        lam=lam if fixed.length else None,
        mu=mu if fixed.area else None,
        message=message,
        _linearisation=rest,
        _settings=settings,
        reactions=np.reshape(loads[:4], (2, 2)) if settings.ends else None,
        moments=np.array(loads[4:]) if settings.ends else None,
    )

"""Willmore and Helfrich flows of plane curves, closed or open.

The method is that of Miyazaki, Kemmochi, Sogabe and Zhang, arXiv:2208.12473. The public interface
is the names below and the ``__all__`` of ``curves``, ``exact``, ``paper`` and ``view``.
"""

import importlib
from typing import TYPE_CHECKING

from . import curves, paper
from .analysis import (
    Convergence,
    Diagram,
    Equilibrium,
    Stability,
    continuation,
    converge,
    distance,
    equilibrium,
    orders,
    stability,
)
from .energies import Energy
from .geometry import (
    Clamped,
    Free,
    OpenCurve,
    area,
    as_curve,
    bending_energy,
    crossings,
    curvature,
    length,
    reduced_area,
)
from .geometry.resampling import resample
from .gradients import discrete_gradients
from .runs.archive import load_run
from .runs.evolution import evolve
from .runs.run import Run
from .runs.sweeps import Sweep, sweep
from .schemes import (
    BGN,
    Deckelnick,
    EqualEdges,
    Spectral,
    Stepper,
    Tangential,
    alpha_window,
    relocate,
)
from .support.errors import CurveError, DivergenceError, RunWarning
from .support.progress import Progress
from .support.table import Table

if TYPE_CHECKING:
    from . import exact, view
    from .outlines.cells import Smoothed, measure, smooth
    from .outlines.readers import read_curve, read_curves, write_curve, write_curves
    from .view import explore

__version__ = "1.0.0"
__all__ = [
    "BGN",
    "Clamped",
    "Convergence",
    "CurveError",
    "Deckelnick",
    "Diagram",
    "DivergenceError",
    "Energy",
    "EqualEdges",
    "Equilibrium",
    "Free",
    "OpenCurve",
    "Progress",
    "Run",
    "RunWarning",
    "Smoothed",
    "Spectral",
    "Stability",
    "Stepper",
    "Sweep",
    "Table",
    "Tangential",
    "alpha_window",
    "area",
    "as_curve",
    "bending_energy",
    "continuation",
    "converge",
    "crossings",
    "curvature",
    "curves",
    "discrete_gradients",
    "distance",
    "equilibrium",
    "evolve",
    "exact",
    "explore",
    "length",
    "load_run",
    "measure",
    "orders",
    "paper",
    "read_curve",
    "read_curves",
    "reduced_area",
    "relocate",
    "resample",
    "smooth",
    "stability",
    "sweep",
    "view",
    "write_curve",
    "write_curves",
]

#: These are imported when they are first used, because their dependencies are slow to import.
_LATE_MODULES = ("exact", "view")
_LATE_NAMES = {
    "Smoothed": "outlines.cells",
    "explore": "view",
    "measure": "outlines.cells",
    "smooth": "outlines.cells",
    "read_curve": "outlines.readers",
    "read_curves": "outlines.readers",
    "write_curve": "outlines.readers",
    "write_curves": "outlines.readers",
}


if not TYPE_CHECKING:  # a type checker would accept any misspelt name

    def __getattr__(name: str) -> object:
        if name in _LATE_MODULES:
            return importlib.import_module(f".{name}", __name__)
        if name in _LATE_NAMES:
            return getattr(importlib.import_module(f".{_LATE_NAMES[name]}", __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__

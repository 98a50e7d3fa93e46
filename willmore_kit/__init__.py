"""Willmore and Helfrich flows of plane curves, closed or open.

The method is that of Miyazaki, Kemmochi, Sogabe and Zhang, arXiv:2208.12473. The public interface
is the names below and the ``__all__`` of ``curves``, ``exact``, ``paper`` and ``view``.
"""

import importlib
from typing import TYPE_CHECKING

from . import curves, paper
from .analysis import (
    Convergence,
    Equilibrium,
    Stability,
    converge,
    distance,
    equilibrium,
    orders,
    stability,
)
from .archive import load_run
from .energies import Energy
from .errors import CurveError, DivergenceError, RunWarning
from .evolution import evolve
from .geometry import (
    Clamped,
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
from .run import Run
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
from .support.progress import Progress
from .support.table import Table
from .sweeps import Sweep, sweep

if TYPE_CHECKING:
    from . import exact, view
    from .cells import Smoothed, measure, smooth
    from .readers import read_curve, read_curves, write_curve, write_curves
    from .view import explore

__version__ = "1.0.0"
__all__ = [
    "BGN",
    "Clamped",
    "Convergence",
    "CurveError",
    "Deckelnick",
    "DivergenceError",
    "Energy",
    "EqualEdges",
    "Equilibrium",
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
_LATE_MODULES = ("cells", "exact", "readers", "view")
_LATE_NAMES = {
    "Smoothed": "cells",
    "explore": "view",
    "measure": "cells",
    "smooth": "cells",
    "read_curve": "readers",
    "read_curves": "readers",
    "write_curve": "readers",
    "write_curves": "readers",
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

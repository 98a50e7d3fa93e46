"""Willmore and Helfrich flows of closed plane curves.

The method is that of Miyazaki, Kemmochi, Sogabe and Zhang, arXiv:2208.12473. The public interface
is the names below and the ``__all__`` of ``curves``, ``exact``, ``paper`` and ``view``.
"""

import importlib
from typing import TYPE_CHECKING, Any

from . import curves, paper
from ._support.progress import Progress
from ._support.table import Table
from ._writers.archive import load_run
from ._writers.export import write_curve, write_curves
from .analysis import converge, equilibrium, measure, smooth, stability
from .errors import CurveError, DivergenceError, RunWarning
from .evolution import evolve
from .geometry import area, as_curve, bending_energy, crossings, curvature, length, reduced_area
from .geometry._resampling import resample
from .gradients import discrete_gradients
from .readers import read_curve, read_curves
from .run import Run
from .schemes import BGN, Deckelnick, EqualEdges, Tangential, alpha_window, relocate
from .sweeps import Sweep, sweep

if TYPE_CHECKING:
    from . import exact, view
    from .view import explore

__version__ = "0.1.0"
__all__ = [
    "BGN",
    "CurveError",
    "Deckelnick",
    "DivergenceError",
    "EqualEdges",
    "Progress",
    "Run",
    "RunWarning",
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
    "equilibrium",
    "evolve",
    "exact",
    "explore",
    "length",
    "load_run",
    "measure",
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


def __getattr__(name: str) -> Any:
    """Load matplotlib, ipywidgets and SciPy's integrators only on use."""
    if name in ("exact", "view"):
        return importlib.import_module(f".{name}", __name__)
    if name == "explore":
        return importlib.import_module(".view", __name__).explore
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__

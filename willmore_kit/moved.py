"""The modules in which earlier releases defined public names. A pickle refers to those."""

from __future__ import annotations

import functools
import importlib
import sys
from types import ModuleType

_FORMER_MODULES = {
    "_archive": "load_run",
    "_export": "write_curve",
    "_progress": "Progress",
    "_resampling": "resample",
    "_support.progress": "Progress",
    "_support.table": "Table",
    "_table": "Table",
    "_writers.archive": "load_run",
    "_writers.export": "write_curve write_curves",
    "analysis._convergence": "Convergence Estimate converge",
    "analysis._equilibrium": "Equilibrium equilibrium",
    "analysis._measuring": "Measurements measure",
    "analysis._smoothing": "Smoothed smooth",
    "analysis._stability": "Stability stability",
    "analysis.distances": "Orders orders",
    "evolution._evolve": "evolve",
    "geometry._crossings": "crossings",
    "geometry._input": "as_curve",
    "geometry._measures": "area bending_energy curvature length reduced_area",
    "geometry._resampling": "resample",
    "paper._comparison": "comparison",
    "paper._examinations": "run runs start",
    "schemes._tangential": "Tangential",
    "view._animation": "Animation Page animate",
    "view._diagrams": "plot_alpha_map plot_convergence plot_polygon",
    "view._explorer": "Explorer explore",
    "view._explorer.widget": "Explorer explore",
    "view._figures": "paper_figure reproduce",
    "view._outlines": "plot_curvature plot_profile",
    "view._plots": "plot_curves plot_history plot_lines plot_run plot_steps plot_sweep",
    "view._style": "subplots",
    "view._trust": "plot_limits plot_modes",
    "view.trust": "plot_limits plot_modes",
}
#: Each of those names is now in one of these.
_NAMESPACES = ("", ".analysis", ".paper", ".cells", ".view")


def register() -> None:
    """Make the names importable from their former modules. Nothing is loaded before it is used."""
    for path, names in _FORMER_MODULES.items():
        name = f"{__package__}.{path}"
        module = sys.modules.setdefault(name, ModuleType(name))
        vars(module)["__getattr__"] = functools.partial(_find, name, names.split())


def _find(module: str, offered: list[str], name: str) -> object:
    for path in _NAMESPACES if name in offered else ():
        namespace = importlib.import_module(f"{__package__}{path}")
        if name in namespace.__all__:
            return getattr(namespace, name)
    raise AttributeError(f"module {module!r} has no attribute {name!r}")

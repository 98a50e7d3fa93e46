"""Pictures and widgets. Each ``plot_*`` takes ``ax=`` and returns the figure that it drew on."""

from typing import TYPE_CHECKING

from .analysis_plots import plot_equilibrium, plot_limits, plot_modes
from .animation import Animation, Film, Page, animate
from .diagrams import plot_alpha_map, plot_convergence, plot_polygon
from .exercises import answer
from .figures import paper_figure, reproduce
from .outlines import plot_curvature, plot_profile, plot_space_time
from .plots import plot_curves, plot_history, plot_lines, plot_run, plot_steps, plot_sweep
from .style import subplots

if TYPE_CHECKING:
    from .explorer import Explorer, explore

__all__ = [
    "Animation",
    "Explorer",
    "Film",
    "Page",
    "animate",
    "answer",
    "explore",
    "paper_figure",
    "plot_alpha_map",
    "plot_convergence",
    "plot_curvature",
    "plot_curves",
    "plot_history",
    "plot_limits",
    "plot_lines",
    "plot_modes",
    "plot_polygon",
    "plot_profile",
    "plot_run",
    "plot_space_time",
    "plot_steps",
    "plot_sweep",
    "reproduce",
    "subplots",
]


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:  # a type checker would accept any misspelt name

    def __getattr__(name: str) -> object:
        """Import ipywidgets only when the explorer is used."""
        if name in ("Explorer", "explore"):
            from . import explorer

            return getattr(explorer, name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

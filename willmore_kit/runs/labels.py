"""What titles and messages call the energy and the flow of a run."""

from ..geometry.ends import forces_on
from ..solver.problem import DIFFUSION
from .settings import Settings


def energy_symbol(s: Settings) -> str:
    """Return the symbol of ``run.energy``."""
    symbol = "E" if s.energy else "L" if s.flow == DIFFUSION else "B"
    return symbol + " + pA" * bool(s.pressure) + " − F·X" * bool(forces_on(s.ends).any())


def flow_label(s: Settings) -> str:
    """Return the name of the flow. Only the flow of B is named after Willmore."""
    is_of_bending = s.problem.is_bending and s.scheme.knows_its_flow
    return "unconstrained" if s.flow == "willmore" and not is_of_bending else s.flow

"""How far an answer can be trusted, and answers that come with their error."""

from ._convergence import Convergence, Estimate, converge
from ._equilibrium import Equilibrium, equilibrium
from ._stability import Stability, stability

__all__ = [
    "Convergence",
    "Equilibrium",
    "Estimate",
    "Stability",
    "converge",
    "equilibrium",
    "stability",
]

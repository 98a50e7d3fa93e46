"""Stability, equilibria, distances, and estimates of the error."""

from .branches import Diagram, continuation
from .convergence import Convergence, Estimate, converge
from .distances import distance
from .equilibria import equilibrium
from .equilibrium_result import Equilibrium
from .modes import Stability, stability
from .order_table import Orders, orders

__all__ = [
    "Convergence",
    "Diagram",
    "Equilibrium",
    "Estimate",
    "Orders",
    "Stability",
    "continuation",
    "converge",
    "distance",
    "equilibrium",
    "orders",
    "stability",
]

"""Stability, answers that come with their error, and the measures of traced outlines."""

from ._convergence import Convergence, Estimate, converge
from ._equilibrium import Equilibrium, equilibrium
from ._measuring import Measurements, measure
from ._smoothing import Smoothed, smooth
from ._stability import Stability, stability

__all__ = [
    "Convergence",
    "Equilibrium",
    "Estimate",
    "Measurements",
    "Smoothed",
    "Stability",
    "converge",
    "equilibrium",
    "measure",
    "smooth",
    "stability",
]

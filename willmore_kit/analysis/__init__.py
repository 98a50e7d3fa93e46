"""Stability, equilibria, distances, and estimates of the error."""

import importlib

from .convergence import Convergence, Estimate, converge
from .distances import distance
from .equilibria import Equilibrium, equilibrium
from .modes import Stability, stability
from .order_table import Orders, orders

__all__ = [
    "Convergence",
    "Equilibrium",
    "Estimate",
    "Orders",
    "Stability",
    "converge",
    "distance",
    "equilibrium",
    "orders",
    "stability",
]


def __getattr__(name: str) -> object:
    """Import the names of ``cells`` that an earlier release offered here."""
    if name in ("Measurements", "Smoothed", "measure", "smooth"):
        return getattr(importlib.import_module("..cells", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

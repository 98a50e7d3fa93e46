"""Outlines of cells and vesicles: smoothing one, and measuring many."""

from .measuring import Measurements, measure
from .smoothing import Smoothed, smooth

__all__ = ["Measurements", "Smoothed", "measure", "smooth"]

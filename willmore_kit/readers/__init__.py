"""Outlines from files and back. Each format's module has ``read(data, **options)``."""

from .reading import contents, read_all, read_curve, read_curves
from .writers import write_curve, write_curves

__all__ = ["read_curve", "read_curves", "write_curve", "write_curves"]

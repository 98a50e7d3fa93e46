"""Reading and writing outlines. The module of each format has ``read(data, **options)``."""

from .reading import contents, read_all, read_curve, read_curves
from .writers import write_curve, write_curves

__all__ = ["read_curve", "read_curves", "write_curve", "write_curves"]

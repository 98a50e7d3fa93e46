"""The explorer: the widget, its controls, and the runs behind it."""

from .widget import Explorer, explore

__all__ = ["Explorer", "explore"]

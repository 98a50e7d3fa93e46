"""The schemes, one to a file."""

from .base import FLOWS, Scheme
from .bgn import BGN
from .deckelnick import AlphaWindow, Deckelnick, alpha_window, relocate
from .equal_edges import EqualEdges

__all__ = [
    "BGN",
    "FLOWS",
    "SCHEMES",
    "AlphaWindow",
    "Deckelnick",
    "EqualEdges",
    "Scheme",
    "alpha_window",
    "relocate",
]

#: By the name under which a saved run records them.
SCHEMES: dict[str, type[Scheme]] = {kind.__name__: kind for kind in (EqualEdges, Deckelnick, BGN)}

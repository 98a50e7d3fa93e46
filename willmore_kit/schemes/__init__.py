"""The schemes, each in its own module."""

from ..solver.problem import FLOWS
from .base import Scheme
from .bgn import BGN
from .deckelnick import AlphaWindow, Deckelnick, alpha_window
from .equal_edges import EqualEdges
from .relocation import relocate
from .spectral import Spectral
from .stepper import Stepper
from .tangential import Tangential

__all__ = [
    "BGN",
    "FLOWS",
    "SCHEMES",
    "AlphaWindow",
    "Deckelnick",
    "EqualEdges",
    "Scheme",
    "Spectral",
    "Stepper",
    "Tangential",
    "alpha_window",
    "relocate",
]

#: The registry of schemes, which saved runs, sweeps, the explorer and the conformance suite use.
SCHEMES: dict[str, type[Scheme]] = {
    kind.__name__: kind for kind in (EqualEdges, Spectral, Deckelnick, BGN, Tangential, Stepper)
}

"""The energies: the built-in one, and those that the user types as a formula.

``base`` has their common interface, and ``typed`` implements it for a formula. ``formula`` parses
the text, and ``program`` turns it into a list of operations. In compiled code, ``rules`` applies
the discrete chain rule to that list, with ``ghosts`` at the ends of an open curve; ``walls``
finds what a step has passed over, and ``monitor`` measures the energy after each step.
"""

from .base import Bending, Functional, Scales
from .energy import Energy, built_in, functional_of, with_parameters, without_kinks
from .typed import Formula

__all__ = ["Energy"]

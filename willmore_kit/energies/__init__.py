"""Energies that the user types as a formula, and their discrete gradients.

``formula`` parses the text, ``program`` turns it into a list of operations, and ``rules`` applies
the discrete chain rule to that list in compiled code.
"""

from .energy import Energy

__all__ = ["Energy"]

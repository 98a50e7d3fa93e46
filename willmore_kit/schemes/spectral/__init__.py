"""The spectral scheme.

``angles`` has its equations, and ``exponential`` its compiled time loop. ``start`` turns a polygon
into Fourier modes. ``curve`` evaluates one smooth curve, and ``solution`` a whole run. ``scheme``
connects these to the driver, and ``equilibria`` to :func:`equilibrium`.
"""

from .scheme import Spectral

__all__ = ["Spectral"]

"""The positions that the handle of a slider can take. They are always round numbers."""

from __future__ import annotations

import math
from typing import NamedTuple

from .ranges import tidy

#: A parameter of an energy gets a logarithmic slider above this size, or below its reciprocal.
_LARGE = 100.0
#: A slider stays between this number and its reciprocal, far from overflow. A typed value need not.
_HUGE = 1e300


class Marks(NamedTuple):
    """The multiples of ``step`` from ``low`` to ``high``. If ``is_log``, these are exponents."""

    low: float
    high: float
    step: float
    is_log: bool = False

    @property
    def last(self) -> int:
        """The position of the last mark. The first is at 0."""
        return math.floor(self.high / self.step + 1e-9) - self._first_multiple

    @property
    def _first_multiple(self) -> int:
        return math.ceil(self.low / self.step - 1e-9)

    def value_at(self, position: int) -> float:
        """Return the value of a mark."""
        place = (self._first_multiple + position) * self.step
        return float(f"{10**place:.2g}") if self.is_log else tidy(place)

    def position_of(self, value: float) -> int:
        """Return the position of the mark that is nearest to a value."""
        place = min(max(self._place(value), self.low), self.high)
        return min(max(round(place / self.step) - self._first_multiple, 0), self.last)

    def including(self, value: float) -> Marks:
        """Return these marks, or wider ones if the value lies outside them."""
        place = self._place(value)
        if self.low <= place <= self.high:
            return self
        if self.is_log:
            return self._replace(low=min(self.low, place - 1), high=max(self.high, place + 1))
        low = min(self.low, place, 2 * place)
        high = max(self.high, 2 * place)
        return Marks(low, high, max(self.step, _round_step((high - low) / 200)))

    def _place(self, value: float) -> float:
        if self.is_log:
            return math.log10(min(max(value, 1 / _HUGE), _HUGE))
        return min(max(value, -_HUGE), _HUGE)


def marks_around(value: float) -> Marks:
    """Return marks with this value in their middle, for a parameter of unknown meaning."""
    size = min(max(abs(value), 1 / _HUGE), _HUGE) if value else 1.0
    if value > 0 and not 1 / _LARGE <= value < _LARGE:
        return Marks(math.log10(size) - 2, math.log10(size) + 2, 0.1, is_log=True)
    middle = math.copysign(size, value) if value else 0.0
    return Marks(middle - size, middle + size, _round_step(size / 50))


def _round_step(most: float) -> float:
    """Return the largest of 1, 2 or 5 times a power of 10 that does not exceed ``most``."""
    power = 10.0 ** math.floor(math.log10(most) + 1e-9)
    return max(factor * power for factor in (1, 2, 5) if factor * power <= most * (1 + 1e-6))

"""Sliders that hold any value the kernel gives them.

A browser moves a slider's handle to the nearest mark. While ``continuous_update`` is on, it sends
each such move back as if the user had made it, also half way through a change of the range. So
these sliders switch that off while the kernel writes, and move their marks to meet the value.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import ipywidgets as widgets


class Marks(NamedTuple):
    """Where a handle can stand. On a logarithmic slider these are exponents."""

    low: float
    high: float
    step: float

    def hold(self, place: float) -> bool:
        """Whether the place is one of the marks."""
        count = (place - self.low) / self.step
        return self.low <= place <= self.high and abs(count - round(count)) < 1e-9

    def fitted(self, place: float) -> Marks:
        """Marks much like these, of which the place is one."""
        low = min(self.low, place)
        high = max(self.high, place)
        widened = Marks(low, high, self.step)
        if widened.hold(place):
            return widened
        count = math.ceil((place - low) / self.step)
        return Marks(low, high, (place - low) / count)


class _Quiet(widgets.Widget):
    continuous_update: bool

    def send_state(self, key: str | None = None) -> None:
        """Tell the browser of a change, in such a way that it does not answer."""
        if key not in ("value", "min", "max", "step") or not self.continuous_update:
            super().send_state(key)
            return
        self.continuous_update = False
        super().send_state(key)
        self.continuous_update = True


class Count(_Quiet, widgets.IntSlider):
    """For a whole number."""


class Linear(_Quiet, widgets.FloatSlider):
    """For a real number."""


class Logarithmic(_Quiet, widgets.FloatLogSlider):
    """For a positive number of any size."""


Slider = Count | Linear | Logarithmic


def set_slider(slider: Slider, usual: Marks, value: float) -> None:
    """Give the slider the value, on marks as near to the usual ones as can be."""
    place = math.log10(value) if isinstance(slider, Logarithmic) else value
    marks = usual.fitted(place)
    # The old value must not be clipped on the way, nor the new one.
    slider.min = min(slider.min, marks.low)
    slider.max = max(slider.max, marks.high)
    slider.value = value
    slider.min, slider.max, slider.step = marks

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
    """The positions that a slider's handle can take. On a logarithmic slider they are exponents."""

    low: float
    high: float
    step: float

    def hold(self, place: float) -> bool:
        """Return whether the position is one of the marks."""
        count = (place - self.low) / self.step
        return self.low <= place <= self.high and abs(count - round(count)) < 1e-9

    def fitted(self, place: float) -> Marks:
        """Return similar marks that include the given position."""
        low = min(self.low, place)
        high = max(self.high, place)
        widened = Marks(low, high, self.step)
        if widened.hold(place):
            return widened
        count = math.ceil((place - low) / self.step)
        return Marks(low, high, (place - low) / count)


class _SilentSlider(widgets.Widget):
    continuous_update: bool

    def send_state(self, key: str | None = None) -> None:
        """Send a change to the browser in such a way that it does not echo it."""
        if key not in ("value", "min", "max", "step") or not self.continuous_update:
            super().send_state(key)
            return
        self.continuous_update = False
        super().send_state(key)
        self.continuous_update = True


class Count(_SilentSlider, widgets.IntSlider):
    """A slider for an integer."""


class Linear(_SilentSlider, widgets.FloatSlider):
    """A slider for a real number."""


class Logarithmic(_SilentSlider, widgets.FloatLogSlider):
    """A slider for a positive number of any magnitude."""


Slider = Count | Linear | Logarithmic


def set_slider(slider: Slider, usual: Marks, value: float) -> None:
    """Set the value of a slider, with marks as close to the usual ones as possible."""
    place = math.log10(value) if isinstance(slider, Logarithmic) else value
    marks = usual.fitted(place)
    # The old value must not be clipped on the way, nor the new one.
    slider.min = min(slider.min, marks.low)
    slider.max = max(slider.max, marks.high)
    slider.value = value
    slider.min, slider.max, slider.step = marks

"""The control for a number: a field to type it in, and a slider.

An ipywidgets slider rounds its value to its marks and clamps it to its range, in the browser. So
here the control owns the value, and the slider holds only the position of the nearest mark.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import ipywidgets as widgets
import traitlets

from ...support.messages import warn
from ...support.text import exact_text
from . import layout
from .marks import Marks

#: This precedes a value that the run finds for itself, of which the field has only a few digits.
_ABOUT = "≈"


class Number(widgets.Box, widgets.ValueWidget):
    """A control whose ``value`` is exactly the number that was typed, set or slid to.

    ``check`` takes the label and a number, and raises a ValueError if that is not valid.
    ``marks_for`` returns the marks of the slider for a value.
    """

    value = traitlets.CFloat()
    disabled = traitlets.Bool(False)
    children: tuple[widgets.Widget, ...]  # the field, the slider, and any complaint

    def __init__(
        self,
        label: str,
        tip: str,
        check: Callable[[str, Any], float],
        marks_for: Callable[[float], Marks],
    ) -> None:
        self.description = label
        self.check = check
        self.marks_for = marks_for
        self.is_approximate = False
        self.field = widgets.Text(
            description=label,
            tooltip=f"{tip.removesuffix('.')}. Type a number, and press Enter.",
            continuous_update=False,
            layout={"width": "176px", "flex": "none"},
            style={"description_width": "80px"},
        )
        self.slider = widgets.IntSlider(
            readout=False, tooltip=tip, layout={"width": "auto", "flex": "1 1 60px"}
        )
        super().__init__([self.field, self.slider], layout={"flex_flow": "row wrap"})
        self.add_class("wk-number")
        self._marks = Marks(0, 1, 1)
        self._is_showing = False  # whether the control itself is writing to its parts
        self.field.observe(self._on_typing, "value")
        self.slider.observe(self._on_sliding, "value")
        for part in self.children:
            traitlets.dlink((self, "disabled"), (part, "disabled"))

    @property
    def has_complaint(self) -> bool:
        """Whether the field holds a text that was refused."""
        return len(self.children) > 2

    def show(self, value: float, is_approximate: bool = False) -> None:
        """Set the value, fit the slider to it, and remove any complaint."""
        self.value = value
        self._show(value, self.marks_for(value), is_approximate)

    @traitlets.validate("value")
    def _validate(self, proposal: traitlets.Bunch) -> float:
        """Keep the old value if a program sets one that is not valid."""
        try:
            return self.check(self.description, self._cast(proposal.value))
        except ValueError as error:
            warn(self._complain(str(error)))
            return self.value

    def _cast(self, value: float) -> float:
        return value

    @traitlets.observe("value")
    def _on_value(self, _: object) -> None:
        is_on_the_handle = self.value == self._marks.value_at(self.slider.value)
        self._show(self.value, self._marks if is_on_the_handle else self.marks_for(self.value))

    def _on_typing(self, _: object) -> None:
        if self._is_showing:
            return
        text = self.field.value.strip()
        if (number := _parsed(text)) is not None:
            self._take(number)
        elif text:
            self._complain(f"{text!r} is not a number, such as 40, 0.25 or 2.5e-4.")
        else:
            self._complain("Type a number.")

    def _on_sliding(self, _: object) -> None:
        if not self._is_showing:
            self._take(self._marks.value_at(self.slider.value))

    def _take(self, number: float) -> None:
        """Make a number from the browser the value, if it is valid."""
        try:
            value = self.check(self.description, number)
        except ValueError as error:
            self._complain(str(error))
            return
        if value != self.value:
            self.value = value
        else:  # it may have been the kit's value until now, and the observers make it the user's
            change = {"name": "value", "type": "change", "owner": self, "old": value, "new": value}
            self.notify_change(traitlets.Bunch(change))

    def _show(self, value: float, marks: Marks, is_approximate: bool = False) -> None:
        self._marks = marks
        self.is_approximate = is_approximate
        self._remove_complaint()
        self._is_showing = True
        try:
            text = self.field.value
            if is_approximate:
                self.field.value = f"{_ABOUT}{exact_text(value)}"
            elif _parsed(text) != value or _ABOUT in text:  # otherwise keep the user's spelling
                self.field.value = exact_text(value)
            # A browser that had to clamp the old position would send that back as the user's move.
            self.slider.max = max(self.slider.max, marks.last)
            self.slider.value = marks.position_of(value)
            self.slider.max = marks.last
        finally:
            self._is_showing = False

    def _complain(self, fault: str) -> str:
        """Show under the field why a number is refused, and return that message."""
        message = f"{fault} {self.description} stays {exact_text(self.value)}."
        self._remove_complaint()
        line = widgets.HTML(layout.text(message, failure=True), layout={"width": "100%"})
        self.children = (self.field, self.slider, line)
        return message

    def _remove_complaint(self) -> None:
        lines = self.children[2:]
        self.children = self.children[:2]
        layout.close(*lines)


class Count(Number):
    """The control for a whole number."""

    def _cast(self, value: float) -> float:
        """Drop the fraction of a value that a program sets, as an IntSlider does, but warn."""
        if math.isfinite(value) and not value.is_integer():
            message = f"{self.description} must be a whole number, so {value} becomes {int(value)}."
            warn(message)
        return int(value) if math.isfinite(value) else value


def _parsed(text: str) -> float | None:
    """Return the number in a field, or None if there is none."""
    try:
        number = float(text.replace(_ABOUT, "").replace("−", "-"))
    except ValueError:
        return None
    return int(number) if number.is_integer() and abs(number) < 1e15 else number

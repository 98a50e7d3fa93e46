"""The explorer's controls, their ranges and their starting values."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import ipywidgets as widgets

from ..._support import checks
from ...schemes import FLOWS, SCHEMES
from .request import ENDS, GALLERY, presets

CUSTOM = "your own settings"
#: For the sliders with a unit: the range and the value on a curve of size 1, and the power of
#: length in the unit. Ranges follow the size of the user's curve.
_UNITS = {
    "c0": (0, 5, 2, -1),
    "alpha": (0, 300, 50, -2),
    "dt": (1e-7, 1e-2, 1e-4, 4),
    "t_end": (1e-4, 1e2, 0.1, 4),
}


def new_controls() -> dict[str, Any]:
    """The widgets that describe a run, by name, in the order shown."""

    def make(kind: Any, label: str, tip: str, **options: Any) -> Any:
        layout, style = {"width": "310px"}, {"description_width": "82px"}
        return kind(description=label, tooltip=tip, layout=layout, style=style, **options)

    choice, check = widgets.Dropdown, widgets.Checkbox
    count, linear, log = widgets.IntSlider, widgets.FloatSlider, widgets.FloatLogSlider
    controls = {
        "preset": make(choice, "preset", "The paper's settings", options=[CUSTOM, *presets()]),
        "curve": make(choice, "curve", "The starting curve", options=list(GALLERY)),
        "reduced_area": make(
            linear, "4πA/L²", "Reduced area", value=0.6, min=0.15, max=1, step=0.01
        ),
        "n": make(count, "N", "Vertices", value=100, min=8, max=512),
        "flow": make(choice, "flow", "What stays fixed", options=list(FLOWS), value="helfrich"),
        "c0": make(linear, "c₀", "Spontaneous curvature", readout_format=".3g"),
        "scheme": make(choice, "scheme", "Deckelnick is the paper's", options=list(SCHEMES)),
        "alpha": make(linear, "α", "Strength of the tangential velocity", readout_format=".3g"),
        "adaptive": make(check, "adaptive Δt", "Let the scheme choose its steps", value=True),
        "dt": make(log, "Δt", "Time step", readout_format=".1e"),
        "until": make(choice, "run until", "What ends the run", options=list(ENDS)),
        "steps": make(count, "steps", "Number of steps", value=3000, min=1, max=10_000),
        "t_end": make(log, "end time", "The time to stop at", readout_format=".1e"),
        "stop_eps": make(
            log,
            "ε",
            "Stop when a step lowers B by less than this share",
            value=1e-5,
            min=-8,
            max=-2,
            step=0.25,
            readout_format=".1e",
        ),
    }
    set_unit(controls, 1.0)
    return controls


def values(controls: Mapping[str, Any]) -> dict[str, Any]:
    """The values that describe a run. A browser hands 100 back as 99.99999999999999."""
    found = {name: control.value for name, control in controls.items() if name != "preset"}
    return {k: float(f"{v:.13g}") if isinstance(v, float) else v for k, v in found.items()}


def set_unit(controls: Mapping[str, Any], unit: float) -> None:
    """Give the sliders with a unit their ranges and values for a curve of this size."""
    for name, (*numbers, power) in _UNITS.items():
        low, high, value = (float(f"{number * unit**power:.6g}") for number in numbers)
        slider = controls[name]
        if isinstance(slider, widgets.FloatLogSlider):
            low, high, slider.step = math.log10(low), math.log10(high), 0.1
        else:
            slider.step = high / {"c0": 50, "alpha": 300}[name]
        slider.min, slider.max = min(slider.min, low), max(slider.max, high)
        slider.value, slider.min, slider.max = value, low, high


def assign(control: Any, name: str, value: Any) -> None:
    """Set a control. A slider's range and marks give way, or the browser would move the value."""
    if isinstance(control, widgets.Dropdown):
        checks.one_of(name, value, control.options)
    elif not isinstance(control, widgets.Checkbox):
        place = checks.non_negative(name, value)
        if isinstance(control, widgets.FloatLogSlider):
            place = math.log10(checks.positive(name, value))
        elif isinstance(control, widgets.IntSlider):
            place = value = checks.whole(name, value, 0, 10**9)
        control.min, control.max = min(control.min, place), max(control.max, place)
        marks = (place - control.min) / control.step
        if abs(marks - round(marks)) > 1e-9:
            control.step *= marks / math.ceil(marks)
    control.value = value

"""The explorer's controls, their ranges and their starting values."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import ipywidgets as widgets

from ..._support import checks
from ...schemes import FLOWS, SCHEMES, Scheme
from ...schemes.base import Parameter
from .request import ENDS, GALLERY, presets

CUSTOM = "your own settings"


def _with_units() -> dict[str, Parameter]:
    """The sliders whose ranges follow the size of the user's curve."""
    return {
        "wavelength": Parameter(
            "wavelength", "That which smoothing halves; 0 is automatic", 1, 0, 2, 0
        ),
        "c0": Parameter("c₀", "Spontaneous curvature", -1, -5, 5, 2),
        **{name: p for kind in SCHEMES.values() for name, p in kind._parameters.items()},
        "dt": Parameter("Δt", "Time step", 4, 1e-7, 1e-2, 1e-4),
        "t_end": Parameter("end time", "The time to stop at", 4, 1e-4, 1e2, 0.1),
    }


def new_controls(schemes: Mapping[str, Scheme]) -> dict[str, Any]:
    """The widgets that describe a run, by name, in the order shown."""

    def make(kind: Any, label: str, tip: str, **options: Any) -> Any:
        style = {"description_width": "initial" if kind is check else "80px"}
        return kind(
            description=label, tooltip=tip, layout={"width": "auto"}, style=style, **options
        )

    choice, check = widgets.Dropdown, widgets.Checkbox
    count, linear, log = widgets.IntSlider, widgets.FloatSlider, widgets.FloatLogSlider
    sized = {}
    for name, p in _with_units().items():
        kind, digits = (log, ".1e") if p.unit == 4 else (linear, ".3g")
        sized[name] = make(kind, p.symbol, p.meaning, readout_format=digits)
        for word in p.words:
            sized[f"{word}_{name}"] = make(
                check, f"{word} {p.symbol}", f"Let the scheme choose {p.symbol}", indent=False
            )
    t_end, small_drop = sized.pop("t_end"), "Stop when a step lowers B by less than this share"
    controls = {
        "preset": make(choice, "preset", "The paper's settings", options=[CUSTOM, *presets()]),
        "curve": make(choice, "curve", "The starting curve", options=list(GALLERY)),
        "reduced_area": make(
            linear, "4πA/L²", "Reduced area of the oval", value=0.6, min=0.1, max=1, step=0.01
        ),
        "wavelength": sized.pop("wavelength"),
        "n": make(count, "N", "Vertices", value=100, min=8, max=512),
        "flow": make(choice, "flow", "What stays fixed", options=list(FLOWS), value="helfrich"),
        "c0": sized.pop("c0"),
        "scheme": make(choice, "scheme", "Deckelnick is the paper's", options=list(schemes)),
        **sized,
        "adaptive": make(
            check, "adaptive Δt", "Let the scheme choose its steps", value=True, indent=False
        ),
        "contact": make(
            check, "contact", "Keep the curve from passing through itself", indent=False
        ),
        "smooth": make(check, "smooth", "Take the pixels off your curve first", indent=False),
        "until": make(choice, "run until", "What ends the run", options=list(ENDS)),
        "steps": make(count, "steps", "Number of steps", value=3000, min=1, max=10_000),
        "t_end": t_end,
        "stop_eps": make(
            log, "ε", small_drop, value=1e-5, min=-8, max=-2, step=0.25, readout_format=".1e"
        ),
    }
    set_unit(controls, 1.0)
    return controls


def enable(controls: Mapping[str, Any], applies: Mapping[str, bool]) -> None:
    """Grey out what does not apply. The three ends of a run share one place."""
    ends = [name for name in ENDS.values() if name]
    in_place = next((name for name in ends if applies[name]), ends[0])
    for name, control in controls.items():
        control.disabled = not applies.get(name, True)
        if name in ends:
            control.layout.display = None if name == in_place else "none"


def values(controls: Mapping[str, Any]) -> dict[str, Any]:
    """The values that describe a run. A browser hands 100 back as 99.99999999999999."""
    found = {name: control.value for name, control in controls.items() if name != "preset"}
    return {k: float(f"{v:.13g}") if isinstance(v, float) else v for k, v in found.items()}


def set_unit(controls: Mapping[str, Any], unit: float) -> None:
    """Give the sliders with a unit their ranges and values for a curve of this size."""
    for name, p in _with_units().items():
        low, high, value = (float(f"{x * unit**p.unit:.6g}") for x in (p.low, p.high, p.usual))
        slider = controls[name]
        if isinstance(slider, widgets.FloatLogSlider):
            low, high, slider.step = math.log10(low), math.log10(high), 0.1
        else:
            slider.step = 10.0 ** math.floor(math.log10((high - low) / 100) + 1e-9)
        slider.min, slider.max = min(slider.min, low), max(slider.max, high)
        slider.value, slider.min, slider.max = value, low, high


def assign(control: Any, name: str, value: Any) -> None:
    """Set a control. A slider's range and marks give way, or the browser would move the value."""
    if isinstance(control, widgets.Dropdown):
        checks.one_of(name, value, control.options)
    elif isinstance(control, widgets.Checkbox):
        value = checks.flag(name, value)
    else:
        place = (checks.real if control.min < 0 else checks.non_negative)(name, value)
        if isinstance(control, widgets.FloatLogSlider):
            place = math.log10(checks.positive(name, value))
        elif isinstance(control, widgets.IntSlider):
            place = value = checks.whole(name, value, 0, 10**9)
        control.min, control.max = min(control.min, place), max(control.max, place)
        marks = (place - control.min) / control.step
        if abs(marks - round(marks)) > 1e-9:
            control.step *= marks / math.ceil(marks)
    control.value = value

"""The widgets of the controls that describe a run."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TypeAlias

import ipywidgets as widgets

from ...schemes import FLOWS
from ...support import checks
from .ranges import (
    CUSTOM,
    ENDS,
    GALLERY,
    PRESETS,
    Value,
    scheme_parameters,
    sized_controls,
    switches,
    tidy,
)
from .sliders import Count, Linear, Logarithmic, Marks, Slider, set_slider

Control: TypeAlias = widgets.Dropdown | widgets.Checkbox | Slider

#: The marks of the sliders without a unit.
_MARKS = {
    "reduced_area": Marks(0.1, 1, 0.01),
    "n": Marks(8, 512, 1),
    "steps": Marks(1, 10_000, 1),
    "stop_eps": Marks(-8, -2, 0.25),
}
_TIME_UNIT = 4  # times span many powers of 10, and get logarithmic sliders


def new_controls(schemes: Iterable[str]) -> dict[str, Control]:
    """Create the widgets, and return them by name, in the order in which they are shown."""
    controls = {
        "preset": _list("preset", "The paper's settings", [CUSTOM, *PRESETS]),
        "curve": _list("curve", "The starting curve", GALLERY),
        "flow": _list("flow", "What the flow conserves", FLOWS),
        "scheme": _list("scheme", "Deckelnick is the paper's", schemes),
        "n": _slider(Count, "N", "Vertices", "d"),
        "c0": _sized("c0"),
        "reduced_area": _slider(Linear, "4πA/L²", "Reduced area of the oval", ".2f"),
        "wavelength": _sized("wavelength"),
    }
    for name, parameter in scheme_parameters().items():
        controls[name] = _sized(name)
        for word, box in switches(name).items():
            symbol = parameter.symbol
            controls[box] = _checkbox(f"{word} {symbol}", f"Let the scheme choose {symbol}")
    small_drop = "Stop when a step lowers the energy by less than this fraction"
    return controls | {
        "dt": _sized("dt"),
        "adaptive": _checkbox("adaptive Δt", "Let the scheme choose its steps"),
        "contact": _checkbox("contact", "Keep the curve from passing through itself"),
        "smooth": _checkbox("smooth", "Remove pixel steps and noise from your curve first"),
        "until": _list("run until", "What ends the run", ENDS),
        "steps": _slider(Count, "steps", "Number of steps", "d"),
        "t_end": _sized("t_end"),
        "stop_eps": _slider(Logarithmic, "ε", small_drop, ".1e"),
    }


def _labelled(label: str, tip: str, label_width: str = "80px") -> dict[str, object]:
    style = {"description_width": label_width}
    return {"description": label, "tooltip": tip, "layout": {"width": "auto"}, "style": style}


def _list(label: str, tip: str, options: Iterable[str]) -> widgets.Dropdown:
    return widgets.Dropdown(options=list(options), **_labelled(label, tip))


def _checkbox(label: str, tip: str) -> widgets.Checkbox:
    return widgets.Checkbox(indent=False, **_labelled(label, tip, "initial"))


def _slider(kind: type[Slider], label: str, tip: str, digits: str) -> Slider:
    return kind(readout_format=digits, **_labelled(label, tip))


def _sized(name: str) -> Slider:
    about = sized_controls()[name]
    if about.unit == _TIME_UNIT:
        return _slider(Logarithmic, about.symbol, about.meaning, ".1e")
    return _slider(Linear, about.symbol, about.meaning, ".3g")


def _usual_marks(name: str, unit: float) -> Marks:
    """Return a slider's marks for this curve size: ten per decade, or a round step near 1%."""
    if name not in sized_controls():
        return _MARKS[name]
    about = sized_controls()[name]
    low = tidy(about.low * unit**about.unit)
    high = tidy(about.high * unit**about.unit)
    if about.unit == _TIME_UNIT:
        return Marks(math.log10(low), math.log10(high), 0.1)
    return Marks(low, high, 10.0 ** math.floor(math.log10((high - low) / 100) + 1e-9))


def value_of(control: Control) -> Value:
    """Return the value of a control, without the rounding errors that a browser adds."""
    return tidy(control.value) if isinstance(control.value, float) else control.value


def set_control(control: Control, name: str, value: Value, unit: float) -> None:
    """Show a value in a control, with the range for a curve of this size."""
    if isinstance(control, Slider):
        set_slider(control, _usual_marks(name, unit), float(value))
    else:
        control.value = value


def checked(control: Control, name: str, value: object) -> Value:
    """Validate an argument of ``explore`` against its control, and return it."""
    if isinstance(control, widgets.Dropdown):
        return checks.one_of(name, value, control.options)
    if isinstance(control, widgets.Checkbox):
        return checks.flag(name, value)
    if isinstance(control, Logarithmic):
        return checks.positive(name, value)
    if isinstance(control, Count):
        return checks.integer(name, value, 0, 10**9)
    return checks.real(name, value) if name == "c0" else checks.non_negative(name, value)

"""The widgets of the controls that describe a run."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import TypeAlias

import ipywidgets as widgets

from ...geometry.ends import KINDS, Clamped, Free
from ...runs.settings import MAX_N, MAX_STEPS, MIN_N
from ...solver.problem import FLOWS, standard_name
from ...support import checks
from .marks import Marks
from .number import Count, Number
from .ranges import (
    CUSTOM,
    ENDS,
    FORCE,
    GALLERY,
    PRESETS,
    Value,
    scheme_parameters,
    sized_controls,
    switches,
    tidy,
)

Control: TypeAlias = widgets.Dropdown | widgets.Checkbox | Number

#: The marks of the sliders without a unit.
_MARKS = {
    "reduced_area": Marks(0.1, 1, 0.01),
    "chord": Marks(0, 0.99, 0.01),
    "n": Marks(8, 512, 1),
    "steps": Marks(1, 10_000, 1),
    "stop_eps": Marks(-8, -2, 0.25, is_log=True),
}
_TIME_UNIT = 4  # times span many powers of 10, and get logarithmic sliders


def _check_reduced_area(name: str, value: object) -> float:
    if (number := checks.positive(name, value)) > 1:
        raise ValueError(f"{name} must be at most 1, which is that of a circle, but is {value}.")
    return number


def _check_chord(name: str, value: object) -> float:
    if (number := checks.non_negative(name, value)) >= 1:
        raise ValueError(f"{name} must be less than 1, the length of the arch, but is {value}.")
    return number


#: The check of each number. Any other must not be negative.
_CHECKS: dict[str, Callable[[str, object], float]] = {
    "n": partial(checks.integer, low=MIN_N, high=MAX_N),
    "steps": partial(checks.integer, low=0, high=MAX_STEPS),
    **dict.fromkeys(("c0", "pressure", *FORCE), checks.real),
    "reduced_area": _check_reduced_area,
    "chord": _check_chord,
    **dict.fromkeys(("dt", "t_end", "stop_eps"), checks.positive),
}


def new_controls(schemes: Iterable[str]) -> dict[str, Control]:
    """Create the widgets, and return them by name, in the order in which they are shown."""
    controls = {
        "preset": _list("preset", "The paper's settings", [CUSTOM, *PRESETS]),
        "curve": _list("curve", "The starting curve", GALLERY),
        "first_end": _list("first end", "The support of the first point", KINDS),
        "last_end": _list("last end", "The support of the last point", KINDS),
        **{name: _sized(name) for name in FORCE},
        "chord": _number("chord", "chord", "The distance between the ends of the arch"),
        "flow": _Flows(
            options=list(FLOWS),
            **_labelled("flow", "What the flow conserves; willmore is unconstrained"),
        ),
        "scheme": _list("scheme", "Deckelnick is the paper's", schemes),
        "n": _number("n", "N", "Vertices; on an open curve, edges", Count),
        "c0": _sized("c0"),
        "pressure": _sized("pressure"),
        "reduced_area": _number("reduced_area", "4πA/L²", "Reduced area of the oval"),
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
        "steps": _number("steps", "steps", "Number of steps", Count),
        "t_end": _sized("t_end"),
        "stop_eps": _number("stop_eps", "ε", small_drop),
    }


def _labelled(label: str, tip: str, label_width: str = "80px") -> dict[str, object]:
    style = {"description_width": label_width}
    return {"description": label, "tooltip": tip, "layout": {"width": "auto"}, "style": style}


class _Flows(widgets.Dropdown):
    """The list of flows. Its value may be set by any name that ``evolve`` accepts."""

    def __setattr__(self, name: str, value: object) -> None:
        super().__setattr__(name, standard_name(value) if name == "value" else value)


def _list(label: str, tip: str, options: Iterable[str]) -> widgets.Dropdown:
    return widgets.Dropdown(options=list(options), **_labelled(label, tip))


def _checkbox(label: str, tip: str) -> widgets.Checkbox:
    return widgets.Checkbox(indent=False, **_labelled(label, tip, "initial"))


def _number(name: str, label: str, tip: str, kind: type[Number] = Number) -> Number:
    check = _CHECKS.get(name, checks.non_negative)
    return kind(label, tip, check, _usual_marks(name, 1.0).including)


def _sized(name: str) -> Number:
    about = sized_controls()[name]
    return _number(name, about.symbol, about.meaning)


def _usual_marks(name: str, unit: float) -> Marks:
    """Return a slider's marks for this curve size: ten per decade, or a round step near 1%."""
    if name not in sized_controls():
        return _MARKS[name]
    about = sized_controls()[name]
    low = tidy(about.low * unit**about.unit)
    high = tidy(about.high * unit**about.unit)
    if about.unit == _TIME_UNIT:
        return Marks(math.log10(low), math.log10(high), 0.1, is_log=True)
    return Marks(low, high, 10.0 ** math.floor(math.log10((high - low) / 100) + 1e-9))


def set_control(control: Control, name: str, value: Value, unit: float, is_automatic: bool) -> None:
    """Show a value in a control, with the range for a curve of this size."""
    if isinstance(control, Number):
        control.marks_for = _usual_marks(name, unit).including
        control.show(checks.real(name, value), is_automatic)
    else:
        if isinstance(value, Clamped | Free) and value not in control.options:
            control.options = (*KINDS, value)
        control.value = value


def checked(control: Control, name: str, value: object) -> Value:
    """Validate an argument of ``explore`` against its control, and return it."""
    if isinstance(control, widgets.Dropdown):
        return checks.one_of(name, value, control.options)
    if isinstance(control, widgets.Checkbox):
        return checks.flag(name, value)
    return control.check(name, value)

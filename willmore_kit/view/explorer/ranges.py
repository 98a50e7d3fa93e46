"""The range and the default value of each control."""

from __future__ import annotations

from typing import Any

from ... import curves, paper
from ...geometry import Clamped, Free
from ...schemes import SCHEMES
from ...schemes.base import Parameter

Value = bool | int | float | str | Clamped | Free
#: The Value of each control by its name; and under "energy", an Energy or None.
Values = dict[str, Any]

#: The open curves of the gallery, with the supports that they get unless the user chooses others.
OPEN_CURVES = {"segment": ("clamped", "free"), "arch": ("pinned", "pinned")}
#: The controls that together are the argument ``ends``.
SUPPORTS = ("first_end", "last_end")
#: The controls of the force on a free last end.
FORCE = ("force_x", "force_y")
#: The controls that add something to a run, with a value that does. They are hidden where that
#: would be refused.
OPTIONS = {"contact": True, "pressure": 1.0}
_ELSEWHERE = ("paper_curve", *OPEN_CURVES)
#: The function of ``curves`` behind each entry of the list.
GALLERY = {
    "paper curve": "paper_curve",
    "paper curve, relocated": "paper_curve",
    **{name.replace("_", " "): name for name in curves.__all__ if name not in _ELSEWHERE},
    **{name: name for name in OPEN_CURVES},
}
OWN = "your curve"
CUSTOM = "your own settings"

AT_REST = "equilibrium"
AFTER_STEPS = "a number of steps"
AT_TIME = "a time"
#: The argument of ``evolve`` that each entry of "run until" passes.
ENDS = {AT_REST: None, AFTER_STEPS: "steps", AT_TIME: "t_end", "the paper's rule": "stop_eps"}


def is_open(values: Values) -> bool:
    """Return whether the curve that these values choose is open."""
    return bool(values["is_open"] if values["curve"] == OWN else values["curve"] in OPEN_CURVES)


def scheme_parameters() -> dict[str, Parameter]:
    """Return the parameters of all schemes, such as α."""
    return {name: p for kind in SCHEMES.values() for name, p in kind.parameters.items()}


def sized_controls() -> dict[str, Parameter]:
    """Return the sliders that have a unit, whose ranges follow the size of the curve."""
    halved = "The wavelength of a ripple that smoothing halves. At 0 it is chosen automatically."
    outside = (
        "The pressure outside minus that inside. On an open curve, that on its right minus that on "
        "its left, so a positive one lifts the arch"
    )
    return {
        "wavelength": Parameter("wavelength", halved, unit=1, low=0, high=2, usual=0),
        "c0": Parameter("c₀", "Spontaneous curvature", unit=-1, low=-5, high=5, usual=2),
        "pressure": Parameter("pressure", outside, unit=-3, low=-5, high=10, usual=0),
        **{
            name: Parameter(f"tip force {name[-1]}", "The force on the last end", -2, -10, 10, 0)
            for name in FORCE
        },
        **scheme_parameters(),
        "dt": Parameter("Δt", "Time step", unit=4, low=1e-7, high=1e-2, usual=1e-4),
        "t_end": Parameter("end time", "When to stop", unit=4, low=1e-4, high=1e2, usual=0.1),
    }


def switches(name: str) -> dict[str, str]:
    """Return the checkboxes that can replace a slider, by their words: {"auto": "auto_alpha"}."""
    parameter = scheme_parameters().get(name)
    return {word: f"{word}_{name}" for word in parameter.words} if parameter else {}


def default_values() -> Values:
    """Return the default values for a curve of size 1."""
    return {
        "curve": "paper curve",
        "energy": None,
        "reduced_area": 0.6,
        "chord": 0.5,
        "is_open": False,  # of the user's own curve
        **dict.fromkeys(SUPPORTS, "pinned"),
        "n": 100,
        "flow": "helfrich",
        "scheme": "EqualEdges",
        "adaptive": True,
        "contact": False,
        "smooth": False,
        "until": AT_REST,
        "steps": 3000,
        "stop_eps": 1e-5,
        **{name: parameter.usual for name, parameter in sized_controls().items()},
        **{box: False for name in scheme_parameters() for box in switches(name).values()},
    }


def _preset(experiment: paper.Experiment) -> Values:
    arguments = experiment.arguments()
    return {
        "curve": "rectangle" if experiment.curve == "rectangle" else "paper curve, relocated",
        "scheme": "Deckelnick",
        "energy": None,
        "auto_alpha": False,
        "contact": False,
        "pressure": 0.0,
        "until": next(end for end, argument in ENDS.items() if argument in arguments),
        **arguments,
    }


PRESETS = {f"Examination {name}": _preset(about) for name, about in paper.EXPERIMENTS.items()}


def tidy(value: float) -> float:
    """Remove the rounding error of a product, such as that of 3 × 0.1."""
    return float(f"{value:.13g}")


def rescaled(values: Values, factor: float) -> Values:
    """Return the values for a curve that is larger by this factor."""
    sized = sized_controls() if factor != 1 else {}
    return {
        name: tidy(float(value) * factor ** sized[name].unit) if name in sized else value
        for name, value in values.items()
    }

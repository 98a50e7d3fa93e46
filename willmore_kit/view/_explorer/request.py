"""What the explorer's controls ask for, as a call of ``evolve`` and as its source code."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ... import curves, geometry, paper
from ...evolution import evolve
from ...geometry import Array
from ...schemes import SCHEMES, Scheme, relocate
from .own import OwnCurve

GALLERY = {
    "paper curve": "paper_curve",
    "paper curve, relocated": "paper_curve",
    **{name.replace("_", " "): name for name in curves.__all__ if name != "paper_curve"},
}
OWN = "your curve"
#: What each choice of "until" passes to evolve.
ENDS = {
    "equilibrium": None,
    "a number of steps": "steps",
    "a time": "t_end",
    "the paper's rule": "stop_eps",
}
Values = Mapping[str, Any]
_TRIAL_STEPS = 3000


class Request(NamedTuple):
    """The arguments of one run. ``source`` is the lines of a program that give ``curve``."""

    curve: Array
    source: str
    arguments: dict[str, Any]

    def code(self) -> str:
        """A program that repeats the run, and plots it."""
        shown = (f"{k}={'wk.' * (k == 'scheme')}{v!r}" for k, v in self.arguments.items())
        call = f"run = wk.evolve(curve, {', '.join(shown)})"
        return f"import willmore_kit as wk\n\n{self.source}{call}\nrun.plot()"


def usual_schemes() -> dict[str, Scheme]:
    """One of each registered kind that sliders can describe."""
    found = {}
    for name, kind in SCHEMES.items():
        make: Any = kind
        needed = {f.name for f in dataclasses.fields(make) if f.default is dataclasses.MISSING}
        if needed <= set(kind._parameters):
            found[name] = make(**{key: p.usual for key, p in kind._parameters.items()})
    return found


def presets() -> dict[str, dict[str, Any]]:
    """The controls' values for each of the paper's experiments."""
    found = {}
    for name, experiment in paper.EXPERIMENTS.items():
        values = experiment.arguments()
        found[f"Examination {name}"] = {
            "curve": "rectangle" if experiment.curve == "rectangle" else "paper curve, relocated",
            "scheme": "Deckelnick",
            "until": next(end for end, argument in ENDS.items() if argument in values),
            "log_time": False,
            "contact": False,
            **values,
        }
    return found


def applicable(values: Values, schemes: Mapping[str, Scheme]) -> dict[str, bool]:
    """For the controls that sometimes do not apply, whether they do."""
    scheme, own = schemes[values["scheme"]], values["curve"] == OWN
    found = {
        "reduced_area": values["curve"] == "oval",
        "smooth": own,
        "wavelength": own and values["smooth"],
        "contact": scheme._contact,
        "adaptive": scheme._order == 2,
        "dt": scheme._order < 2 or not values["adaptive"],
        **{argument: values["until"] == end for end, argument in ENDS.items() if argument},
    }
    for name, parameter in (item for s in schemes.values() for item in s._parameters.items()):
        switches = [f"{word}_{name}" for word in parameter.words]
        found |= dict.fromkeys(switches, name in scheme._parameters)
        found[name] = name in scheme._parameters and not any(values[switch] for switch in switches)
    return found


def request(values: Values, schemes: Mapping[str, Scheme], own: OwnCurve | None) -> Request:
    """The run that these values of the controls describe."""
    applies = applicable(values, schemes)
    scheme: Any = schemes[values["scheme"]]
    for name, parameter in scheme._parameters.items():
        value = next((word for word in parameter.words if values[f"{word}_{name}"]), values[name])
        scheme = dataclasses.replace(scheme, **{name: value})
    optional = ("dt", "steps", "t_end", "stop_eps", "contact")
    arguments = {"flow": values["flow"], "c0": values["c0"], "scheme": scheme}
    arguments |= {name: values[name] for name in optional if applies[name] and values[name]}
    if own is None or values["curve"] != OWN:
        curve, source, uneven = _from_gallery(values)
        resample = {"n": values["n"]} if uneven and not scheme._equal_edges else {}
        return Request(curve, f"curve = {source}\n", arguments | resample)
    curve, source = own.points, "" if own.source == "curve" else f"curve = {own.source}\n"
    if values["smooth"]:
        curve = own.smoothed(wavelength := values["wavelength"] or None)
        source += f"curve = wk.smooth(curve, wavelength={wavelength!r})\n"
    return Request(curve, source, {**arguments, "n": values["n"]})


def _from_gallery(values: Values) -> tuple[Array, str, bool]:
    """The curve, its expression, and whether its edges are too uneven to start from."""
    name, n = GALLERY[values["curve"]], values["n"]
    options = {"reduced_area": values["reduced_area"]} if name == "oval" else {}
    options["n"] = n - n % 4 if name == "rectangle" else n
    curve = getattr(curves, name)(**options)
    source = f"wk.curves.{name}({', '.join(f'{k}={v!r}' for k, v in options.items())})"
    if values["curve"] == "paper curve, relocated":
        with contextlib.suppress(ValueError):  # the paper's relocation is unstable on short edges
            return relocate(curve), f"wk.relocate({source})", False
    r = geometry.edge_lengths(curve)
    return curve, source, bool(r.max() > 2.01 * r.min())


def workable(values: Values, schemes: Mapping[str, Scheme], own: OwnCurve | None) -> dict[str, Any]:
    """The changes after which a scheme that was just chosen runs. Short trials find them."""
    scheme, changes = schemes[values["scheme"]], dict[str, Any]()
    if values["flow"] not in scheme._flows:
        changes["flow"] = scheme._flows[0]
    if scheme._order == 2:
        return changes
    if values["until"] == "equilibrium":  # which a fixed step takes long to reach, if it does
        changes |= {"until": "a number of steps", "steps": _TRIAL_STEPS}
    automatic = {f"{p.words[0]}_{name}": True for name, p in scheme._parameters.items() if p.words}
    curve, _, arguments = request({**values, **changes}, schemes, own)
    start = evolve(curve, **{**arguments, "steps": 0}, on_failure="ignore").initial
    # Steps this short keep α = h²/4Δt above 2k², below which vertices pile up.
    safe = geometry.edge_lengths(start).mean() ** 2 / (8 * (geometry.curvature(start) ** 2).max())
    shorter = [{**automatic, "dt": float(f"{factor * safe:.1g}")} for factor in (4, 1, 0.2)]
    trials: list[dict[str, Any]] = [{}] if values["dt"] < 30 * safe or not automatic else []
    for more in trials + shorter:
        curve, _, arguments = request({**values, **changes, **more}, schemes, own)
        steps = min(arguments.get("steps", np.inf), _TRIAL_STEPS, 300_000 // len(start))
        run = evolve(curve, **{**arguments, "steps": steps}, on_failure="ignore", progress=False)
        if run.cause in (None, "self-crossing", "unstable"):
            return changes | more | ({"steps": steps} if more and "steps" in arguments else {})
        if run.cause == "gamma-singular" and run.steps > 50:  # it has run, and met an equilibrium
            return changes | more | {"until": "a number of steps", "steps": int(0.7 * run.steps)}
    return changes

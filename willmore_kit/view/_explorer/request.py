"""What the explorer's controls ask for, as a call of ``evolve`` and as its source code."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from ... import curves, paper
from ...geometry import Array
from ...schemes import BGN, Deckelnick, EqualEdges, relocate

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


class OwnCurve(NamedTuple):
    """The user's points, and the expression that gives them."""

    points: Array
    code: str


class Request(NamedTuple):
    """The arguments of one run. ``source`` is the expression for ``curve``."""

    curve: Array
    source: str
    arguments: dict[str, Any]

    def code(self) -> str:
        """A program that repeats the run."""
        shown = (f"{k}={'wk.' * (k == 'scheme')}{v!r}" for k, v in self.arguments.items())
        start = "" if self.source == "curve" else f"curve = {self.source}\n"
        return f"import willmore_kit as wk\n\n{start}run = wk.evolve(curve, {', '.join(shown)})"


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
            **values,
        }
    return found


def applicable(values: Mapping[str, Any]) -> dict[str, bool]:
    """For the controls that sometimes do not apply, whether they do."""
    scheme = values["scheme"]
    return {
        "reduced_area": values["curve"] == "oval",
        "flow": scheme != "BGN",
        "alpha": scheme == "Deckelnick",
        "adaptive": scheme == "EqualEdges",
        "dt": scheme != "EqualEdges" or not values["adaptive"],
        **{argument: values["until"] == end for end, argument in ENDS.items() if argument},
    }


def request(values: Mapping[str, Any], own: OwnCurve | None) -> Request:
    """The run that these values of the controls describe."""
    applies = applicable(values)
    schemes = {"EqualEdges": EqualEdges(), "Deckelnick": Deckelnick(values["alpha"]), "BGN": BGN()}
    arguments = {
        "flow": values["flow"] if applies["flow"] else "willmore",
        "c0": values["c0"],
        "scheme": schemes[values["scheme"]],
        **{name: values[name] for name in ("dt", "steps", "t_end", "stop_eps") if applies[name]},
    }
    if own is not None and values["curve"] == OWN:
        return Request(*own, {**arguments, "n": values["n"]})
    name, n = GALLERY[values["curve"]], values["n"]
    options = {"reduced_area": values["reduced_area"]} if applies["reduced_area"] else {}
    options["n"] = n - n % 4 if name == "rectangle" else n
    curve = getattr(curves, name)(**options)
    source = f"wk.curves.{name}({', '.join(f'{k}={v!r}' for k, v in options.items())})"
    if values["curve"] == "paper curve, relocated":
        try:
            return Request(relocate(curve), f"wk.relocate({source})", arguments)
        except ValueError:  # the paper's relocation is unstable on short edges
            arguments["n"] = n
    return Request(curve, source, arguments)

"""The explorer's other widgets, where everything stands, and its lines of text."""

from __future__ import annotations

import html
from typing import Any

import ipywidgets as widgets

from ...run import Run
from ...schemes import Deckelnick, alpha_window
from .. import _style
from .canvas import Canvas
from .exports import EXPORTS


def new_outputs(files: bool) -> dict[str, Any]:
    """The widgets that show or handle a run, by name."""
    hidden, narrow = {"display": "none"}, {"width": "74px"}
    outputs = {
        "picture": Canvas(files=files),
        "time": widgets.IntSlider(max=0),  # the picture has its own; this one is for programs
        "log_time": widgets.Checkbox(
            True, description="log time", indent=False, layout={"width": "auto"}
        ),
        "keep": widgets.ToggleButton(
            description="Keep",
            tooltip="Hold this run as a ghost, to compare the next with",
            layout=narrow,
        ),
        "format": widgets.Dropdown(
            options=list(EXPORTS), tooltip="What to export", layout={"width": "170px"}
        ),
        "export": widgets.Button(description="Export", layout=narrow),
        "window": widgets.HTML(),
        "status": widgets.HTML(),
        "notice": widgets.HTML(),
        "progress": widgets.FloatProgress(max=1),
        "stop": widgets.Button(description="Stop", layout=narrow),
        "outline": widgets.Dropdown(description="outline", layout=hidden),
        "choices": widgets.ToggleButtons(style={"button_width": "auto"}, layout=hidden),
        "listing": widgets.Textarea(rows=5, layout={"width": "auto", **hidden}),
    }
    outputs["busy"] = widgets.HBox([outputs["progress"], outputs["stop"]], layout=hidden)
    return outputs


def arrange(c: dict[str, Any], shown: list[str], files: bool) -> list[Any]:
    """The explorer's rows, from top to bottom. Controls that do not apply keep their place."""
    switches = [name for name in shown if isinstance(c[name], widgets.Checkbox)]
    columns = {
        "grid_template_columns": "repeat(auto-fill, minmax(250px, 1fr))",
        "overflow": "hidden",
    }
    tools = [*switches, "log_time", "keep", *["format", "export"] * files]
    row = {"flex_flow": "row wrap", "grid_gap": "0 8px", "overflow": "hidden"}
    return [
        c["picture"],
        widgets.GridBox([c[name] for name in shown if name not in switches], layout=columns),
        widgets.HBox([c[name] for name in tools], layout=row),
        *(c[name] for name in "status window busy notice choices outline listing".split()),
    ]


def window(run: Run | None) -> str:
    """The upper limit on α, which moves as the edges do."""
    scheme = run and run.settings.scheme
    if (
        run is None
        or not isinstance(scheme, Deckelnick)
        or scheme.alpha == "auto"
        or not run.settings.dt
    ):
        return ""
    moments = {"start": run.initial} | ({} if run.cause else {"end": run.final})
    limits = (
        f"{alpha_window(X, 0, run.settings.dt).upper:.3g} at the {when}"
        for when, X in moments.items()
    )
    return text(
        f"α should stay below h²/(2Δt), which is {' and '.join(limits)}. "
        "Too small an α lets vertices pile up."
    )


def text(message: object, trouble: bool = False) -> str:
    """HTML that shows a message as it is, whatever a file's name has put into it."""
    style = "line-height:1.35" + f";color:{_style.RED}" * trouble
    about = f'class="mathjax_ignore tex2jax_ignore" role="status" style="{style}"'
    return f"<div {about}>{html.escape(str(message))}</div>"

"""The explorer's other widgets, where everything stands, and its lines of text."""

from __future__ import annotations

import html
from collections.abc import Iterable
from typing import Any

import ipywidgets as widgets

from ...run import Run
from ...schemes import Deckelnick, alpha_window
from .. import _style
from . import transfer as _transfer


def new_outputs() -> dict[str, Any]:
    """The widgets that show or handle a run, by name."""

    def button(label: str) -> Any:
        return widgets.Button(description=label, layout={"width": "120px"})

    outputs = {
        "window": widgets.HTML(layout={"width": "310px", "margin": "0 2px"}),
        "play": widgets.Play(interval=60, show_repeat=False),
        "time": widgets.IntSlider(
            description="time", readout=False, layout={"flex": "1", "margin": "2px 14px 2px 2px"}
        ),
        "log_time": widgets.Checkbox(
            True, description="log time", indent=False, layout={"width": "90px"}
        ),
        "picture": widgets.Image(format="png", layout={"max_width": "100%", "width": "960px"}),
        "status": widgets.HTML(),
        "progress": widgets.FloatProgress(max=1),
        "stop": button("Stop"),
        "copy": button("Copy as code"),
        "listing": widgets.Textarea(rows=5, layout={"width": "auto", "display": "none"}),
        "upload": widgets.FileUpload(description="Your curve", layout={"width": "140px"}),
        "file_options": widgets.Text(
            placeholder="file options, if asked for", continuous_update=False
        ),
        "format": widgets.Dropdown(options=list(_transfer.EXPORTS), layout={"width": "170px"}),
        "export": button("Export"),
        "notice": widgets.HTML(),
    }
    outputs["busy"] = widgets.HBox(
        [outputs["progress"], outputs["stop"]], layout={"display": "none"}
    )
    widgets.jslink((outputs["play"], "value"), (outputs["time"], "value"))
    return outputs


def arrange(c: dict[str, Any], inputs: Iterable[str], files: bool) -> list[Any]:
    """The explorer's rows, from top to bottom."""
    boxes = [widgets.VBox([c["alpha"], c["window"]]) if n == "alpha" else c[n] for n in inputs]
    tools = ("copy", "upload", "file_options", "format", "export") if files else ("copy",)
    wrap = {"flex_flow": "row wrap", "align_items": "flex-start"}
    return [
        widgets.HBox(boxes, layout=wrap),
        widgets.HBox([c["play"], c["time"], c["log_time"]]),
        c["picture"],
        c["status"],
        c["busy"],
        widgets.HBox([c[name] for name in tools], layout=wrap),
        c["notice"],
        c["listing"],
    ]


def window(run: Run | None) -> str:
    """The bounds on α at the start of a run and, since they move, at its end."""
    if run is None or not isinstance(run.settings.scheme, Deckelnick) or not run.settings.dt:
        return ""
    moments = {"start": run.initial} | ({} if run.cause else {"end": run.final})
    windows = [alpha_window(X, run.settings.c0, run.settings.dt) for X in moments.values()]
    lines = ""
    for name, side in (("upper limit", 1), ("rough lower limit", 0)):
        values = (f"{w[side]:.3g} at the {when}" for when, w in zip(moments, windows, strict=True))
        lines += text(f"{name}: {', '.join(values)}", "font-size:0.85em;padding-left:20px")
    return lines


def text(message: object, style: str = "", trouble: bool = False) -> str:
    """HTML that shows a message as it is, whatever a file's name has put into it."""
    style += f";color:{_style.RED}" * trouble
    return (
        f'<div class="mathjax_ignore tex2jax_ignore" style="line-height:1.4;{style}">'
        f"{html.escape(str(message))}</div>"
    )

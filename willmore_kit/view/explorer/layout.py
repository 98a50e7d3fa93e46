"""The explorer's output widgets, and the layout of all widgets."""

from __future__ import annotations

import html
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import ipywidgets as widgets

from .. import style
from .canvas import Canvas, Channel
from .exports import EXPORTS

#: With all controls, these are in view where they apply, and the others are folded away.
MAIN = (
    "curve",
    "first_end",
    "last_end",
    "force_x",
    "force_y",
    "chord",
    "flow",
    "scheme",
    "n",
    "c0",
    "reduced_area",
    "alpha",
    "dt",
)
#: The caption of the still picture. Where the kernel is gone, JupyterLab leaves only a line of text
#: in place of the widget, which this style hides.
CAPTION = """<div class="wk-still"><style>
.jp-OutputArea-child:has(.wk-still) + * + * > .jupyter-widgets:not(:has(*)) { display: none }
</style><p>A still picture of the explorer as it opened. Run this cell to use it.</p></div>"""
_FOLD = (
    ' <details style="display: inline-block; vertical-align: top; color: var(--jp-ui-font-color1)">'
    '<summary style="cursor: pointer">{label}</summary>{details}</details>'
)


def new_outputs(files: bool) -> dict[str, widgets.Widget]:
    """Create the widgets that show or export a run, and return them by name."""
    hidden = {"display": "none"}
    narrow = {"width": "74px"}
    snug = {"width": "auto"}
    keep = "Keep this run in the picture, to compare it with the next"
    channel = Channel(files=files)
    outputs = {
        "picture": channel,
        "canvas": Canvas(channel=channel),
        "time": widgets.IntSlider(max=0),  # the picture has its own; this one is for programs
        "log_time": widgets.Checkbox(True, description="log time", indent=False, layout=snug),
        "keep": widgets.ToggleButton(description="Keep", tooltip=keep, layout=narrow),
        "reset": widgets.Button(
            description="Reset", tooltip="Return to the start of this explorer", layout=narrow
        ),
        "format": widgets.Dropdown(
            options=list(EXPORTS), tooltip="What to export", layout={"width": "170px"}
        ),
        "export": widgets.Button(description="Export", layout=narrow),
        "window": widgets.HTML(),
        "status": widgets.HTML(),
        "remedy": widgets.Button(
            button_style="primary", layout={"width": "max-content", "flex": "none", **hidden}
        ),
        "notice": widgets.HTML(),
        "progress": widgets.FloatProgress(max=1, layout={"width": "120px"}),
        "stop": widgets.Button(description="Stop", layout=narrow),
        "outline": widgets.Dropdown(description="outline", layout=hidden),
        "choices": widgets.ToggleButtons(style={"button_width": "auto"}, layout=hidden),
        "listing": widgets.Textarea(rows=5, layout=snug | hidden),
    }
    outputs["export"].add_class("wk-export")  # the player pauses when it is pressed
    outputs["busy"] = widgets.HBox(
        [outputs["progress"], outputs["stop"]], layout={"flex": "none", **hidden}
    )
    return outputs


def arrange(
    controls: Mapping[str, widgets.Widget],
    placed: list[str],
    folds: bool,
    files: bool,
    editor: widgets.Widget | None,
    folds_editor: bool,
) -> list[widgets.Widget]:
    """Return the rows of the explorer, from top to bottom. ``placed`` names the visible inputs.

    ``editor`` holds the controls of the energy, if they are wanted.
    """
    folded = [name for name in placed if folds and name not in MAIN]
    in_view = [name for name in placed if name not in folded]
    boxes = [name for name in in_view if isinstance(controls[name], widgets.Checkbox)]
    tools = [*boxes, "log_time", "keep", "reset", *(["format", "export"] if files else [])]
    row = {"flex_flow": "row wrap", "grid_gap": "0 8px", "overflow": "hidden"}
    rows = [
        _messages(controls),
        controls["canvas"],
        controls["choices"],
        controls["outline"],
        *([editor] if editor and not folds_editor else []),
        grid(controls[name] for name in in_view if name not in boxes),
        widgets.HBox([controls[name] for name in tools], layout=row),
        controls["listing"],
    ]
    if folded:
        more = [grid(controls[name] for name in folded), *([editor] if folds_editor else [])]
        rows.append(widgets.Accordion([widgets.VBox(more)], titles=["More controls"]))
    return rows


def _messages(controls: Mapping[str, widgets.Widget]) -> widgets.Widget:
    """Return the strip above the picture.

    It always has room for three lines, so that the controls seldom jump. It grows for more.
    """
    lines = [controls[name] for name in ("status", "notice", "window")]
    for line in lines:
        line.layout.margin = "0 2px"
        line.layout.flex = "none"
    text = widgets.VBox(lines, layout={"flex": "1 1 0", "min_height": "54px", "overflow": "hidden"})
    return widgets.HBox([text, controls["remedy"], controls["busy"]], layout={"flex": "none"})


def grid(children: Iterable[widgets.Widget]) -> widgets.GridBox:
    """Return a grid with as many columns of controls as fit."""
    columns = "repeat(auto-fill, minmax(270px, 1fr))"
    return widgets.GridBox(
        list(children), layout={"grid_template_columns": columns, "overflow": "hidden"}
    )


def close(*wholes: widgets.Widget) -> None:
    """Close these widgets with all their parts."""
    for widget in [part for whole in wholes for part in (*parts(whole), whole)]:
        widget.close()


def parts(widget: widgets.Widget) -> Iterator[widgets.Widget]:
    """Yield the children, the layout and the style of a widget, recursively."""
    looks = (getattr(widget, name, None) for name in ("layout", "style"))
    for part in (*getattr(widget, "children", ()), *filter(None, looks)):
        yield part
        yield from parts(part)


class Message(NamedTuple):
    """What happened, what to do about it, and details that are folded away under ``label``."""

    fact: str
    remedy: str = ""
    details: str = ""
    label: str = "Details"


def text(message: object, failure: bool = False) -> str:
    """Return a ``Message``, or anything that prints, as escaped HTML."""
    if not message:
        return ""
    whole = message if isinstance(message, Message) else Message(str(message))
    fact, remedy, details, label = map(html.escape, whole)
    body = f"{fact} <b>{remedy}</b>" if remedy else fact
    if details:
        body += _FOLD.format(label=label, details=details)
    appearance = f"line-height:1.35;color:{style.RED}" if failure else "line-height:1.35"
    about = f'class="mathjax_ignore tex2jax_ignore" role="status" style="{appearance}"'
    return f"<div {about}>{body}</div>"

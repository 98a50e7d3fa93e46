"""The two widgets behind the explorer's picture, which the player draws in the browser.

anywidget drops all later messages to a model that took over 2 s to load, as it can on a busy
machine. So the anywidget holds only the script, and all that changes is in a plain widget.
"""

from __future__ import annotations

import anywidget
import ipywidgets as widgets
import traitlets

from ..player import SCRIPT


class Channel(widgets.Widget):
    """A widget without a view, which carries the data and the messages of the player.

    The browser's messages are of the kinds "paused", "shape", "file", "unreadable", "code"
    and "copy".
    """

    scene = traitlets.Any(None).tag(sync=True)
    kept = traitlets.Any(None).tag(sync=True)
    legend = traitlets.Any(None).tag(sync=True)  # the labels of the run and of the kept one
    files = traitlets.Bool(True).tag(sync=True)
    #: Unlike a message, this reaches the player together with the scene that it is meant for.
    command = traitlets.Any({"count": 0}).tag(sync=True)

    def order(self, kind: str, **arguments: int) -> None:
        """Tell the player to "seek" a stop, to "fit" the view, or to "reset" itself."""
        self.command = {"kind": kind, "count": self.command["count"] + 1, **arguments}


class Canvas(anywidget.AnyWidget):
    """The widget that shows the player of a channel."""

    _esm = SCRIPT
    channel = traitlets.Instance(Channel).tag(sync=True, **widgets.widget_serialization)

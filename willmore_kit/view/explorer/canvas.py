"""The explorer's picture, which the player draws in the browser."""

from __future__ import annotations

import anywidget
import traitlets

from ..player import SCRIPT


class Canvas(anywidget.AnyWidget):
    """The widget of the player. ``stop`` is where it last paused; ``sought`` is where to go.

    The browser's messages are of the kinds "shape", "file", "unreadable" and "copy".
    """

    _esm = SCRIPT
    scene = traitlets.Any(None).tag(sync=True)
    kept = traitlets.Any(None).tag(sync=True)
    stop = traitlets.Int(0).tag(sync=True)
    sought = traitlets.Any((0, 0)).tag(sync=True)  # with a count, so that each is a change
    code = traitlets.Unicode("").tag(sync=True)
    files = traitlets.Bool(True).tag(sync=True)

"""A run as a GIF, or as a page that plays."""

from __future__ import annotations

import base64
import io
from pathlib import Path
from typing import NamedTuple

from PIL import Image

from ..run import Run
from ..support import checks
from ..support.files import FilePath, write_bytes
from . import timeline
from .dashboard import Dashboard
from .scene import page


class Animation(NamedTuple):
    """The bytes of a GIF, which a notebook plays inline."""

    gif: bytes

    def save(self, path: FilePath) -> None:
        """Write the GIF to a file."""
        if Path(path).suffix.lower() != ".gif":
            raise ValueError(f"An animation is saved as a GIF. End {str(path)!r} with .gif.")
        write_bytes(path, self.gif)

    def _repr_mimebundle_(self, **_: object) -> dict[str, str]:
        return {"image/gif": base64.b64encode(self.gif).decode()}

    def __repr__(self) -> str:
        return "<Animation>"


class Page(NamedTuple):
    """The text of an HTML page that plays a run, with no kernel and no network."""

    html: str

    def save(self, path: FilePath) -> None:
        """Write the page to a file."""
        write_bytes(path, self.html.encode())

    def __repr__(self) -> str:
        return "<Page>"


def animate(
    run: Run,
    path: FilePath | None = None,
    *,
    frames: int = 60,
    fps: float = 15,
    log_time: bool | None = None,
) -> Animation | Page:
    """The explorer's panels from start to end: ``animate(run, "run.gif", frames=40)``.

    A path that ends in .html gets the explorer's own player instead, which needs no ``frames``.
    """
    frames = checks.whole("frames", frames, 2, 1000)
    fps = checks.positive("fps", fps)
    suffix = ".gif" if path is None else Path(path).suffix.lower()
    if suffix not in (".gif", ".html", ".htm"):
        raise ValueError(f"An animation is a GIF or a page. End {str(path)!r} with .gif or .html.")
    if path is not None and suffix != ".gif":
        (made := Page(page(run, log_time))).save(path)
        return made
    board = Dashboard(run, log_time)
    board.seek(run.t[-1])
    palette = board.image().quantize(64)  # one for all frames, so that nothing flickers
    images = []
    for t in timeline.frame_times(run, frames, timeline.is_log(run, log_time)):
        board.seek(t)
        images.append(board.image().quantize(palette=palette, dither=Image.Dither.NONE))
    durations = [round(1000 / fps)] * (len(images) - 1) + [1500]
    file = io.BytesIO()
    images[0].save(file, "gif", save_all=True, append_images=images[1:], duration=durations, loop=0)
    animation = Animation(file.getvalue())
    if path is not None:
        animation.save(path)
    return animation

"""A run as a GIF, as a film, or as a page that plays."""

from __future__ import annotations

import base64
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..geometry import Array
from ..run import Run
from ..support import checks
from ..support.files import FilePath, write_bytes
from . import film, timeline
from .dashboard import Board, CurveAlone, Dashboard
from .scene import page

_MOST_FRAMES = 3600
_FASTEST_GIF = 50
#: A GIF of no given length rests so many seconds on its last frame.
_PAUSE = 1.5


def _check_suffix(path: FilePath, fact: str, *suffixes: str) -> None:
    if Path(path).suffix.lower() not in suffixes:
        raise ValueError(
            f"{fact}. End {str(path)!r} with {suffixes[0]}. For another format, pass the path to "
            "animate."
        )


class Animation(NamedTuple):
    """The bytes of a GIF, which a notebook plays inline."""

    gif: bytes

    def save(self, path: FilePath) -> None:
        """Write the GIF to a file."""
        _check_suffix(path, "An animation is saved as a GIF", ".gif")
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
        _check_suffix(path, "A page is saved as HTML", ".html", ".htm")
        write_bytes(path, self.html.encode())

    def __repr__(self) -> str:
        return "<Page>"


class Film(NamedTuple):
    """The bytes of an MP4, which a notebook plays inline."""

    mp4: bytes

    def save(self, path: FilePath) -> None:
        """Write the film to a file."""
        _check_suffix(path, "A film is saved as an MP4", ".mp4")
        write_bytes(path, self.mp4)

    def _repr_html_(self) -> str:
        source = f"data:video/mp4;base64,{base64.b64encode(self.mp4).decode()}"
        return f'<video controls loop style="max-width: 100%" src="{source}"></video>'

    def __repr__(self) -> str:
        return "<Film>"


def animate(
    run: Run,
    path: FilePath | None = None,
    *,
    frames: int = 60,
    fps: float = 15,
    log_time: bool | None = None,
    panels: bool = True,
    size: tuple[int, int] | None = None,
    seconds: float | None = None,
) -> Animation | Film | Page:
    """The run from start to end: ``animate(run, "talk.mp4", panels=False, seconds=6, fps=30)``.

    Args:
        path: A .gif, an .mp4, or an .html page with the explorer's own player. An MP4 needs ffmpeg.
        frames: How many frames, at the most, if ``seconds`` is not given.
        panels: Whether to show the explorer's panels, or the curve alone.
        size: The width and the height, in pixels.
        seconds: The exact length, at ``fps`` frames a second.
    """
    frames = checks.whole("frames", frames, 2, 1000)
    fps = checks.positive("fps", fps)
    panels = checks.flag("panels", panels)
    suffix = ".gif" if path is None else Path(path).suffix.lower()
    if suffix not in (".gif", ".mp4", ".html", ".htm"):
        raise ValueError(f"End {str(path)!r} with .gif or .html, or with .mp4 for a film.")
    made: Animation | Film | Page
    if suffix in (".html", ".htm"):
        if (panels, size, seconds) != (True, None, None):
            raise ValueError("panels, size and seconds apply to a .gif or an .mp4, not to a page.")
        made = Page(page(run, log_time))
    else:
        board = Dashboard(run, log_time) if panels else CurveAlone(run)
        board.resize(_checked_size(size) if size is not None else board.size)
        times = _times(run, timeline.is_log(run, log_time), frames, fps, seconds)
        if suffix == ".mp4":
            made = Film(film.mp4(map(board.image, times), board.size, fps))
        else:
            made = _gif(board, times, fps, seconds)
    if path is not None:
        made.save(path)
    return made


def _checked_size(size: object) -> tuple[int, int]:
    if not isinstance(size, Sequence) or len(size) != 2:
        raise ValueError(f"size must be a width and a height, such as (1280, 720), not {size!r}.")
    width, height = (checks.whole("size", side, 64, 4096) for side in size)
    return width, height


def _times(run: Run, log: bool, frames: int, fps: float, seconds: float | None) -> Array:
    if seconds is None:
        return timeline.frame_times(run, frames, log)
    count = round(checks.positive("seconds", seconds) * fps)
    if not 2 <= count <= _MOST_FRAMES:
        raise ValueError(f"seconds × fps gives {count} frames. Choose 2 to {_MOST_FRAMES}.")
    return timeline.frame_times(run, count, log, repeats=True)


def _gif(board: Board, times: Array, fps: float, seconds: float | None) -> Animation:
    if seconds is not None and fps > _FASTEST_GIF:
        raise ValueError(f"A GIF plays at most {_FASTEST_GIF} frames a second. Lower fps.")
    if fps > _FASTEST_GIF:  # drop frames, to keep the speed. Viewers slow down shorter frames
        count = max(2, round(len(times) * _FASTEST_GIF / fps))
        times = times[np.linspace(0, len(times) - 1, min(count, len(times))).round().astype(int)]
        fps = _FASTEST_GIF
    ends = [(i + 1) / (fps if seconds is None else len(times) / seconds) for i in range(len(times))]
    if seconds is None:
        ends[-1] += _PAUSE - 1 / fps
    return Animation(film.gif(map(board.image, times), board.image(times[-1]), ends))

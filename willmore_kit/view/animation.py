"""A run as a GIF, as an MP4 video, or as a web page with a player."""

from __future__ import annotations

import base64
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..geometry import Array
from ..runs.run import Run
from ..support import checks
from ..support.files import FilePath, write_bytes
from . import film, timeline
from .dashboard import CurveOnly, Dashboard, FrameRenderer
from .scene import page

_FRAMES = 60
_FPS = 15
_MAX_FRAMES = 3600
_MAX_GIF_FPS = 50
#: A GIF without a given duration pauses for this many seconds on its last frame.
_PAUSE = 1.5


def _check_suffix(path: FilePath, fact: str, *suffixes: str) -> None:
    if Path(path).suffix.lower() not in suffixes:
        raise ValueError(
            f"{fact}. End {str(path)!r} with {suffixes[0]}. For another format, pass the path to "
            "animate."
        )


class Animation(NamedTuple):
    """An animated GIF, which a notebook plays inline.

    Attributes:
        gif: The bytes of the file.

    Example:
        >>> import willmore_kit as wk
        >>> wk.evolve(wk.curves.ellipse(), steps=3).animate(panels=False).gif[:3]
        b'GIF'
    """

    gif: bytes

    def save(self, path: FilePath) -> None:
        """Write the GIF to a file.

        Args:
            path: A name that ends in .gif.

        Raises:
            ValueError: If the suffix is another.

        Example:
            >>> import willmore_kit as wk
            >>> wk.evolve(wk.curves.ellipse(), steps=3).animate(panels=False).save("run.gif")
        """
        _check_suffix(path, "An animation is saved as a GIF", ".gif")
        write_bytes(path, self.gif)

    def _repr_mimebundle_(self, **_: object) -> dict[str, str]:
        return {"image/gif": base64.b64encode(self.gif).decode()}

    def __repr__(self) -> str:
        return "<Animation>"


class Page(NamedTuple):
    """A web page that plays a run. It needs no kernel and no network.

    Attributes:
        html: The text of the page.

    Example:
        >>> import willmore_kit as wk
        >>> wk.evolve(wk.curves.ellipse(), steps=3).animate("run.html").html[:15]
        '<!doctype html>'
    """

    html: str

    def save(self, path: FilePath) -> None:
        """Write the page to a file.

        Args:
            path: A name that ends in .html or .htm.

        Raises:
            ValueError: If the suffix is another.

        Example:
            >>> import willmore_kit as wk
            >>> wk.evolve(wk.curves.ellipse(), steps=3).animate("run.html").save("copy.html")
        """
        _check_suffix(path, "A page is saved as HTML", ".html", ".htm")
        write_bytes(path, self.html.encode())

    def __repr__(self) -> str:
        return "<Page>"


class Film(NamedTuple):
    """An MP4 video, which a notebook plays inline.

    Attributes:
        mp4: The bytes of the file.

    Example:
        >>> import willmore_kit as wk
        >>> wk.evolve(wk.curves.ellipse(), steps=3).animate("run.mp4", panels=False).mp4[4:8]
        b'ftyp'
    """

    mp4: bytes

    def save(self, path: FilePath) -> None:
        """Write the video to a file.

        Args:
            path: A name that ends in .mp4.

        Raises:
            ValueError: If the suffix is another.

        Example:
            >>> import willmore_kit as wk
            >>> wk.evolve(wk.curves.ellipse(), steps=3).animate("a.mp4", panels=False).save("b.mp4")
        """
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
    frames: int = _FRAMES,
    fps: float = _FPS,
    log_time: bool | None = None,
    panels: bool = True,
    size: tuple[int, int] | None = None,
    seconds: float | None = None,
) -> Any:  # an Animation, a Film or a Page, depending on the suffix
    """Make a GIF, a video or a web page of a run from start to end.

    Args:
        run: The run.
        path: A file to write: a .gif, an .mp4, or an .html page with the explorer's player, which
            needs no kernel or network. An MP4 needs ffmpeg. By default, a GIF is only returned.
        frames: The largest number of frames, if ``seconds`` is not given.
        fps: The frames per second. A GIF plays at most 50.
        log_time: Whether time runs logarithmically. By default it does for adaptive steps.
        panels: Whether to show the explorer's panels, or only the curve.
        size: The width and the height, in pixels.
        seconds: The exact duration, at ``fps`` frames per second.

    Returns:
        An ``Animation`` with ``.gif``, a ``Film`` with ``.mp4``, or a ``Page`` with ``.html``.

    Raises:
        ValueError: If the suffix is unknown, an option does not apply to it, or ffmpeg is missing.

    Example:
        >>> import willmore_kit as wk
        >>> run = wk.evolve(wk.curves.ellipse(), "helfrich")
        >>> gif = wk.view.animate(run, "talk.gif", panels=False, seconds=1, fps=3)
    """
    frames = checks.integer("frames", frames, 2, 1000)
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
        renderer = Dashboard(run, log_time) if panels else CurveOnly(run)
        renderer.resize(_checked_size(size) if size is not None else renderer.size)
        times = _times(run, timeline.is_log(run, log_time), frames, fps, seconds)
        if suffix == ".mp4":
            made = Film(film.mp4(map(renderer.image, times), renderer.size, fps))
        else:
            made = _gif(renderer, times, fps, seconds)
    if path is not None:
        made.save(path)
    return made


def gif_of(renderer: FrameRenderer, run: Run, log_time: bool) -> Animation:
    """Return the GIF that ``animate`` makes by default, but with a renderer of one's own."""
    times = timeline.frame_times(run, _FRAMES, timeline.is_log(run, log_time))
    return _gif(renderer, times, _FPS, None)


def _checked_size(size: object) -> tuple[int, int]:
    if not isinstance(size, Sequence) or len(size) != 2:
        raise ValueError(f"size must be a width and a height, such as (1280, 720), not {size!r}.")
    width, height = (checks.integer("size", side, 64, 4096) for side in size)
    return width, height


def _times(run: Run, log: bool, frames: int, fps: float, seconds: float | None) -> Array:
    if seconds is None:
        return timeline.frame_times(run, frames, log)
    count = round(checks.positive("seconds", seconds) * fps)
    if not 2 <= count <= _MAX_FRAMES:
        raise ValueError(f"seconds × fps gives {count} frames. Choose 2 to {_MAX_FRAMES}.")
    return timeline.frame_times(run, count, log, repeats=True)


def _gif(renderer: FrameRenderer, times: Array, fps: float, seconds: float | None) -> Animation:
    if seconds is not None and fps > _MAX_GIF_FPS:
        raise ValueError(f"A GIF plays at most {_MAX_GIF_FPS} frames a second. Lower fps.")
    if fps > _MAX_GIF_FPS:  # drop frames, to keep the speed. Viewers slow down shorter frames
        count = max(2, round(len(times) * _MAX_GIF_FPS / fps))
        times = times[np.linspace(0, len(times) - 1, min(count, len(times))).round().astype(int)]
        fps = _MAX_GIF_FPS
    ends = [(i + 1) / (fps if seconds is None else len(times) / seconds) for i in range(len(times))]
    if seconds is None:
        ends[-1] += _PAUSE - 1 / fps
    return Animation(film.gif(map(renderer.image, times), renderer.image(times[-1]), ends))

"""Encoding of frames as a GIF or an MP4."""

from __future__ import annotations

import io
import shutil
import subprocess
import tempfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from PIL import Image


def gif(images: Iterable[Image.Image], palette: Image.Image, ends: list[float]) -> bytes:
    """Encode frames that end at the given seconds. A common palette prevents flicker."""
    # The first method keeps the shades of large areas, and the second the colours of thin lines.
    methods = (Image.Quantize.MEDIANCUT, Image.Quantize.MAXCOVERAGE)
    colours = Image.new("P", (1, 1))
    colours.putpalette(
        [c for method in methods for c in palette.quantize(64, method).getpalette() or ()]
    )
    first, *rest = (image.quantize(palette=colours, dither=Image.Dither.NONE) for image in images)
    hundredths = np.diff(np.rint(np.multiply([0, *ends], 100)))  # which is how a GIF counts
    durations = (10 * hundredths).astype(int).tolist()
    file = io.BytesIO()
    first.save(file, "gif", save_all=True, append_images=rest, duration=durations, loop=0)
    return file.getvalue()


def mp4(images: Iterable[Image.Image], size: tuple[int, int], fps: float) -> bytes:
    """Encode frames as H.264, in the form that presentation programs play."""
    if size[0] % 2 or size[1] % 2:
        raise ValueError(f"An MP4 needs an even width and height, not {size}. Add a pixel.")
    source = f"-f rawvideo -pix_fmt rgb24 -s {size[0]}x{size[1]} -r {fps} -i -"
    coding = "-c:v libx264 -pix_fmt yuv420p -crf 18 -movflags +faststart"
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as log:
        path = Path(folder) / "film.mp4"
        command = [_ffmpeg(), "-loglevel", "error", *source.split(), *coding.split(), str(path)]
        ffmpeg = subprocess.Popen(command, stdin=subprocess.PIPE, stderr=log)
        try:
            with ffmpeg:
                assert ffmpeg.stdin is not None
                for image in images:
                    ffmpeg.stdin.write(image.tobytes())
        except OSError:  # a broken pipe, which Windows reports as EINVAL
            if not ffmpeg.wait():  # otherwise ffmpeg has given up, and its log says why
                raise
        if ffmpeg.returncode:
            log.seek(0)
            said = log.read().decode(errors="replace").strip()[-300:]
            said = said or f"it ended with the status {ffmpeg.returncode}."
            raise ValueError(f"ffmpeg could not make the film: {said} Write a .gif instead.")
        return path.read_bytes()


def _ffmpeg() -> str:
    """Return the system's ffmpeg if it can encode H.264, and otherwise that of imageio-ffmpeg."""
    if system := shutil.which("ffmpeg"):
        encoders = subprocess.run([system, "-hide_banner", "-encoders"], capture_output=True)
        if b"libx264" in encoders.stdout:
            return system
    try:
        import imageio_ffmpeg
    except ImportError:
        raise ValueError(
            "An MP4 needs ffmpeg with the libx264 encoder. Get it with `pip install "
            "imageio-ffmpeg`, or from your system's packages. A .gif needs nothing."
        ) from None
    return str(imageio_ffmpeg.get_ffmpeg_exe())

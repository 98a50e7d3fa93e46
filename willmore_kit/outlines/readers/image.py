"""Image files: TIFF through tifffile, and the others through Pillow."""

from __future__ import annotations

import io
import warnings
from typing import Any, BinaryIO

import numpy as np
from PIL import Image, ImageOps

from ...support.errors import CurveError
from . import size_limits, tiff
from .found import Outlines
from .masks import Raster, Stack, chosen, outlines

_FORMATS = ("PNG", "JPEG", "BMP", "GIF", "WEBP", "PPM")  # none starts another program


def read(
    data: bytes,
    threshold: float | None = None,
    foreground: str | None = None,
    labels: bool | None = None,
    frame: int | None = None,
) -> Outlines:
    """Return the outlines of a mask or a label image."""
    return outlines(chosen(stack_of(io.BytesIO(data)), frame), threshold, foreground, labels)


def stack_of(file: BinaryIO) -> Stack:
    """Return the frames of an image file, rotated as its orientation tag says."""
    is_tiff = file.read(4) in tiff.MARKS
    file.seek(0)
    return tiff.Tiff(file) if is_tiff else _Frames(file)


class _Frames:
    def __init__(self, file: BinaryIO) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            try:
                self._image = Image.open(file, formats=_FORMATS)
            except Image.DecompressionBombError:
                size_limits.check_pixels(np.inf)
            except Image.UnidentifiedImageError:
                raise CurveError(
                    f"this image is not a TIFF, {', '.join(_FORMATS)}. Save it as one."
                ) from None

    def __len__(self) -> int:
        return getattr(self._image, "n_frames", 1)

    def __getitem__(self, frame: int) -> Raster:
        self._image.seek(frame)
        size_limits.check_pixels(self._image.width * self._image.height)
        image: Any = ImageOps.exif_transpose(self._image)
        indices = np.asarray(image) if image.mode == "P" else None
        opacity = None
        if image.has_transparency_data and image.mode.startswith("I"):  # which RGBA would clip
            opacity = 255 * (np.asarray(image) != image.info["transparency"])
        elif image.has_transparency_data:
            opacity = np.asarray(image.convert("RGBA").getchannel("A"))
            image.info.pop("transparency", None)
        if image.mode not in ("L", "I", "F") and not image.mode.startswith("I;16"):
            image = image.convert("L" if image.mode in ("1", "LA") else "RGB")
        is_lossy = self._image.format == "JPEG"
        return Raster(np.atleast_3d(np.asarray(image)), opacity, indices, is_lossy)

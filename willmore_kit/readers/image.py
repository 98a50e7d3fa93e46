"""Image files, through Pillow; and through tifffile for wide pixels and for the calibration."""

from __future__ import annotations

import contextlib
import io
import re
import warnings
from typing import Any

import numpy as np
import tifffile
from PIL import Image, ImageOps

from ..errors import CurveError
from . import size_limits
from .found import Found
from .masks import Picture, outlines

_FORMATS = ("PNG", "TIFF", "JPEG", "BMP", "GIF", "WEBP", "PPM")  # none starts another program
_MICRONS = ("micron", "microns", "um", "\\u00b5m", "μm", "µm")


def read(
    data: bytes,
    threshold: float | None = None,
    foreground: str | None = None,
    labels: bool | None = None,
    frame: int | None = None,
) -> Found:
    """The outlines of a mask or a label image."""
    return outlines(picture(data, frame), threshold, foreground, labels, **_calibration(data))


def picture(data: bytes, frame: int | None = None) -> Picture:
    """The pixels, turned upright as the file asks."""
    if _is_tiff(data):
        with tifffile.TiffFile(io.BytesIO(data)) as file:
            page: Any = file.pages[0]
            if page.bitspersample > 16 or page.sampleformat != 1:  # which Pillow narrows or refuses
                page = file.pages[_chosen(frame, len(file.pages))]
                size_limits.check_pixels(page.size)
                with contextlib.suppress(ValueError, ImportError):  # Pillow knows more compressions
                    pixels = np.moveaxis(page.asarray(), page.axes.find("S"), -1)
                    return Picture(np.atleast_3d(pixels))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", Image.DecompressionBombWarning)
        try:
            image: Any = Image.open(io.BytesIO(data), formats=_FORMATS)
        except Image.DecompressionBombError:
            size_limits.check_pixels(np.inf)
        except Image.UnidentifiedImageError:
            raise CurveError(
                "this TIFF's kind of pixel or compression is not read. Save it uncompressed."
                if _is_tiff(data)
                else f"this is no image of the kinds {', '.join(_FORMATS)}. Save it as one."
            ) from None
    image.seek(_chosen(frame, getattr(image, "n_frames", 1)))
    size_limits.check_pixels(image.width * image.height)
    lossy = image.format == "JPEG"
    image = ImageOps.exif_transpose(image)
    indices = np.asarray(image) if image.mode == "P" else None
    opacity = None
    if image.has_transparency_data and image.mode.startswith("I"):  # which RGBA would clip
        opacity = 255 * (np.asarray(image) != image.info["transparency"])
    elif image.has_transparency_data:
        opacity = np.asarray(image.convert("RGBA").getchannel("A"))
        image.info.pop("transparency", None)
    if image.mode not in ("L", "I", "F") and not image.mode.startswith("I;16"):
        image = image.convert("L" if image.mode in ("1", "LA") else "RGB")
    return Picture(np.atleast_3d(np.asarray(image)), opacity, indices, lossy)


def _is_tiff(data: bytes) -> bool:
    return data.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"))


def _chosen(frame: int | None, frames: int) -> int:
    if frame not in range(frames) and (frames > 1 or frame is not None):
        raise CurveError(
            f"it has {frames} frames. Choose one, from frame=0 to frame={frames - 1}."
        )._offering({"frame": i} for i in range(frames))
    return frame or 0


def _calibration(data: bytes) -> dict[str, Any]:
    """The size of a pixel, from OME, from ImageJ, or from a resolution too fine for a printer's."""
    if not _is_tiff(data):
        return {}
    with tifffile.TiffFile(io.BytesIO(data)) as file:
        page: Any = file.pages[0]
        ome = dict(re.findall(r'PhysicalSize(X|Y|XUnit)="([^"]*)"', file.ome_metadata or "")[::-1])
        unit = str((file.imagej_metadata or {}).get("unit", ""))
        per_unit = page.resolution
        microns = {3: 1e4, 4: 1e3, 5: 1.0}.get(int(page.resolutionunit), 0.0)
    if "X" in ome:
        size = (float(ome["X"]), float(ome.get("Y", ome["X"])))
        unit = ome.get("XUnit", "µm")
    elif min(per_unit) > 0 and unit not in ("", "pixel", "pixels"):
        size = 1 / per_unit[0], 1 / per_unit[1]
    elif microns and min(per_unit) > microns / 10:
        size = (microns / per_unit[0], microns / per_unit[1])
        unit = "µm"
    else:
        return {}
    return {"scale": size, "unit": "µm" if unit.lower() in _MICRONS else unit}

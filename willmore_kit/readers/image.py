"""Masks and label images, through Pillow and contourpy. The origin is the bottom left corner."""

from __future__ import annotations

import io
import warnings
from typing import Any

import contourpy
import numpy as np
from PIL import Image, ImageOps
from scipy import ndimage

from ..errors import CurveError
from ..geometry import Array
from . import _limits

_FORMATS = ("PNG", "TIFF", "JPEG", "BMP", "GIF", "WEBP", "PPM")  # none starts another program


def read(
    data: bytes,
    threshold: float | None = None,
    foreground: str | None = None,
    labels: bool | None = None,
    frame: int | None = None,
) -> list[Array]:
    """The outlines of what differs from the background, which is the colour of the border."""
    if foreground not in (None, "dark", "light"):
        raise CurveError(f"foreground must be 'dark' or 'light', not {foreground!r}.")
    pixels = _pixels(data, frame)
    if not np.ptp(pixels, axis=(0, 1)).any():
        raise CurveError("the image is one colour all over. Save a mask that shows the shape.")
    if threshold is not None or foreground is not None:
        grey = _grey(pixels)
        level = (grey.min() + grey.max()) / 2 if threshold is None else float(threshold)
        dark = foreground == "dark" if foreground else _mostly(_border(grey) > level)
        return _contours(level - grey if dark else grey - level, len(grey))
    if labels is not False and (regions := _regions(pixels, forced=bool(labels))) is not None:
        return _label_outlines(regions)
    background = np.quantile(_border(pixels), 0.5, axis=0, method="lower").astype(np.float32)
    contrast = np.abs(pixels - background).max(axis=2)
    contrast /= contrast.max()
    _mostly(_border(contrast) > 0.5)
    # Blurred edges are the only place for tones between the two. A flat one is another object.
    between, inside = (contrast > 0.2) & (contrast < 0.8), (contrast >= 0.5).sum()
    if between.sum() > 2 * inside or (between & _flat(contrast)).sum() > 0.01 * inside:
        grey = _grey(pixels)
        raise CurveError(
            f"this is not a two-tone mask: its greys run from {grey.min():g} to {grey.max():g}. "
            "Pass threshold=, or labels=True if each value is one object."
        )
    return _contours(contrast - 0.5, len(contrast))


def _pixels(data: bytes, frame: int | None) -> Any:
    """The image as (rows, columns, channels). A shape on a transparent ground gives its opacity."""
    too_large = f"it is past the limit of {_limits.MAX_PIXELS // 10**6} million pixels. Crop it."
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", Image.DecompressionBombWarning)
        try:
            image: Any = Image.open(io.BytesIO(data), formats=_FORMATS)
        except Image.DecompressionBombError:
            raise CurveError(too_large) from None
        except Image.UnidentifiedImageError:
            raise CurveError(
                f"this is no image of the kinds {', '.join(_FORMATS)}. Save it as one."
            ) from None
    frames = getattr(image, "n_frames", 1)
    if frame not in range(frames) and (frames > 1 or frame is not None):
        raise CurveError(f"it has {frames} frames. Choose one, from frame=0 to frame={frames - 1}.")
    image.seek(frame or 0)
    if image.width * image.height > _limits.MAX_PIXELS:
        raise CurveError(too_large)
    image = ImageOps.exif_transpose(image)
    if image.has_transparency_data:
        image = image.convert("RGBA")
        opacity = np.asarray(image.getchannel("A"))
        if np.median(_border(opacity)) < 128 and opacity.any():
            return opacity[..., None]
    if image.mode not in ("L", "I", "F") and not image.mode.startswith("I;16"):
        image = image.convert("L" if image.mode == "1" else "RGB")
    pixels = np.atleast_3d(np.asarray(image))
    if not np.isfinite(pixels).all():
        raise CurveError("some pixels are NaN or infinite. Set them to the background's value.")
    return pixels


def _grey(pixels: Any) -> Any:
    return pixels.mean(axis=2, dtype=np.float32)


def _border(image: Any) -> Any:
    return np.concatenate([image[0], image[-1], image[:, 0], image[:, -1]])


def _mostly(border: Any) -> bool:
    if 0.3 < border.mean() < 0.7:
        raise CurveError(
            "both tones fill much of the border, so either may be the background. "
            "Pass foreground='dark' or foreground='light'."
        )
    return bool(border.mean() > 0.5)


def _flat(image: Any) -> Any:
    """The pixels that equal their eight neighbours."""
    return ndimage.maximum_filter(image, 3) == ndimage.minimum_filter(image, 3)


def _regions(pixels: Any, forced: bool) -> Any:
    """For a label image, its objects numbered from 1 on a background of 0; else None."""
    keys = pixels[..., 0] if pixels.shape[2] == 1 else pixels @ np.array([65536, 256, 1], np.int32)
    values = np.unique(keys)
    if not forced and (len(values) < 3 or np.isin(keys, keys[_flat(keys)]).mean() < 1):
        return None
    tones, counts = np.unique(_border(keys), return_counts=True)
    background = 0 if forced and values[0] == 0 else tones[counts.argmax()]
    regions = np.where(keys == background, 0, np.searchsorted(values, keys) + 1)
    # In a gradient each grey is flat too, but only one of them meets the background.
    outer = np.unique(regions[ndimage.binary_dilation(regions == 0)])
    return regions if forced or len(outer) - 1 > (len(values) - 1) / 2 else None


def _label_outlines(regions: Any) -> list[Array]:
    outlines = []
    for label, box in enumerate(ndimage.find_objects(regions), start=1):
        if box is not None:
            found = _contours((regions[box] == label) - 0.5, len(regions) - box[0].start)
            outlines += [outline + [box[1].start, 0] for outline in found]
    return outlines


def _contours(field: Any, height: int) -> list[Array]:
    """Where ``field`` turns positive. Padding closes a shape that touches the border."""
    rows, columns = (np.flatnonzero((field > 0).any(axis=axis)) for axis in (1, 0))
    if not rows.size:
        raise CurveError(
            "no pixel is on the foreground's side of the threshold. Change threshold=."
        )
    top, left = max(rows[0] - 1, 0), max(columns[0] - 1, 0)
    part = field[top : rows[-1] + 2, left : columns[-1] + 2]
    padded = np.pad(part, 1, constant_values=-np.abs(part).max())
    lines: Any = contourpy.contour_generator(z=padded, line_type="Separate").lines(0.0)
    _limits.check_outlines(len(lines), "Denoise it")
    return [line * [1, -1] + [left - 0.5, height - top + 0.5] for line in lines]

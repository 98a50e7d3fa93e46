"""Tracing the outlines in a mask or a label image. The origin is the bottom left corner."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import contourpy
import numpy as np
from scipy import ndimage

from ...geometry import signed_area
from ...support.errors import CurveError
from ...support.messages import warn
from . import label_images, size_limits, units
from .found import Label, Outlines, Placement
from .hints import Hint, Refusal, hint
from .label_images import HALF_OPAQUE, Pixels, border

#: The objects of a mask that is sure of them have mostly over this fraction of the full contrast.
_SATURATED = 0.9


class Calibration(NamedTuple):
    """The width and the height of a pixel."""

    scale: tuple[float, float]
    unit: str


class Raster(NamedTuple):
    """An image as (rows, columns, channels), with its opacity and its palette's indices, if any."""

    pixels: Pixels
    opacity: Pixels | None = None
    indices: Pixels | None = None
    lossy: bool = False
    white_is_zero: bool = False
    is_one_hot: bool = False  # each channel is the mask of one label
    calibration: Calibration | None = None
    position: str | None = None  # in a stack with several axes, such as "time 1, channel 0"

    @property
    def placement(self) -> Placement:
        height, width = self.pixels.shape[:2]
        scale, unit = self.calibration or (None, units.PIXELS)
        return Placement(
            height, centred=True, inset=0.5, size=(width, height), scale=scale, unit=unit
        )


class Stack(Protocol):
    """The frames of a file or of an array. Each is read when it is asked for."""

    def __len__(self) -> int: ...
    def __getitem__(self, frame: int, /) -> Raster: ...


class SeveralFrames(Refusal):
    """The file is a stack, and no frame was chosen. ``measure`` goes on to read them all."""

    stack: Stack


def chosen(stack: Stack, frame: int | None) -> Raster:
    """Return the requested frame, or the only one."""
    count = len(stack)
    if frame not in range(count) and (count > 1 or frame is not None):
        frames = "1 frame" if count == 1 else f"{count} frames, numbered from 0 to {count - 1}"
        remedy = hint("Choose one, as in {}.", frame=range(count))
        if frame is not None:
            raise Refusal(f"it has {frames}.", remedy)
        refusal = SeveralFrames(f"it has {frames}.", remedy)
        refusal.stack = stack
        raise refusal
    return stack[int(frame or 0)]


def is_blank(raster: Raster) -> bool:
    """Return whether the image has a single colour."""
    layers = (raster.pixels, raster.opacity)
    return all(layer is None or (layer == layer[0, 0]).all() for layer in layers)


def outlines(
    raster: Raster, threshold: float | None, foreground: str | None, labels: bool | None
) -> Outlines:
    """Trace each label, or whatever differs from the background colour at the border."""
    if foreground not in (None, "dark", "light"):
        raise CurveError(f"foreground must be 'dark' or 'light', not {foreground!r}.")
    pixels = raster.pixels
    opacity = raster.opacity
    size_limits.check_pixels(pixels.shape[0] * pixels.shape[1])
    if not np.isfinite(pixels).all():
        raise CurveError("some pixels are NaN or infinite. Set them to the background's value.")
    found = Outlines(placement=raster.placement, drawn=True)
    found.note = raster.position
    if raster.is_one_hot:
        _trace_channels(pixels, threshold, found)
        return found
    if (
        raster.white_is_zero
        and pixels.dtype.kind == "u"
        and (threshold, foreground) != (None, None)
    ):
        pixels = ~pixels  # these two options refer to the greys as they are displayed
    tones = pixels
    if opacity is not None and opacity.any() and np.median(border(opacity)) < HALF_OPAQUE:
        tones = opacity[..., None]  # the background is transparent
    if threshold is not None or foreground is not None:
        trace(_thresholded(tones, threshold, foreground), found)
        return found
    regions = label_images.regions(pixels, opacity, raster.indices, bool(labels), raster.lossy)
    if regions is None:
        trace(_two_tone(tones, found), found)
    elif labels is False:
        trace((regions.numbers > 0) - 0.5, found)
    else:
        numbers, names = _compact(regions)
        if not labels and _has_many_pieces(len(names), regions):
            raise _no_mask(pixels, may_be_labels=len(names) < numbers.size / 50)
        _trace_labels(numbers, names, found)
        if not labels and _has_many_pieces(len(found), regions):
            raise _no_mask(pixels)
    return found


def _thresholded(pixels: Pixels, threshold: float | None, foreground: str | None) -> Pixels:
    grey = _grey(pixels)
    level = (grey.min() + grey.max()) / 2 if threshold is None else float(threshold)
    dark = foreground == "dark" if foreground else _mostly(border(grey) > level)
    return level - grey if dark else grey - level


def _two_tone(pixels: Pixels, found: Outlines) -> Pixels:
    """Return a field that is positive where the contrast to the background is over half.

    If that level is doubtful, warn, and say so in the note of ``found``.
    """
    grey = _grey(pixels)
    background = np.quantile(border(pixels), 0.5, axis=0, method="lower").astype(np.float32)
    contrast = np.abs(pixels - background).max(axis=2)
    contrast /= contrast.max()
    # Blurred edges are the only place for tones between the two. A flat one is another object.
    between = (contrast > 0.2) & (contrast < 0.8)
    inside = (contrast >= 0.5).sum()
    flat = ndimage.maximum_filter(contrast, 3) == ndimage.minimum_filter(contrast, 3)
    third_tone = flat & (contrast > 0.06) & (contrast < 0.8)
    if between.sum() > 2 * inside or third_tone.sum() > min(0.01 * inside, 30):
        raise _no_mask(pixels)
    if between.any() and (_is_shaded(contrast) or _is_speckled(contrast)):
        if not _has_blank_background(grey, contrast):
            raise _no_mask(pixels)
        if np.median(contrast[contrast >= 0.5]) < _SATURATED:
            note = "a soft mask, whose outlines depend on the threshold"
            found.note = "; ".join(filter(None, [found.note, note]))
            warn(
                "Much of this mask lies between its two tones, so its outlines depend on the level "
                "at which they are traced. That is halfway, unless you pass threshold.",
            )
    if between.any() and pixels.dtype.kind == "f" and 0.5 < np.ptp(grey) < _SATURATED:
        if 0 <= grey.min() and grey.max() <= 1:
            warn(
                f"The values run only from {grey.min():.2g} to {grey.max():.2g}, and the outlines "
                "are traced halfway between. If they are probabilities, pass threshold=0.5.",
            )
    _mostly(border(contrast) > 0.5)
    return contrast - 0.5


def _has_blank_background(grey: Pixels, contrast: Pixels) -> bool:
    """Return whether the background is smooth, and is the darkest or the lightest tone.

    A network's probability mask has such a background, however unsure it is elsewhere. In a
    photograph, noise or uneven light puts tones on both sides of the background's.
    """
    background = np.median(border(grey))
    beyond, towards = sorted([grey.max() - background, background - grey.min()])
    roughness = np.abs(np.diff(contrast, axis=1))[contrast[:, 1:] < 0.5]
    return bool(beyond <= 0.05 * towards and (roughness > 0.02).sum() <= 0.25 * roughness.size)


def _is_shaded(contrast: Pixels) -> bool:
    """Return whether middle tones cover areas, as under uneven light, and not only edges."""
    smooth = ndimage.uniform_filter(contrast, 3)
    slope = ndimage.maximum_filter(smooth, 3) - ndimage.minimum_filter(smooth, 3)
    shaded = (smooth > 0.25) & (smooth < 0.75) & (slope < 0.25 * slope.max())
    areas = ndimage.binary_erosion(shaded, np.ones((3, 3)))  # a thin line has a narrow flat ridge
    return bool(areas.sum() > 0.02 * (contrast >= 0.5).sum())


def _is_speckled(contrast: Pixels) -> bool:
    """Return whether many regions only just cross the threshold, as noise does."""
    faint = clear = 0
    for depth in (contrast - 0.5, 0.5 - contrast):  # the objects, and then the holes
        regions, count = ndimage.label(depth > 0, np.ones((3, 3)))
        deep = len(np.unique(regions[depth > 0.25]))
        clear += deep
        faint += count - deep
    return faint > max(4, clear / 2)


def _no_mask(pixels: Pixels, may_be_labels: bool = True) -> CurveError:
    grey = label_images.without_repeats(_grey(pixels))
    # Noise and blur would give thousands of objects of one pixel, which are slow even to try.
    differs_above = grey[1:] != grey[:-1]
    differs_left = grey[:, 1:] != grey[:, :-1]
    is_alone = differs_above[1:, 1:-1] & differs_above[:-1, 1:-1]
    is_alone &= differs_left[1:-1, 1:] & differs_left[1:-1, :-1]
    may_be_labels = may_be_labels and differs_above.mean() < 0.5 and is_alone.sum() < 500
    return Refusal(
        f"this is not a two-tone mask: its greys run from {grey.min():g} to {grey.max():g}.",
        _threshold_hint((grey.min() + grey.max()) / 2),
        hint("If each value is one object, pass {}.", labels=[True] if may_be_labels else []),
    )


def _threshold_hint(level: float) -> Hint:
    rounded = float(f"{level:.3g}")
    return hint(
        "Pass a level such as {}.", threshold=[int(rounded) if rounded.is_integer() else rounded]
    )


def _grey(pixels: Pixels) -> Pixels:
    if not np.ptp(pixels, axis=(0, 1)).any():
        raise CurveError("the image is one colour all over. Save a mask that shows the shape.")
    return pixels.mean(axis=2, dtype=np.float32)


def _mostly(edge: Pixels) -> bool:
    if 0.3 < edge.mean() < 0.7:
        raise Refusal(
            "both tones fill much of the border, so either may be the background.",
            hint("Pass {}.", foreground=["dark", "light"]),
        )
    return bool(edge.mean() > 0.5)


def _trace_channels(pixels: Pixels, threshold: float | None, found: Outlines) -> None:
    """Trace each channel as the mask of a label, counted from 1. The first may be background."""
    if threshold is None and len(np.unique(pixels)) > 2:
        raise Refusal(
            "its channels are not masks, since they hold more than two values.",
            _threshold_hint(pixels.max() / 2),
        )
    level = float(pixels.max()) / 2 if threshold is None else float(threshold)
    channels = list(np.moveaxis(pixels, 2, 0))
    is_background = [(border(channel) > level).mean() > 0.5 for channel in channels]
    first_label = 0 if is_background[0] else 1
    for i, channel in enumerate(channels):
        if not is_background[i] and (channel > level).any():
            trace(channel - level, found, first_label + i)


def _has_many_pieces(count: int, regions: label_images.Regions) -> bool:
    """Return whether each value occurs all over the image, as in an enlarged photograph."""
    return len(regions.names) >= 16 and count > 20 * len(regions.names)


def _compact(regions: label_images.Regions) -> label_images.Regions:
    """Return the regions or, if their labels are scattered, each connected piece as a region."""
    numbers, names = regions
    if sum(numbers[box].size for box in ndimage.find_objects(numbers) if box) <= 30 * numbers.size:
        return regions
    numbers, owners = label_images.connected(numbers)
    size_limits.check_outlines(len(owners), "Denoise it")
    return label_images.Regions(numbers, [names[owner - 1] for owner in owners])


def _trace_labels(numbers: Pixels, names: Sequence[Label], found: Outlines) -> None:
    """Trace each label within its bounding box."""
    for number, box in enumerate(ndimage.find_objects(numbers), start=1):
        if box is not None:
            trace(
                (numbers[box] == number) - 0.5,
                found,
                names[number - 1],
                (box[1].start, box[0].start),
            )


def trace(
    field: Pixels,
    found: Outlines,
    label: Label = None,
    corner: tuple[int, int] = (0, 0),
    frame: int | None = None,
) -> None:
    """Add the contours where ``field`` is zero. Padding closes a shape that the border cuts."""
    rows, columns = (np.flatnonzero((field > 0).any(axis=axis)) for axis in (1, 0))
    if not rows.size:
        raise Refusal(
            "no pixel is on the foreground's side of the threshold.",
            "Choose a threshold between the darkest and the lightest value.",
            hint("For example, pass {}.", threshold=[0.5, 128]),
        )
    top = max(rows[0] - 1, 0)
    left = max(columns[0] - 1, 0)
    part = field[top : rows[-1] + 2, left : columns[-1] + 2]
    padded = np.full(np.add(part.shape, 2), -np.abs(part).max(), float)
    padded[1:-1, 1:-1] = part
    _join_diagonals(padded)
    lines: Any = contourpy.contour_generator(z=padded, line_type="Separate").lines(0.0)
    size_limits.check_outlines(len(found) + len(lines), "Denoise it")
    shift = [corner[0] + left - 0.5, (found.placement.top or 0) - corner[1] - top + 0.5]
    for line in lines:  # contourpy keeps the higher side on its left
        found.add(line * [1, -1] + shift, label, hole=signed_area(line) < 0, frame=frame)


def _join_diagonals(field: Pixels) -> None:
    """Raise the field slightly along thin lines, so that their diagonal steps stay connected.

    Two thick shapes that meet at a corner stay two.
    """
    on = field > 0
    a = on[:-1, :-1]
    b = on[:-1, 1:]
    c = on[1:, :-1]
    d = on[1:, 1:]
    if ((a == d) & (b == c) & (a != b)).any():
        thin = on & ~ndimage.binary_opening(on, np.ones((2, 2), bool))
        links = ndimage.convolve(on.astype(np.uint8), np.ones((3, 3), np.uint8)) > 2
        field[thin & links] *= 1 + 2.0**-46

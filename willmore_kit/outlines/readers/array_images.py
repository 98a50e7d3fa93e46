"""Arrays as images: one picture, a stack of frames (T, H, W), or a one-hot mask (H, W, K)."""

from __future__ import annotations

import math
from typing import BinaryIO

import numpy as np

from . import size_limits
from .label_images import Pixels
from .masks import Raster, Stack

#: An axis of this length or less is not a side of an image.
_MAX_SHORT_AXIS = 4
#: An axis longer than this holds frames, not channels.
_MAX_CHANNELS = 32


def stack_of(array: Pixels, is_forced: bool = False) -> Stack | None:
    """Return the frames of an array that is an image: mostly uniform, unless ``is_forced``."""
    array = array.squeeze()
    if array.dtype.kind not in "biuf" or array.ndim not in (2, 3):
        return None
    stack: Stack
    if array.ndim == 2:
        stack = _Planes(array[None])
    elif _has_channels_last(array):
        stack = [_channels(array)]
    elif len(array) <= _MAX_CHANNELS and _is_binary(array) and (array.sum(axis=0) == 1).all():
        stack = [_channels(np.moveaxis(array, 0, -1))]  # each pixel has just one class
    else:
        stack = _Planes(array)
    return stack if len(stack) and _is_image(stack[0].pixels, is_forced) else None


def stack_of_file(file: BinaryIO, is_forced: bool) -> Stack | None:
    """Return the frames of an .npy file. If there are many, they are read one at a time."""
    version = np.lib.format.read_magic(file)
    read_header = getattr(np.lib.format, f"read_array_header_{min(version[0], 2)}_0")
    shape, is_fortran, dtype = read_header(file)
    if dtype.kind not in "biuf" or len(shape) < 2:
        return None
    if len(shape) != 3 or is_fortran or shape[0] <= _MAX_SHORT_AXIS or shape[2] <= _MAX_CHANNELS:
        values = np.frombuffer(file.read(), dtype, math.prod(shape))
        return stack_of(
            values.reshape(shape[::-1]).T if is_fortran else values.reshape(shape), is_forced
        )
    stack = _FilePlanes(file, shape, dtype)
    return stack if _is_image(stack[0].pixels, is_forced) else None


def _is_image(pixels: Pixels, is_forced: bool) -> bool:
    if min(pixels.shape[:2]) <= _MAX_SHORT_AXIS:
        return False
    same_down = (pixels[1:] == pixels[:-1]).mean()
    same_across = (pixels[:, 1:] == pixels[:, :-1]).mean()
    return bool(min(same_down, same_across) > 0.5 or is_forced)


def _has_channels_last(array: Pixels) -> bool:
    count = array.shape[2]
    is_short = count <= _MAX_CHANNELS and 2 * count < min(array.shape[:2])
    return count <= _MAX_SHORT_AXIS or (is_short and _is_binary(array))


def _is_binary(array: Pixels) -> bool:
    return bool(((array == 0) | (array == 1)).all())


def _channels(pixels: Pixels) -> Raster:
    is_grey = (pixels == pixels[..., :1]).all()
    if pixels.shape[2] in (3, 4) and (is_grey or not _is_binary(pixels)):  # RGB, or RGBA
        has_alpha = pixels.shape[2] == 4 and pixels.dtype == np.uint8
        return Raster(_numeric(pixels[..., :3]), pixels[..., 3] if has_alpha else None)
    return Raster(_numeric(pixels), is_one_hot=True)


def _numeric(pixels: Pixels) -> Pixels:
    return pixels.astype(np.int8) if pixels.dtype == bool else pixels


class _Planes:
    def __init__(self, array: Pixels) -> None:
        self._array = array

    def __len__(self) -> int:
        return len(self._array)

    def __getitem__(self, frame: int) -> Raster:
        return Raster(_numeric(self._array[frame, ..., None]))


class _FilePlanes:
    def __init__(self, file: BinaryIO, shape: tuple[int, ...], dtype: np.dtype) -> None:
        self._file = file
        self._start = file.tell()
        self._count, *self._shape = shape
        self._dtype = dtype

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, frame: int) -> Raster:
        size_limits.check_pixels(math.prod(self._shape))
        size = math.prod(self._shape) * self._dtype.itemsize
        self._file.seek(self._start + frame * size)
        pixels = np.frombuffer(self._file.read(size), self._dtype)
        return Raster(_numeric(pixels.reshape(*self._shape, 1)))

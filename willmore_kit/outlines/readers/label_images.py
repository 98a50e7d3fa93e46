"""Deciding whether an image's values are labels, and which value is the background.

The size of an object plays no part. A blurred edge or a photograph passes through one thin band of
grey after another, while a label image jumps between values.
"""

from __future__ import annotations

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Pixels: TypeAlias = NDArray[Any]  # of whatever type the file has
Mask: TypeAlias = NDArray[np.bool_]

_RGB_WHITE = 0xFFFFFF
#: Opacity runs to 255, and a pixel below half of that is clear.
HALF_OPAQUE = 128


class Regions(NamedTuple):
    """The objects of a label image, numbered from 1 on a background of 0, and their names."""

    numbers: Pixels
    names: list[str | float]


class _Keys(NamedTuple):
    """One number for each pixel. ``white`` is the number of white, if the image type has one."""

    image: Pixels
    white: float | None
    is_colour: bool = False


def border(image: Pixels) -> Pixels:
    """Return the outermost pixels."""
    return np.concatenate([image[0], image[-1], image[:, 0], image[:, -1]])


def regions(
    pixels: Pixels, opacity: Pixels | None, indices: Pixels | None, forced: bool, lossy: bool
) -> Regions | None:
    """Return the objects, if this is a label image or is ``forced`` to be one."""
    keys = _keys(pixels)
    values, ranks = _ranked(keys.image)
    are_ids = _are_ids(keys, values)
    transparent = None
    if opacity is not None and (opacity < HALF_OPAQUE).any():
        transparent = opacity < HALF_OPAQUE
    if not forced:
        is_mask = _is_plain_mask(keys, values, transparent, are_ids)
        if lossy or is_mask or _is_blended(ranks, len(values), are_ids):
            return None
        if not are_ids and _is_enlarged_blend(ranks, len(values)):
            return None
    background = transparent
    if transparent is None:
        background = _background(keys, values, are_ids)
    elif not are_ids and np.median(border(transparent)) < 0.5 and transparent.mean() < 0.01:
        # A few transparent pixels are not the whole background.
        background = transparent | _background(keys, values, are_ids)
    if np.all(background):
        return None
    is_colour = keys.is_colour
    if indices is not None:  # two entries of a palette may have one colour
        values, ranks = _ranked(indices)
        is_colour = False
    names = [_name(value, is_colour) for value in values.tolist()]
    return Regions(np.where(np.asarray(background), 0, ranks + 1), names)


def _name(value: float, is_colour: bool) -> str | float:
    if is_colour:
        return f"#{value:06x}" if value <= _RGB_WHITE else f"#{value:012x}"
    return int(value) if value % 1 == 0 else value


def _are_ids(keys: _Keys, values: Pixels) -> bool:
    """Return whether the values must be labels, being too close to be told apart as greys."""
    if keys.white is None:
        return True
    is_zero_and_one = keys.white <= 255 and values[-1] <= 1
    return bool(not keys.is_colour and np.ptp(values) < keys.white / 8 and not is_zero_and_one)


def _is_plain_mask(keys: _Keys, values: Pixels, transparent: Mask | None, are_ids: bool) -> bool:
    """Return whether there is at most one foreground value, which is not a label number."""
    if transparent is not None:
        return len(np.unique(keys.image[~transparent])) < 2
    if len(values) != 2:
        return len(values) < 2
    has_no_label = keys.is_colour or values[0] != 0 or values[1] in (1, keys.white)
    return bool(has_no_label and not are_ids)


def _keys(pixels: Pixels) -> _Keys:
    is_grey = pixels.shape[2] == 1 or (pixels == pixels[..., :1]).all()
    if not is_grey and pixels.dtype == np.uint8:
        places = np.array([1 << 16, 1 << 8, 1], np.int32)[: pixels.shape[2]]
        return _Keys(pixels[..., :3] @ places, _RGB_WHITE, is_colour=True)
    if not is_grey:  # the same with 16 bits to a colour, to which other types are scaled
        levels = pixels if pixels.dtype == np.uint16 else np.rint(pixels * (0xFFFF / pixels.max()))
        wide = np.array([1 << 32, 1 << 16, 1], np.int64)[: pixels.shape[2]]
        return _Keys(levels[..., :3].astype(np.int64) @ wide, (1 << 48) - 1, is_colour=True)
    grey = pixels[..., 0]
    if grey.dtype.kind == "u" and grey.itemsize <= 2:
        return _Keys(grey, np.iinfo(grey.dtype).max)
    # Wider types have no white of their own. Fractions, or the usual range of a mask, give one.
    has_usual_range = grey.min() >= 0 and grey.max() in (1, 255)
    is_mask = has_usual_range and (grey.dtype.kind == "f" or np.unique(grey).tolist() == [0, 255])
    return _Keys(grey, float(grey.max()) if is_mask or (grey % 1).any() else None)


def _ranked(image: Pixels) -> tuple[Pixels, Pixels]:
    """Return the distinct values in ascending order, and the rank of each pixel among them."""
    values = np.unique(image)
    return values, np.searchsorted(values, image).astype(np.int32)


def _is_blended(ranks: Pixels, count: int, are_ids: bool) -> bool:
    """Return whether the image has blurred edges or smooth gradients."""
    edges = 0  # between two pixels that differ
    monotone = 0  # those of them next to another edge that goes the same way
    least = 0  # those of them that go to the very next tone
    for image in (ranks, ranks.T):
        step = np.diff(image, axis=1)
        sign = np.sign(step).astype(np.int8)
        edges += int(np.count_nonzero(sign))
        monotone += 2 * int((sign[:, 1:] * sign[:, :-1] > 0).sum())
        least += int((np.abs(step) == 1).sum())
    # A tone is thin if it hardly ever fills a square of two by two.
    corner = ranks[:-1, :-1]
    fills = (corner == ranks[1:, :-1]) & (corner == ranks[:-1, 1:]) & (corner == ranks[1:, 1:])
    squares = np.bincount(corner[fills], minlength=count)
    is_thin = squares < 0.1 * np.bincount(ranks.ravel(), minlength=count)
    soft_mask = not are_ids and count > 2 and is_thin[1:-1].all() and monotone > 0.1 * edges
    gradient = count >= 8 and least > 0.95 * edges
    photograph = is_thin.sum() >= 4 and monotone > 0.25 * edges
    return bool(soft_mask or gradient or photograph)


def _is_enlarged_blend(ranks: Pixels, count: int) -> bool:
    """Return whether a blurred image has been enlarged by repeating its rows and columns."""
    if count < 16 or (small := without_repeats(ranks)).size == ranks.size:
        return False
    tones_recur = np.median(np.bincount(small.ravel())) > 1  # unlike the labels of a grid of tiles
    return bool(tones_recur) and _is_blended(small, count, False)


def without_repeats(image: Pixels) -> Pixels:
    """Return an image without repeated rows and columns, unless that leaves only a few."""
    rows = np.append(True, (image[1:] != image[:-1]).any(axis=1))
    columns = np.append(True, (image[:, 1:] != image[:, :-1]).any(axis=0))
    return image if min(rows.sum(), columns.sum()) < 16 else image[rows][:, columns]


def _background(keys: _Keys, values: Pixels, are_ids: bool) -> Mask:
    """Return the background: a colour that fills the border, or else 0. There may be none."""
    image = keys.image
    tones, counts = np.unique(border(image), return_counts=True)
    usual = tones[counts.argmax()]
    fraction = counts.max() / counts.sum()
    is_most = fraction >= 0.6
    is_all = fraction >= 0.95
    if not are_ids and (is_most if usual == keys.white else is_all):
        return np.asarray(image == usual)
    if values[0] <= 0:
        return image < 0 if usual < 0 and is_most else image <= 0
    if keys.is_colour and values[-1] == keys.white:
        return np.asarray(image == keys.white)
    if usual == values[0] == 1 and is_all:  # as after a watershed
        return np.asarray(image == usual)
    return np.zeros(image.shape, bool)


def connected(numbers: Pixels) -> tuple[Pixels, list[int]]:
    """Number each connected component by itself. Also return the label of each."""
    from scipy.sparse import coo_array, csgraph

    index = np.arange(numbers.size, dtype=np.int32).reshape(numbers.shape)
    links = []
    whole = slice(None)
    but_last = slice(-1)
    but_first = slice(1, None)
    for here, there in (
        ((whole, but_last), (whole, but_first)),
        ((but_last, whole), (but_first, whole)),
        ((but_last, but_last), (but_first, but_first)),
        ((but_last, but_first), (but_first, but_last)),
    ):
        same = (numbers[here] == numbers[there]) & (numbers[here] > 0)
        links.append([index[here][same], index[there][same]])
    ends = np.concatenate(links, axis=1)
    graph = coo_array((np.ones(ends.shape[1], bool), tuple(ends)), shape=(numbers.size,) * 2)
    piece = csgraph.connected_components(graph, directed=False)[1].reshape(numbers.shape)
    _, first, renumbered = np.unique(piece[numbers > 0], return_index=True, return_inverse=True)
    pieces = np.zeros(numbers.shape, np.int32)
    pieces[numbers > 0] = renumbered + 1
    return pieces, numbers[numbers > 0][first].tolist()

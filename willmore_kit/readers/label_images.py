"""Whether an image's values name objects, and which of them is the ground.

The size of an object plays no part. What tells is how the values lie: a blurred edge or a
photograph climbs through one thin tone after another, while a label image jumps.
"""

from __future__ import annotations

from typing import Any

import numpy as np

_WHITE = 0xFFFFFF


def border(image: Any) -> Any:
    """The outermost pixels."""
    return np.concatenate([image[0], image[-1], image[:, 0], image[:, -1]])


def regions(
    pixels: Any, opacity: Any, indices: Any, forced: bool, lossy: bool
) -> tuple[Any, list[Any]] | None:
    """A label image's objects, numbered from 1 on a ground of 0, and their names. Else None."""
    keys, white = _keys(pixels)
    clear = opacity < 128 if opacity is not None and (opacity < 128).any() else None
    values, ranks = _ranked(keys)
    shown = values if clear is None else np.unique(keys[~clear])
    # Values too close to be told apart as tones can only be names.
    ids = white is None or (
        white != _WHITE and np.ptp(values) < white / 8 and (white > 255 or values[-1] > 1)
    )
    if not forced:
        if lossy or len(shown) < (1 if clear is not None else 2) + (clear is not None):
            return None
        if (
            len(values) == 2
            and clear is None
            and not ids
            and (white == _WHITE or values[0] or values[1] in (1, white))
        ):
            return None  # a plain mask
        if _is_blended(ranks, len(values), ids):
            return None
    if clear is None or (not ids and np.median(border(clear)) < 0.5 and clear.mean() < 0.01):
        ground = _ground(keys, values, white, ids)
        clear = ground if clear is None else clear | ground
    if indices is not None:  # two entries of a palette may have one colour
        values, ranks = _ranked(indices)
        white = None
    names = [
        f"#{v:06x}" if white == _WHITE else int(v) if v % 1 == 0 else v for v in values.tolist()
    ]
    return (np.where(clear, 0, ranks + 1), names) if not clear.all() else None


def _keys(pixels: Any) -> tuple[Any, float | None]:
    """One number for each pixel, and that of white if the type has one."""
    if pixels.shape[2] > 1 and (pixels != pixels[..., :1]).any():
        if pixels.dtype == np.uint8:
            return pixels[..., :3] @ np.array([65536, 256, 1], np.int32)[: pixels.shape[2]], _WHITE
        return pixels.sum(axis=2, dtype=float), 3.0 * pixels.max()
    keys = pixels[..., 0]
    if keys.dtype.kind == "u" and keys.itemsize <= 2:
        return keys, np.iinfo(keys.dtype).max
    is_mask = (
        keys.min() >= 0
        and keys.max() in (1, 255)
        and (keys.dtype.kind == "f" or np.unique(keys).tolist() == [0, 255])
    )
    return keys, float(keys.max()) if is_mask or (keys % 1).any() else None


def _ranked(keys: Any) -> tuple[Any, Any]:
    values = np.unique(keys)
    return values, np.searchsorted(values, keys).astype(np.int32)


def _is_blended(ranks: Any, count: int, ids: bool) -> bool:
    """Whether edges climb through thin tones, or every edge is the least step of a gradient."""
    edges = climbing = least = 0
    for image in (ranks, ranks.T):
        step = np.diff(image, axis=1)
        way = np.sign(step).astype(np.int8)
        edges += int(np.count_nonzero(way))
        climbing += 2 * int((way[:, 1:] * way[:, :-1] > 0).sum())
        least += int((np.abs(step) == 1).sum())
    corner = ranks[:-1, :-1]
    solid = (corner == ranks[1:, :-1]) & (corner == ranks[:-1, 1:]) & (corner == ranks[1:, 1:])
    thin = np.bincount(corner[solid], minlength=count) < 0.1 * np.bincount(
        ranks.ravel(), minlength=count
    )
    soft_mask = not ids and count > 2 and thin[1:-1].all() and climbing > 0.1 * edges
    gradient = count >= 8 and least > 0.95 * edges
    return bool(soft_mask or gradient or (thin.sum() >= 4 and climbing > 0.25 * edges))


def _ground(keys: Any, values: Any, white: float | None, ids: bool) -> Any:
    """The pixels of the ground: a page that frames the objects, else 0. A sheet has none."""
    tones, counts = np.unique(border(keys), return_counts=True)
    usual = tones[counts.argmax()]
    share = counts.max() / counts.sum()
    if not ids and share >= (0.6 if usual == white else 0.95):
        return keys == usual
    if values[0] <= 0:
        return keys < 0 if usual < 0 and share >= 0.6 else keys <= 0
    if white == _WHITE and values[-1] == white:
        return keys == white
    return (keys == usual) & (usual == values[0] == 1 and share >= 0.95)  # as after a watershed


def connected(numbers: Any) -> tuple[Any, list[int]]:
    """Each connected piece of a label numbered by itself, and the label of each."""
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

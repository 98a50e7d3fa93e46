"""NumPy's .npy and .npz, and the outlines in any named arrays. Nothing is unpickled."""

from __future__ import annotations

import io
import itertools
from collections.abc import Iterable
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...geometry import Array
from ...support.errors import CurveError
from ...support.files import open_zip
from . import array_images, masks, size_limits, table_columns
from .hints import Hint, Refusal, hint
from .splitting import contour_matrix, split_at_gaps


class AsImage(NamedTuple):
    """The options for an array that is an image."""

    threshold: float | None = None
    foreground: str | None = None
    labels: bool | None = None
    frame: int | None = None


def read(
    data: bytes,
    variable: Any = None,
    axes: Any = None,
    columns: Any = None,
    threshold: float | None = None,
    foreground: str | None = None,
    labels: bool | None = None,
    frame: int | None = None,
) -> list[Array]:
    """Return the outlines of one array, or of an archive of arrays."""
    how = AsImage(threshold, foreground, labels, frame)
    if data.startswith(b"\x93NUMPY"):
        return choose({"the array": [_load(io.BytesIO(data))]}, None, axes, columns, how)
    with open_zip(data, size_limits.MAX_UNPACKED) as archive:
        if "format_version.npy" in archive.namelist() and variable is None:
            raise CurveError("this is a saved run. Use load_run, and take its .final or .initial.")
        wanted = [variable] if isinstance(variable, str) else variable
        named: dict[str, list[Any]] = {}
        names = [member.removesuffix(".npy") for member in archive.namelist()]
        for name, member in zip(names, archive.namelist(), strict=True):
            named[name] = (
                [_load(archive.open(member), names)] if not wanted or name in wanted else []
            )
    return choose(named, variable, axes, columns, how)


def _load(file: IO[bytes], others: Iterable[str] = ()) -> NDArray[Any]:
    try:
        return np.lib.format.read_array(file, allow_pickle=False)
    except ValueError as error:
        if "allow_pickle" not in str(error):
            raise
        raise Refusal(
            "it holds pickled Python objects, which are never loaded because they can run code.",
            "Save plain arrays of numbers.",
            hint("Or pass {}.", variable=others),
        ) from None


def choose(
    named: dict[str, list[Any]], variable: Any, axes: Any, columns: Any, how: AsImage
) -> list[Array]:
    """Return the outlines of the chosen variables, or of the only one that could hold any."""
    listed = ", ".join(
        f"{name!r} {'×'.join(map(str, parts[0].shape)) if len(parts) == 1 else ''}".strip()
        for name, parts in list(named.items())[:20]
    )
    vectors = {
        n: p[0].ravel() for n, p in named.items() if len(p) == 1 and p[0].squeeze().ndim == 1
    }
    vectors = {name: vector for name, vector in vectors.items() if vector.dtype.kind in "iuf"}
    if variable is None:
        found = [[n] for n, parts in named.items() if any(_could_hold(p, columns) for p in parts)]
        xs, ys = table_columns.named_axes(list(vectors))
        found += [[list(vectors)[i] for i in pair] for pair in zip(xs, ys, strict=False)]
        found = found or [
            [n] for n, parts in named.items() if len(parts) == 1 and _stack(parts[0], how)
        ]
        if not found:
            raise Refusal(
                "no array has the shape of an outline, (N, 2), (2, N) or a stack of those: "
                f"{listed}.",
                *_ways_to_read(named, vectors),
            )
        if len(found) > 1:
            raise Refusal(
                f"several variables could be outlines: {listed}.",
                hint(
                    "Choose one, as in {}.",
                    variable=[tuple(names) if len(names) > 1 else names[0] for names in found],
                ),
            )
        variable = found[0]
    names = [variable] if isinstance(variable, str) else list(variable)
    for name in set(names) - set(named):
        raise CurveError(f"variable={name!r} is not in the file, which has {listed}.")
    if len(names) == 2 and set(names) <= set(vectors):
        return [np.column_stack([vectors[name] for name in names])]
    parts = [part for name in names for part in named[name]]
    if len(parts) == 1 and (columns, axes) == (None, None) and (stack := _stack(parts[0], how)):
        return masks.outlines(masks.chosen(stack, how.frame), *how[:3])
    if how.frame is not None:
        raise CurveError(
            "frame= applies only to a stack of images, and this is none. Leave it out."
        )
    parts = [part for part in parts if _could_hold(part, columns)] or parts
    return [outline for part in parts for outline in _outlines(part, axes, columns)]


def _stack(array: NDArray[Any], how: AsImage) -> masks.Stack | None:
    """Return the frames of the array if it is an image. Any image option forces that reading."""
    is_forced = how != AsImage() and array.squeeze().shape[-1:] != (2,)
    return array_images.stack_of(array, is_forced)


def _ways_to_read(named: dict[str, list[Any]], vectors: dict[str, Array]) -> list[Hint]:
    """Return the hints for a file in which no array has the shape of an outline."""
    pairs = itertools.combinations(list(vectors)[:6], 2)
    images = [
        parts[0]
        for parts in named.values()
        if parts and parts[0].dtype.kind in "iuf" and parts[0].size
    ]
    levels = [float(f"{image.max() / 2:.3g}") for image in images[:3]]
    return [
        hint("For a wider table, pass {}.", columns=[(0, 1), (1, 2)]),
        hint("For two vectors, pass {}.", variable=pairs),
        hint("For an image that is not a mask, pass {}.", threshold=levels),
    ]


def _could_hold(array: Any, columns: Any) -> bool:
    shape = array.squeeze().shape
    if array.dtype.kind not in "iufc" or max(shape, default=0) < 3:
        return False
    if array.dtype.kind == "c" or (len(shape) == 2 and columns is not None):
        return len(shape) <= 2
    return (len(shape) == 3 and 2 in shape) or (len(shape) == 2 and min(shape) <= 4)


def _outlines(array: Any, axes: Any, columns: Any) -> list[Array]:
    if array.dtype.kind == "c":
        array = np.stack([array.real, array.imag], axis=-1)
    if array.dtype.kind not in "iuf":
        raise CurveError(f"the array holds {array.dtype}, not numbers. Choose another variable.")
    array = array.astype(float)
    if axes is None:
        array = array.squeeze()
        if array.ndim == 2:
            table = list(array if len(array) < array.shape[1] else array.T)
            if len(table) == 2 and columns is None:
                points = np.column_stack(table)
                return contour_matrix(points) or split_at_gaps(points, "row {}".format)
            names = [""] * len(table)
            x, y = table_columns.coordinates(table, names, columns)
            return table_columns.outlines(
                table, names, (x, y), np.column_stack([table[x], table[y]])
            )
        axes = _stack_axes(array)
    try:
        array = np.moveaxis(array, axes, (-2, -1))
    except (TypeError, ValueError):
        array = np.zeros(0)
    if array.shape[-1] != 2:
        raise CurveError(f"axes={axes!r} must be the axis of the points, then the axis of (x, y).")
    stack = array.reshape(-1, *array.shape[-2:])
    size_limits.check_outlines(len(stack))
    # Outlines of different lengths are padded with NaN at the end.
    return [
        points[: np.flatnonzero(~np.isnan(points).all(axis=1)).max(initial=-1) + 1]
        for points in stack
    ]


def _stack_axes(array: Array) -> tuple[int, int]:
    """Return the axis along which the points follow each other closely, and that of (x, y)."""
    if array.ndim == 3 and array.shape.count(2) == 1:
        xy = array.shape.index(2)

        def roughness(axis: int) -> float:
            """Return the longest step over the extent: small along an outline, else near 1."""
            along = np.moveaxis(array, (axis, xy), (0, 1))  # fmax and fmin pass over NaN
            longest = np.fmax.reduce(np.abs(along - np.roll(along, 1, axis=0)), axis=(0, 1))
            extent = np.fmax.reduce(np.fmax.reduce(along) - np.fmin.reduce(along))
            real = extent > 1e-9 * np.fmax.reduce(extent)
            return float(np.median(longest[real] / extent[real])) if real.any() else np.inf

        (smooth, points), (rough, _) = sorted((roughness(a), a) for a in range(3) if a != xy)
        if smooth < rough / 2:
            return points, xy
    pairs = itertools.permutations(range(array.ndim), 2)
    raise Refusal(
        f"in an array of shape {array.shape} it is not clear which axis runs along an outline and "
        "which holds (x, y).",
        hint(
            "Give the two in that order, as in {}.",
            axes=[(a, b) for a, b in pairs if array.shape[b] == 2 < array.shape[a]],
        ),
    )

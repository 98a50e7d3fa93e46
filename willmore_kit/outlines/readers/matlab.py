"""MATLAB's .mat files up to version 7, with cell arrays and structs."""

from __future__ import annotations

import io
import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.io
from numpy.typing import NDArray

from ...geometry import Array
from ...support.errors import CurveError
from . import size_limits
from .arrays import AsImage, choose

# The types of elements and the classes of matrices, in MathWorks' MAT-file format.
_MATRIX = 14
_COMPRESSED = 15
_KINDS = {*range(1, 8), 9, *range(12, 19)}
_CELL = 1
_CHARACTERS = 4
_SPARSE = 5
_LAST_NUMERIC = 15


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
    """Return the outlines of a variable. A field is named as in ``variable="cell.outline"``."""
    version = scipy.io.matlab.matfile_version(io.BytesIO(data))[0]
    if version == 2:
        raise CurveError("version 7.3 files are not read. In MATLAB, save(..., '-v7') instead.")
    if version == 1:
        _check(data[128:], "<" if data[126:128] == b"IM" else ">", [size_limits.MAX_UNPACKED])
    named: dict[str, list[Any]] = {}
    for top, value in scipy.io.loadmat(io.BytesIO(data)).items():
        for name, array in _leaves(top, value):
            if _has_frames_last(array):
                array = np.moveaxis(array, 2, 0)
            named.setdefault(name, []).append(array)
    return choose(named, variable, axes, columns, AsImage(threshold, foreground, labels, frame))


def _has_frames_last(array: NDArray[Any]) -> bool:
    """Return whether this is a stack with MATLAB's axes (H, W, T), and not NumPy's (T, H, W).

    The first and the last frame show objects, while the border of the image is mostly background.
    """
    if array.ndim != 3 or min(array.shape) <= 4:
        return False
    first_axis, last_axis = (
        (array.take([0, -1], axis) != array[0, 0, 0]).mean() for axis in (0, 2)
    )
    return not (len(array) < min(array.shape[1:]) and first_axis > 2 * last_axis)


def _elements(data: bytes | memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Yield the type and the body of each element."""
    data = memoryview(data)
    at = 0
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # a small element lies within its tag
            size = kind >> 16
            kind &= 0xFFFF
            start, end = at + 4, at + 8
        else:
            padding = 0 if kind == _COMPRESSED else -size % 8
            start, end = at + 8, at + 8 + size + padding
        if kind not in _KINDS or start + size > min(end, len(data)):
            raise ValueError("an element has an unknown type or a wrong size")
        yield kind, data[start : start + size]
        at = end


def _check(data: bytes | memoryview, order: str, room: list[int], depth: int = 0) -> None:
    """Validate the elements. SciPy applies no limits, and crashes on some damaged files."""
    if depth > size_limits.MAX_NESTING:
        raise CurveError(
            f"it is nested past the limit of {size_limits.MAX_NESTING}. Save plain arrays."
        )
    for kind, body in _elements(data, order):
        if kind == _COMPRESSED:
            body = memoryview(zlib.decompressobj().decompress(body, room[0] + 1))
            room[0] -= len(body)
            if room[0] < 0:
                limit = size_limits.MAX_UNPACKED // 10**6
                raise CurveError(f"it unpacks past the limit of {limit} MB. Save fewer variables.")
        elif kind == _MATRIX and len(body):
            _check_matrix(list(_elements(body, order)), order)
        if kind in (_MATRIX, _COMPRESSED):
            _check(body, order, room, depth + 1)


def _check_matrix(parts: list[tuple[int, memoryview]], order: str) -> None:
    """Check that a matrix has flags, dimensions, a name, and the data that its flags declare."""
    (flags,) = struct.unpack_from(f"{order}I", parts[0][1])
    kind = flags & 0xFF
    imaginary = bool(flags & 0x800)
    members = sum(part in (_MATRIX, _COMPRESSED) for part, _ in parts)
    sound = len(parts[0][1]) == 8
    if _CHARACTERS <= kind <= _LAST_NUMERIC:
        sound &= not members and len(parts) >= (6 if kind == _SPARSE else 4) + imaginary
    elif kind < _CHARACTERS:  # a cell array, a struct or an object
        size = math.prod(np.frombuffer(parts[1][1], f"{order}i4").tolist())
        sound &= size <= members or (kind != _CELL and not members and size < 10**6)
    if not sound:
        raise ValueError("a matrix does not hold what its header says")


def _leaves(name: str, value: object) -> Iterator[tuple[str, NDArray[Any]]]:
    """Yield the plain arrays in a value. The members of a cell array share its name."""
    if not isinstance(value, np.ndarray) or name.startswith("__"):
        return
    if value.dtype.names:
        for field in value.dtype.names:
            yield from _leaves(f"{name}.{field}", value[field])
    elif value.dtype == object:
        for member in value.flat:
            yield from _leaves(name, member)
    else:
        yield name, value

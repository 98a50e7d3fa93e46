"""MATLAB's .mat files up to version 7, with cell arrays and structs."""

from __future__ import annotations

import io
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.io

from ..errors import CurveError
from ..geometry import Array
from . import _limits
from .arrays import choose

_MATRIX, _COMPRESSED = 14, 15


def read(data: bytes, variable: Any = None, axes: Any = None, columns: Any = None) -> list[Array]:
    """The outlines of a variable. A struct's field is named as in ``variable="cell.outline"``."""
    version = scipy.io.matlab.matfile_version(io.BytesIO(data))[0]
    if version == 2:
        raise CurveError("version 7.3 files are not read. In MATLAB, save(..., '-v7') instead.")
    if version == 1:
        _check_limits(data[128:], "<" if data[126:128] == b"IM" else ">", [_limits.MAX_UNPACKED])
    named: dict[str, list[Any]] = {}
    for top, value in scipy.io.loadmat(io.BytesIO(data)).items():
        for name, array in _leaves(top, value):
            named.setdefault(name, []).append(array)
    return choose(named, variable, axes, columns)


def _check_limits(data: Any, order: str, room: list[int], depth: int = 0) -> None:
    """Walk the elements' tags. SciPy limits neither what it unpacks nor how deep it recurses."""
    if depth > _limits.MAX_NESTING:
        raise CurveError(
            f"it is nested past the limit of {_limits.MAX_NESTING}. Save plain arrays."
        )
    data, at = memoryview(data), 0
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        size = 0 if kind >> 16 else size  # a small element lies within its tag
        body = data[at + 8 : at + 8 + size]
        if kind == _COMPRESSED:
            body = zlib.decompressobj().decompress(body, room[0] + 1)
            room[0] -= len(body)
            if room[0] < 0:
                limit = _limits.MAX_UNPACKED // 10**6
                raise CurveError(f"it unpacks past the limit of {limit} MB. Save fewer variables.")
        if kind in (_MATRIX, _COMPRESSED):
            _check_limits(body, order, room, depth + 1)
        at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _leaves(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """The plain arrays in a value. The members of a cell array share its name."""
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

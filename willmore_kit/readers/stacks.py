"""The outlines of a source frame by frame, so that a long stack is never in memory whole."""

from __future__ import annotations

import contextlib
import io
import os
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

from ..errors import CurveError
from ..support.files import existing
from . import array_images, image, masks
from .formats import reader_for
from .found import Found, Placement
from .masks import Stack
from .reading import cleaned, contents, read_all, told_as_curve_errors

_OF_IMAGES = ("threshold", "foreground", "labels")


def is_file(source: object) -> bool:
    """Whether a reader takes this."""
    is_path = isinstance(source, str | os.PathLike)
    return is_path or hasattr(source, "read") or hasattr(source, "__geo_interface__")


def name_of(source: object) -> str:
    """A file's name, if it has one."""
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    return str(getattr(source, "name", "")) if hasattr(source, "read") else ""


def read_frames(source: Any, **options: Any) -> Iterator[tuple[int | None, Found | CurveError]]:
    """Each frame's number, and its outlines or why there are none. A blank frame has none.

    What is no stack gives one result, with the number None, or raises.
    """
    source = rereadable(source)
    with opened_stack(source, options) as stack:
        if stack is not None and len(stack) > 1 and options.keys() <= {*_OF_IMAGES, "format"}:
            for frame in range(len(stack)):
                yield frame, _read_frame(stack, frame, name_of(source), options)
            return
    yield options.get("frame"), read_all(_rewound(source), **options)


def placement_of(source: Any, **options: Any) -> Placement:
    """How outlines lie in this file's own coordinates."""
    source = rereadable(source)
    with opened_stack(source, options) as stack, told_as_curve_errors(name_of(source)):
        if stack is not None:
            return masks.chosen(stack, options.get("frame") or 0).placement
    return read_all(_rewound(source), **options).placement


@contextlib.contextmanager
def opened_stack(source: Any, options: dict[str, Any]) -> Iterator[Stack | None]:
    """The frames of an array, an image file or an .npy file. None for anything else."""
    is_told = any(options.get(name) is not None for name in _OF_IMAGES)
    if isinstance(source, np.ndarray):
        yield array_images.stack_of(source, is_told)
    elif hasattr(source, "__geo_interface__"):
        yield None
    elif isinstance(source, io.BytesIO):
        yield _stack_in(source, name_of(source), options.get("format"), is_told)
    else:
        name = name_of(source)
        try:
            file = existing(source).open("rb")
        except PermissionError as error:
            raise CurveError(f"{name}: {error.strerror}. Check that you may read it.") from error
        with file:
            yield _stack_in(file, name, options.get("format"), is_told)


def _stack_in(file: BinaryIO, name: str, format: str | None, is_told: bool) -> Stack | None:
    head = file.read(1000)
    file.seek(0)
    kind = reader_for(name, head, format)
    with told_as_curve_errors(name):
        if kind == "image" and head.strip():
            return image.stack_of(file)
        if kind == "arrays" and head.startswith(b"\x93NUMPY"):
            return array_images.stack_of_file(file, is_told)
    return None


def _read_frame(stack: Stack, frame: int, name: str, options: dict[str, Any]) -> Found | CurveError:
    try:
        with told_as_curve_errors(f"frame {frame}"):
            picture = stack[frame]
            if masks.is_blank(picture):
                return Found(placement=picture.placement)
            found = masks.outlines(picture, *map(options.get, _OF_IMAGES))
            return cleaned(found, f"{name}, frame {frame}", "given")
    except CurveError as error:
        return error


def rereadable(source: Any) -> Any:
    """An open file as one in memory, and anything else as it is."""
    if not hasattr(source, "read"):
        return source
    name, data = contents(source)
    file = io.BytesIO(data)
    file.name = name
    return file


def _rewound(source: Any) -> Any:
    """The source as ``read_all`` takes it."""
    if isinstance(source, np.ndarray):
        array = source
        source = io.BytesIO()
        np.save(source, array)
    if isinstance(source, io.BytesIO):
        source.seek(0)
    return source

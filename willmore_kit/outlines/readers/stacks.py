"""Reading a source frame by frame, so that a long stack is never in memory all at once."""

from __future__ import annotations

import contextlib
import io
import os
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

from ...support import checks
from ...support.errors import CurveError
from ...support.files import existing
from . import array_images, image, masks, validation
from .cleaning import FOR_MEASURE, cleaned
from .formats import reader_for
from .found import Outlines, Placement
from .masks import SeveralFrames, Stack
from .reading import contents, raising_curve_errors, read_passing_on

_OF_IMAGES = ("threshold", "foreground", "labels")


def is_file(source: object) -> bool:
    """Return whether a reader accepts this source."""
    is_path = isinstance(source, str | os.PathLike)
    return is_path or hasattr(source, "read") or hasattr(source, "__geo_interface__")


def name_of(source: object) -> str:
    """Return the name of a file, or "" if it has none."""
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    return str(getattr(source, "name", "")) if hasattr(source, "read") else ""


def read_frames(source: Any, **options: Any) -> Iterator[tuple[int | None, Outlines | CurveError]]:
    """Yield the number of each frame, with its outlines or the error that reading it gave.

    A source that is not a stack yields one result, with the number None, or raises.
    """
    source = rereadable(source)
    options = {name: value for name, value in options.items() if value is not None}
    if options.setdefault("closed", FOR_MEASURE) is False:
        raise ValueError("measure is only for closed outlines. Leave out closed=False.")
    checks.one_of("order", options.get("order", "checked"), validation.ORDERS)
    with opened_stack(source, options) as stack:
        is_whole = options.keys() <= {*_OF_IMAGES, "format", "order", "closed"}
        if stack is None or len(stack) < 2 or not is_whole:
            try:
                found = read_passing_on(_rewound(source), SeveralFrames, **options)
            except SeveralFrames as refusal:  # in a format that cannot be read frame by frame
                stack = refusal.stack
            else:
                yield options.get("frame"), found
                return
        for frame in range(len(stack)):
            yield frame, _read_frame(stack, frame, name_of(source), options)


def placement_of(source: Any, **options: Any) -> Placement:
    """Return the relation between the coordinates of ``read_curves`` and those of this file."""
    source = rereadable(source)
    with opened_stack(source, options) as stack, raising_curve_errors(name_of(source)):
        if stack is not None:
            return masks.chosen(stack, options.get("frame") or 0).placement
    try:
        return read_passing_on(_rewound(source), SeveralFrames, **options).placement
    except SeveralFrames as refusal:
        return refusal.stack[0].placement


@contextlib.contextmanager
def opened_stack(source: Any, options: dict[str, Any]) -> Iterator[Stack | None]:
    """Yield the frames of an array, an image file or an .npy file, or None for anything else."""
    is_forced = any(options.get(name) is not None for name in _OF_IMAGES)
    if isinstance(source, np.ndarray):
        yield array_images.stack_of(source, is_forced)
    elif hasattr(source, "__geo_interface__"):
        yield None
    elif isinstance(source, io.BytesIO):
        yield _stack_in(source, name_of(source), options.get("format"), is_forced)
    else:
        name = name_of(source)
        try:
            file = existing(source).open("rb")
        except PermissionError as error:
            raise CurveError(f"{name}: {error.strerror}. Check that you may read it.") from error
        with file:
            yield _stack_in(file, name, options.get("format"), is_forced)


def _stack_in(file: BinaryIO, name: str, format: str | None, is_forced: bool) -> Stack | None:
    head = file.read(1000)
    file.seek(0)
    kind = reader_for(name, head, format)
    with raising_curve_errors(name):
        if kind == "image" and head.strip():
            return image.stack_of(file)
        if kind == "arrays" and head.startswith(b"\x93NUMPY"):
            return array_images.stack_of_file(file, is_forced)
    return None


def _read_frame(
    stack: Stack, frame: int, name: str, options: dict[str, Any]
) -> Outlines | CurveError:
    try:
        with raising_curve_errors(f"frame {frame}"):
            raster = stack[frame]
            if masks.is_blank(raster):
                return Outlines(placement=raster.placement)
            found = masks.outlines(raster, *map(options.get, _OF_IMAGES))
            return cleaned(found, f"{name}, frame {frame}", options.get("order", "given"), None)
    except CurveError as error:
        return error


def rereadable(source: Any) -> Any:
    """Copy an open file into memory. Return any other source unchanged."""
    if not hasattr(source, "read"):
        return source
    name, data = contents(source)
    file = io.BytesIO(data)
    file.name = name
    return file


def _rewound(source: Any) -> Any:
    """Return the source in a form that the readers accept."""
    if isinstance(source, np.ndarray):
        array = source
        source = io.BytesIO()
        np.save(source, array)
    if isinstance(source, io.BytesIO):
        source.seek(0)
    return source

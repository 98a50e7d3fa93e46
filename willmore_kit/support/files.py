"""Atomic writing of files, and reading within size limits."""

from __future__ import annotations

import contextlib
import hashlib
import io
import os
import secrets
import shutil
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

from .errors import CurveError

FilePath = str | os.PathLike[str]
MAX_MEMBERS = 100_000
#: This file lists the checksums of the files in its folder that the kit has named and written.
_WRITTEN = ".willmore-kit-written"


class MissingFile(CurveError, FileNotFoundError):
    """An error that can be caught as a CurveError or as a FileNotFoundError."""


@contextlib.contextmanager
def atomic(path: FilePath) -> Iterator[BinaryIO]:
    """Open a temporary file that replaces ``path`` once it has been written completely."""
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: its folder does not exist. Create it first.")
    if target.exists() and not target.is_file():
        raise IsADirectoryError(f"Cannot write {path}: it is not a file. Give a file's name.")
    if target.exists() and not (os.access(target, os.W_OK) and target.stat().st_mode & 0o222):
        raise PermissionError(f"Cannot write {path}: it is read-only. Choose another name.")
    draft = target.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        if error.errno is None or error.filename not in (None, str(draft)):
            raise
        # The user has never heard of the temporary file.
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def write_bytes(path: FilePath, data: bytes) -> None:
    """Write ``data`` atomically."""
    with atomic(path) as file:
        file.write(data)


@contextlib.contextmanager
def replacing_only_its_own(paths: Sequence[Path]) -> Iterator[None]:
    """Guard a block that writes files into one folder, under names that the user has not given.

    It raises a FileExistsError at once, unless each file is new or as such a block left it.
    """
    record = paths[0].with_name(_WRITTEN)
    written = set(record.read_bytes().split()) if record.exists() else set()
    for path in paths:
        if path.exists() and _checksum(path) not in written:
            raise FileExistsError(
                f"{path} exists, and is yours or has been changed. Move it, or write elsewhere."
            )
    try:
        yield
    finally:
        written.update(_checksum(path) for path in paths if path.exists())
        write_bytes(record, b"\n".join(sorted(written)))


def _checksum(path: Path) -> bytes:
    return hashlib.sha256(path.read_bytes()).hexdigest().encode()


def existing(path: FilePath) -> Path:
    """Return ``path`` if it is an ordinary file, or raise a CurveError."""
    file = Path(path).expanduser()
    if not file.exists():
        raise MissingFile(f"{path}: there is no such file. Check the name and the folder.")
    if not file.is_file():
        raise CurveError(f"{path}: this is not a file. Name one file.")
    return file


def open_zip(source: Path | bytes, limit: int) -> zipfile.ZipFile:
    """Open a zip archive whose stated size is at most ``limit`` bytes, or raise a CurveError.

    zipfile refuses to unpack more than the stated size.
    """
    archive = zipfile.ZipFile(io.BytesIO(source) if isinstance(source, bytes) else source)
    members = archive.infolist()
    if len(members) > MAX_MEMBERS or sum(member.file_size for member in members) > limit:
        archive.close()
        raise CurveError(
            f"it unpacks past the limit of {limit // 10**6} MB or {MAX_MEMBERS} members. Split it."
        )
    return archive

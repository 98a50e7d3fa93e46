"""The cache that keeps compiled code between processes. The kit also works if it is unusable."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import re
import shutil
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core import caching

from ..support.progress import quiet

_PACKAGE = Path(__file__).parents[1]


def compiled_sources() -> list[Path]:
    """Return the files that hold compiled functions, or the constants that those read."""
    return [
        path
        for path in sorted(_PACKAGE.rglob("*.py"))
        if path.parent.name in ("compiler", "solver")
        or re.search(rb"compiler\.(duals|kernels|vectors) import", path.read_bytes())
    ]


@functools.cache
def cache_folder() -> Path | None:
    """Return the folder for compiled code, or None if it cannot be made. Remove outdated ones.

    Each installation has a place of its own, in NUMBA_CACHE_DIR or else in the user's cache. Numba
    notices an edit to the file of a cached function, but not to the kernels that it calls. So the
    folder's name is a hash of all the :func:`compiled_sources`, and of the versions in use.
    """
    root = Path(numba.config.CACHE_DIR or platformdirs.user_cache_dir("willmore_kit"))
    sources = (path.read_bytes() for path in compiled_sources())
    place = root / f"kit-{_hash(bytes(_PACKAGE), os.fsencode(sys.prefix))}"
    folder = place / _hash(*sources, f"{numba.__version__} {sys.version}".encode())
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        _report_once(root, error.strerror)
        return None
    for outdated in set(place.iterdir()) - {folder}:
        shutil.rmtree(outdated, ignore_errors=True)
    return folder


def _hash(*parts: bytes) -> str:
    return hashlib.sha256(b"".join(parts)).hexdigest()[:8]


def cache_for(function: Callable[..., Any]) -> Any:
    """Return the cache for the compiled forms of a function, as a Numba dispatcher holds it."""
    with contextlib.suppress(OSError):  # a function in a notebook has no file
        if cache_folder() is not None:
            return _Cache(function)
    return caching.NullCache()


class _Locator(caching._SourceFileBackedLocatorMixin, caching._CacheLocator):
    """The place of a function in :func:`cache_folder`. Numba's own locators probe with tempfile."""

    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self._py_file = file
        self._lineno = function.__code__.co_firstlineno

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> _Locator:
        return cls(function, file)

    def get_cache_path(self) -> str:
        source_folder = os.fsencode(os.path.dirname(self._py_file))
        return os.path.join(str(cache_folder()), _hash(source_folder))

    def ensure_cache_path(self) -> None:
        os.makedirs(self.get_cache_path(), exist_ok=True)


class _Storage(caching.CompileResultCacheImpl):
    _locator_classes = [_Locator]


class _Cache(caching.FunctionCache):
    """A cache whose failures cost only the time to compile again."""

    _impl_class = _Storage

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # a file that a crash or a full disk has cut short fails in many ways
            self._forget()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            super().save_overload(signature, result)
        except Exception as error:  # saving also reads the index, which may be damaged
            self._forget()  # or the index could name a file that holds other code
            _report_once(cache_folder(), getattr(error, "strerror", None) or type(error).__name__)

    def _forget(self) -> None:
        with contextlib.suppress(OSError):
            os.unlink(self._cache_file._index_path)


@functools.cache
def _report_once(folder: Path, reason: str) -> None:
    if not quiet():
        print(
            f"willmore_kit: the compiled solver could not be saved in {folder} ({reason}), "
            "so the next process compiles it again. Set NUMBA_CACHE_DIR to another folder.",
            file=sys.stderr,
        )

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
#: No path in the cache folder, from that folder on, is longer than this.
_LONGEST_PATH = 100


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
    """Return a folder in the first writable of NUMBA_CACHE_DIR, the package and the user's cache.

    Numba notices an edit to the file of a cached function, but not to the kernels that it calls. So
    the name of the folder is a hash of all the :func:`compiled_sources`.
    """
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in compiled_sources()))
    name = f"kernels-{digest.hexdigest()[:12]}"
    roots = (
        numba.config.CACHE_DIR,
        _PACKAGE / "__pycache__",
        platformdirs.user_cache_dir("willmore_kit"),
    )
    for root in filter(None, roots):
        folder = Path(root) / name
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            # tempfile would retry almost for ever in an unwritable folder on Windows. The long name
            # finds a folder that is too deep for Windows' limit on paths.
            probe = folder / f"probe-{os.getpid()}-".ljust(_LONGEST_PATH, "x")
            probe.touch()
            probe.unlink(missing_ok=True)
            (folder / "owner").write_bytes(os.fsencode(_PACKAGE))
            _remove_stale(folder)
            return folder
    return None


def _remove_stale(current: Path) -> None:
    """Remove the outdated cache folders next to this one, except those of other installations."""
    for folder in current.parent.glob("kernels-" + "[0-9a-f]" * 12):
        note = folder / "owner"
        with contextlib.suppress(OSError):
            owner = Path(os.fsdecode(note.read_bytes())) if note.exists() else _PACKAGE
            if folder != current and (owner == _PACKAGE or not owner.exists()):
                shutil.rmtree(folder)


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
        return os.path.join(str(cache_folder()), hashlib.sha256(source_folder).hexdigest()[:8])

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
            _report_once(getattr(error, "strerror", None) or type(error).__name__)

    def _forget(self) -> None:
        with contextlib.suppress(OSError):
            os.unlink(self._cache_file._index_path)


@functools.cache
def _report_once(reason: str) -> None:
    if not quiet():
        print(
            f"willmore_kit: the compiled solver could not be saved in {cache_folder()} ({reason}), "
            "so the next process compiles it again. Set NUMBA_CACHE_DIR to another folder.",
            file=sys.stderr,
        )

"""The folder in which compiled code is cached between processes."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import re
import shutil
import tempfile
from pathlib import Path

import numba
import platformdirs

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
            tempfile.TemporaryFile(dir=folder).close()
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

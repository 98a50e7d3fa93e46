"""How the kit compiles: Numba's options, its cache, and the one-line notice.

No arithmetic is reordered or fused. So a kernel gives the same bits on every processor,
which is what lets the notebooks' outputs be compared as text.
"""

from __future__ import annotations

import functools
import hashlib
import os
import sys
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
import platformdirs
from numba.core import event
from numba.extending import overload, register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

#: ``_nrt=False`` drops reference counting, and makes any allocation in a kernel a compile error.
OPTIONS = {"error_model": "numpy", "_nrt": False}
_PACKAGE = Path(__file__).parents[1]
_LOCK = threading.RLock()


def quiet() -> bool:
    """Whether progress bars and the compilation notice are switched off."""
    return os.environ.get("WILLMORE_KIT_QUIET", "") not in ("", "0")


def kernel(function: Function) -> Function:
    """Let compiled code call ``function``. Called from Python, it stays plain Python."""
    return cast(Function, register_jitable(**OPTIONS, no_cfunc_wrapper=True)(function))


def inlined(function: Function) -> Function:
    """A :func:`kernel` so short that a call would cost more than its body."""
    options = {**OPTIONS, "no_cfunc_wrapper": True, "forceinline": True}
    return cast(Function, register_jitable(**options)(function))


def compiled(function: Callable[..., Any], signature: Any, finite: bool = False) -> Any:
    """``function`` as machine code for one signature, from the cache where possible.

    ``finite`` lets the compiler assume 0·x = 0. That halves the cost of real times complex, and
    changes no finite result.
    """
    with _LOCK:
        return _compile(function, signature, finite)


@functools.cache
def _compile(function: Callable[..., Any], signature: Any, finite: bool) -> Any:
    dispatcher = numba.njit(nogil=True, fastmath=finite and {"nnan", "nsz"}, **OPTIONS)(function)
    folder = cache_folder()
    if folder is not None:
        # Numba reads this setting once, when caching is enabled for a function.
        before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            dispatcher.enable_caching()
        finally:
            numba.config.CACHE_DIR = before
    with event.install_listener("numba:compile", _NOTICE):
        dispatcher.compile(signature)
    dispatcher.disable_compile()
    return dispatcher


@functools.cache
def cache_folder() -> Path | None:
    """The first writable of NUMBA_CACHE_DIR, the package, and the user's cache folder.

    Numba notices an edit to a cached function's own file, but not to the kernels that it calls.
    So the folder is named after the text of every file that takes part in compilation.
    """
    sources = (path.read_bytes() for path in sorted(_PACKAGE.rglob("*.py")))
    digest = hashlib.sha256(b"".join(text for text in sources if b"jit import" in text))
    roots = (
        numba.config.CACHE_DIR,
        _PACKAGE / "__pycache__",
        platformdirs.user_cache_dir("willmore_kit"),
    )
    for root in filter(None, roots):
        folder = Path(root) / f"kernels-{digest.hexdigest()[:12]}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


class _Notice(event.Listener):
    shown = False

    def on_start(self, _: Any) -> None:
        if not self.shown and not quiet():
            print("willmore_kit: compiling the solver, once; this takes seconds.", file=sys.stderr)
        self.shown = True

    def on_end(self, _: Any) -> None:
        """Nothing to add when a function has compiled."""


_NOTICE = _Notice()


# The Jacobian comes from a complex step, x + iε. To first order in ε, which is all that survives
# rounding, these two equal the complex square root and reciprocal, at a fraction of their cost.


def root(x: Any) -> Any:
    """√x, also for a complex step."""
    return np.sqrt(x)


def inverse(x: Any) -> Any:
    """1/x, also for a complex step."""
    return 1.0 / x


@overload(root, jit_options={**OPTIONS, "forceinline": True, "no_cfunc_wrapper": True})
def _root(x: Any) -> Any:
    def stepped(x: Any) -> Any:
        value = np.sqrt(x.real)
        return complex(value, 0.5 * x.imag / value)

    return stepped if isinstance(x, numba.types.Complex) else root


@overload(inverse, jit_options={**OPTIONS, "forceinline": True, "no_cfunc_wrapper": True})
def _inverse(x: Any) -> Any:
    def stepped(x: Any) -> Any:
        value = 1.0 / x.real
        return complex(value, -x.imag * value * value)

    return stepped if isinstance(x, numba.types.Complex) else inverse

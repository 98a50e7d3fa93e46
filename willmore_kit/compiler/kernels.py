"""How the kit compiles: Numba's options, its cache, and the one-line notice.

No arithmetic is reordered or fused. So a kernel gives the same bits on every processor,
which is what lets the notebooks' outputs be compared as text.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import re
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable, Hashable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import numba
import platformdirs
from numba.core import event
from numba.core.typing.templates import infer_global
from numba.extending import intrinsic

from ..support.progress import quiet

Function = TypeVar("Function", bound=Callable[..., Any])

#: ``_nrt=False`` drops reference counting, and makes any allocation in a kernel a compile error.
OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_PACKAGE = Path(__file__).parents[1]
_LOCK = threading.RLock()
_KERNELS: list[Any] = []
_ENTRIES: dict[Hashable, Callable[..., Any]] = {}
_ADDRESSES: dict[Hashable, int] = {}


def kernel(function: Function, **options: Any) -> Function:
    """Let compiled code call ``function``. Called from Python, it stays plain Python."""
    with _configured():
        dispatcher = numba.njit(**OPTIONS, no_cpython_wrapper=True, **options)(function)
    _KERNELS.append(dispatcher)  # Numba holds it only weakly
    infer_global(function, numba.types.Dispatcher(dispatcher))
    return function


def inlined(function: Function) -> Function:
    """A :func:`kernel` so short that a call would cost more than its body."""
    return kernel(function, forceinline=True)


def stage(function: Function) -> Function:
    """A :func:`kernel` that is compiled as part of its caller. Numba optimises all that a kernel
    calls once more with it, so a named step in between would cost seconds."""
    vars(function).update(
        py_func=function, targetoptions={"inline": "always"}
    )  # as on a dispatcher
    return kernel(function)


@functools.cache
def compiled(function: Callable[..., Any]) -> Any:
    """``function`` as machine code, made when it is first called, or taken from the cache."""
    folder = cache_folder()
    with _configured(CACHE_DIR=str(folder or "")):
        dispatcher = numba.njit(nogil=True, cache=bool(folder), **OPTIONS)(function)
    plain = dispatcher.compile

    def compile(signature: Any) -> Any:
        with _configured(), event.install_listener("numba:compile", _NOTICE):
            try:
                return plain(signature)
            except numba.core.errors.NumbaError:
                raise
            except Exception:  # a cached file that a crash or a full disk has cut short
                dispatcher.recompile()  # forgets what is cached
                return plain(signature)

    dispatcher.compile = compile
    return dispatcher


def direct(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a compiled function whose arguments have the same types and layouts every time.

    Numba would take longer to check a System's types than a short step takes.
    """
    if function not in _ENTRIES:
        _ENTRIES[function] = compiled(function).compile(tuple(map(numba.typeof, arguments)))
    return _ENTRIES[function](*arguments)


def address(function: Callable[..., float], variant: Hashable, *examples: Any) -> int:
    """Where ``function`` lies in memory, compiled for arguments like these. See :func:`call`.

    ``variant`` tells apart the kinds of arguments that one function is wanted for.
    """
    if (function, variant) not in _ADDRESSES:
        dispatcher = compiled(function)
        signature = tuple(map(numba.typeof, examples))
        dispatcher.compile(signature)
        result = dispatcher.overloads[signature]
        if result.signature.return_type != numba.float64:
            raise TypeError(f"{function.__qualname__} must return a float.")
        name = result.fndesc.llvm_func_name
        _ADDRESSES[function, variant] = int(result.library.get_pointer_to_function(name))
    return _ADDRESSES[function, variant]


@intrinsic
def call(_: Any, place: Any, arguments: Any) -> Any:
    """Call the function at an :func:`address`. So one compiled solver serves every scheme, and
    what a run does not use is not compiled.
    """

    def code(context: Any, builder: Any, _: Any, values: Any) -> Any:
        kinds = tuple(arguments)
        convention = context.call_conv
        pointer = convention.get_function_type(numba.float64, kinds).as_pointer()
        passed = numba.core.cgutils.unpack_tuple(builder, values[1])
        function = builder.inttoptr(values[0], pointer)
        status, result = convention.call_function(builder, function, numba.float64, kinds, passed)
        with builder.if_then(status.is_error, likely=False):
            convention.return_status_propagate(builder, status)  # an exception goes on to Python
        return result

    return numba.float64(place, arguments), code


@contextlib.contextmanager
def _configured(**settings: Any) -> Iterator[None]:
    """Change Numba's settings for a moment. The solver has no interpreted form, so it is compiled
    even under NUMBA_DISABLE_JIT."""
    with _LOCK:
        settings["DISABLE_JIT"] = False
        before = {name: getattr(numba.config, name) for name in settings}
        vars(numba.config).update(settings)
        try:
            yield
        finally:
            vars(numba.config).update(before)


@functools.cache
def cache_folder() -> Path | None:
    """The first writable of NUMBA_CACHE_DIR, the package, and the user's cache folder.

    Numba notices an edit to a cached function's own file, but not to the kernels that it calls.
    So the folder is named after the text of every file that takes part in compilation.
    """
    sources = (path.read_bytes() for path in sorted(_PACKAGE.rglob("*.py")))
    taking_part = (text for text in sources if re.search(rb"compiler\.\w+ import|numba", text))
    name = f"kernels-{hashlib.sha256(b''.join(taking_part)).hexdigest()[:12]}"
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
    """Remove the kit's other folders beside this one, but for those of another installation."""
    for folder in current.parent.glob("kernels-" + "[0-9a-f]" * 12):
        note = folder / "owner"
        with contextlib.suppress(OSError):
            owner = Path(os.fsdecode(note.read_bytes())) if note.exists() else _PACKAGE
            if folder != current and (owner == _PACKAGE or not owner.exists()):
                shutil.rmtree(folder)


class _Notice(event.Listener):
    shown = False

    def on_start(self, _: Any) -> None:
        if not self.shown and not quiet():
            print("willmore_kit: compiling the solver, once; this takes seconds.", file=sys.stderr)
        self.shown = True

    def on_end(self, _: Any) -> None:
        """Nothing to add when a function has compiled."""


_NOTICE = _Notice()

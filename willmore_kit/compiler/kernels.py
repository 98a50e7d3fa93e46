"""How the kit compiles: Numba's options, calls by address, and the notice of compilation.

No arithmetic is reordered or fused. So the schemes on polygons give the same bits on every
processor. ``Spectral`` does not: its FFT chooses vector instructions by the processor, so its
results agree only to round-off, and its adaptive steps may differ.
"""

from __future__ import annotations

import contextlib
import functools
import sys
import threading
from collections.abc import Callable, Hashable, Iterator
from typing import Any, TypeVar

import numba
from numba.core import event
from numba.core.base import BaseContext
from numba.core.types import Type
from numba.core.typing import Signature
from numba.core.typing.templates import infer_global
from numba.extending import intrinsic

from ..support.messages import PassingLine, in_notebook
from ..support.progress import quiet
from .cache import cache_for
from .duals import Builder, Lowering, Value

Function = TypeVar("Function", bound=Callable[..., Any])

#: ``_nrt=False`` drops reference counting, and makes any allocation in a kernel a compile error.
OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_LOCK = threading.RLock()
_KERNELS: list[Any] = []
_ENTRIES: dict[Hashable, Callable[..., Any]] = {}
_ADDRESSES: dict[Hashable, int] = {}


def kernel(function: Function, **options: Any) -> Function:
    """Let compiled code call ``function``. Called from Python, it stays plain Python."""
    with _configured():
        dispatcher = numba.njit(**OPTIONS | options, no_cpython_wrapper=True)(function)
    _KERNELS.append(dispatcher)  # Numba holds it only weakly
    infer_global(function, numba.types.Dispatcher(dispatcher))
    return function


def inlined(function: Function) -> Function:
    """Make a :func:`kernel` that LLVM must inline, because a call would cost more than its body."""
    return kernel(function, forceinline=True)


def allocating(function: Function) -> Function:
    """Make a :func:`kernel` that may allocate. Its caller must be compiled with ``allocates``."""
    return kernel(function, _nrt=True)


def inlined_in_ir(function: Function) -> Function:
    """Make a :func:`kernel` that Numba inlines into its caller before it compiles either.

    Numba optimises the callees of a kernel again with the kernel. So each level of ordinary calls
    between the time loop and the arithmetic would add seconds of compilation. These add none.
    """
    # Numba inlines whatever has these two attributes, which are those of its own dispatchers.
    attributes = vars(function)
    attributes["py_func"] = function
    attributes["targetoptions"] = {"inline": "always"}
    return kernel(function)


def compiled(function: Callable[..., Any], allocates: bool = False) -> Any:
    """Return ``function`` as machine code, compiled at the first call or loaded from the cache."""
    return _dispatcher(function, allocates)


@functools.cache
def _dispatcher(function: Callable[..., Any], allocates: bool) -> Any:
    with _configured():
        dispatcher = numba.njit(nogil=True, **OPTIONS | {"_nrt": allocates})(function)
    dispatcher._cache = cache_for(function)
    plain = dispatcher.compile

    def compile(signature: Any) -> Any:
        with _configured(), event.install_listener("numba:compile", _NOTICE):
            return plain(signature)

    dispatcher.compile = compile
    return dispatcher


def direct(function: Callable[..., Any], *arguments: Any, allocates: bool = False) -> Any:
    """Call a compiled function whose arguments have the same types and layouts every time.

    Numba would take longer to check a System's types than a short step takes.
    """
    if function not in _ENTRIES:
        signature = tuple(map(numba.typeof, arguments))
        _ENTRIES[function] = compiled(function, allocates).compile(signature)
    return _ENTRIES[function](*arguments)


def address(function: Callable[..., float], variant: Hashable, *examples: Any) -> int:
    """Compile ``function`` for arguments like ``examples``, and return its address.

    ``variant`` distinguishes the different argument types for which one function is compiled.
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
def call(_: object, place: Type, arguments: numba.types.Tuple) -> Lowering:
    """Call the function at an :func:`address`, from compiled code.

    This lets one compiled solver serve every scheme, and code that a run does not use is not
    compiled.
    """

    def code(context: BaseContext, builder: Builder, _: Signature, values: list[Value]) -> Value:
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
def _configured() -> Iterator[None]:
    """Switch NUMBA_DISABLE_JIT off for a while, since the solver has no interpreted form."""
    with _LOCK:
        before = numba.config.DISABLE_JIT
        numba.config.DISABLE_JIT = False
        try:
            yield
        finally:
            numba.config.DISABLE_JIT = before


class _Notice(event.Listener):
    """Tells that the solver is being compiled: once, or in a notebook for as long as it lasts."""

    shown = False
    depth = 0  # of the compilations in progress
    _line = PassingLine()

    def on_start(self, _: object) -> None:
        words = "willmore_kit: compiling the solver, once."
        self.depth += 1
        if quiet() or self.depth > 1:
            return
        if in_notebook():
            self._line.write(words)
        elif not self.shown:
            print(words, file=sys.stderr)
        self.shown = True

    def on_end(self, _: object) -> None:
        self.depth -= 1
        if not self.depth:
            self._line.close()


_NOTICE = _Notice()


def is_compiling() -> bool:
    """Return whether any thread is compiling part of the kit."""
    return _NOTICE.depth > 0

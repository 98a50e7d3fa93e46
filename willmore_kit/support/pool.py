"""Runs many calls on an executor, with progress. Interrupts and errors lose no results."""

from __future__ import annotations

import contextlib
import os
import tempfile
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any, Protocol

from .progress import Bar, callback_requests_stop, deferred_interrupt

#: After an interrupt, running calls have this many seconds to return their partial results.
_GRACE_SECONDS = 3.0


class _FileFlag:
    """A flag for threads and processes that share a temporary folder. It is set if a file exists.

    A worker that cannot see the folder treats the flag as unset, and finishes its call.
    """

    def __init__(self) -> None:
        self._path = Path(tempfile.gettempdir()) / f"willmore-kit-stop-{uuid.uuid4().hex}"

    def set(self) -> None:
        with contextlib.suppress(OSError):
            self._path.touch()

    def is_set(self) -> bool:
        return os.path.exists(self._path)

    def clear(self) -> None:
        self._path.unlink(missing_ok=True)


class _Flag(Protocol):
    def set(self) -> None: ...
    def is_set(self) -> bool: ...
    def clear(self) -> None: ...


def _new_flag(executor: Executor) -> _Flag:
    """Return a stop flag. Dask's workers may be on other machines, so they get Dask's event."""
    if type(executor).__module__.startswith("distributed."):
        from distributed import Event

        # An executor has no public way to its client. Without that, only local workers stop early.
        if (client := getattr(executor, "_client", None)) is not None:
            return Event(client=client)
    return _FileFlag()


def cores() -> int:
    """Return the number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def call_all(
    function: Callable[..., Any],
    calls: Sequence[tuple[Any, ...]],
    executor: Executor | None,
    bar: Bar,
    callback: Callable[[int], bool | None] | None = None,
) -> list[Any]:
    """Return ``function(*call, stop)`` for each call, where ``stop()`` tells it to end early.

    The result of a call that raised is its exception, and that of a call left unfinished is a
    KeyboardInterrupt. ``callback`` gets the number of finished calls, and returns True to
    interrupt.
    """
    with contextlib.ExitStack() as stack:
        interrupt = stack.enter_context(deferred_interrupt())
        stack.enter_context(bar)
        if executor is None:
            # Compiled code releases the GIL, so threads use every core and copy nothing.
            executor = ThreadPoolExecutor(cores())
            stack.callback(executor.shutdown, wait=False)
        stop = _new_flag(executor)
        futures: list[Future[Any]] = []
        try:
            for call in calls:
                futures.append(_submitted(executor, _unless_stopped, function, call, stop))
            pending = set(futures)
            while pending and not interrupt.is_set():
                pending = wait(pending, timeout=0.1).not_done
                done = len(futures) - len(pending)
                bar.update(done, len(futures))
                if callback and callback_requests_stop(callback, done):
                    break
        finally:
            _finish_or_cancel({future for future in futures if not future.done()}, stop)
        return [_result(future) for future in futures]


def _unless_stopped(function: Callable[..., Any], call: tuple[Any, ...], stop: _Flag) -> Any:
    if stop.is_set():
        return KeyboardInterrupt()
    return function(*call, lambda *_: stop.is_set())


def _finish_or_cancel(pending: set[Future[Any]], stop: _Flag) -> None:
    """Give the running calls time to return partial results, and cancel the others."""
    if not pending:
        return
    stop.set()
    # Dask's futures never report that they are running, and cancelling one discards its result.
    if any(future.running() for future in pending):
        pending = {future for future in pending if not future.cancel()}
    late = wait(pending, timeout=_GRACE_SECONDS).not_done
    for future in late:
        future.cancel()
    if not late:  # otherwise the flag stays set, for the calls that have not seen it yet
        stop.clear()


def _submitted(executor: Executor, *call: Any) -> Future[Any]:
    try:
        return executor.submit(*call)
    except BrokenExecutor as error:
        failed: Future[Any] = Future()
        failed.set_exception(error)
        return failed


def _result(future: Future[Any]) -> Any:
    if future.cancelled() or not future.done():
        return KeyboardInterrupt()
    return future.exception() or future.result()

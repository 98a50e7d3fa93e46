"""Many calls on an executor, with progress, and with interrupts and errors that lose nothing."""

from __future__ import annotations

import contextlib
import os
import tempfile
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any, Protocol

from .progress import Bar, deferred_interrupt, is_told_to_stop

#: After an interrupt, calls under way have this many seconds to hand in what they have.
_GRACE = 3.0


class _FileFlag:
    """A flag for the threads and processes that share a temporary folder: a file appears.

    A worker that cannot see the folder takes the flag for unset, and finishes its call.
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
    """Dask's workers may be on other machines, and its own event reaches them all."""
    if type(executor).__module__.startswith("distributed."):
        from distributed import Event

        # An executor has no public way to its client. Without that, only local workers stop early.
        if (client := getattr(executor, "_client", None)) is not None:
            return Event(client=client)
    return _FileFlag()


def cores() -> int:
    """How many this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def gather(
    function: Callable[..., Any],
    calls: Sequence[tuple[Any, ...]],
    executor: Executor | None,
    bar: Bar,
    watch: Callable[[int], bool | None] | None = None,
) -> list[Any]:
    """``function(*call, stop)`` for each call, where ``stop()`` says whether to give up.

    A call that raised has its exception for a result. One that an interrupt left unfinished has a
    KeyboardInterrupt. ``watch`` is told how many are done, and returns True to interrupt.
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
                if watch and is_told_to_stop(watch, done):
                    break
        finally:
            _wind_up({future for future in futures if not future.done()}, stop)
        return [_result(future) for future in futures]


def _unless_stopped(function: Callable[..., Any], call: tuple[Any, ...], stop: _Flag) -> Any:
    if stop.is_set():
        return KeyboardInterrupt()
    return function(*call, lambda *_: stop.is_set())


def _wind_up(pending: set[Future[Any]], stop: _Flag) -> None:
    """Let the calls under way hand in what they have, and drop the others."""
    if not pending:
        return
    stop.set()
    # Dask's futures never say that they run, and cancelling one that does discards its result.
    if any(future.running() for future in pending):
        pending = {future for future in pending if not future.cancel()}
    late = wait(pending, timeout=_GRACE).not_done
    for future in late:
        future.cancel()
    if not late:  # else the flag stays, for those that have yet to see it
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

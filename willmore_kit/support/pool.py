"""Many calls on an executor, with progress, and with interrupts and errors that lose nothing."""

from __future__ import annotations

import contextlib
import os
import platform
import shutil
import tempfile
import time
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor, wait
from typing import Any, NamedTuple

from .progress import Bar, deferred_interrupt, is_told_to_stop

#: After an interrupt, calls under way have this many seconds to hand in what they have.
_GRACE = 3.0


class Stop(NamedTuple):
    """A flag that the threads and processes of one machine can all read: a folder is gone."""

    folder: str
    machine: str

    def __call__(self, *_: object) -> bool:
        return self.machine == platform.node() and not os.path.isdir(self.folder)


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
        interrupt, folder = stack.enter_context(deferred_interrupt()), tempfile.mkdtemp()
        stop = Stop(folder, platform.node())
        stack.enter_context(bar)
        if executor is None:
            # Compiled code releases the GIL, so threads use every core and copy nothing.
            executor = ThreadPoolExecutor(cores())
            stack.callback(executor.shutdown, wait=False)
        futures: list[Future[Any]] = []
        stack.callback(lambda: [future.cancel() for future in futures if not future.done()])
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        for call in calls:
            futures.append(_submitted(executor, function, *call, stop))
        pending = set(futures)
        while pending and not interrupt.is_set():
            pending = wait(pending, timeout=0.1).not_done
            bar.update(len(futures) - len(pending), len(futures))
            if watch and is_told_to_stop(watch, len(futures) - len(pending)):
                break
        pending = {future for future in pending if not future.cancel()}
        os.rmdir(folder)
        deadline = time.perf_counter() + _GRACE
        while pending and time.perf_counter() < deadline:
            pending = wait(pending, timeout=0.1).not_done
        return [_result(future) for future in futures]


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

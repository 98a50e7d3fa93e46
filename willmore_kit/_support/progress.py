"""Progress bars, and interrupts that lose nothing."""

from __future__ import annotations

import contextlib
import signal
import threading
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

from .jit import quiet


class Progress(NamedTuple):
    """How far a run has come. ``fraction`` is None when only equilibrium will end it."""

    steps: int
    t: float
    fraction: float | None


class Bar(contextlib.AbstractContextManager["Bar"]):
    """A tqdm bar that appears once the work has taken a second."""

    def __init__(self, label: str, unit: str, shown: bool) -> None:
        self._options: dict[str, Any] = {"desc": label, "unit": unit, "leave": False}
        self._due = time.perf_counter() + 1 if shown and not quiet() else float("inf")
        self._bar: Any = None

    def update(self, done: int, total: int | None) -> None:
        """Show that ``done`` of ``total`` are finished."""
        if self._bar is None and time.perf_counter() > self._due:
            from tqdm.auto import tqdm

            self._bar = tqdm(initial=done, total=total, **self._options)
        if self._bar is not None:
            self._bar.total = total
            self._bar.update(done - self._bar.n)

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.total = self._bar.n  # in a notebook, an unfinished bar would stay, in red
            self._bar.close()


@contextlib.contextmanager
def deferred_interrupt() -> Iterator[threading.Event]:
    """Turn Ctrl-C and Jupyter's stop button into an event, to be read between two steps."""
    event = threading.Event()
    ours = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    if ours:
        signal.signal(signal.SIGINT, lambda *_: event.set())
    try:
        yield event
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)

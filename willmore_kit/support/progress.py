"""Progress bars, and keyboard interrupts that lose no results."""

from __future__ import annotations

import contextlib
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from tqdm import tqdm

from .messages import PassingLine, in_notebook

#: The seconds between two progress lines when standard error is not a terminal.
_LOG_INTERVAL = 60.0


def quiet() -> bool:
    """Return whether progress bars and the notice of compilation are switched off."""
    return os.environ.get("WILLMORE_KIT_QUIET", "") not in ("", "0")


class Progress(NamedTuple):
    """The progress of a run or a sweep, as it is passed to a ``progress`` function.

    Attributes:
        steps: The number of steps taken. For a sweep, the number of finished cases.
        t: The time reached. For a sweep, NaN.
        fraction: The completed fraction, from 0 to 1. None if only an equilibrium ends the run.

    Example:
        >>> import willmore_kit as wk
        >>> run = wk.evolve(wk.curves.ellipse(), "helfrich", progress=lambda now: now.t >= 0)
        >>> run.status
        'interrupted'
    """

    steps: int
    t: float
    fraction: float | None


class Bar(contextlib.AbstractContextManager["Bar"]):
    """A tqdm bar that appears once the work has taken a second."""

    def __init__(self, label: str, unit: str, shown: bool) -> None:
        self._line = PassingLine()
        file = self._line if in_notebook() else sys.stderr
        is_log = not (in_notebook() or (file and file.isatty()))  # which keeps every redraw
        self._bar = tqdm(
            desc=label,
            unit=unit,
            file=file,
            disable=not shown or quiet(),
            delay=1,
            mininterval=_LOG_INTERVAL if is_log else 0.1,
            miniters=0,
            leave=False,
        )

    def update(self, done: int, total: int | None) -> None:
        """Show that ``done`` of ``total`` are finished."""
        self._bar.total = total
        self._bar.update(done - self._bar.n)

    def __exit__(self, *_: object) -> None:
        self._bar.close()
        self._line.close()


def callback_requests_stop(callback: Callable[[Any], bool | None], progress: Any) -> bool:
    """Call the user's progress function, and return whether it asks to stop."""
    try:
        return bool(callback(progress))
    except KeyboardInterrupt:
        return True


class _Deferral:
    """A handler for Ctrl-C that sets an event the first time, and raises the second time."""

    def __init__(self) -> None:
        self.event = threading.Event()

    def __call__(self, *_: object) -> None:
        if self.event.is_set():
            raise KeyboardInterrupt
        self.event.set()


@contextlib.contextmanager
def deferred_interrupt() -> Iterator[threading.Event]:
    """Turn Ctrl-C and Jupyter's stop button into an event, to be read between two steps."""
    handler = _Deferral()
    ours = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    if ours:
        signal.signal(signal.SIGINT, handler)
    try:
        yield handler.event
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def _restore_handler() -> None:
    """Restore the default handler in a process that was forked while Ctrl-C was deferred."""
    if isinstance(signal.getsignal(signal.SIGINT), _Deferral):
        signal.signal(signal.SIGINT, signal.default_int_handler)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_restore_handler)

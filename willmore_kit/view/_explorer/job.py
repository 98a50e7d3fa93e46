"""One run on a thread of its own, so that the widget stays alive while it is solved."""

from __future__ import annotations

import asyncio
import threading
from collections.abc import Callable
from typing import Any

from ..._support.progress import Progress
from ...evolution import evolve
from ...run import Run
from .request import Request


class Job:
    """Ends with ``run``, or with ``error`` and perhaps a run of no steps to show the start.

    Widgets are not thread-safe, so in a kernel the two callbacks run on the kernel's own loop.
    """

    def __init__(
        self,
        make_request: Callable[[], Request],
        on_progress: Callable[[Job, Progress], None],
        on_end: Callable[[Job], None],
    ) -> None:
        self.request: Request | None = None
        self.run: Run | None = None
        self.error: Exception | None = None
        self.stop, self.ended = threading.Event(), threading.Event()
        self._make_request, self._on_progress, self._on_end = make_request, on_progress, on_end
        self._late, self._deciding = False, threading.Lock()
        self._call: Callable[..., object]
        try:
            self._call = asyncio.get_running_loop().call_soon_threadsafe
        except RuntimeError:
            self._call = lambda callback, *arguments: callback(*arguments)

    def start(self, patience: float) -> bool:
        """Begin solving, and tell whether that ended in time. Only if not is ``on_end`` called."""
        thread = threading.Thread(target=self._work, daemon=True)
        thread.start()
        thread.join(patience)
        with self._deciding:
            self._late = not self.ended.is_set()
        return not self._late

    def _watch(self, progress: Progress) -> bool:
        self._call(self._on_progress, self, progress)
        return self.stop.is_set()

    def _work(self) -> None:
        try:
            self.request = curve, _, arguments = self._make_request()
            try:
                self.run = evolve(curve, **arguments, on_failure="ignore", progress=self._watch)
            except ValueError as error:
                self.error = error
                start: dict[str, Any] = {"n": arguments.get("n"), "steps": 0}
                self.run = evolve(curve, **start, on_failure="ignore")
        except Exception as error:  # a thread has no caller: the widget shows it
            self.error = self.error or error
        with self._deciding:
            self.ended.set()
            late = self._late
        if late:
            self._call(self._on_end, self)

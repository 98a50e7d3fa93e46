"""One run on a thread of its own, so that the widget stays alive while it is solved."""

from __future__ import annotations

import threading
from collections.abc import Callable

from .._progress import Progress
from ..evolution import evolve
from ..run import Run
from ._request import Request


class Job:
    """Ends with ``run``, or with ``error`` and perhaps a run of no steps to show the start."""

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
        arguments = (make_request, on_progress, on_end)
        self.thread = threading.Thread(target=self._work, args=arguments, daemon=True)

    def _work(
        self,
        make_request: Callable[[], Request],
        on_progress: Callable[[Job, Progress], None],
        on_end: Callable[[Job], None],
    ) -> None:
        def watch(progress: Progress) -> bool:
            on_progress(self, progress)
            return self.stop.is_set()

        try:
            self.request = curve, _, arguments = make_request()
            try:
                self.run = evolve(curve, **arguments, on_failure="ignore", progress=watch)
            except ValueError as error:
                self.error = error
                self.run = evolve(curve, **arguments | {"steps": 0}, on_failure="ignore")
        except Exception as error:  # a thread has no caller: the widget shows it
            self.error = self.error or error
        self.ended.set()
        on_end(self)

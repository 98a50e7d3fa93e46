"""One run on its own thread, so that the widget responds while it is solved."""

from __future__ import annotations

import asyncio
import threading
from collections.abc import Callable

from ...compiler import kernels
from ...support.progress import Progress
from .adjustment import Solution, solve
from .choices import Choices
from .request import Schemes

_WATCH_SECONDS = 0.1


class Job:
    """Solves the run for some choices. ``note`` is shown to the user with the result.

    Widgets are not thread-safe, so in a kernel the callbacks run on the kernel's own loop.
    """

    def __init__(
        self,
        choices: Choices,
        schemes: Schemes,
        note: str,
        on_progress: Callable[[Job, Progress], None],
        on_compiling: Callable[[Job], None],
        on_end: Callable[[Job], None],
    ) -> None:
        self.note = note
        self._choices = choices
        self._schemes = schemes
        self._on_progress = on_progress
        self._on_compiling = on_compiling
        self._on_end = on_end
        self._stopped = threading.Event()
        self._ended = threading.Event()
        self._is_late = False
        self._deciding = threading.Lock()  # orders the timeout against the end of the job
        self._call: Callable[..., object]
        try:
            self._call = asyncio.get_running_loop().call_soon_threadsafe
        except RuntimeError:  # no kernel
            self._call = lambda callback, *arguments: callback(*arguments)

    def start(self, timeout: float) -> bool:
        """Start solving. Return True if it ends within ``timeout``, else call ``on_end`` later."""
        thread = threading.Thread(target=self._work, daemon=True)
        thread.start()
        thread.join(timeout)
        with self._deciding:
            self._is_late = not self._ended.is_set()
        if self._is_late:
            threading.Thread(target=self._watch_for_compilation, daemon=True).start()
        return not self._is_late

    def stop(self) -> None:
        """End the run at the step that it has reached."""
        self._stopped.set()

    def solution(self) -> Solution:
        """Return the result, waiting for it if necessary."""
        try:
            self._ended.wait()
        except KeyboardInterrupt:
            self.stop()
            raise
        return self._solution

    def _watch_for_compilation(self) -> None:
        while not self._ended.wait(_WATCH_SECONDS):
            if kernels.is_compiling():
                self._call(self._on_compiling, self)
                return

    def _report_progress(self, progress: Progress) -> bool:
        self._call(self._on_progress, self, progress)
        return self._stopped.is_set()

    def _work(self) -> None:
        self._solution = solve(self._choices, self._schemes, self._report_progress)
        with self._deciding:
            self._ended.set()
            is_late = self._is_late
        if is_late:
            self._call(self._on_end, self)

"""One run on a thread of its own, so that the widget stays alive while it is solved."""

from __future__ import annotations

import asyncio
import threading
from collections.abc import Callable

from ...support.progress import Progress
from .adjustment import Solution, solve
from .choices import Choices
from .request import Schemes


class Job:
    """Solves for some choices. ``note`` is something to tell the user with the result.

    Widgets are not thread-safe, so in a kernel the two callbacks run on the kernel's own loop.
    """

    def __init__(
        self,
        choices: Choices,
        schemes: Schemes,
        note: str,
        on_progress: Callable[[Job, Progress], None],
        on_end: Callable[[Job], None],
    ) -> None:
        self.note = note
        self._choices = choices
        self._schemes = schemes
        self._on_progress = on_progress
        self._on_end = on_end
        self._stopped = threading.Event()
        self._ended = threading.Event()
        self._is_late = False
        self._deciding = threading.Lock()  # whether the job is late, against its ending
        self._call: Callable[..., object]
        try:
            self._call = asyncio.get_running_loop().call_soon_threadsafe
        except RuntimeError:  # no kernel
            self._call = lambda callback, *arguments: callback(*arguments)

    def start(self, patience: float) -> bool:
        """Begin solving, and tell whether that ended in time. Only if not is ``on_end`` called."""
        thread = threading.Thread(target=self._work, daemon=True)
        thread.start()
        thread.join(patience)
        with self._deciding:
            self._is_late = not self._ended.is_set()
        return not self._is_late

    def stop(self) -> None:
        """End the run at the step that it has reached."""
        self._stopped.set()

    def solution(self) -> Solution:
        """The result, waited for if need be."""
        try:
            self._ended.wait()
        except KeyboardInterrupt:
            self.stop()
            raise
        return self._solution

    def _watch(self, progress: Progress) -> bool:
        self._call(self._on_progress, self, progress)
        return self._stopped.is_set()

    def _work(self) -> None:
        self._solution = solve(self._choices, self._schemes, self._watch)
        with self._deciding:
            self._ended.set()
            is_late = self._is_late
        if is_late:
            self._call(self._on_end, self)

"""The state of the explorer's picture: the run in view, the kept run, and the time."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...geometry import Array
from ...runs.run import Run
from ..overlay import Overlay
from ..scene import scene
from .exports import InView
from .ranges import OWN
from .user_curves import UserCurve


class Subject(NamedTuple):
    """A run, with what the picture needs to know about its controls."""

    run: Run
    settings: dict[str, str]  # the words for each control that applies, by its name
    user_curve: UserCurve | None  # if the run starts from it
    raw: Array | None  # the outline before smoothing
    mesh: bool  # whether to show the panels on the mesh


class Picture:
    """Manages the widgets "picture", "time", "log_time" and "keep".

    Its methods also set the widget "time". The caller must not take that for the user's move.
    """

    def __init__(self, controls: Mapping[str, Any]) -> None:
        self._controls = controls
        self._channel = controls["picture"]
        self.subject: Subject | None = None
        self._kept: Subject | None = None
        self._times = np.zeros(1)  # of the stops of the time slider

    @property
    def in_view(self) -> InView | None:
        """What the picture shows now, or None if it has never had a run."""
        if (subject := self.subject) is None:
            return None
        return InView(
            run=subject.run,
            t=self._times[self._controls["time"].value],
            log_time=self._controls["log_time"].value,
            mesh=subject.mesh,
            overlay=Overlay(subject.raw, self._kept and self._kept.run, self._legend()),
        )

    def show(self, subject: Subject, plays: bool = False, command: str | None = None) -> None:
        """Draw a run. It stands at the same fraction of its time, unless it plays or is reset."""
        self.subject = subject
        time = self._controls["time"]
        goes_to_the_end = plays or command == "reset" or not time.max
        fraction = 1.0 if goes_to_the_end else time.value / time.max
        log_time = self._controls["log_time"].value
        with self._channel.hold_sync():
            self._channel.scene, self._times = scene(
                subject.run, log_time, plays, mesh=subject.mesh, raw=subject.raw
            )
            self._channel.legend = self._legend()
            if command is not None:
                self._channel.order(command)
        time.max = len(self._times) - 1
        time.value = round(fraction * time.max)

    def redraw(self) -> None:
        """Draw the same run again, after a change of the spacing of its times."""
        if self.subject is not None:
            self.show(self.subject)

    def keep(self) -> None:
        """Keep the run in view for comparison, or drop the kept one, as the button says."""
        self._kept = self.subject if self._controls["keep"].value else None
        log_time = self._controls["log_time"].value
        with self._channel.hold_sync():
            self._channel.kept = self._kept and scene(self._kept.run, log_time, is_kept=True)[0]
            self._channel.legend = self._legend()

    def clear(self) -> None:
        """Release the runs."""
        self.subject = None
        self._kept = None
        self._channel.scene = None
        self._channel.kept = None

    def _legend(self) -> tuple[str, str] | None:
        """Return labels for the run and for the kept one, which list the settings that differ."""
        if self.subject is None or self._kept is None:
            return None
        now = self.subject.settings
        kept = self._kept.settings
        if now["curve"] == kept["curve"] and self.subject.user_curve is not self._kept.user_curve:
            kept = kept | {"curve": OWN.replace("your", "your earlier")}
        only_now = [words for name, words in now.items() if kept.get(name) != words]
        only_kept = [words for name, words in kept.items() if now.get(name) != words]
        if not only_now and not only_kept:
            return "now", "kept: the same settings"
        return _label("now", only_now), _label("kept", only_kept)


def _label(which: str, settings: list[str]) -> str:
    return f"{which}: {', '.join(settings)}" if settings else which

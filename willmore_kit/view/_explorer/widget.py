"""The explorer: controls, a picture and a status line."""

from __future__ import annotations

import base64
import contextlib
import math
import threading
from collections.abc import Callable, Collection, Iterator
from typing import Any

import ipywidgets as widgets
import numpy as np
from numpy.typing import ArrayLike

from ... import geometry
from ..._support import checks
from ..._support.progress import Progress
from ...run import Run
from .. import _timeline
from .._dashboard import Dashboard
from . import controls as _controls
from . import layout as _layout
from . import request as _request
from . import transfer as _transfer
from .job import Job

#: A run that ends within this many seconds is drawn at once, with no flash of a progress bar.
_PATIENCE = 0.25
_FRAMES = 201


def explore(
    curve: ArrayLike | str | None = None,
    *,
    preset: str | None = None,
    controls: Collection[str] | None = None,
    **values: Any,
) -> Explorer:
    """The widget: ``explore()``, ``explore(points)``, or ``explore(preset="Examination 1")``.

    Args:
        curve: Your own points, or the name of a curve of the gallery, such as "star".
        preset: "Examination 1" to "Examination 4", "Examination 5a" or "Examination 5b".
        controls: The names of the controls to show; by default all. "files" stands for upload
            and export. The time slider and "Copy as code" are always there.
        values: Starting values of controls: n, reduced_area, flow, c0, scheme (by name), alpha,
            adaptive, dt, until, steps, t_end, stop_eps, log_time.
    """
    return Explorer(curve, preset, controls, values)


class Explorer(widgets.VBox):
    """What :func:`explore` returns.

    ``run`` is the run in view, ``code`` the program that repeats it, and ``controls`` holds the
    widgets by name, as in ``explorer.controls["alpha"].value = 10``.
    """

    def __init__(
        self,
        curve: ArrayLike | str | None,
        preset: str | None,
        shown: Collection[str] | None,
        values: dict[str, Any],
    ) -> None:
        super().__init__()
        self._lock = threading.RLock()
        self._board, self._inputs = Dashboard(), _controls.new_controls()
        self._job: Job | None = None
        self._drawn: Job | None = None
        self._asked: tuple[dict[str, Any], int] | None = None
        self._own: _request.OwnCurve | None = None
        self._unit, self._held, self._times = 1.0, False, np.zeros(1)
        known = [*self._inputs, "files"]
        self._shown = {
            checks.one_of("control", n, known) for n in (known if shown is None else shown)
        }
        self.controls = {**self._inputs, **_layout.new_outputs()}
        self.children = _layout.arrange(self.controls, self._inputs, "files" in self._shown)
        self.layout.max_width = "970px"
        self._busy = self.controls["busy"]
        self._connect()
        with self._holding():
            if preset is not None:
                _controls.assign(self._inputs["preset"], "preset", preset)
                self._apply(_request.presets().get(preset, {}))
            if isinstance(curve, str):
                self._apply({"curve": curve})
            elif curve is not None:
                self._adopt(_request.OwnCurve(geometry.as_curve(curve), "curve"))
            self._apply(values)
        self._solve()
        self._wait()

    @property
    def run(self) -> Run | None:
        """The run that the controls describe, waited for if need be. None if they describe none."""
        job = self._wait()
        return None if job.error else job.run

    @property
    def code(self) -> str:
        """A program that repeats that run."""
        request = self._wait().request
        return request.code() if request else ""

    def close(self) -> None:
        """Stop any run, and close the widget."""
        self._stop()
        super().close()

    def __repr__(self) -> str:
        job = self._drawn
        if job is None or job.error or job.run is None:
            return f"Explorer: {job.error if job else 'solving'}"
        return (
            f"Explorer: {job.run.settings.flow} flow, {job.run.settings.scheme}, {job.run.status}"
        )

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        """With the picture, for readers who have no kernel."""
        picture = base64.b64encode(self.controls["picture"].value).decode()
        return {
            **super()._repr_mimebundle_(**options),
            "text/plain": repr(self),
            "image/png": picture,
        }

    def _connect(self) -> None:
        c = self.controls
        changes = {name: self._changed for name in self._inputs if name != "preset"} | {
            "preset": self._preset_chosen,
            "time": self._seek,
            "log_time": self._draw,
            "upload": self._upload,
            "file_options": self._upload,
        }
        for name, action in changes.items():
            c[name].observe(self._guarded(action), "value")
        for name, action in (("copy", self._copy), ("export", self._export)):
            c[name].on_click(self._guarded(action))
        c["stop"].on_click(lambda _: self._stop())

    def _guarded(self, action: Callable[[], None]) -> Callable[[Any], None]:
        """A callback that shows its errors, which would otherwise go to a hidden log."""

        def callback(_: Any) -> None:
            with self._lock:
                if not self._held:
                    try:
                        action()
                    except Exception as error:
                        self.controls["notice"].value = _layout.text(error, trouble=True)

        return callback

    @contextlib.contextmanager
    def _holding(self) -> Iterator[None]:
        """Change controls without answering each change."""
        before, self._held = self._held, True
        try:
            yield
        finally:
            self._held = before

    def _apply(self, values: dict[str, Any]) -> None:
        if "curve" in values:
            _controls.assign(self._inputs["curve"], "curve", values["curve"])
            self._follow_size()
        implied: dict[str, Any] = {}
        for end, argument in _request.ENDS.items():
            if argument in values:
                implied["until"] = end
        if "dt" in values and values.get("scheme", self._inputs["scheme"].value) == "EqualEdges":
            implied["adaptive"] = False
        for name, value in (implied | values).items():
            checks.one_of("control", name, [*self._inputs, "log_time"])
            _controls.assign(self.controls[name], name, value)

    def _adopt(self, own: _request.OwnCurve) -> None:
        self._own = own
        self._inputs["curve"].options = [*_request.GALLERY, _request.OWN]
        self._apply({"curve": _request.OWN, "n": 200, "c0": 0})

    def _follow_size(self) -> None:
        unit = 1.0
        if self._own and self._inputs["curve"].value == _request.OWN:
            unit = 10.0 ** round(math.log10(geometry.length(self._own.points) / (2 * math.pi)))
        if unit != self._unit:
            self._unit = unit
            _controls.set_unit(self._inputs, unit)

    def _preset_chosen(self) -> None:
        with self._holding():
            self._apply(_request.presets().get(self._inputs["preset"].value, {}))
        self._solve()

    def _changed(self) -> None:
        if self._asked == (_controls.values(self._inputs), id(self._own)):
            return
        with self._holding():
            self._inputs["preset"].value = _controls.CUSTOM
            self._follow_size()
        self._solve()

    def _upload(self) -> None:
        for file in self.controls["upload"].value:
            typed = self.controls["file_options"].value
            own, message = _transfer.uploaded(file["name"], bytes(file["content"]), typed)
            with self._holding():
                self._adopt(own)
            self._changed()
            self.controls["notice"].value = _layout.text(message)

    def _copy(self) -> None:
        self.controls["listing"].layout.display = None
        self.controls["notice"].value = _layout.text("Copy this program; it follows the controls.")

    def _export(self) -> None:
        if self._job is not self._drawn or (run := self.run) is None:
            raise ValueError("There is no finished run to export yet.")
        path = _transfer.export(run, self.controls["format"].value)
        self.controls["notice"].value = _layout.text(f"Saved {path} in the working folder.")

    def _stop(self) -> None:
        if job := getattr(self, "_job", None):
            job.stop.set()

    def _solve(self) -> None:
        """Start the run that the controls describe, in place of any that is under way."""
        values = _controls.values(self._inputs)
        self._asked = (values, id(self._own))
        applies, c, own = _request.applicable(values), self.controls, self._own
        for name in (*self._inputs, "window"):
            owner = "alpha" if name == "window" else name
            c[name].layout.display = (
                None if owner in self._shown and applies.get(owner, True) else "none"
            )
        c["notice"].value = ""
        self._stop()
        job = self._job = Job(
            lambda: _request.request(values, own),
            self._show_progress,
            self._finish,
        )
        if job.start(_PATIENCE):
            self._finish(job)
        elif self._drawn is not job:
            self._busy.layout.display = None
            c["status"].value = _layout.text(
                "Solving… The picture is still that of the previous settings."
            )

    def _show_progress(self, job: Job, progress: Progress) -> None:
        if job is self._job and job is not self._drawn and self._busy.layout.display is None:
            bar = self.controls["progress"]
            # With no known end, creep towards full at a million steps.
            bar.value = progress.fraction or math.log10(1 + progress.steps) / 6
            self.controls["status"].value = _layout.text(
                f"Solving… step {progress.steps}, t = {progress.t:.3g}. "
                "The picture is still that of the previous settings."
            )

    def _wait(self) -> Job:
        job = self._job
        assert job is not None
        try:
            job.ended.wait()
        except KeyboardInterrupt:
            job.stop.set()
            raise
        self._finish(job)
        return job

    def _finish(self, job: Job) -> None:
        with self._lock:
            if job is not self._job or job is self._drawn:
                return
            self._drawn, c = job, self.controls
            self._busy.layout.display = "none"
            c["listing"].value = job.request.code() if job.request else ""
            if job.error or job.run is None:
                c["status"].value = _layout.text(f"No run: {job.error}", trouble=True)
            else:
                message = f"{job.run.message} Solved in {1e3 * job.run.stats.seconds:.0f} ms."
                c["status"].value = _layout.text(message, trouble=job.run.cause is not None)
            c["window"].value = _layout.window(job.run)
            self._guarded(self._draw)(None)

    def _draw(self) -> None:
        c, run = self.controls, self._drawn.run if self._drawn else None
        c["picture"].layout.visibility = "hidden" if run is None else None
        if run is not None:
            share = c["time"].value / (len(self._times) - 1) if len(self._times) > 1 else 1.0
            log = _timeline.is_log(run, c["log_time"].value)
            self._times = _timeline.frame_times(run, _FRAMES, log)
            self._board.show(run, log)
            with self._holding():
                for slider in (c["time"], c["play"]):
                    slider.max = len(self._times) - 1
                    slider.value = round(share * slider.max)
            self._seek()

    def _seek(self) -> None:
        self._board.seek(self._times[self.controls["time"].value])
        self.controls["picture"].value = self._board.png()

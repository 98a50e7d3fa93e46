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
from ...errors import CurveError
from ...run import Run
from .._scene import scene
from . import controls as _controls
from . import exports, layout, request
from .files import Files
from .form import Form
from .job import Job
from .own import OwnCurve, by_hand

#: A run that ends within this many seconds is drawn at once, with no flash of a progress bar.
_PATIENCE = 0.25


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
        values: Starting values of controls: n, reduced_area, flow, c0, scheme, alpha, adaptive,
            dt, contact, smooth, wavelength, until, steps, t_end, stop_eps, log_time. ``scheme`` is
            a name or a scheme, such as your own ``Tangential``; ``alpha`` may be "auto".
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
        outputs = layout.new_outputs(files := shown is None or "files" in shown)
        self._form = Form(values.get("scheme"), outputs["log_time"])
        self._inputs = self._form.inputs
        self._job: Job | None = None
        self._drawn: Job | None = None
        self._asked: tuple[dict[str, Any], OwnCurve | None] | None = None
        self._held, self._times, self._plays = False, np.zeros(1), shown is None
        known = [*self._inputs, "time", "log_time", "files"]
        wanted = {checks.one_of("control", n, known) for n in (known if shown is None else shown)}
        self.controls = {**self._inputs, **outputs}
        placed = [name for name in self._inputs if name in wanted]
        self.children = layout.arrange(self.controls, placed, files)
        self._files = Files(self.controls, self._take, self._tell)
        self._connect()
        with self._holding():
            note = self._form.start_with(curve, preset, values)
        self._solve(note)
        self._wait()

    @property
    def run(self) -> Run | None:
        """The run that the controls describe, waited for if need be. None if they describe none."""
        job = self._wait()
        return None if job.error else job.run

    @property
    def code(self) -> str:
        """A program that repeats that run."""
        asked = self._wait().request
        return asked.code() if asked else ""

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
        """With a still picture, for readers who have no kernel."""
        bundle = {**super()._repr_mimebundle_(**options), "text/plain": repr(self)}
        if run := self._drawn and self._drawn.run:
            still = run.plot(
                t=self._times[self.controls["time"].value], log_time=self.controls["log_time"].value
            )
            bundle["image/png"] = base64.b64encode(still._repr_png_()).decode()
        return bundle

    def _connect(self) -> None:
        c = self.controls
        changes = dict.fromkeys(self._inputs, self._changed) | {
            "preset": self._preset_chosen,
            "scheme": self._scheme_chosen,
            "time": self._seek,
            "log_time": self._draw,
            "keep": self._keep,
            "choices": self._files.choose,
            "outline": self._files.pick,
        }
        for name, action in changes.items():
            c[name].observe(lambda _, action=action: self._guarded(action), "value")
        c["picture"].observe(lambda _: self._guarded(self._paused), "stop")
        c["picture"].on_msg(lambda _, *message: self._guarded(self._heard, *message))
        c["export"].on_click(lambda _: self._guarded(self._export))
        c["stop"].on_click(lambda _: self._stop())

    def _guarded(self, action: Callable[..., None], *arguments: Any) -> None:
        """Answer the user, and show any error, which would otherwise go to a hidden log."""
        with self._lock:
            if not self._held:
                try:
                    action(*arguments)
                except Exception as error:
                    self._tell(error, trouble=True)

    def _tell(self, message: object, trouble: bool = False) -> None:
        self.controls["notice"].value = layout.text(message, trouble) if message else ""

    @contextlib.contextmanager
    def _holding(self) -> Iterator[None]:
        """Change controls without answering each change."""
        before, self._held = self._held, True
        try:
            yield
        finally:
            self._held = before

    def _take(self, own: OwnCurve, message: str, values: dict[str, Any] | None = None) -> None:
        """Flow a new curve from the browser, and play it."""
        with self._holding():
            values = {"n": 200, "c0": 0} if values is None else values
            message += (
                self._form.adopt(own, values, values.get("smooth", True))
                + self._form.make_workable()
            )
            self._inputs["preset"].value = _controls.CUSTOM
        self._plays = True
        self._solve(message)

    def _preset_chosen(self) -> None:
        with self._holding():
            self._form.apply(request.presets().get(self._inputs["preset"].value, {}))
        self._solve()

    def _scheme_chosen(self) -> None:
        with self._holding():
            note = self._form.make_workable()
        self._changed(note)

    def _changed(self, note: str = "") -> None:
        if self._asked == (_controls.values(self._inputs), self._form.own):
            return
        with self._holding():
            self._inputs["preset"].value = _controls.CUSTOM
            self._form.follow_size()
        self._solve(note)

    def _heard(self, message: dict[str, Any], buffers: list[memoryview]) -> None:
        if message["kind"] == "shape":
            run, drawn = self._drawn and self._drawn.run, message["drawn"]
            crossed = bool(run and not drawn and len(geometry.crossings(run.initial)))
            own = by_hand(message["points"], drawn, crossed)
            self._files.clear()
            self._take(own, "", {} if drawn else {"smooth": False})
        elif message["kind"] == "file":
            self._files.receive(message, buffers[0] if buffers else memoryview(b""))
        elif message["kind"] == "copy":
            self.controls["listing"].layout.display = "none" if message["done"] else None
            self._tell(
                "Copied. Paste it into a cell."
                if message["done"]
                else "The browser would not copy. Here is the program:"
            )
        else:
            raise CurveError(f"The browser could not read {message['name']}. Check that you may.")

    def _keep(self) -> None:
        c, kept = self.controls, None
        if c["keep"].value and (run := self._drawn and self._drawn.run):
            kept = scene(run, c["log_time"].value, ghost=True)[0]
        c["picture"].kept = kept

    def _export(self) -> None:
        if self._job is not self._drawn or (run := self.run) is None:
            raise ValueError("There is no finished run to export yet.")
        c = self.controls
        shown = exports.InView(
            run, self._times[c["time"].value], c["log_time"].value, c["picture"].kept
        )
        path = exports.export(shown, c["format"].value)
        when = f", at t = {shown.t:.3g}," * path.name.startswith("frame")
        self._tell(f"Saved {path}{when} in the working folder.")

    def _stop(self) -> None:
        if job := getattr(self, "_job", None):
            job.stop.set()

    def _solve(self, note: str = "") -> None:
        """Start the run that the controls describe, in place of any that is under way."""
        values, c, own = _controls.values(self._inputs), self.controls, self._form.own
        self._asked = values, own
        _controls.enable(self._inputs, request.applicable(values, self._form.schemes))
        self._tell(note.strip())
        self._stop()
        job = self._job = Job(
            lambda: request.request(values, self._form.schemes, own),
            self._show_progress,
            self._finish,
        )
        if job.start(_PATIENCE):
            self._finish(job)
        elif self._drawn is not job:
            self.controls["busy"].layout.display = None
            c["status"].value = layout.text(
                "Solving… The picture is still that of the previous settings."
            )

    def _show_progress(self, job: Job, progress: Progress) -> None:
        if (
            job is self._job
            and job is not self._drawn
            and self.controls["busy"].layout.display is None
        ):
            bar = self.controls["progress"]
            # With no known end, creep towards full at a million steps.
            bar.value = progress.fraction or math.log10(1 + progress.steps) / 6
            self.controls["status"].value = layout.text(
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
            self._guarded(self._draw)  # first, since the user waits for it
            self.controls["busy"].layout.display = "none"
            c["listing"].value = c["picture"].code = job.request.code() if job.request else ""
            if job.error or job.run is None:
                c["status"].value = layout.text(f"No run: {job.error}", trouble=True)
            else:
                message = f"{job.run.message} Solved in {1e3 * job.run.stats.seconds:.0f} ms."
                c["status"].value = layout.text(message, trouble=job.run.cause is not None)
            c["window"].value = layout.window(job.run)

    def _draw(self) -> None:
        c, run = self.controls, self._drawn.run if self._drawn else None
        if run is None:
            c["picture"].scene = None
            return
        share = c["time"].value / c["time"].max if c["time"].max and not self._plays else 1.0
        c["picture"].scene, self._times = scene(run, c["log_time"].value, self._plays)
        self._plays = False
        with self._holding():
            c["time"].max = len(self._times) - 1
            c["time"].value = c["picture"].stop = round(share * c["time"].max)

    def _seek(self) -> None:
        picture, stop = self.controls["picture"], self.controls["time"].value
        picture.stop, picture.sought = stop, (stop, picture.sought[1] + 1)

    def _paused(self) -> None:
        with self._holding():
            self.controls["time"].value = self.controls["picture"].stop

"""The explorer: controls, a picture and a status line."""

from __future__ import annotations

import base64
import contextlib
import math
import threading
from collections.abc import Callable, Collection, Iterator
from functools import partial
from typing import Any

import ipywidgets as widgets
from IPython.display import display
from numpy.typing import ArrayLike

from ... import geometry
from ...energies import Energy
from ...runs.labels import flow_label
from ...runs.run import Run
from ...support import checks
from ...support.errors import CurveError
from ...support.progress import Progress
from .. import timeline
from ..description import describe_end
from . import advice, exports, layout
from .adjustment import Solution, solve
from .energy_editor import EnergyEditor
from .files import Files
from .form import FOR_AN_OUTLINE, Form
from .job import Job
from .picture import Picture, Subject
from .ranges import OWN, SUPPORTS, Values
from .user_curves import UserCurve, from_gesture, from_open_gesture

Bundle = dict[str, object]

#: A run that ends within this many seconds is drawn at once, with no flash of a progress bar.
_QUIET_SECONDS = 0.25
_STALE = "The picture is still that of the previous settings."
_COMPILING = "Compiling this part of the solver. That takes up to half a minute, and is done once."


def explore(
    curve: ArrayLike | str | None = None,
    *,
    preset: str | None = None,
    controls: Collection[str] | None = None,
    energy: Energy | None = None,
    **values: Any,
) -> Explorer:
    """Open the explorer, a widget that solves and plays a run as its controls change.

    Args:
        curve: Your own points, or the name of a curve of the gallery, such as "star".
        preset: "Examination 1" to "Examination 4", "Examination 5a" or "Examination 5b".
        controls: The names of the controls to show. By default all are shown, some of them folded
            away. "files" stands for upload and export, "energy" for the formula with its
            parameters, and "ends" for both supports. The time slider is always shown.
        energy: An :class:`Energy` to take the place of the bending energy.
        **values: Starting values of controls: n, reduced_area, flow, c0, pressure, scheme, alpha,
            adaptive, dt, contact, smooth, wavelength, until, steps, t_end, stop_eps and log_time.
            ``scheme`` is a name or a scheme, such as your own ``Tangential``. ``alpha`` may be
            "auto". An open curve also takes ``ends``, as in :func:`evolve`, and the arch ``chord``.

    Returns:
        The widget, which displays itself in a notebook.

    Raises:
        ValueError: If the name or the value of a control is not valid.

    Example:
        >>> import willmore_kit as wk
        >>> wk.explore("ellipse", n=40)
        Explorer: helfrich flow, EqualEdges(), steady
    """
    return Explorer(
        curve, preset, controls, values if energy is None else values | {"energy": energy}
    )


class Explorer(widgets.VBox):
    """The widget that :func:`explore` returns.

    Attributes:
        run: The run that the controls describe, or None if they describe none.
        code: A program that repeats that run.
        controls: The widgets by name. Setting the ``value`` of one solves the run again. They
            include "formula", and each parameter of the energy whose name no other control has.

    Example:
        >>> import willmore_kit as wk
        >>> explorer = wk.explore("ellipse", n=40)
        >>> explorer.controls["n"].value = 50
        >>> explorer.run.final.shape
        (50, 2)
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
        self._is_updating = False  # whether the kit, not the user, is changing the controls
        self._job: Job | None = None  # the latest
        self._drawn: Job | None = None  # the one whose result is shown
        self._offer: advice.Offer | None = None
        self._sentences = ""  # on the kit's adjustments to the run that is shown
        self._command: str | None = None  # for the player, together with the next run
        self._plays = shown is None  # whether the next run plays at once
        self._form = Form(values.get("scheme"), shown)
        for name in shown or ():
            checks.one_of(
                "control", name, [*self._form.inputs, "time", "log_time", "files", "energy", "ends"]
            )
        has_files = shown is None or "files" in shown
        self._editor = editor = EnergyEditor(self._on_energy, self._guarded)
        self._widgets = {**self._form.inputs, **layout.new_outputs(has_files)}
        self._widgets |= {
            "formula": editor.formula,
            "formula_error": editor.error,
            "energy": editor.examples,
        }
        self.controls = dict(self._widgets)  # in which a parameter may replace an internal widget
        self.children = layout.arrange(
            self._widgets,
            self._form.placed,
            folds=shown is None,
            files=has_files,
            editor=editor.box if self._form.has_formula else None,
            folds_editor=shown is None and "energy" not in values,
        )
        self.add_class("wk-explorer")
        self._picture = Picture(self._widgets)
        self._files = Files(self._widgets, self._take, self._switch_outline, self._notify)

        self._opening_log_time = checks.flag("log_time", values.pop("log_time", preset is None))
        self._widgets["log_time"].value = self._opening_log_time
        note = self._form.start_with(curve, values.pop("preset", preset), values)
        self._connect()
        self._solve(note)
        self._solution()

    @property
    def run(self) -> Run | None:
        """The run that the controls describe, or None. This waits until it is solved."""
        solution = self._solution()
        return None if solution.error else solution.run

    @property
    def code(self) -> str:
        """A program that repeats that run."""
        solution = self._solution()
        asked, run = solution.request, solution.run
        if asked is not None and run is not None and run.status == "interrupted":
            asked = asked._replace(arguments=asked.arguments | {"steps": run.steps})
        return asked.code() if asked else ""

    def close(self) -> None:
        """Stop any run, release it, and close the widget with all its parts.

        Example:
            >>> import willmore_kit as wk
            >>> wk.explore("ellipse", n=40).close()
        """
        if getattr(self, "_job", None):
            self._stop()
        self._job = None
        self._drawn = None
        self._offer = None
        self._is_updating = True
        layout.close(*layout.parts(self))
        if hasattr(self, "_picture"):  # it has none if the arguments were refused
            layout.close(*self._widgets.values(), self._editor.box)
            self._picture.clear()
        super().close()

    def __repr__(self) -> str:
        if self._drawn is None:
            return "Explorer: solving" if self._job else "Explorer: closed"
        *_, run, error = self._drawn.solution()
        if error or run is None:
            return f"Explorer: {error}"
        energy = f" of {run.settings.energy}" if run.settings.energy else ""
        flow = flow_label(run.settings)
        return f"Explorer: {flow} flow{energy}, {run.settings.scheme}, {run.status}"

    def _repr_mimebundle_(self, **options: object) -> Bundle | tuple[Bundle, Bundle]:
        """Return the widget together with a still picture, for readers without a kernel."""
        bundle, metadata = self._live_bundle()
        if png := self._still_picture():
            bundle["image/png"] = base64.b64encode(png).decode()
        return (bundle, metadata) if metadata else bundle

    def _ipython_display_(self) -> None:
        """Display a still picture as an output of its own, since a dead widget would hide it.

        The player hides the picture and its caption. nbval compares all text but no image, so the
        caption holds no image, and its text form has the result.
        """
        if png := self._still_picture():
            caption = {"text/html": layout.CAPTION, "text/plain": self._result_in_words()}
            display(caption, raw=True)
            display({"image/png": base64.b64encode(png).decode()}, raw=True)
        bundle, metadata = self._live_bundle()
        display(bundle, metadata=metadata, raw=True)

    def _result_in_words(self) -> str:
        run = self.run
        return "The explorer has no run." if run is None else describe_end(run)

    def _live_bundle(self) -> tuple[Bundle, Bundle]:
        """Return the widget's MIME bundle, and the metadata with which Colab finds anywidget."""
        _, metadata = self._widgets["canvas"]._repr_mimebundle_()
        return {**super()._repr_mimebundle_(), "text/plain": repr(self)}, metadata

    def _still_picture(self) -> bytes | None:
        in_view = self._picture.in_view
        return None if in_view is None else in_view.dashboard().figure._repr_png_()

    # Answering the user

    def _connect(self) -> None:
        controls = self._widgets
        changes: dict[str, Callable[[], None]] = {
            **{name: partial(self._on_control, name) for name in self._form.inputs},
            "time": self._seek,
            "log_time": self._redraw,
            "keep": self._picture.keep,
            "choices": self._files.choose,
            "outline": self._files.pick,
        }
        for name, action in changes.items():
            controls[name].observe(lambda _, action=action: self._guarded(action), "value")
        controls["picture"].on_msg(lambda _, *message: self._guarded(self._on_message, *message))
        controls["remedy"].on_click(lambda _: self._guarded(self._accept_offer))
        controls["reset"].on_click(lambda _: self._guarded(self._reset))
        controls["export"].on_click(lambda _: self._guarded(self._export))
        controls["stop"].on_click(lambda _: self._stop())

    def _guarded(self, action: Callable[..., None], *arguments: object) -> None:
        """Handle an event, and show any error, which would otherwise go to a hidden log."""
        with self._lock:
            if self._is_updating:
                return
            try:
                action(*arguments)
            except Exception as error:
                self._notify(error, failure=True)
                self._widgets["notice"].value += layout.text(self._sentences)

    def _notify(self, message: object, failure: bool = False) -> None:
        self._widgets["notice"].value = layout.text(message, failure)

    @contextlib.contextmanager
    def _updating(self) -> Iterator[None]:
        """Change controls without treating the changes as the user's."""
        was_updating = self._is_updating
        self._is_updating = True
        try:
            yield
        finally:
            self._is_updating = was_updating

    def _on_control(self, name: str) -> None:
        if not self._form.choose(name):
            return
        if name == "preset":
            with self._updating():
                # The paper plots against plain time.
                self._widgets["log_time"].value = self._form.choices.preset is None
        if name in ("preset", "curve"):
            self._command = "fit"
        self._solve()

    def _on_energy(self, values: Values, note: str) -> None:
        form = self._form
        if not values:
            is_solved = self._drawn is not None and self._drawn is self._job
            self._show_energy(self._solution().values if is_solved else None)
            return
        occasion = "The energy has changed"
        if values["energy"] is None:
            form.take(form.without_the_example(), occasion)
        elif "curve" in values:
            form.take(form.with_example(values), occasion)
            self._plays = True
            self._command = "fit"
        else:
            form.take(form.choices.with_values(values), occasion)
        self._solve(note)

    def _show_energy(self, values: Values | None = None, starts_afresh: bool = False) -> None:
        """Show the energy among the values of a run or, by default, among the user's choices."""
        flow = self._form.without_the_example().values["flow"]
        with self._updating():
            self._editor.show(values or self._form.choices.values, flow, starts_afresh)
        parameters = {
            name: number
            for name, number in self._editor.numbers.items()
            if name not in (*self._form.inputs, "time", "log_time", "energy")
        }
        for name in self.controls.keys() - self._widgets.keys() - parameters.keys():
            del self.controls[name]
        self.controls |= self._widgets | parameters

    def _reset(self) -> None:
        self._form.reset()
        with self._updating():
            self._files.clear()
            self._widgets["keep"].value = False
            self._widgets["log_time"].value = self._opening_log_time
            self._widgets["format"].index = 0
        self._picture.keep()
        self._show_energy(starts_afresh=True)
        self._plays = False
        self._command = "reset"
        self._solve()

    def _accept_offer(self) -> None:
        if self._offer is not None:
            choices = self._offer.choices
            is_replaced = self._form.choices.user_curve not in (None, choices.user_curve)
            self._form.take(choices, "You have pressed the button")
            self._plays = True
            self._solve("This start replaces your earlier curve." if is_replaced else "")

    def _take(self, user_curve: UserCurve, message: str, values: Values = FOR_AN_OUTLINE) -> None:
        """Run a curve that the browser has sent, and play the result."""
        message += self._form.adopt(user_curve, values)
        self._plays = True
        self._solve(message)

    def _switch_outline(self, user_curve: UserCurve) -> None:
        """Run another outline of the same file, with the same settings."""
        if self._form.choices.values["curve"] != OWN:
            self._take(user_curve, "")
            return
        self._plays = True
        self._solve(self._form.switch_outline(user_curve))

    def _on_message(self, message: dict[str, Any], buffers: list[memoryview]) -> None:
        if message["kind"] == "paused":
            with self._updating():
                self._widgets["time"].value = message["stop"]
        elif message["kind"] == "shape":
            self._on_shape(message["points"], message["drawn"])
        elif message["kind"] == "file":
            self._files.receive(message, buffers[0] if buffers else memoryview(b""))
        elif message["kind"] == "code":
            self._send_code()
        elif message["kind"] == "copy":
            self._on_copy(message["done"])
        else:
            raise CurveError(
                f"The browser could not read {message['name']}. Check its permissions."
            )

    def _send_code(self) -> None:
        """Answer the button "Copy as code". The browser does not copy an empty text."""
        code = self.code if self._job is self._drawn and self.run is not None else ""
        self._widgets["picture"].send({"code": code})
        if not code:
            raise ValueError("There is no finished run to copy. The clipboard is unchanged.")

    def _on_copy(self, is_done: bool) -> None:
        self._list_code("" if is_done or self._job is not self._drawn else self.code)
        if is_done:
            self._notify("Copied. Paste it into a cell.")
        else:
            self._notify("The browser would not copy. The program is below the controls.")

    def _list_code(self, code: str) -> None:
        self._widgets["listing"].value = code
        self._widgets["listing"].layout.display = None if code else "none"

    def _on_shape(self, points: list[float], is_drawn: bool) -> None:
        """Adopt a curve that the user has drawn or dragged."""
        subject = self._picture.subject
        if subject is not None and subject.run.settings.ends:
            user_curve = from_open_gesture(points, is_drawn, self._form.choices.unit)
            self._files.clear()
            shown = {name: self._widgets[name].value for name in (*SUPPORTS, "c0")}
            self._take(user_curve, "", shown)
            return
        was_crossed = subject is not None and len(geometry.crossing_points(subject.run.initial)) > 0
        may_cross = was_crossed and not is_drawn
        user_curve, note = from_gesture(points, is_drawn, may_cross, self._form.choices.unit)
        self._files.clear()
        self._take(user_curve, note, {"smooth": is_drawn})

    def _export(self) -> None:
        shown = self._picture.in_view
        if self._job is not self._drawn or self.run is None or shown is None:
            raise ValueError("There is no finished run to export yet.")
        path = exports.export(shown, self._widgets["format"].value)
        when = f", at t = {shown.t:.3g}," if path.name.startswith("frame") else ""
        self._notify(f"Saved {path}{when} in the working folder.")

    def _seek(self) -> None:
        self._widgets["picture"].order("seek", stop=self._widgets["time"].value)

    def _redraw(self) -> None:
        with self._updating():
            self._picture.redraw()

    # Solving, and showing the result

    def _stop(self) -> None:
        if self._job is not None:
            self._job.stop()

    def _solve(self, note: str = "") -> None:
        """Start the run that the user has chosen, and stop any that is in progress."""
        self._stop()
        self._show_energy()
        callbacks = (self._show_progress, self._show_compiling, self._finish)
        job = Job(self._form.choices, self._form.schemes, note, *callbacks)
        self._job = job
        self._offer = None
        if job.start(_QUIET_SECONDS):
            self._finish(job)
        elif self._drawn is not job:
            self._notify(note.strip())
            self._widgets["remedy"].layout.display = "none"
            self._widgets["busy"].layout.display = None
            self._widgets["status"].value = layout.text(f"Solving… {_STALE}")

    def _show_compiling(self, job: Job) -> None:
        with self._lock:
            if job is self._job and job is not self._drawn:
                self._widgets["status"].value = layout.text(f"{_COMPILING} {_STALE}")

    def _show_progress(self, job: Job, progress: Progress) -> None:
        if not self._lock.acquire(blocking=False):  # another thread is busy with the widget
            return
        try:
            is_awaited = job is self._job and job is not self._drawn
            if is_awaited and self._widgets["busy"].layout.display is None:
                # If the end is unknown, the bar fills logarithmically, up to a million steps.
                estimate = math.log10(1 + progress.steps) / 6
                self._widgets["progress"].value = progress.fraction or estimate
                words = f"Solving… step {progress.steps}, t = {progress.t:.3g}. {_STALE}"
                self._widgets["status"].value = layout.text(words)
        finally:
            self._lock.release()

    def _solution(self) -> Solution:
        job = self._job
        if job is None:  # a closed explorer holds no run, but can solve it again
            return solve(self._form.choices, self._form.schemes, lambda _: False)
        solution = job.solution()
        self._finish(job)
        return solution

    def _finish(self, job: Job) -> None:
        with self._lock:
            if job is self._job and job is not self._drawn:
                self._drawn = job
                self._guarded(self._show, job)

    def _show(self, job: Job) -> None:
        controls = self._widgets
        solution = job.solution()
        run = solution.run
        with self._updating():
            if run is not None:  # first, since the user waits for it
                self._picture.show(self._subject(solution, run), self._plays, self._command)
                self._plays = False
                self._command = None
            self._sentences = self._form.show(solution)
        notes = [job.note.strip(), self._sentences]
        self._show_energy(solution.values)
        if run is not None:
            notes.append(timeline.note_on_sight(run))
        elif self._picture.subject is not None:
            notes.append(_STALE)
        self._notify(" ".join(filter(None, notes)))
        self._list_code("")
        self._files.show_outlines(solution.values["curve"] == OWN)
        controls["busy"].layout.display = "none"
        is_sound = not solution.error and run is not None and not run.cause
        controls["status"].value = layout.text(advice.status(solution, self._form), not is_sound)
        controls["window"].value = layout.text(advice.alpha_limit(run) if is_sound else "")
        self._offer = advice.offer(solution, self._form)
        controls["remedy"].description = self._offer.label if self._offer else ""
        controls["remedy"].layout.display = None if self._offer else "none"

    def _subject(self, solution: Solution, run: Run) -> Subject:
        choices = self._form.choices
        user_curve = choices.user_curve if solution.values["curve"] == OWN else None
        return Subject(
            run=run,
            settings=self._form.in_words(solution),
            user_curve=user_curve,
            raw=user_curve.points if user_curve and solution.values["smooth"] else None,
            mesh=choices.preset is not None,  # which is the subject of the paper's examinations
        )

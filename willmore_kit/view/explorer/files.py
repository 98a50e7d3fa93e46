"""File upload in the explorer: receiving chunks, choosing options, and picking an outline."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from ...support.errors import CurveError
from .user_curves import Upload, UserCurve


class Files:
    """Manages the widgets "choices" and "outline".

    The first outline of a file goes to ``adopt``, and any that is picked later to ``switch``.
    """

    def __init__(
        self,
        controls: Mapping[str, Any],
        adopt: Callable[[UserCurve, str], None],
        switch: Callable[[UserCurve], None],
        tell: Callable[[str], None],
    ) -> None:
        self._controls = controls
        self._adopt = adopt
        self._switch = switch
        self._notify = tell
        self._upload: Upload | None = None
        self._offered: dict[str, dict[str, Any]] = {"choices": {}, "outline": {}}

    def receive(self, about: Mapping[str, Any], piece: memoryview) -> None:
        """Receive one chunk of a file, and request the next. Each file starts with no options."""
        if about["at"] == 0:
            self._upload = None
            self._offer("choices", {}, None)
            self._upload = Upload(about["name"], about["size"])
        upload = self._upload
        if upload is None or (about["name"], about["at"]) != (upload.name, len(upload.data)):
            return  # of a file that another has replaced
        upload.data += piece
        if len(piece) and len(upload.data) < upload.size:
            self._notify(f"Receiving {upload.name}: {len(upload.data) / upload.size:.0%}.")
            self._controls["picture"].send({"from": len(upload.data)})
        else:
            self._read(upload)

    def choose(self) -> None:
        """Read the file again, with the option that was clicked."""
        if self._upload and (
            options := self._offered["choices"].get(self._controls["choices"].value)
        ):
            self._upload.options |= options
            self._read(self._upload)

    def pick(self) -> None:
        """Switch to the outline that is selected in the list."""
        if user_curve := self._offered["outline"].get(self._controls["outline"].value):
            self._switch(user_curve)

    def clear(self) -> None:
        """Hide the option buttons and the list of outlines."""
        for name in self._offered:
            self._offer(name, {}, None)

    def show_outlines(self, is_in_use: bool) -> None:
        """Show the list of outlines, if there is one, only while the run starts from one."""
        is_shown = is_in_use and self._offered["outline"]
        self._controls["outline"].layout.display = None if is_shown else "none"

    def _read(self, upload: Upload) -> None:
        self._notify(f"Reading {upload.name}…")
        try:
            outlines, message = upload.read()
        except CurveError as error:
            if choices := upload.buttons(error.choices):
                self._offer("choices", choices, None)
            else:  # no option reads it; the earlier buttons stay, for another attempt
                upload.options.clear()
            raise CurveError(f"{error}{' Or click a choice:' * bool(choices)}") from None
        self._upload = upload if upload.alternative else None
        first = next(iter(outlines))
        self._offer("choices", upload.buttons([upload.alternative]), None)
        self._offer("outline", outlines if len(outlines) > 1 else {}, first)
        self._adopt(outlines[first], message)

    def _offer(self, name: str, options: dict[str, Any], chosen: str | None) -> None:
        control = self._controls[name]
        self._offered[name] = {}  # so that setting it does nothing
        control.options = list(options)
        control.layout.display = None if options else "none"
        control.value = chosen if options else None
        self._offered[name] = options

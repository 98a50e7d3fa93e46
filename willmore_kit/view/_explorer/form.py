"""The controls that describe a run, and the ways in which they are set together."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import Any

import ipywidgets as widgets
from numpy.typing import ArrayLike

from ... import geometry
from ..._support import checks
from ...errors import CurveError
from ...schemes import Scheme
from . import controls as _controls
from . import request
from .own import OwnCurve


class Form:
    """``inputs`` are the controls by name, and ``own`` is the user's curve, if there is one."""

    def __init__(self, scheme: object, log_time: Any) -> None:
        self.schemes = request.usual_schemes()
        if isinstance(scheme, Scheme):
            self.schemes[type(scheme).__name__] = scheme
        self.inputs = _controls.new_controls(self.schemes)
        self.own: OwnCurve | None = None
        self._settable, self._unit = {**self.inputs, "log_time": log_time}, 1.0

    def start_with(
        self, curve: ArrayLike | str | None, preset: str | None, values: dict[str, Any]
    ) -> str:
        """Take the arguments of ``explore``, and return what there is to tell of them."""
        note = ""
        if isinstance(scheme := values.get("scheme"), Scheme):
            own = {key: getattr(scheme, key) for key in scheme._parameters}
            values = own | values | {"scheme": type(scheme).__name__}
        if preset is not None:
            _controls.assign(self.inputs["preset"], "preset", preset)
            self.apply(request.presets().get(preset, {}))
        if isinstance(curve, str):
            self.apply({"curve": curve})
        elif curve is not None:
            note = self.adopt(
                OwnCurve(geometry.as_curve(curve)), {"n": 200, "c0": 0}, values.get("smooth", True)
            )
        self.apply(values)
        if "scheme" in values and "dt" not in values:
            note += self.make_workable(values)
        return note

    def apply(self, values: dict[str, Any]) -> None:
        """Set some controls, and those that they imply."""
        if "curve" in values:
            _controls.assign(self.inputs["curve"], "curve", values["curve"])
            self.follow_size()
        implied: dict[str, Any] = {}
        for end, argument in request.ENDS.items():
            if argument in values:
                implied["until"] = end
        if (
            "dt" in values
            and self.schemes.get(values.get("scheme", self.inputs["scheme"].value), Scheme)._order
            == 2
        ):
            implied["adaptive"] = False
        for name, value in (implied | values).items():
            checks.one_of("control", name, self._settable)
            switches = [
                key
                for key in self.inputs
                if key.endswith(f"_{name}") and isinstance(self.inputs[key], widgets.Checkbox)
            ]
            for switch in switches:  # such as auto_alpha, for alpha="auto"
                self.inputs[switch].value = switch == f"{value}_{name}"
            if not any(self.inputs[switch].value for switch in switches):
                _controls.assign(self._settable[name], name, value)

    def adopt(self, own: OwnCurve, values: dict[str, Any], smooth: bool = True) -> str:
        """Switch to the user's curve, smoothed and with contact unless it has a real loop."""
        note, simple = "", not len(geometry.crossings(own.points))
        if smooth and not simple:
            try:
                own.smoothed(None)
            except CurveError:
                smooth, note = False, " It has a loop, so smoothing and contact are off."
        self.own, self.inputs["curve"].options = own, [*request.GALLERY, request.OWN]
        self.apply(
            {
                "curve": request.OWN,
                "smooth": smooth,
                "wavelength": 0,
                "contact": smooth or simple,
                **values,
            }
        )
        return note

    def follow_size(self) -> None:
        """Give the sliders the ranges that suit the curve chosen."""
        unit = 1.0
        if self.own and self.inputs["curve"].value == request.OWN:
            unit = 10.0 ** round(math.log10(geometry.length(self.own.points) / (2 * math.pi)))
        if unit != self._unit:
            self._unit = unit
            _controls.set_unit(self.inputs, unit)

    def make_workable(self, given: Collection[str] = ()) -> str:
        """Move the controls to where the scheme runs, and say which."""
        try:
            changes = request.workable(_controls.values(self.inputs), self.schemes, self.own)
        except ValueError:  # the run itself will show this
            return ""
        settled = {*given, *(f"auto_{name}" for name in given)}
        if settled & {"until", *request.ENDS.values()}:
            settled |= {"until", "steps"}
        changes = {
            k: v for k, v in changes.items() if k not in settled and self.inputs[k].value != v
        }
        for name, value in changes.items():
            _controls.assign(self.inputs[name], name, value)
        moved = (
            f"{self.inputs[k].description} is now {'on' if v is True else v}"
            for k, v in changes.items()
        )
        return (
            f" So that {self.inputs['scheme'].value} runs, {', '.join(moved)}." if changes else ""
        )

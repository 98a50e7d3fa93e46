"""The controls that describe a run: their changes by the user, and the values that they show."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from numpy.typing import ArrayLike

from ... import geometry
from ...energies import Energy, functional_of
from ...geometry.ends import checked_ends
from ...schemes import Scheme
from ...solver.problem import standard_name
from ...support import checks
from . import controls, wording
from .adjustment import Solution
from .choices import Choices
from .number import Number
from .ranges import (
    ENDS,
    FORCE,
    GALLERY,
    OPTIONS,
    OWN,
    SUPPORTS,
    Value,
    Values,
    default_values,
    is_open,
    scheme_parameters,
    switches,
)
from .request import applicable, default_schemes, support_values
from .user_curves import UserCurve

#: The starting values for a curve that was passed in or uploaded.
FOR_AN_OUTLINE: Values = {"n": 200, "c0": 0.0}
#: An example energy runs with the defaults of these controls.
_STEPPING = ("scheme", "until", "adaptive")
#: All the controls that it changes.
_OF_AN_EXAMPLE = ("curve", *SUPPORTS, *FORCE, "flow", *_STEPPING)
_NEW_CURVE = "A new curve gets the settings that suit it"
_LOOP = " It has a loop, so smoothing and contact are off."


class _Before(NamedTuple):
    """The choices before a control was changed, and the value that it showed then."""

    control: str
    value: Value
    choices: Choices


class Form:
    """The controls of a run. ``inputs`` holds them by name, and ``placed`` names the visible ones.

    ``choices`` is what the user has asked for. The controls show that and the kit's adjustments.
    """

    def __init__(self, scheme: object, wanted: Collection[str] | None) -> None:
        self.schemes = default_schemes()
        if isinstance(scheme, Scheme):
            self.schemes[type(scheme).__name__] = scheme
        self.inputs = controls.new_controls(self.schemes)
        if wanted is not None and "energy" in wanted:
            wanted = [*wanted, "c0"]  # a formula may use it, as it does its own parameters
        if wanted is not None and "ends" in wanted:
            wanted = [*wanted, *SUPPORTS, *FORCE]
        self.placed = [name for name in self.inputs if wanted is None or name in wanted]
        self.has_formula = wanted is None or "energy" in wanted
        self.folds = wanted is None  # whether some of the controls are under "More controls"
        self.choices = Choices()
        self.opening = self.choices
        self.last_with_a_run: Choices | None = None
        self._before: _Before | None = None  # of the latest change, if it was that of a control
        self._shown: Values = {}
        #: The gallery's values of the controls that an outline of the user's has changed.
        self._displaced: Values = {}
        self._shown_unit = 1.0
        self._adjusted: Collection[str] = ()  # in the run that is shown
        #: Why the latest change affects other controls. None if it sets them all, as Reset does.
        self._occasion: str | None = None

    def start_with(
        self, curve: ArrayLike | str | None, preset: str | None, arguments: dict[str, object]
    ) -> str:
        """Apply the arguments of ``explore``, and return any note about them."""
        note = ""
        if preset is not None:
            label = controls.checked(self.inputs["preset"], "preset", preset)
            self.choices = self.choices.with_preset(str(label))
        arguments = dict(arguments)
        supports = arguments.pop("ends", None)
        ends = {} if supports is None else support_values(checked_ends(supports))
        if isinstance(curve, str):
            arguments = {"curve": curve} | arguments
        elif curve is not None:
            energy = arguments.get("energy")
            points = geometry.as_curve(geometry.OpenCurve(curve) if ends else curve)
            if (
                isinstance(energy, Energy)
                and not geometry.is_open(points)
                and functional_of(energy).depends_on("u")
            ):
                points = functional_of(energy).oriented(geometry.distinct_points(curve))
                arguments = {"smooth": False} | arguments  # smoothing loses the first point
            user_curve = UserCurve(points)
            note = self.adopt(
                user_curve, FOR_AN_OUTLINE | {"smooth": bool(arguments.get("smooth", True))}
            )
        values = self._from_arguments(arguments) | ends
        self.choices = self.choices.with_values(self._implied(values) | values)
        if ends and not is_open(self.choices.values):
            raise ValueError("ends needs an open curve: 'segment', 'arch', or your own points.")
        self.opening = self.choices
        self._occasion = None
        self._show(self.choices.values, applicable(self.choices.values, self.schemes), {})
        return note

    def _from_arguments(self, arguments: dict[str, object]) -> Values:
        """Convert arguments to control values. alpha="auto", for example, ticks a checkbox."""
        scheme = arguments.get("scheme")
        if isinstance(scheme, Scheme):
            parameters = {name: getattr(scheme, name) for name in scheme.parameters}
            arguments = parameters | arguments | {"scheme": type(scheme).__name__}
        if "flow" in arguments:
            arguments = arguments | {"flow": standard_name(arguments["flow"])}
        values: Values = {}
        for name, value in arguments.items():
            checks.one_of("control", name, [*self.inputs, "energy", "log_time"])
            boxes = switches(name)
            if name == "energy":
                if not isinstance(value, Energy):
                    raise ValueError(f"energy must be a wk.Energy, not {value!r}.")
                values[name] = value
            elif isinstance(value, str) and value in boxes:
                values[boxes[value]] = True
            else:
                values[name] = controls.checked(self.inputs[name], name, value)
        return values

    def _implied(self, values: Values) -> Values:
        """Return the values of other controls that these arguments imply."""
        implied: Values = {}
        if "dt" in values:  # a call that gives the step describes the whole run
            standing = self.choices.values | values
            implied = {name: standing[name] for name in ("until", *scheme_parameters())}
            if self.schemes[str(standing["scheme"])].is_adaptive:
                implied["adaptive"] = False
        for end, argument in ENDS.items():
            if argument in values:
                implied["until"] = end
        return implied

    def choose(self, name: str) -> bool:
        """Record the value of a control as the user's choice, and return whether it is a new one.

        Returning a list or a checkbox to the value that it showed before undoes the choice. A
        number is always the user's, even if the kit has shown the same one.
        """
        control = self.inputs[name]
        value = control.value
        shown = self._shown[name]
        is_number = isinstance(control, Number)
        if value == shown and not is_number:
            return False
        self._shown[name] = value
        self._occasion = {"preset": None, "curve": _NEW_CURVE}.get(
            name, f"You have set {control.description!r}"
        )
        before = self._before
        if before is None or before.control != name:
            self._before = _Before(name, shown, self.choices)
        elif before.value == value and not is_number:
            self.choices, self._before = before.choices, None
            return True
        if name == "preset":
            self.choices = self.choices.with_preset(str(value))
        else:
            self.choices = self.choices.with_values(self._consequences(name, value) | {name: value})
        return True

    def _consequences(self, name: str, value: Value) -> Values:
        """Return the changes of other controls that follow from the user's choice of this one."""
        if name in SUPPORTS:  # the other end stays as it is shown
            return {support: self._shown[support] for support in SUPPORTS if support != name}
        if name == "curve" and value != OWN:
            displaced, self._displaced = self._displaced, {}
            values = self.choices.values
            return {
                key: old for key, old in displaced.items() if values[key] == FOR_AN_OUTLINE[key]
            }
        until = self._shown["until"]
        if name == ENDS[until] and until != self.choices.values["until"]:
            return {"until": until}  # the kit chose this kind of end, and must now keep to it
        return {box: False for box in switches(name).values() if self.choices.explicit.get(box)}

    def offers(self, first: str, *others: str) -> bool:
        """Return whether this explorer has these controls, and the first applies to its run."""
        if first in self.inputs and self.inputs[first].disabled:
            return False
        hidden = self.inputs.keys() - self.placed | (set() if self.has_formula else {"energy"})
        return hidden.isdisjoint([first, *others])

    def reset(self) -> None:
        """Return to the state in which the explorer opened."""
        self.take(self.opening, None)
        self._displaced = {}

    def take(self, choices: Choices, occasion: str | None) -> None:
        """Switch to other choices. ``occasion`` is the reason to give for what that changes."""
        self.choices = choices
        self._before = None
        self._occasion = occasion

    def with_example(self, values: Values) -> Choices:
        """Return the choices with these values of an example, and the default way of stepping."""
        usual = {name: default_values()[name] for name in _STEPPING if self.choices.preset}
        return self.choices.without(*_STEPPING).with_values(usual | values)

    def without_the_example(self) -> Choices:
        """Return the choices with the built-in energy, and as at first where they are hidden."""
        hidden = [name for name in _OF_AN_EXAMPLE if name not in self.placed]
        if self.choices.values["curve"] == OWN:  # the user has drawn it since
            hidden = [name for name in hidden if name not in ("curve", *SUPPORTS)]
        at_first = {name: value for name, value in self.opening.explicit.items() if name in hidden}
        return self.choices.without(*hidden).with_values(at_first | {"energy": None})

    def adopt(self, user_curve: UserCurve, values: Values) -> str:
        """Switch to the user's curve, smoothed and with contact unless it has a real loop.

        An open curve is smoothed only if it is noisy.
        """
        opens = geometry.is_open(user_curve.points)
        smooth = values.get("smooth", True) and (not opens or geometry.is_noisy(user_curve.points))
        has_loop = smooth and user_curve.has_loop()
        smooth = smooth and not has_loop
        before = self.choices.values
        if before["curve"] != OWN and self._shown:
            changed = [key for key in FOR_AN_OUTLINE if values.get(key, before[key]) != before[key]]
            self._displaced = {key: before[key] for key in changed}
        contact = smooth or not len(geometry.crossing_points(user_curve.points))
        found: Values = {"smooth": smooth, "wavelength": 0.0, "contact": contact, "is_open": opens}
        self.take(self.choices.with_values(values | found | {"curve": OWN}, user_curve), _NEW_CURVE)
        return _LOOP if has_loop else ""

    def switch_outline(self, user_curve: UserCurve) -> str:
        """Replace the user's curve by another in the same units, and keep all settings."""
        self.take(replace(self.choices, user_curve=user_curve), _NEW_CURVE)
        if not (self.choices.values["smooth"] and user_curve.has_loop()):
            return ""
        self.choices = self.choices.with_values({"smooth": False, "contact": False})
        return _LOOP

    def show(self, solution: Solution) -> str:
        """Show the values of a run, and return sentences on those that the user has not chosen."""
        values = solution.values
        applies = applicable(values, self.schemes)
        chosen = self.choices.values
        usable = [name for name in self.inputs if name != "preset" and applies.get(name, True)]
        adjusted = {
            name: reason
            for name, reason in solution.reasons.items()
            if values[name] != chosen[name] and name in (*usable, *OPTIONS)
        }
        out_of_view = self._changed_out_of_view([name for name in usable if name not in adjusted])
        reasons = dict(adjusted)
        for name in usable:
            if name not in (*adjusted, *out_of_view) and self._changes(name, values):
                ended = "An earlier adjustment is no longer needed"
                reasons[name] = ended if name in self._adjusted else str(self._occasion)
        notes = [
            wording.changes(reasons, values, self.inputs),
            solution.request.note if solution.request else "",
            wording.out_of_view(values, out_of_view),
        ]
        self._adjusted = adjusted
        self._drop_refused_choices(values, adjusted)
        if solution.error is None:
            self.last_with_a_run = self.choices
        self._show(values, applies, self._automatic_values(solution))
        return " ".join(filter(None, notes))

    def _changes(self, name: str, values: Values) -> bool:
        """Return whether a control has a new effect on the run, other than automatically."""
        control = self.inputs[name]
        if self._occasion is None or (isinstance(control, Number) and control.is_approximate):
            return False
        if control.disabled and name not in self._adjusted:  # these two then change the problem
            return name in ("c0", *SUPPORTS) and bool(values[name])
        return bool(values[name] != self._shown[name])

    def _drop_refused_choices(self, values: Values, adjusted: Collection[str]) -> None:
        """Forget an overridden scheme, and a choice that was overridden as soon as it was made."""
        refused = {"scheme"} & set(self.placed) | {self._before and self._before.control}
        standing = {name: values[name] for name in adjusted if name in refused}
        self.choices = replace(self.choices, explicit=self.choices.explicit | standing)

    def _changed_out_of_view(self, names: list[str]) -> list[str]:
        """Return the hidden drop-down lists whose values differ from those at the start."""
        now = self.choices.values
        at_first = self.opening.values
        return [
            name
            for name in ("curve", "flow", "scheme")
            if name in names and name not in self.placed and now[name] not in (at_first[name], OWN)
        ]

    def in_words(self, solution: Solution) -> dict[str, str]:
        """Return each setting that applies to a run as a legend names it, by its control."""
        applies = applicable(solution.values, self.schemes)
        usable = {name: control for name, control in self.inputs.items() if applies.get(name, True)}
        return wording.settings(solution.values, self._automatic_values(solution), usable)

    def _automatic_values(self, solution: Solution) -> Values:
        """Return the values in use for the sliders that are set to automatic."""
        run = solution.run
        values = solution.values
        found: Values = {}
        if run is None or solution.error is not None:
            return found
        if getattr(run.settings.scheme, "alpha", None) == "auto":  # its value in the first step
            found["alpha"] = (run.length[0] / len(run.final)) ** 2 / (4 * values["dt"])
        user_curve = self.choices.user_curve
        if user_curve and values["curve"] == OWN and values["smooth"] and not values["wavelength"]:
            found["wavelength"] = user_curve.smoothed(None).wavelength
        return {name: float(f"{value:.3g}") for name, value in found.items()}

    def _show(self, values: Values, applies: dict[str, bool], automatic: Values) -> None:
        unit = self.choices.unit
        entries = (*GALLERY, OWN) if self.choices.user_curve else tuple(GALLERY)
        if self.inputs["curve"].options != entries:
            self.inputs["curve"].options = entries
            self._shown.pop("curve", None)
        shown = values | automatic | {"preset": self.choices.label}
        for name, control in self.inputs.items():
            # A slider keeps its marks while the user moves along them.
            is_stale = name not in self._shown or unit != self._shown_unit
            # If another thread has just changed it, its event is still to come.
            is_pending = name in self._shown and control.value != self._shown[name]
            was_automatic = isinstance(control, Number) and control.is_approximate
            differs = control.value != shown[name] or was_automatic != (name in automatic)
            is_refused = isinstance(control, Number) and control.has_complaint
            if is_stale or ((differs or is_refused) and not is_pending):
                controls.set_control(control, name, shown[name], unit, name in automatic)
                self._shown[name] = control.value
            is_usable = applies.get(name, True)
            control.disabled = not is_usable
            control.layout.display = None if is_usable else "none"
        self._shown_unit = unit

"""The user's choices. The automatic adjustments are never written into them."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from .ranges import (
    CUSTOM,
    OPEN_CURVES,
    OPTIONS,
    OWN,
    PRESETS,
    SUPPORTS,
    Values,
    default_values,
    is_open,
    rescaled,
)
from .user_curves import UserCurve


@dataclass(frozen=True)
class Choices:
    """A preset, the controls that the user has set since choosing it, and the user's own curve.

    The explorer may choose the value of any control that neither the preset nor the user has set.
    """

    preset: str | None = None
    explicit: Values = field(default_factory=dict)  # the latest choice comes last
    user_curve: UserCurve | None = None

    @property
    def unit(self) -> float:
        """The size of the curve, which sets the ranges of the sliders."""
        if self.user_curve is not None and self.explicit.get("curve") == OWN:
            return self.user_curve.unit
        return 1.0

    @property
    def values(self) -> Values:
        """The value of every control."""
        values = rescaled(default_values() | self._of_preset, self.unit) | self.explicit
        if is_open(values):  # it is a rod, unless the user says otherwise
            supports = zip(SUPPORTS, OPEN_CURVES.get(values["curve"], ()), strict=False)
            values |= {**dict(supports), "flow": "fixed-length", "c0": 0.0} | self.explicit
        return values

    @property
    def label(self) -> str:
        """The name of the preset, for as long as none of its values has been changed."""
        if self.preset is not None and self._of_preset.items() <= self.values.items():
            return self.preset
        return CUSTOM

    @property
    def _of_preset(self) -> Values:
        return {} if self.preset is None else PRESETS[self.preset]

    def is_free(self, name: str) -> bool:
        """Return whether the explorer may choose the value of this control.

        The paper's values are binding for the paper's curve and scheme, where their failures are
        the subject. With another curve or scheme they are only tried first.
        """
        if name in self.explicit:
            return False
        if name not in self._of_preset:
            return True
        values = self.values
        return any(values[key] != self._of_preset[key] for key in ("curve", "scheme"))

    def latest(self, *names: str) -> str | None:
        """Return which of these controls the user set last, or None if the user set none."""
        return next((name for name in reversed(self.explicit) if name in names), None)

    def priority(self, name: str) -> int:
        """Return the rank of a control. Of two that exclude each other, the lower one gives way."""
        if name in OPTIONS:
            return 1
        if name in SUPPORTS and name not in self.explicit:  # they came with the curve
            name = "curve"
        if name in self.explicit:
            return 3 + list(self.explicit).index(name)
        return 2 if name in self._of_preset else 0

    def without(self, *names: str) -> Choices:
        """Return the choices as if the user had not set these controls."""
        kept = {name: value for name, value in self.explicit.items() if name not in names}
        return replace(self, explicit=kept)

    def with_values(self, values: Values, user_curve: UserCurve | None = None) -> Choices:
        """Return the choices with these values added. Earlier ones are rescaled for a new curve."""
        earlier = {name: value for name, value in self.explicit.items() if name not in values}
        chosen = replace(self, explicit=earlier | values, user_curve=user_curve or self.user_curve)
        return replace(chosen, explicit=rescaled(earlier, chosen.unit / self.unit) | values)

    def with_preset(self, label: str) -> Choices:
        """Return the choices after selecting an entry of the list of presets."""
        if label == CUSTOM:  # the paper's values become the user's
            return Choices(
                None, rescaled(self._of_preset, self.unit) | self.explicit, self.user_curve
            )
        others = {
            name: value for name, value in self.explicit.items() if name not in PRESETS[label]
        }
        return Choices(label, rescaled(others, 1 / self.unit), self.user_curve)

"""What the user has chosen. What the kit adjusts so that it can run is never written into this."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from .own import OwnCurve
from .ranges import CUSTOM, OWN, PRESETS, Values, rescaled, usual_values


@dataclass(frozen=True)
class Choices:
    """A preset, the controls that were set by hand since, and the user's own curve.

    A control that neither has set is the kit's to pick.
    """

    preset: str | None = None
    by_hand: Values = field(default_factory=dict)  # the latest choice comes last
    own: OwnCurve | None = None

    @property
    def unit(self) -> float:
        """The size of the curve, which sets the ranges of the sliders."""
        if self.own is not None and self.by_hand.get("curve") == OWN:
            return self.own.unit
        return 1.0

    @property
    def values(self) -> Values:
        """The value of every control."""
        return rescaled(usual_values() | self._of_preset, self.unit) | self.by_hand

    @property
    def label(self) -> str:
        """The preset's name, for as long as all its values stand."""
        if self.preset is not None and self._of_preset.items() <= self.values.items():
            return self.preset
        return CUSTOM

    @property
    def _of_preset(self) -> Values:
        return {} if self.preset is None else PRESETS[self.preset]

    def is_free(self, name: str) -> bool:
        """Whether the kit may pick this control's value.

        The paper's values hold for the paper's curve and scheme, where their failures are the
        point. With another curve or scheme they are only the first to try.
        """
        if name in self.by_hand:
            return False
        if name not in self._of_preset:
            return True
        values = self.values
        return any(values[key] != self._of_preset[key] for key in ("curve", "scheme"))

    def latest(self, *names: str) -> str | None:
        """Which of these controls was set by hand last, if any was."""
        return next((name for name in reversed(self.by_hand) if name in names), None)

    def with_values(self, values: Values, own: OwnCurve | None = None) -> Choices:
        """The choices with these on top. Earlier ones follow the size of a new curve."""
        earlier = {name: value for name, value in self.by_hand.items() if name not in values}
        chosen = replace(self, by_hand=earlier | values, own=own or self.own)
        return replace(chosen, by_hand=rescaled(earlier, chosen.unit / self.unit) | values)

    def with_preset(self, label: str) -> Choices:
        """The choices after an entry of the list of presets."""
        if label == CUSTOM:  # the paper's values become the user's
            return Choices(None, rescaled(self._of_preset, self.unit) | self.by_hand, self.own)
        others = {name: value for name, value in self.by_hand.items() if name not in PRESETS[label]}
        return Choices(label, rescaled(others, 1 / self.unit), self.own)

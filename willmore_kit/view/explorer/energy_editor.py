"""The explorer's controls for an ``Energy``: its formula, its parameters, and some examples."""

from __future__ import annotations

import math
from collections.abc import Callable

import ipywidgets as widgets

from ...energies import Energy
from ...energies.formula import CONSTANTS, VARIABLES, FormulaError, parse
from . import layout
from .controls import value_of
from .ranges import AT_REST, Values
from .sliders import Linear, Logarithmic, Marks, Slider, set_slider

BENDING = "bending (built in)"
TYPED = "your formula"
#: Each example's energy, with a curve and a flow that show it well.
EXAMPLES: dict[str, tuple[Energy, str, str]] = {
    "heavy ring on a floor": (
        Energy("k**2/2 + g*(y + 1) + wall*ramp(-1 - y)**3", g=3.0, wall=1e4),
        "circle",
        "fixed-length",
    ),
    "ring in a disc": (
        Energy("k**2/2 + wall*ramp(sqrt(x**2 + y**2) - R)**3", wall=1e5, R=1.4),
        "ellipse",
        "fixed-length",
    ),
    "varying stiffness": (Energy("(1 + a*cos(4*pi*u))*k**2/2", a=0.8), "circle", "fixed-length"),
    "crystal (Wulff shape)": (Energy("1 + e*cos(4*theta)", e=0.05), "ellipse", "fixed-area"),
    "curve shortening": (Energy("1"), "star", "willmore"),
    "p-elastic": (Energy("abs(k)**p/p + 1", p=3.0), "ellipse", "willmore"),
}
#: A parameter of this size or more, such as the stiffness of a wall, gets a logarithmic slider.
_LARGE = 100.0


class EnergyEditor:
    """Shows an energy, and passes each valid change of it to ``choose``, with a note.

    Every widget event goes through ``guarded``, which ignores the changes that the kit makes.
    """

    def __init__(self, choose: Callable[[Values, str], None], guarded: Callable[..., None]) -> None:
        self._choose = choose
        self._guarded = guarded
        self._energy: Energy | None = None
        self.sliders: dict[str, Slider] = {}
        look = {"style": {"description_width": "80px"}}
        self.formula = widgets.Text(
            description="formula",
            placeholder="(k - c0)**2/2",
            tooltip="The energy per length, in k, x, y, theta and u. Press Enter to run it.",
            continuous_update=False,
            layout={"flex": "2 1 380px"},
            **look,
        )
        self.examples = widgets.Dropdown(
            options=[BENDING, *EXAMPLES, TYPED],
            description="energy",
            layout={"width": "270px"},
            **look,
        )
        self.error = widgets.HTML(layout={"flex": "1 1 250px"})
        self._grid = layout.grid([])
        row = widgets.HBox(
            [self.examples, self.formula, self.error], layout={"flex_flow": "row wrap"}
        )
        self.box = widgets.VBox([row, self._grid])
        self.formula.observe(lambda _: guarded(self._on_formula), "value")
        self.examples.observe(lambda _: guarded(self._on_example), "value")

    def show(self, energy: Energy | None, discards_typing: bool = False) -> None:
        """Show this energy. Text with an error stays in the box until the formula is replaced."""
        text = energy.formula if energy else ""
        if discards_typing or text != (self._energy.formula if self._energy else ""):
            self.formula.value = text
            self.error.value = ""
        self._energy = energy
        names = (name for name, (example, _, _) in EXAMPLES.items() if example.formula == text)
        self.examples.value = next(names, TYPED) if energy else BENDING
        parameters = energy.parameters if energy else {}
        shown = {name: value_of(slider) for name, slider in self.sliders.items()}
        if shown != parameters:
            self._replace_sliders(parameters)

    def _replace_sliders(self, parameters: dict[str, float]) -> None:
        old = list(self.sliders.values())
        self.sliders = {name: _slider(name, value) for name, value in parameters.items()}
        for name, slider in self.sliders.items():
            slider.observe(lambda _, name=name: self._guarded(self._on_slider, name), "value")
        self._grid.children = list(self.sliders.values())
        for slider in old:
            for part in (*layout.parts(slider), slider):
                part.close()

    def _on_formula(self) -> None:
        text = self.formula.value
        known = self._energy.parameters if self._energy else {}
        try:
            names = dict.fromkeys(parse(text, None).names() if text.strip() else ())
            values = {n: known.get(n, 1.0) for n in names if n not in (*VARIABLES, *CONSTANTS)}
            energy = Energy(text, **values) if text.strip() else None
        except FormulaError as error:
            self.error.value = layout.text(str(error).partition("\n")[0], failure=True)
            return
        self.error.value = ""
        new = [name for name in values if name not in known]
        self._choose(
            {"energy": energy}, f"New parameter, set to 1: {', '.join(new)}." if new else ""
        )

    def _on_example(self) -> None:
        if self.examples.value == BENDING:
            self._choose({"energy": None}, "")
        elif self.examples.value != TYPED:
            energy, curve, flow = EXAMPLES[self.examples.value]
            setup: Values = {"curve": curve, "flow": flow, "scheme": "EqualEdges", "until": AT_REST}
            self._choose(setup | {"adaptive": True, "energy": energy}, "")

    def _on_slider(self, name: str) -> None:
        if self._energy is not None:
            self._choose(
                {"energy": self._energy._with(**{name: float(value_of(self.sliders[name]))})}, ""
            )


def _slider(name: str, value: float) -> Slider:
    """Return a slider whose range lies about the value."""
    look = {
        "description": name,
        "layout": {"width": "auto"},
        "style": {"description_width": "80px"},
    }
    slider: Slider
    if value >= _LARGE:
        slider = Logarithmic(readout_format=".1e", **look)
        power = math.log10(value)
        marks = Marks(power - 2, power + 2, 0.1)
    else:
        slider = Linear(readout_format=".3g", **look)
        size = abs(value) or 1.0
        marks = Marks(value - size, value + size, size / 50)
    set_slider(slider, marks, value)
    return slider

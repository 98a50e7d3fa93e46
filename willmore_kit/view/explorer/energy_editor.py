"""The explorer's controls for an ``Energy``: its formula, its parameters, and some examples."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable, Iterator

import ipywidgets as widgets
import numpy as np

from ...energies import Energy, Formula, built_in, functional_of, with_parameters
from ...energies.formula import CONSTANTS, VARIABLES, FormulaError, parse
from ...energies.suggestions import for_name
from ...solver.problem import DIFFUSION
from ...support import checks
from . import layout
from .marks import marks_around
from .number import Number
from .ranges import FORCE, OPEN_CURVES, SUPPORTS, Values

BENDING = "bending (built in)"
LENGTH = "length (built in)"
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
    "cantilever": (Energy("k**2/2 + g*y", g=3.0), "segment", "fixed-length"),
    "column": (Energy("k**2/2"), "segment", "fixed-length"),
}
#: The force on the tip in those examples that have one.
_FORCES = {"cantilever": (0.0, -1.0), "column": (-3.0, 0.01)}
#: The values to try for a new parameter, until the formula works.
_FIRST_VALUES = (1.0, 0.5, 2.0, 0.25, 10.0, 0.01, 100.0, -1.0)


class EnergyEditor:
    """Shows an energy, and passes each change to ``choose``, with a note.

    The change is empty if the user's input leaves the energy as it is.

    Every widget event goes through ``guarded``, which ignores the changes that the kit makes.
    """

    def __init__(self, choose: Callable[[Values, str], None], guarded: Callable[..., None]) -> None:
        self._choose = choose
        self._guarded = guarded
        self._energy: Energy | None = None
        self._typed: Energy | None = None  # the latest one that is no example
        self.numbers: dict[str, Number] = {}  # by the names of the parameters
        #: The last value of every parameter so far, for a term that is deleted and typed again.
        self._remembered: dict[str, float] = {}
        look = {"style": {"description_width": "80px"}}
        self.formula = widgets.Text(
            description="formula",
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

    def show(self, values: Values, built_in_flow: str, starts_afresh: bool = False) -> None:
        """Show the energy among these values. Text with an error stays until that is replaced.

        ``built_in_flow`` is the flow that would run with the built-in energy.
        """
        energy = values["energy"]
        text = energy.formula if energy else ""
        if starts_afresh or text != (self._energy.formula if self._energy else ""):
            self.error.value = ""
        if not self.error.value:
            self.formula.value = text
        self._energy = energy
        diffuses = (built_in_flow if energy else values["flow"]) == DIFFUSION
        default = LENGTH if diffuses else BENDING
        if self.examples.options[0] != default:
            self.examples.options = [default, *EXAMPLES, TYPED]
        setups = {setup: name for name, setup in EXAMPLES.items()}
        entry = setups.get((energy, values["curve"], values["flow"]), TYPED) if energy else default
        if energy not in (None, *(example for example, _, _ in EXAMPLES.values())):
            self._typed = energy
        self.examples.value = TYPED if self.error.value else entry
        self.formula.placeholder = built_in(diffuses).formula
        parameters = energy.parameters if energy else {}
        self._remembered = ({} if starts_afresh else self._remembered) | parameters
        shown = {name: number.value for name, number in self.numbers.items()}
        is_refused = any(number.has_complaint for number in self.numbers.values())
        if is_refused or shown != parameters:
            self._replace_numbers(parameters)

    def _replace_numbers(self, parameters: dict[str, float]) -> None:
        old = list(self.numbers.values())
        self.numbers = {}
        for name, value in parameters.items():
            number = Number(name, f"The parameter {name}", self._check_parameter, marks_around)
            number.show(value)
            number.observe(lambda _, name=name: self._guarded(self._on_number, name), "value")
            self.numbers[name] = number
        self._grid.children = list(self.numbers.values())
        layout.close(*old)

    def _on_formula(self) -> None:
        text = self.formula.value
        known = self._remembered
        try:
            energy = _with_values(text, known) if text.strip() else None
        except FormulaError as error:
            fault = str(error).partition("\n")[0]
            self.error.value = layout.text(f"{fault} This formula has not run.", failure=True)
            self._choose({}, "")
            return
        self.error.value = ""
        values = energy.parameters if energy else {}
        new = [name for name, value in values.items() if value != known.get(name)]
        notes = [_introduction(name, values[name], name in known) for name in new]
        self._choose({"energy": energy}, " ".join(notes))

    def _on_example(self) -> None:
        if self.examples.value == TYPED:
            self._choose({"energy": self._typed} if self._typed else {}, "")
            return
        self.error.value = ""
        if self.examples.value in (BENDING, LENGTH):
            self._choose({"energy": None}, "")
            return
        energy, curve, flow = EXAMPLES[self.examples.value]
        setup: Values = {"curve": curve, "flow": flow, "energy": energy}
        setup |= dict(zip(SUPPORTS, OPEN_CURVES.get(curve, ()), strict=False))
        setup |= dict(zip(FORCE, _FORCES.get(self.examples.value, ()), strict=False))
        self._choose(setup, "")

    def _check_parameter(self, name: str, value: object) -> float:
        """Return a value of a parameter. Raise if the formula cannot take it, as with 1/0."""
        number = checks.real(name, value)
        try:
            if self._energy is not None:
                with_parameters(self._energy, {name: number})
        except FormulaError as error:
            raise ValueError(str(error).partition("\n")[0]) from None
        return number

    def _on_number(self, name: str) -> None:
        if self._energy is not None:
            self._choose(
                {"energy": with_parameters(self._energy, {name: self.numbers[name].value})}, ""
            )


def _with_values(text: str, known: dict[str, float]) -> Energy:
    """Return the energy of a formula, with values of its parameters for which it works.

    A known parameter changes only if the formula is otherwise undefined.
    """
    names = [name for name in parse(text, None).names() if name not in (*VARIABLES, *CONSTANTS)]
    usual = {name: known.get(name, _FIRST_VALUES[0]) for name in names}
    new = [name for name in usual if name not in known]
    defined = list(_variants(text, usual, [new, *([name] for name in new)]))
    others = _variants(text, usual, [[name] for name in usual])
    best = next(itertools.chain(filter(_resists_bending, defined), defined, others), None)
    return best or Energy(text, **usual)  # which raises


def _variants(text: str, usual: dict[str, float], groups: list[list[str]]) -> Iterator[Energy]:
    """Yield the energies that are defined if one group of parameters takes another value."""
    for group, value in itertools.product(groups, _FIRST_VALUES):
        with contextlib.suppress(FormulaError):
            yield Energy(text, **usual | dict.fromkeys(group, value))


def _resists_bending(energy: Energy) -> bool:
    """Return whether the formula is convex in k at some ordinary point, if it has k at all."""
    formula = functional_of(energy)
    if not (isinstance(formula, Formula) and formula.depends_on("k")):
        return True
    f = formula.density(k=np.array([0.5, 1, 1.5]), x=0.5, y=0.5, theta=0.5, u=0.3)
    return bool(f[0] + f[2] > 2 * f[1])


def _introduction(name: str, value: float, is_known: bool) -> str:
    """Return the note on a value that the kit has chosen. It warns if a name may be a slip."""
    if is_known:
        return f"The formula is not defined at the earlier value, so {name} is now {value:g}."
    doubt = for_name(name, (*VARIABLES, *CONSTANTS))
    return f"{name} is a new parameter, with the value {value:g}. {doubt}".strip()

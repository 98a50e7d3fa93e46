"""Conversion of the explorer's controls to a call of ``evolve``, and to its source code."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

from ... import curves, geometry
from ...energies import Energy, Functional, functional_of
from ...geometry import Array, Clamped, Ends, Free
from ...runs.evolution.start import mesh_size
from ...runs.settings import Settings
from ...schemes import SCHEMES, Scheme, relocate
from ...solver.problem import DIFFUSION
from ...support.errors import Fix, InputError
from .ranges import (
    AT_REST,
    ENDS,
    FORCE,
    GALLERY,
    OPTIONS,
    OWN,
    SUPPORTS,
    Values,
    is_open,
    scheme_parameters,
    switches,
)
from .user_curves import UserCurve

#: The schemes of the list, by name.
Schemes = Mapping[str, Scheme]
#: The paper starts from its rectangle as it is, whose edges differ by a factor of 2. A curve whose
#: edges differ more is resampled.
_MAX_EDGE_RATIO = 2.01


class Request(NamedTuple):
    """The arguments of one run. ``source`` is an expression for ``curve``.

    ``note`` tells the user if the start is not quite the curve that the list names.
    """

    curve: Array
    source: str
    arguments: dict[str, Any]
    note: str = ""

    def code(self) -> str:
        """Return a program that repeats the run and plots it, under names of its own."""
        written = [f"{name}={_as_code(value)}" for name, value in self.arguments.items()]
        return (
            f"import willmore_kit as wk\n\ncopied_curve = {self.source}\n"
            f"copied_run = wk.evolve(copied_curve, {', '.join(written)})\ncopied_run.plot()"
        )


def _as_code(value: object) -> str:
    """Return the expression for an argument, with the prefix that the kit's classes need."""
    if isinstance(value, tuple):
        return f"({', '.join(map(_as_code, value))})"
    return f"wk.{value!r}" if isinstance(value, Scheme | Energy | Clamped | Free) else repr(value)


def default_schemes() -> dict[str, Scheme]:
    """Return one instance of each registered scheme that sliders can describe."""
    found = {}
    for name, kind in SCHEMES.items():
        make: Any = kind
        needed = {f.name for f in dataclasses.fields(make) if f.default is dataclasses.MISSING}
        if needed <= set(kind.parameters):
            found[name] = make(**{key: p.usual for key, p in kind.parameters.items()})
    return found


def energy_of(values: Values) -> Functional:
    """Return the energy that the controls describe, without the pressure."""
    return functional_of(values["energy"], diffuses=values["flow"] == DIFFUSION)


def applicable(values: Values, schemes: Schemes) -> dict[str, bool]:
    """Return for each control that does not always apply whether it applies now."""
    scheme = schemes[str(values["scheme"])]
    arguments = arguments_of(values, schemes)
    may_smooth = values["curve"] == OWN
    found = {
        "reduced_area": values["curve"] == "oval",
        "chord": values["curve"] == "arch",
        **dict.fromkeys(SUPPORTS, is_open(values)),
        **dict.fromkeys(FORCE, is_open(values) and values["last_end"] == "free"),
        "smooth": may_smooth,
        "wavelength": may_smooth and bool(values["smooth"]),
        "adaptive": scheme.is_adaptive,
        **{name: name in arguments for name in ("c0", "dt", *filter(None, ENDS.values()))},
        **{
            name: not conflict_in(arguments | {name: on, "steps": 0})
            for name, on in OPTIONS.items()
        },
    }
    for name in scheme_parameters():
        found |= dict.fromkeys([name, *switches(name).values()], name in scheme.parameters)
    return found


def arguments_of(values: Values, schemes: Schemes) -> dict[str, Any]:
    """Return the arguments of ``evolve`` that these values describe, except the curve and n."""
    scheme = _scheme(values, schemes)
    arguments: dict[str, Any] = {"flow": values["flow"], "c0": values["c0"], "scheme": scheme}
    if not energy_of(values).depends_on("c0"):
        del arguments["c0"]
    if is_open(values):
        first, last = (values[name] for name in SUPPORTS)
        force = tuple(values[name] for name in FORCE)
        arguments["ends"] = first, Free(force) if last == "free" and any(force) else last
    if not (scheme.is_adaptive and values["adaptive"]):
        arguments["dt"] = values["dt"]
    if end := ENDS[values["until"]]:
        arguments[end] = values[end]
    return arguments | {name: values[name] for name in ("energy", *OPTIONS) if values[name]}


def conflict_in(arguments: dict[str, Any]) -> InputError | None:
    """Return the error that ``evolve`` would raise because two arguments exclude each other."""
    try:
        Settings(**arguments)
    except InputError as error:
        return error
    return None


def support_values(ends: Ends) -> Values:
    """Return the values of the controls that describe these supports."""
    first, last = ends
    if isinstance(last, Free):
        return dict(zip((*SUPPORTS, *FORCE), (first, "free", *last.force), strict=True))
    return dict(zip(SUPPORTS, ends, strict=True))


def as_controls(fix: Fix, values: Values) -> Values:
    """Return the controls that a fix changes, each with its new value or an ``Edit``."""
    changes: Values = {}
    for name, value in fix.items():
        if name == "ends":
            changes |= support_values(value)
        elif name == "dt" and value is None:
            changes["adaptive"] = True
        elif name in ENDS.values() and values["until"] == AT_REST:
            changes["until"] = next(end for end, argument in ENDS.items() if argument == name)
        else:
            changes[name] = value
    return {name: value for name, value in changes.items() if value != values.get(name)}


def request(values: Values, schemes: Schemes, user_curve: UserCurve | None) -> Request:
    """Return the run that these values of the controls describe."""
    arguments = arguments_of(values, schemes)
    if user_curve is not None and values["curve"] == OWN:
        return Request(*_from_own(user_curve, values), arguments | {"n": values["n"]})
    curve, source, note = _from_gallery(values)
    r = geometry.edge_lengths(curve)[geometry.is_open(curve) :]
    is_uneven = r.max() > _MAX_EDGE_RATIO * r.min()
    if is_uneven or note or mesh_size(curve, arguments["scheme"]) != values["n"]:
        arguments["n"] = values["n"]
    return Request(curve, source, arguments, note)


def _scheme(values: Values, schemes: Schemes) -> Scheme:
    """Return the chosen scheme, with its parameters from the sliders and their checkboxes."""
    scheme = schemes[str(values["scheme"])]
    parameters = {}
    for name in scheme.parameters:
        ticked = [word for word, box in switches(name).items() if values[box]]
        parameters[name] = ticked[0] if ticked else values[name]
    replace: Any = dataclasses.replace
    return replace(scheme, **parameters)


def _from_own(user_curve: UserCurve, values: Values) -> tuple[Array, str]:
    """Return the user's curve, and an expression for it."""
    if not values["smooth"]:
        return user_curve.points, user_curve.source
    wavelength = float(values["wavelength"]) or None
    source = f"wk.smooth({user_curve.source}, wavelength={wavelength!r})"
    return user_curve.smoothed(wavelength).curve, source


def _from_gallery(values: Values) -> tuple[Array, str, str]:
    """Return the curve, an expression for it, and any reason why it must be resampled."""
    name = GALLERY[str(values["curve"])]
    n = int(values["n"])
    own_controls = {"oval": ["reduced_area"], "arch": ["chord"]}.get(name, [])
    options = {control: values[control] for control in own_controls}
    options["n"] = n
    note = ""
    if name == "rectangle" and n % 4:
        options["n"] += -n % 4
        note = f"N is not a multiple of 4, so the rectangle is resampled to {n} equal edges."
    written = ", ".join(f"{key}={value!r}" for key, value in options.items())
    call = f"wk.curves.{name}({written})"
    if values["curve"] == "paper curve, relocated":
        if (relocated := _relocated_paper_curve(n)) is not None:
            return relocated, f"wk.relocate({call})", ""
        note = f"Relocating {n} vertices would take too long, so they are spaced equally instead."
    return getattr(curves, name)(**options), call, note


@functools.lru_cache(maxsize=1)
def _relocated_paper_curve(n: int) -> Array | None:
    """Return the paper's start, or None if its edges are so short that it takes too many steps."""
    try:
        return relocate(curves.paper_curve(n))
    except ValueError:
        return None

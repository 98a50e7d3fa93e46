"""Which arguments of a run exclude each other.

These are the only such rules. ``evolve`` raises the error, and the explorer applies one of its
fixes. So the rules that the curve or the energy decide come first: the explorer never changes those
two, and a later rule may then no longer apply.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..geometry.ends import kind_of
from ..solver.problem import DIFFUSION, FLOWS
from ..support.errors import DEFAULT_SCHEME, FIXED_LENGTH, LOWER, Edit, Fix, InputError
from ..support.text import listed

if TYPE_CHECKING:
    from .settings import Settings

_USE_DEFAULT = "Use the default scheme, EqualEdges()."
_NO_PRESSURE = {"pressure": 0.0}


def check_exclusions(settings: Settings) -> None:
    """Raise an InputError for the first two arguments that cannot be used together."""
    _check_curve_and_energy(settings)
    _check_flow(settings)
    _check_options(settings)
    _check_end(settings)


def _check_curve_and_energy(s: Settings) -> None:
    name = type(s.scheme).__name__
    if s.ends and s.flow == DIFFUSION:
        raise InputError(
            "Surface diffusion is only for closed curves.",
            "With ends=, use flow='fixed-area' and energy=wk.Energy('1'), which lowers the length "
            "and keeps the area too.",
            FIXED_LENGTH,
        )
    if s.ends and not s.scheme.has_ends:
        raise InputError(f"{name} is only for closed curves.", _USE_DEFAULT, DEFAULT_SCHEME)
    if s.energy is None:
        return
    if not s.scheme.takes_energy:
        other = "the paper's Deckelnick(alpha) or Tangential(speed)"
        if s.flow == DIFFUSION:
            other = "leave out energy to lower the length"
        raise InputError(
            f"{name} does not support a formula for the energy.",
            f"Use the default scheme, EqualEdges(), or {other}.",
            DEFAULT_SCHEME,
        )
    if s.problem.energy.depends_on("u") and not s.scheme.carries_labels:
        raise InputError(
            f"{name} slides the vertices along the curve, and cannot carry the label u of "
            f"{s.energy}.",
            _USE_DEFAULT,
            DEFAULT_SCHEME,
        )
    if _has_end(s, "clamped") and not s.problem.energy.depends_on("k"):
        raise InputError(
            f"A clamp cannot hold the direction of a curve under {s.energy}, which does not resist "
            "bending.",
            "Pin that end, or add a multiple of k**2 to the formula.",
            _pinning(s, "clamped"),
        )


def _check_flow(s: Settings) -> None:
    name = type(s.scheme).__name__
    flows = s.scheme.flows
    if _has_end(s, "free") and s.flow != "fixed-length":
        raise InputError(
            "A curve with a free end needs a fixed length, and encloses no area.",
            "Use flow='fixed-length', or pin that end.",
            FIXED_LENGTH,
            _pinning(s, "free"),
        )
    if s.flow not in flows:
        fact = f"{name} solves only the {listed(flows, 'or')} flow."
        if s.flow == DIFFUSION:
            fact = f"{name} cannot solve surface diffusion."
        remedy = "Use the default scheme, EqualEdges(), or Spectral()."
        raise InputError(fact, remedy, DEFAULT_SCHEME, {"flow": flows[0]})


def _check_options(s: Settings) -> None:
    name = type(s.scheme).__name__
    if s.contact and not s.scheme.has_contact:
        fact = f"{name} does not support contact."
        raise InputError(fact, _USE_DEFAULT, {"contact": False}, DEFAULT_SCHEME)
    if s.pressure and _has_end(s, "free"):
        raise InputError(
            "A curve with a free end encloses no area that could hold a pressure.",
            "Leave out pressure, or pin that end.",
            _NO_PRESSURE,
        )
    if s.pressure and not s.scheme.takes_pressure:
        fact = f"{name} does not support a pressure."
        raise InputError(fact, _USE_DEFAULT, _NO_PRESSURE, DEFAULT_SCHEME)
    if s.pressure and FLOWS[s.flow].area:
        raise InputError(
            f"A pressure has no effect under the {s.flow} flow, which fixes the area.",
            "Leave out pressure, or use flow='fixed-length' or flow='unconstrained'.",
            _NO_PRESSURE,
            FIXED_LENGTH,
        )
    if s.dt is None and not s.scheme.is_adaptive:
        raise InputError(
            f"{name} needs a fixed time step.",
            "Pass dt (the paper uses 1e-4). EqualEdges() and Spectral() choose their own.",
        )


def _check_end(s: Settings) -> None:
    if not s.is_open_ended or s.stop_eps is not None:
        return
    if not s.scheme.knows_its_flow:
        fact = f"The kit cannot know when {type(s.scheme).__name__} is at rest."
        raise InputError(fact, "Pass t_end, steps or stop_eps.", {"steps": LOWER})
    if s.flow == "willmore" and not (s.c0 or s.energy) and s.problem.is_bending:
        raise InputError(
            "With c0 = 0 the Willmore flow has no equilibrium.",
            "Every curve grows for ever. Pass t_end or steps, a c0 other than 0, or "
            "flow='fixed-length'.",
            {"t_end": LOWER},
            {"c0": Edit("make {} other than 0")},
        )


def _has_end(s: Settings, kind: str) -> bool:
    return kind in map(kind_of, s.ends or ())


def _pinning(s: Settings, kind: str) -> Fix:
    """Return the fix that replaces each support of this kind by a pin."""
    return {"ends": tuple("pinned" if kind_of(end) == kind else end for end in s.ends or ())}

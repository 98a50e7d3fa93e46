"""The validated arguments of a run."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from typing import get_args

from ..energies import Energy, Scales, built_in, functional_of
from ..geometry import Ends
from ..geometry.ends import checked_ends
from ..schemes import EqualEdges, Scheme
from ..solver.problem import DIFFUSION, FLOWS, Flow, Problem, standard_name
from ..support import checks
from ..support.errors import LOWER, RAISE, InputError
from .exclusions import check_exclusions

#: A polygon needs five vertices for the five-point stencil. Past MAX_N, Δt/h⁴ exceeds what
#: double precision can invert; docs/performance.md has the measurement.
MIN_N = 5
MAX_N = 50_000
MAX_STEPS = 10_000_000
_MAX_TOL = 1e-2
MEMORY_MB = 128.0
#: A value this many times its natural size could overflow in the solver.
_MAX_SCALE_RATIO = 1e40


@dataclass(frozen=True)
class Settings:
    """The arguments of :func:`evolve` that determine a run, under the same names."""

    flow: Flow = "willmore"
    c0: float = 0.0
    scheme: Scheme = EqualEdges()
    n: int | None = None
    dt: float | None = None
    tol: float = 1e-5
    steps: int | None = None
    t_end: float | None = None
    stop_eps: float | None = None
    memory_mb: float = MEMORY_MB
    contact: bool = False
    energy: Energy | None = None
    pressure: float = 0.0
    ends: Ends | None = None

    def __post_init__(self) -> None:
        checks.one_of("flow", self.flow, get_args(Flow))
        object.__setattr__(self, "flow", standard_name(self.flow))
        rules = {
            "c0": checks.real,
            "pressure": checks.real,
            "n": lambda name, n: checks.integer(name, n, MIN_N, MAX_N),
            "dt": checks.positive,
            "tol": checks.positive,
            "steps": lambda name, steps: checks.integer(name, steps, 0, MAX_STEPS),
            "t_end": checks.non_negative,
            "stop_eps": checks.positive,
            "memory_mb": checks.positive,
            "contact": checks.flag,
            "ends": lambda _, ends: checked_ends(ends),
        }
        for field in fields(self):
            value = getattr(self, field.name)
            if field.name in rules and not (value is None and field.default is None):
                object.__setattr__(self, field.name, rules[field.name](field.name, value))
        self._check_scheme_and_energy()
        check_exclusions(self)
        if self.steps is None and self.t_end and self.dt and self.t_end / self.dt > MAX_STEPS:
            raise InputError(
                f"t_end / dt asks for {self.t_end / self.dt:.3g} steps; the limit is {MAX_STEPS}.",
                "Use a larger dt.",
                {"dt": RAISE},
                {"t_end": LOWER},
            )

    @property
    def is_open_ended(self) -> bool:
        """Whether the run has neither ``steps`` nor ``t_end``."""
        return self.steps is None and self.t_end is None

    @property
    def problem(self) -> Problem:
        """The flow that the run follows. This is internal."""
        diffuses = self.flow == DIFFUSION
        energy = functional_of(self.energy, self.c0, self.pressure, diffuses, self.ends)
        return Problem(energy, FLOWS[self.flow], diffuses)

    @property
    def formula(self) -> Energy:
        """The energy as a formula, even a built-in one, without pA. This is internal."""
        return self.energy or built_in(self.flow == DIFFUSION)

    def check_units(self, length: float) -> None:
        """Raise if a value could cause overflow on a curve of this length."""
        if self.energy and not self.problem.is_bending:  # a formula sets its own units
            return
        scales = Scales(1.0, length / (2 * math.pi))
        for name, natural, power in (
            ("dt", scales.time, 4),
            ("t_end", scales.time, 4),
            ("c0", 1 / scales.radius, -1),
            ("pressure", scales.radius**-3, -3),
        ):
            value = getattr(self, name)
            if value and not natural / _MAX_SCALE_RATIO < abs(value) < natural * _MAX_SCALE_RATIO:
                raise InputError(
                    f"{name}={value:g} is far out of proportion to this curve, for which "
                    f"{natural:.1g} is a natural value.",
                    f"Its unit is length^{power}: rescale it.",
                    {name: float(f"{natural:.1g}")},
                )

    def _check_scheme_and_energy(self) -> None:
        scheme = self.scheme
        if not isinstance(scheme, Scheme):
            raise ValueError(
                f"scheme must be EqualEdges(), Spectral(), Deckelnick(alpha), Tangential(speed), "
                f"BGN() or Stepper(step), not {scheme!r}."
            )
        if not scheme.min_tol <= self.tol <= _MAX_TOL:
            raise ValueError(
                f"tol must be from {scheme.min_tol:g} to {_MAX_TOL:g}, not {self.tol:g}."
            )
        if not isinstance(self.energy, Energy | None):
            raise ValueError(
                f"energy must be an Energy, such as wk.Energy('k**2/2 + 1'), not {self.energy!r}."
            )

"""The validated arguments of a run."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields, replace
from typing import get_args

from numpy.typing import ArrayLike

from . import geometry
from .energies import Energy, Scales, built_in, functional_of
from .geometry import Array, Ends
from .geometry.ends import CHOICES, checked_ends, is_clamped, with_angles
from .geometry.resampling import has_equal_edges, with_equal_open_edges
from .problem import DIFFUSION, FLOWS, Flow, Problem, standard_name
from .schemes import EqualEdges, Scheme
from .support import checks

#: A polygon needs five vertices for the five-point stencil. Past MAX_N, Δt/h⁴ exceeds what
#: double precision can invert; docs/performance.md has the measurement.
MIN_N = 5
MAX_N = 50_000
MAX_STEPS = 10_000_000
_MAX_TOL = 1e-2
MEMORY_MB = 128.0
#: A parameter of an Energy could have these names before a setting did, so it takes precedence.
LATER_SETTINGS = ("pressure", "ends")
#: A value this many times its natural size could overflow in the solver.
_MAX_SCALE_RATIO = 1e40
_MIN_TIME_RATIO = 1e-150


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
        self._check_supports()
        self._check_scheme()
        self._check_energy()
        self._check_pressure()
        self._check_end()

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

    @property
    def energy_symbol(self) -> str:
        """What a label calls ``run.energy``. This is internal."""
        symbol = "E" if self.energy else "L" if self.flow == DIFFUSION else "B"
        return f"{symbol} + pA" if self.pressure else symbol

    @property
    def flow_label(self) -> str:
        """The name of the flow in a title. Only the flow of B is named after Willmore."""
        is_of_bending = self.problem.is_bending and self.scheme.knows_its_flow
        return "unconstrained" if self.flow == "willmore" and not is_of_bending else self.flow

    def for_start(self, curve: ArrayLike) -> tuple[Array, Settings]:
        """Validate a user's curve. Return it, and these settings with the angle of each clamp."""
        if self.ends is None and geometry.is_open(curve):
            raise ValueError(f"An OpenCurve needs supports. Pass ends={CHOICES}.")
        if self.ends is None:
            return self.problem.energy.as_curve(curve), self
        points = geometry.as_curve(geometry.OpenCurve(curve))
        return points, replace(self, ends=with_angles(self.ends, points))

    def first_polygon(self, curve: Array) -> Array:
        """Return the polygon that the scheme starts from. It is ``curve`` itself, if that suits."""
        if self.ends is None:
            return self.scheme.first_polygon(curve, self.n)
        n = self.n or geometry.edge_count(curve)
        if n == geometry.edge_count(curve) and has_equal_edges(curve):
            return curve
        length = geometry.perimeter(curve) if FLOWS[self.flow].length else None
        return with_equal_open_edges(curve, n, length)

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
                raise ValueError(
                    f"{name}={value:g} is far out of proportion to this curve, for which "
                    f"{natural:.1g} is a natural value. Its unit is length^{power}: rescale it."
                )

    def check_times(self, curve: Array) -> None:
        """Raise if a step under a formula would be so short that its equations overflow."""
        if self.problem.is_bending or not (self.dt or self.t_end):
            return
        natural = self.problem.scales(curve).time
        for name in ("dt", "t_end"):
            if (value := getattr(self, name)) and value < _MIN_TIME_RATIO * natural:
                raise ValueError(
                    f"{name}={value:g} is far too small for this curve, which {self.formula} "
                    f"changes in a time of about {natural:.1g}. Use a larger {name}."
                )

    def _check_supports(self) -> None:
        if self.ends is None:
            return
        if self.flow == DIFFUSION:
            raise ValueError(
                "Surface diffusion is only for closed curves. With ends=, use flow='fixed-area' "
                "and energy=wk.Energy('1'), which lowers the length and keeps the area too."
            )
        if isinstance(self.scheme, Scheme) and not self.scheme.has_ends:
            raise ValueError(
                f"{self.scheme} is only for closed curves. Use the default scheme, EqualEdges()."
            )
        if "free" in self.ends and self.flow != "fixed-length":
            raise ValueError(
                "A curve with a free end needs a fixed length, and encloses no area that could be "
                "fixed. Use flow='fixed-length', or pin that end."
            )
        if "free" in self.ends and self.pressure:
            raise ValueError(
                "A curve with a free end encloses no area, so it cannot hold a pressure. Leave out "
                "pressure, or pin that end."
            )
        if any(map(is_clamped, self.ends)) and isinstance(self.energy, Energy):
            if not self.problem.energy.depends_on("k"):
                raise ValueError(
                    f"A clamp cannot hold the direction of a curve under {self.energy}, which does "
                    "not resist bending. Pin that end, or add a multiple of k**2 to the formula."
                )

    def _check_scheme(self) -> None:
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
        if self.flow == DIFFUSION and self.flow not in scheme.flows:
            raise ValueError(
                f"{scheme} cannot solve surface diffusion. Use the default scheme, EqualEdges(), "
                "or Spectral()."
            )
        if self.flow not in scheme.flows:
            raise ValueError(
                f"{scheme} solves only the flow {' or '.join(map(repr, scheme.flows))}. "
                f"Use EqualEdges() for {self.flow!r}."
            )
        if self.contact and not scheme.has_contact:
            raise ValueError(
                f"{scheme} cannot be used with contact=True. Use the default scheme, EqualEdges()."
            )
        if self.dt is None and not scheme.is_adaptive:
            raise ValueError(
                f"{scheme} needs a fixed time step: pass dt (the paper uses 1e-4). "
                "EqualEdges() and Spectral() choose their own."
            )

    def _check_energy(self) -> None:
        if self.energy is None:
            return
        if not isinstance(self.energy, Energy):
            raise ValueError(
                f"energy must be an Energy, such as wk.Energy('k**2/2 + 1'), not {self.energy!r}."
            )
        if not self.scheme.takes_energy and self.flow == DIFFUSION:
            raise ValueError(
                f"{self.scheme} does not support energy=. Use the default scheme, EqualEdges(), or "
                "leave out energy to lower the length."
            )
        if not self.scheme.takes_energy:
            raise ValueError(
                f"{self.scheme} does not support energy=. Use the default scheme, EqualEdges(), or "
                "the paper's Deckelnick(alpha) or Tangential(speed)."
            )
        if self.problem.energy.depends_on("u") and not self.scheme.carries_labels:
            raise ValueError(
                f"{self.scheme} slides the vertices along the curve, so they cannot carry the "
                f"label u of {self.energy}. Use the default scheme, EqualEdges()."
            )

    def _check_pressure(self) -> None:
        if self.pressure and FLOWS[self.flow].area:
            raise ValueError(
                f"A pressure has no effect under the flow {self.flow!r}, which fixes the area. "
                "Leave out pressure, or use flow='fixed-length' or flow='unconstrained'."
            )
        if self.pressure and not self.scheme.takes_pressure:
            raise ValueError(
                f"{self.scheme} does not support pressure=. Use the default scheme, EqualEdges()."
            )

    def _check_end(self) -> None:
        if self.is_open_ended and self.stop_eps is None and not self.scheme.knows_its_flow:
            raise ValueError(
                f"The kit cannot know when {self.scheme} is at rest. Pass t_end, steps or stop_eps."
            )
        always_grows = (
            self.flow == "willmore" and not (self.c0 or self.energy) and self.problem.is_bending
        )
        if self.is_open_ended and self.stop_eps is None and always_grows:
            raise ValueError(
                "The Willmore flow with c0=0 has no equilibrium: every curve grows for ever. "
                "Pass t_end or steps, a c0 other than 0, or flow='fixed-length'."
            )
        if self.steps is None and self.t_end and self.dt and self.t_end / self.dt > MAX_STEPS:
            raise ValueError(
                f"t_end / dt asks for {self.t_end / self.dt:.3g} steps; the limit is {MAX_STEPS}. "
                "Use a larger dt."
            )

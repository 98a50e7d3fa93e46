"""The axes of the conformance suite, and the runs that their combinations describe.

Every scheme in ``SCHEMES`` is covered. One whose parameters have usual values needs no entry here.
"""

import functools
import itertools
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

import willmore_kit as wk
from willmore_kit import curves
from willmore_kit.schemes import SCHEMES
from willmore_kit.solver.problem import L2_FLOWS

#: A multiple of the order of every symmetry below.
N = 120
T_END = 0.01


def polar(radius, count=2400):
    angle = 2 * np.pi * np.arange(count) / count
    return radius(angle)[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])


def zero_area(count=2400):
    angle = 2 * np.pi * np.arange(count) / count
    return np.column_stack([np.cos(angle), np.sin(3 * angle) / 2])


STARTS = {
    "smooth": polar(lambda a: 1 + 0.2 * np.cos(2 * a) + 0.1 * np.sin(3 * a + 1)) + [3, -2],
    "hexagon": curves.circle(n=6),
    "corners": curves.rectangle(2, 1, n=4),
    "3-fold": polar(lambda a: 1 + 0.25 * np.cos(3 * a)),
    "5-fold": polar(lambda a: 1 + 0.1 * np.cos(5 * a)),
    "ripple": polar(lambda a: 1 + 0.01 * np.cos(2 * a)),
    "doubly covered": curves.wound_circle(2, n=16 * N),
    "zero area": 1.5 * zero_area(),
}
STEPPING = {"adaptive": None, "small": T_END / 500, "too long": T_END / 2}
HISTORIES = ("fresh", "resumed", "loaded", "thinned", "swept")
#: One typed energy for each kind of variable. The other cases use the built-in energy.
ENERGIES = {
    "bending": wk.Energy("(k - c0)**2/2"),
    "position": wk.Energy("(k - c0)**2/2 + g*(y + 4) + 100*ramp(x - 1)**3/(1 + x**2)", g=3.0),
    "direction": wk.Energy("(k - c0)**2/2 + 10 + 3*cos(2*theta)"),
    "material": wk.Energy("(1 + 0.5*sin(2*pi*u))*(k - c0)**2/2"),
}


def even_speed(curve, dt):
    """Deckelnick's tangential speed, with α = h²/4Δt."""
    r = np.hypot(*(curve - np.roll(curve, 1, axis=0)).T)
    return r.mean() ** 2 / (4 * dt) * (1 / r - 1 / np.roll(r, -1))


def bdf2(curve, dt, settings, state):
    """BDF2 for the linear flow X_t = −X_ssss, on edges of the mean length."""
    weight, history = 1.0, curve
    if state.step:
        weight, history = 1.5, 2 * curve - state.memory["previous"] / 2
    state.memory["previous"] = curve
    h = np.hypot(*(curve - np.roll(curve, 1, axis=0)).T).mean()
    symbol = (2 * np.sin(np.pi * np.fft.fftfreq(len(curve))) / h) ** 4
    return np.fft.ifft(np.fft.fft(history, axis=0) / (weight + dt * symbol[:, None]), axis=0).real


def example_of(kind):
    """One scheme of this class."""
    if kind is wk.Tangential:
        return wk.Tangential(even_speed)
    if kind is wk.Stepper:
        return wk.Stepper(bdf2, stateful=True)
    return kind(**{name: parameter.usual for name, parameter in kind.parameters.items()})


class Case(NamedTuple):
    """One combination. Each field is a key or a value of its axis."""

    scheme: str
    start: str
    flow: str
    c0: float
    stepping: str
    history: str
    energy: str | None = None
    pressure: float | None = None

    def __str__(self):
        return "-".join(str(value) for value in self if value is not None).replace(" ", "_")

    @property
    def arguments(self):
        return {
            "flow": self.flow,
            "c0": self.c0,
            "scheme": example_of(SCHEMES[self.scheme]),
            "n": N,
            "dt": STEPPING[self.stepping],
            "t_end": T_END,
            "energy": ENERGIES.get(self.energy),
            "pressure": self.pressure or 0,
        }


AXES = {
    "scheme": list(SCHEMES),
    "start": list(STARTS),
    "flow": list(L2_FLOWS),
    "c0": [0, 2],
    "stepping": list(STEPPING),
    "history": HISTORIES,
}


def is_supported(scheme, flow, stepping, **_):
    kind = SCHEMES[scheme]
    return flow in kind.flows and (kind.is_adaptive or stepping != "adaptive")


def all_pairs(axes, is_allowed=is_supported):
    """Combinations, as dicts, in which every allowed pair of values of two axes occurs."""
    product = (dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values()))
    candidates = [case for case in product if is_allowed(**case)]
    numbers = {}
    pairs = np.array(
        [
            [
                numbers.setdefault(pair, len(numbers))
                for pair in itertools.combinations(case.items(), 2)
            ]
            for case in candidates
        ]
    )
    is_missing = np.ones(len(numbers), bool)
    chosen = []
    while is_missing.any():
        best = is_missing[pairs].sum(axis=1).argmax()
        is_missing[pairs[best]] = False
        chosen.append(candidates[best])
    return chosen


def run_of(case):
    """The run of a case, by way of its history."""
    curve = STARTS[case.start]
    arguments = case.arguments | {"on_failure": "ignore"}
    if case.history == "fresh":
        return wk.evolve(curve, **arguments)
    if case.history == "thinned":
        return wk.evolve(curve, **arguments, memory_mb=0.01)
    if case.history == "swept":
        del arguments["c0"]
        return wk.sweep(curve, {"c0": [1, case.c0, -1]}, **arguments)[1]

    half = wk.evolve(curve, **arguments | {"t_end": T_END / 2})
    if case.history == "loaded":
        with tempfile.TemporaryDirectory() as folder:
            half.save(Path(folder) / "run.npz")
            half = wk.load_run(Path(folder) / "run.npz")
    rest = {"t_end": T_END, "scheme": arguments["scheme"], "on_failure": "ignore"}
    first, second = half.resume(**rest), half.resume(**rest)
    assert np.array_equal(first.curves, second.curves), "resuming changed the run resumed"
    return second


@functools.cache
def _reference(by_polygons, start, flow, c0):
    if by_polygons:
        accuracy = {"n": 8 * N, "tol": 1e-7}
    else:
        accuracy = {"n": 8 * N, "tol": 1e-7, "scheme": wk.Spectral()}
    return wk.evolve(STARTS[start], flow, c0=c0, t_end=T_END, on_failure="ignore", **accuracy)


def reference_of(case):
    """The same problem, solved at 8 times the resolution by a scheme that shares no step."""
    return _reference(case.scheme == "Spectral", case.start, case.flow, case.c0)

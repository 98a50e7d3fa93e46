"""Surface diffusion and a pressure work with every scheme, energy, history and consumer."""

import functools

import numpy as np
import pytest
import test_consumers
from conformance import AXES, ENERGIES, STARTS, T_END, Case, N, all_pairs, is_supported, run_of
from test_results import STEP_CAUSES, check_conservation, check_profiles, check_values

import willmore_kit as wk

#: A flow, c0 and a pressure.
PROBLEMS = [("surface-diffusion", 0, None), ("fixed-length", 2, 6), ("willmore", 0, -3)]
AXES = {
    "scheme": AXES["scheme"],
    "problem": PROBLEMS,
    "start": ["smooth", "corners", "3-fold"],
    "stepping": ["adaptive", "small"],
    "history": AXES["history"],
    "energy": [None, *ENERGIES],
}


def case_of(problem, **values):
    flow, c0, pressure = problem
    return Case(flow=flow, c0=c0, pressure=pressure, **values)


def is_accepted(scheme, problem, energy, stepping, **_):
    takes = {"EqualEdges": True, "Stepper": True, "Spectral": energy is None, "BGN": False}
    return takes.get(scheme, energy != "material") and is_supported(scheme, problem[0], stepping)


def is_compared(scheme, start, energy, problem, **others):
    is_smooth = start != "corners" or (scheme in ("EqualEdges", "Spectral") and energy is None)
    return scheme != "Stepper" and is_smooth and is_accepted(scheme, problem, energy, **others)


@functools.cache
def reference(by_polygons, start, flow, c0, pressure, energy):
    method = {"energy": ENERGIES.get(energy)} if by_polygons else {"scheme": wk.Spectral()}
    arguments = {"c0": c0, "pressure": pressure or 0, "t_end": T_END, "n": 4 * N, "tol": 1e-6}
    return wk.evolve(STARTS[start], flow, on_failure="ignore", **arguments, **method)


@pytest.mark.slow
@pytest.mark.parametrize("case", [case_of(**c) for c in all_pairs(AXES, is_compared)], ids=str)
def test_a_run_agrees_with_the_reference(case):
    run = run_of(case)
    if case.stepping == "small" and run.cause in STEP_CAUSES:  # as at a corner, or near rest
        case = case._replace(scheme="EqualEdges", stepping="adaptive")
        run = run_of(case)
    by_polygons = case.scheme == "Spectral" or case.energy is not None
    true = reference(by_polygons, case.start, case.flow, case.c0, case.pressure, case.energy)
    assert (run.cause, run.settings.pressure) == (None, case.pressure or 0), run.message
    check_conservation(case, run)
    check_values(case, run, true)
    if case.stepping == "adaptive":
        check_profiles(case, run, true)
    if run.dissipation is not None:
        size = np.abs(run.energy).max()
        assert -np.diff(run.energy) == pytest.approx(run.dissipation[1:], abs=1e-11 * size)


@pytest.mark.parametrize("energy", [None, "position", "material"])
@pytest.mark.parametrize("problem", PROBLEMS, ids=lambda problem: problem[0])
@pytest.mark.parametrize("scheme", AXES["scheme"])
def test_the_energy_is_recorded_or_the_combination_is_refused(scheme, problem, energy):
    values = {"scheme": scheme, "energy": energy, "stepping": "small"}
    case = case_of(problem, start="smooth", history="fresh", **values)
    if not is_accepted(problem=problem, **values):
        with pytest.raises(ValueError, match=r"EqualEdges\(\)"):
            run_of(case)
        return
    run = wk.evolve(STARTS["smooth"], **case.arguments, steps=2, on_failure="ignore")
    default = wk.Energy("1" if case.pressure is None else "(k - c0)**2/2")
    density = ENERGIES.get(energy, default)
    true = density(run.final, case.c0, discrete=True) + (case.pressure or 0) * wk.area(run.final)
    assert run.energy[-1] == pytest.approx(true, rel=1e-2 if scheme == "Spectral" else 1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("problem", PROBLEMS[:2], ids=lambda problem: problem[0])
@pytest.mark.parametrize("i, consumer", list(enumerate(test_consumers.CONSUMERS)))
def test_every_consumer(i, consumer, problem, tmp_path):
    scheme, stepping = [
        ("EqualEdges", "adaptive"),
        ("Spectral", "adaptive"),
        ("Stepper", "small"),
    ][(i + PROBLEMS.index(problem)) % 3]
    history = AXES["history"][i % 5]
    case = case_of(problem, scheme=scheme, start="smooth", stepping=stepping, history=history)
    test_consumers.CONSUMERS[consumer](run_of(case), tmp_path)


@pytest.mark.parametrize("size", [1e-3, 3])
@pytest.mark.parametrize("problem", PROBLEMS, ids=lambda problem: problem[0])
@pytest.mark.parametrize("scheme", [wk.EqualEdges(), wk.Spectral()], ids=str)
def test_the_result_does_not_depend_on_the_unit_of_length(scheme, problem, size):
    flow, c0, pressure = problem

    def final(size):
        arguments = {"c0": c0 / size, "pressure": (pressure or 0) / size**3, "n": 60}
        start = size * STARTS["smooth"]
        return wk.evolve(start, flow, scheme=scheme, t_end=T_END * size**4, **arguments).final

    assert final(size) / size == pytest.approx(final(1), abs=1e-7)

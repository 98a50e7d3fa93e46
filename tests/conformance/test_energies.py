"""A typed energy works with every scheme, flow, stepping, history and consumer, or is refused."""

import functools

import numpy as np
import pytest
import test_consumers
from conformance import AXES, ENERGIES, STARTS, T_END, Case, N, all_pairs, is_supported, run_of
from test_results import STEP_CAUSES, check_conservation, check_values

import willmore_kit as wk

AXES = AXES | {
    "start": ["smooth", "corners", "3-fold", "ripple"],
    "c0": [2],
    "energy": list(ENERGIES),
}
SUPPORTING = ["EqualEdges", "Deckelnick", "Tangential"]


def is_accepted(scheme, energy, **others):
    has_labels = energy == "material"
    allows = scheme in ("EqualEdges", "Stepper") or (scheme in SUPPORTING and not has_labels)
    return allows and is_supported(scheme, **others)


CASES = [
    Case(**case)
    for scheme in SUPPORTING
    for case in all_pairs(AXES | {"scheme": [scheme]}, is_accepted)
] + [
    Case("EqualEdges", "3-fold", "fixed-area", 2, "too long", "resumed", "bending"),
    Case("Deckelnick", "ripple", "helfrich", 2, "too long", "swept", "bending"),
]


@functools.cache
def reference(start, flow, energy):
    """Spectral for the bending energy. For the others, a much finer polygon."""
    method = {"scheme": wk.Spectral()} if energy == "bending" else {"energy": ENERGIES[energy]}
    arguments = {"c0": 2, "t_end": T_END, "n": 4 * N, "tol": 1e-6, "on_failure": "ignore"}
    return wk.evolve(STARTS[start], flow, **arguments, **method)


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES, ids=str)
def test_a_run_agrees_with_the_reference_or_blames_its_steps(case):
    run = run_of(case)
    assert run.settings.energy == ENERGIES[case.energy]
    check_conservation(case, run)
    if run.cause is not None:
        assert run.cause in STEP_CAUSES and case.stepping != "adaptive", run.message
        assert case.stepping == "too long" or case.scheme != "EqualEdges"
        return
    assert -np.diff(run.energy) == pytest.approx(run.dissipation[1:], abs=1e-11 * run.energy[0])
    if case.stepping == "too long":  # two steps have an error in time, which must vanish with dt
        run = run_of(case._replace(stepping="small", history="fresh"))
    check_values(case, run, reference(case.start, case.flow, case.energy))


def verdict(run):
    """A runaway has one released name for the built-in energy, and another for a formula."""
    cause = run.cause
    return run.status, cause, run.at_rest, [finding.warns for finding in run.findings].count(True)


ENDS = {"time": {}, "rest": {"t_end": 30.0, "steps": 600}, "drop": {"stop_eps": 1e-3}}


@pytest.mark.parametrize(
    "values",
    all_pairs(
        AXES
        | {"scheme": SUPPORTING, "start": list(STARTS), "c0": [0, 2, 60], "energy": ["bending"]}
        | {"history": ["fresh"], "end": list(ENDS)}
    ),
    ids=lambda values: "-".join(map(str, values.values())).replace(" ", "_"),
)
def test_the_bending_energy_has_the_same_verdict_if_it_is_typed(values):
    case = Case(**{name: values[name] for name in Case._fields if name in values})
    arguments = case.arguments | ENDS[values["end"]] | {"on_failure": "ignore"}
    typed = wk.evolve(STARTS[case.start], **arguments)
    built_in = wk.evolve(STARTS[case.start], **arguments | {"energy": None})
    if built_in.cause in STEP_CAUSES:  # round-off decides how a run on a broken mesh ends
        assert typed.cause in STEP_CAUSES
    else:
        assert verdict(typed) == verdict(built_in)


@pytest.mark.parametrize("flow", AXES["flow"])
@pytest.mark.parametrize("scheme", SUPPORTING)
def test_the_search_for_walls_changes_no_run_that_meets_none(scheme, flow):
    plain = "(k - c0)**2/2 + 3"
    far_walls = f"{plain} + exp(-1e4*(y + 9)**2) + ramp(k - 99)**3"
    arguments = Case(scheme, "smooth", flow, 2, "small", "fresh").arguments
    first, second = (
        wk.evolve(STARTS["smooth"], **arguments | {"energy": wk.Energy(formula)})
        for formula in (plain, far_walls)
    )
    assert second.cause is None and second.curves == pytest.approx(first.curves, abs=1e-10)


@pytest.mark.parametrize("energy", ENERGIES)
@pytest.mark.parametrize("scheme", AXES["scheme"])
def test_the_other_combinations_are_refused(scheme, energy):
    case = Case(scheme, "smooth", "willmore", 2, "small", "fresh", energy)
    if is_accepted(**case._asdict()):
        assert wk.evolve(STARTS["smooth"], **case.arguments, steps=1).steps == 1
    else:
        with pytest.raises(ValueError, match=r"default scheme, EqualEdges\(\)"):
            run_of(case)


@pytest.mark.parametrize("i, consumer", list(enumerate(test_consumers.CONSUMERS)))
def test_every_consumer(i, consumer, tmp_path):
    energy, history = list(ENERGIES)[i % len(ENERGIES)], AXES["history"][i % 5]
    case = Case("EqualEdges", "smooth", "fixed-length", 2, "adaptive", history, energy)
    test_consumers.CONSUMERS[consumer](run_of(case), tmp_path)

"""Every scheme agrees with an independent reference, warns of the true cause, or refuses.

The tolerances are set by the error of a polygon with 120 edges, which is of order h² on a smooth
curve and of order h at a corner. They are the same for every scheme.
"""

from types import SimpleNamespace

import numpy as np
import pytest
from conformance import (
    AXES,
    STARTS,
    T_END,
    Case,
    N,
    all_pairs,
    example_of,
    reference_of,
    run_of,
)
from helpers import distance

import willmore_kit as wk
from willmore_kit.schemes import FLOWS, SCHEMES

CASES = [Case(**case) for scheme in SCHEMES for case in all_pairs(AXES | {"scheme": [scheme]})]
#: The causes that fixed steps can have. Their remedies are a shorter step, or the default scheme.
STEP_CAUSES = ("dt-too-large", "alpha-too-large", "pile-up", "gamma-singular")
SHARP_STARTS = ("hexagon", "corners", "zero area")


def tolerance(case):
    """The allowed error, relative to the size of the quantity."""
    return 0.08 if case.start in SHARP_STARTS else 0.02


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def along(run, values, t):
    """The distribution of values over the arc length, as 60 quantiles."""
    r = np.roll(wk.geometry.edge_lengths(run.curve_at(t=t)), -1)
    fine = np.interp(np.arange(6000) / 6000, (np.cumsum(r) - r) / r.sum(), values, period=1)
    return np.sort(fine)[50::100]  # sorted, because the first vertex slides along the curve


def check_values(case, run, reference):
    radius = reference.length[-1] / (2 * np.pi)
    allowed = tolerance(case)
    assert run.t[-1] == pytest.approx(T_END) or run.at_rest
    assert abs(run.energy[-1] - reference.energy[-1]) < allowed * (
        abs(reference.energy[-1]) + np.pi / radius
    )
    assert abs(run.length[-1] - reference.length[-1]) < allowed / 4 * reference.length[-1]
    assert abs(run.area[-1] - reference.area[-1]) < allowed / 2 * np.pi * radius**2
    assert distance(run.final, reference.final) < allowed / 2 * radius
    assert distance(reference.final[::8], run.final) < allowed / 2 * radius


def check_profiles(case, run, reference):
    """The curvature and the speed, at the end and at the kept step nearest to the middle."""
    radius = reference.length[-1] / (2 * np.pi)
    kept = run.t[run.kept_steps]
    for t in {kept[-1], kept[np.abs(kept - T_END / 2).argmin()]}:
        if t < T_END / 10 and run.steps:
            continue  # the curvature of a corner is not resolved
        k, true_k = (along(r, r.curvature_at(t=t), t) for r in (run, reference))
        # The energy is quadratic in k, so its tolerance admits an unresolved ripple of this size.
        allowed = np.sqrt(tolerance(case)) if case.stepping == "too long" else 2 * tolerance(case)
        assert rms(k - true_k) < allowed * rms(true_k)
        if case.stepping != "too long" and run.steps:
            V, true_V = (along(r, r.speed_at(t=t), t) for r in (run, reference))
            assert rms(V - true_V) < 5 * tolerance(case) * (rms(true_V) + 1 / radius**3)


def check_conservation(case, run):
    if run.settings.scheme.knows_its_flow:
        fixed = FLOWS[case.flow]
        assert not fixed.length or np.ptp(run.length) < 1e-11 * run.length[0]
        assert not fixed.area or np.ptp(run.area) < 1e-11 * run.length[0] ** 2


def check_against_a_plain_loop(run):
    """The kit knows nothing of a user's flow. It must record exactly what the function gives."""
    curve, state = run.initial, SimpleNamespace(memory={})
    for step, t in enumerate(run.t[:-1]):
        state.t, state.step = t, step
        curve = run.settings.scheme.step(curve, run.settings.dt, run.settings, state)
    if run.cause is None:
        assert run.t[-1] == pytest.approx(T_END)
        assert run.final == pytest.approx(curve, abs=1e-6)
    else:
        assert run.cause in (*STEP_CAUSES, "self-crossing")
        assert "B rose" in run.message or run.status == "diverged" or run.edge_ratio.max() > 5


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES, ids=str)
def test_agrees_or_warns(case):
    run = run_of(case)
    if not run.settings.scheme.knows_its_flow:
        check_against_a_plain_loop(run)
        return
    reference = reference_of(case)
    assert reference.status != "diverged"
    if run.cause in STEP_CAUSES and case.stepping == "too long":
        assert "dt" in run.message or "EqualEdges()" in run.message
        case = case._replace(stepping="small")
        run = run_of(case)
    if run.cause in STEP_CAUSES:
        # A small step may fail only at a sharp bend, or where the paper's γ is singular.
        assert case.start in SHARP_STARTS or (run.gamma is not None and reference.at_rest)
        assert "EqualEdges()" in run.message
        case = case._replace(scheme="EqualEdges", stepping="adaptive")
        run = run_of(case)
    if run.cause != reference.cause:  # then only one of the two is known to be at rest
        assert {run.cause, reference.cause} == {None, "unstable"}, run.message
        assert run.at_rest != reference.at_rest
    check_conservation(case, run)
    check_values(case, run, reference)
    check_profiles(case, run, reference)


@pytest.mark.slow
@pytest.mark.parametrize("history", ["resumed", "loaded", "thinned", "swept"])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_history_of_a_run_changes_nothing(scheme, history):
    case = Case(scheme, "smooth", "willmore", 2, "small", "fresh")
    fresh, other = run_of(case), run_of(case._replace(history=history))
    assert other.energy == pytest.approx(fresh.energy, rel=1e-9)
    for step in other.kept_steps[[0, 1, -2, -1]].tolist():
        assert other.curve_at(step) == pytest.approx(fresh.curve_at(step), abs=1e-9)
        assert other.curvature_at(step) == pytest.approx(fresh.curvature_at(step), abs=1e-6)
        assert other.speed_at(step) == pytest.approx(fresh.speed_at(step), abs=1e-3)


def rotation(angle):
    return np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])


@pytest.mark.slow
@pytest.mark.parametrize("change", ["rotated", "shifted", "scaled", "reversed"])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_physical_result_does_not_depend_on_the_coordinates(scheme, change):
    case = Case(scheme, "smooth", "willmore", 2, "small", "fresh")
    curve, arguments, size = STARTS["smooth"], case.arguments, 1
    if change == "rotated":
        curve = curve @ rotation(0.7)
    elif change == "shifted":
        curve = curve + [-400, 90]
    elif change == "reversed":
        curve = curve[::-1]
    else:
        size = 3
        curve = size * curve
        kind = SCHEMES[scheme]
        scaled = {name: p.usual * size**p.unit for name, p in kind.parameters.items()}
        arguments |= {"c0": 2 / size, "dt": arguments["dt"] * size**4, "t_end": T_END * size**4}
        arguments["scheme"] = kind(**scaled) if scaled else example_of(kind)
    changed, plain = wk.evolve(curve, **arguments), run_of(case)
    assert changed.energy[-1] * size == pytest.approx(plain.energy[-1], rel=1e-4)
    assert changed.area[-1] / size**2 == pytest.approx(plain.area[-1], rel=1e-5)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("n", [N - 1, N, N + 1, N + 2, N + 8])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_curve_of_zero_area_keeps_its_orientation(scheme, n, sign):
    curve = np.roll(STARTS["zero area"][::sign], 17, axis=0)
    arguments = Case(scheme, "zero area", "willmore", 2, "small", "fresh").arguments
    run = wk.evolve(curve, **arguments | {"n": n, "t_end": 0}, on_failure="ignore")
    turning_number = wk.geometry.turning_number
    assert turning_number(run.initial) == turning_number(wk.as_curve(curve)) != 0


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_refusal_names_a_remedy_that_works(scheme):
    kind = SCHEMES[scheme]
    curve = STARTS["smooth"]
    usual = {"scheme": example_of(kind), "n": 40, "dt": 1e-5, "steps": 2}
    unsupported = [{"flow": flow} for flow in FLOWS if flow not in kind.flows]
    unsupported += [] if kind.is_adaptive else [{"dt": None}]
    unsupported += [] if kind.has_contact else [{"contact": True}]
    for arguments in unsupported:
        with pytest.raises(ValueError, match=r"EqualEdges\(\)"):
            wk.evolve(curve, **usual | arguments)
        assert wk.evolve(curve, **usual | arguments | {"scheme": wk.EqualEdges()}).steps == 2
    assert wk.evolve(curve, **usual).steps == 2

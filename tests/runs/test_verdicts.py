"""What a run says about a formula is true: the audit, and one case of each kind that it found."""

import re
import signal

import audit
import known
import numpy as np
import pytest

import willmore_kit as wk
from willmore_kit import Energy, curves
from willmore_kit.runs.evolution import diagnosis, look_ahead
from willmore_kit.solver import lanczos

RING = curves.circle(n=64)
WALL = "k**2/2 + y + 100*exp(-100*(y + 2)**2)"
PATCHES = Energy("(1 - 0.9*exp(-(300*sin(2*pi*u - 0.3743))**8))*k**2/2")


def evolve(formula, start=RING, flow="fixed-length", **arguments):
    return wk.evolve(start, flow, energy=Energy(formula), on_failure="ignore", **arguments)


@pytest.mark.parametrize("seed", range(3 * len(audit.FAMILIES)))
def test_the_audit_finds_no_false_verdict(seed):
    _, case = audit.audited(seed)
    assert not case.faults and case.run.status != "interrupted", case.run.message


@pytest.mark.parametrize("barrier", [WALL, "k**2/2 + y - 0.01*log(y + 2)"])
def test_a_ring_rests_on_a_barrier_from_any_height(barrier):
    near, far = (evolve(barrier, RING + [0, height], t_end=20) for height in (0, 10))
    assert (far.cause, far.at_rest) == (None, True)
    assert far.energy[-1] == pytest.approx(near.energy[-1], abs=1e-6)
    assert far.final[:, 1].min() > -2


@pytest.mark.parametrize(
    "feature",
    [
        "100*exp(-1e8*(y + 2)**2)",
        "50*(tanh(300*(y + 2.01)) - tanh(300*(y + 2)))",
        "1e5*ramp(y + 2.05)**2*ramp(-2 - y)**2*1e3",
        "100*cos(y/10 + 0.2)**1000000",
        "100/(1 + abs(1e3*(y + 2))**2.5)**4",
    ],
)
def test_no_step_jumps_a_wall_of_any_form(feature):
    run = evolve(f"k**2/2 + y + {feature}", RING + [0, 10], t_end=7)
    assert run.curves[..., 1].min() > -2.05 and run.final[:, 1].min() < -1.8


@pytest.mark.parametrize("scheme", [wk.EqualEdges(), wk.Deckelnick(0.01)], ids=str)
def test_a_fixed_step_that_would_jump_a_wall_ends_the_run(scheme):
    formula = "k**2/2 + y + 100*exp(-1e8*(y + 1.0503)**2)"
    run = evolve(formula, curves.circle(n=16), scheme=scheme, dt=1e-2, steps=50)
    assert (run.status, run.cause) == ("diverged", "dt-too-large") and "jump over" in run.message
    assert run.final[:, 1].min() > -1.0503


def test_an_obstacle_between_two_vertices_is_reported_until_n_is_large_enough():
    formula = "5*k**2 + y + 300*exp(-((x - 0.05)**2 + y**2)/0.01**2)"
    coarse, fine = (evolve(formula, curves.circle(n=n) + [0, 3], t_end=1.5) for n in (64, 2000))
    assert (coarse.cause, fine.cause) == ("too-coarse", None)


@pytest.mark.parametrize(
    "formula",
    [PATCHES.formula, "k**2/2 - 20*exp(-1e6*((x - 1)**2 + y**2))"],
    ids=["soft patch", "narrow well on a vertex"],
)
def test_a_feature_narrower_than_an_edge_is_reported(formula):
    assert evolve(formula).cause == "too-coarse"


@pytest.mark.slow
def test_the_bound_of_an_equilibrium_covers_what_no_vertex_felt():
    faint = Energy(PATCHES.formula.replace("0.9", "0.05"))
    angle = np.linspace(0, np.pi, 200_000, endpoint=False)
    for energy, depth in ((PATCHES, 0.9), (faint, 0.05)):
        true = np.pi / np.mean(1 / (1 - depth * np.exp(-((300 * np.sin(angle)) ** 8))))
        found = wk.equilibrium(curves.circle(n=20_000), "fixed-length", energy=energy, tol=1e-4)
        assert abs(found.energy - true) < found.error < 1e-3
    found = wk.converge(curves.circle(n=20_000), "fixed-length", energy=faint, n=(64, 128, 256))
    assert abs(found.energy.value - true) < found.energy.error < 10 * (np.pi - true)


def test_an_order_of_2_by_chance_gives_no_false_bound():
    start = curves.ellipse(4, 1, n=6000)
    true = wk.evolve(start, c0=0.55, t_end=0.55, scheme=wk.Spectral(), n=512, tol=1e-9).length[-1]
    with pytest.warns(wk.RunWarning, match="length did not converge at the order 2"):
        found = wk.converge(start, c0=0.55, t_end=0.55)
    assert abs(found.length.value - true) < found.length.error < 2e-3
    assert [len(run.final) for run in found.runs] == [32, 64, 128]


@pytest.mark.slow
@pytest.mark.parametrize("trap", known.TRAPS)
def test_the_bounds_are_honest_where_coarse_runs_mislead(trap):
    assert all(error <= bound for error, bound in trap(np.random.default_rng(2)))


def test_a_crumpled_polygon_is_too_coarse():
    assert evolve("k**2/2 + 100*k", curves.star(5, 0.3, 64), "helfrich").cause == "too-coarse"


def test_a_term_that_only_a_polygon_feels_is_not_blamed_on_the_flow():
    for start in (RING, curves.ellipse()):
        run = evolve("1 + k*cos(theta)", start, "fixed-area")
        assert run.cause == "too-coarse" and "linear in k" in run.message
    with pytest.warns(wk.RunWarning, match="may not be those of a smooth curve"):
        wk.stability(evolve("1 + k*cos(theta)", RING, "fixed-area"))


@pytest.mark.parametrize(
    "formula, is_ill_posed",
    [
        ("ramp(x)**2*k**2 + 1 + 0.5*cos(4*theta)", True),
        ("ramp(x)**2*k**2 + 1 + 0.05*cos(4*theta)", False),
        ("1 + 0.6*k*x", True),  # 1 + ckx has the tension 1 + 2c sin θ
        ("1 + 0.4*k*x", False),
    ],
)
def test_the_tension_counts_wherever_nothing_resists_bending(formula, is_ill_posed):
    assert (evolve(formula, flow="fixed-area", steps=1).cause == "ill-posed") == is_ill_posed


@pytest.mark.parametrize("n", [64, 2000])
@pytest.mark.parametrize("stiffness", [1e5, 1e12])
def test_a_stiff_ring_on_a_hill_is_unstable(stiffness, n):
    run = evolve(f"{stiffness}*k**2/2 - x**2 - y**2/2", curves.circle(n=n))
    found = wk.stability(run, 3)
    assert (run.cause, found.unstable) == ("unstable", 2)
    assert found.rates == pytest.approx([4, 2, -9 * stiffness], rel=0.03)


def test_a_stiff_oval_is_unstable_across_a_weak_field():
    start = wk.equilibrium(curves.oval(0.8)).curve[::4]
    start = start[:, ::-1] if np.ptp(start[:, 0]) < np.ptp(start[:, 1]) else start
    along, across = (evolve(f"1e8*k**2/2 {s} cos(2*theta)", start, "helfrich") for s in "-+")
    assert (along.cause, across.cause) == (None, "unstable")
    rates = [wk.stability(run, 1).rates[0] for run in (along, across)]
    assert rates[0] == pytest.approx(-rates[1], rel=1e-3)


def test_a_stiff_ring_falls():
    run = evolve("1e7*k**2/2 + y", t_end=1)
    assert not run.at_rest and run.final[:, 1].mean() == pytest.approx(-2, rel=0.01)
    assert evolve("1e7*k**2/2 + y").cause == "unbounded"
    oval = evolve("1e7*k**2/2 + y", curves.ellipse(1.3, 1), "helfrich", t_end=10)
    assert oval.steps < 1000 and oval.final[:, 1].mean() < -10


def test_a_ring_finds_a_well_however_far_away_it_starts():
    run = evolve("k**2/2 + 1e-5*(x**2 + y**2)", RING + [3e4, 0])
    assert run.cause is None and np.abs(run.final.mean(axis=0)).max() < 1e-2


def test_a_run_that_is_resumed_late_is_not_called_too_stiff():
    run = evolve("1e12*k**2/2 + y", curves.circle(n=32))
    assert run.resume(on_failure="ignore").cause == run.cause == "no-equilibrium"


def test_a_curve_that_slows_down_is_not_said_to_run_away():
    assert evolve("1e12*k**2/2 + x**2/4", RING + [30, 0]).cause == "no-equilibrium"
    assert evolve("k**2/2 + 1e-3*(x - 7000)**2").cause == "no-equilibrium"  # beyond 1000 lengths


@pytest.mark.parametrize(
    "formula, flow, kink",
    [
        ("abs(cos(theta)) + abs(sin(theta))", "fixed-area", "abs(cos(theta)) and abs(sin(theta))"),
        ("k^2/2 + y + 100*ramp(-1-y) + ramp(y)^3 + abs(x - 9)/99", "fixed-length", "ramp(-1-y)"),
    ],
)
def test_a_kink_is_named_with_a_formula_that_works(formula, flow, kink):
    run = evolve(formula, flow=flow)
    assert run.cause == "too-stiff" and run.steps < 500 and f"kink of {kink}." in run.message
    smoothed = re.search("smoothed formula '(.*)'", run.message)[1]
    assert Energy(smoothed)(RING) == pytest.approx(Energy(formula)(RING), rel=0.01)
    assert evolve(smoothed, flow=flow, t_end=3).cause is None


def test_a_distant_equilibrium_is_not_denied():
    with pytest.raises(ValueError, match=r"was found.*grown 1\d\d\d-fold, and is still growing"):
        wk.equilibrium(RING, "willmore", energy=Energy("k**2/2 + 1e-7"))


def test_the_steps_that_only_damp_an_error_give_no_spike_in_the_speed():
    run = evolve("k**2/2 + 3*(y + 1) + 1e4*ramp(-1 - y)**3", curves.circle(n=100))
    late = np.flatnonzero(run.t > 1)
    assert np.diff(run.t[late]).min() < 1e-4  # there are such steps
    (line, *_) = wk.view.plot_history(run, "speed").axes[0].lines[1:]
    for speeds in (line.get_ydata()[-len(late) :], [abs(run.speed_at(i)).max() for i in late]):
        assert (np.array(speeds) < 1.5 * np.minimum.accumulate(speeds)).all()


def test_the_lanczos_vectors_of_a_crystal_do_not_grow_with_n(monkeypatch):
    sizes = []
    direct = lanczos.direct

    def counting(function, system, basis, *others):
        sizes.append(len(basis))
        return direct(function, system, basis, *others)

    monkeypatch.setattr(lanczos, "direct", counting)
    run = evolve("1 + 0.12*cos(3*theta)", curves.circle(n=1000), "fixed-area", tol=1e-3)
    assert wk.stability(run).rates[0] == pytest.approx(-3.42, abs=0.01)
    assert max(sizes) < 130


def test_equilibrium_takes_a_tolerance_and_reports_progress():
    start, steps = curves.circle(n=20_000), []
    arguments = {"flow": "fixed-length", "energy": Energy(WALL)}
    rough = wk.equilibrium(start, tol=1e-3, progress=lambda p: steps.append(p.steps), **arguments)
    fine = wk.equilibrium(start, tol=1e-9, **arguments)
    assert fine.error < 1e-8 < abs(rough.energy - fine.energy) < rough.error
    assert len(rough.curve) < len(fine.curve) and steps == sorted(steps) and steps[-1] > 20
    ax = fine.plot().axes[0]
    assert ax.get_title().startswith("E = −2.4483") and len(ax.images) == 1
    for scheme in (wk.EqualEdges(), wk.Spectral()):
        with pytest.raises(KeyboardInterrupt):
            wk.equilibrium(curves.oval(0.6), scheme=scheme, progress=lambda now: True)
    with pytest.warns(wk.RunWarning, match="does not meet tol=1e-12"):
        wk.equilibrium(curves.oval(0.6), scheme=wk.Spectral(), tol=1e-12)
    with pytest.raises(ValueError, match="tol must be from"):
        wk.equilibrium(RING, tol=1)


@pytest.mark.parametrize(
    "module, function, formula, arguments",
    [
        (look_ahead, "integrator_for", "k**2/2 + y", {"dt": 1e-3}),
        (look_ahead, "integrator_for", "k**2/2 + y", {"dt": 1e-3, "stop_eps": 0.1}),
        (diagnosis, "linearised", "k**2/2 + y**2", {}),
    ],
)
def test_ctrl_c_during_a_check_keeps_the_steps(
    module, function, formula, arguments, keyboard, monkeypatch
):
    original = getattr(module, function)

    def interrupted(*given, **keywords):
        signal.raise_signal(signal.SIGINT)
        return original(*given, **keywords)

    monkeypatch.setattr(module, function, interrupted)
    run = evolve(formula, **arguments)
    assert run.status == "interrupted" and run.steps > 0


@pytest.mark.parametrize("name", ["dt", "t_end"])
def test_a_tiny_step_is_called_too_small(name):
    with pytest.raises(ValueError, match=f"{name}=1e-300 is far too small"):
        evolve("k**2", steps=1, **{name: 1e-300})


@pytest.mark.parametrize("height", [0, 1, 10])
@pytest.mark.parametrize("wall", ["0.2*exp(-1e5*(y + 2)**2)", "0.01*exp(-1e8*(y + 2)**2) + x**2/9"])
def test_a_low_wall_that_is_steep_enough_holds_the_ring(wall, height):
    run = evolve(f"k**2/2 + y + {wall}", RING + [0, height], t_end=7)
    assert run.cause is None and -2 < run.curves[..., 1].min() < -1.99


@pytest.mark.parametrize("flow", ["fixed-length", "willmore"])
@pytest.mark.parametrize("start", [RING, curves.ellipse(1.1, 0.9)], ids=["circle", "ellipse"])
@pytest.mark.parametrize("valley", ["(x**2 + y**2 - 1)**2", "1e4*(sqrt(x**2 + y**2) - 1)**2"])
def test_a_ring_may_lie_in_a_circular_valley(valley, start, flow):
    run = evolve(f"(k - 1)**2/2 + {valley}", start / wk.length(start) * wk.length(RING), flow)
    assert run.cause is None and np.hypot(*run.final.T) == pytest.approx(1, abs=1e-2)


@pytest.mark.parametrize("formula", ["k**2/2 - 0.2*cos(64*theta)", "(1 + 0.5*cos(64*pi*u))*k**2/2"])
def test_a_pattern_as_fine_as_the_mesh_is_reported(formula):
    assert evolve(formula).cause == "too-coarse"


def test_a_curve_that_bending_will_stop_does_not_vanish():
    run = evolve("k**2/2 + 1", 3e4 * RING, "willmore")
    assert run.cause is None and run.length[-1] == pytest.approx(np.pi * 2**0.5, rel=0.01)


def test_converge_gives_no_bound_if_the_meshes_break_the_symmetry_of_the_start():
    star = curves.star(5, 0.212, n=6000)
    with pytest.warns(wk.RunWarning, match="multiple of 5"):
        assert wk.converge(star, "helfrich", t_end=1).energy.error == np.inf


@pytest.mark.slow
def test_the_bound_covers_the_joints_of_a_ring_of_two_materials():
    angle = np.linspace(0, 2 * np.pi, 400_000, endpoint=False)
    true = 2 * np.pi**2 / wk.length(RING) / np.mean(1 / (2 + np.tanh(1000 * np.sin(angle))))
    energy = Energy("(2 + tanh(1000*sin(4*pi*u + 1)))*k**2/2")
    found = wk.equilibrium(RING, "fixed-length", energy=energy)
    assert abs(found.energy - true) < found.error < 0.01


@pytest.mark.parametrize("constant", [3e5, 1e9])
def test_a_constant_does_not_hide_a_saddle(constant):
    assert (
        evolve(f"k**2/2 + {constant}", curves.rectangle(2, 2, 120), "helfrich").cause == "unstable"
    )
    assert evolve(f"k**2/2 + {constant} - x**2 - y**2").cause == "unstable"


def test_no_step_jumps_a_wall_in_k():
    run = evolve("k**2/2 + 100*exp(-1e7*(k - 0.5)**2)", flow="willmore", t_end=100)
    assert run.cause is None and wk.curvature(run.final) == pytest.approx(0.501, abs=1e-3)


def test_a_very_stiff_ring_reaches_its_floor():
    run = evolve("1e9*k**2/2 + y + 1e4*ramp(-5 - y)**3")
    assert run.at_rest and run.final[:, 1].min() == pytest.approx(-5, abs=0.1)


@pytest.mark.parametrize("power, m", [(1.5, 50), (1.2, 20)])
def test_a_singular_stiffness_on_a_straight_part_is_no_sign_of_rest(power, m):
    angles = np.pi * (np.arange(m) / m - 0.5)
    edge = 2 * np.sin(np.pi / (2 * m))
    arc = np.column_stack([m * edge / 2 + np.cos(angles), np.sin(angles)])
    half = np.vstack([arc, np.column_stack([edge * (m / 2 - np.arange(m)), np.ones(m)])])
    run = evolve(f"abs(k)**{power}", np.vstack([half, -half]))
    L = run.length[0]
    is_a_circle = run.energy[-1] == pytest.approx(L * (2 * np.pi / L) ** power, rel=0.01)
    assert is_a_circle if run.at_rest else run.cause == "too-stiff"


def test_a_kink_on_which_the_whole_curve_lies_is_named():
    run = evolve("abs(k - 1)**1.3", curves.ellipse(), "willmore")
    assert run.cause == "too-stiff" and "kink of abs(k - 1)" in run.message

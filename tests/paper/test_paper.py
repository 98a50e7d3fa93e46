"""The examinations, against an independent NumPy implementation solved with SciPy."""

import re

import numpy as np
import pytest
from helpers import drift, identity_defect, radius, slope

import willmore_kit as wk
from willmore_kit import curves, exact, paper
from willmore_kit.geometry import edge_lengths, shortest_edge
from willmore_kit.runs.evolution.diagnosis import Stopped, diagnose
from willmore_kit.solver.outcomes import NO_SOLUTION


def again(experiment, alpha, **changes):
    arguments = paper.EXPERIMENTS[experiment].arguments(alpha) | changes
    start = paper.start(paper.EXPERIMENTS[experiment].curve, arguments.pop("n"))
    scheme = wk.Deckelnick(arguments.pop("alpha"), arguments.pop("solver", "newton"))
    return wk.evolve(start, scheme=scheme, **{"on_failure": "ignore"} | arguments)


@pytest.mark.parametrize(
    ("experiment", "energies"),
    [
        (1, {1: 25.30938, 10: 10.38609, 100: 4.796791, 1000: 0.1524101, 3000: 7.705538e-4}),
        (2, {0: 37.546998, 50: 14.901750, 1000: 10.235966, 10000: 8.27894e-4}),
        (3, {1: 31.19887, 10: 17.91578, 20: 13.48764, 100: 9.796928}),
        (4, {2569: 14.642470}),
    ],
)
def test_energies(experiment, energies):
    run = paper.run(experiment)
    assert run.steps == max(energies)
    assert run.energy[list(energies)] == pytest.approx(list(energies.values()), rel=1e-6)
    assert identity_defect(run) < 1e-12
    assert run.cause is None


def test_radii_and_gammas():
    assert radius(paper.run(1).final) == pytest.approx(0.51113, abs=1e-5)
    assert radius(paper.run(2).final) == pytest.approx(0.5089, abs=1e-4)
    assert paper.run(3).gamma[-1] == pytest.approx(-7.137, abs=1e-3)
    assert paper.run(4).gamma[-1] == pytest.approx(-0.02105, abs=1e-5)


@pytest.mark.parametrize(
    ("experiment", "steps", "gammas"),
    [
        ("5a", [7684, 3750, 2123, 1510, 1183], [-0.1822, -0.3515, -0.6282, -0.9290, -1.267]),
        ("5b", [674, 736, 769, 787, 798], [-0.7733, -0.3390, -0.1824, -0.1110, -0.07345]),
    ],
)
def test_examination_5(experiment, steps, gammas):
    runs = paper.runs(experiment)
    assert [run.steps for run in runs] == steps
    assert [run.gamma[-1] for run in runs] == pytest.approx(gammas, rel=5e-4)


@pytest.mark.parametrize("experiment", ["3", "4", "5a", "5b"])
def test_helfrich_holds_length_and_area(experiment):
    for run in paper.runs(experiment):
        assert max(drift(run.length), drift(run.area)) < 1e-11
        assert identity_defect(run) < 1e-12


@pytest.mark.parametrize("flow", ["willmore", "helfrich", "fixed-length", "fixed-area"])
def test_steps_solve_the_papers_equations(flow):
    """Rebuilt from the public gradients, with D as the paper's ratio of Gram determinants."""
    run = again("3", 100, flow=flow, steps=8)
    for n in range(1, 9):
        old, new = run.curve_at(n - 1), run.curve_at(n)
        g = wk.discrete_gradients(new, old, 2)
        e = old - np.roll(old, 1, axis=0)
        r = np.hypot(*e.T)[:, None]
        T = e / r + np.roll(e / r, -1, axis=0)
        velocity = 100 * (1 / r - 1 / np.roll(r, -1)) * T / np.hypot(*T.T)[:, None]
        velocity -= (1 - run.gamma[n]) * g.bending
        fields = [g.bending]
        for multiplier, gradient in ((run.lam, g.length), (run.mu, g.area)):
            if multiplier is not None:
                velocity += multiplier[n] * gradient
                fields.append(gradient)
        assert np.abs(new - old - 1e-4 * velocity).max() < 1e-12
        gram = np.einsum("aij,bij,i->ab", fields, fields, g.weights)
        D = np.linalg.det(gram) / np.linalg.det(gram[1:, 1:])
        change = wk.bending_energy(new, 2, True) - wk.bending_energy(old, 2, True)
        assert change == pytest.approx(-1e-4 * D, rel=1e-10)


@pytest.mark.parametrize(
    ("experiment", "alpha", "step", "place"),
    [(1, 0, 22, (-0.25, -0.55)), (1, 10, 30, (-0.76, -0.74)), (3, 0, 15, (-0.35, -0.46)),
     (3, 10, 16, (-0.38, -0.48))],
)  # fmt: skip
def test_pile_ups_are_found_and_told(experiment, alpha, step, place):
    with pytest.warns(wk.RunWarning, match="collapsed"):
        run = again(str(experiment), alpha, steps=step, on_failure="warn")
    assert (run.status, run.cause) == ("completed", "pile-up")
    assert shortest_edge(run.final) == pytest.approx(place, abs=0.006)
    # However long the run goes on, its message names the edge that the paper sees collapse.
    edge = edge_lengths(run.final).argmin()
    for told in (run, paper.run(experiment, alpha)):
        *named, first = re.search(
            r"first near \((.*?), (.*?)\), at step (\d+)", told.message
        ).groups()
        middle = told.curve_at(int(first))[[edge - 1, edge]].mean(axis=0)
        assert [float(x) for x in named] == pytest.approx(middle, abs=0.005)


def test_a_collapse_that_heals_is_still_told():
    run = again("1", 5, dt=5e-5, steps=6000)
    assert run.edge_ratio[-1] < 1.01
    assert (run.status, run.cause) == ("completed", "pile-up")
    # Whether such a run diverges later hangs on rounding. If it does, dt is not to blame.
    failed = diagnose(Stopped(run._solution, NO_SOLUTION, None, None, None), run.settings)
    assert (failed.status, failed.cause) == ("diverged", "pile-up")
    assert f"at step {np.argmax(run.edge_ratio > 20)}." in failed.findings[1].fact


@pytest.mark.parametrize(
    ("experiment", "alpha", "changes", "steps", "cause"),
    [
        ("1", 200, {}, (7, 7), "alpha-too-large"),
        ("3", 200, {}, (10, 10), "alpha-too-large"),
        ("1", 60, {}, (2900, 2999), "alpha-too-large"),
        ("2", 50, {}, (7800, 8000), "alpha-too-large"),
        ("3", 10, {}, (17, 40), "pile-up"),
        ("3", 100, {"steps": 300}, (125, 145), "gamma-singular"),
    ],
)
def test_divergence(experiment, alpha, changes, steps, cause):
    run = again(experiment, alpha, **changes)
    assert (run.status, run.cause) == ("diverged", cause)
    assert steps[0] <= run.steps <= steps[1]
    assert np.isfinite(run.curves).all()
    assert identity_defect(run) < 1e-12
    assert ("h²/(2Δt)" in run.message) == (cause == "alpha-too-large")


@pytest.mark.parametrize("alpha", [20, 55])
def test_inside_the_window(alpha):
    assert again("1", alpha).cause is None


def test_alpha_window():
    run = paper.run(1)
    assert wk.alpha_window(run.initial, 2, 1e-4) == pytest.approx((170, 171), abs=0.5)
    assert wk.alpha_window(run.final, 2, 1e-4).upper == pytest.approx(57, abs=0.5)


@pytest.mark.parametrize("experiment", ["1", "3"])
def test_scipy_agrees_without_any_newton_iteration(experiment):
    ours, theirs = (again(experiment, None, steps=40, solver=s) for s in ("newton", "scipy"))
    assert theirs.stats.iterations == 0
    assert np.abs(ours.curves - theirs.curves).max() < 1e-10


@pytest.mark.parametrize("c0", [0, 2])
def test_circle_follows_its_law(c0):
    ns, scheme = [16, 32, 64], wk.Deckelnick(10)
    runs = [wk.evolve(curves.circle(n=n), c0=c0, scheme=scheme, dt=1e-4, t_end=0.2) for n in ns]
    errors = [radius(run.final) - exact.circle_radius(0.2, c0=c0) for run in runs]
    assert slope(ns, errors) == pytest.approx(-2, abs=0.1)
    assert all(np.abs(run.gamma[1:]).max() < 1e-10 for run in runs)


@pytest.mark.parametrize("solver", ["newton", "scipy"])
@pytest.mark.parametrize("flow", ["willmore", "helfrich", "fixed-length", "fixed-area"])
def test_circle_at_rest_stays_put(flow, solver):
    circle = curves.circle(exact.polygon_radius(2, 30), 30)
    run = wk.evolve(circle, flow, c0=2, scheme=wk.Deckelnick(50, solver), dt=1e-4, steps=30)
    assert run.status in ("completed", "steady")
    assert np.abs(run.final - circle).max() < 1e-13
    assert np.isfinite(run.gamma[1:]).all()


def test_comparison_has_no_broken_bound():
    table = paper.comparison()
    assert set(table["examination"]) == {1, 2, 3, 4, 5}
    assert not any("ABOVE" in value for value in table["computed here"])


@pytest.mark.parametrize("memory_mb", [128, 0.003])
@pytest.mark.parametrize(
    "start, dt, alpha, cause",
    [
        *((("relocated", 30), 1e-4, alpha, "alpha-too-large") for alpha in (164, 167, 170)),
        (("relocated", 90), 1e-5, 180, "alpha-too-large"),
        (("rectangle", 40), 1e-4, 400, "alpha-too-large"),
        (("relocated", 30), 1e-4, 20, "pile-up"),
        (("relocated", 90), 1e-5, 100, "pile-up"),
    ],
)
def test_the_remedy_for_alpha_has_the_right_direction(start, dt, alpha, cause, memory_mb):
    def run(alpha):
        options = {
            "steps": 100 if dt > 1e-5 else 300,
            "memory_mb": memory_mb,
            "on_failure": "ignore",
        }
        scheme = wk.Deckelnick(alpha)
        return wk.evolve(wk.paper.start(*start), "helfrich", c0=2, scheme=scheme, dt=dt, **options)

    assert run(alpha).cause == cause
    assert run(alpha * (0.8 if cause == "alpha-too-large" else 1 + 30 / alpha)).cause is None


@pytest.mark.parametrize("alpha", [20, 80, 140])
def test_alpha_alone_is_no_remedy_if_its_window_has_closed(alpha):
    options = {"scheme": wk.Deckelnick(alpha), "dt": 1e-5, "steps": 20, "on_failure": "ignore"}
    run = wk.evolve(wk.paper.start(n=140), "helfrich", c0=2, **options)
    assert run.status == "diverged" and "lower dt, or use" in run.message.lower()
    assert "alpha or dt" not in run.message


def test_a_first_step_that_fails_needs_a_shorter_step():
    options = {"scheme": wk.Deckelnick(50), "dt": 1e-3, "steps": 5, "on_failure": "ignore"}
    run = wk.evolve(wk.paper.start(), c0=2, **options)
    assert run.steps == 0 and "Lower dt, or use" in run.message and "oscillate" not in run.message

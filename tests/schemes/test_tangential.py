"""The paper's scheme with other tangential velocities, a negative c0, and a scheme of one's own."""

from dataclasses import dataclass

import numpy as np
import pytest
from helpers import drift, edge_lengths, identity_defect, radius

import willmore_kit as wk
from willmore_kit import curves, exact, paper
from willmore_kit.schemes import SCHEMES
from willmore_kit.schemes.base import Parameter
from willmore_kit.schemes.deckelnick import paper_equations
from willmore_kit.solver.problem import L2_FLOWS

START = paper.start()
PAPER = {"c0": 2, "dt": 1e-4}


def deckelnick(alpha):
    def speed(curve, dt):
        r = edge_lengths(curve)
        return alpha * (1 / r - 1 / np.roll(r, -1))

    return wk.Tangential(speed)


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (3e-5, 0), (700, 0), (0.3, 1e3)])
@pytest.mark.parametrize("flow", ["willmore", "helfrich"])
def test_deckelnicks_formula_gives_deckelnick(flow, scale, offset):
    arguments = {"c0": 2 / scale, "dt": 1e-4 * scale**4, "steps": 60}
    constants, built_in = (
        wk.evolve(START * scale + offset, flow, scheme=kind(100 / scale**2), **arguments)
        for kind in (deckelnick, wk.Deckelnick)
    )
    assert np.abs(constants.curves - built_in.curves).max() < 1e-11 * scale + 1e-14 * offset
    assert constants.gamma[1:] == pytest.approx(built_in.gamma[1:], rel=1e-7)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("flow", L2_FLOWS)
def test_the_energy_identity_holds_for_any_speed(flow, seed):
    rng = np.random.default_rng(seed)
    scheme = wk.Tangential(lambda curve, dt: rng.normal(scale=100, size=len(curve)))
    run = wk.evolve(START, flow, scheme=scheme, c0=2, dt=1e-5, steps=20)
    assert (run.steps, np.abs(run.gamma[1:]).max() > 1e-3) == (20, True)
    assert identity_defect(run) < 1e-12
    assert (drift(run.length) < 1e-12) == (flow in ("helfrich", "fixed-length"))
    assert (drift(run.area) < 1e-12) == (flow in ("helfrich", "fixed-area"))


def test_the_function_sees_each_polygon_once_and_cannot_harm_it():
    seen = []

    def speed(curve, dt):
        seen.append((curve.copy(), dt))
        curve[:] = 0
        return [0] * len(curve)

    run = wk.evolve(START + 5, scheme=wk.Tangential(speed), steps=4, **PAPER)
    assert np.array([curve for curve, _ in seen]) == pytest.approx(run.curves[:-1], abs=1e-14)
    assert {dt for _, dt in seen} == {1e-4}


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (lambda: 1 / 0, "raised ZeroDivisionError: division by zero"),
        (lambda: np.append(np.zeros(29), np.nan), "NaN or infinity, at vertex 29"),
        (lambda: np.ma.masked_all(30), "NaN"),
        (lambda: np.zeros((30, 2)), r"shape \(30, 2\) instead of \(30,\)"),
        (lambda: 0.0, r"shape \(\)"),
        (lambda: None, "NoneType"),
        (lambda: np.zeros(30, complex), "not real"),
    ],
)
def test_a_faulty_function_keeps_the_steps(fault, words):
    good, calls = deckelnick(50), iter(range(99))
    faulty = wk.Tangential(lambda *a: good.speed(*a) if next(calls) < 7 else fault())
    with pytest.warns(wk.RunWarning, match=words):
        run = wk.evolve(START, scheme=faulty, steps=20, **PAPER)
    assert (run.status, run.cause, run.steps) == ("diverged", "bad-speed", 7)
    scalars = wk.evolve(START, scheme=good, steps=20, **PAPER)
    assert np.abs(run.resume(scheme=good).curves - scalars.curves).max() < 1e-11


def test_a_saved_run_asks_for_its_function(tmp_path):
    run = wk.evolve(START, scheme=deckelnick(50), steps=10, **PAPER)
    run.save(tmp_path / "run.npz")
    loaded = wk.load_run(tmp_path / "run.npz")
    assert np.array_equal(loaded.curves, run.curves)
    with pytest.raises(ValueError, match=r"stores no code.*resume\(scheme="):
        loaded.resume(steps=5)
    with pytest.raises(ValueError, match="cannot continue with"):
        loaded.resume(steps=5, scheme=wk.BGN())
    longer = loaded.resume(steps=90, scheme=deckelnick(50))
    assert longer.energy[-1] == pytest.approx(4.796791, rel=1e-6)
    assert run.resume(steps=90).energy[-1] == longer.energy[-1]


def test_a_sweep_over_functions():
    schemes = [deckelnick(50), wk.Deckelnick(50), wk.Deckelnick("auto")]
    constants, built_in, auto = wk.sweep(START, {"scheme": schemes}, steps=10, **PAPER)
    assert constants.final == pytest.approx(built_in.final, abs=1e-12)
    assert np.array_equal(
        wk.sweep(START, {"alpha": ["auto"]}, steps=10, **PAPER)[0].final, auto.final
    )


@pytest.mark.parametrize(
    ("name", "n", "energy", "steps"),
    [
        ("1", 30, 7.70999e-4, 3000),
        ("2", 40, 9.09646e-4, 10_000),
        ("3", 30, 9.79399, 100),
        ("4", 40, 14.6445, 2569),
        ("5b", 70, 9.87007, 798),
    ],
)
def test_the_automatic_alpha_runs_every_examination(name, n, energy, steps):
    about = paper.EXPERIMENTS[name]
    arguments = {k: v for k, v in about.arguments().items() if k not in ("alpha", "n", "stop_eps")}
    arguments["steps"] = steps  # as many as with the paper's α
    run = wk.evolve(paper.start(about.curve, n), scheme=wk.Deckelnick("auto"), **arguments)
    assert (run.cause, run.steps) == (None, steps)
    assert run.energy[-1] == pytest.approx(energy, rel=5e-6)
    assert run.edge_ratio.max() < 2.005


@pytest.mark.parametrize("scale", [1e-3, 37])
def test_the_automatic_alpha_is_its_formula(scale):
    def speed(curve, dt):
        return deckelnick(edge_lengths(curve).mean() ** 2 / (4 * dt)).speed(curve, dt)

    constants, auto = (
        wk.evolve(START * scale, scheme=scheme, c0=2 / scale, dt=1e-4 * scale**4, steps=30)
        for scheme in (wk.Tangential(speed), wk.Deckelnick("auto"))
    )
    assert np.abs(constants.final - auto.final).max() < 1e-11 * scale


@pytest.mark.parametrize(
    "more", [{}, {"scheme": wk.Deckelnick("auto"), "dt": 5e-5}, {"scheme": wk.BGN(), "dt": 1e-4}]
)
def test_a_negative_c0(more):
    """The flow sees only c0², so the circle of radius 1/|c0| is at rest, with the energy 4π|c0|."""
    run = wk.evolve(curves.circle(n=48), c0=-2, t_end=0.2, **more)
    assert radius(run.final) == pytest.approx(exact.circle_radius(0.2, c0=-2), rel=3e-3)
    if not more:
        rest = run.resume()
        assert radius(rest.final) == pytest.approx(exact.polygon_radius(-2, 48), rel=1e-6)
        assert rest.energy[-1] == pytest.approx(8 * np.pi, rel=5e-3)
        assert wk.alpha_window(rest.final, -2, 1e-4).lower == pytest.approx(16, rel=1e-5)
        with pytest.warns(wk.RunWarning, match="not resolved"):
            wk.evolve(curves.ellipse(), "helfrich", c0=-50)


def test_one_line_makes_a_scheme_known(monkeypatch, tmp_path):
    @dataclass(frozen=True)
    class Spread(wk.schemes.deckelnick.PaperScheme):
        strength: float

        equations = staticmethod(wk.Deckelnick.equations)
        parameters = {"strength": Parameter("s", "How hard", -2, 0, 100, 50)}

        def constants(self, units, dt):
            return [*super().constants(units, dt), 0.0]

    monkeypatch.setitem(SCHEMES, "Spread", Spread)
    (run,) = wk.sweep(START * 10, {"strength": [0.5]}, c0=0.2, dt=1, steps=10)
    assert run.energy[-1] == pytest.approx(1.038609, rel=1e-6)
    run.save(tmp_path / "run.npz")
    assert wk.load_run(tmp_path / "run.npz").settings.scheme == Spread(0.5)
    explorer = wk.explore(preset="Examination 1", scheme="Spread", steps=10)
    explorer.controls["strength"].value = 40
    assert explorer.run.settings.scheme == Spread(40)


def _equations_that_raise(step, constants, old, vertices, scalars, work, rows):
    if step.length < constants[0, 0]:
        raise ValueError("too short")
    for i in range(len(old)):
        old[i].carried = 0.0
    return paper_equations(step, constants, old, vertices, scalars, work, rows)


@pytest.mark.slow
def test_an_exception_in_compiled_equations_ends_the_run_and_keeps_its_steps():
    @dataclass(frozen=True)
    class Raising(wk.schemes.deckelnick.PaperScheme):
        shortest: float

        equations = staticmethod(_equations_that_raise)
        parameters = {"shortest": Parameter("s", "The least length", 1, 0, 10, 5)}

    scalars = wk.evolve(START, c0=2, scheme=wk.Deckelnick(0), dt=1e-4, steps=5)
    with pytest.warns(wk.RunWarning, match="raised ValueError: too short"):
        run = wk.evolve(START, c0=2, scheme=Raising(scalars.length[2:4].mean()), dt=1e-4, steps=5)
    assert (run.status, run.cause, run.steps) == ("diverged", "error", 3)
    assert np.array_equal(run.curves, scalars.curves[:4])


@pytest.mark.slow
@pytest.mark.parametrize("n", [90, 200])
def test_relocation_takes_shorter_steps_where_it_needs_them(n):
    curve = wk.curves.paper_curve(n)
    assert wk.relocate(curve) == pytest.approx(wk.relocate(curve, dt=1e-7), abs=2e-3)

"""The interface of evolve and Run: input, stopping, failure, interrupts and memory."""

import io
import pickle
import signal

import numpy as np
import pytest

import willmore_kit as wk
from willmore_kit import curves
from willmore_kit.runs import evolution
from willmore_kit.support import progress as _progress

CURVE = np.round(wk.relocate(curves.paper_curve()) * 1024)  # exact as integers and as float32
PAPER = {"c0": 2 / 1024, "scheme": wk.Deckelnick(50 * 1024.0**-2), "dt": 1e-4 * 1024.0**4}
SMALL = {"c0": 2, "scheme": wk.Deckelnick(50), "dt": 1e-4}
START = CURVE / 1024


@pytest.mark.parametrize(
    "given",
    [
        CURVE.tolist(),
        CURVE.astype(int),
        CURVE.astype(np.float32),
        CURVE.T,
        CURVE[::-1],
        np.vstack([CURVE, CURVE[:1]]),
        np.vstack([CURVE, CURVE[:1] * (1 + 1e-15)]),
        np.repeat(CURVE, 2, axis=0),
    ],
    ids="list int float32 2xN clockwise closed nearly-closed duplicates".split(),
)
@pytest.mark.parametrize(
    "arguments", [PAPER, {"flow": "helfrich", "on_failure": "ignore"}], ids=["paper", "default"]
)
def test_forms_of_one_curve(given, arguments):
    before = np.array(given)
    run, clean = (wk.evolve(curve, steps=20, **arguments) for curve in (given, CURVE))
    assert np.array_equal(run.curves, clean.curves)
    assert np.array_equal(given, before)


@pytest.mark.parametrize(
    "arguments", [SMALL, {"flow": "helfrich", "on_failure": "ignore"}], ids=["paper", "default"]
)
def test_offset(arguments):
    far, near = (wk.evolve(START + offset, steps=50, **arguments) for offset in (1e5, 0))
    assert np.abs(far.final - 1e5 - near.final).max() < 1e-10
    assert far.energy == pytest.approx(near.energy, rel=1e-12)
    assert wk.area(START + 1e5) == pytest.approx(wk.area(START), rel=1e-14)


@pytest.fixture
def nothing_compiled_runs(monkeypatch):
    monkeypatch.setattr(
        evolution.driver, "integrator_for", lambda *_, **__: pytest.fail("reached the solver")
    )


@pytest.mark.parametrize(
    ("curve", "words"),
    [
        (np.vstack([START, [np.nan, 0]]), "Point 30 is NaN"),
        (np.vstack([START, [np.inf, 0]]), "infinite"),
        ([(0, 0), (1, 1), (0, 0), (0, 0)], "Too few distinct"),
        (np.zeros((0, 2)), "Too few distinct"),
        (np.ones((9, 2)), "Too few distinct"),
        ([(0, 0), (1, 0), (1, 1), (0, 1)], "Pass n"),
        (np.outer(np.arange(9), [0.1, 0.3]) + 5, "one line"),
        (np.ones((9, 3)), "shape"),
        (np.ones(9), "shape"),
        ([(0, 0), (1,)], "real numbers"),
        ("cell.csv", "read_curve"),
        (START + 0j, "real numbers"),
        (START * 1e200, "Rescale"),
        (np.ma.masked_greater(START, 0.8), "masked"),
        ([(0, 0), (2, 0), (3, 0), (2, 0), (2, 2), (0, 2)], "doubles back"),
        (curves.circle(n=wk.runs.settings.MAX_N + 1), "limits"),
    ],
    ids=range(16),
)
def test_bad_curves(curve, words, nothing_compiled_runs):
    with pytest.raises(wk.CurveError, match=words):
        wk.evolve(curve, steps=1, **SMALL)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"flow": "wilmore"}, "'willmore', 'helfrich', 'fixed-length', 'fixed-area'"),
        *[({name: bad}, name) for name in "c0 dt tol steps t_end stop_eps n memory_mb".split()
          for bad in (-1, np.nan, np.inf, "3") if (name, bad) != ("c0", -1)],
        ({"dt": 0}, "positive"),
        ({"t_end": 1e-300}, "proportion"),
        ({"c0": 1e200}, "proportion"),
        ({"c0": -1e200}, "proportion"),
        ({"steps": 2.5}, "whole"),
        ({"n": 10**7}, "limits"),
        ({"dt": None}, "needs a fixed time step"),
        ({"scheme": "bgn"}, "scheme must be"),
        ({"scheme": wk.BGN(), "flow": "helfrich"}, "only the willmore flow"),
        ({"scheme": wk.Deckelnick(1, "scipy"), "n": 600}, "limit"),
        ({"on_failure": "shout"}, "'warn', 'raise', 'ignore'"),
        ({"steps": None, "t_end": 1e9}, "larger dt"),
    ],
)  # fmt: skip
def test_bad_arguments(arguments, words, nothing_compiled_runs):
    with pytest.raises(ValueError, match=words):
        wk.evolve(START, **SMALL | {"steps": 1} | arguments)


@pytest.mark.parametrize("arguments", [(-1,), (np.nan,), (None,), ("automatic",), (1, "magic")])
def test_bad_scheme(arguments):
    with pytest.raises(ValueError, match="alpha|solver"):
        wk.Deckelnick(*arguments)


def test_the_first_stop_wins():
    assert wk.evolve(START, steps=5, t_end=1, **SMALL).steps == 5
    run = wk.evolve(START, steps=500, t_end=0.00105, **SMALL)
    assert (run.status, run.steps, run.t[-1]) == ("completed", 11, 0.00105)
    assert wk.evolve(START, t_end=0.3, **SMALL).steps == 3000
    assert wk.evolve(START, t_end=0.01).t[-1] == 0.01
    for nothing in ({"steps": 0}, {"t_end": 0}):
        assert np.array_equal(wk.evolve(START, **SMALL, **nothing).final, START)


def test_stop_eps_is_not_fooled_by_short_adaptive_steps():
    start = wk.resample(curves.ellipse(n=5000), 400)
    run, rest = wk.evolve(start, "helfrich", stop_eps=1e-6), wk.evolve(start, "helfrich")
    assert run.steps < rest.steps
    assert run.energy[-1] == pytest.approx(rest.energy[-1], rel=1e-4)


def test_series():
    run = wk.evolve(START, "helfrich", steps=7, **SMALL)
    for name in "t energy length area edge_ratio gamma lam mu".split():
        assert getattr(run, name).shape == (8,)
    assert np.isnan([run.gamma[0], run.lam[0], run.mu[0]]).all()
    assert run.energy[3] == pytest.approx(
        wk.bending_energy(run.curve_at(step=3), 2, True), rel=1e-13
    )
    assert "helfrich flow, Deckelnick(alpha=50), N=30" in repr(run)
    assert np.array_equal(pickle.loads(pickle.dumps(run)).curves, run.curves)
    with pytest.raises(ValueError, match="read-only"):
        run.energy[0] = 0


def test_failure_modes():
    arguments = SMALL | {"scheme": wk.Deckelnick(200), "steps": 50}
    with pytest.warns(wk.RunWarning, match="too large") as caught:
        run = wk.evolve(START, **arguments)
    assert f"h²/(2Δt) = {(run.length.min() / 30) ** 2 / 2e-4:.0f}" in run.message
    assert caught[0].filename == __file__
    with pytest.raises(wk.DivergenceError) as error:
        wk.evolve(START, **arguments, on_failure="raise")
    assert error.value.run.steps == run.steps > 0


def test_resampling_is_reported():
    outline = np.round(30 * curves.ellipse(n=3000))
    with pytest.warns(wk.RunWarning, match="conserves the new area"):
        wk.evolve(curves.circle(n=300), "helfrich", n=10, steps=1)
    run = wk.evolve(outline, n=50, steps=1)
    change = wk.length(run.initial) / wk.length(outline) - 1
    assert run.resampling.length_change == pytest.approx(change)
    assert run.resampling.area_change == pytest.approx(wk.area(run.initial) / wk.area(outline) - 1)
    assert f"{change:+.2%}" in run.message
    assert wk.evolve(curves.circle(), steps=1).resampling is None


def test_curve_between_adaptive_steps():
    run = wk.evolve(curves.star(4, 0.3, 61), "helfrich")
    for t in (3.3e-5, 1e-3):
        direct = wk.evolve(curves.star(4, 0.3, 61), "helfrich", t_end=t, tol=1e-8).final
        assert np.abs(run.curve_at(t=t) - direct).max() < 1e-3
    assert np.array_equal(run.curve_at(t=run.t[9]), run.curve_at(9))
    assert np.array_equal(run.curve_at(t=1e9), run.curve_at(-1))


@pytest.mark.parametrize("arguments", [{}, {"step": 1, "t": 0}, {"step": 6}, {"t": 1}, {"t": -1}])
def test_curve_at_refuses(arguments):
    with pytest.raises(ValueError, match="step|t "):
        wk.evolve(START, steps=5, **SMALL).curve_at(**arguments)


def test_thinning():
    whole = wk.evolve(START, steps=1001, **SMALL)
    thin = wk.evolve(START, steps=1001, memory_mb=0.05, **SMALL)
    assert 0.02e6 < thin.curves.nbytes <= 0.05e6
    assert np.array_equal(thin.energy, whole.energy)
    assert np.array_equal(thin.curves, whole.curves[thin.kept_steps])
    assert np.array_equal(thin.final, whole.final)
    for dropped in ({"step": 17}, {"t": 17.5e-4}):
        with pytest.raises(ValueError, match="dropped.*steps 16 and 32"):
            thin.curve_at(**dropped)


def test_an_interrupt_keeps_the_steps_and_resumes(keyboard):
    def press_stop(progress):
        if progress.steps > 100:
            signal.raise_signal(signal.SIGINT)

    run = wk.evolve(START, steps=3000, progress=press_stop, **SMALL)
    whole = wk.evolve(START, steps=3000, **SMALL)
    assert run.status == "interrupted"
    assert 100 < run.steps < 3000
    assert np.array_equal(run.curves, whole.curves[: run.steps + 1])
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert np.abs(run.resume().curves - whole.curves).max() < 1e-11


@pytest.mark.parametrize("quiet", ["1", "0"])
def test_progress_bar_after_a_second(monkeypatch, quiet):
    stream = type("Terminal", (io.StringIO,), {"isatty": lambda _: True})()
    now = [0.0]
    monkeypatch.setenv("WILLMORE_KIT_QUIET", quiet)
    monkeypatch.setattr("tqdm.std.time", lambda: now[0])
    monkeypatch.setattr("sys.stderr", stream)
    with _progress.Bar("evolve", "step", True) as bar:
        now[0] = 0.5
        bar.update(1, 10)
        assert not stream.getvalue()
        now[0] = 1.5
        bar.update(5, 10)
        assert ("5/10" in stream.getvalue()) == (quiet == "0")


@pytest.mark.parametrize(
    "call",
    [
        lambda curve: wk.evolve(curve, steps=1),
        lambda curve: wk.sweep(curve, {"c0": [1]}, steps=1),
        lambda curve: wk.sweep(None, {"curve": {"arc": curve}}, steps=1),
        lambda curve: wk.equilibrium(curve),
    ],
)
def test_an_open_arc_is_closed_with_a_warning(call):
    angle = np.linspace(0, np.pi, 60)
    semicircle = np.column_stack([np.cos(angle), np.sin(angle)])
    with pytest.warns(wk.RunWarning, match="may be an open curve"):
        call(semicircle)
    call(np.vstack([semicircle, semicircle[:1]]))  # a warning would be an error here


def test_a_thinned_run_stays_evenly_thinned_when_it_is_resumed():
    whole = wk.evolve(START, **SMALL, steps=210, memory_mb=0.01)
    resumed = wk.evolve(START, **SMALL, steps=208, memory_mb=0.01).resume(steps=2)
    assert len(whole.kept_steps) < 25
    assert resumed.kept_steps.tolist() == whole.kept_steps.tolist()


def test_the_statistics_add_up_over_a_resumed_run():
    first = wk.evolve(curves.paper_curve(30), "helfrich", c0=2, steps=70, on_failure="ignore")
    more = first.resume(steps=1).stats
    assert first.stats.rejected > 0
    assert all(later >= earlier for later, earlier in zip(more, first.stats, strict=True))


@pytest.mark.parametrize("limits", [{"steps": 400, "t_end": 1}, {"steps": 10**4, "t_end": 0.04}])
def test_progress_counts_towards_the_end_that_comes_first(limits):
    seen = []
    wk.evolve(START, **SMALL, **limits, progress=seen.append)
    assert seen[-1].steps > 0
    assert [now.fraction for now in seen] == pytest.approx([now.steps / 400 for now in seen])

import multiprocessing
import signal
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import willmore_kit as wk
from willmore_kit import curves, paper, sweeps

OVER = {"alpha": [30, 50, 200], "c0": [1, 2]}
FIXED = {"dt": 1e-4, "steps": 40, "on_failure": "ignore"}


def check_against_serial(runs):
    assert runs.cases == tuple({"alpha": a, "c0": c} for a in OVER["alpha"] for c in OVER["c0"])
    for case, run in zip(runs.cases, runs, strict=True):
        scheme = wk.Deckelnick(case["alpha"])
        alone = wk.evolve(paper.start(), scheme=scheme, c0=case["c0"], **FIXED)
        assert np.array_equal(run.curves, alone.curves)
        assert run.message == alone.message
    assert runs.summary()["status"] == ["completed"] * 4 + ["diverged"] * 2


def test_default_executor():
    check_against_serial(wk.sweep(paper.start(), OVER, **FIXED))


def test_processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        check_against_serial(wk.sweep(paper.start(), OVER, pool, **FIXED))


def test_dask_cluster():
    from distributed import Client, LocalCluster

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    loopback = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with (
        LocalCluster(
            **options, dashboard_address=None, scheduler_kwargs=loopback,
            worker_dashboard_address="127.0.0.1:0",
        ) as cluster,
        Client(cluster) as client,
    ):  # fmt: skip
        check_against_serial(wk.sweep(paper.start(), OVER, client.get_executor(), **FIXED))


def test_a_failure_loses_no_other_case():
    with pytest.warns(wk.RunWarning, match="2 of 6"):
        wk.sweep(paper.start(), OVER, dt=1e-4, steps=40)
    with pytest.raises(wk.DivergenceError) as error:
        wk.sweep(paper.start(), OVER, dt=1e-4, steps=40, on_failure="raise")
    check_against_serial(error.value.run)


def test_named_curves_and_plot():
    named = {"$\\bad{": curves.ellipse(n=20), "star": curves.star(n=30)}
    runs = wk.sweep(None, {"curve": named}, ThreadPoolExecutor(1), flow="helfrich")
    assert runs.summary()["curve"] == list(named)
    figure = runs.plot()
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert figure.axes[0].lines[1].get_ydata()[-1] == runs[1].energy[-1]


def test_interrupt_keeps_a_run_for_every_case(monkeypatch, keyboard):
    wait = sweeps.wait
    monkeypatch.setattr(sweeps, "wait", lambda *a, **k: signal.raise_signal(2) or wait(*a, **k))
    runs = wk.sweep(paper.start(), {"alpha": range(20, 50)}, c0=2, dt=1e-7, steps=10**6)
    assert [run.status for run in runs] == ["interrupted"] * 30


@pytest.mark.parametrize(
    ("over", "fixed", "words"),
    [
        ({}, {}, "lists of values"),
        ({"beta": [1]}, {}, "Unknown parameter"),
        ({"c0": 1}, {}, "list of values"),
        ({"c0": []}, {}, "1 to"),
        ({"c0": [1, -1]}, {}, "negative"),
        ({"c0": [1]}, {"c0": 1}, "both"),
        ({"alpha": [1]}, {"scheme": wk.BGN()}, "no alpha"),
    ],
)
def test_bad_sweeps_fail_before_any_run(over, fixed, words, monkeypatch):
    monkeypatch.setattr(sweeps, "evolve", lambda **_: pytest.fail("a case ran"))
    with pytest.raises(ValueError, match=words):
        wk.sweep(curves.ellipse(), over, steps=1, **fixed)

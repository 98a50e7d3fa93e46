import contextlib
import multiprocessing
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import willmore_kit as wk
from willmore_kit import curves, paper
from willmore_kit.runs import sweeps

OVER = {"alpha": [30, 50, 200], "c0": [1, 2]}
FIXED = {"dt": 1e-4, "steps": 40, "on_failure": "ignore"}
SLOW = {"c0": 2, "alpha": 50, "dt": 1e-8, "memory_mb": 1}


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


@pytest.mark.slow
def test_processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        check_against_serial(wk.sweep(paper.start(), OVER, pool, **FIXED))


@pytest.mark.slow
def test_dask_cluster():
    pytest.importorskip("distributed")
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
    runs = wk.sweep(
        None, {"curve": named}, ThreadPoolExecutor(1), flow="helfrich", on_failure="ignore"
    )
    assert runs.summary()["curve"] == list(named)
    figure = runs.plot()
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert figure.axes[0].lines[1].get_ydata()[-1] == runs[1].energy[-1]


def forked():
    return ProcessPoolExecutor(2, multiprocessing.get_context("fork"))


@pytest.mark.parametrize("pool", [contextlib.nullcontext, lambda: ThreadPoolExecutor(2), forked])
def test_interrupt_keeps_a_run_for_every_case(pool, keyboard, monkeypatch):
    monkeypatch.setattr("willmore_kit.support.pool.cores", lambda: 2)

    def press_stop(progress):
        if progress.steps == 1:
            signal.raise_signal(signal.SIGINT)

    with pool() as executor:
        over = {"steps": [5, *[10**7] * 6]}
        runs = wk.sweep(paper.start(), over, executor, progress=press_stop, **SLOW)
        assert [run.status for run in runs] == ["completed"] + ["interrupted"] * 6
        assert (runs[0].steps, runs[1].steps > 0, runs[-1].steps) == (5, True, 0)
        assert executor is None or executor.submit(hears_ctrl_c).result(30)


def hears_ctrl_c():
    return signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_second_interrupt_raises(keyboard):
    def impatient(curve, dt):
        if not release.is_set():
            for _ in range(2):
                time.sleep(0.3)
                signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            release.wait(30)
        return np.zeros(len(curve))

    release = threading.Event()
    with pytest.raises(KeyboardInterrupt):
        wk.sweep(paper.start(), {"c0": [2]}, scheme=wk.Tangential(impatient), dt=1e-7, steps=10**6)
    release.set()
    assert hears_ctrl_c()


def test_a_progress_function_sees_the_cases_and_can_stop_them():
    seen = []
    runs = wk.sweep(
        paper.start(), {"steps": [5, 10**7]}, progress=lambda p: seen.append(p) or p.steps, **SLOW
    )
    assert (seen[-1].steps, seen[-1].fraction) == (1, 0.5)
    assert runs.summary()["status"] == ["completed", "interrupted"]


def test_an_error_in_one_case_loses_no_other():
    schemes = [
        wk.Deckelnick(50),
        wk.Tangential(lambda X, dt: 0 * X[:, 0]),
    ]  # which cannot be pickled
    with forked() as executor, pytest.warns(wk.RunWarning, match="1 of 2"):
        good, bad = wk.sweep(paper.start(), {"scheme": schemes}, executor, dt=1e-5, steps=3)
    assert (good.steps, bad.status, bad.cause, "pickle" in bad.message) == (
        3,
        "diverged",
        "error",
        True,
    )
    assert bad.resume().steps == 3


@pytest.mark.parametrize(
    ("over", "fixed", "words"),
    [
        ({}, {}, "lists of values"),
        ({"beta": [1]}, {}, "Unknown parameter"),
        ({"c0": 1}, {}, "list of values"),
        ({"c0": []}, {}, "1 to"),
        ({"dt": [1, -1]}, {}, "positive"),
        ({"scheme": [wk.Deckelnick(1), wk.Deckelnick(1, "scipy")]}, {"n": 501, "dt": 1}, "limit"),
        ({"c0": [1]}, {"c0": 1}, "both"),
        ({"alpha": [1]}, {"scheme": wk.BGN()}, "no parameter alpha"),
    ],
)
def test_bad_sweeps_fail_before_any_run(over, fixed, words, monkeypatch):
    monkeypatch.setattr(sweeps, "compute_run", lambda *_: pytest.fail("a case ran"))
    with pytest.raises(ValueError, match=words):
        wk.sweep(curves.ellipse(), over, steps=1, **fixed)


@pytest.fixture
def dask_executor(tmp_path):
    """A real cluster, whose worker is a process with a temporary folder of its own."""
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "env": {"TMPDIR": str(tmp_path)}}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client.get_executor()


@pytest.mark.slow
def test_dask_keeps_the_running_cases_of_an_interrupted_sweep(dask_executor):
    curve = wk.curves.ellipse(n=40)
    short = wk.sweep(curve, {"c0": [1, 2, 3]}, dask_executor, steps=3)
    assert [run.status for run in short] == ["completed"] * 3

    def after_the_first(progress):
        return progress.steps >= 1

    over = {"steps": [10**7, 20_000, 10**7, 10**7]}
    runs = wk.sweep(curve, over, dask_executor, c0=1, dt=1e-7, progress=after_the_first)
    interrupted = [run for run in runs if run.status == "interrupted"]
    assert len(interrupted) == 3
    assert max(run.steps for run in interrupted) > 100


def test_a_worker_that_cannot_see_the_temporary_folder_finishes(monkeypatch, tmp_path):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "unseen"))
    runs = wk.sweep(wk.curves.ellipse(n=20), {"c0": [1, 2]}, steps=3)
    assert [run.status for run in runs] == ["completed"] * 2


def test_a_sweep_over_alpha_keeps_the_schemes_solver():
    scheme = wk.Deckelnick(1, solver="scipy")
    (run,) = wk.sweep(wk.paper.start(), {"alpha": [50]}, scheme=scheme, dt=1e-4, steps=1)
    assert run.settings.scheme == wk.Deckelnick(50, solver="scipy")
    assert run.stats.iterations == 0


def test_a_table_lists_and_contains_its_columns():
    table = wk.Table(["x", "y"], [(1, 2), (3, 4), (5, 6)])
    assert list(table) == ["x", "y"]
    assert "x" in table
    assert "z" not in table


def test_the_summary_has_each_runs_last_values():
    runs = wk.sweep(paper.start(), {"alpha": [30, 50]}, c0=2, **FIXED)
    for name in ("t", "energy", "length", "area", "edge_ratio"):
        assert runs.summary()[name] == [getattr(run, name)[-1] for run in runs]


@pytest.mark.parametrize("name", ["=1+1", "+a", "-a", "@SUM(A1)", " =a"])
def test_no_name_in_a_summary_runs_in_a_spreadsheet(name, tmp_path):
    runs = wk.sweep(None, {"curve": {name: paper.start()}}, steps=1)
    runs.summary().to_csv(tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text().splitlines()[1].startswith(f"'{name},")

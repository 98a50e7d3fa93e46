"""Saving, loading, resuming and exporting."""

import contextlib
import csv
import io
import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import willmore_kit as wk
from willmore_kit import curves, paper

CASES = {
    "paper": {"flow": "helfrich", "c0": 2, "scheme": wk.Deckelnick(100), "dt": 1e-4},
    "equal": {"flow": "helfrich", "dt": 1e-5, "n": 40, "on_failure": "ignore"},
    "bgn": {"c0": 1, "scheme": wk.BGN(), "dt": 1e-3},
    "auto": {"c0": -1, "scheme": wk.Deckelnick("auto"), "dt": 1e-3},
    "thinned": {"c0": 2, "scheme": wk.Deckelnick(50), "dt": 1e-4, "memory_mb": 0.005},
}
SERIES = "t energy length area edge_ratio dissipation gamma lam mu curves kept_steps".split()


@pytest.fixture
def run():
    return wk.evolve(paper.start(), steps=20, **CASES["paper"])


@pytest.mark.parametrize("case", CASES)
def test_round_trip_then_resume(case, tmp_path):
    start = paper.start() * 3 + 3  # so that the solver's unit of length is not 1
    first = wk.evolve(start, steps=25, **CASES[case])
    first.save(tmp_path / "run.npz")
    loaded = wk.load_run(tmp_path / "run.npz")
    for name in SERIES:
        a, b = getattr(first, name), getattr(loaded, name)
        assert (a is None and b is None) or a.tobytes() == b.tobytes()
    for name in "settings status message cause resampling stats".split():
        assert getattr(first, name) == getattr(loaded, name)
    whole, resumed = wk.evolve(start, steps=60, **CASES[case]), loaded.resume(steps=35)
    assert resumed.settings == whole.settings
    assert np.array_equal(resumed.kept_steps, whole.kept_steps)
    assert np.abs(resumed.curves - whole.curves).max() < 1e-11
    assert resumed.t == pytest.approx(whole.t, rel=1e-13)
    assert loaded.steps == 25


def test_resume_adaptive():
    run = wk.evolve(curves.ellipse(), "helfrich", t_end=0.01)
    assert run.resume(t_end=0.02).t[-1] == 0.02
    rest = run.resume()
    assert rest.status == "steady"
    assert rest.energy[-1] == pytest.approx(wk.evolve(curves.ellipse(), "helfrich").energy[-1])
    with pytest.raises(ValueError, match="later t_end"):
        run.resume(t_end=0.005)


def test_format_version_1_still_opens():
    old = wk.load_run(Path(__file__).parents[1] / "data" / "run-v1.npz")
    assert (old.status, old.steps, old.settings.scheme) == ("completed", 10, wk.Deckelnick(100))
    assert old.energy[[1, 10]] == pytest.approx([31.19887, 17.91578], rel=1e-6)
    assert old.resume(steps=90).energy[-1] == pytest.approx(9.796928, rel=1e-6)


def test_format_version_1_knew_rest_only_by_its_message(tmp_path):
    for stop, extends in (({}, True), ({"stop_eps": 1e-3}, False)):
        wk.evolve(curves.ellipse(), "helfrich", **stop).save(path := tmp_path / "run.npz")
        with np.load(path) as arrays:
            contents, about = dict(arrays), json.loads(str(arrays["about"]))
        del about["crossing"], about["at_rest"], about["settings"]["contact"]
        np.savez(path, **contents | {"format_version": 1, "about": json.dumps(about)})
        with contextlib.nullcontext() if extends else pytest.raises(ValueError, match="Resume"):
            wk.load_run(path).curve_at(t=100)


def test_format_version_2_still_opens():
    contact, crossed, own = (
        wk.load_run(Path(__file__).parents[1] / "data" / f"run-v2-{name}.npz")
        for name in ("contact", "crossed", "tangential")
    )
    assert (contact.settings.contact, contact.barrier[-1] > 0, contact.gap[-1] > 0) == (True,) * 3
    assert contact.resume().status == "steady"
    assert (crossed.cause, crossed.settings.c0) == ("self-crossing", -1)
    assert crossed.crossing.t == crossed.t[crossed.crossing.step]
    assert np.array_equal(crossed.curve_at(t=1e3), crossed.final)
    assert own.resume(steps=1, scheme=wk.Tangential(lambda X, dt: 0 * X[:, 0])).steps == 4


def test_loading_unpickles_nothing(run, tmp_path):
    class Marker:
        def __reduce__(self):
            return open, (tmp_path / "unpickled", "w")

    run.save(path := tmp_path / "run.npz")
    with np.load(path) as arrays:
        contents = dict(arrays)
    np.savez(path, **contents | {"about": np.array([Marker()], object)})
    with pytest.raises(wk.CurveError, match="damaged"):
        wk.load_run(path)
    assert not (tmp_path / "unpickled").exists()


def test_files_that_may_not_be_touched(run, tmp_path, monkeypatch):
    run.save(path := tmp_path / "run.npz")
    path.chmod(0o444)
    with pytest.raises(PermissionError, match="read-only"):
        run.resume(steps=1).save(path)
    assert wk.load_run(path).steps == 20

    def denied(*_, **__):  # root may read anything, so the refusal is played
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(io, "open", denied)
    with pytest.raises(wk.CurveError, match="Permission denied. Check that you may read it"):
        wk.load_run(path)


def test_damage_is_found(run, tmp_path):
    path = tmp_path / "run.npz"
    run.save(path)
    data = path.read_bytes()
    middle = len(data) // 2
    flipped = data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :]
    for damaged in (b"", data[:middle], data[:-5], flipped, b"x,y\n1,2\n"):
        path.write_bytes(damaged)
        with pytest.raises(wk.CurveError, match="run.npz.*damaged"):
            wk.load_run(path)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"format_version": 7}, "newer.*Upgrade"),
        ({"energy": np.zeros(3)}, "do not fit"),
    ],
)
def test_foreign_contents(run, tmp_path, change, words):
    path = tmp_path / "run.npz"
    run.save(path)
    with np.load(path) as arrays:
        contents = dict(arrays)
    np.savez(path, **contents | change)
    with pytest.raises(wk.CurveError, match=words):
        wk.load_run(path)


def test_a_failed_save_leaves_the_old_file(run, tmp_path, monkeypatch):
    path = tmp_path / "run.npz"
    path.write_bytes(b"precious")

    def disk_full(file, **_):
        file.write(b"half")
        raise OSError("No space left")

    monkeypatch.setattr(np, "savez", disk_full)
    with pytest.raises(OSError, match="No space"):
        run.save(path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"precious"]


@pytest.mark.parametrize("scale", [1, 1e-6, 1e5])
@pytest.mark.parametrize("suffix", ["csv", "svg"])
def test_curve_export_reads_back(tmp_path, suffix, scale):
    curve = (curves.paper_curve() + 2) * scale
    wk.write_curve(curve, tmp_path / f"curve.{suffix}")
    assert wk.read_curve(tmp_path / f"curve.{suffix}") == pytest.approx(curve, rel=1e-13, abs=0)


def test_history_and_animation(run, tmp_path):
    run.export_history(tmp_path / "history.csv")
    table = np.genfromtxt(tmp_path / "history.csv", delimiter=",", names=True)
    assert np.array_equal(table["energy"], run.energy)
    assert np.array_equal(table["gamma"], run.gamma, equal_nan=True)
    animation = run.animate(tmp_path / "run.gif", frames=5)
    with Image.open(tmp_path / "run.gif") as gif:
        assert gif.n_frames == 5
    assert "image/gif" in animation._repr_mimebundle_()
    with pytest.raises(ValueError, match=r"\.csv or \.svg"):
        run.export_curve(tmp_path / "curve.dxf")


def test_text_stays_text_in_tables(tmp_path):
    table = wk.Table(["name", "x"], [("=1+1", -2.5), ("<b>", "-3"), ("a\r=2", " =3")])
    table.to_csv(tmp_path / "t.csv")
    with open(tmp_path / "t.csv", newline="") as file:
        rows = list(csv.reader(file))
    assert rows[1:] == [["'=1+1", "-2.5"], ["<b>", "-3"], ["a\r=2", "' =3"]]
    assert "<b>" not in table._repr_html_()


@pytest.mark.parametrize("scheme", [wk.EqualEdges(), wk.Spectral()], ids=str)
@pytest.mark.parametrize(
    "name, place, value, words",
    [
        ("t", 2, np.nan, "times"),
        ("t", -1, 0.0, "times"),
        ("energy", 1, np.inf, "not finite"),
        ("length", -1, 0.0, "not positive"),
        ("curves", -1, 1.0, "step 3 has collapsed"),
    ],
)
def test_impossible_values_are_refused_on_loading(scheme, name, place, value, words, tmp_path):
    wk.evolve(wk.curves.ellipse(), steps=3, scheme=scheme).save(path := tmp_path / "run.npz")
    with np.load(path) as arrays:
        contents = dict(arrays)
    contents[name][place] = value
    np.savez(path, **contents)
    with pytest.raises(wk.CurveError, match=f"damaged.*{words}"):
        wk.load_run(path)


def test_an_error_on_saving_names_the_users_file(run, tmp_path, monkeypatch):
    def denied(path, *_):  # root may write anywhere, so the refusal is played
        raise PermissionError(13, "Permission denied", str(path))

    monkeypatch.setattr(type(tmp_path), "open", denied)
    with pytest.raises(PermissionError, match=r"Permission denied: '.*run\.npz'$"):
        run.save(tmp_path / "run.npz")

"""Films, decoded again."""

import io
import sys

import numpy as np
import pytest
from PIL import Image, ImageSequence

import willmore_kit as wk

RUN = wk.evolve(wk.curves.ellipse(3, 1, 40), "fixed-area", dt=0.5, steps=8, on_failure="ignore")


def aspect(frame):
    """Of the blue curve."""
    red, _, blue = np.moveaxis(np.asarray(frame, int), 2, 0)
    rows, columns = np.nonzero(blue - red > 80)
    return np.ptp(columns) / np.ptp(rows)


def true_aspect(curve):
    width, height = np.ptp(curve, axis=0)
    return pytest.approx(width / height, rel=0.04)


@pytest.mark.slow
@pytest.mark.parametrize("path", ["", None], ids=["the extra", "the system's"])
def test_an_mp4_of_the_curve_alone(tmp_path, monkeypatch, path):
    imageio_ffmpeg = pytest.importorskip("imageio_ffmpeg")
    if path is not None:
        monkeypatch.setenv("PATH", path)
    RUN.animate(tmp_path / "talk.mp4", panels=False, size=(1280, 720), seconds=2)
    about, *frames = imageio_ffmpeg.read_frames(tmp_path / "talk.mp4")
    assert (about["size"], about["duration"], len(frames)) == ((1280, 720), 2, 30)
    first, last = (np.frombuffer(frames[i], np.uint8).reshape(720, 1280, 3) for i in (0, -1))
    assert (aspect(first), aspect(last)) == (true_aspect(RUN.initial), true_aspect(RUN.final))


@pytest.mark.parametrize("panels", [True, False])
def test_a_gif_has_the_size_and_length_asked_for(tmp_path, panels):
    RUN.animate(tmp_path / "talk.gif", panels=panels, size=(701, 333), seconds=1.3)
    with Image.open(tmp_path / "talk.gif") as gif:
        assert gif.size == (701, 333)
        assert sum(frame.info["duration"] for frame in ImageSequence.Iterator(gif)) == 1300


def test_without_ffmpeg_it_says_how_to_get_it(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setitem(sys.modules, "imageio_ffmpeg", None)
    with pytest.raises(ValueError, match="pip install imageio-ffmpeg"):
        RUN.animate(tmp_path / "talk.mp4")
    assert list(tmp_path.iterdir()) == []


def test_a_fast_gif_drops_frames_and_keeps_its_speed():
    run = wk.evolve(wk.curves.ellipse(), t_end=0.1)
    image = Image.open(io.BytesIO(run.animate(fps=200, frames=20, panels=False, size=(64, 64)).gif))
    durations = [frame.info["duration"] for frame in ImageSequence.Iterator(image)]
    assert min(durations) >= 20 and sum(durations[:-1]) <= 100


def test_a_film_is_saved_only_under_its_own_suffix(tmp_path):
    for made in (wk.view.Film(b"film"), wk.view.Page("page")):
        with pytest.raises(ValueError, match="pass the path to animate"):
            made.save(tmp_path / "x.gif")
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform == "win32", reason="the stand-in for ffmpeg is a shell script")
def test_a_system_ffmpeg_without_libx264_is_passed_over(tmp_path, monkeypatch):
    pytest.importorskip("imageio_ffmpeg")
    (tmp_path / "ffmpeg").write_text("#!/bin/sh\necho ' V..... mpeg4'; exit 1\n")
    (tmp_path / "ffmpeg").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    run = wk.evolve(wk.curves.ellipse(), t_end=0.1)
    assert b"ftyp" in run.animate(tmp_path / "x.mp4", frames=3, panels=False, size=(64, 64)).mp4

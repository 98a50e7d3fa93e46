"""YOLO's and Cellpose's text files: read as their makers write them, and only when named."""

import io

import numpy as np
import pytest

import willmore_kit as wk

pytestmark = pytest.mark.filterwarnings("error")


def read(text, **options):
    return wk.read_curves(io.StringIO(text), **options)


def line(*numbers, kind="0", separator=" "):
    """A line as Ultralytics writes it."""
    return (
        separator.join([kind, *(f"{v:g}" for v in np.hstack(list(map(np.ravel, numbers))))]) + "\n"
    )


def polygons(random, count, corners):
    angles = (
        2 * np.pi * (np.arange(corners) + random.uniform(-0.2, 0.2, (count, corners))) / corners
    )
    offsets = 0.1 * np.stack([np.cos(angles), np.sin(angles)], axis=2)
    return (random.uniform(0.2, 0.8, (count, 1, 2)) + offsets).round(5)


@pytest.mark.parametrize("count", [1, 2, 3, 12])
@pytest.mark.parametrize("corners", [3, 4, 40])
@pytest.mark.parametrize("spelling", [{}, {"kind": "0.0"}, {"separator": "\t"}])
@pytest.mark.parametrize("ending", [[], [0.87], [1], [7], [0.87, 7], [1, 7]], ids=str)
def test_polygons_are_read_when_named_and_else_refused(count, corners, spelling, ending):
    shapes = polygons(np.random.default_rng(count), count, corners)
    text = "".join(line(shape, ending, **spelling) for shape in shapes)
    found = read(text, format="yolo")
    assert sorted(map(wk.area, found)) == pytest.approx(sorted(map(wk.area, shapes)))
    assert all(curve[:, 1].max() < 0 for curve in found)
    with pytest.raises(wk.CurveError, match="format='yolo'"):
        read(text)


def test_the_track_1_is_no_vertex_but_one_on_the_lower_edge_is():
    shape = wk.curves.circle(0.1, 40) + [0.5, 0.9]
    for text in (line(shape, [0.3, 1]), line(np.roll(shape, -11, axis=0))):
        assert text.endswith(" 1\n")
        assert wk.length(read(text, format="yolo")[0]) == pytest.approx(wk.length(shape), rel=1e-4)


@pytest.mark.parametrize("count", [1, 2, 3, 12])
@pytest.mark.parametrize("ending", [[], [0.87], [4], [0.87, 4]], ids=str)
def test_boxes_are_refused(count, ending):
    boxes = np.random.default_rng(count).uniform(0.2, 0.5, (count, 4))
    for options in ({}, {"format": "yolo"}):
        with pytest.raises(wk.CurveError, match="YOLO bounding boxes"):
            read("".join(line(box, ending) for box in boxes), **options)


@pytest.mark.parametrize("people", [1, 2, 5])
@pytest.mark.parametrize("width", [2, 3])
def test_poses_are_not_read_as_a_table(people, width):
    poses = np.random.default_rng(people).random((people, 4 + 17 * width))
    with pytest.raises(wk.CurveError, match="not plainly a table"):
        read("".join(map(line, poses)))


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("speck", [1, 2, 12])
def test_a_bridge_is_no_part_of_an_outline(seed, speck):
    random = np.random.default_rng(seed)
    (body,), other = polygons(random, 1, 30), polygons(random, 1, 12)[0][:speck] / 4
    joined = np.vstack([body, body[:1], other, other[:1]])
    found = read(line(np.roll(joined, seed, axis=0)), format="yolo")
    lengths = [wk.length(body), *([wk.length(other)] if speck > 2 else [])]
    assert list(map(wk.length, found)) == pytest.approx(lengths, rel=1e-3)


@pytest.mark.parametrize("name", ["yolo", "cellpose"])
def test_an_empty_file_has_no_outline(name, tmp_path):
    (tmp_path / "a.txt").touch()
    assert wk.read_curves(tmp_path / "a.txt", format=name) == []
    assert len(wk.measure(tmp_path, format=name)) == 0
    with pytest.raises(wk.CurveError, match="marks no object"):
        wk.read_curve(tmp_path / "a.txt", format=name)


@pytest.mark.parametrize("count", [1, 2, 3])
@pytest.mark.parametrize("shift", [0, 0.5])
def test_cellpose(count, shift, tmp_path):
    cells = [(wk.curves.circle(20, 60) + 50 * i).round() + shift for i in range(1, count + 1)]
    text = "\n" + "".join(",".join(f"{v:g}" for v in cell.ravel()) + "\n" for cell in cells)
    with pytest.raises(wk.CurveError, match="format='cellpose'"):
        read(text)
    assert read(text, format="cellpose")[0][:, 1].max() < 0
    (tmp_path / "a_cp_outlines.txt").write_text(text)
    table = wk.measure(tmp_path)
    assert table["label"] == list(range(2, count + 2))
    assert table["y"] == pytest.approx([cell[:, 1].mean() for cell in cells], abs=0.1)


@pytest.mark.parametrize("count", [12, 13, 200])
def test_rows_of_whole_pixels_are_a_table(count):
    points = (wk.curves.ellipse(60, 40, count) + 100).round().astype(int)
    (found,) = read("\n".join(",".join(map(str, row)) for row in points.T))
    assert np.array_equal(found, wk.as_curve(points))


def test_a_repeated_yolo_line_counts_once_as_in_its_own_loader():
    first, second = polygons(np.random.default_rng(0), 2, 5)
    with pytest.warns(UserWarning, match="1 × repeated line"):
        assert len(read(line(first) + line(second) + line(first), format="yolo")) == 2

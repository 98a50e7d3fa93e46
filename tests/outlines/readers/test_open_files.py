"""Open curves come back open, in the file's order; and what the kit writes, it reads the same."""

import io
import json
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import roifile

import willmore_kit as wk

pytestmark = pytest.mark.filterwarnings("error")
S = np.linspace(0, 1, 41)
LINES = {
    "drooping": np.c_[S, -0.4 * S**2],
    "wavy": np.c_[S, 0.1 * np.sin(3 * np.pi * S)],
    "straight": np.c_[S, 0 * S],
    "upright": np.c_[0 * S, -S],
    "hook": np.c_[np.sin(3.6 * S), np.cos(3.6 * S)],
    "noisy": np.c_[S, np.random.default_rng(0).normal(0, 0.003, 41)],
    "dense and noisy": np.c_[np.arange(900) / 900, np.random.default_rng(0).normal(0, 0.01, 900)],
    "pixels": np.c_[np.arange(41), (12 * S**2).round()],
    "five clicks": np.array([(0, 0), (4, 2), (9, 1), (15, -1), (20, 1)], float),
}
SQUARE = np.array([(30, 30), (40, 30), (40, 40), (30, 40)], float)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def is_line(curve, points):
    return isinstance(curve, wk.OpenCurve) and np.asarray(curve) == pytest.approx(points, abs=1e-5)


def write_table(name, points):
    if name.endswith("npy"):
        np.save(name, points)
    elif name.endswith("xlsx"):
        book = openpyxl.Workbook()
        for row in [("x", "y"), *points.tolist()]:
            book.active.append(row)
        book.save(name)
    else:
        np.savetxt(name, points, delimiter=",", header="x,y", comments="")


@pytest.mark.parametrize("name", ["a.csv", "a.npy", "a.xlsx"])
@pytest.mark.parametrize("kind", LINES)
@pytest.mark.parametrize("direction", [1, -1])
def test_a_table_whose_ends_are_apart_is_open(name, kind, direction):
    points = LINES[kind][::direction]
    write_table(name, points)
    with pytest.warns(UserWarning, match="closed=True"):
        assert is_line(wk.read_curve(name), points)
    assert is_line(wk.read_curve(name, closed=False), points)
    if kind not in ("straight", "upright"):
        with warnings.catch_warnings(action="ignore"):
            assert wk.read_curve(name, closed=True) == pytest.approx(wk.as_curve(points))


def write_marked(kind, points, area=None):
    """Write a line, and perhaps a polygon, in a format that marks them. Return the file's name."""
    shapes = [(points, True), *([] if area is None else [(area, False)])]
    down = [((X * [1, -1]).tolist(), is_open) for X, is_open in shapes]

    def listed(X, between=",", after=" "):
        return after.join(f"{x!r}{between}{y!r}" for x, y in X)

    name = {"labelme": "a.json", "napari": "a.csv", "cvat": "a.xml"}.get(kind, f"a.{kind}")
    if kind == "zip":
        rois = [roifile.ImagejRoi.frompoints(np.float32(X)) for X, _ in down]
        for roi, (_, is_open) in zip(rois, down, strict=True):
            roi.roitype = roifile.ROI_TYPE.POLYLINE if is_open else roifile.ROI_TYPE.POLYGON
        roifile.roiwrite(name, rois, mode="w", name=["a", "b"][: len(rois)])
        return name
    rings = [(X.tolist() + X[:1].tolist() * (not is_open), is_open) for X, is_open in shapes]
    text = {
        "svg": '<svg xmlns="http://www.w3.org/2000/svg">'
        + "".join(
            f'<path fill="none" stroke="red" d="M{listed(X)}{"Z" * (not o)}"/>' for X, o in down
        )
        + "</svg>",
        "geojson": json.dumps(
            [
                {"type": "LineString" if o else "Polygon", "coordinates": X if o else [X]}
                for X, o in rings
            ]
        ),
        "wkt": "\n".join(
            ("LINESTRING ({})" if o else "POLYGON (({}))").format(listed(X, " ", ", "))
            for X, o in rings
        ),
        "labelme": json.dumps(
            {
                "shapes": [
                    {"shape_type": "linestrip" if o else "polygon", "points": X} for X, o in down
                ]
            }
        ),
        "cvat": "<annotations><image>"
        + "".join(
            f'<poly{"line" if o else "gon"} points="{listed(X, after=";")}"/>' for X, o in down
        )
        + "</image></annotations>",
        "napari": "index,shape-type,vertex-index,axis-0,axis-1\n"
        + "".join(
            f"{i},{'path' if o else 'polygon'},0,{y},{x}\n"
            for i, (X, o) in enumerate(down)
            for x, y in X
        ),
    }
    Path(name).write_text(text[kind])
    return name


@pytest.mark.parametrize("kind", ["svg", "geojson", "wkt", "labelme", "cvat", "napari", "zip"])
@pytest.mark.parametrize(
    "points", [LINES["hook"], LINES["five clicks"], S[[[0, 0], [40, 9]]]], ids=len
)
def test_a_line_is_open_and_gives_way_to_an_outline(kind, points):
    name = write_marked(kind, points)
    assert is_line(wk.read_curve(name), points)
    with pytest.raises(wk.CurveError, match="1 × open line"):
        wk.measure(name)
    name = write_marked(kind, points, SQUARE)
    with pytest.warns(UserWarning, match="1 × open line. closed=False"):
        assert list(map(wk.area, wk.read_curves(name))) == [100]
    with pytest.warns(UserWarning, match="1 × open line"):
        assert len(wk.measure(name)) == 1
    with pytest.warns(UserWarning, match="1 × closed outline"):
        assert is_line(wk.read_curve(name, closed=False), points)


def half_disc():
    return np.c_[np.cos(np.pi * S), np.sin(np.pi * S)]


WRITTEN = [
    wk.curves.segment(n=5),
    wk.OpenCurve([(1, 1), (0, 0)]),
    wk.curves.arch(),
    wk.OpenCurve(wk.exact.elastica(0.0).curve),
    wk.OpenCurve(wk.curves.circle())[::-1],
    half_disc(),
    wk.curves.ellipse(),
]


@pytest.mark.parametrize("suffix", ["csv", "svg"])
@pytest.mark.parametrize("curve", WRITTEN, ids=range(len(WRITTEN)))
def test_what_the_kit_writes_it_reads_back(suffix, curve):
    warnings.filterwarnings("ignore", "This array is taken as closed")
    for write in (wk.write_curve, wk.write_curves):
        write(curve, f"a.{suffix}")
        found = wk.read_curve(f"a.{suffix}")
        assert type(found) is type(curve) and np.array_equal(found, wk.as_curve(curve))


@pytest.mark.parametrize("suffix", ["csv", "svg"])
def test_several_lines_keep_their_order_and_are_not_joined(suffix):
    arches = [wk.curves.arch() * [1, height] for height in (0.1, -0.2, 0.15)]
    for count in (2, 3):
        wk.write_curves(arches[:count], f"a.{suffix}")
        assert np.array_equal(wk.read_curves(f"a.{suffix}"), arches[:count])
    assert np.array_equal(wk.read_curve(f"a.{suffix}"), arches[1])  # the longest


@pytest.mark.parametrize("between", ["\n", "nan,nan\n"])
def test_lines_in_one_table_are_separated(between):
    beams = [LINES["drooping"] * [1, k] + [0, k] for k in (1, 2, 3)]
    text = between.join("".join(f"{x},{y}\n" for x, y in beam) for beam in beams)
    assert all(map(is_line, wk.read_curves(io.StringIO(text), closed=False), beams))


def test_a_midline_on_each_row():
    midlines = [np.c_[S[::4] + t / 9, np.sin(6 * S[::4] - t) / 9] for t in range(12)]
    names = ",".join(f"x{i},y{i}" for i in range(11))
    rows = [",".join(map(str, X.ravel())) for X in midlines]
    text = "\n".join([f"time,{names}", *(f"{t},{row}" for t, row in enumerate(rows))])
    found = wk.read_curves(io.StringIO(text), closed=False)
    assert len(found) == 12 and all(map(is_line, found, midlines))
    with pytest.raises(wk.CurveError, match="each line or each pair"):
        wk.read_curves(io.StringIO("\n".join([names, *rows])))


def test_paraview_names_its_coordinates():
    rows = (f"{x * y},{x + y},{x},{y},0" for x, y in wk.curves.ellipse())
    text = "\n".join(['"p","q","Points:0","Points:1","Points:2"', *rows])
    assert np.array_equal(wk.read_curve(io.StringIO(text)), wk.curves.ellipse())


def test_a_rising_column_may_be_the_x_of_a_beam():
    np.savetxt("a.txt", np.c_[LINES["drooping"], np.sin(9 * S)])
    with pytest.raises(wk.CurveError, match=r"columns=\(0, 1\)"):
        wk.read_curve("a.txt")


@pytest.mark.parametrize("kind", ["wavy", "noisy"])
def test_no_hint_scrambles_an_open_curve(kind):
    write_table("a.csv", np.random.default_rng(1).permutation(LINES[kind]))
    with pytest.raises(wk.CurveError, match="not in order") as refusal:
        wk.read_curve("a.csv")
    assert {"order": "angle"} not in refusal.value.choices


def test_the_explorer_opens_its_own_rod_and_can_close_a_table():
    def upload(name):
        data = Path(name).read_bytes()
        about = {"kind": "file", "name": name, "size": len(data), "at": 0}
        explorer.controls["picture"]._handle_custom_msg(about, [memoryview(data)])

    explorer = wk.explore("segment", n=20)
    rod = explorer.run.final
    explorer.run.export_curve("rod.csv")
    explorer = wk.explore(n=20, steps=1)
    upload("rod.csv")
    assert wk.distance(explorer.run.initial[[0, -1]], rod[[0, -1]]) == 0
    assert np.array_equal(explorer.run.initial[0], rod[0])
    write_table("arc.csv", half_disc())
    upload("arc.csv")
    assert explorer.run.settings.ends
    explorer.controls["choices"].value = "read as closed"
    assert explorer.run.settings.ends is None


@pytest.mark.parametrize("count", [201, 401])
def test_the_explorer_smooths_a_noisy_line_and_advises_that_first(count):
    clean = 200 * wk.curves.arch(n=count - 1)
    explorer = wk.explore(clean + np.random.default_rng(0).normal(0, 0.3, clean.shape), steps=5)
    assert explorer.run.length[0] == pytest.approx(200, rel=0.01)
    explorer.controls["smooth"].value = False
    assert "<b>Switch smooth on" in explorer.controls["status"].value
    assert explorer.controls["remedy"].description == "Switch smooth on"


HAIRPIN = np.array([(100 - x, 0) for x in range(0, 101, 5)] + [(x, 4) for x in range(0, 101, 5)])


@pytest.mark.parametrize("line", [HAIRPIN, [(0, 100), (0, 0), (30, 0), (30, 100)]])
def test_a_line_is_open_however_near_its_ends_are(line):
    text = ", ".join(f"{x} {y}" for x, y in line)
    Path("line.wkt").write_text(f"LINESTRING ({text})")
    found = wk.read_curve("line.wkt")
    assert isinstance(found, wk.OpenCurve) and np.array_equal(found, line)


@pytest.mark.parametrize("name", LINES)
def test_sorting_by_angle_never_scrambles_an_open_curve(name):
    np.savetxt("line.txt", LINES[name])
    with pytest.warns(UserWarning, match="read as open"):
        assert np.array_equal(wk.read_curve("line.txt", order="angle"), LINES[name])
    assert np.array_equal(wk.read_curve("line.txt", order="angle", closed=False), LINES[name])


def test_sorting_by_angle_leaves_a_simple_outline_as_it_is():
    u = [(0, 0), (30, 0), (30, 30), (20, 30), (20, 10), (10, 10), (10, 30), (0, 30)]
    np.savetxt("u.txt", u)
    assert np.array_equal(wk.read_curve("u.txt", order="angle"), u)


def test_two_quadrilaterals_on_two_lines_are_no_rows_of_x_and_y():
    Path("two.txt").write_text("10,10,20,10,20,20,10,20\n40,50,60,50,60,70,40,70\n")
    with pytest.raises(wk.CurveError, match="format='cellpose'"):
        wk.read_curve("two.txt")


def test_two_shapes_of_a_beam_are_no_airfoil():
    with open("beams.txt", "w") as file:
        for load in (1, 2):
            np.savetxt(file, np.c_[S, 0.1 * load * np.sin(np.pi * S)], header=f"load {load}")
    with pytest.warns(UserWarning, match="closed=True"):
        assert [len(curve) for curve in wk.read_curves("beams.txt")] == [41, 41]


def test_a_gap_that_is_far_longer_than_the_edges_is_warned_of():
    angles = np.linspace(0, 6, 400)
    np.savetxt("arc.txt", np.c_[np.cos(angles), np.sin(angles)])
    with pytest.warns(UserWarning, match="may be an open curve"):
        wk.read_curve("arc.txt")


@pytest.mark.parametrize("name", ["rod.csv", "rod.svg"])
def test_measure_does_not_close_what_the_kit_wrote_as_open(name):
    wk.write_curve(wk.OpenCurve(HAIRPIN), name)
    with pytest.raises(wk.CurveError, match="open line"):
        wk.measure(name)


def test_a_slender_outline_that_was_sorted_is_no_graph():
    refused = 0
    for seed in range(20):
        angles = np.random.default_rng(seed).uniform(0, 2 * np.pi, 40)
        points = np.c_[50 * np.cos(angles), 8 * np.sin(angles)]
        np.savetxt("sorted.txt", points[np.argsort(points[:, 0])])
        with warnings.catch_warnings(action="ignore"):
            try:
                wk.read_curve("sorted.txt")
            except wk.CurveError as error:
                refused += {"order": "angle"} in error.choices
    assert refused >= 18


def test_the_user_may_say_that_a_noisy_graph_is_open():
    x = np.linspace(0, 10, 500)
    graph = np.c_[x, np.sin(x) + np.random.default_rng(0).normal(0, 0.2, 500)]
    np.savetxt("graph.txt", graph)
    assert np.array_equal(wk.read_curve("graph.txt", closed=False), graph)


def test_a_graph_may_have_whole_numbers_for_x():
    graph = np.c_[np.arange(30), -(np.arange(30) ** 2) / 100]
    np.savetxt("beam.csv", graph, delimiter=",", header="Distance,Deflection", comments="")
    with pytest.warns(UserWarning, match="read as open"):
        assert np.array_equal(wk.read_curve("beam.csv"), graph)


def test_columns_after_the_last_point_of_a_row_are_no_point():
    names = ",".join(f"x{i},y{i}" for i in range(41))
    rows = [[t, *(LINES["wavy"] + t).ravel(), 7, 9] for t in range(3)]
    np.savetxt("wide.csv", rows, delimiter=",", header=f"time,{names},speed,width", comments="")
    assert np.array_equal(wk.read_curves("wide.csv", closed=False)[0], LINES["wavy"])

"""Ordinary files that are easy to misread: headers, calibrations, photographs, skipped objects."""

import io
import json
import warnings
from pathlib import Path

import numpy as np
import pytest
import roifile
import scipy.io
import tifffile
from PIL import Image
from scipy import ndimage

import willmore_kit as wk
from willmore_kit import curves

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
CELL = curves.ellipse(30, 20, 40) + [100, 80]
SMALL = curves.ellipse(12, 9, 24) + [200, 60]
AREAS = [wk.area(CELL), wk.area(SMALL)]
ROWS, COLUMNS = np.indices((48, 64))
STACK = np.array([3 * (np.hypot(ROWS - 24, COLUMNS - 30) < r) for r in range(10, 16)], np.uint8)
STACK_AREAS = [np.count_nonzero(frame) - 0.5 for frame in STACK]
CHORD = (1 - np.cos(np.linspace(0, np.pi, 21))) / 2
UPPER = np.column_stack([CHORD, 0.2 * np.sqrt(CHORD) * (1 - CHORD)])
LOWER = UPPER * [1, -0.6]
WING = np.vstack([UPPER[::-1], LOWER[1:]])


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def closed(curve):
    return np.vstack([curve, curve[:1]])


def lines(points):
    return "".join(f"{x:.9f} {y:.9f}\n" for x, y in points)


def written(name, content):
    Path(name).write_text(content if isinstance(content, str) else json.dumps(content))
    return name


def areas(source, **options):
    return [wk.area(curve) for curve in wk.read_curves(source, **options)]


@pytest.mark.parametrize("level", [0.5, 128])
@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("name", ["columns.txt", "rows.csv", "c.mat", "c.npy"])
def test_a_contour_matrix(name, count, level):
    parts = [np.vstack([(level, len(c) + 1), closed(c)]) for c in (CELL, SMALL)[:count]]
    matrix = np.vstack(parts).T
    np.savetxt("columns.txt", matrix.T)
    np.savetxt("rows.csv", matrix, delimiter=",")
    scipy.io.savemat("c.mat", {"C": matrix})
    np.save("c.npy", matrix)
    assert areas(name) == pytest.approx(AREAS[:count])
    assert wk.length(wk.read_curve(name)) == pytest.approx(wk.length(CELL))


def test_a_first_point_that_happens_to_equal_the_count_is_kept():
    np.save("c.npy", CELL - CELL[0] + [5, len(CELL) - 1])
    assert len(wk.read_curve("c.npy")) == len(CELL)


@pytest.mark.parametrize("row", [0, 17, 40])
def test_a_stray_point_is_reported(row):
    np.save("c.npy", np.insert(CELL, row, (0.5, 0.25), axis=0))
    with pytest.warns(UserWarning, match=r"\(0.5, 0.25\) lies far from both"):
        wk.read_curves("c.npy")


def trackmate(spots, settings='<Settings><ImageData pixelwidth=".1" pixelheight=".1"/></Settings>'):
    spot = '<Spot ID="1" FRAME="0" POSITION_X="0" POSITION_Y="0">{}</Spot>'
    body = "".join(spot.format(lines(points)) for points in spots)
    text = f'<TrackMate><Model spatialunits="micron">{body}</Model>{settings}</TrackMate>'
    return written("spots.xml", text)


def test_pixel_size_replaces_the_calibration_of_trackmate():
    for size in (0.1, 0.2):
        table = wk.measure(trackmate([CELL * 0.1]), pixel_size=size, unit="µm")
        assert table["area"][0] == pytest.approx(AREAS[0] * size**2)
    with pytest.raises(ValueError, match="does not state its pixel size"):
        wk.measure(trackmate([CELL], settings=""), pixel_size=0.1)


def test_the_scale_of_a_tps_file():
    name = written("a.tps", f"LM=40\n{lines(CELL)}SCALE=0.1\n")
    for options in ({}, {"pixel_size": 1}):
        table = wk.measure(name, unit="mm", **options)
        assert (table["area"][0], table["unit"][0]) == (pytest.approx(AREAS[0] / 100), "mm")
    with pytest.warns(UserWarning, match="SCALE has been applied"):
        assert wk.measure(name, 10, unit="mm")["area"][0] == pytest.approx(AREAS[0])


def grains(size=160):
    rows, columns = np.indices((size, size))
    return np.hypot(rows % 32 - 16, columns % 32 - 16) < 9


@pytest.mark.parametrize("noise", [0, 3, 8])
@pytest.mark.parametrize("light", ["ramp", "dark edge", "vignette"])
def test_an_unevenly_lit_photograph_is_not_a_mask(light, noise):
    y, x = np.indices((160, 160)) / 160
    shade = {
        "ramp": 90 * y,
        "dark edge": -70 * np.clip(4 * y - 3, 0, 1),
        "vignette": -160 * ((x - 0.5) ** 2 + (y - 0.5) ** 2),
    }[light]
    grey = 90 + shade + 70 * ndimage.gaussian_filter(grains() * 1.0, 0.8)
    grey += np.random.default_rng(0).normal(0, noise, grey.shape)
    Image.fromarray(grey.clip(0, 255).astype(np.uint8)).save("photo.png")
    with pytest.raises(wk.CurveError, match="not a two-tone mask"):
        wk.read_curves("photo.png")


@pytest.mark.parametrize("noise", [5, 15, 25, 40])
def test_a_noisy_jpeg_gives_its_one_cell_or_is_refused(noise):
    disc = np.hypot(*(np.indices((200, 200)) - 100)) < 70
    grey = 60 + 130 * disc + np.random.default_rng(1).normal(0, noise, disc.shape)
    Image.fromarray(grey.clip(0, 255).astype(np.uint8)).save("cell.jpg")
    try:
        assert areas("cell.jpg") == pytest.approx([disc.sum()], rel=0.01)
    except wk.CurveError as error:
        assert noise > 5 and "not a two-tone mask" in str(error)


@pytest.mark.parametrize("suffix", ["png", "jpg"])
@pytest.mark.parametrize("blur", [0.5, 2, 6])
def test_a_blurred_mask_is_still_a_mask(blur, suffix):
    disc = np.hypot(*(np.indices((200, 200)) - 100)) < 60
    grey = 255 * ndimage.gaussian_filter(disc * 1.0, blur)
    Image.fromarray(grey.round().astype(np.uint8)).save(f"mask.{suffix}")
    assert areas(f"mask.{suffix}") == pytest.approx([disc.sum()], rel=0.02)


def feature(curve, geometry=(), **properties):
    shape = {"type": "Polygon", "coordinates": [closed(curve).tolist()], **dict(geometry)}
    return {"type": "Feature", "geometry": shape, "properties": properties}


@pytest.mark.parametrize("key", ["childObjects", "children"])
def test_the_children_of_a_qupath_object(key):
    nested = feature(CELL, **{key: [feature(SMALL, **{key: [feature(SMALL / 2)]})]})
    assert areas(written("q.geojson", nested)) == pytest.approx([*AREAS, AREAS[1] / 4])


def test_qupath_omits_the_plane_of_its_first_frame():
    planes = [{}, {"plane": {"c": -1, "z": 0, "t": 2}}]
    table = wk.measure(written("q.geojson", [feature(CELL, p, name="cell") for p in planes]))
    assert (list(table["frame"]), list(table["note"])) == ([0, 2], ["", ""])


def with_line(kind, line):
    """A file with the polygon CELL, and a line."""
    if kind == "labelme":
        shapes = [("polygon", CELL), ("linestrip", line)]
        content = {"shapes": [{"shape_type": k, "points": p.tolist()} for k, p in shapes]}
    elif kind == "via":
        regions = [
            {"shape_attributes": {"name": name, "all_points_x": x, "all_points_y": y}}
            for name, (x, y) in (("polygon", CELL.T.tolist()), ("polyline", line.T.tolist()))
        ]
        content = {"image": {"regions": regions}}
    elif kind == "geojson":
        content = [feature(CELL), {"type": "LineString", "coordinates": line.tolist()}]
    elif kind == "imagej":
        rois = [roifile.ImagejRoi.frompoints(p, name=str(len(p))) for p in (CELL, line)]
        rois[1].roitype = roifile.ROI_TYPE.POLYLINE
        roifile.roiwrite("a.zip", rois, mode="w")
        return "a.zip"
    else:
        a, b = (";".join(f"{x},{y}" for x, y in points) for points in (CELL, line))
        if kind == "cvat":
            shapes = f'<polygon points="{a}"/><polyline points="{b}"/>'
            return written("a.xml", f"<annotations><image>{shapes}</image></annotations>")
        shapes = f'<polygon points="{a}"/><polyline fill="none" stroke="red" points="{b}"/>'
        return written("a.svg", f"<svg>{shapes}</svg>".replace(";", " "))
    return written("a.json", content)


@pytest.mark.parametrize("kind", ["labelme", "via", "geojson", "imagej", "cvat", "svg"])
def test_a_closed_line_is_read_and_an_open_one_is_reported(kind):
    for line in (closed(SMALL), SMALL):
        assert areas(with_line(kind, line)) == pytest.approx(AREAS, rel=1e-5)
    with pytest.warns(UserWarning, match="skipped: 1 × open line"):
        assert areas(with_line(kind, SMALL[:12])) == pytest.approx(AREAS[:1], rel=1e-5)


def yolo(*outlines):
    rows = ("0 " + " ".join(f"{v:.6f}" for v in np.ravel(points)) for points in outlines)
    return written("labels.txt", "\n".join(rows))


def test_one_object_without_an_outline_does_not_spoil_the_file():
    with pytest.warns(UserWarning, match="1 × spot with a radius"):
        assert areas(trackmate([[], CELL])) == pytest.approx(AREAS[:1])
    with pytest.warns(UserWarning, match="2 × bounding box"):
        box = [0.7, 0.5, 0.1, 0.2]
        assert areas(yolo(box, CELL / 256, box[::-1]), format="yolo") == pytest.approx(
            [AREAS[0] / 256**2], rel=1e-4
        )
    boxes = {"annotations": [{"id": 1, "bbox": [1, 1, 4, 3], "segmentation": []}]}
    with pytest.raises(wk.CurveError, match="only these objects: 1 × bounding box"):
        wk.read_curves(written("coco.json", boxes))


@pytest.mark.parametrize("start", [0, 7])
def test_parts_that_yolo_joins_by_a_line(start):
    joined = np.vstack([closed(CELL), closed(SMALL)])
    table = wk.measure(yolo(np.roll(joined, start, axis=0) / 256), pixel_size=256, format="yolo")
    assert sorted(table["length"]) == pytest.approx([wk.length(SMALL), wk.length(CELL)], rel=0.01)
    assert all("one of 2" in note for note in table["note"])


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["csv", "geojson", "svg", "zip"])
@pytest.mark.parametrize("source", [STACK[:3], list(STACK[:2]), STACK[0]], ids=len)
def test_an_exported_table_keeps_its_frames_and_labels(source, suffix):
    table = wk.measure(source)
    wk.write_curves(table, f"out.{suffix}")
    again = wk.measure(f"out.{suffix}")
    assert (again["frame"], again["label"]) == (table["frame"], table["label"])
    assert again["area"] == pytest.approx(table["area"], rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["csv", "geojson", "svg", "zip", "roi"])
def test_exported_labels_of_every_kind(suffix):
    labels = ["cell, left", 7, "007", "=1+1", "#ff0000", 12][: 1 if suffix == "roi" else None]
    wk.write_curves({label: CELL + 100 * i for i, label in enumerate(labels)}, f"out.{suffix}")
    assert list(wk.measure(f"out.{suffix}")["label"]) == labels


class LazyArray:
    """An array of another library, such as Dask."""

    shape = STACK.shape

    def __array__(self, dtype=None, copy=None):
        return STACK

    def __iter__(self):
        return iter(STACK)


@pytest.mark.slow
def test_every_form_of_a_stack():
    for i, frame in enumerate(STACK):
        Image.fromarray(frame).save(f"{i}.png")
    np.savez("stack.npz", masks=STACK)
    scipy.io.savemat("matlab.mat", {"masks": np.moveaxis(STACK, 0, -1)})
    scipy.io.savemat("numpy.mat", {"masks": STACK})
    tifffile.imwrite("stack.tif", STACK)
    tables = [
        *map(wk.measure, ["stack.npz", "matlab.mat", "numpy.mat", list(STACK), LazyArray()]),
        wk.measure(Path(f"{i}.png") for i in range(len(STACK))),
        wk.measure("stack.npz", variable="masks"),
        wk.measure("stack.tif", frame=None),
        wk.measure("stack.tif", order="given"),
    ]
    for table in tables:
        assert list(table["frame"]) == list(range(len(STACK)))
        assert list(table["area"]) == pytest.approx(STACK_AREAS)
    with pytest.raises(wk.CurveError, match="nothing to measure"):
        wk.measure(Path().glob("*.jpg"))
    with pytest.raises(wk.CurveError, match="too many axes"):
        wk.measure(STACK.reshape(3, 2, 48, 64))


def test_the_planes_of_a_hyperstack_are_named():
    tifffile.imwrite("a.tif", STACK.reshape(3, 2, 48, 64), imagej=True, metadata={"axes": "TCYX"})
    table = wk.measure("a.tif", wavelength=8)
    assert list(table["frame"]) == list(range(6))
    assert [note.partition(";")[0] for note in table["note"]] == [
        f"time {t}, channel {c}" for t in range(3) for c in range(2)
    ]


@pytest.mark.parametrize(
    "above, below",
    [
        ("WING 2.5\n", ""),
        ("20-32C AIRFOIL\n", "\n03/04/2020\n"),
        ("E387 9.06 % 3.8\n", "Thickness: 12 %\nCamber:\t0.0\t%\nMoment:\t-0.01\n"),
        ("Wing\n-2.0 3.0 -2.5 2.5\n", "12.05.2019 14:30\n"),
        ("NACA 63 412 a=0.5\n", "\n12.5 % thick at 30 % of the chord\nRe 60000\n"),
        ("2032 modified, 3 March 1998\n", "Moment: 0.001\n"),
    ],
)
def test_titles_and_footers_with_numbers(above, below):
    found = wk.read_curve(io.StringIO(above + lines(WING) + below))
    assert found == pytest.approx(wk.as_curve(WING), abs=1e-8)


@pytest.mark.parametrize("last", ["0.99", "O.99 0.001", "0.99 oops", "oops -0.001", "TE 1.0 0.0"])
def test_a_damaged_last_point_is_not_taken_for_a_footer(last):
    with pytest.raises(wk.CurveError, match="line 41"):
        wk.read_curve(io.StringIO(lines(WING[:-1]) + last))


def test_words_in_place_of_a_point_are_not_taken_for_a_heading():
    with pytest.raises(wk.CurveError, match="line 11"):
        wk.read_curve(io.StringIO(lines(CELL[:10]) + "lost lost\n" + lines(CELL[11:])))


@pytest.mark.parametrize("between", ["", "\n", "Lower surface\n"])
@pytest.mark.parametrize("order", [1, -1])
def test_an_airfoil_given_as_two_surfaces(between, order):
    text = "Wing\n" + lines(UPPER[::order]) + between + lines(LOWER[::order])
    assert areas(io.StringIO(text)) == pytest.approx([wk.area(WING)], rel=1e-6)


def test_a_drawing_is_not_checked_for_order():
    warnings.filterwarnings("ignore", "This array is taken as closed")
    dome = '<svg viewBox="0 0 500 500"><path d="M 50,100 Q 100,40 150,100 Z"/></svg>'
    assert areas(written("dome.svg", dome)) == pytest.approx([2000], rel=1e-3)


def test_a_smoothed_rectangle_is_not_a_staircase():
    assert "staircase" not in wk.evolve(wk.smooth(curves.rectangle(4, 2)), "helfrich").message


@pytest.mark.parametrize(
    "unit, nanometres",
    [("\\u00C5", 0.1), ("angstrom", 0.1), ("meter", 1e9), ("centimeters", 1e7), ("\\u00B5m", 1e3)],
)
def test_the_units_of_imagej(unit, nanometres):
    tifffile.imwrite("a.tif", STACK[0], imagej=True, resolution=(1, 1), metadata={"unit": unit})
    assert wk.measure("a.tif", unit="nm")["area"][0] == pytest.approx(
        STACK_AREAS[0] * nanometres**2
    )


@pytest.mark.parametrize("width", ["25.4mm", "2.54cm", "1in", "72pt", "6pc"])
def test_the_units_of_a_drawing(width):
    page = f'<svg width="{width}" height="{width}" viewBox="0 0 10 10">'
    table = wk.measure(written("a.svg", page + '<rect x="1" y="1" width="5" height="5"/></svg>'))
    assert (table["area"][0], table["unit"][0]) == (pytest.approx(12.7**2), "mm")

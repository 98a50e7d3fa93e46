"""TIFFs of every layout, stacks of arrays, and what tracking and annotation programs write."""

import json
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import roifile
import tifffile
from PIL import Image

import willmore_kit as wk
from willmore_kit import curves
from willmore_kit.outlines import readers

ROWS, COLUMNS = np.indices((60, 90))
LABELS = 1 * (np.hypot(COLUMNS - 25, ROWS - 22) < 15) + 2 * (np.hypot(COLUMNS - 65, ROWS - 35) < 11)
AREAS = [(LABELS == label).sum() - 0.5 for label in (1, 2)]
STACK = np.array([np.roll(LABELS, 2 * frame, axis=1) for frame in range(5)])
CELLS = [curves.star(3, 0.1, 24) * 40 + [100, 120], curves.star(2, 0.1, 20) * 30 + [300, 200]]


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def check(name, shift=0, **options):
    found = wk.read_curves(name, **options)
    assert [wk.area(curve) for curve in found] == AREAS
    assert found[0].mean(axis=0) == pytest.approx([25.5 + shift, 37.5])


def check_cells(name, scale=1, **options):
    for found, cell in zip(wk.read_curves(name, **options), CELLS, strict=True):
        assert np.sort(found, axis=0) == pytest.approx(
            np.sort(cell * [1, -1] / scale, axis=0), 1e-4
        )


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("frames", [2, 3, 4, 5])
@pytest.mark.parametrize(
    "kind, how",
    [
        (np.uint32, {}),
        (np.uint8, {"compression": "lzw"}),
        (np.int64, {"compression": "zstd", "byteorder": ">"}),
        (np.uint16, {"imagej": True, "truncate": True, "byteorder": ">"}),
        (np.uint16, {"ome": True, "photometric": "minisblack", "tile": (32, 32)}),
        (np.uint8, {"photometric": "miniswhite"}),
    ],
)
def test_the_frames_of_a_tiff(frames, kind, how):
    tifffile.imwrite("s.tif", STACK[:frames].astype(kind), **how)
    with pytest.raises(wk.CurveError, match=f"{frames} frames"):
        wk.read_curves("s.tif")
    check("s.tif", 2 * (frames - 1), frame=frames - 1)
    assert readers.read_all("s.tif", frame=0).labels == [1, 2]


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_tiff_is_turned_as_pillow_turns_a_png(orientation):
    exif = Image.Exif()
    exif[274] = orientation
    Image.fromarray(LABELS.astype(np.uint8)).save("l.png", exif=exif)
    tifffile.imwrite("l.tif", LABELS.astype(np.uint32), extratags=[(274, "H", 1, orientation)])
    assert np.array_equal(wk.read_curve("l.tif"), wk.read_curve("l.png"))


def test_colours_of_16_bits_in_planes_or_together():
    colours = np.array([(0, 0, 0), (900, 0, 0), (0, 900, 0)], np.uint16)[LABELS]
    tifffile.imwrite("c.tif", colours, photometric="rgb")
    check("c.tif")
    tifffile.imwrite("c.tif", np.moveaxis(colours, 2, 0), photometric="rgb", metadata=None)
    check("c.tif")


def test_calibrations():
    def calibration(frame=None):
        placement = readers.read_all("c.tif", frame=frame).placement
        return [*placement.scale, placement.unit]

    mask = LABELS.astype(np.uint8)
    with tifffile.TiffWriter("c.tif", ome=True) as file:
        file.write(mask, metadata={"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.25})
        units = {"PhysicalSizeXUnit": "nm", "PhysicalSizeYUnit": "µm"}
        file.write(mask, metadata={"PhysicalSizeX": 500, "PhysicalSizeY": 2, **units})
    assert calibration(0) == [0.5, 0.25, "µm"]
    assert calibration(1) == pytest.approx([500, 2000, "nm"])
    tifffile.imwrite("c.tif", mask, resolution=(50_800, 25_400), resolutionunit="inch")
    assert calibration() == [0.5, 1, "µm"]


def test_arrays_of_frames_and_of_channels():
    for stack in (STACK, STACK[:2], np.asfortranarray(STACK)):
        np.save("a.npy", stack)
        check("a.npy", 2, frame=1)
    one_hot = np.eye(3, dtype=bool)[LABELS]
    for channels in (one_hot, one_hot[..., 1:], one_hot * 1.0, np.moveaxis(one_hot, 2, 0)):
        np.save("a.npy", channels)
        check("a.npy")
        assert readers.read_all("a.npy").labels == [1, 2]


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["", " 0.91", " {track}", " 0.91 {track}"])
@pytest.mark.parametrize("tracks", [(1, 1), (7, 2)])
def test_yolo(ending, tracks):
    lines = (
        "0 "
        + " ".join(f"{v:.6f}" for v in (cell / [640, 480]).ravel())
        + ending.format(track=track)
        for cell, track in zip(CELLS, tracks, strict=True)
    )
    Path("y.txt").write_text("\n".join(lines))
    check_cells("y.txt", [640, 480], format="yolo")
    assert wk.measure("y.txt", (640, 480), format="yolo")["area"] == pytest.approx(
        list(map(wk.area, CELLS)), 1e-4
    )
    assert "pixel_size" in wk.measure("y.txt", format="yolo")["note"][0]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_trackmate(encoding):
    spots = "".join(
        f'<Spot ID="{i}" FRAME="{3 * i}" POSITION_X="9" POSITION_Y="5">'
        f"{' '.join(map(str, (cell - [9, 5]).ravel()))}</Spot>"
        for i, cell in enumerate(CELLS)
    )
    image = '<Settings><ImageData pixelwidth="0.5" pixelheight="0.5"/></Settings>'
    Path("t.xml").write_text(
        f'<TrackMate><Model spatialunits="micron">{spots}</Model>{image}</TrackMate>', encoding
    )
    check_cells("t.xml")
    table = wk.measure("t.xml")
    assert (table["frame"], table["unit"]) == ([0, 3], ["µm", "µm"])
    wk.write_curves(table, "t.zip", like="t.xml")
    first, second = roifile.roiread("t.zip")
    assert (first.position, second.position) == (1, 4)
    assert first.coordinates().mean(axis=0) == pytest.approx([200.5, 240.5], abs=0.1)


def test_cvat():
    first, second = (";".join(f"{x},{y}" for x, y in cell) for cell in CELLS)
    Path("c.xml").write_text(
        f'<annotations><image id="2"><polygon label="a" points="{first}"/></image><track id="5" '
        f'label="b"><polygon frame="4" points="{second}"/><polygon frame="5" outside="1" '
        f'points="{second}"/></track></annotations>'
    )
    check_cells("c.xml")
    assert readers.read_all("c.xml").frames == [2, 4]
    Path("c.xml").write_text(
        '<annotations><image><box xtl="0" ytl="0" xbr="8" ybr="2" rotation="90"/><mask left="20" '
        'top="30" width="4" height="2" rle="1, 3, 1, 3"/></image></annotations>'
    )
    box, mask = wk.read_curves("c.xml")
    assert np.ptp(box, axis=0) == pytest.approx([2, 8])
    assert (wk.area(mask), *mask.mean(axis=0)) == (5.5, 22.5, -31)


def test_a_spline_fitted_selection_is_its_spline():
    roi = roifile.ImagejRoi.frompoints((curves.circle(50, 6) + 100).astype(np.float32))
    roi.roitype = roifile.ROI_TYPE.POLYGON
    roi.options |= roifile.ROI_OPTIONS.SPLINE_FIT
    roi.tofile("s.roi")
    assert wk.area(wk.read_curve("s.roi")) == pytest.approx(np.pi * 50**2, rel=0.005)


def test_formats_that_are_refused_by_name_have_a_way_that_works():
    blocks = [[f"{i / 30}\t{x}\t{y}\t0" for i, (x, y) in enumerate(cell)] for cell in CELLS]
    lines = ["#Node Position\tX-coord\tY-coord\tSpeed"]
    for block in blocks:
        lines += ["#Frame", str(len(block)), *block]
    Path("a.snQP").write_text("\n".join(lines))
    results = [{"image_id": 1, "score": 0.9, "segmentation": [c.ravel().tolist()]} for c in CELLS]
    Path("a.json").write_text(json.dumps(results))
    np.save("a_seg.npy", {"masks": LABELS})
    np.savetxt("a.txt", 50 + np.cos(np.outer([2, 3, 4], np.radians(np.arange(0, 360, 5)))))
    Path("a.kapp").write_text("1\n0\n4\n")
    names = {"snQP": "QuimP", "json": "COCO results", "txt": "radii", "kapp": "Kappa"}
    for name, words in (
        {f"a.{s}": w for s, w in names.items()} | {"a_seg.npy": "Cellpose"}
    ).items():
        with pytest.raises(wk.CurveError, match=words):
            wk.read_curves(name)
    Path("a.snQP").write_text("\n".join(line for line in lines if not line.isdigit()))
    assert list(map(wk.area, wk.read_curves("a.snQP"))) == pytest.approx(list(map(wk.area, CELLS)))
    Path("a.json").write_text(json.dumps({"annotations": results}))
    check_cells("a.json")


@pytest.mark.parametrize(
    "header", ["x_local,y_local,x_global,y_global", "x (px),y (px),x (um),y (um)"]
)
def test_two_systems_of_coordinates_are_asked_about(header):
    np.savetxt(
        "t.csv",
        np.hstack([CELLS[0], 0.5 * CELLS[0] + 999]),
        "%.3f",
        ",",
        header=header,
        comments="",
    )
    with pytest.raises(wk.CurveError, match="same points") as refusal:
        wk.read_curves("t.csv")
    areas = [wk.area(wk.read_curve("t.csv", **choice)) for choice in refusal.value.choices]
    assert areas == pytest.approx(wk.area(CELLS[0]) * np.array([1, 0.25]), rel=1e-4)


def test_hints_that_would_fail_are_not_given():
    book = openpyxl.Workbook()
    for angle in range(12):
        book.active.append([f"=COS({angle})", f"=SIN({angle})"])
    book.save("f.xlsx")
    with pytest.raises(wk.CurveError, match="never been computed"):
        wk.read_curves("f.xlsx")
    np.save("v.npy", np.ones(7))
    with pytest.raises(wk.CurveError, match="No option helps"):
        wk.read_curves("v.npy")
    Path("n.txt").write_text("\n".join("3 4 5 " + " ".join(map(str, c.ravel())) for c in CELLS))
    with pytest.raises(wk.CurveError, match="skip_columns=3"):
        wk.read_curves("n.txt")


def test_a_spot_that_trackmate_has_filtered_out_is_left_out():
    spots = "".join(
        f'<Spot ID="{i}" FRAME="0" VISIBILITY="{i}" POSITION_X="0" POSITION_Y="0">'
        f"{' '.join(map(str, cell.ravel()))}</Spot>"
        for i, cell in enumerate(CELLS)
    )
    Path("t.xml").write_text(f"<TrackMate><Model>{spots}</Model></TrackMate>")
    assert [wk.area(X) for X in wk.read_curves("t.xml")] == pytest.approx([wk.area(CELLS[1])])


def test_cvat_turns_a_shape_clockwise_on_the_screen():
    shape = '<ellipse label="a" cx="100" cy="100" rx="50" ry="10" rotation="30"/>'
    Path("c.xml").write_text(f'<annotations><image id="0">{shape}</image></annotations>')
    offsets = wk.read_curve("c.xml") - [100, -100]
    x, y = offsets[np.hypot(*offsets.T).argmax()]
    assert np.degrees(np.arctan(y / x)) == pytest.approx(-30)


@pytest.mark.parametrize(
    ("unit", "in_an_inch"),
    [("in", 1), ("m", 0.0254), ("cm", 2.54), ("mm", 25.4), ("nm", 2.54e7), ("Å", 2.54e8)],
)
def test_each_unit_has_its_size(unit, in_an_inch):
    tifffile.imwrite("a.tif", np.uint8(LABELS), resolution=(10**4, 10**4), resolutionunit="INCH")
    areas = wk.measure("a.tif", unit=unit)["area"]
    assert sorted(areas, reverse=True) == pytest.approx(np.multiply(AREAS, (in_an_inch / 1e4) ** 2))


def test_the_lines_of_one_geometry_are_no_holes():
    rings = [np.vstack([cell, cell[:1]]).tolist() for cell in CELLS]
    Path("a.geojson").write_text(json.dumps({"type": "MultiLineString", "coordinates": rings}))
    assert len(wk.measure("a.geojson")) == 2


def test_a_number_in_a_workbook_is_never_taken_for_thousands():
    points = [(100, 200), (900, 200), (900, 800), (1.125, 800), (1.125, 500)]
    book = openpyxl.Workbook()
    for row in [("x", "y"), *points]:
        book.active.append(row)
    book.save("a.xlsx")
    assert wk.area(wk.read_curve("a.xlsx")) == wk.area(points)

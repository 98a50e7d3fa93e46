"""Ordinary files that are easy to read wrongly. Each is read right, or refused truly."""

import base64
import io
import json

import numpy as np
import openpyxl
import pytest
import roifile
import scipy.io
import shapely
import tifffile
from PIL import Image, ImageDraw, ImageFilter
from scipy import ndimage
from test_read_formats import LARGE, POLYGON, check_upright_ell, mask, refused, svg, write
from test_read_text import across, rows

import willmore_kit as wk
from willmore_kit import curves
from willmore_kit.outlines.readers import read_all, size_limits

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
A = np.round(curves.star(3, 0.2, 24) * [40, 20] + [60, 50], 2)
B = np.round(curves.ellipse(9, 5, 16) + [200, 50], 2)


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def closed(curve):
    return np.vstack([curve, curve[:1]])


def check(name, *expected, **options):
    found = wk.read_curves(name, **options)
    assert len(found) == len(expected)
    for curve, wanted in zip(found, expected, strict=True):
        assert shapely.hausdorff_distance(shapely.Polygon(curve), shapely.Polygon(wanted)) < 1e-9


def check_labels(name, labels, **options):
    """Every label's area, holes taken off, is its count of pixels to within its corners."""
    found, areas = read_all(name, **options), {}
    for curve, label, hole in zip(found, found.labels, found.holes, strict=True):
        areas[label] = areas.get(label, 0) + (wk.area(curve) + 0.5) * (-1 if hole else 1)
    values, counts = np.unique(labels[labels > 0], return_counts=True)
    assert areas == pytest.approx(dict(zip(values.tolist(), counts, strict=True)), abs=2, rel=0.01)


def tissue(seed):
    """A crop of touching cells with slivers at its edges, on a ground or as a whole sheet."""
    rng = np.random.default_rng(seed)
    seeds = np.zeros((90, 90), int)
    seeds[tuple(rng.integers(0, 90, (2, 30)))] = (
        rng.permutation(rng.choice([31, 250, 3000]))[:30] % 3000 + 1
    )
    reach, nearest = ndimage.distance_transform_edt(seeds == 0, return_indices=True)
    labels = seeds[tuple(nearest)] * (reach < rng.choice([7, 11, 99]))
    top, left = rng.integers(0, 50, 2)
    return labels[top : top + rng.integers(25, 41), left : left + rng.integers(25, 41)]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(120))
def test_crops_of_label_images(seed):
    labels = tissue(seed)
    kind = [np.uint16, np.int32, np.int64, np.float32, np.float64, np.uint32][seed % 6]
    tifffile.imwrite("l.tif", labels.astype(kind))
    np.save("l.npy", labels.astype(kind))
    Image.fromarray(labels.astype(np.uint8 if labels.max() < 255 else np.uint16)).save("l.png")
    for name in ("l.tif", "l.npy", "l.png"):
        check_labels(name, labels)


def test_grounds():
    np.save("most.npy", np.pad([[False] * 5] * 5, 9, constant_values=True))
    assert len(wk.read_curves("most.npy")) == 2  # True is the object, and has a hole
    labels = np.zeros((40, 50), np.uint8)
    labels[5:30, 5:20], labels[5:25, 20:40], labels[33, 5:30] = 1, 2, 3
    image = Image.fromarray(labels).convert("P")
    image.putpalette([9, 9, 9, 255, 0, 0, 0, 0, 255, 0, 0, 0])
    image.save("clear.png", transparency=0)
    check_labels("clear.png", labels)
    scipy.io.savemat("l.mat", {"L": labels.astype(float)})
    check_labels("l.mat", labels)
    colours = np.array([(255, 255, 255), (0, 0, 0), (255, 0, 0), (250, 250, 0)], np.uint8)
    Image.fromarray(colours[labels]).save("white.png")
    Image.fromarray(np.array([255, 0, 100, 200], np.uint8)[labels]).save("grey.png")
    Image.fromarray(np.dstack([colours[labels], 255 * (labels > 0).astype(np.uint8)])).save(
        "rgba.png"
    )
    for name in ("white.png", "grey.png", "rgba.png"):
        for options in ({}, {"labels": True}):
            assert [wk.area(X) for X in wk.read_curves(name, **options)] == [399.5, 374.5, 24.5]
    assert [wk.area(X) for X in wk.read_curves("clear.png", labels=False)] == [774.5, 24.5]


def test_a_line_one_pixel_wide_stays_whole_and_shapes_that_meet_stay_two():
    image = Image.new("L", (100, 70))
    ImageDraw.Draw(image).ellipse((10, 10, 90, 60), outline=255)
    image.save("line.png")
    assert [wk.area(X) for X in wk.read_curves("line.png")] == pytest.approx(
        [1000 * np.pi] * 2, rel=0.05
    )
    np.save("two.npy", np.pad(np.kron(np.eye(2), np.ones((5, 5))), 3) > 0)
    assert [wk.area(X) for X in wk.read_curves("two.npy")] == [24.5, 24.5]


@pytest.mark.parametrize("blur", [0.3, 0.6, 3])
@pytest.mark.parametrize("kind", [np.uint8, np.uint16, np.float32])
def test_a_soft_mask_is_no_label_image(blur, kind):
    rows, columns = np.indices((60, 60))
    soft = ndimage.gaussian_filter(1.0 * (np.hypot(rows - 30.3, columns - 29) < 20), blur)
    tifffile.imwrite(
        "soft.tif", (soft * (1 if kind == np.float32 else np.iinfo(kind).max)).astype(kind)
    )
    (curve,) = wk.read_curves("soft.tif")
    assert wk.area(curve) == pytest.approx(400 * np.pi, rel=0.03)


def test_photographs_and_noise_are_refused(monkeypatch):
    rng = np.random.default_rng(0)
    dim = rng.poisson(5 + np.asarray(mask().filter(ImageFilter.GaussianBlur(6))) / 20).astype(
        np.uint16
    )
    for photograph in (dim, np.kron(dim, np.ones((3, 3), np.uint16))):
        Image.fromarray(photograph).save("photo.png")
        refused("photo.png", "threshold=")
    monkeypatch.setattr(size_limits, "MAX_OUTLINES", 3000)
    for levels in (9, 2000):  # no single label is past the limit
        np.save("noise.npy", rng.integers(0, levels, (90, 90)))
        refused("noise.npy", "more outlines than the limit", labels=True)


def test_exif_rotation_and_the_place_of_an_oval():
    exif = Image.Exif()
    exif[0x0112] = 6
    mask().rotate(90, expand=True).save("turned.png", exif=exif)
    mask().save("upright.png")
    assert np.array_equal(wk.read_curve("turned.png"), wk.read_curve("upright.png"))
    roifile.ImagejRoi(roitype=roifile.ROI_TYPE.OVAL, left=30, top=50, right=50, bottom=60).tofile(
        "o.roi"
    )
    oval = wk.read_curve("o.roi")
    assert (oval.min(axis=0).tolist(), oval.max(axis=0).tolist()) == ([30, -60], [50, -50])


FINE = np.round(wk.resample(A, 90), 2)


@pytest.mark.parametrize(
    "order",
    [np.argsort(FINE[:, 0]), np.lexsort(FINE.round().T), np.random.default_rng(1).permutation(90)],
)
def test_points_out_of_order(order):
    np.save("a.npy", FINE[order])
    for name in (write("a.csv", rows(points=FINE[order])), "a.npy"):
        refused(name, "not in order.*order='angle'")
        check(name, FINE, order="angle")
        assert len(wk.read_curve(name, order="given")) == 90


@pytest.mark.parametrize("turn", [2 * np.pi, 360])
def test_angle_and_radius(turn):
    share = np.arange(50) / 50
    polar = np.column_stack([share * turn, 3 + np.cos(4 * np.pi * share)])
    for table in (polar, polar[:, ::-1]):
        refused(write("p.txt", rows("{x} {y}", table)), "polar")
        assert wk.area(wk.read_curve("p.txt", order="polar")) == pytest.approx(
            9.5 * np.pi, rel=0.01
        )


def test_outlines_in_a_row():
    check(write("a.csv", rows(points=closed(B)) + rows(points=closed(A))), A, B)
    check(write("a.csv", rows(points=closed(A)) * 3), A, A, A)
    check(write("a.csv", rows(points=A) + "NaN,NaN\n" + rows(points=B) + "nan,nan\n"), A, B)
    np.save("a.npy", np.vstack([A, [np.nan] * 2, B]))
    check("a.npy", A, B)
    refused(
        write("a.csv", rows(points=A[:9]) + "NaN,NaN\n" + rows(points=A[10:])), "line 10 is NaN"
    )
    with pytest.warns(UserWarning, match="2 loops.*separate outlines"):
        check(write("a.csv", rows(points=A) + rows(points=B)), A, B)
    with pytest.warns(UserWarning, match="round more than once"):
        wk.read_curve(write("a.csv", rows(points=FINE) + rows(points=FINE + 0.1)))
    with pytest.warns(UserWarning, match="read as open"):
        wk.read_curve(write("a.csv", rows(points=FINE[:60])))


@pytest.mark.parametrize(
    "curve",
    [
        curves.lemniscate(),
        np.roll(curves.lemniscate(), 32, axis=0),
        curves.star(12, 0.8, 48),
        curves.spiral(),
        curves.rectangle(90, 1, 12),
    ],
)
def test_odd_outlines_are_still_read(curve):
    for points in (curve, closed(curve)):
        assert np.array_equal(
            wk.read_curve(write("a.csv", rows(points=points))), wk.as_curve(curve)
        )


HIDDEN = [
    '<rect width="90" height="90" fill="none"/>',
    '<rect width="90" height="90" fill-opacity="0"/>',
    '<rect width="90" height="90" fill="transparent" stroke="red" stroke-width="0"/>',
    '<rect width="90" height="90" style="opacity: 0.0"/>',
    '<g opacity="0"><rect width="90" height="90" opacity="1"/></g>',
    '<rect width="90" height="90" style="display: none !important"/>',
    '<style>.a{display:none!important}</style><rect class="a" width="90" height="90"/>',
    f'<g visibility="collapse">{LARGE}</g>',
    f"<flowRoot><flowRegion>{LARGE}</flowRegion></flowRoot>",
    '<rect width="100%" height="100%" fill="#fff"/>',
]


@pytest.mark.parametrize("page", ['viewBox="0 0 100 100"', 'width="100%" height="100%"', ""])
@pytest.mark.parametrize("hidden", HIDDEN)
def test_svg_that_paints_nothing(hidden, page):
    (curve,) = wk.read_curves(svg(hidden + POLYGON, page))
    check_upright_ell(curve)


def test_svg_symbols_and_shapes_as_large_as_the_page():
    symbol = (
        '<symbol id="a" viewBox="10 10 10 10"><rect x="10" y="10" width="10" height="5"/></symbol>'
    )
    check(
        svg(symbol + '<use href="#a" x="5" width="80" height="40"/>'),
        [(25, 0), (65, 0), (65, -20), (25, -20)],
    )
    for large in ('<path d="M0 0L100 100H0z"/>', '<rect width="100" height="100" stroke="red"/>'):
        assert len(wk.read_curves(svg(large + POLYGON))) == 2
    with pytest.warns(UserWarning, match="#ff0000 rectangle.*background"):
        wk.read_curves(svg('<rect width="100" height="100" fill="red"/>' + POLYGON))
    assert len(wk.read_curves(svg(f'<rect width="5" height="5" fill="url(#g)"/>{POLYGON}'))) == 2


DOWN = A * [1, -1], B * [1, -1]


def test_an_outline_on_each_line():
    a, b = A.round(), B.round()
    for cells in ([a], [a, b], [a, a[::2] / 2 // 1, b], [a, (a / 2).round()]):
        text = "".join(across(X.ravel(), ",") for X in cells)
        check(write("a_cp_outlines.txt", text), *(X * [1, -1] for X in cells))
    frames = [A * (1 - t / 50) for t in range(6)]
    text = "".join(" ".join(map(str, [t, *X.ravel()])) + "\n" for t, X in enumerate(frames))
    check(write("t.txt", f"t x1 y1 x2 y2\n{text}"), *frames)
    refused(write("t.txt", text), "skip_columns=1")
    refused(
        write("t.txt", "".join(f"900.5 {line}\n" for line in text.splitlines())),
        "skip_columns=0 or skip_columns=2",
    )


def test_outlines_side_by_side():
    body = "".join(
        ",".join(map(str, [*a, *(B[i] if i < 16 else ["", ""])])) + "\n" for i, a in enumerate(A)
    )
    for header in ("big,,small,\nX,Y,X,Y\n", "x1,y1,x2,y2\n"):
        check(write("a.csv", header + body), A, B)


def test_napari():
    text = "index,shape-type,vertex-index,axis-0,axis-1,axis-2\n"
    text += "".join(f"0,polygon,{i},7,{y},{x}\n" for i, (x, y) in enumerate(A))
    text += "".join(f"1,ellipse,0,7,{y},{x}\n" for x, y in [(0, 0), (8, 6), (5, 10), (-3, 4)])
    refused(write("shapes.csv", text.replace("ellipse", "oval")), "line 26")
    polygon, ellipse = wk.read_curves(write("shapes.csv", text.upper().replace("-", " ", 5)))
    assert np.array_equal(polygon, wk.as_curve(DOWN[0]))
    assert (wk.area(ellipse), *ellipse.mean(axis=0)) == pytest.approx(
        (12.5 * np.pi, 2.5, -5), rel=2e-4
    )


def test_masks_in_annotations(monkeypatch):
    ell = np.zeros((40, 50), bool)
    ell[5:35, 10:20] = ell[5:12, 20:26] = True
    Image.fromarray(ell).save("ell.png")
    Image.fromarray(ell[5:35, 10:26]).save("box.png")
    traced, flat = wk.read_curve("ell.png") - [0, 40], ell.T.ravel()
    runs = np.diff([0, *np.flatnonzero(np.diff(flat)) + 1, flat.size]).tolist()

    def coco(*all_counts):
        masks = [{"id": 7, "segmentation": {"size": [40, 50], "counts": c}} for c in all_counts]
        return write("a.json", json.dumps({"annotations": masks}))

    with pytest.warns(UserWarning, match="1 × empty mask"):
        check(coco(runs, [2000]), traced)
    check(coco("e<n0:000000000000000000YOg0000000000km0"), traced)  # as pycocotools packs it
    assert wk.measure("a.json").rows[0][1:4] == pytest.approx(
        (7, *np.add(wk.measure("ell.png").rows[0][2:4], 0.5))
    )
    assert wk.area(wk.read_curve(coco([0, 2000]))) == 1999.5
    with open("box.png", "rb") as file:
        shape = {"shape_type": "mask", "mask": base64.b64encode(file.read()).decode()}
    shape["points"] = [[10, 5], [25, 34]]
    check(write("b.json", json.dumps({"shapes": [shape]})), traced)
    refused(coco(runs[:-1]), "do not fill 40×50")
    monkeypatch.setattr(size_limits, "MAX_UNPACKED", 1000)
    check(coco(runs), traced)
    refused(coco(runs, runs), "unpack past")


def test_annotations():
    regions = [
        {
            "shape_attributes": {
                "name": "polygon",
                "all_points_x": X[:, 0].tolist(),
                "all_points_y": X[:, 1].tolist(),
            }
        }
        for X in (A, B)
    ]
    documents = [
        {"shapes": [{"points": X.tolist(), "shape_type": "polygon"} for X in (A, B)]},
        {
            "type": "instances",
            "annotations": [{"id": 4, "segmentation": [X.ravel().tolist()]} for X in (A, B)],
        },
        {"a.png1": {"regions": regions}},
        {"_via_img_metadata": {"a.png1": {"regions": dict(enumerate(regions))}}},
    ]
    for document in documents:
        check(write("a.json", json.dumps(document)), *DOWN)
    shapes = [
        {"points": [[1, 1], [4, 5]], "shape_type": kind} for kind in ("circle", "rectangle", "line")
    ]
    with pytest.warns(UserWarning, match="1 × open line"):
        found = wk.read_curves(write("a.json", json.dumps({"shapes": shapes})))
    assert list(map(wk.area, found)) == pytest.approx([25 * np.pi, 12], rel=2e-4)
    cell, nucleus = (shapely.Polygon(X).__geo_interface__ for X in (A, B))
    check(write("q.geojson", json.dumps([{"geometry": cell, "nucleusGeometry": nucleus}])), A, B)


def test_tps_wkt_and_workbooks(monkeypatch):
    text = f"LM=24\n{rows('{x} {y}', A)}ID=a\nSCALE=0.5\n"
    text += f"LM=1\n1 1\nCURVES=1\nPOINTS=16\n{rows('{x} {y}', B)}SCALE=0,25\n"
    check(write("a.tps", text), A / 2, B / 4)
    refused(write("a.tps", text.replace("LM=24", "LM=25")), "line 1 promises 25")
    both = shapely.GeometryCollection([shapely.Polygon(A), shapely.Polygon(B)])
    check(write("a.wkt", both.wkt.replace("N (", "N\xa0(", 2)), A, B)
    with pytest.warns(UserWarning, match="1 × row with no WKT shape"):
        check(write("a.csv", f'1,"{both.geoms[0].wkt}"\n2,lost\n'), A)
    check(
        write("a.csv", "id,geometry\n" + "".join(f'7,"{part.wkt}"\n' for part in both.geoms)), A, B
    )
    refused(write("a.wkt", both.wkt[:99]), "WKT")
    book = openpyxl.Workbook()
    book.create_sheet("cell")
    for row in [["Cell 1"], [], [None, "Y", "X"], *([None, y, x] for x, y in A.tolist())]:
        book["cell"].append(row)
    book.save("a.xlsx")
    with open("a.xlsx", "rb") as file:
        check(io.BytesIO(file.read()), A)
    book.active.append(["made in", 2024])
    book.save("a.xlsx")
    check("a.xlsx", A)
    for row in B.tolist():
        book.active.append(row)
    book.save("a.xlsx")
    refused("a.xlsx", "sheet='cell'")
    check("a.xlsx", A, sheet="cell")
    monkeypatch.setattr(size_limits, "MAX_CELLS", 20)
    refused("a.xlsx", "limit", sheet="cell")
    monkeypatch.setattr(size_limits, "MAX_OUTLINES", 1)
    refused("a.csv", "limit")


@pytest.mark.parametrize(
    ("name", "data", "words"),
    [
        ("a.dxf", b"  0\r\nSECTION\r\n  2\r\nENTITIES\r\n", "DXF.*Inkscape"),
        ("a.gpkg", b"SQLite format 3\0" + bytes(99), "GeoPackage.*ogr2ogr"),
        ("a.mat", b"MATLAB 7.3 MAT-file" + bytes(999), "7.3.*-v7"),
        ("a.xlsx", b"\xd0\xcf\x11\xe0" + bytes(99), "old Office"),
    ],
)
def test_what_is_not_read_is_named(name, data, words):
    refused(write(name, data), words)


def test_a_wrong_line_in_the_middle_is_not_called_a_cut():
    with pytest.raises(wk.CurveError, match="line 10 has 3 values") as error:
        wk.read_curve(write("a.csv", rows(points=A[:9]) + "1,2,3\n" + rows(points=A[9:])))
    assert "cut short" not in str(error.value)


def test_a_turned_ellipse_of_via():
    shape = {"name": "ellipse", "cx": 0, "cy": 0, "rx": 10, "ry": 2, "theta": np.arctan2(3, 4)}
    found = wk.read_curve(
        write("a.json", json.dumps({"a": {"regions": [{"shape_attributes": shape}]}}))
    )
    assert np.hypot(*(found - [8, -6]).T).min() < 1e-9  # θ turns from x towards y, which is down

"""Smoothing, measuring, and writing curves back onto what they came from."""

import io
import json
from concurrent.futures import ThreadPoolExecutor

import cells
import numpy as np
import pytest
import roifile
import shapely
import tifffile
from helpers import distance
from PIL import Image
from rough import rough_curve

import willmore_kit as wk
from willmore_kit import curves, view
from willmore_kit.cli.command import main

ROWS, COLUMNS = np.indices((140, 160))
DISC = np.hypot(COLUMNS - 70.2, ROWS - 55.4) < 45


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(DISC).save("disc.png")


def chain(corners):
    """The pixels along straight and diagonal lines between the corners."""
    corners = np.array(corners, float)
    pairs = zip(corners, np.roll(corners, -1, axis=0), strict=True)
    return np.vstack(
        [np.linspace(a, b, int(np.abs(b - a).max()), endpoint=False) for a, b in pairs]
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("radius", "count", "length", "energy", "curvature"),
    [
        (12, 100, 0.0035, 0.15, 0.29),
        (30, 100, 0.0011, 0.023, 0.105),  # 0.1, and the scatter of a median of 100
        (100, 30, 0.0003, 0.005, 0.05),
    ],
)
def test_masks_of_smooth_cells(radius, count, length, energy, curvature):
    errors = np.array([cells.errors(seed, radius) for seed in range(20, 20 + count)])
    assert (np.median(errors, axis=0) < [length, energy, curvature]).all()
    assert (errors.max(axis=0) < 8 * np.array([length, energy, curvature])).all()


def test_the_wavelength_is_the_one_that_is_halved():
    angle = np.linspace(0, 2 * np.pi, 2000, endpoint=False)
    for waves, kept in ((40, 0.5), (20, 1 - (1 - (1 - 0.5**0.5) ** (1 / 16)) ** 2), (80, 0)):
        z = (1 + 1e-3 * np.cos(waves * angle)) * np.exp(1j * angle)
        found = wk.smooth(np.column_stack([z.real, z.imag]), 2 * np.pi / 40)
        assert np.ptp(np.hypot(*found.curve.T)) / 2e-3 == pytest.approx(kept, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "waves"), [(4, 25), (4, 60), (15, 10)])
def test_restoring_lobes_adds_no_kink_where_vertices_have_slid(seed, waves):
    given = rough_curve(seed)[0]
    m, curve = (wk.smooth(given, wk.length(given) / k) for k in (waves, 5 * waves))
    end = np.log(2) * (m.wavelength / (2 * np.pi)) ** 4
    plain = wk.evolve(curve, "fixed-area", n=len(m), t_end=end, contact=True, on_failure="ignore")
    assert shapely.LinearRing(m.curve).is_simple
    assert wk.length(m) == pytest.approx(plain.length[-1], rel=0.1)
    assert np.abs(wk.curvature(m)).max() < 1.25 * np.abs(wk.curvature(plain.final)).max()


@pytest.mark.parametrize("scale", [1, 0.37, 1e-6])
def test_a_disc_is_round_in_any_unit(scale):
    outline = wk.read_curve("disc.png") * scale
    m = wk.smooth(outline)
    assert wk.area(m) == pytest.approx(wk.area(outline), rel=1e-12)
    assert wk.length(m) == pytest.approx(90 * np.pi * scale, rel=5e-4)
    assert wk.bending_energy(m) == pytest.approx(np.pi / 45 / scale, rel=2e-3)
    assert wk.reduced_area(wk.evolve(m, "helfrich").final) > 0.999
    with pytest.warns(wk.RunWarning, match=r"pixel steps.*wk\.smooth"):
        wk.evolve(outline, "fixed-length", steps=1)


@pytest.mark.parametrize(
    "curve", [curves.ellipse(), curves.ellipse(n=900), curves.star(3, 0.2, 200)]
)
def test_a_clean_curve_is_almost_untouched(curve):
    m = wk.smooth(curve)
    assert distance(curve, m.curve) < 1e-3 * np.ptp(curve)
    assert wk.length(m) == pytest.approx(wk.length(curve), rel=1e-3)
    assert wk.bending_energy(m) == pytest.approx(wk.bending_energy(curve), rel=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_noise_on_no_grid(seed):
    clean = wk.resample(curves.ellipse(n=4000), 300)
    m = wk.smooth(clean + np.random.default_rng(seed).normal(scale=0.005, size=clean.shape))
    assert wk.length(m) == pytest.approx(wk.length(clean), rel=2e-3)
    assert wk.bending_energy(m) == pytest.approx(wk.bending_energy(clean), rel=0.05)


BOX = [(0, 0), (30, 0), (30, 30), (0, 30)]
TANGLED = {
    "spur": [(0, 0), (30, 0), (30, 15), (38, 15), (30, 15), (30, 30), (0, 30)],
    "slit": [(0, 0), (30, 0), (30, 15), (22, 15), (30, 15), (30, 30), (0, 30)],
    "pinch": [(0, 0), (30, 0), (30, 30), (60, 30), (60, 60), (30, 60), (30, 30), (0, 30)],
    "bridge": [*BOX[:3], (36, 36), (66, 36), (66, 66), (36, 66), (36, 36), *BOX[2:]],
    "closed bay": [
        (0, 0),
        (60, 0),
        (60, 60),
        (30, 60),
        (45, 45),
        (30, 30),
        (15, 45),
        (30, 60),
        (0, 60),
    ],
    "small loop": [(0, 0), (31, 0), (31, -1), (30, -1), (30, 30), (0, 30)],
    "neck": [
        (0, 0),
        (30, 0),
        (30, 14),
        (45, 14),
        (45, 0),
        (75, 0),
        (75, 30),
        (45, 30),
        (45, 16),
        (30, 16),
        (30, 30),
        (0, 30),
    ],
}


@pytest.mark.parametrize("wavelength", [None, 21])
@pytest.mark.parametrize("name", TANGLED)
def test_spurs_pinches_and_necks(name, wavelength):
    pixels = chain(TANGLED[name])
    m = wk.smooth(pixels, wavelength)
    assert shapely.LinearRing(m.curve).is_simple
    assert wk.area(m) == pytest.approx(wk.area(pixels), rel=1e-12)
    overlap = shapely.Polygon(m.curve) & shapely.make_valid(shapely.Polygon(pixels))
    assert overlap.area > 0.93 * wk.area(pixels)


def test_a_real_loop_is_refused():
    looped = chain([(0, 0), (50, 0), (50, -10), (40, -10), (40, 40), (0, 40)])
    for curve, wavelength in ((curves.lemniscate(), None), (looped, None), (looped, 8)):
        with pytest.raises(wk.CurveError, match="real loop at"):
            wk.smooth(curve, wavelength)
    assert not len(wk.crossings(wk.smooth(looped, 20)))
    with pytest.raises(ValueError, match="proportion"):
        wk.smooth(looped, 1e-9)


def scene():
    labels = 7 * DISC.astype(np.uint16)
    labels[50:60, 65:75] = 0
    labels[np.hypot(COLUMNS - 150, ROWS - 120) < 18] = 300
    labels[130:132, 10:30] = 2
    tifffile.imwrite("cells.tif", labels, imagej=True, resolution=(4, 4), metadata={"unit": "um"})
    return labels


def test_measure_a_label_image():
    labels = scene()
    table = wk.measure("cells.tif")
    table.to_csv("table.csv")
    pd = pytest.importorskip("pandas")
    frame = pd.read_csv("table.csv").set_index("label")
    assert frame["note"].str.split(";").str[0].to_dict() == {
        2: "too small to measure",
        7: "has a hole, which its area includes",
        300: "cut by the border",
    }
    disc = frame.loc[7]
    assert (disc.file, disc.unit, frame.wavelength.nunique()) == ("cells.tif", "µm", 1)
    assert (disc.x, disc.y) == pytest.approx((70.2, 55.4), abs=0.05)
    assert (disc.length, disc.area) == pytest.approx((22.5 * np.pi, np.pi * 11.25**2), rel=1e-3)
    assert (np.isnan(frame.length[2]), frame.area[2]) == (True, 39.5 / 16)
    with ThreadPoolExecutor(1) as pool:
        doubled = wk.measure(labels, 0.5, 2 * disc.wavelength, unit="nm", executor=pool)
    assert doubled["bending_energy"][1] == pytest.approx(disc.bending_energy / 2, rel=1e-3)
    assert (doubled["x"][1], doubled["unit"][1]) == (pytest.approx(disc.x), "nm")
    assert wk.measure("disc.png", (1, 2))["reduced_area"][0] == pytest.approx(0.8412, abs=2e-3)
    assert wk.measure("disc.png")["unit"] == ["px"]


def test_other_calibrations():
    about = {"axes": "YX", "PhysicalSizeX": 2, "PhysicalSizeY": 2, "PhysicalSizeXUnit": "nm"}
    tifffile.imwrite("ome.tif", DISC.astype(np.uint8), ome=True, metadata=about)
    Image.fromarray(DISC).save("print.tif", dpi=(300, 300))
    with open("page.svg", "w") as file:
        file.write('<svg width="9cm" viewBox="0 0 45 45"><circle cx="20" cy="10" r="5"/></svg>')
    for name, radius, unit in (
        ("ome.tif", 90, "nm"),
        ("print.tif", 45, "px"),
        ("page.svg", 10, "mm"),
    ):
        table = wk.measure(name)
        assert (table["length"], table["unit"]) == (
            pytest.approx([2 * np.pi * radius], rel=1e-3),
            [unit],
        )
    assert (table["x"], table["y"]) == (pytest.approx([20]), pytest.approx([10]))


def test_one_bad_object_loses_no_other():
    table = wk.measure(
        {"a": curves.ellipse(), "b": curves.lemniscate(), "c": [(0, 0)], "d": curves.circle()}
    )
    assert table["label"] == list("abcd")
    assert np.isnan(table["length"]).tolist() == [False, True, True, False]
    assert ("real loop" in table["note"][1], "Too few" in table["note"][2]) == (True, True)
    assert [
        len(wk.measure(source)) for source in (BOX, np.array(BOX), [BOX, BOX], shapely.Polygon(BOX))
    ] == [1, 1, 2, 1]


def test_the_command(capsys):
    scene()
    assert (
        main(["measure", "cells.tif", "absent.png", "disc.png", "-o", "t.csv", "--pixel-size", "2"])
        == 1
    )
    pd = pytest.importorskip("pandas")
    frame = pd.read_csv("t.csv")
    assert frame.file.tolist() == ["cells.tif"] * 3 + ["absent.png", "disc.png"]
    assert frame.length[4] == pytest.approx(180 * np.pi, rel=1e-3)
    assert "no such file" in capsys.readouterr().err
    assert main(["measure", "disc.png", "-o", "disc.png"]) == 1
    assert main(["measure", "disc.png", "--option", "foreground=light"]) == 0


@pytest.mark.parametrize("suffix", ["csv", "svg", "geojson", "zip"])
def test_many_curves_read_back(suffix):
    named = {"=<a>": curves.paper_curve() * 50 + [9, 200], "b": curves.ellipse() * 5}
    wk.write_curves(named, f"out.{suffix}")
    for found, given in zip(wk.read_curves(f"out.{suffix}"), named.values(), strict=True):
        assert distance(found, given) < (1e-4 if suffix == "zip" else 1e-12)
    with pytest.raises(ValueError, match="holds one"):
        wk.write_curves(named, "out.roi")


def test_curves_land_on_their_image():
    pd = pytest.importorskip("pandas")
    table = wk.measure("disc.png")
    for suffix in ("csv", "svg", "geojson", "roi"):
        wk.write_curves(table, f"out.{suffix}", like="disc.png")
    assert pd.read_csv("out.csv")[["x", "y"]].mean().tolist() == pytest.approx(
        [70.2, 55.4], abs=0.05
    )
    with open("out.geojson") as file:
        (ring,) = json.load(file)["features"][0]["geometry"]["coordinates"]
    # These count from the corner of the image, where the first pixel's centre is (0.5, 0.5).
    for points in (
        ring[:-1],
        wk.read_curve("out.svg") * [1, -1],
        roifile.roiread("out.roi").coordinates(),
    ):
        assert np.mean(points, axis=0) == pytest.approx([70.7, 55.9], abs=0.05)
    with open("out.svg") as file:
        assert 'viewBox="0 0 160 140"' in file.read()
    wk.write_curves(wk.read_curves("out.roi"), "again.csv", like="out.roi")
    assert wk.read_curve("again.csv").mean(axis=0) == pytest.approx([70.7, 55.9], abs=0.05)
    page = (
        b'<svg width="9cm" height="9cm" viewBox="5 5 45 45"><circle cx="20" cy="10" r="5"/></svg>'
    )
    wk.write_curves(wk.read_curves(io.BytesIO(page)), "page.svg", like=io.BytesIO(page))
    assert wk.measure("page.svg").rows[0][2:6] == pytest.approx(
        (20, 10, 20 * np.pi, 100 * np.pi), rel=1e-3
    )


def test_pictures_of_curvature():
    table = wk.measure("disc.png")
    ax = view.plot_curvature(table, image="disc.png").axes[0]
    (lines,) = ax.collections
    assert np.mean(lines.get_segments(), axis=(0, 1)) == pytest.approx([70.2, 55.4], abs=0.05)
    assert np.asarray(lines.get_array()) == pytest.approx(1 / 45, rel=0.02)
    s, k = view.plot_profile(curves.ellipse(n=400)).axes[0].lines[1].get_data()
    assert (s[-1], k[0], k.min()) == pytest.approx((9.688, 2, 0.25), rel=1e-3)


def test_every_function_takes_the_curves_of_other_libraries():
    pd = pytest.importorskip("pandas")
    X = curves.paper_curve()
    forms = [
        X[:, None],
        shapely.Polygon(X, [X / 9]),
        shapely.LinearRing(X),
        pd.DataFrame({"t": 0, "Y": X[:, 1], "X": X[:, 0]}),
    ]
    for form in forms:
        assert np.array_equal(wk.as_curve(form), X)
        assert np.array_equal(wk.curvature(form), wk.curvature(X))
    two = pd.DataFrame({"x": X[:, 0], "y": X[:, 1], "cell": np.arange(30) // 15})
    for several in (shapely.MultiPolygon([shapely.Polygon(X), shapely.Polygon(X + 9)]), two):
        with pytest.raises(wk.CurveError, match="several"):
            wk.length(several)


def test_every_border_cuts_and_pixels_need_not_be_square():
    for turns in range(4):
        assert wk.measure(np.rot90(DISC[30:], turns))["note"] == ["cut by the border"]
    about = {"imagej": True, "resolution": (4, 2), "metadata": {"unit": "um"}}
    tifffile.imwrite("tall.tif", DISC.astype(np.uint8), **about)
    assert wk.measure("tall.tif")["area"] == pytest.approx([(DISC.sum() - 0.5) / 8])


def test_holes_of_drawings_and_labels_of_tables():
    ring = b'<svg viewBox="0 0 99 99"><path id="a" d="M9 9h60v60H9zM30 30h20v20H30z"/></svg>'
    table = wk.measure(io.BytesIO(ring))
    assert table["label"] == ["a"]
    assert table["note"][0].startswith(
        "has a hole, which its area includes; a polygon with corners"
    )
    text = "".join(f"{i},{x + 9 * i},{y}\n" for i in (7, 3) for x, y in curves.ellipse(n=20))
    assert wk.measure(io.StringIO("cell,x,y\n" + text))["label"] == [7, 3]


def test_calibrated_outlines_are_in_the_coordinates_of_the_file():
    rows, columns = np.indices((100, 120))
    disc = np.uint8(255 * (np.hypot(columns - 60, rows - 45) < 30))
    sizes = {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.25}
    tifffile.imwrite("disc.ome.tif", disc, ome=True, metadata=sizes)
    table = wk.measure("disc.ome.tif")
    assert table["area"][0] == pytest.approx(0.5 * 0.25 * (disc > 0).sum(), rel=2e-3)
    assert distance(table.curves[0], wk.read_curve("disc.ome.tif")) < 1


def test_geojson_rings_run_counter_clockwise_in_an_images_coordinates_too():
    rows, columns = np.indices((60, 60))
    Image.fromarray(np.hypot(columns - 30, rows - 30) < 20).save("disc.png")
    wk.write_curves(wk.read_curves("disc.png"), "disc.geojson", like="disc.png")
    with open("disc.geojson") as file:
        (feature,) = json.load(file)["features"]
    assert shapely.geometry.shape(feature["geometry"]).exterior.is_ccw

"""Files that look like another kind: soft masks, reference points, and titles."""

import io
import json
import warnings

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

import willmore_kit as wk
from willmore_kit.outlines.readers import masks

pytestmark = pytest.mark.filterwarnings("error")


def read(text, **options):
    return wk.read_curves(io.StringIO(text), format="txt", **options)


def rows(points):
    return "".join(f"{x!r} {y!r}\n" for x, y in np.asarray(points).tolist())


def surfaces(overhang=0.0, trailing_edge=0.0):
    """The upper and the lower surface of an airfoil, each from the nose."""
    x = (1 - np.cos(np.linspace(0, np.pi, 15))) / 2
    half = 0.15 * np.sqrt(x) * (1 - x) + trailing_edge * x / 2
    upper, lower = np.column_stack([x, half]), np.column_stack([x, -0.7 * half])
    if overhang:
        upper[1, 0] = -overhang
    return upper, lower


def airfoil(**options):
    upper, lower = surfaces(**options)
    return np.vstack([upper[::-1], lower[1:]])


@pytest.mark.parametrize("pivot", [(0.25, 0), (0.97, 0), (0.9, 0.3), (2.5, 0)])
@pytest.mark.parametrize(
    "outline", [airfoil(), airfoil(trailing_edge=0.02), wk.curves.circle(0.5) + 0.45]
)
@pytest.mark.parametrize("layout", ["31 NumCoords ! count\n! pivot\n{0}! shape\n{1}", "{1}\n{0}"])
def test_a_reference_point_is_left_out_with_a_warning(pivot, outline, layout):
    text = layout.format(rows([pivot]), rows(outline))
    with pytest.warns(UserWarning, match=rf"lone point \({pivot[0]}, {pivot[1]}\).* left out"):
        (curve,) = read(text)
    assert np.array_equal(curve, wk.as_curve(outline))
    with warnings.catch_warnings(action="ignore"):
        assert list(pivot) in read(text, blank_lines="ignore")[0].tolist()


def test_a_point_that_may_belong_to_a_blunt_edge_is_not_taken_silently():
    outline = airfoil(trailing_edge=0.6)
    with pytest.raises((wk.CurveError, UserWarning), match="blank_lines='split'"):
        read(f"# pivot\n0.8 0\n# shape\n{rows(outline)}")


@pytest.mark.parametrize("row", [0, 14, 28])
@pytest.mark.parametrize("outline", [airfoil(), airfoil()[:-1], airfoil(trailing_edge=0.02)])
def test_a_vertex_between_comments_stays_a_vertex(outline, row):
    row = min(row, len(outline) - 1)
    (curve,) = read("# a comment\n".join(map(rows, np.split(outline, [row, row + 1]))))
    assert np.array_equal(curve, wk.as_curve(outline))


@pytest.mark.parametrize("title", ["Demo wing", "CLARK X", "NACA 2412", "A long title here"])
@pytest.mark.parametrize("overhang", [0, 0.004])
@pytest.mark.parametrize("gap", ["", "\n"])
def test_a_lednicer_airfoil(title, overhang, gap):
    upper, lower = surfaces(overhang)
    (curve,) = read(f"{title}\n 15. 15.\n{gap}{rows(upper)}{gap}{rows(lower)}")
    assert np.array_equal(curve, wk.as_curve(airfoil(overhang=overhang)))


def test_two_surfaces_without_counts_may_overhang():
    (curve,) = read("\n".join(map(rows, surfaces(0.004))))
    assert np.array_equal(curve, wk.as_curve(airfoil(overhang=0.004)))


def png(image):
    Image.fromarray(np.rint(255 * image).astype(np.uint8)).save(file := io.BytesIO(), "png")
    return io.BytesIO(file.getvalue())


def soft_mask():
    """A sure disc, and what a network is unsure of: faint specks, and a sloping patch."""
    y, x = np.indices((200, 260))
    probability = 1 / (1 + np.exp((np.hypot(x - 80, y - 100) - 60) / 1.5))
    for row in range(20, 200, 30):
        probability += 0.6 * np.exp(-((x - 170) ** 2 + (y - row) ** 2) / 30)
    return probability + 0.45 * np.exp(-((x - 225) ** 2 + (y - 100) ** 2) / 500)


@pytest.mark.parametrize("is_inverted", [False, True])
def test_a_soft_mask_is_traced_at_one_half(is_inverted):
    found = wk.read_curves(png(1 - soft_mask() if is_inverted else soft_mask()))
    assert len(found) == 7 and wk.area(found[0]) == pytest.approx(np.pi * 60**2, rel=0.002)


def test_a_mask_that_is_mostly_unsure_gets_a_warning():
    y, x = np.indices((200, 200)) - 100
    with pytest.warns(UserWarning, match="the file: .* between its two tones"):
        wk.read_curves(png(np.clip(1.2 - np.hypot(x, y) / 70, 0, 1) * (x**2 + y**2 < 60**2)))


@pytest.mark.parametrize("enlargement", [1, 2])
def test_the_refusal_of_a_photograph_traces_no_grey_by_itself(enlargement, monkeypatch):
    grey = ndimage.gaussian_filter(np.random.default_rng(0).random((150, 150)), 6)
    grey = np.kron((grey - grey.min()) / np.ptp(grey), np.ones((enlargement, enlargement)))
    monkeypatch.setattr(masks, "_trace_labels", lambda *_: pytest.fail("That takes seconds."))
    with pytest.raises(wk.CurveError, match="not a two-tone mask"):
        wk.read_curves(png(grey))


def test_qupaths_z_plane_is_noted(tmp_path):
    ring = (30 * wk.curves.circle() + 50).tolist()
    features = [
        {"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [ring], **plane}}
        for plane in ({}, {"plane": {"c": -1, "z": 3, "t": 0}})
    ]
    (tmp_path / "cells.geojson").write_text(json.dumps(features))
    with pytest.warns(UserWarning, match=r"z planes \(0, 3\)"):
        table = wk.measure(tmp_path / "cells.geojson")
    assert [note.partition(";")[0] for note in table["note"]] == ["z plane 0", "z plane 3"]


@pytest.mark.parametrize("layout", ["{one}{surfaces}", "{surfaces}{one}", "{one}{other}{loop}"])
def test_reference_points_are_left_out_of_any_layout_of_an_airfoil(layout):
    upper, lower = surfaces()
    loop = np.vstack([upper[::-1], lower[1:]])
    text = layout.format(
        one="# pivot\n0.25 0\n",
        other="# centre\n0.4 0.01\n",
        surfaces=f"# upper\n{rows(upper)}# lower\n{rows(lower)}",
        loop=f"# outline\n{rows(loop)}",
    )
    with pytest.warns(UserWarning, match="left out"):
        (found,) = read(text)
    assert wk.length(found) == pytest.approx(wk.length(loop))


def test_probabilities_that_stay_below_one_give_a_warning():
    radii = np.hypot(*np.mgrid[-40:41, -40:41])
    file = io.BytesIO()
    Image.fromarray((0.7 / (1 + np.exp((radii - 20) / 3))).astype(np.float32)).save(file, "tiff")
    with pytest.warns(UserWarning, match="threshold=0.5"):
        wk.read_curves(io.BytesIO(file.getvalue()), format="tif")
    (found,) = wk.read_curves(io.BytesIO(file.getvalue()), format="tif", threshold=0.5)
    assert wk.area(found) == pytest.approx(np.pi * (20 + 3 * np.log(0.4)) ** 2, rel=2e-3)


@pytest.mark.parametrize("factor", [2, 2.5])
def test_an_enlarged_soft_mask_is_no_label_image(factor):
    radii = np.hypot(*np.mgrid[-40:41, -40:41])
    soft = Image.fromarray((255 / (1 + np.exp(radii - 20))).round().astype(np.uint8))
    size = round(81 * factor)
    file = io.BytesIO()
    soft.resize((size, size), Image.Resampling.NEAREST).save(file, "png")
    options = {}
    if factor > 2:  # each tone then has flat areas
        with pytest.raises(wk.CurveError, match="threshold=128") as refusal:
            wk.read_curves(io.BytesIO(file.getvalue()), format="png")
        options = refusal.value.choices[0]
    (found,) = wk.read_curves(io.BytesIO(file.getvalue()), format="png", **options)
    assert wk.area(found) == pytest.approx(np.pi * (20 * size / 81) ** 2, rel=0.02)


def test_a_grid_of_numbered_tiles_is_no_enlarged_gradient():
    tiles = np.kron(np.arange(1, 226).reshape(15, 15), np.ones((8, 8), int))
    file = io.BytesIO()
    Image.fromarray(np.pad(tiles, 10).astype(np.uint8)).save(file, "png")
    assert len(wk.read_curves(io.BytesIO(file.getvalue()), format="png")) == 225


def test_corners_without_which_an_outline_is_open_are_kept():
    angles = np.linspace(0, np.pi, 21)
    arch, corners = np.column_stack([np.cos(angles), np.sin(angles)]), [(-1, -1), (1, -1)]
    with warnings.catch_warnings(action="ignore"):
        (found,) = read(f"{rows(arch)}# corners\n{rows(corners)}")
        assert wk.area(found) == pytest.approx(wk.area(arch) + 2)

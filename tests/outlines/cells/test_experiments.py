"""An energy that depends on no accident, and one table for a whole experiment."""

from pathlib import Path

import cells
import numpy as np
import openpyxl
import pytest
import roifile
import tifffile
from PIL import Image

import willmore_kit as wk
from willmore_kit import curves, view
from willmore_kit.cli.command import main

ROWS, COLUMNS = np.indices((120, 140))
DISC = np.hypot(COLUMNS - 70.2, ROWS - 74.4) < 30
STACK = np.array([3 * np.roll(DISC, 5 * frame, axis=1) for frame in range(3)], np.uint8)


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    about = {"imagej": True, "resolution": (2, 2), "metadata": {"unit": "um", "axes": "TYX"}}
    tifffile.imwrite("stack.tif", STACK, **about)


def outline(seed, radius, count):
    reach, _ = cells.cell(seed, radius)
    angle = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return reach(angle)[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])


def row(source, **arguments):
    table = wk.measure(source, **arguments)
    return dict(zip(table.columns, table.rows[0], strict=True))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(18))
def test_one_polygon_gives_one_result_however_it_is_listed(seed):
    rng = np.random.default_rng(seed)
    polygon = wk.as_curve(
        [
            np.round(outline(seed, 25, 900)),  # a chain of pixels
            cells.traced(cells.mask(seed, 20)),
            np.round(outline(seed, 40, 14)),  # clicks
            outline(seed, 1, 200) + rng.normal(0, 0.003, (200, 2)),
            np.round(outline(seed, 60, 70)),
            curves.rectangle(*rng.uniform(1, 5, 2), 4),
        ][seed % 6]
    )
    corners = polygon[np.abs(wk.geometry.turning_angles(polygon)) > 1e-9]
    between = corners + rng.uniform(0, 1, (len(corners), 1)) * (np.roll(corners, -1, 0) - corners)
    more = np.stack([corners, between], axis=1).reshape(-1, 2)
    listings = [polygon, corners[::-1], np.roll(more, rng.integers(len(more)), axis=0)]
    first, *others = (row(listing) for listing in listings)
    for other in others:
        for name in ("length", "area", "bending_energy", "wavelength", "energy_error"):
            assert other[name] == pytest.approx(first[name], rel=1e-6), name


def test_a_chain_stored_by_its_corners_keeps_its_lobes():
    chain = wk.as_curve(np.round(outline(3, 30, 2000)))
    corners = chain[np.abs(wk.geometry.turning_angles(chain)) > 1e-9]
    true = wk.bending_energy(outline(3, 30, 2000))
    assert row(corners)["bending_energy"] == pytest.approx(true, rel=0.1)


def test_debris_does_not_set_the_wavelength():
    specks = DISC | (np.hypot(COLUMNS % 30 - 15, ROWS - 12) < 4)
    table = wk.measure(specks)
    largest = np.argmax(table["area"])
    assert len(table) > 4
    assert table["bending_energy"][largest] == row(DISC)["bending_energy"]


@pytest.mark.parametrize("wavelength", [4, 8, 16, 30])
def test_the_energys_error_covers_the_truth(wavelength):
    for seed in range(4):
        found = row(cells.mask(seed, 30), wavelength=wavelength)
        true = wk.bending_energy(outline(seed, 30, 4000))
        assert abs(found["bending_energy"] - true) < found["energy_error"]
        is_vague = found["energy_error"] > found["bending_energy"] / 2
        assert ("over half" in found["note"]) == is_vague
    longer = row(cells.mask(seed, 30), wavelength=1.5 * wavelength)
    change = abs(longer["bending_energy"] - found["bending_energy"])
    assert found["energy_error"] == pytest.approx(2 * change, rel=0.2)


def test_notes_on_what_the_energy_cannot_tell():
    assert row(DISC)["note"] == ""
    assert "lobes may be gone" in row(cells.mask(0, 30), wavelength=65)["note"]
    clicks = row(curves.circle(50, 12))
    assert clicks["bending_energy"] == pytest.approx(np.pi / 50, rel=0.03)
    assert "only 12 points" in clicks["note"]
    rectangle = row(curves.rectangle(80, 40))
    assert rectangle["length"] == pytest.approx(240, rel=0.01)
    assert "corners" in rectangle["note"]


def test_a_stack_in_every_form_gives_one_table():
    np.save("stack.npy", STACK)
    Path("folder").mkdir()
    files = [f"folder/t{number}.png" for number in (2, 9, 10)]
    for name, frame in zip(files, STACK, strict=True):
        Image.fromarray(frame).save(name)
    for source in ("stack.tif", "stack.npy", STACK, files, Path("folder")):
        table = wk.measure(source)
        assert (table["frame"], table["label"]) == ([0, 1, 2], [3, 3, 3])
        assert table["x"] == pytest.approx([70.2, 75.2, 80.2], abs=0.05)
        assert len(set(table["wavelength"])) == 1
    assert wk.measure(STACK * np.array([1, 0, 1], np.uint8)[:, None, None])["frame"] == [0, 2]
    assert wk.measure(["absent.png", files[0]])["note"][0].startswith("not read")


def test_a_table_goes_back_onto_its_image_and_its_frames():
    table = wk.measure("stack.tif")
    for like in (None, "stack.tif"):
        wk.write_curves(table, "back.zip", like=like)
        rois = roifile.roiread("back.zip")
        assert [roi.position for roi in rois] == [1, 2, 3]
        assert rois[2].coordinates().mean(axis=0) == pytest.approx([80.7, 74.9], abs=0.05)
    assert wk.measure("back.zip")["frame"] == [0, 1, 2]


def test_units_convert_or_are_refused():
    microns, millimetres = row("stack.tif"), row("stack.tif", unit="mm")
    assert millimetres["unit"] == "mm"
    assert millimetres["length"] == pytest.approx(microns["length"] / 1000)
    assert millimetres["bending_energy"] == pytest.approx(microns["bending_energy"] * 1000, 1e-3)
    assert row("stack.tif", unit="px")["area"] == pytest.approx(4 * microns["area"])
    for source, unit in ((DISC, "um"), ("stack.tif", "furlong")):
        with pytest.raises(ValueError, match="pixel_size"):
            wk.measure(source, unit=unit)


def test_the_overlay_has_labels_a_unit_and_a_frame():
    table = wk.measure("stack.tif")
    ax = view.plot_curvature(table, image="stack.tif", frame=2).axes[0]
    (label,) = ax.texts
    assert (label.get_text(), label.get_position()) == ("3", pytest.approx((80.2, 74.4), abs=0.05))
    assert np.array_equal(ax.images[0].get_array(), STACK[2])
    lines = ax.collections[0]
    assert lines.colorbar.ax.get_ylabel() == "curvature k (1/µm)"
    assert lines.get_array().mean() == pytest.approx(1 / 15, rel=0.01)
    with pytest.raises(ValueError, match="frame="):
        view.plot_curvature(table)


def test_the_command_writes_a_workbook_and_overlays(capsys):
    assert main(["measure", "stack.tif", "-o", "t.xlsx", "--overlay", "o.png"]) == 0
    head, *rows = openpyxl.load_workbook("t.xlsx").active.values
    assert [row[head.index("frame")] for row in rows] == [0, 1, 2]
    assert Image.open("o-0002.png").width > 500
    Image.fromarray(DISC).save("disc.png")
    assert main(["measure", "disc.png", "--unit", "um"]) == 1
    assert "--pixel-size" in capsys.readouterr().err
    assert main(["measure", "disc.png", "-o", "t.xls"]) == 1
    assert not Path("t.xls").exists()

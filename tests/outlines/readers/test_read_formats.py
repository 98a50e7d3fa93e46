"""Arrays, drawings, images, ROIs and GeoJSON, on small files made here."""

import io
import json
import zipfile

import numpy as np
import pytest
import roifile
import scipy.io
from PIL import Image, ImageDraw, ImageFilter, ImageOps

import willmore_kit as wk
from willmore_kit import curves
from willmore_kit.outlines.readers import size_limits

A = curves.paper_curve(40) + 3
STACK = np.stack([A * 0.5, A, A * 0.7])
#: An L whose foot is at the bottom right when y points down. Its area is 1100.
ELL = [(10, 10), (20, 10), (20, 70), (60, 70), (60, 80), (10, 80)]


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, data):
    with open(name, "wb") as file:
        file.write(data if isinstance(data, bytes) else data.encode())
    return name


def refused(name, words, **options):
    with pytest.raises(wk.CurveError, match=f"{name}: .*{words}"):
        wk.read_curves(name, **options)


def check_upright_ell(curve, rel=1e-9):
    assert wk.area(curve) == pytest.approx(1100, rel=rel)
    y, low, high = curve[curve[:, 0].argmax(), 1], curve.min(axis=0), curve.max(axis=0)
    assert y - low[1] < 0.2 * (high[1] - low[1])


@pytest.mark.parametrize(
    "array",
    [
        A,
        A.T,
        A[:, None],
        A @ [1, 1j],
        np.column_stack([np.arange(40), A]),
        np.pad(A, [(0, 0), (0, 1)]),
    ],
)
def test_single_array(array):
    np.save("a.npy", array)
    assert np.array_equal(wk.read_curve("a.npy"), A)


@pytest.mark.parametrize(
    "order", [(0, 1, 2), (0, 2, 1), (1, 0, 2), (1, 2, 0), (2, 0, 1), (2, 1, 0)]
)
@pytest.mark.parametrize("count", [3, 70])
def test_stacks_in_every_order(order, count):
    stack = np.resize(STACK, (count, 40, 2)).transpose(order)
    np.savez_compressed("s.npz", outlines=stack, scale=0.3)
    scipy.io.savemat("s.mat", {"outlines": stack, "note": "text"}, do_compression=True)
    for name in ("s.npz", "s.mat"):
        found = wk.read_curves(name)
        assert len(found) == count
        assert np.array_equal(found[0], A)


def test_choices_in_arrays():
    np.save("two.npy", STACK[:2])
    refused("two.npy", "axes=")
    assert np.array_equal(wk.read_curve("two.npy", axes=(1, 2)), A)
    np.savez("both.npz", inner=A / 2, outer=A)
    refused("both.npz", "'inner'.*variable=")
    refused("both.npz", "not in the file", variable="other")
    assert np.array_equal(wk.read_curve("both.npz", variable="inner"), A / 2)
    scipy.io.savemat("xy.mat", {"y": A[:, 1], "x": A[:, 0]})
    assert np.array_equal(wk.read_curve("xy.mat"), A)
    scipy.io.savemat("cells.mat", {"s": {"B": np.array([A[::2], A], object)}})
    assert [len(curve) for curve in wk.read_curves("cells.mat", variable="s.B")] == [40, 20]


def test_nothing_is_unpickled(tmp_path):
    class Marker:
        def __reduce__(self):
            return open, ("unpickled", "w")

    np.save("p.npy", np.array([Marker()], object))
    np.savez("p.npz", a=np.array([Marker()], object))
    refused("p.npy", "pickled")
    refused("p.npz", "pickled")
    assert not (tmp_path / "unpickled").exists()


def svg(body, attributes='viewBox="0 0 100 100" width="30mm" height="30mm"'):
    spaces = 'xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink"'
    return write("d.svg", f"<svg {spaces} {attributes}>{body}</svg>")


POLYGON = '<polygon points="{}"/>'.format(" ".join(f"{x},{y}" for x, y in ELL))
LARGE = '<rect x="1" y="1" width="90" height="90"/>'


@pytest.mark.parametrize(
    "body",
    [
        POLYGON,
        '<path d="m10 10h10v60h40v10H10z"/>',
        f'<g transform="scale(2)"><g transform="scale(.5)">{POLYGON}</g></g>',
        f'<rect width="100%" height="100%" fill="white"/>{POLYGON}',
        f'<defs><g id="a">{POLYGON}</g></defs><use xlink:href="#a" x="3"/>',
        f'<symbol id="a">{POLYGON}</symbol><use href="#a"/>',
        f'<path d="M0 0L99 0L99 99" fill="none" stroke="red"/>{POLYGON}',
        f'<g style="display:none">{LARGE}</g><image href="other.png"/>{POLYGON}',
        *[
            f"<{tag}>{LARGE}</{tag}>{POLYGON}"
            for tag in "defs clipPath mask marker pattern symbol".split()
        ],
    ],
)
def test_svg(body):
    (curve,) = wk.read_curves(svg(body))
    check_upright_ell(curve)


@pytest.mark.parametrize(
    ("body", "area"),
    [
        ('<circle r="10" transform="matrix(2 1 1.5 3 50 50)"/>', 450 * np.pi),
        ('<ellipse rx="20" ry="5" transform="rotate(30) skewX(40)"/>', 100 * np.pi),
        ('<rect width="40" height="20" rx="5"/>', 700 + 25 * np.pi),
        ('<path d="M0 0A10 10 0 0 1 20 0z"/>', 50 * np.pi),
        ('<path d="M0 0Q10 30 20 0z"/>', 200),
        ('<path d="M0 0C0 20 30 20 30 0z"/>', 360),
    ],
)
def test_svg_curves(body, area):
    assert wk.area(wk.read_curve(svg(body))) == pytest.approx(area, rel=5e-4)


def test_svg_limits_and_outside_references():
    refused(svg("<g>" * 200 + POLYGON + "</g>" * 200), "nested")
    refused(svg('<g id="a"><use href="#a"/></g>'), "nested")
    levels = "".join(f'<g id="g{i + 1}">' + f'<use href="#g{i}"/>' * 10 + "</g>" for i in range(9))
    refused(svg(f'<g id="g0">{POLYGON}</g>{levels}'), "limit")
    write("other.xml", POLYGON.replace("<polygon", '<polygon id="a"'))
    write("e.svg", '<!DOCTYPE svg [<!ENTITY e SYSTEM "other.xml">]><svg>&e;</svg>')
    refused("e.svg", "entity")
    refused(svg('<use href="other.xml#a"/>'), "no outline")


def mask():
    image = Image.new("L", (80, 100))
    for box in ((10, 10, 19, 79), (10, 70, 59, 79)):
        ImageDraw.Draw(image).rectangle(box, fill=255)
    return image


def on_transparent():
    image = Image.new("RGBA", (80, 100))
    image.putalpha(mask())
    return image


@pytest.mark.parametrize(
    ("name", "image"),
    [
        ("m.png", mask()),
        ("m.bmp", ImageOps.invert(mask())),
        ("m.gif", mask().convert("1")),
        ("m.png", mask().point(lambda v: v // 255)),
        ("m.tif", Image.fromarray(np.asarray(mask()).astype(np.uint16) * 200)),
        ("m.png", ImageOps.colorize(mask(), (0, 130, 0), (255, 0, 0))),
        ("m.png", on_transparent()),
        ("m.jpg", mask().filter(ImageFilter.GaussianBlur(1))),
        ("m.png", mask().crop((10, 5, 80, 100))),
    ],
)
def test_masks(name, image):
    image.save(name)
    (curve,) = wk.read_curves(name)
    check_upright_ell(curve, rel=0.01)


def test_mask_coordinates_labels_and_choices():
    image = mask().point(lambda v: v // 255)
    ImageDraw.Draw(image).rectangle((20, 20, 39, 29), fill=9)
    image.save("labels.png")
    ell, box = wk.read_curves("labels.png")
    check_upright_ell(ell, rel=0.01)
    assert (box.min(axis=0).tolist(), box.max(axis=0).tolist()) == ([20, 70], [40, 80])
    ImageOps.invert(Image.radial_gradient("L")).save("photo.png")
    refused("photo.png", "threshold=")
    assert wk.reduced_area(wk.read_curve("photo.png", threshold=127.5)) > 0.85
    Image.fromarray(np.repeat([[0] * 10 + [255] * 10], 20, 0).astype(np.uint8)).save("half.png")
    refused("half.png", "foreground=")
    assert wk.read_curve("half.png", foreground="light")[:, 0].min() == 10
    Image.new("L", (80, 100)).save("stack.tif", save_all=True, append_images=[mask()])
    refused("stack.tif", "frame=")
    refused("stack.tif", "one colour", frame=0)
    check_upright_ell(wk.read_curve("stack.tif", frame=1), rel=0.01)


def test_imagej():
    ell = roifile.ImagejRoi.frompoints(ELL)
    ell.tofile("ell.roi")
    check_upright_ell(wk.read_curve("ell.roi"))
    box = {"left": 0, "top": 0, "right": 20, "bottom": 10}
    oval, rectangle, line = (
        roifile.ImagejRoi(roitype=roifile.ROI_TYPE[kind], **box)
        for kind in ("OVAL", "RECT", "LINE")
    )
    with zipfile.ZipFile("RoiSet.zip", "w") as archive:
        for i, roi in enumerate((oval, line, ell, rectangle)):
            archive.writestr(f"{i}.roi", roi.tobytes())
        archive.writestr("__MACOSX/._0.roi", b"junk")
    areas = [wk.area(curve) for curve in wk.read_curves("RoiSet.zip")]
    assert areas == pytest.approx([1100, 200, 50 * np.pi], rel=2e-4)
    line.x1, line.y1, line.x2, line.y2 = 1, 2, 4, 6
    assert wk.read_curve(write("line.roi", line.tobytes())).tolist() == [[1, -2], [4, -6]]


def ring(curve):
    return [[*point, 7.0] for point in np.vstack([curve, curve[:1]]).tolist()]


GEOMETRY = {"type": "MultiPolygon", "coordinates": [[ring(A / 3)], [ring(A), ring(A / 2)]]}


def test_geojson():
    features = [{"type": "Feature", "geometry": g} for g in (None, GEOMETRY, {"type": "Point"})]
    write("g.geojson", json.dumps({"type": "FeatureCollection", "features": features}))
    shape = type("Shape", (), {"__geo_interface__": GEOMETRY})()
    for source in ("g.geojson", shape):
        assert np.array_equal(wk.read_curves(source), [A, A / 2, A / 3])
    refused(write("deep.json", "[" * 100_000), "nested")


def samples():
    np.save("a.npy", A)
    np.savez("a.npz", a=A)
    scipy.io.savemat("a.mat", {"a": A})
    mask().save("a.png")
    roifile.ImagejRoi.frompoints(A * 50).tofile("a.roi")
    roifile.roiwrite("a.zip", [roifile.ImagejRoi.frompoints(ELL)])
    return [
        "a.npy",
        "a.npz",
        "a.mat",
        "a.png",
        "a.roi",
        "a.zip",
        svg(POLYGON),
        write("a.json", json.dumps(GEOMETRY)),
    ]


def test_truncated_empty_and_misnamed_files():
    for name in samples():
        with open(name, "rb") as file:
            data = file.read()
        if not name.endswith("npz"):  # a zip without a name is taken for a RoiSet
            assert np.array_equal(wk.read_curve(io.BytesIO(data)), wk.read_curve(name))
        for damaged in (b"", data[:20], data[: len(data) // 2], b"x,y\n0,0\n1,0\n0,1\n"):
            refused(write(name, damaged), "")


@pytest.mark.parametrize(
    ("at", "byte"), [(176, 99), (145, 8)], ids=["unknown type", "no imaginary part"]
)
def test_damage_that_crashes_scipy_is_refused(at, byte):
    file = io.BytesIO()
    scipy.io.savemat(file, {"a": A, "b": 1.0})
    data = bytearray(file.getvalue())
    data[at] = byte
    refused(write("a.mat", bytes(data)), "damaged")


def test_limits(monkeypatch):
    samples()
    scipy.io.savemat("packed.mat", {"a": np.zeros((9999, 2))}, do_compression=True)
    monkeypatch.setattr(size_limits, "MAX_OUTLINES", 0)
    np.save("stack.npy", STACK)
    for name in ("a.json", "stack.npy", "a.png"):
        refused(name, "more outlines than the limit")
    monkeypatch.setattr(size_limits, "MAX_OUTLINES", 10)
    monkeypatch.setattr(size_limits, "MAX_UNPACKED", 100)
    monkeypatch.setattr(size_limits, "MAX_PIXELS", 100)
    for name in ("a.npz", "a.zip", "packed.mat", "a.png"):
        refused(name, "limit")
    monkeypatch.setattr(size_limits, "MAX_BYTES", 100)
    refused("a.npy", "limit")


def test_paths_and_options():
    refused("absent.csv", "no such file")
    refused(".", "not a file")
    refused(svg(POLYGON), "does not apply", columns=(0, 1))
    with pytest.raises(wk.CurveError, match="as_curve"):
        wk.read_curve(A)
    np.save("flat.npy", np.stack([A, A * [1, 0], A / 2]))
    with pytest.warns(UserWarning, match="1 of 3 outlines were left out"):
        assert len(wk.read_curves("flat.npy")) == 2

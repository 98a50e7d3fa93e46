"""The choice of a reader for a file, and the recognition of formats that the kit does not read."""

from __future__ import annotations

import re
from pathlib import Path

from ...support import checks
from ...support.errors import CurveError

#: For each format's module: its suffixes, and how its files begin.
FORMATS: dict[str, tuple[str, tuple[bytes, ...]]] = {
    "text": (".csv .tsv .txt .dat .xy .tps .wkt", ()),
    "arrays": (".npy .npz", (b"\x93NUMPY",)),
    "matlab": (".mat", (b"MATLAB",)),
    "svg": (".svg", (b"<",)),
    "image": (
        ".png .tif .tiff .jpg .jpeg .bmp .gif .webp .pbm .pgm .ppm",
        (b"\x89PNG", b"II*\0", b"MM\0*", b"II+\0", b"MM\0+", b"\xff\xd8\xff", b"GIF8"),
    ),
    "imagej": (".roi .zip", (b"Iout", b"PK\3\4")),
    "geojson": (".geojson .json", (b"{",)),
    "markup": (".xml", ()),
    "workbook": (".xlsx .xlsm", ()),
}
SUFFIXES = {suffix[1:]: kind for kind, about in FORMATS.items() for suffix in about[0].split()}
#: These have no suffix and no signature of their own. An empty file is valid in both.
NAMED = ("yolo", "cellpose")
_TO_GEOJSON = "Convert it with: ogr2ogr -f GeoJSON outline.geojson FILE"
_TO_TIFF = "Segment it, for example in Fiji, and save the mask as TIFF"
#: How a file begins, what it is, and one way to a format that is read.
_UNREAD = (
    (
        rb"\s*(999\s+[^\n]*\s+)*0\s+SECTION\s|AutoCAD Binary DXF",
        "a DXF drawing",
        "Open it in Inkscape, and save it as SVG",
    ),
    (rb"AC10\d\d", "a DWG drawing", "Export it as SVG from your CAD program"),
    (rb"SQLite format 3\0", "a GeoPackage, or another SQLite database", _TO_GEOJSON),
    (rb"\0\0\x27\x0a\0\0\0\0", "a shapefile", _TO_GEOJSON),
    (rb"(<\?xml[^>]*>)?\s*<kml", "a KML file", _TO_GEOJSON),
    (rb"MATLAB 7\.3", "a MATLAB 7.3 (HDF5) file", "In MATLAB, save(..., '-v7') instead"),
    (
        rb"\x89HDF",
        "an HDF5 file",
        "Load the array with h5py, and pass that or save it with numpy.save",
    ),
    (rb"\xd0\xcf\x11\xe0", "an old Office file, such as .xls", "Save it as .xlsx or CSV"),
    (
        rb"PK\x03\x04.{26}mimetypeapplication/vnd\.oasis",
        "an OpenDocument file",
        "Save it as .xlsx or CSV",
    ),
    (rb"%PDF|%!PS", "a PDF or PostScript file", "Open it in Inkscape, and save it as SVG"),
    (rb"\x1f\x8b", "a gzip archive", "Unpack it with gunzip"),
    (rb"PAR1", "a Parquet table", "Save it as CSV, with pandas.read_parquet(FILE).to_csv(...)"),
    (
        rb"(#[^\n]*\n)*#Node Position[^\n]*\n(#[^\n]*\n)*\s*\d+\s*\n",
        "a QuimP snake file",
        "Delete its lines that hold only a count of nodes, and it reads as a table",
    ),
    (rb"ZISRAWFILE", "a Zeiss CZI image", _TO_TIFF),
    (rb"\xda\xce\xbe\x0a", "a Nikon ND2 image", _TO_TIFF),
    (rb"p\0\0\0....\*", "a Leica LIF image", _TO_TIFF),
)


def reader_for(name: str, data: bytes, chosen: str | None) -> str:
    """Return the name of the module that reads this file."""
    kinds = SUFFIXES
    if chosen is not None:
        return kinds.get(checks.one_of("format", chosen, [*kinds, *NAMED]), chosen)
    if name.lower().endswith("_cp_outlines.txt"):
        return "cellpose"
    if unread := _unread(name, data):
        raise CurveError(f"{name}: this is {unread[0]}, which the kit does not read. {unread[1]}.")
    head = data[:2000].replace(b"\0", b"")  # UTF-16 then reads as ASCII
    if re.search(rb"<(TrackMate|annotations)[\s>]", head) and b"<svg" not in head:
        return "markup"
    suffix = Path(name).suffix[1:].lower()
    if suffix == "xml":  # neither TrackMate nor CVAT, so perhaps a drawing
        return "svg"
    if data.startswith(b"PK\3\4") and suffix not in kinds:  # a zip lists its members at its end
        for member, kind in ((b"xl/workbook", "workbook"), (b".npy", "arrays")):
            if member in data[-100_000:]:
                return kind
    by_content = (kind for kind, about in FORMATS.items() if data.startswith(about[1]))
    return kinds.get(suffix) or next(by_content, "text")


def _unread(name: str, data: bytes) -> tuple[str, str] | None:
    """If the file has a known format that is not read, return its name and how to convert it."""
    head = data[:1000].removeprefix(b"\xef\xbb\xbf")
    for start, what, remedy in _UNREAD:
        if re.match(start, head, re.DOTALL):
            return what, remedy
    is_pickled = head.startswith(b"\x93NUMPY") and b"'|O'" in head[:128]
    if is_pickled and (name.endswith("_seg.npy") or b"outlines" in head):
        return (
            "a Cellpose _seg.npy, with a pickle that could run code",
            "Have Cellpose save its masks as PNG or TIFF (--save_tif), and read those",
        )
    if name.lower().endswith(".kapp"):
        return "a Kappa file of control points", "In Kappa, export the curve data as CSV"
    return None

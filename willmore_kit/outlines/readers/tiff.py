"""TIFF files, through tifffile. The planes are read one at a time."""

from __future__ import annotations

import itertools
import math
from typing import Any, BinaryIO, TypeAlias
from xml.etree import ElementTree

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from ...support.errors import CurveError
from . import size_limits, units
from .label_images import Pixels
from .masks import Calibration, Raster

Series: TypeAlias = Any  # tifffile.TiffPageSeries, whose own types allow for missing pages

MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_AXIS_NAMES = {"T": "time", "Z": "slice", "C": "channel"}
#: The µm in each ResolutionUnit: inch, cm, mm and µm.
_RESOLUTION_UNITS = {2: 25_400.0, 3: 1e4, 4: 1e3, 5: 1.0}
#: A pixel larger than this many µm is that of a printer or a screen, not a calibration.
_COARSEST = 10
#: For each Orientation: whether to swap rows and columns, and then the direction of each.
_UPRIGHT = {
    2: (False, 1, -1),
    3: (False, -1, -1),
    4: (False, -1, 1),
    5: (True, 1, 1),
    6: (True, 1, -1),
    7: (True, -1, -1),
    8: (True, -1, 1),
}


class Tiff:
    """The planes of all series in one sequence, numbered as ImageJ numbers a stack."""

    def __init__(self, file: BinaryIO) -> None:
        self._tiff = tifffile.TiffFile(file)
        every: list[Series] = self._tiff.series
        self._series = [series for series in every if not series.keyframe.is_reduced] or every
        self._starts = [0, *itertools.accumulate(map(_plane_count, self._series))]
        self._ome = [] if not self._tiff.is_ome else _ome_pixels(self._tiff.ome_metadata or "")

    def __len__(self) -> int:
        return self._starts[-1]

    def __getitem__(self, frame: int) -> Raster:
        which = int(np.searchsorted(self._starts, frame, "right")) - 1
        series = self._series[which]
        page = series.keyframe
        size_limits.check_pixels(page.imagelength * page.imagewidth)
        samples = self._plane(series, frame - self._starts[which])
        calibration = self._calibration(which, page)
        swaps, down, across = _UPRIGHT.get(page.tags.valueof("Orientation"), (False, 1, 1))
        if swaps:
            samples = samples.swapaxes(0, 1)
            calibration = calibration and calibration._replace(scale=calibration.scale[::-1])
        position = _position(series, frame - self._starts[which])
        raster = _raster(samples[::down, ::across], page)
        return raster._replace(calibration=calibration, position=position)

    def _plane(self, series: Series, index: int) -> Pixels:
        """Return one plane, with the axes (rows, columns, samples)."""
        page = series.keyframe
        number, place = divmod(index, page.size // _plane_size(series))
        size_limits.check_pixels(page.size / 4)  # a page may hold many planes
        if series.dataoffset is None:
            try:
                pixels = series[number].asarray()
            except (ValueError, ImportError, NotImplementedError) as error:
                if page.compression in tifffile.TIFF.DECOMPRESSORS:
                    raise
                raise CurveError(f"its compression is not read ({error}). Save it plain.") from None
        else:  # one block, for which ImageJ may have written only the first directory
            file = self._tiff.filehandle
            file.seek(series.dataoffset + number * page.nbytes)
            pixels = file.read_array(self._tiff.byteorder + page.dtype.char, page.size)
        separate, depth, rows, columns, together = page.shaped
        pixels = pixels.reshape(page.shaped)
        if _has_colour_planes(series):
            pixels = np.moveaxis(pixels, 0, -1)
        return np.asarray(
            pixels.reshape(-1, rows, columns, _plane_size(series) // (rows * columns))[place]
        )

    def _calibration(self, which: int, page: tifffile.TiffPage) -> Calibration | None:
        """Return the pixel size from OME or ImageJ metadata, or from a fine resolution tag."""
        if which < len(self._ome) and "PhysicalSizeX" in self._ome[which]:
            sizes = self._ome[which]
            other = "Y" if "PhysicalSizeY" in sizes else "X"
            unit = sizes.get("PhysicalSizeXUnit", "µm")
            # OME's default is µm. A file that names only the unit of X means it for both.
            down_unit = sizes.get(f"PhysicalSize{other}Unit", unit)
            across, down = (float(sizes[f"PhysicalSize{axis}"]) for axis in ("X", other))
            return _in_one_unit(across, unit, down, down_unit)
        per_x, per_y = page.resolution
        if not min(per_x, per_y) > 0:
            return None
        imagej = self._tiff.imagej_metadata or {}
        if units.standard_name(unit := str(imagej.get("unit", units.PIXELS))) not in (
            "",
            units.PIXELS,
        ):
            return _in_one_unit(1 / per_x, unit, 1 / per_y, str(imagej.get("yunit", unit)))
        microns = _RESOLUTION_UNITS.get(int(page.resolutionunit), math.inf)
        if microns / min(per_x, per_y) < _COARSEST:
            return Calibration((microns / per_x, microns / per_y), "µm")
        return None


def _position(series: Series, index: int) -> str | None:
    """Describe a plane of a series that has channels, or more than one axis of planes."""
    axes = [
        (axis, size)
        for axis, size in zip(series.axes, series.shape, strict=True)
        if axis in _AXIS_NAMES and size > 1
    ]
    sizes = [size for _, size in axes]
    if math.prod(sizes) != _plane_count(series) or not (len(axes) > 1 or "C" in dict(axes)):
        return None
    places = zip(axes, np.unravel_index(index, sizes), strict=True)
    return ", ".join(f"{_AXIS_NAMES[axis]} {place}" for (axis, _), place in places)


def _has_colour_planes(series: Series) -> bool:
    """Return whether the separate planes of a page are the colours of one image.

    tifffile stores an array of three or four frames as if they were, and notes the array's shape.
    """
    page = series.keyframe
    return bool(
        page.shaped[0] > 1
        and page.photometric != PHOTOMETRIC.MINISBLACK
        and series.kind != "shaped"
    )


def _plane_size(series: Series) -> int:
    separate, _, rows, columns, together = series.keyframe.shaped
    return int(rows * columns * together * (separate if _has_colour_planes(series) else 1))


def _plane_count(series: Series) -> int:
    return int(series.size // _plane_size(series))


def _raster(samples: Pixels, page: Any) -> Raster:
    """Interpret the samples. Grey values stay as stored, since they may be labels."""
    if samples.dtype == bool:
        samples = samples.astype(np.uint8) * np.uint8(1 if page.colormap is not None else 255)
    opacity = None
    has_alpha = {EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA} & set(page.extrasamples[-1:])
    if has_alpha and samples.shape[2] > 1:
        full = 1.0 if samples.dtype.kind == "f" else np.iinfo(samples.dtype).max
        opacity = samples[..., -1] * np.float32(255 / full)
        samples = samples[..., :-1]
    if page.photometric == PHOTOMETRIC.PALETTE:
        colours = (page.colormap.T >> (8 if page.colormap.max() > 255 else 0)).astype(np.uint8)
        return Raster(colours[samples[..., 0]], opacity, indices=samples[..., 0])
    if page.photometric == PHOTOMETRIC.SEPARATED and samples.shape[2] == 4:  # CMYK
        light = 1 - samples / np.float32(np.iinfo(samples.dtype).max)
        samples = np.rint(255 * light[..., :3] * light[..., 3:]).astype(np.uint8)
    return Raster(
        samples,
        opacity,
        lossy=page.compression in (COMPRESSION.JPEG, COMPRESSION.OJPEG),
        white_is_zero=page.photometric == PHOTOMETRIC.MINISWHITE,
    )


def _ome_pixels(xml: str) -> list[dict[str, str]]:
    """Return the attributes of each image's Pixels element, in the order of the series."""
    return [pixels.attrib for pixels in ElementTree.fromstring(xml).findall("{*}Image/{*}Pixels")]


def _in_one_unit(across: float, unit: str, down: float, down_unit: str) -> Calibration:
    ratio = units.ratio(down_unit, unit)
    if ratio is None:
        raise CurveError(
            f"its pixels are calibrated in {unit} across and in {down_unit} down. Use one unit."
        )
    return Calibration((across, down * ratio), units.standard_name(unit))

"""The command ``willmore-kit measure``."""

from __future__ import annotations

import argparse
import ast
import contextlib
import glob
import io
import math
import os
import sys
import warnings
from pathlib import Path
from typing import Any

from ..outlines.cells.measuring import Measurements, measure
from ..outlines.cells.objects import files_in, natural_order
from ..outlines.readers.formats import SUFFIXES
from ..support.files import replacing_only_its_own, write_bytes
from ..support.table import Table

#: CSV text in a file with one of these suffixes would look like a damaged file, and could replace
#: an image, as with ``-o *.tif``.
_NOT_CSV = {
    *".xls .ods .numbers .parquet .h5 .hdf5".split(),
    *(f".{suffix}" for suffix, kind in SUFFIXES.items() if kind != "text" and suffix != "xlsx"),
}
_PICTURES = (".png", ".pdf", ".svg")
_INTERRUPTED = 130


def run(arguments: argparse.Namespace) -> int:
    """Measure the files and write the table. Return 1 if a file could not be read."""
    try:
        files = _files(arguments)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Interrupted")  # it is reported below
            table = measure(
                files,
                arguments.pixel_size,
                arguments.wavelength,
                unit=arguments.unit,
                **dict(map(_option, arguments.option)),
            )
    except ValueError as error:
        _report(str(error).replace("pixel_size", "--pixel-size"))
        return 1
    except KeyboardInterrupt:
        _report("interrupted while reading, before anything was measured.")
        return _INTERRUPTED
    for reason in table._read_errors:
        _report(f"not read: {reason}")
    if arguments.output:
        _write(table, arguments.output)
    print(f"Wrote {len(table)} rows to {arguments.output}." if arguments.output else table)
    if table._was_interrupted:
        _report("interrupted. The rows that say so have no measures.")
        return _INTERRUPTED
    if arguments.overlay:
        _draw(table, arguments.overlay)
    return 1 if table._read_errors else 0


def _report(words: str) -> None:
    print(f"willmore-kit: {words}", file=sys.stderr)


def _option(text: str) -> tuple[str, Any]:
    name, _, value = text.partition("=")
    try:
        return name, ast.literal_eval(value)
    except (ValueError, SyntaxError):
        return name, value


def _files(arguments: argparse.Namespace) -> list[str]:
    """Return the files to measure. Check the output paths too, before any work is done."""
    output = arguments.output
    overlay = arguments.overlay
    if output and output.suffix.lower() in _NOT_CSV:
        raise ValueError(f"the table is written as CSV or as .xlsx. Rename {output}.")
    if overlay and overlay.suffix.lower() not in _PICTURES:
        raise ValueError(f"the overlay is written as {', '.join(_PICTURES)}. Rename {overlay}.")
    files: list[str] = []
    for name in (name for pattern in arguments.files for name in _expanded(pattern)):
        files += map(os.fspath, files_in(name)) if os.path.isdir(name) else [name]
    for target in filter(None, (output, overlay)):
        if not target.resolve().parent.is_dir():
            raise ValueError(f"the folder of {target} does not exist. Create it first.")
        if target.exists() and any(map(target.samefile, filter(os.path.exists, files))):
            raise ValueError(f"{target} is one of the files to measure. Write it elsewhere.")
    return files


def _expanded(pattern: str) -> list[str]:
    """Return the paths that match a name with * or ?, which Windows' shells leave to programs."""
    if os.path.exists(pattern) or not {"*", "?"} & set(pattern):
        return [pattern]
    # In those shells a bracket is an ordinary character.
    matches = glob.glob(os.path.expanduser(pattern).replace("[", "[[]"))
    if not matches:
        raise ValueError(f"no file matches {pattern}. Check the pattern and the folder.")
    return sorted(matches, key=natural_order)


def _write(table: Table, path: Path) -> None:
    if path.suffix.lower() != ".xlsx":
        table.to_csv(path)
        return
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    book = openpyxl.Workbook()
    for i, row in enumerate((table.columns, *table.rows), start=1):
        for j, value in enumerate(row, start=1):
            cell = book.active.cell(i, j)
            if isinstance(value, str):
                cell.value = ILLEGAL_CHARACTERS_RE.sub("", value)
                cell.data_type = "s"  # never a formula, whatever a label begins with
            elif value is not None and math.isfinite(value):
                cell.value = value
    file = io.BytesIO()
    book.save(file)
    write_bytes(path, file.getvalue())


def _draw(table: Measurements, path: Path) -> None:
    """Save an overlay for each frame of each file. If there are several, they are numbered."""
    groups: dict[tuple[str, int], list[int]] = {}
    for i, key in enumerate(zip(table["file"], table["frame"], strict=True)):
        if table.curves[i] is not None:
            groups.setdefault(key, []).append(i)
    numbered = [path.with_stem(f"{path.stem}-{number:04}") for number in range(len(groups))]
    is_one = len(groups) <= 1
    with contextlib.nullcontext() if is_one else replacing_only_its_own(numbered):
        for name, rows in zip(numbered, groups.values(), strict=True):
            write_bytes(path if is_one else name, _overlay(table, rows, path.suffix[1:].lower()))
    print("Wrote 1 overlay." if len(groups) == 1 else f"Wrote {len(groups)} overlays.")


def _overlay(table: Measurements, rows: list[int], kind: str) -> bytes:
    """Return the picture of these rows, which belong to one frame of one file."""
    from ..view import plot_curvature

    part = Measurements(
        [table.rows[i] for i in rows],
        [table.curves[i] for i in rows],
        [table.origins[i] for i in rows],
    )
    file, frame = part["file"][0], part["frame"][0]
    is_image = part.origins[0].placement.size is not None
    is_image = is_image and Path(file).suffix.lower() not in (".npz", ".mat")
    figure = plot_curvature(part, image=file if is_image else None)
    figure.axes[0].set_title(f"{Path(file).name}, frame {frame}", fontsize=10, parse_math=False)
    picture = io.BytesIO()
    figure.savefig(picture, format=kind, dpi=200)
    return picture.getvalue()

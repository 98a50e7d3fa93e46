"""What ``willmore-kit measure`` does."""

from __future__ import annotations

import argparse
import ast
import io
import math
import os
import sys
import warnings
from pathlib import Path
from typing import Any

from .cells.measuring import Measurements, measure
from .cells.objects import NOT_READ, files_in
from .support.files import write_bytes
from .support.table import Table

#: CSV text under one of these names would open as a damaged file.
_NOT_CSV = ".xls .xlsm .ods .numbers .parquet .h5 .hdf5 .mat .npy .npz .json .zip".split()
_PICTURES = (".png", ".pdf", ".svg")
_INTERRUPTED = 130


def run(arguments: argparse.Namespace) -> int:
    """Measure and write. A file that cannot be read gets a row that says so, and the status 1."""
    try:
        files = _files(arguments)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Interrupted")  # which is told below
            table = measure(
                files,
                arguments.pixel_size,
                arguments.wavelength,
                unit=arguments.unit,
                **dict(map(_option, arguments.option)),
            )
    except ValueError as error:
        _tell(str(error).replace("pixel_size", "--pixel-size"))
        return 1
    except KeyboardInterrupt:
        _tell("interrupted while reading, before anything was measured.")
        return _INTERRUPTED
    unread = [note for note in table["note"] if note.startswith(NOT_READ)]
    for note in unread:
        _tell(note)
    if arguments.output:
        _write(table, arguments.output)
    print(f"Wrote {len(table)} rows to {arguments.output}." if arguments.output else table)
    if any(note.endswith("interrupted") for note in table["note"]):
        _tell("interrupted. The rows that say so have no measures.")
        return _INTERRUPTED
    if arguments.overlay:
        _draw(table, arguments.overlay)
    return 1 if unread else 0


def _tell(words: str) -> None:
    print(f"willmore-kit: {words}", file=sys.stderr)


def _option(text: str) -> tuple[str, Any]:
    name, _, value = text.partition("=")
    try:
        return name, ast.literal_eval(value)
    except (ValueError, SyntaxError):
        return name, value


def _files(arguments: argparse.Namespace) -> list[str]:
    """The files to measure. What would be written is checked now, and not after the work."""
    output = arguments.output
    overlay = arguments.overlay
    if output and output.suffix.lower() in _NOT_CSV:
        raise ValueError(f"the table is written as CSV or as .xlsx. Rename {output}.")
    if overlay and overlay.suffix.lower() not in _PICTURES:
        raise ValueError(f"the overlay is written as {', '.join(_PICTURES)}. Rename {overlay}.")
    files: list[str] = []
    for name in arguments.files:
        files += map(os.fspath, files_in(name)) if os.path.isdir(name) else [name]
    for target in filter(None, (output, overlay)):
        if not target.resolve().parent.is_dir():
            raise ValueError(f"the folder of {target} does not exist. Create it first.")
        if target.resolve() in {Path(file).resolve() for file in files}:
            raise ValueError(f"{target} is one of the files to measure. Write it elsewhere.")
    return files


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
                cell.data_type = "s"  # and no formula, whatever a label begins with
            elif value is not None and math.isfinite(value):
                cell.value = value
    file = io.BytesIO()
    book.save(file)
    write_bytes(path, file.getvalue())


def _draw(table: Measurements, path: Path) -> None:
    """One picture for each frame of each file. Several are numbered."""
    from .view import plot_curvature

    groups: dict[tuple[str, int], list[int]] = {}
    for i, key in enumerate(zip(table["file"], table["frame"], strict=True)):
        if table.curves[i] is not None:
            groups.setdefault(key, []).append(i)
    for number, ((file, frame), rows) in enumerate(groups.items()):
        part = Measurements(
            [table.rows[i] for i in rows],
            [table.curves[i] for i in rows],
            [table.origins[i] for i in rows],
        )
        is_image = part.origins[0].placement.size is not None
        is_image = is_image and Path(file).suffix.lower() not in (".npz", ".mat")
        figure = plot_curvature(part, image=file if is_image else None)
        figure.axes[0].set_title(f"{Path(file).name}, frame {frame}", fontsize=10, parse_math=False)
        picture = io.BytesIO()
        figure.savefig(picture, format=path.suffix[1:].lower(), dpi=200)
        name = path.with_stem(f"{path.stem}-{number:04}") if len(groups) > 1 else path
        write_bytes(name, picture.getvalue())
    print(f"Wrote {len(groups)} overlay{'s' * (len(groups) != 1)}.")

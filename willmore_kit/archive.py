"""Saving and loading a run, and exporting its history. docs/files.md describes the formats."""

from __future__ import annotations

import json
from typing import Any

import numpy as np

from .errors import CurveError
from .run import STATUSES, Crossing, Resampling, Run, Stats
from .schemes import SCHEMES
from .settings import Settings
from .support.files import FilePath, atomic, existing, open_zip
from .support.table import Table

FORMAT_VERSION = 2
MAX_UNPACKED = 8 * 10**9
_ALWAYS = {"t", "energy", "length", "area", "edge_ratio"}


def save_run(run: Run, path: FilePath) -> None:
    """See :meth:`Run.save`."""
    scheme = run.settings.scheme
    settings = vars(run.settings) | {"scheme": {**scheme._saved(), "name": type(scheme).__name__}}
    about = {
        "settings": settings,
        "status": run.status,
        "message": run.message,
        "cause": run.cause,
        "resampling": None if run.resampling is None else run.resampling._asdict(),
        "crossing": run.crossing and run.crossing._asdict(),
        "at_rest": run._at_rest,
        "stats": run.stats._asdict(),
        "series": list(run._history),
    }
    arrays: dict[str, Any] = {"kept_steps": run.kept_steps, "curves": run.curves, **run._history}
    if run._carried is not None:
        arrays["carried"] = run._carried
    with atomic(path) as file:
        np.savez(file, format_version=FORMAT_VERSION, about=json.dumps(about), **arrays)


def load_run(path: FilePath) -> Run:
    """The run that ``run.save(path)`` wrote, bit for bit. Nothing is unpickled."""
    file = existing(path)
    try:
        with open_zip(file, MAX_UNPACKED) as archive:
            if archive.testzip() is not None:
                raise ValueError("a checksum is wrong")
        with np.load(file, allow_pickle=False) as arrays:
            return _restore(arrays)
    except CurveError as error:
        raise CurveError(f"{path}: {error}") from None
    except PermissionError as error:
        raise CurveError(f"{path}: {error.strerror}. Check that you may read it.") from error
    except Exception as error:  # zipfile, NumPy and json each fail in ways of their own
        raise CurveError(
            f"{path}: the file is damaged, or is not a saved run ({error}). "
            "Restore it from a copy, or run it again."
        ) from error


def _restore(arrays: Any) -> Run:
    if "format_version" not in arrays:
        raise CurveError("this is not a saved run. To read an outline from it, use read_curve.")
    version = int(arrays["format_version"])
    if version > FORMAT_VERSION:
        raise CurveError(
            f"it has format version {version}, from a newer willmore_kit; this one reads up to "
            f"version {FORMAT_VERSION}. Upgrade willmore_kit."
        )
    about = json.loads(str(arrays["about"]))
    scheme = about["settings"].pop("scheme")
    settings = Settings(scheme=SCHEMES[scheme.pop("name")]._restored(scheme), **about["settings"])
    history = {name: arrays[name] for name in about["series"]}
    kept, curves, rows = arrays["kept_steps"], arrays["curves"], len(history["t"])
    carried = arrays.get("carried")
    sound = (
        version >= 1
        and about["status"] in STATUSES
        and _ALWAYS <= set(history)
        and all(v.shape == (rows,) and v.dtype == float for v in history.values())
        and (kept.dtype.kind, kept[0], kept[-1]) == ("i", 0, rows - 1)
        and (np.diff(kept) > 0).all()
        and (curves.dtype, curves.shape[::2], curves.ndim) == (float, (len(kept), 2), 3)
        and np.isfinite(curves).all()
        and (carried is None or carried.shape == curves.shape[1:2])
    )
    if not sound:
        raise ValueError("its arrays do not fit together")
    resampling = about["resampling"] and Resampling(**about["resampling"])
    words = about["status"], about["message"], about["cause"]
    if version == 1:  # it had only the message to tell an equilibrium from a stop by stop_eps
        at_rest = about["message"].startswith(("Reached equilibrium", "A regular polygon"))
        about |= {"crossing": None, "at_rest": at_rest}
    found = about["crossing"] and Crossing(**about["crossing"]), bool(about["at_rest"])
    stats = Stats(**about["stats"])
    return Run(settings, *words, resampling, stats, kept, curves, history, carried, *found)


def write_history(run: Run, path: FilePath) -> None:
    """See :meth:`Run.export_history`."""
    series = [values.tolist() for values in run._history.values()]
    Table(("step", *run._history), zip(range(run.steps + 1), *series, strict=True)).to_csv(path)

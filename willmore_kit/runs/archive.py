"""Saving and loading a run, and exporting its history. docs/files.md describes the formats."""

from __future__ import annotations

import json
import math
import re
from dataclasses import astuple
from typing import Any

import numpy as np
from numpy.lib.npyio import NpzFile

from ..energies import Energy
from ..geometry.ends import Clamped, End, Free
from ..geometry.records import REACTIONS
from ..schemes import SCHEMES
from ..schemes.base import Memory
from ..schemes.solution import States, object_array
from ..schemes.spectral.scheme import is_valid_state
from ..support.errors import CurveError
from ..support.files import FilePath, atomic, existing, open_zip
from ..support.table import Table
from ..support.text import closing_parenthesis
from .run import STATUSES, Crossing, Resampling, Run, Stats
from .settings import MIN_N, Settings

FORMAT_VERSION = 6
MAX_UNPACKED = 8 * 10**9
_ALWAYS = {"t", "energy", "length", "area", "edge_ratio"}


def save_run(run: Run, path: FilePath) -> None:
    """Write a run to an .npz file. :meth:`Run.save` calls this."""
    scheme = run.settings.scheme
    settings = vars(run.settings) | {"scheme": {**scheme.saved(), "name": type(scheme).__name__}}
    if energy := run.settings.energy:
        settings["energy"] = {"formula": energy.formula, "parameters": energy.parameters}
    if ends := run.settings.ends:
        settings["ends"] = [end if isinstance(end, str) else astuple(end)[0] for end in ends]
    about: dict[str, Any] = {
        "settings": settings,
        "status": run.status,
        "message": run.message,
        "cause": run.cause,
        "resampling": None if run.resampling is None else run.resampling._asdict(),
        "crossing": run.crossing and run.crossing._asdict(),
        "at_rest": run.at_rest,
        "stats": run.stats._asdict(),
        "series": list(run.series),
    }
    arrays: dict[str, Any] = {"kept_steps": run.kept_steps, "curves": run.curves, **run.series}
    if isinstance(run._carried, dict):
        about["memory"] = [[name, _kind_of(value)] for name, value in run._carried.items()]
        arrays |= {f"memory_{i}": value for i, value in enumerate(run._carried.values())}
    elif run._carried is not None:
        arrays["carried"] = run._carried
    if run._states is not None:
        arrays["states"] = np.concatenate(list(run._states))
        arrays["state_sizes"] = [len(state) for state in run._states]
    if run._speeds is not None:
        arrays["speeds"] = run._speeds
    with atomic(path) as file:
        np.savez(file, format_version=FORMAT_VERSION, about=json.dumps(about), **arrays)


def _kind_of(value: object) -> str:
    """Return how a value of ``state.memory`` is to be restored from the array that stores it."""
    if isinstance(value, np.ndarray):
        return "array"
    return "numpy scalar" if isinstance(value, np.generic) else "number"


def load_run(path: FilePath) -> Run:
    """Load a run that :meth:`Run.save` wrote, in this or any earlier release.

    Nothing is unpickled or executed, so the file may come from anyone.

    Args:
        path: The .npz file.

    Returns:
        The run, with exactly the values that were saved.

    Raises:
        CurveError: If the file is missing, damaged, too large, or from a newer release.

    Example:
        >>> import willmore_kit as wk
        >>> wk.evolve(wk.curves.ellipse(), steps=3).save("run.npz")
        >>> wk.load_run("run.npz").steps
        3
    """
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


def _restore(arrays: NpzFile) -> Run:
    about = _about(arrays)
    scheme = about["settings"].pop("scheme")
    kind = SCHEMES[scheme.pop("name")]
    if energy := about["settings"].get("energy"):
        about["settings"]["energy"] = Energy(energy["formula"], **energy["parameters"])
    if ends := about["settings"].get("ends"):
        about["settings"]["ends"] = [_end(saved) for saved in ends]
    run = Run(
        settings=Settings(scheme=kind.restored(scheme), **about["settings"]),
        status=about["status"],
        message=about["message"],
        cause=about["cause"],
        resampling=about["resampling"] and Resampling(**about["resampling"]),
        stats=Stats(**about["stats"]),
        kept_steps=arrays["kept_steps"],
        curves=arrays["curves"],
        _history={name: arrays[name] for name in about["series"]},
        _carried=_memory(arrays, about),
        _states=_states(arrays),
        _speeds=arrays.get("speeds"),
        crossing=about["crossing"] and Crossing(**about["crossing"]),
        at_rest=bool(about["at_rest"]),
    )
    if not (run.status in STATUSES and _has_valid_series(run) and _has_valid_curves(run)):
        raise ValueError("its arrays do not fit together")
    _check_values(run)
    if not run.settings.scheme.accepts_memory(run._carried, run.curves.shape[1]):
        raise ValueError(f"the state of {run.settings.scheme} is missing or has the wrong form")
    return run


def _end(saved: Any) -> End:
    """Return a support from its name, the force on a free end, or the angle of a clamp."""
    if isinstance(saved, list):
        return Free(tuple(saved))
    # Up to version 5, an angle could have any number of turns.
    return (
        saved
        if saved in ("pinned", "free")
        else Clamped(saved if abs(saved) <= math.tau else saved % math.tau)
    )


def _memory(arrays: NpzFile, about: dict[str, Any]) -> Memory | None:
    if "memory" not in about:
        return arrays.get("carried")
    memory = {}
    for i, (name, kind) in enumerate(about["memory"]):
        value = arrays[f"memory_{i}"]
        if kind != "array":
            value = value.item() if kind == "number" else value[()]
        memory[name] = value
    return memory


def _states(arrays: NpzFile) -> States | None:
    """Return the states of a run of ``Spectral``. One that the run never had is empty."""
    if "states" not in arrays:
        return None
    states = np.split(arrays["states"].astype(complex), np.cumsum(arrays["state_sizes"])[:-1])
    if not (len(states[-1]) and all(is_valid_state(state) for state in states if len(state))):
        raise ValueError("its Fourier modes have the wrong form")
    return object_array(states)


def _about(arrays: NpzFile) -> dict[str, Any]:
    """Return the metadata of a saved run, migrated to the current format version."""
    if "format_version" not in arrays:
        raise CurveError("this is not a saved run. To read an outline from it, use read_curve.")
    version = int(arrays["format_version"])
    if version > FORMAT_VERSION:
        raise CurveError(
            f"it has format version {version}, from a newer willmore_kit; this one reads up to "
            f"version {FORMAT_VERSION}. Upgrade willmore_kit."
        )
    if version < 1:
        raise ValueError(f"there is no format version {version}")
    about: dict[str, Any] = json.loads(str(arrays["about"]))
    if version == 1:  # only its message distinguishes an equilibrium from a stop by stop_eps
        about["at_rest"] = about["message"].startswith(("Reached equilibrium", "A regular polygon"))
        about["crossing"] = None
    if energy := about["settings"].get("energy"):
        energy["formula"] = _without_ignored_arguments(energy["formula"])
    return about


def _without_ignored_arguments(formula: str) -> str:
    """Remove arguments such as the **3 in ramp(y,**3), which release 8f230a8 ignored."""
    while match := re.search(r",\s*(\*\*|\^)", formula):
        formula = formula[: match.start()] + formula[closing_parenthesis(formula, match.start()) :]
    return formula


def _has_valid_series(run: Run) -> bool:
    reactions = set(REACTIONS if run.settings.ends else ())
    has_its_ends = run.series.keys() & REACTIONS == reactions
    return (
        has_its_ends
        and _ALWAYS <= set(run.series)
        and all(
            values.shape == (run.steps + 1,) and values.dtype == float
            for values in run.series.values()
        )
    )


def _has_valid_curves(run: Run) -> bool:
    kept = run.kept_steps
    curves = run.curves
    return bool(
        kept.dtype.kind == "i"
        and (kept[0], kept[-1]) == (0, run.steps)
        and (np.diff(kept) > 0).all()
        and curves.dtype == float
        and curves.shape == (len(kept), curves.shape[1], 2)
        and np.isfinite(curves).all()
        and (run._states is None or len(run._states) == len(kept))
        and (run._speeds is None or run._speeds.shape == curves.shape[:2])
    )


def _check_values(run: Run) -> None:
    """Raise a ValueError if a run has values that no release could have saved."""
    t = run.t  # a stalled step may not advance it, but the first always does
    if not (np.isfinite(t).all() and t[0] >= 0 and (np.diff(t) >= 0).all() and (t[1:] > 0).all()):
        raise ValueError("its times are not finite and increasing")
    if not ((run.length > 0).all() and (run.edge_ratio >= 1).all()):
        raise ValueError("a length or an edge ratio is not positive")
    is_finite = np.isfinite([run.energy, run.length, run.area])
    if not is_finite[:, 0].all() or (run.status != "diverged" and not is_finite.all()):
        raise ValueError("an energy, a length or an area is not finite")
    n = run._n
    if n < MIN_N:
        raise ValueError(f"its curves have only {n} points")
    points = np.ascontiguousarray(run.curves).view(complex)[..., 0]
    edges = np.abs(points - np.roll(points, 1, axis=1))[:, -n:]
    mean_edge = run.length[run.kept_steps] / n
    round_off = 8 * np.spacing(np.abs(points).max(axis=1))  # a tiny curve may lie far away
    if run.settings.scheme.is_smooth:  # its points only sample the curve
        is_whole = (edges.max(axis=1) > 0) | (mean_edge < round_off)
    else:
        is_whole = edges.min(axis=1) + round_off >= mean_edge / run.edge_ratio[run.kept_steps] / 2
    if not is_whole.all():
        raise ValueError(f"the curve of step {run.kept_steps[is_whole.argmin()]} has collapsed")


def write_history(run: Run, path: FilePath) -> None:
    """Write all series of a run as CSV. :meth:`Run.export_history` calls this."""
    series = [values.tolist() for values in run.series.values()]
    Table(("step", *run.series), zip(range(run.steps + 1), *series, strict=True)).to_csv(path)

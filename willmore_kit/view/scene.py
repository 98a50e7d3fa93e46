"""The data that the player needs to draw a run, in the explorer or in a web page."""

from __future__ import annotations

import base64
import html
import itertools
import json
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..geometry import Array, Indices, is_open
from ..geometry.intersections import near_pairs
from ..geometry.records import REACTIONS
from ..runs.labels import energy_symbol, flow_label
from ..runs.run import Run
from ..schemes.solution import Series
from ..solver.barrier import RANGE
from ..support.text import exact_text
from . import timeline
from .overlay import Overlay
from .panels import (
    PROFILE,
    PROFILE_TITLE,
    envelope,
    marks,
    panel_names,
    panel_title,
    series,
    y_range,
)
from .player import SCRIPT
from .potential import shading_of
from .supports import symbols
from .timeline import STOPS

#: All frames together have at most this many vertices.
_VERTICES = 600_000
#: The coarse shading is this many times as wide as the fine one.
_FAR_REACH = 5
_CROSSING = 1
_CONTACT = 2
_RING = 3
#: A reaction below this fraction of the natural force is shown as 0.
_NO_FORCE = 1e-7
_MAX_MARKS = 40  # of one kind, in one frame

#: A run as the player takes it. player/scene.js lists the fields.
Scene = dict[str, Any]


def scene(
    run: Run,
    log_time: bool | None,
    play: bool = False,
    is_kept: bool = False,
    mesh: bool = False,
    raw: Array | None = None,
) -> tuple[Scene, Array]:
    """Return the Scene of a run, and the times at which its slider stops.

    A kept run is shown at the times and in the panels of another run, so it gets more of both.
    ``mesh`` asks for the panels on the mesh and on conservation. ``raw`` is the outline that
    was smoothed to give the start.
    """
    steps = run.steps
    run = timeline.part_in_sight(run)
    log = timeline.is_log(run, log_time)
    n = run.curves.shape[1]
    most = max(24, _VERTICES // n)
    is_smooth = run.settings.scheme.is_smooth
    is_continuous = run.settings.dt is None and not is_smooth  # the player interpolates it
    stops = timeline.frame_times(run, STOPS if is_continuous else min(STOPS, most), log)
    history = run._solution.history(stops)
    if is_smooth:  # its steps are far too long to interpolate linearly
        times = stops
        if is_kept:
            times = np.union1d(stops[::2], timeline.frame_times(run, len(stops) // 2 + 2, not log))
            history = run._solution.history(times)
        curves = np.array([run.curve_at(t=t) for t in times])
        curvatures = np.array([run.curvature_at(t=t) for t in times])
    else:
        frames = _frames(run.t[run.kept_steps], stops, most, is_kept)
        times = run.t[run.kept_steps[frames]]
        curves = run.curves[frames]
        curvatures = np.zeros(0)  # the player computes a polygon's
    missing = np.full(len(history["t"]), np.nan)
    numbers = np.column_stack(
        [
            np.interp(times, history["t"], history.get(name, missing))
            for name in ("step", "length", "area", "energy", "gamma")
        ]
    )
    x = curves[..., 0]
    y = curves[..., 1]
    box = [float(x.min()), float(y.min()), float(x.max()), float(y.max())]
    names = panel_names(run, mesh)
    return {
        "label": _label(run),
        "n": n,
        "steps": steps,
        "log": bool(log and len(stops) > 2),
        "rests": run.at_rest and run.status == "steady",
        "play": play,
        "box": box,
        "symbol": _symbol(run),
        "open": run.settings.ends is not None,
        "supports": [symbol._asdict() for symbol in symbols(run.final, run.settings.ends)],
        "reactions": _packed(_reactions(run, history, times)),
        "shading": None if is_kept else _shading(run, box),
        "raw": _packed([] if raw is None else raw),
        "stops": _packed(stops),
        "t": _packed(times),
        "curves": _packed(curves),
        "curvatures": _packed(curvatures),
        "numbers": _packed(numbers),
        "marks": _packed(_marks(run, (numbers[:, 0] + 1e-9).astype(int), curves)),
        **_panels(run, history, stops[1] if log else 0.0, names if is_kept else names[:4]),
    }, stops


def _reactions(run: Run, history: Series, times: Array) -> Array:
    """Return the four components of the reactions for each frame, or none for a closed curve."""
    if not run.settings.ends:
        return np.zeros(0)
    forces = np.transpose([np.interp(times, history["t"], history[name]) for name in REACTIONS])
    scales = run.settings.problem.scales(run.initial)
    return np.where(np.abs(forces) < _NO_FORCE * scales.rigidity / scales.radius**2, 0.0, forces)


def _symbol(run: Run) -> str:
    """Return the name of the energy in the player's line of numbers, which also shows L."""
    return "E" if energy_symbol(run.settings) == "L" else energy_symbol(run.settings)


def _shading(run: Run, box: list[float]) -> Scene | None:
    """Return the shading around the curves, and a coarser one for a view that is zoomed out."""
    near = shading_of(run.settings.problem, run.curves, box)
    far = near and shading_of(run.settings.problem, run.curves, near.box, reach=_FAR_REACH)
    if near is None or far is None:
        return None
    surroundings = {"shades": far.shades.tobytes(), "box": far.box}
    return {"shades": near.shades.tobytes(), "box": near.box, "surroundings": surroundings}


def _frames(kept: Array, stops: Array, most: int, is_kept: bool) -> Indices:
    """Return the indices of the kept curves to send. They are few, since the user waits."""
    frames = np.arange(len(kept))
    stride = math.ceil(len(stops) / most)
    at_stops = np.rint(np.interp(stops[::stride], kept, frames)).astype(int)
    if not is_kept and np.array_equal(kept[at_stops], stops):
        return at_stops
    if len(kept) <= min(most, 2 * STOPS):
        return frames
    some = min(most, STOPS) // 3  # to blend between, on either kind of time axis
    early = np.geomspace(1, len(kept), some) - 1
    even = np.linspace(0, len(kept) - 1, some)
    return np.unique(np.rint(np.concatenate([early, even, at_stops])).astype(int))


def _packed(values: ArrayLike) -> bytes:
    return np.asarray(values, "<f8").tobytes()


def _marks(run: Run, steps: Indices, curves: Array) -> list[tuple[int, int, float, float]]:
    """Return a row (frame, kind, x, y) for each ring, crossing and contact."""
    if run.cause is None and run.barrier is None:
        return []
    rows = []
    for frame, (step, X) in enumerate(zip(steps.tolist(), curves, strict=True)):
        found = {}
        if run.cause:
            found[_RING], found[_CROSSING], _ = marks(run, step, X)
        if run.barrier is not None and run.barrier[step] > 0:
            edges = near_pairs(X, RANGE * run.length[step] / len(X))[:, 0]
            edges = edges[edges >= is_open(X)]
            found[_CONTACT] = (X[edges] + X[edges - 1]) / 2
        for kind, points in found.items():
            shown = points[:: len(points) // _MAX_MARKS + 1]
            rows += [(frame, kind, x, y) for x, y in shown.tolist()]
    return rows


def _label(run: Run) -> str:
    settings = run.settings
    parts = [flow_label(settings), str(settings.scheme), f"N={run._n}"]
    if settings.ends:
        parts.append(" and ".join(map(str, settings.ends)))
    if settings.problem.energy.depends_on("c0"):
        parts.append(f"c0={exact_text(settings.c0)}")
    if settings.pressure:
        parts.append(f"p={exact_text(settings.pressure)}")
    if settings.dt:
        parts.append(f"Δt={exact_text(settings.dt)}")
    if settings.contact:
        parts.append("contact")
    if settings.energy:
        parts.append(str(settings.energy))
    return ", ".join(parts)


def _panels(run: Run, history: Series, start: float, names: list[str]) -> Scene:
    """Return the named panels from the time ``start`` on, and the times of their lines."""
    first = max(0, int(np.searchsorted(history["t"], start)) - 1)
    lines = {
        name: [values[first:] for values in series(run, name, history)]
        for name in names
        if name != PROFILE
    }
    times, *thinned = envelope(history["t"][first:], *itertools.chain(*lines.values()))
    panels = {}
    for name in names:
        if name == PROFILE:  # the browser draws it from the curve in view
            panels[name] = {"title": PROFILE_TITLE, "lines": [], "log": False, "low": 0, "high": 1}
            continue
        log, low, high = y_range(lines[name], name)
        panels[name] = {
            "title": panel_title(name, run),
            "lines": [_packed(thinned.pop(0)) for _ in lines[name]],
            "log": log,
            "low": float(low),
            "high": float(high),
        }
    return {"times": _packed(times), "panels": panels}


def embedded(shown: Scene, kept: Scene | None = None, legend: tuple[str, str] | None = None) -> str:
    """Return self-contained HTML that plays a scene when it scrolls into view."""
    data = json.dumps([shown, kept, legend], default=lambda raw: base64.b64encode(raw).decode())
    data = data.replace("<", "\\u003c")  # so that no label can end the script
    return f"""<div class="wk-place"></div>
<script type="module">
{SCRIPT}
const place = document.querySelector(".wk-place");
place.classList.remove("wk-place");
const player = new Player(place);
new IntersectionObserver(([{{ isIntersecting }}], watcher) => {{
  if (!isIntersecting) return;
  watcher.disconnect();
  player.show(...{data});
}}).observe(place);
</script>"""


def page(run: Run, log_time: bool | None, mesh: bool = False, overlay: Overlay = Overlay()) -> str:
    """Return a complete HTML page that plays the run."""
    shown = scene(run, log_time, play=True, mesh=mesh, raw=overlay.raw)[0]
    kept = None if overlay.kept is None else scene(overlay.kept, log_time, is_kept=True)[0]
    return f"""<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta name="color-scheme" content="light dark"><link rel="icon" href="data:,">
<title>{html.escape(shown["label"])}</title>
<body style="margin: 12px; font: 14px system-ui; --wk-height: max(260px, 100vh - 170px)">
<p>{html.escape(shown["label"])}</p>
{embedded(shown, kept, overlay.legend)}
<p>{html.escape(run.message)} {timeline.note_on_sight(run)}</p>
</body></html>
"""

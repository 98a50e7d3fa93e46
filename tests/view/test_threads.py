"""JupyterLab 4.4 to 4.6 with ipykernel 7 can run a widget's callbacks on another thread."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

from matplotlib.backends.backend_agg import RendererAgg

import willmore_kit as wk


def test_two_threads_never_draw_at_once(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    drawing, overlaps = set(), []
    draw_path = RendererAgg.draw_path

    def watched(*arguments, **options):
        drawing.add(threading.get_ident())
        time.sleep(1e-4)  # lets the other thread run
        overlaps.append(len(drawing) > 1)
        drawing.discard(threading.get_ident())
        return draw_path(*arguments, **options)

    monkeypatch.setattr(RendererAgg, "draw_path", watched)
    explorer = wk.explore("ellipse", n=20)
    explorer.controls["format"].value = "animation as GIF"
    with ThreadPoolExecutor(1) as callbacks:
        export = callbacks.submit(explorer.controls["export"].click)
        while not export.done():
            wk.view.plot_curves(explorer.run.final)._repr_png_()
    assert (tmp_path / "animation.gif").exists()
    assert overlaps and not any(overlaps)


def test_controls_changed_from_two_threads_end_consistent():
    explorer = wk.explore("ellipse", n=20)

    def move(name, values):
        for value in values:
            explorer.controls[name].value = value

    with ThreadPoolExecutor(1) as callbacks:
        other = callbacks.submit(move, "n", range(21, 41))
        move("c0", [0.1 * i for i in range(21)])
        other.result()
    assert (len(explorer.run.final), explorer.run.settings.c0) == (40, 2)
    assert (explorer.controls["n"].value, explorer.controls["c0"].value) == (40, 2)

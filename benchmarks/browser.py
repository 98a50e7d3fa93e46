"""The explorer in a real JupyterLab and Chromium, in a window of 1366 × 768."""

import statistics
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from speed import report

import willmore_kit as wk

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "common"))
import lab  # noqa: E402

#: Pictures drawn in a second, and messages sent to the kernel, while playing or scrubbing.
RATE = f"""async scrub => {{
  const slider = document.querySelector(".wk input[type=range]"), kernel = {lab.KERNEL};
  const g = document.querySelector(".wk canvas").getContext("2d"), clear = g.clearRect;
  let pictures = 0, sent = 0;
  const count = (_, message) => sent += message.direction === "send";
  kernel.anyMessage.connect(count);
  g.clearRect = (...box) => (pictures++, clear.apply(g, box));
  const began = performance.now();
  while (performance.now() - began < 3000) {{
    if (scrub) slider.value = (Number(slider.value) + 7) % slider.max;
    if (scrub) slider.dispatchEvent(new Event("input"));
    await new Promise(requestAnimationFrame);
  }}
  g.clearRect = clear;
  kernel.anyMessage.disconnect(count);
  return [1000 * pictures / (performance.now() - began), sent];
}}"""
#: Milliseconds from the next key press to the frame that shows other numbers.
DELAY = """() => void (window.delay = new Promise((done, fail) => {
  const numbers = () => document.querySelector(".wk-numbers").textContent, before = numbers();
  addEventListener("keydown", key => {
    new MutationObserver((_, observer) => {
      if (numbers() === before) return;
      observer.disconnect();
      done(performance.now() - key.timeStamp);
    }).observe(document.querySelector(".jp-OutputArea"), {childList: true, subtree: true});
  }, {once: true, capture: true});
  setTimeout(() => fail(new Error("The key press changed nothing.")), 20000);
}))"""
#: A slider that only writes its value. Its delay is JupyterLab's own, and tells a busy machine.
BARE = """from ipywidgets import HTML, FloatSlider, VBox, dlink
slider, text = FloatSlider(description="α"), HTML()
dlink((slider, "value"), (text, "value"), "<div class=wk-numbers>step {}</div>".format)
VBox([slider.add_class("wk-number"), text])"""
#: Where the presses start. From α = 60 the run diverges.
ALPHAS = {30: "Examination 1", 60: "where it diverges"}


def key_delay(page):
    """The median milliseconds from a press on the slider α to new numbers."""
    lab.handle(page, "α").focus()
    delays = []
    for _ in range(21):
        page.wait_for_timeout(400)
        page.evaluate(DELAY)
        page.keyboard.press("ArrowRight")
        delays.append(page.evaluate("window.delay"))
    return statistics.median(delays)


def opened(page, address, name):
    """Seconds from Run All to the first picture."""
    page.goto(address.format(name))
    page.wait_for_function(f"window.jupyterapp && {lab.KERNEL}?.status === 'idle'")
    page.wait_for_timeout(3000)
    began = time.perf_counter()
    lab.run_all(page)
    page.wait_for_selector(".wk-numbers:has-text('step')")
    return time.perf_counter() - began


def main(folder):
    for alpha in ALPHAS:
        lab.notebook(folder, f"{alpha}.ipynb", f"wk.explore(preset='Examination 1', {alpha=})")
    lab.notebook(folder, "bare.ipynb", BARE)
    for n in (100, 2000):
        lab.notebook(folder, f"{n}.ipynb", f"wk.explore(n={n})")
    with lab.server(folder) as (root, token), lab.browser() as page:
        address = f"{root}lab/workspaces/w{{0}}/tree/{{0}}.ipynb?token={token}"
        report("Run All to a moving curve", opened(page, address, "00_start_here"), "s", 5)
        outline = wk.curves.ellipse()
        np.savez(folder / "large.npz", outline=outline, ballast=np.ones(12_500_000))
        began = time.perf_counter()
        page.locator(".wk input[type=file]").set_input_files(folder / "large.npz")
        page.wait_for_selector("text=Read large.npz")
        report("Upload of 100 MB", time.perf_counter() - began, "s", 60)
        for n in (100, 2000):
            opened(page, address, n)
            for scrub in (False, True):
                page.locator(".wk canvas").press("Home")
                page.wait_for_timeout(500)
                if not scrub:
                    page.get_by_role("button", name="Play").click()
                rate, sent = page.evaluate(RATE, scrub)
                detail = f"{sent} messages to the kernel"
                report(f"{'Scrub' if scrub else 'Play'}, N={n}", rate, "/s", 50, None, detail, True)
        opened(page, address, "bare")
        bare = key_delay(page)
        for alpha, name in ALPHAS.items():
            opened(page, address, alpha)
            page.locator(".wk canvas").press("End")
            delay = key_delay(page)
            detail = f"{delay / bare:.1f} times a bare slider's {bare:.0f} ms"
            report(f"Key press to picture, {name}", delay, "ms", 100, None, detail)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))

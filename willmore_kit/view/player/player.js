// The picture with its buttons and its clock. It plays a run with no trip to the kernel.

import { BLUE, short } from "./drawing.js";
import { ZOOM, listenToKeys, listenToMouse } from "./gestures.js";
import { Picture } from "./picture.js";
import { NUMBERS, unpack } from "./scene.js";

/** @import {Gesture} from "./gestures.js" */
/** @import {Frame, Run, Scene} from "./scene.js" */
/**
 * @typedef {object} Hooks
 * @property {(points: number[], drawn: boolean) => void} [shaped] Without it, a drag pans.
 * @property {(stop: number) => void} [paused]
 */

/** A run plays in SECONDS, unless that would show fewer than SLOWEST stops per second. */
const SECONDS = 5;
const SLOWEST = 6;
const HELP =
  "The curve and its history. Space plays, the arrows step, + and − zoom, Shift and arrows pan, 0 fits.";
// JupyterLab's bars, the start notebook's first cells, the message and the controls take 450 pixels.
const STYLE = `
.wk { container-type: inline-size; color: var(--jp-ui-font-color1, CanvasText); font: 13px var(--jp-ui-font-family, system-ui) }
.wk canvas { display: block; width: 100%; height: var(--wk-height, clamp(230px, 100vh - 450px, 680px)); touch-action: none; cursor: crosshair }
@container (width < 720px) { .wk canvas { --wk-stacked: 1; height: 540px } }
.wk-bar { display: flex; flex-wrap: wrap; gap: 4px; align-items: center; margin: 2px }
.wk-bar input[type=range] { flex: 1; min-width: 110px }
.wk-bar button { height: 26px; min-width: 28px; padding: 0 8px; border: 0; font: inherit; color: inherit; cursor: pointer; background: var(--jp-layout-color2, #8883) }
.wk-bar button[aria-pressed=true] { box-shadow: inset 0 -3px ${BLUE} }
.wk-number input { text-overflow: ellipsis }
.wk-numbers { margin: 2px 4px; white-space: pre-wrap; font-variant-numeric: tabular-nums }
@container (width < 720px) { .wk-numbers { min-height: 2.6em } }
.wk-lost > :not(.wk, :has(.wk)), .wk-lost .wk-kernel { display: none }`;

/**
 * Add an element to another.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Element} parent
 * @param {object} properties
 */
export function add(tag, parent, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

/**
 * The forces of the supports in words. What is tiny beside the others is 0.
 * @param {Float64Array} reactions
 */
function reactionsOf(reactions) {
  if (reactions.some(Number.isNaN)) return "no reactions yet";
  const least = 1e-6 * Math.max(...reactions.map(Math.abs));
  const [a, b, c, d] = Array.from(reactions, (force) => short(Math.abs(force) > least ? force : 0));
  return `reactions (${a}, ${b}), (${c}, ${d})`;
}

/**
 * The line of numbers under the picture.
 * @param {number} t
 * @param {Run} run
 * @param {Run | null} kept
 * @param {{frame: Frame, comparison: Frame | null}} shown
 */
function numbersOf(t, run, kept, { frame, comparison }) {
  const [step, L, A, energy, gamma] = frame.numbers;
  const area = Math.abs(A) < 1e-12 * L * L ? 0 : A; // that of a figure eight is rounding alone
  const parts = [
    `step ${Math.floor(step + 1e-6)} of ${run.steps}`,
    `t = ${short(t, 3)}`,
    `L = ${short(L, 5)}`,
    `A = ${short(area, 5)}`,
    ...(run.open ? [] : [`4πA/L² = ${short((4 * Math.PI * area) / L ** 2)}`]),
    `${run.symbol} = ${short(energy, 5)}`,
  ];
  if (Number.isFinite(gamma)) parts.push(`γ = ${short(gamma)}`);
  if (run.open) parts.push(reactionsOf(frame.reactions));
  if (kept && comparison) parts.push(`kept ${kept.symbol} = ${short(comparison.numbers[3], 5)}`);
  else if (kept) {
    const lastStepShown = kept.numbers[kept.numbers.length - NUMBERS];
    parts.push(
      `the kept run ${lastStepShown < kept.steps - 0.5 ? "is out of sight" : "has ended"}`,
    );
  }
  return parts.map((part) => part.replaceAll(" ", "\u00a0")).join("    ");
}

export class Player {
  isPlaying = false;
  /** @type {number[] | null} */
  pointer = null;
  /** @type {Gesture | null} */
  gesture = null;
  /** On the slider. While the run plays, it is between two stops. */
  #position = 0;
  #lastTick = 0;
  #request = 0;
  #needsLayout = true;
  /**
   * Each button that stays down, and whether it does at first.
   * @type {Map<HTMLElement, boolean>}
   */
  #toggles = new Map();

  /**
   * @param {HTMLElement} root
   * @param {Hooks} hooks
   */
  constructor(root, hooks = {}) {
    this.hooks = hooks;
    root.classList.add("wk");
    root.dataset.lmSuppressShortcuts = "true"; // or JupyterLab would take the keys
    add("style", root, { textContent: STYLE });
    const canvas = add("canvas", root, { tabIndex: 0, role: "img", ariaLabel: HELP });
    this.picture = new Picture(canvas);
    this.numbers = add("div", root, { className: "wk-numbers" });
    /** @type {HTMLElement} */
    this.bar = add("div", root, { className: "wk-bar" });

    this.playButton = this.button("Play", "Play or pause (space)", () =>
      this.play(!this.isPlaying),
    );
    this.playButton.style.width = "56px";
    this.slider = add("input", this.bar, { type: "range", ariaLabel: "time", max: 1, value: 1 });
    this.slider.oninput = () => this.seek(Number(this.slider.value));
    this.slider.onchange = () => this.hooks.paused?.(this.stop);
    this.button("+", "Zoom in (+, or the wheel once the picture has the focus)", () =>
      this.zoom(ZOOM),
    );
    this.button("−", "Zoom out (−)", () => this.zoom(1 / ZOOM));
    this.button("Fit", "Show the whole curve (0)", () => this.fit());
    const toPan = "Drag to move the view, not to draw (or hold Shift)";
    this.pans = hooks.shaped ? this.#toggle("Pan", toPan, false) : () => true;
    this.isColoured = this.#toggle("Curvature", "Colour the curve by its curvature", true);
    listenToMouse(this);
    listenToKeys(this);

    // No event tells of a new theme, but the colour of the text does.
    this.themes = setInterval(() => {
      if (getComputedStyle(canvas).color !== this.picture.ink) this.redraw(true);
    }, 500);
    this.sizes = new ResizeObserver(() => this.redraw(true));
    this.sizes.observe(canvas);
  }

  /** The stop of the slider that is in view. */
  get stop() {
    return Math.floor(this.#position);
  }

  get #lastStop() {
    return Number(this.slider.max);
  }

  /**
   * Show a new run, at the same fraction of its time.
   * @param {Scene | null} scene
   * @param {Scene | null} comparison
   * @param {string[] | null} legend The labels of the two.
   */
  show(scene, comparison, legend) {
    const { picture } = this;
    const isFirst = !picture.run;
    const isAtEnd = isFirst || this.#position >= this.#lastStop;
    const fraction = isAtEnd ? 1 : this.#position / this.#lastStop;
    const run = scene && unpack(scene);
    picture.run = run;
    picture.kept = comparison && unpack(comparison);
    picture.legend = legend;
    this.slider.max = String((run?.stops.length ?? 1) - 1);
    this.#position = Math.round(fraction * this.#lastStop);
    if (isFirst || (run && !picture.view.suits(run.box))) picture.fit();
    if (run?.play && !matchMedia("(prefers-reduced-motion: reduce)").matches) {
      this.#position = 0;
      this.play(true);
    }
    // The user waits for this picture, so it is drawn now, and is ready for the browser's next frame.
    this.#needsLayout = true;
    this.#paint();
  }

  /** Return to the state of a new player, at the end of its run. */
  reset() {
    for (const [button, isOn] of this.#toggles) button.ariaPressed = String(isOn);
    this.seek(Infinity);
    this.fit();
  }

  close() {
    this.sizes.disconnect();
    clearInterval(this.themes);
    cancelAnimationFrame(this.#request);
  }

  /** @param {string} words @param {string} title @param {() => void} action */
  button(words, title, action) {
    return add("button", this.bar, { textContent: words, title, onclick: action });
  }

  /**
   * Add a button that stays down, and return a function that tells whether it is.
   * @param {string} words @param {string} title @param {boolean} isOn
   */
  #toggle(words, title, isOn) {
    const isDown = () => button.ariaPressed === "true";
    const button = this.button(words, title, () => {
      button.ariaPressed = String(!isDown());
      this.redraw();
    });
    button.ariaPressed = String(isOn);
    this.#toggles.set(button, isOn);
    return isDown;
  }

  /** @param {boolean} on */
  play(on) {
    if (on && this.#position >= this.#lastStop) this.#position = 0;
    if (this.isPlaying && !on) this.hooks.paused?.(this.stop);
    this.isPlaying = on;
    this.#lastTick = 0;
    this.playButton.textContent = on ? "Pause" : "Play";
    this.redraw();
  }

  /** @param {number} stop @param {boolean} notifies Whether to call the hook. */
  seek(stop, notifies = false) {
    this.isPlaying = false;
    this.#position = Math.max(0, Math.min(stop, this.#lastStop));
    this.play(false);
    if (notifies) this.hooks.paused?.(this.stop);
  }

  /** @param {number} factor @param {number[]} [centre] */
  zoom(factor, centre) {
    this.picture.view.zoom(factor, centre);
    this.redraw(true);
  }

  fit() {
    this.picture.fit();
    this.redraw(true);
  }

  /** Draw at the browser's next frame; with `all`, also the static part. */
  redraw(all = false) {
    this.#needsLayout ||= all;
    this.#request ||= requestAnimationFrame((now) => this.#tick(now));
  }

  /** @param {number} now in milliseconds */
  #tick(now) {
    this.#request = 0;
    if (this.isPlaying) {
      const elapsed = Math.min(50, now - (this.#lastTick || now)); // a hidden tab skips nothing
      const perSecond = Math.max(SLOWEST, this.#lastStop / SECONDS);
      this.#position = Math.min(this.#lastStop, this.#position + (elapsed / 1000) * perSecond);
      this.#lastTick = now;
      if (this.#position < this.#lastStop) this.redraw();
      else this.play(false);
    }
    this.#paint();
  }

  #paint() {
    this.slider.value = String(this.stop);
    if (!this.picture.canvas.clientWidth) return;
    if (this.#needsLayout) this.picture.layOut();
    this.#needsLayout = false;
    this.#draw();
  }

  #draw() {
    const { picture, gesture, pointer } = this;
    const t = picture.run?.stops[this.stop] ?? 0;
    const isClosed = gesture?.kind === "pull" && !picture.run?.open;
    const sketch = gesture && { points: gesture.points, isClosed };
    const shown = picture.draw(t, this.isColoured(), sketch);
    if (!shown || !picture.run) {
      this.numbers.textContent = " ";
      return;
    }
    this.numbers.textContent = numbersOf(t, picture.run, picture.kept, shown);
    // A line that has wrapped keeps its height while the run plays, so that nothing jumps.
    this.numbers.style.minHeight = this.isPlaying ? `${this.numbers.offsetHeight}px` : "";
    this.slider.ariaValueText = `t = ${short(t, 3)}`;
    picture.canvas.dataset.hover = pointer && !gesture ? picture.hover(shown.frame, pointer) : "";
  }
}

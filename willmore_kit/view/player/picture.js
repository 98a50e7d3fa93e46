// The whole canvas: where its parts stand, and what they show at a time.

import {
  Viewport,
  drawCurvature,
  drawKey,
  drawMark,
  drawOutline,
  drawShading,
  drawSupport,
  vertexAt,
} from "./curve.js";
import { BLUE, GREEN, PINK, axes, holds, scale, short, within, wrapped, write } from "./drawing.js";
import { drawCursor, drawPanels, drawProfile, readSeries } from "./panels.js";
import { frameAt } from "./scene.js";

/** @import {Pen} from "./drawing.js" */
/** @import {Frame, Run} from "./scene.js" */
/** @typedef {{points: ArrayLike<number>, isClosed: boolean}} Sketch What the mouse is shaping. */

/** Vertices are drawn while the edges are longer than this, in pixels. */
const SHORTEST_WITH_DOTS = 7;
const LINE_HEIGHT = 15;
/** The row above the curve's axes, which holds the key of its colours. */
const KEY_HEIGHT = 18;
/** An entry of the legend is cut to this many lines. */
const LEGEND_LINES = 3;

export class Picture {
  /** @type {Run | null} */
  run = null;
  /** @type {Run | null} */
  kept = null;
  /**
   * The labels of the run and of the kept one.
   * @type {string[] | null}
   */
  legend = null;
  view = new Viewport();
  ink = "black";
  /** @type {ReturnType<typeof drawPanels>} */
  panels = { series: [], profile: null };

  /** @param {HTMLCanvasElement} canvas */
  constructor(canvas) {
    this.canvas = canvas;
    this.front = /** @type {Pen} */ (canvas.getContext("2d"));
    /** The static part is drawn here once, and copied for each frame. */
    this.back = /** @type {Pen} */ (document.createElement("canvas").getContext("2d"));
  }

  /** The run's first curve. */
  get start() {
    return this.run?.curves.slice(0, 2 * this.run.n) ?? new Float64Array();
  }

  /** Bring all curves of the run and of the kept one into view. */
  fit() {
    const bounds = this.run?.box.map((v, i) => {
      const outer = i < 2 ? Math.min : Math.max;
      return outer(v, this.kept?.box[i] ?? v);
    });
    if (bounds) this.view.fit(bounds);
  }

  /** @param {number[]} pixel */
  seriesAt(pixel) {
    return this.panels.series.find(({ box }) => holds(box, pixel));
  }

  /** Draw the static part. The panels go beside the curve, or below it on a tall canvas. */
  layOut() {
    const { clientWidth: width, clientHeight: height } = this.canvas;
    const { view, back } = this;
    this.#resize(width, height);
    back.clearRect(0, 0, width + 1, height + 1);
    const style = getComputedStyle(this.canvas);
    this.ink = style.color;
    const isStacked = style.getPropertyValue("--wk-stacked").trim() === "1";
    const w = isStacked ? width : Math.min(0.5 * width, 1.8 * height);
    const h = isStacked ? 0.5 * height : height;
    const rest = isStacked ? { x: 0, y: h, w, h } : { x: w, y: 0, w: width - w, h };
    const earlier = view.box;
    const legendHeight = this.#drawLegend(48, w - 52);
    const above = legendHeight + KEY_HEIGHT;
    const box = { x: 48, y: above, w: w - 52, h: h - 22 - above };
    view.box = box;
    if (!this.run) return;
    if (!view.isChosen && (earlier.w !== box.w || earlier.h !== box.h)) this.fit();
    const [left, top] = view.toWorld([box.x, box.y]);
    const [right, bottom] = view.toWorld([box.x + box.w, box.y + box.h]);
    const xs = scale(left, right, false, box.x, box.x + box.w);
    const ys = scale(bottom, top, false, box.y + box.h, box.y);
    const { shadings, raw, open } = this.run;
    within(back, box, () => {
      for (const shading of shadings) drawShading(back, view, shading);
      drawOutline(back, view.toPixels(raw), GREEN, 1, [], !open);
    });
    axes(back, box, xs, ys, this.ink);
    this.panels = drawPanels(back, rest, this.run, this.kept, this.ink);
  }

  /** @param {number} width @param {number} height */
  #resize(width, height) {
    const ratio = devicePixelRatio;
    const size = { width: Math.round(width * ratio), height: Math.round(height * ratio) };
    for (const g of [this.front, this.back]) {
      // Setting the size makes the browser allocate the canvas again, even if it is the same.
      const differs = size.width !== g.canvas.width || size.height !== g.canvas.height;
      if (differs) Object.assign(g.canvas, size);
      Object.assign(g, { lineJoin: "bevel", textBaseline: "middle", font: "12px system-ui" });
      g.setTransform(ratio, 0, 0, ratio, 0, 0);
    }
  }

  /**
   * Draw the time t, and return the frames of the run and of the kept one.
   * @param {number} t
   * @param {boolean} isColoured
   * @param {Sketch | null} sketch
   */
  draw(t, isColoured, sketch) {
    const { front: g, run, kept, view, ink } = this;
    const { clientWidth: width, clientHeight: height } = this.canvas;
    g.clearRect(0, 0, width, height);
    g.drawImage(this.back.canvas, 0, 0, width, height);
    const frame = run && frameAt(run, t);
    const comparison = kept && frameAt(kept, t);
    if (!run || !frame) return null;
    within(g, view.box, () => {
      drawOutline(g, view.toPixels(this.start), "#888", 1, [5, 4], !run.open);
      if (comparison) drawOutline(g, view.toPixels(comparison.X), PINK, 2, [], !comparison.isOpen);
      for (const { x, y, strokes } of kept?.supports ?? [])
        drawSupport(g, view.toPixels([x, y]), strokes, PINK);
      for (const { x, y, strokes } of run.supports)
        drawSupport(g, view.toPixels([x, y]), strokes, ink);
      this.#drawCurve(run, frame, isColoured);
      if (sketch) drawOutline(g, view.toPixels(sketch.points), ink, 2, [], sketch.isClosed);
    });
    if (isColoured) drawKey(g, frame, view.box, ink);
    for (const series of this.panels.series) drawCursor(g, series, t, ink);
    if (this.panels.profile) drawProfile(g, this.panels.profile, frame, comparison, ink);
    return { frame, comparison };
  }

  /** @param {Run} run @param {Frame} frame @param {boolean} isColoured */
  #drawCurve({ marks, n }, frame, isColoured) {
    const { front: g, view, ink } = this;
    const P = view.toPixels(frame.X);
    if (isColoured) drawCurvature(g, P, frame);
    else drawOutline(g, P, BLUE, 2, [], !frame.isOpen);
    const edge = frame.numbers[1] / n;
    if (edge > SHORTEST_WITH_DOTS * view.perPixel) {
      g.fillStyle = ink;
      for (let i = 0; i < P.length; i += 2) g.fillRect(P[i] - 1, P[i + 1] - 1, 2.5, 2.5);
    }
    for (let i = 0; i < marks.length; i += 4) {
      if (marks[i] !== frame.index) continue;
      drawMark(g, marks[i + 1], view.toPixels(marks.subarray(i + 2, i + 4)));
    }
  }

  /**
   * Write the legend above the curve's axes, and return its height.
   * @param {number} x
   * @param {number} width
   */
  #drawLegend(x, width) {
    const { run, legend, back } = this;
    const entries = [];
    if (legend) entries.push([legend[0], BLUE], [legend[1], PINK]);
    if (run?.raw.length) entries.push(["green: the outline before smoothing", GREEN]);
    let height = 0;
    for (const [label, colour] of entries) {
      const lines = wrapped(back, label, width);
      if (lines.length > LEGEND_LINES) lines[LEGEND_LINES - 1] += " …";
      for (const line of lines.slice(0, LEGEND_LINES)) {
        write(back, line, x, height + 8, colour, "left");
        height += LINE_HEIGHT;
      }
    }
    return height;
  }

  /**
   * Write beside the pointer what is under it, and return those words.
   * @param {Frame} frame
   * @param {number[]} pixel
   */
  hover({ X, k, numbers }, pixel) {
    const { front: g, view } = this;
    const series = this.seriesAt(pixel);
    const i = holds(view.box, pixel) ? vertexAt(view.toPixels(X), pixel) : -1;
    if (!series && i < 0) return "";
    /** More digits far from the origin. @param {number} x */
    const place = (x) => short(x, 4 + Math.floor(Math.log10(1 + Math.abs(x) / numbers[1])));
    const words = series
      ? readSeries(series, pixel[0], Boolean(this.kept?.rests))
      : `vertex ${i}:  (${place(X[2 * i])}, ${place(X[2 * i + 1])}),  k = ${short(k[i])}`;
    const width = g.measureText(words).width + 10;
    const x = Math.min(pixel[0] + 10, this.canvas.clientWidth - width);
    const y = Math.max(0, pixel[1] - 26);
    g.fillStyle = "#222e";
    g.fillRect(x, y, width, 20);
    write(g, words, x + 5, y + 10, "white", "left");
    return words;
  }
}

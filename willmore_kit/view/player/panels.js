// The four small panels. A series against time is drawn once, and only its cursor moves.

import { BLUE, ORANGE, PINK, axes, scale, short, stroke, within, write } from "./drawing.js";
import { before, valueAt } from "./scene.js";

/** @import {Box, Pen, Scale} from "./drawing.js" */
/** @import {Frame, Panel, Run} from "./scene.js" */
/** @typedef {{box: Box, xs: Scale, panel: Panel, comparison?: Panel}} Series */

const LINE_COLOURS = [BLUE, ORANGE];

/**
 * Write a panel's title above its middle, but not past `right`. Two lines get their names after it.
 * @param {CanvasRenderingContext2D} g
 * @param {Panel} panel
 * @param {Box} box
 * @param {number} right
 * @param {string} ink
 */
function drawTitle(g, panel, box, right, ink) {
  const hasTwoLines = panel.lines.length > 1;
  const width = g.measureText(panel.title).width;
  const whole = width + (hasTwoLines ? 26 : 1);
  const left = Math.min(box.x + (box.w - whole) / 2, right - whole);
  write(g, panel.title, left, box.y - 9, ink, "left");
  if (!hasTwoLines) return;
  write(g, "L", left + width + 8, box.y - 9, BLUE);
  write(g, "A", left + width + 20, box.y - 9, ORANGE);
}

/**
 * The frame of the i-th of two by two panels, with room for its title and its labels.
 * @param {Box} area
 * @param {number} i
 */
function panelBox(area, i) {
  const column = i % 2;
  const row = Math.floor(i / 2);
  return {
    x: area.x + (column * area.w) / 2 + 56,
    y: area.y + (row * area.h) / 2 + 18,
    w: area.w / 2 - 76,
    h: area.h / 2 - 40,
  };
}

/**
 * Draw the static part. Return the series, and the frame that is left for the curvature.
 * @param {Pen} g
 * @param {Box} area
 * @param {Run} run
 * @param {Run | null} kept
 * @param {string} ink
 */
export function drawPanels(g, area, run, kept, ink) {
  const keptEnd = kept && !kept.rests ? kept.t[kept.t.length - 1] : 0;
  const end = Math.max(run.t[run.t.length - 1], keptEnd) || 1;
  const start = run.log ? Math.min(run.stops[1], end / 2) : 0;
  /** @type {Series[]} */
  const series = [];
  /** @type {Box | null} */
  let profile = null;
  for (const [i, panel] of run.panels.entries()) {
    const box = panelBox(area, i);
    drawTitle(g, panel, box, area.x + area.w, ink);
    if (panel.lines.length) {
      const comparison = kept?.panels.find((other) => other.name === panel.name);
      const xs = scale(start, end, run.log, box.x, box.x + box.w);
      series.push({ box, xs, panel, comparison });
      drawSeries(g, series[series.length - 1], ink);
    } else profile = box;
  }
  return { series, profile };
}

/**
 * @param {Pen} g
 * @param {Series} series
 * @param {string} ink
 */
function drawSeries(g, { box, xs, panel, comparison }, ink) {
  const low = Math.min(panel.low, comparison?.low ?? Infinity);
  const high = Math.max(panel.high, comparison?.high ?? -Infinity);
  const isLog = low > 0 && (panel.log || Boolean(comparison?.log));
  const ys = scale(low, high, isLog, box.y + box.h, box.y);
  axes(g, box, xs, ys, ink);
  write(g, "t", box.x + box.w + 8, box.y + box.h - 4, ink);
  /** @param {Panel} of @param {Float64Array} line */
  const trace = (of, line) => () =>
    line.forEach((v, j) => g.lineTo(xs.pixel(of.t[j]), ys.pixel(v)));
  within(g, box, () => {
    comparison?.lines.forEach((line, i) =>
      stroke(g, PINK, 1.5, trace(comparison, line), i ? [2, 3] : []),
    );
    panel.lines.forEach((line, i) => stroke(g, LINE_COLOURS[i], 1.5, trace(panel, line)));
  });
}

/**
 * @param {Pen} g
 * @param {Series} series
 * @param {number} t
 * @param {string} ink
 */
export function drawCursor(g, { box, xs }, t, ink) {
  const x = Math.max(box.x, xs.pixel(t));
  stroke(g, ink, 1, () => {
    g.moveTo(x, box.y);
    g.lineTo(x, box.y + box.h);
  });
}

/**
 * The fraction of the length up to each vertex, and then 1 for the first one again.
 * @param {Float64Array} X
 */
function arcFractions(X, isOpen = false) {
  const s = [0];
  for (let i = 0; i < X.length - (isOpen ? 2 : 0); i += 2) {
    const next = (i + 2) % X.length;
    s.push(s[i / 2] + Math.hypot(X[next] - X[i], X[next + 1] - X[i + 1]));
  }
  return s.map((length) => length / s[s.length - 1]);
}

/**
 * The curvature along the curve. The axis follows the frame, or a corner at the start would
 * flatten all that comes later.
 * @param {Pen} g
 * @param {Box} box
 * @param {Frame} frame
 * @param {Frame | null} comparison
 * @param {string} ink
 */
export function drawProfile(g, box, frame, comparison, ink) {
  const frames = comparison ? [comparison, frame] : [frame];
  const least = frame.leastScale;
  const low = Math.min(...frames.map(({ k }) => k.reduce((a, b) => Math.min(a, b), -least)));
  const high = Math.max(...frames.map(({ k }) => k.reduce((a, b) => Math.max(a, b), least)));
  const margin = 0.06 * (high - low);
  const xs = scale(0, 1, false, box.x, box.x + box.w);
  const ys = scale(low - margin, high + margin, false, box.y + box.h, box.y);
  axes(g, box, xs, ys, ink);
  write(g, "s/L", box.x + box.w + 11, box.y + box.h - 4, ink);
  for (const { X, k, isOpen } of frames) {
    const trace = () =>
      arcFractions(X, isOpen).forEach((s, i) => g.lineTo(xs.pixel(s), ys.pixel(k[i % k.length])));
    stroke(g, X === frame.X ? BLUE : PINK, 1.5, trace);
  }
}

/**
 * The time of the run's last point before this pixel, and both runs' values then, in words.
 * @param {Series} series
 * @param {number} x
 * @param {boolean} keptRests
 */
export function readSeries({ xs, panel, comparison }, x, keptRests) {
  const t = panel.t[before(panel.t, xs.value(x))];
  /** @param {Panel} of */
  const values = (of) => of.lines.map((line) => short(valueAt(of.t, line, t))).join(", ");
  const words = `t = ${short(t, 3)}:  ${values(panel)}`;
  if (!comparison) return words;
  const hasEnded = !keptRests && t > comparison.t[comparison.t.length - 1] * (1 + 1e-9);
  return `${words};  ${hasEnded ? "the kept run has ended" : `kept ${values(comparison)}`}`;
}

// The large panel: the curve, its marks, and the part of the plane that is in view.
// X holds x, y, x, y, … in the curve's own units, and P the same in pixels.

import { GREEN, RED, holds, short, stroke, write } from "./drawing.js";

/** @import {Box, Pen} from "./drawing.js" */
/** @import {Frame} from "./scene.js" */

/** From concave to convex, and the shades between each two of them. */
const HUES = [
  [0, 114, 178],
  [86, 180, 233],
  [170, 170, 170],
  [230, 159, 0],
  [200, 30, 45],
];
const BETWEEN = 6;
const SHADES = Array.from({ length: 4 * BETWEEN + 1 }, (_, i) => {
  const hue = Math.min(3, Math.floor(i / BETWEEN));
  const fraction = i / BETWEEN - hue;
  return `rgb(${HUES[hue].map((c, j) => c + (HUES[hue + 1][j] - c) * fraction).join()})`;
});
/** The kinds of mark. The third is a ring round a broken mesh. */
const CROSSING = 1;
const CONTACT = 2;
/** How near to the curve the pointer must be, in pixels. */
const REACH = 12;
const SUPPORT_SIZE = 10;

/** The part of the plane that a box shows. */
export class Viewport {
  /** @type {Box} */
  box = { x: 0, y: 0, w: 1, h: 1 };
  x = 0;
  y = 0;
  perPixel = 1;
  /** Whether the user has zoomed or panned since the last fit. */
  isChosen = false;

  /** @param {ArrayLike<number>} X */
  toPixels(X) {
    const { x, y, w, h } = this.box;
    return Float64Array.from(X).map((v, j) =>
      j % 2 ? y + h / 2 - (v - this.y) / this.perPixel : x + w / 2 + (v - this.x) / this.perPixel,
    );
  }

  /** @param {number[]} pixel */
  toWorld([px, py]) {
    const { x, y, w, h } = this.box;
    return [this.x + (px - x - w / 2) * this.perPixel, this.y - (py - y - h / 2) * this.perPixel];
  }

  /** @param {number[]} bounds */
  fit([left, bottom, right, top]) {
    this.x = (left + right) / 2;
    this.y = (bottom + top) / 2;
    this.perPixel = 1.2 * Math.max((right - left) / this.box.w, (top - bottom) / this.box.h);
    this.isChosen = false;
  }

  /** @param {number} factor */
  zoom(factor, centre = [this.x, this.y]) {
    const [x, y] = centre;
    const finest = 1e-13 * Math.hypot(x, y); // beyond it, pixels differ only by rounding
    const perPixel = Math.max(this.perPixel / factor, finest);
    const shrink = perPixel / this.perPixel;
    this.x = x + (this.x - x) * shrink;
    this.y = y + (this.y - y) * shrink;
    this.perPixel = perPixel;
    this.isChosen = true;
  }

  /** @param {number} dx in pixels @param {number} dy */
  pan(dx, dy) {
    this.x -= dx * this.perPixel;
    this.y += dy * this.perPixel;
    this.isChosen = true;
  }

  /**
   * Whether this view can stay for a new run. One that the user chose stays for longer.
   * @param {number[]} bounds
   */
  suits(bounds) {
    const box = this.box;
    const [left, bottom, right, top] = this.toPixels(bounds);
    if (this.isChosen) {
      const overlaps =
        right > box.x && left < box.x + box.w && bottom > box.y && top < box.y + box.h;
      return overlaps && right - left > 20;
    }
    const isLarge = right - left + bottom - top > 0.3 * (box.w + box.h);
    return isLarge && holds(box, [left, bottom]) && holds(box, [right, top]);
  }
}

/**
 * @param {Pen} g
 * @param {Float64Array} P
 * @param {string} colour
 * @param {number} width
 * @param {number[]} dash
 */
export function drawOutline(g, P, colour, width, dash = [], isClosed = true) {
  const trace = () => {
    for (let i = 0; i < P.length; i += 2) g.lineTo(P[i], P[i + 1]);
    if (isClosed) g.closePath();
  };
  stroke(g, colour, width, trace, dash);
}

/**
 * Draw the shading of an energy's potential, in place of what is there.
 * @param {Pen} g
 * @param {Viewport} view
 * @param {{shades: Uint8Array, box: number[]}} shading
 */
export function drawShading(g, view, { shades, box }) {
  const size = Math.sqrt(shades.length);
  const image = new ImageData(size, size);
  const { data } = image;
  for (let i = 0; i < shades.length; i++) {
    data[4 * i] = 125;
    data[4 * i + 1] = 115;
    data[4 * i + 2] = 150;
    data[4 * i + 3] = 0.55 * shades[i];
  }
  const canvas = Object.assign(document.createElement("canvas"), { width: size, height: size });
  canvas.getContext("2d")?.putImageData(image, 0, 0);
  const [left, bottom, right, top] = view.toPixels(box);
  g.clearRect(left, top, right - left, bottom - top);
  g.drawImage(canvas, left, top, right - left, bottom - top);
}

/**
 * The curvature of the last shade. A corner is off the scale.
 * @param {Frame} frame
 */
function topOfScale({ k, leastScale }) {
  return Math.max(k.map(Math.abs).sort()[Math.floor(0.98 * k.length)], leastScale);
}

/**
 * The key of the colours, above the right corner of a box.
 * @param {Pen} g
 * @param {Frame} frame
 * @param {Box} box
 * @param {string} ink
 */
export function drawKey(g, frame, box, ink) {
  const top = topOfScale(frame);
  const [x, y] = [box.x + box.w - 60 - 3 * SHADES.length, box.y - 9];
  SHADES.forEach((colour, shade) => {
    g.fillStyle = colour;
    g.fillRect(x + 3 * shade, y - 4, 3, 7);
  });
  write(g, `k  ${short(-top, 2)}`, x - 4, y, ink, "right");
  write(g, short(top, 2), x + 3 * SHADES.length + 4, y, ink, "left");
}

/**
 * The curve in the colours of its curvature. A stroke for each of a few colours is far quicker
 * than a stroke for each edge.
 * @param {Pen} g
 * @param {Float64Array} P
 * @param {Frame} frame
 */
export function drawCurvature(g, P, frame) {
  const { k, isOpen } = frame;
  const top = topOfScale(frame);
  const middle = (SHADES.length - 1) / 2;
  const shades = k.slice(0, k.length - Number(isOpen)).map((here, i) => {
    const onEdge = (here + k[(i + 1) % k.length]) / 2;
    return Math.round(middle * (1 + Math.max(-1, Math.min(1, onEdge / top))));
  });
  SHADES.forEach((colour, shade) => {
    stroke(g, colour, 3, () => {
      for (let i = shades.indexOf(shade); i >= 0; i = shades.indexOf(shade, i + 1)) {
        if (shades[i - 1] !== shade) g.moveTo(P[2 * i], P[2 * i + 1]);
        g.lineTo(P[(2 * i + 2) % P.length], P[(2 * i + 3) % P.length]);
      }
    });
  });
}

/**
 * @param {Pen} g
 * @param {Float64Array} pixel
 * @param {number[][][]} strokes
 * @param {string} ink
 */
export function drawSupport(g, [x, y], strokes, ink) {
  for (const points of strokes) {
    const P = points.flatMap(([dx, dy]) => [x + SUPPORT_SIZE * dx, y - SUPPORT_SIZE * dy]);
    drawOutline(g, Float64Array.from(P), ink, 1.3, [], false);
  }
}

/**
 * @param {Pen} g
 * @param {number} kind
 * @param {Float64Array} pixel
 */
export function drawMark(g, kind, [x, y]) {
  if (kind === CROSSING) {
    stroke(g, RED, 2.5, () => {
      for (const rise of [-6, 6]) {
        g.moveTo(x - 6, y - rise);
        g.lineTo(x + 6, y + rise);
      }
    });
  } else if (kind === CONTACT) stroke(g, GREEN, 2, () => g.arc(x, y, 3.5, 0, 2 * Math.PI));
  else stroke(g, RED, 2, () => g.arc(x, y, 13, 0, 2 * Math.PI));
}

/**
 * The vertex within reach of a pixel, or −1. With `alongEdges`, to be near its edge is enough.
 * @param {Float64Array} P
 * @param {number[]} pixel
 */
export function vertexAt(P, [x, y], alongEdges = false, isOpen = false) {
  let nearest = -1;
  let least = REACH;
  for (let i = 0; i < P.length; i += 2) {
    const [ex, ey] = [P[(i + 2) % P.length] - P[i], P[(i + 3) % P.length] - P[i + 1]];
    const projected = ((x - P[i]) * ex + (y - P[i + 1]) * ey) / (ex * ex + ey * ey);
    const hasEdge = alongEdges && !(isOpen && i === P.length - 2);
    const fraction = hasEdge ? Math.max(0, Math.min(1, projected)) : 0;
    const distance = Math.hypot(P[i] + fraction * ex - x, P[i + 1] + fraction * ey - y);
    if (distance < least) {
      nearest = (i / 2 + Math.round(fraction)) % (P.length / 2);
      least = distance;
    }
  }
  return nearest;
}

/**
 * The curve with a smooth bump at one vertex, which is wider the further it is pulled.
 * @param {Float64Array} X
 * @param {number} vertex
 * @param {number[]} pull
 * @param {number} length
 * @param {boolean} isOpen
 */
export function pulled(X, vertex, pull, length, isOpen) {
  const n = X.length / 2;
  const width = n * Math.min(0.15, 0.04 + (0.3 * Math.hypot(...pull)) / length);
  return X.map((v, j) => {
    const away = Math.abs(Math.floor(j / 2) - vertex);
    const distance = isOpen ? away : Math.min(away, n - away);
    return v + pull[j % 2] * Math.exp(-((distance / width) ** 2));
  });
}

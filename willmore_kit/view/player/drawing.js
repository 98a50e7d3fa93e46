// Lines, text and axes on a canvas.

/** @typedef {CanvasRenderingContext2D} Pen */
/** @typedef {{x: number, y: number, w: number, h: number}} Box */
/** @typedef {ReturnType<typeof scale>} Scale */

export const BLUE = "#1f8fd6";
export const RED = "#e0600c";
export const GREEN = "#00a878";
export const ORANGE = "#e69f00";
export const PINK = "#cc79a7";

/** The pixels that the label of a tick needs, along x and along y. */
const TICK_WIDTH = 65;
const TICK_HEIGHT = 38;
/** The characters that fit beside an axis. */
const LONGEST_LABEL = 8;

/**
 * A number as a label.
 * @param {number} x
 */
export function short(x, digits = 4) {
  const rounded = Number(x.toPrecision(digits));
  const isPlain = rounded === 0 || (Math.abs(rounded) >= 1e-3 && Math.abs(rounded) < 1e5);
  const text = isPlain ? String(rounded) : rounded.toExponential().replace("e+", "e");
  return text.replaceAll("-", "−");
}

/**
 * The multiples of a step between two values.
 * @param {number} low
 * @param {number} high
 * @param {number} step
 */
function multiples(low, high, step) {
  const first = Math.ceil(low / step);
  const count = Math.min(40, Math.floor(high / step) - first + 1);
  return Array.from({ length: count }, (_, i) => (first + i) * step);
}

/**
 * About `count` round values.
 * @param {number} low
 * @param {number} high
 * @param {boolean} log
 * @param {number} count
 */
function ticks(low, high, log, count) {
  const decades = log ? Math.log10(high / low) : 0;
  if (decades > 1.5) {
    const [first, last] = [Math.log10(low), Math.log10(high)];
    const powers = multiples(first, last, Math.ceil(decades / count));
    const atTheEnds = [...new Set([Math.ceil(first), Math.floor(last)])];
    return (powers.length > 1 ? powers : atTheEnds).map((power) => 10 ** power);
  }
  const rough = (high - low) / count;
  const unit = 10 ** Math.floor(Math.log10(rough));
  const wanted = [1, 2, 5].find((m) => m * unit >= 0.75 * rough) ?? 10;
  // A single value gives no scale, so a finer spacing is taken if need be.
  const factors = [10, 5, 2, 1, 0.5].filter((m) => m <= wanted);
  const spacings = factors.map((m) => multiples(low, high, m * unit));
  return spacings.find((values) => values.length > 1) ?? spacings[0];
}

/**
 * A scale from the values low and high to the pixels from and to.
 * @param {number} low
 * @param {number} high
 * @param {boolean} log
 * @param {number} from
 * @param {number} to
 */
export function scale(low, high, log, from, to) {
  /** @param {number} value */
  const place = (value) => (log ? Math.log10(value) : value);
  const start = place(low);
  const perPixel = (place(high) - start) / (to - from);
  const room = to > from ? (to - from) / TICK_WIDTH : (from - to) / TICK_HEIGHT;
  return {
    ticks: ticks(low, high, log, Math.max(2, room)),
    /** @param {number} value */
    pixel: (value) => from + (place(value) - start) / perPixel,
    /** @param {number} pixel */
    value(pixel) {
      const found = start + (pixel - from) * perPixel;
      return log ? 10 ** found : found;
    },
  };
}

/**
 * @param {Pen} g
 * @param {string} colour
 * @param {number} width
 * @param {() => void} trace
 * @param {number[]} dash
 */
export function stroke(g, colour, width, trace, dash = []) {
  g.strokeStyle = colour;
  g.lineWidth = width;
  g.setLineDash(dash);
  g.beginPath();
  trace();
  g.stroke();
}

/**
 * @param {Pen} g
 * @param {string} words
 * @param {number} x
 * @param {number} y
 * @param {string} colour
 * @param {CanvasTextAlign} align
 */
export function write(g, words, x, y, colour, align = "center") {
  g.fillStyle = colour;
  g.textAlign = align;
  g.fillText(words, x, y);
}

/**
 * The words in lines of at most this width.
 * @param {Pen} g
 * @param {string} words
 * @param {number} width
 */
export function wrapped(g, words, width) {
  const [first, ...rest] = words.split(" ");
  const lines = [first];
  for (const word of rest) {
    const longer = `${lines[lines.length - 1]} ${word}`;
    if (g.measureText(longer).width <= width) lines[lines.length - 1] = longer;
    else lines.push(word);
  }
  return lines;
}

/**
 * The labels of ticks. If they would be long, they count from the roundest, the `origin`.
 * @param {number[]} values
 */
function labels(values) {
  const texts = values.map((value) => short(value, 14));
  if (texts.every((text) => text.length <= LONGEST_LABEL)) return { texts, origin: "" };
  const lengths = texts.map((text) => text.length);
  const i = lengths.indexOf(Math.min(...lengths));
  return {
    texts: values.map((value) => short(value - values[i], 3)),
    origin: `${values[i] < 0 ? "" : "+"}${texts[i]}`,
  };
}

/**
 * @param {Pen} g
 * @param {Box} box
 * @param {Scale} xs
 * @param {Scale} ys
 * @param {string} ink
 */
export function axes(g, box, xs, ys, ink) {
  const [x, y, w, h] = [box.x, box.y, box.w, box.h].map(Math.round);
  stroke(g, "#8886", 1, () => g.rect(x + 0.5, y + 0.5, w, h)); // on the pixels, so it is sharp
  const [across, up] = [labels(xs.ticks), labels(ys.ticks)];
  xs.ticks.forEach((v, i) => write(g, across.texts[i], xs.pixel(v), y + h + 10, ink));
  ys.ticks.forEach((v, i) => write(g, up.texts[i], x - 4, ys.pixel(v), ink, "right"));
  write(g, across.origin, x + w - 3, y + h - 8, ink, "right");
  write(g, up.origin, x + 3, y + 9, ink, "left");
}

/**
 * Draw nothing outside the box.
 * @param {Pen} g
 * @param {Box} box
 * @param {() => void} draw
 */
export function within(g, box, draw) {
  g.save();
  g.beginPath();
  g.rect(box.x, box.y, box.w, box.h);
  g.clip();
  draw();
  g.restore();
}

/**
 * @param {Box} box
 * @param {number[]} point
 */
export function holds(box, [x, y]) {
  return x >= box.x && x <= box.x + box.w && y >= box.y && y <= box.y + box.h;
}

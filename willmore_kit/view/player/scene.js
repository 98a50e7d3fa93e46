// A run as the kernel sends it, and what it holds at any time.

/** @typedef {DataView | string} Packed Float64 values: raw from the kernel, or base64 in a page. */
/** @typedef {{shades: Packed, box: number[]}} Shading A square image of bytes, and its place. */
/** @typedef {{x: number, y: number, strokes: number[][][]}} Support A place, and its symbol. */
/**
 * @typedef {object} PackedPanel
 * @property {string} title
 * @property {Packed[]} lines None for the curvature along the curve, which is found from the frame.
 * @property {boolean} log
 * @property {number} low
 * @property {number} high
 */
/**
 * @typedef {object} Scene
 * @property {string} label
 * @property {number} n
 * @property {number} steps
 * @property {boolean} log Whether time runs logarithmically.
 * @property {boolean} rests Whether the last curve lasts for ever.
 * @property {boolean} play Whether to play it at once.
 * @property {number[]} box Left, bottom, right and top of all curves.
 * @property {string} symbol That of the energy: B for bending, or E, with any + pA.
 * @property {boolean} open Whether the last vertex is not joined to the first.
 * @property {Support[]} supports
 * @property {Packed} reactions x and y at the first and the last end, for each frame. Or empty.
 * @property {(Shading & {surroundings: Shading}) | null} shading Near the curves, and further out.
 * @property {Packed} raw x, y, x, y, … of the outline before smoothing. It may be empty.
 * @property {Packed} stops The times of the slider.
 * @property {Packed} t The times of the frames.
 * @property {Packed} curves x, y, x, y, … of each frame.
 * @property {Packed} curvatures At each vertex of each frame. Empty if they are the polygon's.
 * @property {Packed} numbers Step, L, A, the energy and γ of each frame. γ may be NaN.
 * @property {Packed} marks Frame, kind, x and y of each mark.
 * @property {Packed} times The times of the lines in the panels.
 * @property {Record<string, PackedPanel>} panels
 */
/** @typedef {ReturnType<typeof unpack>} Run */
/** @typedef {Run["panels"][number]} Panel */
/** @typedef {NonNullable<ReturnType<typeof frameAt>>} Frame */

/** How many of the `numbers` belong to each frame. */
export const NUMBERS = 5;
/** A scale of curvature reaches at least this over the length, as in style.py. */
const LEAST_BEND = 1e-3;

/** @param {Packed} data */
function bytes(data) {
  if (typeof data === "string") return Uint8Array.from(atob(data), (c) => c.charCodeAt(0));
  return new Uint8Array(data.buffer.slice(data.byteOffset, data.byteOffset + data.byteLength));
}

/** @param {Packed} data */
function floats(data) {
  return new Float64Array(bytes(data).buffer);
}

/** @param {Scene} scene */
export function unpack(scene) {
  const times = floats(scene.times);
  const panels = Object.entries(scene.panels).map(([name, panel]) => ({
    ...panel,
    name,
    t: times,
    lines: panel.lines.map(floats),
  }));
  const layers = scene.shading ? [scene.shading.surroundings, scene.shading] : [];
  return {
    ...scene,
    shadings: layers.map(({ shades, box }) => ({ shades: bytes(shades), box })),
    raw: floats(scene.raw),
    stops: floats(scene.stops),
    t: floats(scene.t),
    curves: floats(scene.curves),
    curvatures: floats(scene.curvatures),
    numbers: floats(scene.numbers),
    reactions: floats(scene.reactions),
    marks: floats(scene.marks),
    panels,
  };
}

/**
 * The last place in rising values that is at most x.
 * @param {Float64Array} values
 * @param {number} x
 */
export function before(values, x) {
  let low = 0;
  let high = values.length;
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (values[middle] <= x) low = middle;
    else high = middle;
  }
  return low;
}

/**
 * The value of a line at x, by linear interpolation. Past its ends it is constant.
 * @param {Float64Array} xs
 * @param {Float64Array} ys
 * @param {number} x
 */
export function valueAt(xs, ys, x) {
  const i = before(xs, x);
  if (x <= xs[i] || i === xs.length - 1) return ys[i];
  return ys[i] + ((ys[i + 1] - ys[i]) * (x - xs[i])) / (xs[i + 1] - xs[i]);
}

/**
 * The curve and its numbers at a time, or null after the run's end.
 * @param {Run} run
 * @param {number} t
 */
export function frameAt(run, t) {
  const i = before(run.t, t * (1 + 1e-12));
  const j = Math.min(i + 1, run.t.length - 1);
  if (i === j && t > run.t[i] * (1 + 1e-9) && !run.rests) return null;
  const fraction = i === j ? 0 : Math.max(0, (t - run.t[i]) / (run.t[j] - run.t[i]));
  /** @param {Float64Array} all @param {number} size */
  const blend = (all, size) =>
    all.slice(i * size, (i + 1) * size).map((v, k) => v + fraction * (all[j * size + k] - v));
  const X = blend(run.curves, 2 * run.n);
  const k = run.curvatures.length ? blend(run.curvatures, run.n) : curvatures(X);
  if (run.open) [k[0], k[run.n - 1]] = [k[1], k[run.n - 2]];
  const reactions = blend(run.reactions, 4);
  const numbers = blend(run.numbers, NUMBERS);
  const leastScale = LEAST_BEND / numbers[1];
  return { index: i, X, k, leastScale, isOpen: run.open, numbers, reactions };
}

/**
 * The paper's curvature at each vertex, from the edges e before it and f after it.
 * @param {Float64Array} X
 */
function curvatures(X) {
  return Float64Array.from({ length: X.length / 2 }, (_, i) => {
    const here = 2 * i;
    const last = (here + X.length - 2) % X.length;
    const next = (here + 2) % X.length;
    const [ex, ey] = [X[here] - X[last], X[here + 1] - X[last + 1]];
    const [fx, fy] = [X[next] - X[here], X[next + 1] - X[here + 1]];
    const cross = ex * fy - ey * fx;
    const square = (ex + fx) ** 2 + (ey + fy) ** 2;
    const isStraight = Math.abs(cross) < 1e-12 * square; // as on the sides of a rectangle
    return isStraight ? 0 : (8 * cross) / square ** 1.5;
  });
}

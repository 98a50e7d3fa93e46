// Draws a run on a canvas and plays it, with no trip to the kernel. anywidget calls `render`; an
// exported page calls `player`. The scene comes from _scene.py.

/** @typedef {DataView | string} Packed Float64 values: raw from the kernel, or base64 in a page. */
/** @typedef {{title: string, lines: Packed[], log: boolean, low: number, high: number}} PackedPanel */
/**
 * @typedef {object} Scene
 * @property {string} label
 * @property {number} n
 * @property {number} steps
 * @property {boolean} log Whether time runs logarithmically.
 * @property {boolean} rests Whether the last curve lasts for ever.
 * @property {boolean} play Whether to play it at once.
 * @property {number[]} box Left, bottom, right and top of all curves.
 * @property {Packed} stops The times of the slider.
 * @property {Packed} t The times of the frames.
 * @property {Packed} curves x, y, x, y, … of each frame.
 * @property {Packed} numbers Step, L, A and B of each frame.
 * @property {Packed} marks Frame, kind, x and y of each mark.
 * @property {Packed} times The times of the lines in the panels.
 * @property {Record<string, PackedPanel>} panels
 */
/** @typedef {ReturnType<typeof unpack>} Run */
/** @typedef {{x: number, y: number, w: number, h: number}} Box */
/** @typedef {{shaped?: (points: number[], drawn: boolean) => void, paused?: (stop: number) => void}} Hooks */

const [BLUE, RED, GREEN, ORANGE, PINK] = ["#1f8fd6", "#e0600c", "#00a878", "#e69f00", "#cc79a7"];
const HUES = [
  [0, 114, 178],
  [86, 180, 233],
  [170, 170, 170],
  [230, 159, 0],
  [200, 30, 45],
];
const SHADES = Array.from({ length: 25 }, (_, i) => {
  const at = Math.min(3, Math.floor(i / 6));
  return `rgb(${HUES[at].map((c, j) => c + (HUES[at + 1][j] - c) * (i / 6 - at)).join()})`;
});
const [CROSSING, CONTACT] = [1, 2]; // the third kind of mark is a ring round a broken mesh
const CHUNK = 1 << 19; // bytes of a file in one message, below any server's limit
const STYLE = `
.wk { color: var(--jp-ui-font-color1, CanvasText); font: 13px var(--jp-ui-font-family, system-ui) }
.wk canvas { display: block; width: 100%; height: var(--wk-height, clamp(250px, 100vh - 455px, 680px)); touch-action: none; cursor: crosshair }
.wk-bar { display: flex; flex-wrap: wrap; gap: 4px; align-items: center; margin: 2px }
.wk-bar input[type=range] { flex: 1; min-width: 110px }
.wk-bar button { height: 26px; min-width: 28px; padding: 0 8px; border: 0; font: inherit; color: inherit; cursor: pointer; background: var(--jp-layout-color2, #8883) }
.wk-bar button[aria-pressed=true] { box-shadow: inset 0 -3px ${BLUE} }
.wk-numbers { margin: 2px 4px; white-space: pre; overflow: hidden; font-variant-numeric: tabular-nums }`;

/** @param {Packed} data */
function floats(data) {
  if (typeof data !== "string")
    return new Float64Array(data.buffer.slice(data.byteOffset, data.byteOffset + data.byteLength));
  return new Float64Array(Uint8Array.from(atob(data), (c) => c.charCodeAt(0)).buffer);
}

/** @param {Scene} s */
function unpack(s) {
  const times = floats(s.times);
  const panels = Object.entries(s.panels).map(([name, p]) => ({
    ...p,
    name,
    t: times,
    lines: p.lines.map(floats),
  }));
  const [stops, t, curves, numbers, marks] = [s.stops, s.t, s.curves, s.numbers, s.marks].map(
    floats,
  );
  return { ...s, stops, t, curves, numbers, marks, panels };
}

/** The last place in rising values that is at most x. @param {Float64Array} values @param {number} x */
function before(values, x) {
  let [low, high] = [0, values.length];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (values[middle] <= x) low = middle;
    else high = middle;
  }
  return low;
}

/** The curve and its numbers at a time, or null after the run's end. @param {Run} run @param {number} t */
function frameAt(run, t) {
  const i = before(run.t, t * (1 + 1e-12));
  const j = Math.min(i + 1, run.t.length - 1);
  if (i === j && t > run.t[i] * (1 + 1e-9) && !run.rests) return null;
  const share = i === j ? 0 : Math.max(0, (t - run.t[i]) / (run.t[j] - run.t[i]));
  /** @param {Float64Array} all @param {number} size */
  const blend = (all, size) =>
    all.slice(i * size, (i + 1) * size).map((v, k) => v + share * (all[j * size + k] - v));
  return { index: i, X: blend(run.curves, 2 * run.n), numbers: blend(run.numbers, 4) };
}

/** The paper's curvature at each vertex. @param {Float64Array} X */
function curvatures(X) {
  const size = X.length;
  return Float64Array.from({ length: size / 2 }, (_, i) => {
    const [a, b, c] = [(2 * i + size - 2) % size, 2 * i, (2 * i + 2) % size];
    const [ex, ey, fx, fy] = [X[b] - X[a], X[b + 1] - X[a + 1], X[c] - X[b], X[c + 1] - X[b + 1]];
    return (8 * (ex * fy - ey * fx)) / ((ex + fx) ** 2 + (ey + fy) ** 2) ** 1.5;
  });
}

/** @param {number} x */
function short(x, digits = 4) {
  const rounded = Number(x.toPrecision(digits));
  const plain = rounded === 0 || (Math.abs(rounded) >= 1e-3 && Math.abs(rounded) < 1e5);
  return (plain ? String(rounded) : rounded.toExponential().replace("e+", "e")).replaceAll(
    "-",
    "−",
  );
}

/** A scale from values to pixels, with round ticks. @param {number} low @param {number} high @param {boolean} log @param {number} from @param {number} to */
function scale(low, high, log, from, to) {
  const f = log ? Math.log10 : (/** @type {number} */ v) => v;
  const [a, b] = [f(low), f(high)];
  const powers = log && b - a > 1.5;
  const [first, last] = powers ? [a, b] : [low, high];
  const rough = (last - first) / Math.max(2, to > from ? (to - from) / 65 : (from - to) / 38);
  const unit = 10 ** Math.floor(Math.log10(rough));
  const step = powers
    ? Math.ceil(rough)
    : unit * ([1, 2, 5].find((m) => m * unit >= 0.75 * rough) ?? 10);
  const count = Math.min(40, Math.floor(last / step) - Math.ceil(first / step) + 1);
  const ticks = Array.from({ length: count }, (_, i) => (Math.ceil(first / step) + i) * step);
  return {
    ticks: powers ? ticks.map((p) => 10 ** p) : ticks,
    pixel: (/** @type {number} */ v) => from + ((to - from) * (f(v) - a)) / (b - a),
    value: (/** @type {number} */ p) =>
      log
        ? 10 ** (a + ((b - a) * (p - from)) / (to - from))
        : a + ((b - a) * (p - from)) / (to - from),
  };
}
/** @typedef {ReturnType<typeof scale>} Scale */

/** @param {CanvasRenderingContext2D} g @param {string} colour @param {number} width @param {() => void} trace @param {number[]} dash */
function stroke(g, colour, width, trace, dash = []) {
  Object.assign(g, { strokeStyle: colour, lineWidth: width }).setLineDash(dash);
  g.beginPath();
  trace();
  g.stroke();
}

/** @param {CanvasRenderingContext2D} g @param {string} words @param {number} x @param {number} y @param {string} colour @param {CanvasTextAlign} align */
function write(g, words, x, y, colour, align = "center") {
  Object.assign(g, { fillStyle: colour, textAlign: align }).fillText(words, x, y);
}

/** @param {CanvasRenderingContext2D} g @param {Box} b @param {Scale} xs @param {Scale} ys @param {string} ink */
function axes(g, b, xs, ys, ink) {
  stroke(g, "#8886", 1, () =>
    g.rect(Math.round(b.x) + 0.5, Math.round(b.y) + 0.5, Math.round(b.w), Math.round(b.h)),
  );
  for (const v of xs.ticks) write(g, short(v, 7), xs.pixel(v), b.y + b.h + 10, ink);
  for (const v of ys.ticks) write(g, short(v, 7), b.x - 4, ys.pixel(v), ink, "right");
}

/** @param {CanvasRenderingContext2D} g @param {Box} b @param {() => void} draw */
function within(g, b, draw) {
  g.save();
  g.beginPath();
  g.rect(b.x, b.y, b.w, b.h);
  g.clip();
  draw();
  g.restore();
}

/** @param {Box} b @param {number[]} p */
const holds = (b, [x, y]) => x >= b.x && x <= b.x + b.w && y >= b.y && y <= b.y + b.h;

/** The four series against time. They are drawn once, and only the cursor moves. @param {CanvasRenderingContext2D} g @param {Box} area @param {Run} run @param {Run | null} kept @param {string} ink */
function drawPanels(g, area, run, kept, ink) {
  const end =
    Math.max(run.t[run.t.length - 1], kept?.rests === false ? kept.t[kept.t.length - 1] : 0) || 1;
  return run.panels.slice(0, 4).map((panel, i) => {
    const box = {
      x: area.x + ((i % 2) * area.w) / 2 + 56,
      y: area.y + ((i >> 1) * area.h) / 2 + 18,
      w: area.w / 2 - 72,
      h: area.h / 2 - 40,
    };
    const ghost = kept?.panels.find((other) => other.name === panel.name);
    const [low, high] = [
      Math.min(panel.low, ghost?.low ?? Infinity),
      Math.max(panel.high, ghost?.high ?? -Infinity),
    ];
    const xs = scale(
      run.log ? Math.min(run.stops[1], end / 2) : 0,
      end,
      run.log,
      box.x,
      box.x + box.w,
    );
    const ys = scale(
      low,
      high,
      low > 0 && (panel.log || Boolean(ghost?.log)),
      box.y + box.h,
      box.y,
    );
    axes(g, box, xs, ys, ink);
    const names = panel.lines.length > 1 ? ["L", "A"] : [];
    write(g, panel.title, box.x, box.y - 9, ink, "left");
    names.forEach((name, k) =>
      write(
        g,
        name,
        box.x + g.measureText(panel.title).width + 10 + 14 * k,
        box.y - 9,
        [BLUE, ORANGE][k],
      ),
    );
    write(g, "t", box.x + box.w + 8, box.y + box.h - 4, ink);
    within(g, box, () => {
      for (const p of ghost ? [ghost, panel] : [panel]) {
        p.lines.forEach((line, k) => {
          const trace = () => line.forEach((v, j) => g.lineTo(xs.pixel(p.t[j]), ys.pixel(v)));
          stroke(
            g,
            p === ghost ? PINK : [BLUE, ORANGE][k],
            1.5,
            trace,
            p === ghost && k ? [2, 3] : [],
          );
        });
      }
    });
    return { box, xs, panel, ghost };
  });
}

/** Short strokes of few colours are far quicker than a stroke for each edge. @param {CanvasRenderingContext2D} g @param {Float64Array} P in pixels @param {Float64Array} k @param {Box} box @param {string} ink */
function drawCurvature(g, P, k, box, ink) {
  const top = k.map(Math.abs).sort()[Math.floor(0.98 * k.length)] || 1;
  const shade = k.map((v, i) =>
    Math.round(12 + 12 * Math.max(-1, Math.min(1, (v + k[(i + 1) % k.length]) / (2 * top)))),
  );
  SHADES.forEach((colour, s) => {
    stroke(g, colour, 3, () => {
      for (let i = shade.indexOf(s); i >= 0; i = shade.indexOf(s, i + 1)) {
        if (shade[i - 1] !== s) g.moveTo(P[2 * i], P[2 * i + 1]);
        g.lineTo(P[(2 * i + 2) % P.length], P[(2 * i + 3) % P.length]);
      }
    });
    Object.assign(g, { fillStyle: colour }).fillRect(box.x + 62 + 3 * s, box.y + box.h - 14, 3, 7);
  });
  write(g, short(-top, 2), box.x + 58, box.y + box.h - 10, ink, "right");
  write(g, `${short(top, 2)}  k`, box.x + 141, box.y + box.h - 10, ink, "left");
}

/** @param {CanvasRenderingContext2D} g @param {number} kind @param {number} x @param {number} y */
function drawMark(g, kind, x, y) {
  if (kind === CROSSING)
    stroke(g, RED, 2.5, () =>
      [-6, 6].forEach((d) => (g.moveTo(x - 6, y - d), g.lineTo(x + 6, y + d))),
    );
  else
    stroke(g, kind === CONTACT ? GREEN : RED, 2, () =>
      g.arc(x, y, kind === CONTACT ? 3.5 : 13, 0, 7),
    );
}

/** The place of the vertex within 12 pixels of a point, or −1. @param {Float64Array} P @param {number[]} point */
function vertexAt(P, [x, y], alongEdges = false) {
  let [best, least] = [-1, 12];
  for (let i = 0; i < P.length; i += 2) {
    const [ex, ey] = [P[(i + 2) % P.length] - P[i], P[(i + 3) % P.length] - P[i + 1]];
    const s = alongEdges
      ? Math.max(0, Math.min(1, ((x - P[i]) * ex + (y - P[i + 1]) * ey) / (ex * ex + ey * ey)))
      : 0;
    const far = Math.hypot(P[i] + s * ex - x, P[i + 1] + s * ey - y);
    if (far < least) [best, least] = [(i / 2 + Math.round(s)) % (P.length / 2), far];
  }
  return best;
}

/** The curve with a smooth bump at one vertex, which is wider the further it is pulled. @param {Float64Array} X @param {number} vertex @param {number[]} pull @param {number} length */
function pulled(X, vertex, pull, length) {
  const n = X.length / 2;
  const width = n * Math.min(0.15, 0.04 + (0.3 * Math.hypot(...pull)) / length);
  return X.map((v, j) => {
    const away = Math.abs((j >> 1) - vertex);
    return v + pull[j % 2] * Math.exp(-((Math.min(away, n - away) / width) ** 2));
  });
}

/**
 * Put a player into an element.
 * @param {HTMLElement} root
 * @param {Hooks} hooks Without `shaped`, the curve cannot be drawn or dragged.
 */
export function player(root, hooks = {}) {
  /** @template {keyof HTMLElementTagNameMap} T @param {T} tag @param {Element} parent @param {object} properties */
  const add = (tag, parent, properties = {}) =>
    parent.appendChild(Object.assign(document.createElement(tag), properties));
  root.classList.add("wk");
  root.dataset.lmSuppressShortcuts = "true";
  add("style", root, { textContent: STYLE });
  const help =
    "The curve and its history. Space plays, the arrows step, + and − zoom, Shift and arrows pan, 0 fits.";
  const canvas = add("canvas", root, { tabIndex: 0, role: "img", ariaLabel: help });
  const numbers = add("div", root, { className: "wk-numbers" });
  const bar = add("div", root, { className: "wk-bar" });
  const still = document.createElement("canvas");
  const [g, back] = /** @type {CanvasRenderingContext2D[]} */ (
    [canvas, still].map((c) => c.getContext("2d"))
  );
  /** @param {string} words @param {string} title @param {() => void} action */
  const button = (words, title, action) =>
    add("button", bar, { textContent: words, title, onclick: action });
  /** @param {string} words @param {string} title @param {boolean} on */
  const toggle = (words, title, on) => {
    const made = button(
      words,
      title,
      () => ((made.ariaPressed = String(made.ariaPressed !== "true")), redraw()),
    );
    made.ariaPressed = String(on);
    return () => made.ariaPressed === "true";
  };
  const playButton = button("Play", "Play or pause (space)", () => play(!playing));
  playButton.style.width = "56px";
  const slider = add("input", bar, { type: "range", ariaLabel: "time", min: 0, max: 1, value: 1 });
  button("+", "Zoom in (+, or the wheel once the picture has the focus)", () => zoom(1.5));
  button("−", "Zoom out (−)", () => zoom(1 / 1.5));
  button("Fit", "Show the whole curve (0)", () => (fit(), redraw(true)));
  const panning = hooks.shaped
    ? toggle("Pan", "Drag to move the view, not to draw (or hold Shift)", false)
    : () => true;
  const coloured = toggle("Curvature", "Colour the curve by its curvature", true);

  /** @type {Run | null} */ let run = null;
  /** @type {Run | null} */ let kept = null;
  /** @type {ReturnType<typeof drawPanels>} */ let panels = [];
  /** @type {number[] | null} */ let pointer = null;
  /** @type {{from: number[], vertex: number, pans: boolean, points: number[] | Float64Array} | null} */ let gesture =
    null;
  let box = { x: 0, y: 0, w: 1, h: 1 };
  let [view, zoomed] = [{ x: 0, y: 0, perPixel: 1 }, false];
  let [playing, position, lastTick, queued, stale, ink] = [false, 0, 0, 0, true, "black"];

  /** @param {ArrayLike<number>} X */
  const toPixels = (X) =>
    Float64Array.from(X).map((v, j) =>
      j % 2
        ? box.y + box.h / 2 - (v - view.y) / view.perPixel
        : box.x + box.w / 2 + (v - view.x) / view.perPixel,
    );
  /** @param {number[]} p */
  const toWorld = ([x, y]) => [
    view.x + (x - box.x - box.w / 2) * view.perPixel,
    view.y - (y - box.y - box.h / 2) * view.perPixel,
  ];
  const start = () => run?.curves.slice(0, 2 * run.n) ?? new Float64Array();

  function fit() {
    if (!run) return;
    const [left, bottom, right, top] = run.box.map((v, i) =>
      (i < 2 ? Math.min : Math.max)(v, kept?.box[i] ?? v),
    );
    view = {
      x: (left + right) / 2,
      y: (bottom + top) / 2,
      perPixel: 1.2 * Math.max((right - left) / box.w, (top - bottom) / box.h),
    };
    zoomed = false;
  }

  /** @param {number} factor */
  function zoom(factor, centre = [view.x, view.y]) {
    const [x, y] = centre;
    const perPixel = Math.max(view.perPixel / factor, 1e-13 * Math.hypot(x, y));
    const shrink = perPixel / view.perPixel;
    [view, zoomed] = [
      { x: x + (view.x - x) * shrink, y: y + (view.y - y) * shrink, perPixel },
      true,
    ];
    redraw(true);
  }

  /** @param {number} dx @param {number} dy in pixels */
  function pan(dx, dy) {
    [view, zoomed] = [
      { ...view, x: view.x - dx * view.perPixel, y: view.y + dy * view.perPixel },
      true,
    ];
    redraw(true);
  }

  /** @param {boolean} on */
  function play(on) {
    if (on && position >= Number(slider.max)) position = 0;
    if (playing && !on) hooks.paused?.(Math.floor(position));
    [playing, lastTick, playButton.textContent] = [on, 0, on ? "Pause" : "Play"];
    redraw();
  }

  /** @param {number} stop */
  function seek(stop, tell = false) {
    [playing, position] = [false, Math.max(0, Math.min(stop, Number(slider.max)))];
    play(false);
    if (tell) hooks.paused?.(position);
  }

  function redraw(all = false) {
    stale ||= all;
    queued ||= requestAnimationFrame(tick);
  }

  /** @param {number} now */
  function tick(now) {
    queued = 0;
    if (playing) {
      const last = Number(slider.max);
      position = Math.min(
        last,
        position + (Math.min(50, now - (lastTick || now)) / 1000) * Math.max(6, last / 5),
      );
      lastTick = now;
      if (position < last) redraw();
      else play(false);
    }
    slider.value = String(Math.floor(position));
    if (!canvas.clientWidth) return;
    if (stale) layOut();
    draw();
  }

  function layOut() {
    const [width, height, ratio] = [canvas.clientWidth, canvas.clientHeight, devicePixelRatio];
    for (const context of [g, back]) {
      const size = { width: Math.round(width * ratio), height: Math.round(height * ratio) };
      if (size.width !== context.canvas.width || size.height !== context.canvas.height)
        Object.assign(context.canvas, size); // which makes the browser allocate it again
      Object.assign(context, { lineJoin: "bevel", textBaseline: "middle", font: "12px system-ui" });
      context.setTransform(ratio, 0, 0, ratio, 0, 0);
    }
    back.clearRect(0, 0, width + 1, height + 1);
    const [share, was] = [Math.min(0.5 * width, 1.6 * height), box];
    [box, ink, stale] = [
      { x: 48, y: 4, w: share - 52, h: height - 26 },
      getComputedStyle(root).color,
      false,
    ];
    if (!run) return;
    if (!zoomed && (was.w !== box.w || was.h !== box.h)) fit();
    const [[left, top], [right, bottom]] = [
      toWorld([box.x, box.y]),
      toWorld([box.x + box.w, box.y + box.h]),
    ];
    axes(
      back,
      box,
      scale(left, right, false, box.x, box.x + box.w),
      scale(bottom, top, false, box.y + box.h, box.y),
      ink,
    );
    panels = drawPanels(back, { x: share, y: 0, w: width - share, h: height }, run, kept, ink);
  }

  /** @param {ArrayLike<number>} X @param {string} colour @param {number} width @param {number[]} dash */
  function outline(X, colour, width, dash = [], close = true) {
    const P = toPixels(X);
    const trace = () => {
      for (let i = 0; i < P.length; i += 2) g.lineTo(P[i], P[i + 1]);
      if (close) g.closePath();
    };
    stroke(g, colour, width, trace, dash);
  }

  function draw() {
    g.clearRect(0, 0, canvas.clientWidth, canvas.clientHeight);
    g.drawImage(still, 0, 0, canvas.clientWidth, canvas.clientHeight);
    const t = run?.stops[Math.floor(position)] ?? 0;
    const frame = run && frameAt(run, t);
    if (!run || !frame) return void (numbers.textContent = " ");
    const [{ marks, label }, P, k] = [run, toPixels(frame.X), curvatures(frame.X)];
    const ghost = kept && frameAt(kept, t);
    within(g, box, () => {
      outline(start(), "#888", 1, [5, 4]);
      if (ghost) outline(ghost.X, PINK, 2);
      if (coloured()) drawCurvature(g, P, k, box, ink);
      else outline(frame.X, BLUE, 2);
      g.fillStyle = ink;
      if (frame.numbers[1] / k.length > 7 * view.perPixel)
        k.forEach((_, i) => g.fillRect(P[2 * i] - 1, P[2 * i + 1] - 1, 2.5, 2.5));
      for (let i = 0; i < marks.length; i += 4) {
        if (marks[i] === frame.index)
          drawMark(
            g,
            marks[i + 1],
            .../** @type {[number, number]} */ ([...toPixels(marks.subarray(i + 2, i + 4))]),
          );
      }
      if (gesture && !gesture.pans) outline(gesture.points, ink, 2, [], gesture.vertex >= 0);
      if (kept) write(g, label, box.x + 6, box.y + 10, BLUE, "left");
      if (kept)
        write(
          g,
          `kept: ${kept.label}${ghost ? "" : " (has ended)"}`,
          box.x + 6,
          box.y + 25,
          PINK,
          "left",
        );
    });
    for (const { box: b, xs } of panels) {
      const x = Math.max(b.x, xs.pixel(t));
      stroke(g, ink, 1, () => (g.moveTo(x, b.y), g.lineTo(x, b.y + b.h)));
    }
    const [step, L, A, B] = frame.numbers;
    const area = Math.abs(A) < 1e-12 * L * L ? 0 : A;
    const shown = {
      t: short(t, 3),
      L: short(L, 5),
      A: short(area, 5),
      "4πA/L²": short((4 * Math.PI * area) / L ** 2),
      B: short(B, 5),
    };
    const words = Object.entries(shown).map(([name, value]) => `${name} = ${value}`);
    numbers.textContent = [
      `step ${Math.floor(step + 1e-6)} of ${run.steps}`,
      ...words,
      ghost ? `kept B = ${short(ghost.numbers[3], 5)}` : "",
    ].join("      ");
    slider.ariaValueText = `t = ${shown.t}`;
    hover(frame.X, P, k);
  }

  /** @param {Float64Array} X @param {Float64Array} P @param {Float64Array} k */
  function hover(X, P, k) {
    const at = pointer;
    let words = "";
    if (at && !gesture) {
      const [i, over] = [
        holds(box, at) ? vertexAt(P, at) : -1,
        panels.find((p) => holds(p.box, at)),
      ];
      if (i >= 0)
        words = `vertex ${i}:  (${short(X[2 * i])}, ${short(X[2 * i + 1])}),  k = ${short(k[i])}`;
      if (over) {
        const t = over.xs.value(at[0]);
        const values = (/** @type {typeof over.panel} */ p) =>
          p.lines.map((line) => short(line[before(p.t, t)])).join(", ");
        words = `t = ${short(over.panel.t[before(over.panel.t, t)], 3)}:  ${values(over.panel)}${over.ghost ? `;  kept ${values(over.ghost)}` : ""}`;
      }
      const width = g.measureText(words).width + 10;
      const [x, y] = [Math.min(at[0] + 10, canvas.clientWidth - width), Math.max(0, at[1] - 26)];
      if (words) Object.assign(g, { fillStyle: "#222e" }).fillRect(x, y, width, 20);
      write(g, words, x + 5, y + 10, "white", "left");
    }
    canvas.dataset.hover = words;
  }

  canvas.onpointerdown = (event) => {
    const at = [event.offsetX, event.offsetY];
    const over = panels.find((p) => holds(p.box, at));
    if (run && over) return seek(before(run.stops, over.xs.value(at[0])), true);
    if (!holds(box, at) || event.button > 1) return;
    const pans = panning() || event.shiftKey || event.button === 1;
    const vertex = pans ? -1 : vertexAt(toPixels(start()), at, true);
    gesture = { from: at, vertex, pans, points: [] };
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointermove = (event) => {
    const at = (pointer = [event.offsetX, event.offsetY]);
    if (gesture?.pans) {
      pan(at[0] - gesture.from[0], at[1] - gesture.from[1]);
      gesture.from = at;
    } else if (gesture && run && gesture.vertex >= 0) {
      const pull = [
        (at[0] - gesture.from[0]) * view.perPixel,
        (gesture.from[1] - at[1]) * view.perPixel,
      ];
      gesture.points = pulled(start(), gesture.vertex, pull, run.numbers[1]);
    } else if (gesture) gesture.points = [...gesture.points, ...toWorld(at)];
    canvas.style.cursor = panning()
      ? "move"
      : vertexAt(toPixels(start()), at, true) >= 0
        ? "grab"
        : "";
    redraw();
  };
  canvas.onpointerup = (event) => {
    const moved =
      gesture && Math.hypot(event.offsetX - gesture.from[0], event.offsetY - gesture.from[1]) > 3;
    if (
      gesture &&
      !gesture.pans &&
      (gesture.points.length > 12 && gesture.vertex < 0 ? true : moved)
    )
      hooks.shaped?.([...gesture.points], gesture.vertex < 0);
    gesture = null;
    redraw();
  };
  canvas.onpointerleave = canvas.onpointercancel = () => ((pointer = gesture = null), redraw());
  canvas.onwheel = (event) => {
    // Else the wheel scrolls the notebook, as it should when it only passes over the picture.
    if (
      !holds(box, [event.offsetX, event.offsetY]) ||
      !(event.ctrlKey || document.activeElement === canvas)
    )
      return;
    event.preventDefault();
    zoom(Math.exp(-Math.sign(event.deltaY) * 0.2), toWorld([event.offsetX, event.offsetY]));
  };
  canvas.onkeydown = (event) => {
    /** @param {number} dx @param {number} dy */
    const arrow = (dx, dy) => () =>
      event.shiftKey || dy ? pan(-40 * dx, -40 * dy) : seek(Math.floor(position) + dx, true);
    /** @type {Record<string, () => void>} */
    const keys = {
      " ": () => play(!playing),
      "+": () => zoom(1.5),
      "=": () => zoom(1.5),
      "-": () => zoom(1 / 1.5),
      0: () => (fit(), redraw(true)),
      ArrowLeft: arrow(-1, 0),
      ArrowRight: arrow(1, 0),
      ArrowUp: arrow(0, -1),
      ArrowDown: arrow(0, 1),
      Home: () => seek(0, true),
      End: () => seek(Infinity, true),
    };
    if (!(event.key in keys) || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    event.stopPropagation();
    keys[event.key]();
  };
  slider.oninput = () => seek(Number(slider.value));
  slider.onchange = () => hooks.paused?.(position);
  // No event tells of a new theme, but the colour of the text does.
  const themes = setInterval(() => getComputedStyle(root).color !== ink && redraw(true), 500);
  const sizes = new ResizeObserver(() => redraw(true));
  sizes.observe(canvas);

  return {
    button,
    seek,
    /** Take up a run, at the same share of its time. @param {Scene | null} scene @param {Scene | null} ghost */
    show(scene, ghost) {
      const share = position / Number(slider.max);
      const first = !run;
      [run, kept] = [scene && unpack(scene), ghost && unpack(ghost)];
      slider.max = String((run?.stops.length ?? 1) - 1);
      position = Math.round((first || !(share < 1) ? 1 : share) * Number(slider.max));
      // A view that the user chose, or drew in, stays while the curve is still in it.
      const [left, bottom, right, top] = run ? toPixels(run.box) : [0, 0, 0, 0];
      const inView =
        holds(box, [left, bottom]) &&
        holds(box, [right, top]) &&
        right - left + bottom - top > 0.3 * (box.w + box.h);
      const overlaps =
        right > box.x &&
        left < box.x + box.w &&
        bottom > box.y &&
        top < box.y + box.h &&
        right - left > 20;
      if (first || !(zoomed ? overlaps : inView)) fit();
      if (run?.play && !matchMedia("(prefers-reduced-motion: reduce)").matches)
        ((position = 0), play(true));
      redraw(true);
    },
    close: () => (sizes.disconnect(), clearInterval(themes), cancelAnimationFrame(queued)),
  };
}

/**
 * @typedef {object} Model
 * @property {(name: string) => any} get
 * @property {(name: string, value: unknown) => void} set
 * @property {() => void} save_changes
 * @property {(event: string, callback: (message: any) => void) => void} on
 * @property {(content: object, callbacks?: undefined, buffers?: ArrayBuffer[]) => void} send
 */

/** Copy text. A page that is not served securely has only the old way. @param {string} text */
async function copy(text) {
  try {
    return await navigator.clipboard.writeText(text).then(() => true);
  } catch {
    const field = document.body.appendChild(
      Object.assign(document.createElement("textarea"), { value: text }),
    );
    field.select();
    const done = document.execCommand("copy");
    field.remove();
    return done;
  }
}

/** Add a button that sends a file, a piece at a time as the kernel asks. @param {Model} model @param {ReturnType<typeof player>} shown @param {HTMLElement} el */
function uploads(model, shown, el) {
  const input = el.appendChild(
    Object.assign(document.createElement("input"), { type: "file", hidden: true }),
  );
  /** @type {File | undefined} */ let file;
  /** @param {number} at */
  const send = async (at) => {
    if (!file) return;
    const about = { kind: "file", name: file.name, size: file.size, at };
    await file
      .slice(at, at + CHUNK)
      .arrayBuffer()
      .then(
        (piece) => model.send(about, undefined, [piece]),
        () => model.send({ ...about, kind: "unreadable" }),
      );
    if (at + CHUNK >= about.size) file = undefined;
  };
  input.onchange = () => {
    file = input.files?.[0];
    send(0);
    input.value = "";
  };
  model.on("msg:custom", (message) => send(message.from));
  shown.button("Open file…", "Read your own outline, mask or drawing", () => input.click());
}

/** @param {{model: Model, el: HTMLElement}} context */
function render({ model, el }) {
  const shown = player(el, {
    shaped: (points, drawn) => model.send({ kind: "shape", points, drawn }),
    paused: (stop) => (model.set("stop", stop), model.save_changes()),
  });
  shown.button("Copy as code", "Copy a program that repeats this run", async () =>
    model.send({ kind: "copy", done: await copy(model.get("code")) }),
  );
  if (model.get("files")) uploads(model, shown, el);
  const show = () => shown.show(model.get("scene"), model.get("kept"));
  model.on("change:scene", show);
  model.on("change:kept", () =>
    shown.show(model.get("scene") && { ...model.get("scene"), play: false }, model.get("kept")),
  );
  model.on("change:sought", () => shown.seek(model.get("sought")[0]));
  show();
  return shown.close;
}

export default { render };

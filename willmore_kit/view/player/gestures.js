// What the mouse and the keys do on the canvas.

import { pulled, vertexAt } from "./curve.js";
import { holds } from "./drawing.js";
import { before } from "./scene.js";

/** @import {Player} from "./player.js" */
/**
 * @typedef {object} Gesture
 * @property {"pan" | "pull" | "draw"} kind
 * @property {number[]} from The pixel where it began or, for a pan, where it last was.
 * @property {number} vertex The one that is pulled.
 * @property {number[] | Float64Array} points The curve so far.
 */

export const ZOOM = 1.5;
/** The pixels that an arrow key pans. */
const STRIDE = 40;
/** A smaller gesture, in pixels, is a click that has slipped. */
const LEAST_PULL = 10;
const LEAST_DRAWING = 30;

/** @param {MouseEvent} event */
const pixelOf = (event) => [event.offsetX, event.offsetY];

/** @param {Player} player */
export function listenToMouse(player) {
  const { picture } = player;
  const { canvas, view } = picture;
  /** @param {number[]} pixel */
  const vertexOfStart = (pixel) =>
    vertexAt(view.toPixels(picture.start), pixel, true, picture.run?.open);

  canvas.onpointerdown = (event) => {
    const at = pixelOf(event);
    const series = picture.seriesAt(at);
    if (picture.run && series) {
      player.seek(before(picture.run.stops, series.xs.value(at[0])), true);
    } else if (holds(view.box, at) && event.button <= 1) {
      const pans = player.pans() || event.shiftKey || event.button === 1;
      const vertex = vertexOfStart(at);
      const shapes = vertex >= 0 ? "pull" : "draw";
      player.gesture = { kind: pans ? "pan" : shapes, from: at, vertex, points: [] };
      canvas.setPointerCapture(event.pointerId);
    }
  };

  canvas.onpointermove = (event) => {
    const at = pixelOf(event);
    const { gesture } = player;
    player.pointer = at;
    if (gesture?.kind === "pan") {
      view.pan(at[0] - gesture.from[0], at[1] - gesture.from[1]);
      gesture.from = at;
    } else if (gesture?.kind === "pull" && picture.run) {
      const pull = [at[0] - gesture.from[0], gesture.from[1] - at[1]].map((d) => d * view.perPixel);
      const length = picture.run.numbers[1];
      gesture.points = pulled(picture.start, gesture.vertex, pull, length, picture.run.open);
    } else if (gesture) gesture.points = [...gesture.points, ...view.toWorld(at)];
    if (player.pans()) canvas.style.cursor = "move";
    else canvas.style.cursor = vertexOfStart(at) >= 0 ? "grab" : "";
    player.redraw(gesture?.kind === "pan");
  };

  canvas.onpointerup = (event) => {
    const { gesture } = player;
    if (gesture && gesture.kind !== "pan") {
      const isDrawn = gesture.kind === "draw";
      // A loop may well end where it began, so a drawing counts by its furthest point.
      const path = isDrawn ? view.toPixels(gesture.points) : Float64Array.from(pixelOf(event));
      const least = isDrawn ? LEAST_DRAWING : LEAST_PULL;
      const isMeant = path.some((pixel, j) => Math.abs(pixel - gesture.from[j % 2]) >= least);
      if (isMeant) player.hooks.shaped?.([...gesture.points], isDrawn);
    }
    player.gesture = null;
    player.redraw();
  };

  canvas.onpointerleave = canvas.onpointercancel = () => {
    player.pointer = null;
    player.gesture = null;
    player.redraw();
  };

  canvas.onwheel = (event) => {
    // A wheel that only passes over the picture must scroll the notebook.
    const isMeant = event.ctrlKey || document.activeElement === canvas;
    if (!isMeant || !holds(view.box, pixelOf(event))) return;
    event.preventDefault();
    player.zoom(Math.exp(-Math.sign(event.deltaY) * 0.2), view.toWorld(pixelOf(event)));
  };
}

/** @param {Player} player */
export function listenToKeys(player) {
  player.picture.canvas.onkeydown = (event) => {
    /** @param {number} dx @param {number} dy */
    const arrow = (dx, dy) => {
      if (event.shiftKey || dy) {
        player.picture.view.pan(-STRIDE * dx, -STRIDE * dy);
        player.redraw(true);
      } else player.seek(player.stop + dx, true);
    };
    /** @type {Record<string, () => void>} */
    const keys = {
      " ": () => player.play(!player.isPlaying),
      "+": () => player.zoom(ZOOM),
      "=": () => player.zoom(ZOOM),
      "-": () => player.zoom(1 / ZOOM),
      0: () => player.fit(),
      ArrowLeft: () => arrow(-1, 0),
      ArrowRight: () => arrow(1, 0),
      ArrowUp: () => arrow(0, -1),
      ArrowDown: () => arrow(0, 1),
      Home: () => player.seek(0, true),
      End: () => player.seek(Infinity, true),
    };
    if (!(event.key in keys) || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    event.stopPropagation();
    keys[event.key]();
  };
}

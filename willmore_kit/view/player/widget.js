// The player as an anywidget: what passes between it and the kernel.

import { hideStillPicture, noticeLostKernel, pauseForExports, protectTyping } from "./controls.js";
import { Player, add } from "./player.js";

/**
 * The kernel's `Channel`, as the browser's widget manager holds it.
 * @typedef {object} Model
 * @property {boolean} comm_live
 * @property {(name: string) => any} get
 * @property {(name: string) => boolean} hasChanged
 * @property {(event: string, callback: (message: any) => void, owner: object) => void} on
 * @property {(event: null, callback: null, owner: object) => void} off
 * @property {(content: object, callbacks?: undefined, buffers?: ArrayBuffer[]) => void} send
 */
/**
 * The kernel's `Canvas`, as anywidget holds it.
 * @typedef {object} Loader
 * @property {(name: "channel") => string} get
 * @property {{get_model: (id: string) => Promise<Model>, kernel?: {id: string}}} widget_manager
 */

/** The bytes of a file in one message, below any server's limit. */
const CHUNK = 1 << 19;

/**
 * Copy a text that is still to come, and return whether that worked. An empty one is not copied.
 * @param {Promise<string>} coming
 */
async function copy(coming) {
  try {
    // Some browsers allow this only during the click, so it cannot wait for the text.
    const blob = coming.then((text) =>
      text ? new Blob([text], { type: "text/plain" }) : Promise.reject(new Error("no text")),
    );
    blob.catch(() => {});
    await navigator.clipboard.write([new ClipboardItem({ "text/plain": blob })]);
    return true;
  } catch {
    const value = await coming;
    if (!value) return false;
    // A page that is not served securely has only the old way.
    const field = add("textarea", document.body, { value });
    field.select();
    const done = document.execCommand("copy");
    field.remove();
    return done;
  }
}

/**
 * Add a button that copies the program. It asks the kernel, which may have newer settings.
 * @param {Model} model
 * @param {Player} player
 */
function offerCode(model, player) {
  /** @type {(code: string) => void} */
  let receive = () => {};
  model.on("msg:custom", (message) => "code" in message && receive(message.code), player);
  player.button("Copy as code", "Copy a program that repeats this run", async () => {
    const coming = new Promise((resolve) => (receive = resolve));
    model.send({ kind: "code" });
    const done = await copy(coming);
    if (await coming) model.send({ kind: "copy", done });
  }).className = "wk-kernel";
}

/**
 * Add a button that sends a file, a piece at a time as the kernel asks.
 * @param {Model} model
 * @param {Player} player
 * @param {HTMLElement} root
 */
function offerUploads(model, player, root) {
  const input = add("input", root, { type: "file", hidden: true });
  /** @type {File | undefined} */
  let file;
  /** @param {number} at */
  const send = async (at) => {
    if (!file) return;
    const about = { kind: "file", name: file.name, size: file.size, at };
    try {
      model.send(about, undefined, [await file.slice(at, at + CHUNK).arrayBuffer()]);
    } catch {
      model.send({ ...about, kind: "unreadable" });
    }
    if (at + CHUNK >= about.size) file = undefined;
  };
  input.onchange = () => {
    file = input.files?.[0];
    send(0);
    input.value = ""; // so that the same file can be chosen again
  };
  model.on("msg:custom", (message) => "from" in message && send(message.from), player);
  player.button("Open file…", "Read your own outline, mask or drawing", () =>
    input.click(),
  ).className = "wk-kernel";
}

/**
 * Do what the kernel has just ordered.
 * @param {Player} player
 * @param {{kind?: string, stop: number}} command
 */
function obey(player, { kind, stop }) {
  if (kind === "seek") player.seek(stop);
  else if (kind === "fit") player.fit();
  else if (kind === "reset") player.reset();
}

/** @param {{model: Loader, el: HTMLElement}} context */
async function render({ model: loader, el }) {
  const id = loader.get("channel").replace("IPY_MODEL_", "");
  const manager = loader.widget_manager;
  const model = await manager.get_model(id);
  // Widget state that JupyterLab saves in a notebook lacks the arrays. The still picture then stays.
  if (model.get("scene") && !ArrayBuffer.isView(model.get("scene").t)) return undefined;

  const player = new Player(el, {
    shaped: (points, drawn) => model.send({ kind: "shape", points, drawn }),
    paused: (stop) => model.send({ kind: "paused", stop }),
  });
  offerCode(model, player);
  if (model.get("files")) offerUploads(model, player, el);
  const listening = new AbortController();
  pauseForExports(player, el, listening.signal);
  protectTyping(el, listening.signal);
  hideStillPicture(el);
  const kernel = manager.kernel?.id;
  const isGone = () => model.comm_live === false || manager.kernel?.id !== kernel;
  noticeLostKernel(player, el, listening.signal, isGone);

  /** @param {boolean} isNew Whether the scene has not been shown before. */
  const show = (isNew) => {
    const scene = model.get("scene");
    const shown = scene && { ...scene, play: isNew && scene.play };
    player.show(shown, model.get("kept"), model.get("legend"));
  };
  const update = () => {
    const redraws = ["scene", "kept", "legend"].some((name) => model.hasChanged(name));
    if (redraws) show(model.hasChanged("scene"));
    if (model.hasChanged("command")) obey(player, model.get("command"));
  };
  model.on("change", update, player);
  show(true);
  return () => {
    model.off(null, null, player);
    listening.abort();
    player.close();
  };
}

export default { render };

// The player as an anywidget: what passes between it and the kernel.

import { Player, add } from "./player.js";

/**
 * @typedef {object} Model
 * @property {(name: string) => any} get
 * @property {(name: string, value: unknown) => void} set
 * @property {() => void} save_changes
 * @property {(event: string, callback: (message: any) => void) => void} on
 * @property {(content: object, callbacks?: undefined, buffers?: ArrayBuffer[]) => void} send
 */

/** The bytes of a file in one message, below any server's limit. */
const CHUNK = 1 << 19;

/**
 * Copy text. A page that is not served securely has only the old way.
 * @param {string} text
 */
async function copy(text) {
  try {
    await navigator.clipboard.writeText(text);
    return true;
  } catch {
    const field = add("textarea", document.body, { value: text });
    field.select();
    const done = document.execCommand("copy");
    field.remove();
    return done;
  }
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
  model.on("msg:custom", (message) => send(message.from));
  player.button("Open file…", "Read your own outline, mask or drawing", () => input.click());
}

/** @param {{model: Model, el: HTMLElement}} context */
function render({ model, el }) {
  const player = new Player(el, {
    shaped: (points, drawn) => model.send({ kind: "shape", points, drawn }),
    paused(stop) {
      model.set("stop", stop);
      model.save_changes();
    },
  });
  player.button("Copy as code", "Copy a program that repeats this run", async () =>
    model.send({ kind: "copy", done: await copy(model.get("code")) }),
  );
  if (model.get("files")) offerUploads(model, player, el);
  const show = () => player.show(model.get("scene"), model.get("kept"));
  model.on("change:scene", show);
  model.on("change:kept", () => {
    const scene = model.get("scene");
    player.show(scene && { ...scene, play: false }, model.get("kept"));
  });
  model.on("change:sought", () => player.seek(model.get("sought")[0]));
  show();
  return () => player.close();
}

export default { render };

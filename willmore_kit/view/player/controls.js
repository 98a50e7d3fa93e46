// What the browser must do at once for the explorer's other controls, which are plain ipywidgets.

/** @import {Player} from "./player.js" */

/**
 * Handle an event before the widgets do, if it is aimed at a matching element of this explorer.
 * @param {HTMLElement} root The player's element.
 * @param {AbortSignal} signal Ends the listening.
 * @param {string} selector
 * @param {string} type
 * @param {(element: any, event: any) => void} handle
 */
function intercept(root, signal, selector, type, handle) {
  /** @param {Event} event */
  const listener = (event) => {
    const element = event.target instanceof Element ? event.target.closest(selector) : null;
    if (element?.closest(".wk-explorer")?.contains(root)) handle(element, event);
  };
  document.addEventListener(type, listener, { capture: true, signal });
}

/**
 * Pause when Export is pressed, so that the kernel first hears which frame is in view.
 * @param {Player} player
 * @param {HTMLElement} root
 * @param {AbortSignal} signal
 */
export function pauseForExports(player, root, signal) {
  intercept(root, signal, ".wk-export", "click", () => player.seek(player.stop, true));
}

/** A number's field while it has the focus. The kernel may write to it whenever a run ends. */
class FocusedField {
  isEdited = false;

  /** @param {HTMLInputElement} input */
  constructor(input) {
    this.input = input;
    /** The text that the widget's model holds. */
    this.known = input.value;
    Object.defineProperty(input, "value", {
      configurable: true,
      get: () => Reflect.get(HTMLInputElement.prototype, "value", input),
      set: this.#receive.bind(this),
    });
  }

  /** Show the kernel's text, unless it would mix with what is typed. @param {string} text */
  #receive(text) {
    this.known = text;
    if (this.isEdited) return;
    this.#write(text);
    this.input.select(); // so that the next key replaces it
  }

  /** @param {string} text */
  #write(text) {
    Reflect.set(HTMLInputElement.prototype, "value", text, this.input);
  }

  /** Prepare the typed text for the widget, which would ignore one that it holds already. */
  finish() {
    if (this.isEdited && this.input.value === this.known) this.#write(`${this.known} `);
    this.isEdited = false;
    this.known = this.input.value;
  }

  /** Send what was typed. The browser does that itself only if the text has changed. */
  commit() {
    if (this.isEdited) this.input.dispatchEvent(new Event("change", { bubbles: true }));
  }

  release() {
    this.commit();
    Reflect.deleteProperty(this.input, "value");
  }
}

/**
 * Make sure that what the user types into a number's field is what the kernel gets.
 * @param {HTMLElement} root
 * @param {AbortSignal} signal
 */
export function protectTyping(root, signal) {
  /** @type {FocusedField | null} */
  let field = null;
  /** @type {Record<string, (input: HTMLInputElement, event: KeyboardEvent) => void>} */
  const handlers = {
    focusin: (input) => (field = new FocusedField(input)),
    input: () => field && (field.isEdited = true),
    keydown: (_, { key }) => key === "Enter" && field?.commit(),
    change: () => field?.finish(),
    focusout: () => field?.release(),
  };
  for (const [type, handle] of Object.entries(handlers)) {
    intercept(root, signal, ".wk-number input", type, handle);
  }
}

/**
 * Hide the still picture and its caption, which are the two outputs before the live explorer.
 * @param {HTMLElement} root
 */
export function hideStillPicture(root) {
  const watcher = new ResizeObserver(() => {
    let output = root.closest(".wk-explorer");
    while (output && !output.previousElementSibling?.querySelector("img"))
      output = output.parentElement;
    const picture = output?.previousElementSibling;
    const caption = picture?.previousElementSibling;
    if (!caption?.querySelector(".wk-still") || caption.querySelector("img")) return;
    for (const part of [picture, caption]) part?.setAttribute("style", "display: none");
    watcher.disconnect();
  });
  watcher.observe(root); // it is not yet in the page
}

/**
 * Replace the controls by a message once the kernel is gone. The picture still plays.
 * @param {Player} player
 * @param {HTMLElement} root
 * @param {AbortSignal} signal
 * @param {() => boolean} isGone
 */
export function noticeLostKernel(player, root, signal, isGone) {
  const timer = setInterval(() => {
    const explorer = root.closest(".wk-explorer");
    if (!explorer || !isGone()) return;
    clearInterval(timer);
    explorer.classList.add("wk-lost");
    player.hooks = {};
    player.pans = () => true;
    const textContent =
      "The kernel has restarted or stopped. Run this cell again to use the controls.";
    root.prepend(Object.assign(document.createElement("b"), { textContent, role: "alert" }));
  }, 500);
  signal.addEventListener("abort", () => clearInterval(timer));
}

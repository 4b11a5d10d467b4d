// A part of the page that shows the answer to a question, and asks only when the question changes.

import { Unreachable, onRefusal } from "./api.js";
import { button, element, fill } from "./dom.js";

/** Runs tasks one after another, so that a reader never holds more than one server thread. */
export function queue() {
  let last = Promise.resolve();
  return (task) => (last = last.then(task, task));
}

export class Panel {
  node = element("div", { class: "panel" });
  #enqueue;
  #key;

  constructor(enqueue) {
    this.#enqueue = enqueue;
  }

  /**
   * Show what `load` returns, unless `key` is the same as last time. The old content stays, faded,
   * until then. A question that is overtaken while it waits its turn is never asked.
   */
  ask(key, load) {
    if (key === this.#key) return;
    this.#key = key;
    this.node.ariaBusy = true;
    const show = (content) => key === this.#key && this.#show(content);
    const refused = onRefusal((error) => {
      if (key !== this.#key) return;
      const again = () => {
        this.#key = null;
        this.ask(key, load);
      };
      const message = element("p", { class: "problem", role: "alert" }, error.message);
      show(element("div", { class: "placeholder" }, message, button("Try again", again)));
      if (error instanceof Unreachable) this.#key = null; // the next poll then asks again
    });
    this.#enqueue(() => key === this.#key && load().then(show, refused));
  }

  /** Show a sentence in place of an answer. */
  say(sentence) {
    if (sentence === this.#key) return;
    this.#key = sentence;
    this.#show(element("p", { class: "placeholder hint" }, sentence));
  }

  #show(content) {
    fill(this.node, content).ariaBusy = false;
  }
}

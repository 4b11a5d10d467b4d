// A part of the page that shows the answer to a question, and asks only when the question changes.

import { Unreachable, onRefusal } from "./api.js";
import { button, element, fill } from "./dom.js";

/** Runs tasks one after another, so that a reader has one request for results under way. */
export function queue() {
  let last = Promise.resolve();
  return (task) => (last = last.then(task, task));
}

export class Panel {
  node = element("div", { class: "panel" });
  #enqueue;
  #key;
  #waiting = null;

  constructor(enqueue) {
    this.#enqueue = enqueue;
  }

  /**
   * Show what `load` returns, unless `key` is the same as last time. The old content stays, faded,
   * until then. A panel keeps its place in the queue and asks only its latest question there, so
   * every panel gets its turns even if points finish faster than figures are drawn.
   */
  ask(key, load) {
    if (key === this.#key) return;
    if (!this.#waiting) this.#enqueue(() => this.#takeTurn());
    if (this.node.querySelector(".placeholder")) fill(this.node);
    this.#key = key;
    this.#waiting = load;
    this.node.ariaBusy = true;
  }

  /** Show a sentence in place of an answer. */
  say(sentence) {
    if (sentence === this.#key) return;
    this.#key = sentence;
    this.#waiting = null;
    this.#show(element("p", { class: "placeholder hint" }, sentence));
  }

  async #takeTurn() {
    const [key, load] = [this.#key, this.#waiting];
    this.#waiting = null;
    await load?.().then(
      (content) => (key === this.#key || this.#waiting) && this.#show(content),
      onRefusal((error) => key === this.#key && this.#explain(error, key, load)),
    );
  }

  #explain(error, key, load) {
    const again = () => {
      this.#key = null;
      this.ask(key, load);
    };
    const message = element("p", { class: "problem", role: "alert" }, error.message);
    this.#show(element("div", { class: "placeholder" }, message, button("Try again", again)));
    if (error instanceof Unreachable) this.#key = null; // the next poll then asks again
  }

  #show(content) {
    fill(this.node, content).ariaBusy = Boolean(this.#waiting);
  }
}

// How far a sweep has come: its state, a bar, and the time left.

import { element, write } from "./dom.js";
import * as format from "./format.js";
import { isActive } from "./points.js";

export class Progress {
  #state = element("span", { class: "state" });
  #bar = element("progress", { "aria-label": "Progress" });
  #words = element("span", { class: "hint" });
  #precision = element("span", { class: "state" });
  node = element("div", { class: "progress" }, this.#state, this.#precision, this.#bar, this.#words);

  /** With `announce`, a screen reader tells of each change of state. */
  constructor({ announce = false } = {}) {
    if (announce) this.#state.setAttribute("role", "status");
  }

  show(sweep) {
    const done = sweep.point_counts.done ?? 0;
    const total = Object.values(sweep.point_counts).reduce((sum, count) => sum + count);
    const points = format.count(total, "point");
    const words = [
      isActive(sweep) && shareDone(sweep),
      sweep.state === "done" ? points : `${done} of ${points}`,
      isActive(sweep) && timeLeft(sweep),
    ];
    const outcome = { true: "met", false: "missed" }[sweep.precision_met];
    this.node.dataset.state = outcome === "missed" ? outcome : sweep.state;
    this.#precision.hidden = !outcome;
    write(this.#precision, outcome && `precision ${outcome}`);
    this.#bar.value = sweep.progress;
    this.#bar.hidden = !isActive(sweep);
    write(this.#state, sweep.state);
    write(this.#words, words.filter(Boolean).join(" · "));
  }
}

/** A run to a precision is measured against its cap at first, and then against a forecast. */
function shareDone({ progress, eta_seconds, request }) {
  const qualifier = eta_seconds === null ? "at least " : "about ";
  return `${request.precision ? qualifier : ""}${format.percent(progress)}`;
}

function timeLeft({ eta_seconds, request }) {
  if (eta_seconds) return `${format.duration(eta_seconds)} left`;
  return request.precision && eta_seconds === null && "the first round will tell the time left";
}

// What a request would cost, asked again whenever its form is edited.

import { onRefusal, post } from "../api.js";
import { element, fill } from "../dom.js";
import * as format from "../format.js";
import { axesOf } from "../points.js";

const TYPING_PAUSE_MS = 300;
const NO_WORKER_PAUSE_MS = 5000;

export class Estimate {
  node = element("div", { class: "estimate", role: "status", "aria-label": "Estimate" });
  #drive;
  #signal;
  #timer;
  #asking;

  constructor(drive, signal) {
    this.#drive = drive;
    this.#signal = signal;
    fill(this.node, "Estimating…");
  }

  /** Once typing has paused, estimate some `RequestFields`. `forewarn` gets what is wrong. */
  update(fields, forewarn, preview) {
    clearTimeout(this.#timer);
    this.#asking?.abort();
    this.#asking = new AbortController();
    const signal = AbortSignal.any([this.#signal, this.#asking.signal]);

    const show = (description, problems) => {
      fill(this.node, description).ariaBusy = false;
      forewarn(problems);
      if (problems.length) preview?.show();
    };
    const ask = async () => {
      if (!this.node.isConnected) return;
      try {
        const asked = fields.request;
        const estimate = await post("sweeps?dry_run=true", asked, { signal });
        fields.follow(estimate);
        preview?.show(asked, signal);
        show(described(estimate, this.#drive, asked.precision ? "At most" : "About"), []);
        if (estimate.eta_seconds === null) this.#timer = setTimeout(ask, NO_WORKER_PAUSE_MS);
      } catch (error) {
        onRefusal(({ problems }) => show("No estimate for this request.", problems))(error);
      }
    };
    this.node.ariaBusy = true;
    this.#timer = setTimeout(ask, TYPING_PAUSE_MS);
  }
}

/** The points are spelled out, so that a list which was misread shows before it runs. */
function described({ points, steps, eta_seconds, disk_bytes }, drive, qualifier) {
  const time =
    eta_seconds === null ? "No worker yet" : `${qualifier} ${format.duration(eta_seconds)}`;
  const cost = `${time} · ${format.size(disk_bytes)} of disk`;
  const axes = [...axesOf(points)].map(
    ([name, values]) => `${name === "pe" ? drive : name} ${format.values(values)}`,
  );
  return [
    element("strong", {}, steps ? cost : "Nothing to simulate: it is stored already"),
    element("p", { class: "hint" }, `${format.count(points.length, "point")}: ${axes.join(" × ")}`),
  ];
}

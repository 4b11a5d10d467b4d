// What a request would cost, asked again whenever its form is edited.

import { Unreachable, nextReply, onRefusal, post } from "../api.js";
import { element, fill } from "../dom.js";
import { nounFor } from "../fields.js";
import * as format from "../format.js";
import { inWords } from "../notation.js";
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
      if (signal.aborted || !this.node.isConnected) return;
      try {
        const asked = fields.request;
        const estimate = await post("sweeps?dry_run=true", asked, { signal });
        fields.follow(estimate);
        preview?.show(asked, signal);
        show(described(estimate, this.#drive, asked.precision ? "At most" : "About"), []);
        if (estimate.eta_seconds === null) this.#timer = setTimeout(ask, NO_WORKER_PAUSE_MS);
      } catch (error) {
        if (error instanceof Unreachable) {
          show("No estimate until the service is back.", []);
          nextReply().then(ask);
        } else {
          onRefusal(({ problems }) => show(whatToMend(fields, problems), problems))(error);
        }
      }
    };
    this.node.ariaBusy = true;
    this.#timer = setTimeout(ask, TYPING_PAUSE_MS);
  }
}

/** The fields are named here, since they may have scrolled out of sight. */
function whatToMend(fields, problems) {
  const labels = new Set(problems.map(({ loc }) => fields.locate(loc.slice(1))[0]?.label));
  labels.delete(undefined);
  return labels.size ? `No estimate yet. See ${[...labels].join(", ")}.` : "No estimate.";
}

/** The points are spelled out, so that a list which was misread shows before it runs. */
function described({ points, steps, eta_seconds, disk_bytes }, drive, qualifier) {
  const time =
    eta_seconds === null ? "No worker yet" : `${qualifier} ${format.duration(eta_seconds)}`;
  const cost = `${time} · ${format.size(disk_bytes)} of disk`;
  const axes = [...axesOf(points)].map(([key, values]) =>
    [key === "pe" ? drive : nounFor(key), format.values(values.map(inWords))].join(" "),
  );
  return [
    element("strong", {}, steps ? cost : "Nothing to simulate: it is stored already"),
    element("p", { class: "hint" }, `${format.count(points.length, "point")}: ${axes.join(" × ")}`),
  ];
}

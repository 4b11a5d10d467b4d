// The form that starts a simulation, with an estimate that follows what is typed.

import { onRefusal, post } from "./api.js";
import { element, fill, folded, prose } from "./dom.js";
import { fieldGrid, fieldOf } from "./fields.js";
import * as format from "./format.js";
import { parse } from "./notation.js";
import { axesOf } from "./points.js";
import { submittingForm } from "./submission.js";

const FIRST = ["name", "pe", "duration"];
const TAKEN_AS_TYPED = ["name", "seed", "observables"];
const TYPING_PAUSE_MS = 300;
const NO_WORKER_PAUSE_MS = 5000;

const SUGGESTION = { name: "shear thinning", pe: [2, 4, 7, 10, 19] };
const PE_NOTATION = "Write `4, 10, 19`, or a range as `start:stop:step`.";
const GRID_NOTATION = "Give a field several values, as in `0.5, 1, 2`, to get a curve for each.";

/** The form, filled with `request`. */
export function sweepForm(schemas, signal, request = SUGGESTION) {
  const fields = fieldsOf(schemas, request);
  const pick = (wanted) => [...fields].filter(([key]) => wanted(key)).map(([, field]) => field);
  const inSystem = (key) => key.startsWith("system.");
  const cost = element("div", { class: "estimate", role: "status", "aria-label": "Estimate" });
  const { form, forewarn } = submittingForm({
    children: [
      FIRST.map((key) => fields.get(key).node),
      folded(
        "The colloid",
        element("p", { class: "hint" }, prose(GRID_NOTATION)),
        fieldGrid(pick(inSystem)),
      ),
      folded(
        "Sampling and observables",
        fieldGrid(pick((key) => !inSystem(key) && !FIRST.includes(key))),
      ),
      cost,
    ],
    fields: () => fields,
    send: () => post("/sweeps", requestOf(fields)),
    label: "Start sweep",
    busyLabel: "Starting…",
  });

  function show(description, problems) {
    fill(cost, description).ariaBusy = false;
    forewarn(problems);
  }

  let timer, asking;

  async function ask(options) {
    try {
      const estimate = await post("/sweeps?dry_run=true", requestOf(fields), options);
      show(described(estimate), []);
      if (estimate.eta_seconds === null) timer = setTimeout(ask, NO_WORKER_PAUSE_MS, options);
    } catch (error) {
      onRefusal(({ problems }) => show("No estimate for this request.", problems))(error);
    }
  }

  function estimateSoon() {
    clearTimeout(timer);
    asking?.abort();
    asking = new AbortController();
    cost.ariaBusy = true;
    const options = { signal: AbortSignal.any([signal, asking.signal]) };
    timer = setTimeout(ask, TYPING_PAUSE_MS, options);
  }

  form.addEventListener("input", estimateSoon);
  fill(cost, "Estimating…");
  estimateSoon();
  return form;
}

function fieldsOf(schemas, request) {
  const { system, pe, ...others } = schemas.SweepRequest.properties;
  const top = { pe: { description: `${pe.description} ${PE_NOTATION}` }, ...others };
  const entries = (prefix, properties, given = {}) =>
    Object.entries(properties).map(([name, schema]) => [
      prefix + name,
      fieldOf(name, schema, given[name]),
    ]);
  return new Map([
    ...entries("", top, request),
    ...entries("system.", schemas.SystemGrid.properties, request.system),
  ]);
}

/** An empty field is left out, and so takes its default. */
function requestOf(fields) {
  const request = { system: {} };
  for (const [key, { value }] of fields) {
    const [name, parent] = key.split(".").reverse();
    const target = parent ? request[parent] : request;
    if (value.length) target[name] = TAKEN_AS_TYPED.includes(name) ? value : parse(value);
  }
  return request;
}

/** The points are spelled out, so that a list which was misread shows before it runs. */
function described({ points, steps, eta_seconds, disk_bytes }) {
  const time = eta_seconds === null ? "No worker yet" : `About ${format.duration(eta_seconds)}`;
  const cost = `${time} · ${format.size(disk_bytes)} of disk`;
  const axes = [...axesOf(points)].map(
    ([name, values]) => `${name === "pe" ? "Pe" : name} ${format.values(values)}`,
  );
  return [
    element("strong", {}, steps ? cost : "Nothing to simulate: it is stored already"),
    element("p", { class: "hint" }, `${format.count(points.length, "point")}: ${axes.join(" × ")}`),
  ];
}

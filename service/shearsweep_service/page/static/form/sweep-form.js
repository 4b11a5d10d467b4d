// The form that starts a simulation: a choice of model, and then that model's fields.

import { post } from "../api.js";
import { element, fill, folded, prose } from "../dom.js";
import { Field, fieldGrid, menu } from "../fields.js";
import { Estimate } from "./estimate.js";
import { PotentialPreview } from "./potential.js";
import { RequestFields } from "./request-fields.js";
import { submittingForm } from "./submission.js";

// Where fields stand. Any other field of the request comes under "Sampling and observables".
const FIRST = ["name", "pe", "waveform", "period", "duration"];
const PRECISION = ["precision", "precision_of", "max_duration"];

const GRID_NOTATION =
  "Several values in a field give a curve for each: `0.5, 1, 2` for numbers, `a; b` for text, " +
  "or several ticks.";
const COPY_HINT =
  "A copy spells out what the model chose. Empty a field to have it chosen again for a new system.";

/** `models` is the reply of GET /models. `request`, if there is one, fills the form. */
export function sweepForm({ items, unavailable }, shared, signal, request) {
  const named = (name) => items.find((model) => model.name === name);
  const choices = items.map(({ name }) => [name, name]);
  const chooser = new Field("Model", menu(choices, request?.model));
  const rest = element("div", { class: "stack" });

  function show(given) {
    const model = named(chooser.value);
    const start = given ?? { pe: model.suggested_pe };
    chooser.explain(model.description);
    const form = formOf(model, new RequestFields(model, shared, start), signal);
    fill(rest, given && element("p", { class: "hint" }, COPY_HINT), form);
  }

  chooser.control.addEventListener("change", () => show());
  const isGone = request && !named(request.model);
  show(isGone ? undefined : request);
  const notes = [
    isGone && `That sweep cannot be copied: the model "${request.model}" is not installed.`,
    ...Object.values(unavailable).map((cause) => `Not on offer, since ${cause}`),
  ];
  const notice = element("p", { class: "notice warning" }, notes.filter(Boolean).join("\n"));
  return [notice, chooser.node, rest];
}

function formOf(model, typed, signal) {
  const { fields } = typed;
  const pick = (keys) => keys.map((key) => fields.get(key));
  const others = [...fields.keys()].filter((key) => ![...FIRST, ...PRECISION].includes(key));
  const { parameters, sampling } = Object.groupBy(others, (key) =>
    key.startsWith("system") ? "parameters" : "sampling",
  );
  const estimate = new Estimate(model.drive, signal);
  const preview = fields.has("system.potential") ? new PotentialPreview() : undefined;
  const gridHint = element("p", { class: "hint" }, prose(GRID_NOTATION));
  const details = folded("Parameters", gridHint, fieldGrid(pick(parameters)), preview?.node);
  const { form, forewarn } = submittingForm({
    children: [
      pick(FIRST).map((field) => field.node),
      parameters.length > 1 && details,
      folded("Run to a precision", fieldGrid(pick(PRECISION))),
      folded("Sampling and observables", fieldGrid(pick(sampling))),
      estimate.node,
    ],
    fields: () => fields,
    locate: (place) => typed.locate(place),
    send: async () => post("sweeps", typed.request),
    label: "Start sweep",
    busyLabel: "Starting…",
  });
  for (const field of pick(["precision", "systems"])) if (field.value) field.reveal();
  const update = () => estimate.update(typed, forewarn, details.open ? preview : undefined);
  if (preview) details.addEventListener("toggle", update);
  form.addEventListener("input", update);
  update();
  return form;
}

// The form that starts a simulation: a choice of model, and then that model's fields.

import { post } from "../api.js";
import { element, fill, folded, prose } from "../dom.js";
import { Field, fieldGrid, menu, revealFilled } from "../fields.js";
import { Draft } from "./draft.js";
import { Estimate } from "./estimate.js";
import { PotentialPreview } from "./potential.js";
import { RequestFields } from "./request-fields.js";
import { submittingForm } from "./submission.js";

// Where fields stand. Any other field of the request comes under "Sampling and observables".
const FIRST = ["pe", "duration", "waveform", "period", "name"];
const PRECISION = ["precision", "precision_of", "max_duration"];

const GRID_NOTATION =
  "Several values in a field give a curve for each: `0.5, 1, 2` for numbers, and `a; b` for text.";

/** `models` is the reply of GET /models. `original`, if there is one, is the request to copy. */
export function sweepForm({ items, unavailable }, shared, { address, original, signal }) {
  const named = (name) => items.find((model) => model.name === name);
  const chooser = new Field("Model", menu(items.map(({ name }) => [name, name])));
  const rest = element("div");
  const draft = new Draft(address, begin);

  function begin() {
    chooser.state = (named(draft.content?.model ?? original?.model) ?? items[0]).name;
    show();
  }

  // Each model keeps what was typed for it, so that a look at another loses nothing.
  function show() {
    const model = named(chooser.value);
    const start = model.name === original?.model ? original : { pe: model.suggested_pe };
    const typed = new RequestFields(model, shared, start);
    const untouched = new RequestFields(model, shared, { waveform: start.waveform }).state;
    typed.state = draft.content?.forms[model.name] ?? {};
    chooser.explain(model.description);
    const form = formOf(model, typed, draft, signal);
    revealFilled(typed.fields, typed.state, untouched);
    form.addEventListener("input", () => save({ [model.name]: typed.state }));
    fill(rest, form);
  }

  function save(changed) {
    draft.save({ model: chooser.value, forms: { ...draft.content?.forms, ...changed } });
  }

  chooser.control.addEventListener("change", () => {
    save();
    show();
  });
  begin();
  const isGone = original && !named(original.model);
  const notes = [
    isGone && `That sweep cannot be copied: the model "${original.model}" is not installed.`,
    ...Object.values(unavailable).map((cause) => `Not on offer, since ${cause}`),
  ];
  const notice = element("p", { class: "notice warning" }, notes.filter(Boolean).join("\n"));
  chooser.node.classList.add("chooser");
  return [draft.node, notice, chooser.node, rest];
}

function formOf(model, typed, draft, signal) {
  const { fields } = typed;
  const grid = (keys) => fieldGrid(keys.map((key) => fields.get(key)));
  const others = [...fields.keys()].filter((key) => ![...FIRST, ...PRECISION].includes(key));
  const { parameters, sampling } = Object.groupBy(others, (key) =>
    key.startsWith("system") ? "parameters" : "sampling",
  );
  const estimate = new Estimate(model.drive, signal);
  const preview = fields.has("system.potential") ? new PotentialPreview() : undefined;
  const gridHint = element("p", { class: "hint" }, prose(GRID_NOTATION));
  const details = folded("Parameters", gridHint, grid(parameters));
  if (preview) fields.get("systems").node.before(preview.node);
  for (const key of ["pe", "name"]) fields.get(key).control.classList.add("wide");
  const { form, forewarn } = submittingForm({
    children: [
      grid(FIRST),
      parameters.length > 1 && details,
      folded("Run to a precision", grid(PRECISION)),
      folded("Sampling and observables", grid(sampling)),
    ],
    summary: estimate.node,
    draft,
    fields: () => fields,
    locate: (place) => typed.locate(place),
    send: async () => post("sweeps", typed.request),
    label: "Start sweep",
    busyLabel: "Starting…",
  });
  const update = () => estimate.update(typed, forewarn, details.open ? preview : undefined);
  if (preview) details.addEventListener("toggle", update);
  form.addEventListener("input", update);
  update();
  return form;
}

// The form that sends a user's own series, each file with its rate.

import { Unreachable, post } from "../api.js";
import { element, fill, folded } from "../dom.js";
import { Field, fieldGrid, fieldOf, labelFor, menu, readAt, revealFilled } from "../fields.js";
import { parseNumber } from "../notation.js";
import { Draft } from "./draft.js";
import { formsOf, typesOf } from "./schema.js";
import { SeriesList } from "./series-list.js";
import { submittingForm } from "./submission.js";

const FIRST = ["units", "volume", "temperature", "kt", "name"];
const OF_WORK = ["observable_column", "work_column", "power_column", "work_unit", "observable_period"];
const OF_A_CYCLE = ["waveform", "period", "start_phase", "drive_column", "strain_column"];
const NO_OR_YES = [
  ["", "no"],
  ["true", "yes"],
];

/** `schemas` describes each field of an upload. `original`, if there is one, is the one to copy. */
export function uploadForm(schemas, { address, original = { files: [] } }) {
  const place = element("div");
  const draft = new Draft(address, () => fill(place, formOf(schemas, original, draft)));
  return [draft.node, fill(place, formOf(schemas, original, draft))];
}

function formOf(schemas, original, draft) {
  const keys = Object.keys(schemas).filter((key) => !["files", "rates"].includes(key));
  const options = new Map(keys.map((key) => [key, optionField(key, schemas[key])]));
  const state = () => Object.fromEntries(keys.map((key) => [key, options.get(key).state]));
  const untouched = state();
  for (const [key, field] of options) {
    const given = (draft.content?.options ?? original)[key];
    if (given != null && given !== false) field.state = String(given);
  }
  const copied = original.files.map((name, index) => ({ name, rate: original.rates[index] }));
  const series = new SeriesList(draft.content?.series ?? copied);

  async function send() {
    await series.check();
    const body = new FormData();
    const number = (place, { value }) => readAt(place, () => parseNumber(value));
    for (const file of series.files) body.append("files", file);
    for (const [place, rate] of series.fields.slice(1)) body.append("rates", number(place, rate));
    for (const [key, field] of options) {
      const isNumber = typesOf(formsOf(schemas[key])).has("number");
      if (field.value) body.append(key, isNumber ? number(key, field) : field.value);
    }
    return post("sweeps/upload", body).catch(async (error) => {
      if (error instanceof Unreachable) await series.check(); // a file that changes ends the call
      throw error;
    });
  }

  const grid = (some) => fieldGrid(some.map((key) => options.get(key)));
  const placed = [...FIRST, ...OF_WORK, ...OF_A_CYCLE];
  options.get("name").control.classList.add("wide");
  const { form } = submittingForm({
    children: [
      series.nodes,
      grid(FIRST),
      folded("Any observable and its work, such as a bead in a trap", grid(OF_WORK)),
      folded("A periodic drive, whose amplitude is the rate", grid(OF_A_CYCLE)),
      folded("Columns, time and sign", grid(keys.filter((key) => !placed.includes(key)))),
    ],
    summary: series.summary,
    draft,
    fields: () => new Map([...options, ...series.fields]),
    send,
    label: "Upload and analyse",
    busyLabel: "Uploading and reading…",
  });
  revealFilled(options, state(), untouched);
  form.addEventListener("input", () => draft.save({ options: state(), series: series.state }));
  return form;
}

function optionField(key, schema) {
  if (schema.type !== "boolean") return fieldOf(key, schema);
  return new Field(labelFor(key), menu(NO_OR_YES, ""), schema.description);
}

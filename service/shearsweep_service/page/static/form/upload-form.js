// The form that sends a user's own series, each file with its rate.

import { post } from "../api.js";
import { button, card, element, folded } from "../dom.js";
import { Field, fieldGrid, fieldOf, labelFor, menu, textInput } from "../fields.js";
import { submittingForm } from "./submission.js";

const FIRST = ["units", "volume", "temperature", "kt"];
const OF_WORK = ["observable_column", "work_column", "power_column", "work_unit", "observable_period"];
const OF_A_CYCLE = ["waveform", "period", "start_phase", "drive_column", "strain_column"];
const FILES_HINT =
  "Logs of LAMMPS, GROMACS, HOOMD-blue, ASE or GPUMD, tables such as CSV or `.xlsx`, NumPy, " +
  "Parquet, netCDF or HDF5. One must have rate 0, and several at one rate are replicas. Leave " +
  "empty whatever the files state themselves. For a drive other than shear, the rate is any " +
  "number that labels it.";
const NO_OR_YES = [
  ["", "no"],
  ["true", "yes"],
];

export function uploadForm(schemas) {
  const options = new Map(
    Object.entries(schemas.Upload.properties)
      .filter(([key]) => !["files", "rates"].includes(key))
      .map(([key, schema]) => [key, optionField(key, schema)]),
  );
  const placed = ["name", ...FIRST, ...OF_WORK, ...OF_A_CYCLE];
  const others = [...options.keys()].filter((key) => !placed.includes(key));
  const grid = (keys) => fieldGrid(keys.map((key) => options.get(key)));
  const series = new SeriesList();

  function send() {
    const body = new FormData();
    for (const [file, rate] of series.rates) {
      body.append("files", file);
      body.append("rates", rate.value);
    }
    for (const [key, { value }] of options) if (value) body.append(key, value);
    return post("sweeps/upload", body);
  }

  return submittingForm({
    children: [
      options.get("name").node,
      series.nodes,
      grid(FIRST),
      folded("Any observable and its work, such as a bead in a trap", grid(OF_WORK)),
      folded("A periodic drive, whose amplitude is the rate", grid(OF_A_CYCLE)),
      folded("Columns, time and sign", grid(others)),
    ],
    fields: () => new Map([...options, ...series.fields]),
    send,
    label: "Upload and analyse",
    busyLabel: "Uploading and reading…",
  }).form;
}

/** What the service took from where, for a sweep that was uploaded. */
export function sourcesCard({ request: { sources } }) {
  const items = sources?.map((source) => element("li", {}, source));
  return items && card("What was read", element("ul", {}, items));
}

function optionField(key, schema) {
  if (schema.type !== "boolean") return fieldOf(key, schema);
  return new Field(labelFor(key), menu(NO_OR_YES, ""), schema.description);
}

/** The chosen files. Each choice adds to them, since they often lie in different folders. */
class SeriesList {
  rates = new Map();
  #rows = element("ul", { class: "series" });
  #picker;

  constructor() {
    const onchange = ({ target }) => {
      for (const file of target.files) this.#add(file);
      target.value = "";
    };
    const input = element("input", { type: "file", multiple: true, required: true, onchange });
    this.#picker = new Field("Series files", input, FILES_HINT);
    this.nodes = [this.#picker.node, this.#rows];
  }

  /** Its fields, by their place in the request. */
  get fields() {
    const rates = [...this.rates.values()].map((rate, index) => [`rates.${index}`, rate]);
    return [["files", this.#picker], ...rates];
  }

  #add(file) {
    const rate = new Field(`Shear rate or drive of ${file.name}`, textInput("", "as the file states"));
    const remove = () => {
      this.rates.delete(file);
      row.remove();
      this.#picker.control.required = !this.rates.size;
      this.#picker.control.focus();
    };
    const attributes = { "aria-label": `Remove ${file.name}` };
    const row = element("li", {}, rate.node, button("Remove", remove, attributes));
    this.#picker.control.required = false;
    this.rates.set(file, rate);
    this.#rows.append(row);
  }
}

// The files of an upload, each with its rate.

import { Refusal } from "../api.js";
import { button, element, write } from "../dom.js";
import { Field, textInput } from "../fields.js";
import * as format from "../format.js";

const FILES_HINT =
  "Logs of LAMMPS, GROMACS, HOOMD-blue, ASE or GPUMD, tables such as CSV or `.xlsx`, NumPy, " +
  "Parquet, netCDF or HDF5. One must have rate 0, and several at one rate are replicas. Leave " +
  "empty whatever the files state themselves. For a drive other than shear, the rate is any " +
  "number that labels it.";
const NOT_AT_HAND = "Choose this file again: the page has only its name.";

/** The files that were chosen since the page was loaded. A draft holds their keys. */
const chosen = new Map();

/** Each choice of files adds to the list, since they often lie in different folders. */
export class SeriesList {
  #rows = [];
  #list = element("ul", { class: "series" });
  #picker;
  summary = element("p", { class: "estimate", role: "status" });

  /** `state` has the `name` and `rate` of each row, and the `key` of its file if it has one. */
  constructor(state) {
    const input = filePicker(async (files) => {
      for (const file of files) this.#put(file, await this.#rowAwaiting(file.name));
    });
    input.multiple = true;
    this.#picker = new Field("Series files", input, FILES_HINT);
    this.nodes = [this.#picker.node, this.#list];
    this.#rows = state.map((each) => this.#row(each));
    this.#show();
  }

  get state() {
    return this.#rows.map(({ name, key, field }) => ({ name, key, rate: field.state }));
  }

  /** Its fields, by their place in the request. */
  get fields() {
    return [["files", this.#picker], ...this.#rows.map(({ field }, i) => [`rates.${i}`, field])];
  }

  get files() {
    return this.#rows.map(({ key }) => chosen.get(key));
  }

  /** Throws a `Refusal` that names each file which the browser cannot send. */
  async check() {
    const faults = await Promise.all(this.files.map(faultOf));
    const problems = faults.map((msg, index) => ({ loc: ["body", "rates", index], msg }));
    if (faults.some(Boolean)) throw new Refusal(422, problems.filter(({ msg }) => msg));
  }

  /** The one row of this name that lacks a usable file. Among several, the user must choose. */
  async #rowAwaiting(name) {
    const namesakes = this.#rows.filter((row) => row.name === name);
    const faults = await Promise.all(namesakes.map(({ key }) => faultOf(chosen.get(key))));
    const waiting = namesakes.filter((_, index) => faults[index]);
    return waiting.length === 1 ? waiting[0] : undefined;
  }

  /** Add a file, or let it take over the place and the rate of an `old` row. */
  #put(file, old) {
    const key = String(Math.random());
    chosen.set(key, file);
    const row = this.#row({ name: file.name, key, rate: old?.field.state });
    this.#change(old ? this.#rows.with(this.#rows.indexOf(old), row) : [...this.#rows, row]);
  }

  #row({ name, key, rate }) {
    const input = textInput(rate, "as the file states");
    const hint = chosen.has(key) ? "" : NOT_AT_HAND;
    const field = new Field(`Shear rate or drive of ${name}`, input, hint);
    const row = { name, key, field };
    const picker = filePicker(([file]) => file && this.#put(file, row));
    const remove = () => {
      this.#change(this.#rows.filter((other) => other !== row));
      this.#picker.control.focus();
    };
    const small = (label) => ({ class: "small", "aria-label": label });
    const actions = element(
      "div",
      { class: "actions" },
      button("Choose again", () => picker.click(), small(`Choose again: ${name}`)),
      button("Remove", remove, small(`Remove ${name}`)),
    );
    picker.hidden = true;
    row.node = element("li", {}, field.node, actions, picker);
    return row;
  }

  #change(rows) {
    this.#rows = rows;
    this.#show();
    this.#list.dispatchEvent(new Event("input", { bubbles: true }));
  }

  #show() {
    this.#list.replaceChildren(...this.#rows.map(({ node }) => node));
    this.#picker.control.required = !this.#rows.length;
    const files = this.files.filter(Boolean);
    const bytes = files.reduce((sum, file) => sum + file.size, 0);
    const lacking = this.#rows.length - files.length;
    const facts = [
      files.length && `${format.count(files.length, "file")}, ${format.size(bytes)}`,
      lacking && `${format.count(lacking, "file")} to choose again`,
    ];
    write(this.summary, facts.filter(Boolean).join(" · ") || "No file is chosen yet.");
  }
}

function filePicker(take) {
  function onchange({ target }) {
    const files = [...target.files];
    target.value = ""; // so that the same file can be chosen again once it is mended
    take(files);
  }
  return element("input", { type: "file", onchange });
}

/** A browser will not read a file that has changed on disk since it was chosen. */
async function faultOf(file) {
  if (!file) return "This file is missing.";
  if (!file.size) return "This file was empty when it was chosen. Choose it again, or remove it.";
  const changed = "This file has changed or moved since it was chosen. Choose it again.";
  return file.slice(0, 1).arrayBuffer().then(() => "", () => changed);
}

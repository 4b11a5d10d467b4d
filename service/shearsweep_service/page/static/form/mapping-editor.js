// A parameter that maps keys to values, such as equations to their constants: a row for each key.

import { button, element, fill, write } from "../dom.js";
import { textArea, textInput } from "../fields.js";
import { NotationError, isObject, parse, spell } from "../notation.js";

const OBJECTS = new Set(["object"]);

export class MappingEditor {
  #label;
  #cells;
  #rows = [];
  #list = element("div", { class: "rows" });
  #json = textArea("", 6);
  #add = button("Add a row", () => this.#addRow().inputs[0].focus(), { class: "small" });
  #switch = button("", () => this.#switchView(), { class: "small" });
  node = element(
    "div",
    { class: "mapping group" },
    this.#list,
    this.#json,
    element("div", { class: "actions" }, this.#add, this.#switch),
  );

  /** `cells` is what `cellsOf` gives. A `value` that is a list, and so a grid, stands as JSON. */
  constructor(label, cells, value) {
    this.#label = label;
    this.#cells = cells;
    this.#json.ariaLabel = `${label} as JSON`;
    this.#list.style.setProperty("--cells", cells.length);
    this.#show(value, !this.#fitsRows(value));
  }

  /** Throws a `NotationError` for broken JSON, or for a key that is missing or stands twice. */
  get value() {
    if (!this.#json.hidden) return parse(this.#json.value.trim() || "{}", OBJECTS);
    const entries = new Map();
    this.#rows.forEach(({ inputs }, index) => {
      const [key, ...texts] = inputs.map((input) => input.value.trim());
      if (!key && !texts.some(Boolean)) return;
      if (!key) throw new NotationError(`the first cell of row ${index + 1} is empty`);
      if (entries.has(key)) throw new NotationError(`${key} stands in two rows`);
      const read = ({ name, types }, i) => [name, texts[i] && parse(texts[i], types)];
      const typed = this.#cells.map(read);
      const given = typed.filter(([, value]) => value !== "");
      entries.set(key, this.#isScalar ? typed[0][1] : Object.fromEntries(given));
    });
    return Object.fromEntries(entries);
  }

  /** The JSON or the cells as they were typed, for a draft. */
  get state() {
    if (!this.#json.hidden) return this.#json.value;
    return this.#rows.map(({ inputs }) => inputs.map((input) => input.value));
  }

  set state(typed) {
    const isJson = typeof typed === "string";
    this.#show({}, isJson);
    if (isJson) this.#json.value = typed;
    for (const [index, texts] of isJson ? [] : typed.entries()) {
      const { inputs } = this.#rows[index] ?? this.#addRow();
      inputs.forEach((input, cell) => (input.value = texts[cell] ?? ""));
    }
  }

  get #isScalar() {
    return this.#cells[0].name === null;
  }

  /** Whether rows would show all of a value, so that nothing typed as JSON is lost in them. */
  #fitsRows(value) {
    const isCell = (name) => this.#cells.some((cell) => cell.name === name);
    const fits = (x) => this.#isScalar || (isObject(x) && Object.keys(x).every(isCell));
    return isObject(value) && Object.values(value).every(fits);
  }

  #show(value, asJson) {
    this.#list.hidden = this.#add.hidden = asJson;
    this.#json.hidden = !asJson;
    write(this.#switch, asJson ? "Edit as rows" : "Edit as JSON");
    if (asJson) {
      this.#json.value = JSON.stringify(value, null, 1);
      return;
    }
    const headings = this.#isScalar ? ["name", "value"] : ["", ...this.#cells.map((x) => x.name)];
    const heading = (name) => element("span", { class: "hint" }, name);
    fill(this.#list, element("div", { "aria-hidden": "true" }, headings.map(heading)));
    this.#rows = [];
    for (const [key, entry] of Object.entries(value)) this.#addRow(key, entry);
    if (!this.#rows.length) this.#addRow();
  }

  /** What cannot be read stays where it was typed, beside the form's complaint. */
  #switchView() {
    try {
      const { value } = this;
      if (this.#json.hidden || this.#fitsRows(value)) this.#show(value, this.#json.hidden);
    } catch (error) {
      if (!(error instanceof NotationError)) throw error;
    }
  }

  #addRow(key = "", entry = undefined) {
    const input = ({ name, types, usual }) => {
      const value = name === null ? entry : entry?.[name];
      return textInput(value === undefined ? "" : spell(value, types), usual);
    };
    const row = { inputs: [textInput(key), ...this.#cells.map(input)] };
    row.remove = button("×", () => this.#removeRow(row), { class: "small" });
    row.node = element("div", {}, row.inputs, row.remove);
    this.#rows.push(row);
    this.#list.append(row.node);
    this.#numberRows();
    return row;
  }

  #removeRow(row) {
    this.#rows.splice(this.#rows.indexOf(row), 1);
    row.node.remove();
    this.#numberRows();
    this.#add.focus();
    this.node.dispatchEvent(new Event("input", { bubbles: true }));
  }

  #numberRows() {
    this.#rows.forEach(({ inputs: [key, ...others], remove }, index) => {
      key.ariaLabel = `${this.#label} ${index + 1}`;
      remove.ariaLabel = `Remove ${key.ariaLabel}`;
      others.forEach((input, i) => {
        input.ariaLabel = `${key.ariaLabel}: ${this.#cells[i].name ?? "value"}`;
      });
    });
  }
}

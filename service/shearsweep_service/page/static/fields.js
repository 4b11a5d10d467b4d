// Form fields. Their defaults and help come from the service, so that they are written once.

import { Refusal } from "./api.js";
import { element, fill, prose, write } from "./dom.js";
import { NotationError, inWords, isSame } from "./notation.js";

const LABELS = {
  bond: "Bond length",
  burn_in: "Burn-in",
  column: "Stress column",
  decimal: "Decimal mark",
  dt: "Time step",
  interval: "Time between rows",
  kt: "kT",
  skip: "Time to skip",
};

// A word or a number that stands free, and so is no part of a user's file name, column or formula.
const FREE = /(?<=^|[ `(])(?:[a-z_]+|-?[\d.]+e[-+]\d\d+|\d+0{6})(?=$|[ `),;:]|\.(?!\w))/g;

let lastId = 0;

/** A name in words. A symbol such as x, μ or mRNA keeps its case. */
export function labelFor(name) {
  if (Object.hasOwn(LABELS, name)) return LABELS[name];
  const words = name.replaceAll("_", " ");
  return /^[a-z]{3,}(?!\S)/.test(words) ? words[0].toUpperCase() + words.slice(1) : words;
}

/** The same inside a sentence. */
export function nounFor(name) {
  return Object.hasOwn(LABELS, name)
    ? LABELS[name].replace(/^[A-Z]/, (first) => first.toLowerCase())
    : name.replaceAll("_", " ");
}

/** An observable in words. The service puts "column_" before the name of an uploaded one. */
export const quantityOf = (observable) => observable.replace(/^column_/, "").replaceAll("_", " ");

/** A sentence of the API's with the labels of these fields for their `names`, and powers of ten. */
function forPeople(text, names = ["kt"]) {
  return text.replace(FREE, (word) => {
    if (/\d/.test(word)) return inWords(Number(word));
    if (word === "null") return "none";
    const isCode = names.includes(word) && /_|^[dk]t$/.test(word);
    return isCode ? nounFor(word) : word;
  });
}

/** What `read` gives, or a `Refusal` of the field at this `place` if its text cannot be read. */
export function readAt(place, read) {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof NotationError)) throw error;
    throw new Refusal(422, [{ loc: ["body", ...place.split(".")], msg: error.message }]);
  }
}

/** A control with its label, its help and a place for what is wrong with it. */
export class Field {
  #problem;
  #hint;
  #usual;

  /** A problem as it is shown, given its place within the field's value. */
  inWords = (place, message) => [...place.filter((x) => typeof x === "string"), message].join(": ");

  constructor(label, control, hint = "") {
    const id = `field-${++lastId}`;
    const isGroup = control.matches(".group");
    this.label = label;
    this.control = Object.assign(control, { id });
    this.#usual = control.placeholder;
    control.setAttribute("aria-describedby", `${id}-problem ${id}-hint`);
    this.#problem = element("p", { id: `${id}-problem`, class: "problem", "aria-live": "polite" });
    this.#hint = element("p", { id: `${id}-hint`, class: "hint" }, prose(forPeople(hint)));
    this.node = element(
      isGroup ? "fieldset" : "div",
      { class: "field" },
      isGroup ? element("legend", {}, label) : element("label", { for: id }, label),
      control,
      this.#problem,
      this.#hint,
    );
  }

  /** The text, or for a group the list of ticked choices. */
  get value() {
    const ticked = [...this.control.querySelectorAll("input:checked")];
    return this.control.value?.trim() ?? ticked.map((box) => box.value);
  }

  /** The text as it was typed, for a draft. A menu ignores a choice that it no longer has. */
  get state() {
    return this.control.value;
  }

  set state(text) {
    const { options } = this.control;
    if (!options || [...options].some(({ value }) => value === text)) this.control.value = text;
  }

  /** The default, which an empty field shows greyed. It is hidden while the field is refused. */
  get usual() {
    return this.#usual;
  }

  set usual(text) {
    this.#usual = this.control.placeholder = text;
  }

  complain(message) {
    write(this.#problem, message);
    this.control.setAttribute("aria-invalid", Boolean(message));
    if (this.#usual) this.control.placeholder = message ? "" : this.#usual;
    if (message) this.reveal();
  }

  explain(hint) {
    fill(this.#hint, prose(hint));
  }

  /** Open the fold that the field stands in, if any. */
  reveal() {
    this.node.closest("details")?.setAttribute("open", "");
  }

  /** Offer words while the user types. */
  suggest(words) {
    if (!words.length) return;
    const id = `${this.control.id}-words`;
    const options = words.map((value) => element("option", { value }));
    this.control.setAttribute("list", id);
    this.node.append(element("datalist", { id }, options));
  }
}

/** The field for a property of a schema. */
export function fieldOf(name, schema, value = schema.default) {
  return new Field(labelFor(name), controlOf(schema, value), schema.description);
}

export function textInput(value, placeholder) {
  const attributes = { autocomplete: "off", autocapitalize: "off", spellcheck: "false" };
  return element("input", { type: "text", value, placeholder, ...attributes });
}

export function textArea(text, rows = 3) {
  return element("textarea", { rows, spellcheck: "false", class: "wide" }, text);
}

/** A menu of `[value, label]` pairs. */
export function menu(choices, chosen) {
  const option = ([value, label]) =>
    element("option", { value, selected: value === chosen }, label);
  return element("select", {}, choices.map(option));
}

function controlOf(schema, value) {
  const hasDefault = schema.default != null;
  const choices = (schema.anyOf?.[0] ?? schema).enum?.map((choice) => [choice, choice]);
  if (choices) return menu(hasDefault ? choices : [["", "automatic"], ...choices], value);
  return textInput("", hasDefault && String(schema.default));
}

/** A box for each `[value, label]` pair. */
export function checkboxes(choices, ticked) {
  const box = (value) =>
    element("input", { type: "checkbox", value, checked: ticked.includes(value) });
  const labelled = choices.map(([value, label]) => element("label", {}, box(value), label));
  return element("div", { class: "choices group" }, labelled);
}

/** Fields side by side, as many as fit. */
export function fieldGrid(fields) {
  return element("div", { class: "fields" }, fields.map((field) => field.node));
}

/** Open the folds of the `fields` whose `state` is not the `untouched` one. */
export function revealFilled(fields, state, untouched) {
  for (const [key, field] of fields) if (!isSame(state[key], untouched[key])) field.reveal();
}

/**
 * Put each problem beside its field, and clear the other `fields`. `locate` gives the field for a
 * place in the request, and the place within it. A problem with no field goes into `elsewhere`.
 */
export function showProblems(problems, fields, elsewhere, locate = byKey(fields)) {
  const messages = new Map();
  const names = [...fields.keys()].map((key) => key.split(".").at(-1));
  for (const problem of problems) {
    const [field, within] = locate(problem.loc.slice(1));
    const msg = forPeople(problem.msg, names);
    messages.set(field, new Set(messages.get(field)).add(field?.inWords(within, msg) ?? msg));
  }
  const text = (field) => [...(messages.get(field) ?? [])].join("; ");
  for (const field of fields.values()) field.complain(text(field));
  fill(elsewhere, text(undefined));
}

/** For fields that are keyed by the start of their place, as in "rates.0". */
function byKey(fields) {
  return ([name, part, ...rest]) => [fields.get(`${name}.${part}`) ?? fields.get(name), rest];
}

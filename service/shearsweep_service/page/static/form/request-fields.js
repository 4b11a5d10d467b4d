// The fields of a request for one model, and the request that they spell.

import { fill } from "../dom.js";
import { Field, checkboxes, fieldOf, labelFor, menu, readAt, textArea } from "../fields.js";
import * as format from "../format.js";
import { inWords, isSame, parseNumber, parseObjects, parseShare, spell } from "../notation.js";
import { parameterEntries, textEntry } from "./parameters.js";

const DRIVE_NOTATION =
  "Write `4, 10, 19`, a range as `start:stop:step`, or 13 log-spaced values as `log:0.1:100:13`.";
const PRECISION_HINT = "A relative error, such as `1%`. Each point then runs until it is there.";
const SYSTEMS_HINT =
  "For fields that change together: a JSON object on each line, with the fields in which that " +
  "system differs from those above.";
const WAVEFORM_HINT =
  "A sine has the values as amplitudes. A switch is on for the first half of each period.";
const PERIOD_HINT = "Write one or several, as you would the drive's values.";

export class RequestFields {
  #model;
  #entries = new Map();
  #systems = [];

  /**
   * `model` is an item of GET /models, and `shared` has the schemas of the fields that every
   * model's request has. Only what `request` gives is filled in: defaults are shown greyed.
   */
  constructor(model, shared, request) {
    this.#model = model;
    const { system, observables, precision, waveform, period, ...plain } = shared;
    for (const [name, schema] of Object.entries(plain)) {
      if (name !== "model") this.#entries.set(name, this.#plainEntry(name, schema, request[name]));
    }
    this.#addWaveform(waveform, request);
    this.#addPrecision(request.precision);
    this.#addObservables(observables.description, request.observables);
    const { common, differences } = separated(request.system);
    for (const [name, entry] of parameterEntries(model.parameters, common)) {
      this.#entries.set(`system.${name}`, entry);
    }
    this.#addSystems(differences);
  }

  /** The fields, by their place in the request, such as "system.dt". */
  get fields() {
    return new Map([...this.#entries].map(([key, { field }]) => [key, field]));
  }

  /** All that was typed, as it was typed, for a draft. */
  get state() {
    const stateOf = ([key, { field, editor }]) => [key, (editor ?? field).state];
    return Object.fromEntries([...this.#entries].map(stateOf));
  }

  set state(typed) {
    for (const [key, { field, editor }] of this.#entries) {
      if (!Object.hasOwn(typed, key)) continue;
      (editor ?? field).state = typed[key];
      field.control.dispatchEvent(new Event("input")); // for the fields that follow this one
    }
  }

  /** The field that a problem at this place in the request is about, and the place within it. */
  locate([name, part, ...rest]) {
    const { fields } = this;
    if (name !== "system") return [fields.get(name), rest];
    if (!Number.isInteger(part)) return [fields.get(`system.${part}`), rest];
    const [parameter, ...within] = rest;
    const field = fields.get(`system.${parameter}`);
    const isOwn = !field || parameter in (this.#systems[part] ?? {});
    return isOwn ? [fields.get("systems"), [`system ${part}`, ...rest]] : [field, within];
  }

  /** What the user has given, and no more. Throws a `Refusal` for what cannot be read. */
  get request() {
    const given = { model: this.#model.name, system: {} };
    for (const [key, { read }] of this.#entries) {
      const [name, parent] = key.split(".").toReversed();
      (parent ? given[parent] : given)[name] = readAt(key, read);
    }
    const { systems, ...request } = given;
    this.#systems = systems;
    if (systems.length) request.system = systems.map((own) => ({ ...given.system, ...own }));
    return request;
  }

  /** Follow a dry run: the defaults, and what can be recorded, depend on the system. */
  follow({ request, observables }) {
    const chosen = { ...request, system: separated(request.system).common };
    for (const [key, { field }] of this.#entries) {
      if (field.value || !field.usual) continue;
      const value = key.split(".").reduce((parent, name) => parent[name], chosen);
      // In any other parameter, null is a choice, such as all pairs for the cutoff.
      const isByPoint = Object.hasOwn(request, key) || (key === "system.dt" && value === null);
      const varies = value === undefined || (value === null && isByPoint);
      const unsettled = isByPoint ? "by point" : "by system";
      field.usual = varies ? unsettled : format.parameter(inWords(value));
    }
    this.#offer(observables);
  }

  #plainEntry(name, schema, given) {
    const usual = this.#model.defaults[name] ?? schema.default;
    const isText = ["name", "seed"].includes(name); // a seed has more digits than a number holds
    const value = given == null || isText ? given : spell(given);
    if (name !== "pe") {
      const placeholder = usual == null ? undefined : inWords(usual);
      const read = isText ? String : parseNumber;
      return textEntry(labelFor(name), schema.description, { value, placeholder, read });
    }
    const label = `${labelFor(this.#model.drive)} values`;
    return textEntry(label, `${schema.description} ${DRIVE_NOTATION}`, { value });
  }

  /** The period shows, and counts, only with a waveform that has one. */
  #addWaveform(schema, given) {
    const shape = fieldOf("waveform", { ...schema, description: WAVEFORM_HINT }, given.waveform);
    const period = textEntry("Period", PERIOD_HINT, { value: given.period && spell(given.period) });
    const isSteady = () => shape.value === schema.default;
    const follow = () => (period.field.node.hidden = isSteady());
    const unlessSteady = (read) => () => (isSteady() ? undefined : read());
    shape.control.addEventListener("input", follow);
    follow();
    this.#entries.set("waveform", { field: shape, read: unlessSteady(() => shape.value) });
    this.#entries.set("period", { field: period.field, read: unlessSteady(period.read) });
  }

  /** One target is a share and a menu. Several are written as JSON in place of the share. */
  #addPrecision(given) {
    const { waveforms, precision_fields, precision_words, observables } = this.#model;
    const { field: shape } = this.#entries.get("waveform");
    const offered = () => waveforms[shape.value] ?? precision_fields;
    // Under a sine, an observable that is even at rest has a mean of 0 over the cycle.
    const usual = () => {
      if (shape.value !== "sine" || !observables[0].even) return "mean_best";
      return offered().includes("loss_modulus") ? "loss_modulus" : "power";
    };
    const targets = Object.entries(given ?? {});
    const [name, share] = targets.length === 1 ? targets[0] : [usual(), given];
    const target = new Field("Precision of", menu([]), "What must reach that error.");
    const offer = (chosen) => {
      const choices = [...new Set([...offered(), chosen])].map((x) => [x, precision_words[x] ?? x]);
      fill(target.control, [...menu(choices, chosen).children]).value = chosen;
    };
    let wasUsual = usual();
    shape.control.addEventListener("input", () => {
      const isKept = target.value !== wasUsual && offered().includes(target.value);
      wasUsual = usual();
      offer(isKept ? target.value : wasUsual);
    });
    offer(name);
    function read(text) {
      const value = parseShare(text);
      return text.startsWith("{") ? value : { [target.value]: value };
    }
    const value = share && spell(share);
    this.#entries.set("precision", textEntry("Precision", PRECISION_HINT, { value, read }));
    this.#entries.set("precision_of", { field: target, read: () => undefined });
  }

  #addObservables(hint, given = []) {
    const field = new Field("Observables", checkboxes(given.map(labelled), given), hint);
    const read = () => (field.value.length ? field.value : undefined);
    const offer = (ticked) => this.#offer(this.#model.observables, ticked);
    const editor = {
      get state() {
        return field.value;
      },
      set state(ticked) {
        fill(field.control);
        offer(ticked);
      },
    };
    this.#entries.set("observables", { field, editor, read });
    offer();
  }

  /** A box for each observable that is a choice. One that is ticked stays until it is unticked. */
  #offer([, ...others], given = undefined) {
    const { field } = this.#entries.get("observables");
    const ticked = given ?? field.value;
    const optional = others.filter(({ always }) => !always).map(({ name }) => name);
    const names = [...new Set([...optional, ...ticked])];
    const shown = [...field.control.querySelectorAll("input")].map((box) => box.value);
    field.node.hidden = !names.length;
    if (isSame(names, shown)) return; // which keeps the keyboard's focus
    fill(field.control, [...checkboxes(names.map(labelled), ticked).children]);
  }

  #addSystems(differences) {
    const text = differences.map((own) => JSON.stringify(own)).join("\n");
    const field = new Field("List of systems", textArea(text), SYSTEMS_HINT);
    this.#entries.set("systems", { field, read: () => parseObjects(field.control.value) });
  }
}

function labelled(name) {
  return [name, labelFor(name)];
}

/** The fields that all of a request's systems share, and for a list the other fields of each. */
function separated(system = {}) {
  if (!Array.isArray(system)) return { common: system, differences: [] };
  const isCommon = ([name, value]) => system.every((other) => isSame(other[name], value));
  const part = (one, kept) => Object.fromEntries(Object.entries(one).filter(kept));
  return {
    common: part(system[0], isCommon),
    differences: system.map((one) => part(one, (field) => !isCommon(field))),
  };
}

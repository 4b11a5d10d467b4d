// What to show of one sweep or of several: the drive, the system, the observable, the window, the
// phase, the order and the units. The address keeps the choice.

import { choices, remember } from "../address.js";
import { element, folded } from "../dom.js";
import { Field, fieldGrid, labelFor, menu, textInput } from "../fields.js";
import { axesOf, isSteady, observablesOf, valueInWords } from "../points.js";

const ORDERS = ["1", "2", "3", "4", "exact"];
const WINDOW_HINT = "Time over which work is summed.";
const PHASE_HINT = "Of the distributions and cumulants: time over period, from 0 to 1.";
const ORDER_HINT = "Highest cumulant kept; `exact` keeps all.";
const UNITS = {
  size_m: ["Particle size (m)", "The diameter, or for `yukawa` the screening length."],
  temperature_k: ["Temperature (K)", "Such as `298`."],
  drag_kg_s: ["Drag (kg/s)", "3πηd for a sphere: `8.4e-9` at 1 µm in water."],
};

const inWords = (name) => [name, name.replaceAll("_", " ")];
const isPositive = (text) => Number(text) > 0 && Number.isFinite(Number(text));

export class Controls {
  #axes;
  #fields;
  #usual;
  #onchange;

  /** The system whose point was last clicked, until a control is changed. */
  picked;

  /** A text counts once it is entered: each window that is typed may be a task for a worker. */
  constructor(sweeps, { hasPhysicalUnits }, onchange) {
    const observables = observablesOf(sweeps).map(inWords);
    this.#onchange = onchange;
    this.#axes = axisFields(sweeps);
    this.#fields = new Map([
      ["observable", new Field("Observable", menu(observables))],
      ["window", new Field("Window", textInput("auto", "auto"), WINDOW_HINT)],
      ["phase", new Field("Phase", textInput("", "default"), PHASE_HINT)],
      ["order", new Field("Order", menu(ORDERS.map(inWords), "2"), ORDER_HINT)],
    ]);
    this.#fields.get("observable").node.hidden = observables.length === 1;
    this.#fields.get("phase").node.hidden = sweeps.every(isSteady);
    const first = fieldGrid([...this.#axes.values(), ...this.#fields.values()]);
    const units = Object.entries(hasPhysicalUnits ? UNITS : {}).map(([name, [label, hint]]) =>
      this.#fields.set(name, new Field(label, textInput(""), hint)).get(name),
    );
    const second = hasPhysicalUnits && folded("Physical units", fieldGrid(units));
    const attributes = { class: "card stack", "aria-label": "What to show" };
    this.node = element("section", attributes, first, second);
    this.node.addEventListener("change", () => this.#change());

    this.#followAddress();
    for (const field of units) if (field.value) field.reveal();
    this.#read();
  }

  /** The query that these controls stand for. "units" names the three physical ones. */
  query(names) {
    const entries = (name) =>
      name === "units" ? Object.entries(this.choice.units) : [[name, this.choice[name]]];
    return Object.fromEntries(names.flatMap(entries).filter(([, value]) => value));
  }

  /** Choose a drive, as a click on its point does. */
  pick(system, pe) {
    const { control } = this.#axes.get("pe");
    const distance = ({ value }) => (value ? Math.abs(value - pe) : Infinity);
    control.value = [...control.options].toSorted((a, b) => distance(a) - distance(b))[0].value;
    this.#change(system);
  }

  #change(picked) {
    this.picked = picked;
    this.#read();
    for (const [name, { value }] of this.#all) {
      const kept = ["window", "phase"].includes(name) ? this.choice[name] : value;
      remember(name, kept === this.#usual.get(name) ? "" : kept);
    }
    this.#onchange();
  }

  get #all() {
    return [...this.#axes, ...this.#fields];
  }

  /** Sets `choice`, whose `system` has the swept fields that are held at one value. */
  #read() {
    const held = [...this.#axes].filter(([, { value }]) => value);
    const values = held.map(([name, { value }]) => [name, JSON.parse(value)]);
    const { pe, ...system } = Object.fromEntries(values);
    this.choice = {
      pe,
      system,
      observable: this.#fields.get("observable").value,
      order: this.#fields.get("order").value,
      window: this.#readWindow(),
      phase: this.#readPhase(),
      units: this.#readUnits(),
    };
  }

  #readWindow() {
    const field = this.#fields.get("window");
    const window = field.value.toLowerCase() || "auto";
    const isUsable = window === "auto" || isPositive(window);
    field.complain(isUsable ? "" : "Give a positive time, or auto.");
    return isUsable ? window : (this.choice?.window ?? "auto");
  }

  /** Empty for the service's default. */
  #readPhase() {
    const field = this.#fields.get("phase");
    const isUsable = Number(field.value) >= 0 && Number(field.value) <= 1;
    field.complain(isUsable ? "" : "Give a number from 0 to 1.");
    return isUsable ? field.value : (this.choice?.phase ?? "");
  }

  /** All three, or none. */
  #readUnits() {
    const fields = [...this.#fields].filter(([name]) => Object.hasOwn(UNITS, name));
    for (const [, field] of fields) {
      field.complain(field.value && !isPositive(field.value) ? "Give a positive number." : "");
    }
    const given = fields.map(([name, { value }]) => [name, value]);
    return given.every(([, value]) => isPositive(value)) ? Object.fromEntries(given) : {};
  }

  /** A value that a menu does not offer is passed over. */
  #followAddress() {
    this.#usual = new Map(this.#all.map(([name, { value }]) => [name, value]));
    for (const [name, { control }] of this.#all) {
      control.value = choices().get(name) ?? control.value;
      if (control.selectedIndex < 0) control.value = this.#usual.get(name);
    }
  }
}

/** A menu for the drive and for each swept field. Several sweeps share only the drive. */
function axisFields([sweep, ...others]) {
  const drives = () => [sweep, ...others].flatMap(({ points }) => points.map(({ pe }) => ({ pe })));
  const axes = axesOf(others.length ? drives().toSorted((a, b) => a.pe - b.pe) : sweep.points);
  function field([name, values]) {
    const options = values.map((x) => [JSON.stringify(x), valueInWords(sweep, name, x)]);
    const label = labelFor(name === "pe" ? sweep.drive : name);
    const hint = name === "pe" ? "Curves against it keep all." : "";
    return [name, new Field(label, menu([["", "all"], ...options]), hint)];
  }
  return new Map([...axes].map(field));
}

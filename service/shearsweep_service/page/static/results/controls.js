// What to show of one sweep or of several: the drive, the system, the observable, the window, the
// phase, the order and the units. The address keeps the choice.

import { choices, remember } from "../address.js";
import { button, element, write } from "../dom.js";
import { Field, fieldGrid, labelFor, menu, quantityOf, textInput } from "../fields.js";
import { axesOf, isSteady, observablesOf, systemInWords, systemOf, valueInWords } from "../points.js";

const BOLTZMANN = 1.380649e-23; // J/K
const ORDERS = ["1", "2", "3", "4", "exact"];
const DRIVE_HINT = "Curves against it keep every value.";
const WINDOW_HINT = "The time over which work is summed.";
const PHASE_HINT = "Of the distributions and cumulants: time over period, from 0 to 1.";
const ORDER_HINT = "The highest cumulant that is kept. “exact” keeps all.";
const UNITS = {
  size_m: ["Particle size (m)", "The diameter, or for Yukawa's potential the screening length."],
  temperature_k: ["Temperature (K)", "Such as `298`."],
  drag_kg_s: ["Drag (kg/s)", "3πηd for a sphere: `8.4e-9` at 1 µm in water."],
};

const inWords = (name) => [name, quantityOf(name)];
const isPositive = (text) => Number(text) > 0 && Number.isFinite(Number(text));
const rounded = (number, digits) => String(Number(number.toPrecision(digits)));

/** A field of the bar, where its hint has room only as a tooltip. */
function compact(label, control, hint = "") {
  const field = new Field(label, control, hint);
  field.node.title = hint;
  return field;
}

export class Controls {
  #axes;
  #fields;
  #units;
  #usual;
  #points;
  #onchange;
  #window = compact("Window", textInput("auto", "auto"), WINDOW_HINT);
  #phase = compact("Phase", textInput("", "default"), PHASE_HINT);
  #unitsSummary = element("summary");
  #picked = button("", () => this.#change({ picked: undefined }), { title: "Show every system" });

  /**
   * Its `system` has the swept fields that are held at one value. `picked` is the index of a point
   * whose system was clicked, which narrows all but the curves against the drive. `window` is in
   * the model's units, as the service takes it.
   */
  choice = { window: "auto", phase: "" };

  /** A text counts once it is entered: each window that is typed may be a task for a worker. */
  constructor(sweeps, { hasPhysicalUnits }, onchange) {
    const observables = observablesOf(sweeps).map(inWords);
    const observable = compact("Observable", menu(observables));
    const order = compact("Order", menu(ORDERS.map(inWords), "2"), ORDER_HINT);
    const unitField = ([name, [label, hint]]) => [name, new Field(label, textInput(""), hint)];
    this.#onchange = onchange;
    this.#points = sweeps.length === 1 ? sweeps[0].points : [];
    this.#axes = axisFields(sweeps);
    this.#units = new Map(Object.entries(hasPhysicalUnits ? UNITS : {}).map(unitField));
    const shown = Object.entries({ observable, window: this.#window, phase: this.#phase, order });
    this.#fields = new Map([...this.#axes, ...shown, ...this.#units]);
    observable.node.hidden = observables.length === 1;
    this.#phase.node.hidden = sweeps.every(isSteady);
    this.node = element(
      "section",
      { class: "controls", "aria-label": "What to show", onchange: (event) => this.#take(event) },
      [...this.#axes.values()].map(({ node }) => node),
      this.#picked,
      shown.map(([, { node }]) => node),
      hasPhysicalUnits &&
        element("details", {}, this.#unitsSummary, fieldGrid([...this.#units.values()])),
    );
    this.#followAddress();
  }

  /** The query that these controls stand for. "units" names the three physical ones. */
  query(names) {
    const entries = (name) =>
      name === "units" ? Object.entries(this.choice.units) : [[name, this.choice[name]]];
    return Object.fromEntries(names.flatMap(entries).filter(([, value]) => value));
  }

  /** What selects the points of the chosen drive and system. */
  get place() {
    const { pe, system, picked } = this.choice;
    return { ...system, ...(picked in this.#points && systemOf(this.#points[picked])), pe };
  }

  /** Choose a drive, and any system by the index of one of its points, as a click does. */
  pick(pe, picked) {
    const { control } = this.#axes.get("pe");
    const distance = ({ value }) => (value ? Math.abs(value - pe) : Infinity);
    control.value = [...control.options].toSorted((a, b) => distance(a) - distance(b))[0].value;
    this.#change({ picked });
  }

  /** A picked system lasts until another is chosen, or the drive is set back to "all". */
  #take({ target }) {
    const [name] = [...this.#fields].find(([, { control }]) => control === target);
    if (name === "window") return this.#change(this.#readWindow());
    const lets = name === "pe" ? !target.value : this.#axes.has(name);
    return this.#change(lets && { picked: undefined });
  }

  #change(changes) {
    this.#read(changes);
    for (const [name, { value }] of this.#fields) {
      const kept = ["window", "phase"].includes(name) ? this.choice[name] : value;
      remember(name, kept === this.#usual.get(name) ? "" : kept);
    }
    remember("picked", this.choice.picked?.toString());
    this.#onchange();
  }

  #read(changes) {
    const held = [...this.#axes].filter(([, { value }]) => value);
    const values = held.map(([name, { value }]) => [name, JSON.parse(value)]);
    const { pe, ...system } = Object.fromEntries(values);
    const [observable, order] = ["observable", "order"].map((name) => this.#fields.get(name).value);
    const timeUnit = this.#timeUnit;
    Object.assign(this.choice, { pe, system, observable, order }, this.#readPhase(), changes);
    this.choice.units = this.#readUnits();

    const { window, picked, units } = this.choice;
    if (timeUnit !== this.#timeUnit) {
      this.#window.control.value = window === "auto" ? window : rounded(window * this.#timeUnit, 4);
      this.#window.complain("");
    }
    write(this.#window.node.querySelector("label"), units.size_m ? "Window (s)" : "Window");
    write(this.#unitsSummary, units.size_m ? "Physical units: SI" : "Physical units");
    this.#picked.hidden = !(picked in this.#points);
    write(this.#picked, this.#picked.hidden ? "" : `${systemInWords(this.#points[picked])} ✕`);
  }

  /** The model's unit of time, λ²ζ/kT, in that of the Window field. */
  get #timeUnit() {
    const { size_m, temperature_k, drag_kg_s } = this.choice.units ?? {};
    return size_m ? (size_m ** 2 * drag_kg_s) / (BOLTZMANN * temperature_k) : 1;
  }

  #readWindow() {
    const text = this.#window.value.toLowerCase() || "auto";
    const isUsable = text === "auto" || isPositive(text);
    this.#window.complain(isUsable ? "" : "Give a positive time, such as 0.5, or auto.");
    return isUsable && { window: text === "auto" ? text : rounded(text / this.#timeUnit, 12) };
  }

  /** Empty for the service's default. */
  #readPhase() {
    const phase = this.#phase.value;
    const isUsable = Number(phase) >= 0 && Number(phase) <= 1;
    this.#phase.complain(isUsable ? "" : "Give a number from 0 to 1, such as 0.25.");
    return isUsable && { phase };
  }

  /** All three, or none. */
  #readUnits() {
    for (const field of this.#units.values()) {
      const isUsable = !field.value || isPositive(field.value);
      field.complain(isUsable ? "" : "Give a positive number, such as 0.5 or 1e-6.");
    }
    const given = [...this.#units].map(([name, { value }]) => [name, value]);
    return given.every(([, value]) => isPositive(value)) ? Object.fromEntries(given) : {};
  }

  /** A value that a menu does not offer is passed over. */
  #followAddress() {
    this.#usual = new Map([...this.#fields].map(([name, { value }]) => [name, value]));
    for (const [name, { control }] of this.#fields) {
      control.value = choices().get(name) ?? control.value;
      if (control.selectedIndex < 0) control.value = this.#usual.get(name);
    }
    this.#read({ ...this.#readWindow(), picked: choices().get("picked")?.match(/^\d+$/)?.[0] });
  }
}

/** A menu for the drive and for each swept field. Several sweeps share only the drive. */
function axisFields([sweep, ...others]) {
  const drives = () => [sweep, ...others].flatMap(({ points }) => points.map(({ pe }) => ({ pe })));
  const axes = axesOf(others.length ? drives().toSorted((a, b) => a.pe - b.pe) : sweep.points);
  function field([name, values]) {
    const options = values.map((x) => [JSON.stringify(x), valueInWords(sweep, name, x)]);
    const [label, hint] = name === "pe" ? [sweep.drive, DRIVE_HINT] : [name];
    return [name, compact(labelFor(label), menu([["", "all"], ...options]), hint)];
  }
  return new Map([...axes].map(field));
}

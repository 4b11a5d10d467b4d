// An interactive plot: its charts, its legend and its log switch. What the reader has hidden stays
// hidden when newer numbers come, and the zoom stays too.

import { element, fill, write } from "../dom.js";
import * as format from "../format.js";
import { arranged } from "./arrangement.js";
import { Axis } from "./axis.js";
import { canvasesIn, draw } from "./charts.js";
import { legend, withLegends } from "./legend.js";
import { BLACK } from "./looks.js";

export class Plot {
  #charts = element("div", { class: "charts" });
  #legends = element("div");
  #note = element("p");
  node = element("div", { class: "plot" }, this.#charts, this.#legends, this.#note);
  #onpick;
  #toggled = { Quantities: new Map(), Systems: new Map(), Drives: new Map() };
  #subject;
  #zooms;
  #drawn = Promise.resolve();
  #erase = () => {};
  #latest;

  /** `onpick` is called with the system and the drive of a value that is clicked. */
  constructor(signal, onpick) {
    this.#onpick = onpick && (({ system }, { pe }) => onpick(system, pe));
    signal.addEventListener("abort", () => this.#drawn.then(() => this.#clear()));
  }

  /** Draw `lines` as a `kind` of plot. `logs` names the log axes. A zoom lasts for one `subject`. */
  show(kind, lines, { drive, order, logs, subject }) {
    const looked = lines.map((line) => ({
      ...line,
      point: line.pe === undefined ? "" : `${drive} ${format.parameter(line.pe)}`,
      look: kind.lookOf(line.quantity, order),
    }));
    if (subject !== this.#subject) this.#zooms = new Map();
    this.#subject = subject;
    const { traces, groups } = arranged(looked, kind);
    const isOn = (label, { name, isUsual }) => this.#toggled[label].get(name) ?? isUsual;
    const isShown = (trace) => groups.every(({ label, entryOf }) => isOn(label, entryOf(trace)));
    const redraw = () => this.#draw(kind, traces, isShown, logs);
    const legendOf = ({ label, entries }) => {
      const ontoggle = (name, state) => {
        this.#toggled[label].set(name, state);
        redraw();
      };
      const named = entries.filter(({ name }) => name);
      return legend(label, named.map((each) => ({ ...each, isOn: isOn(label, each) })), ontoggle);
    };
    fill(this.#legends, groups.map(legendOf));
    redraw();
  }

  /** A PNG of the plot as it stands, with its zoom and without its hidden lines. */
  async picture() {
    await this.#drawn;
    return withLegends(canvasesIn(this.#charts), this.#legends);
  }

  /** Drawings take their turns, and one that is overtaken while it waits is passed over. */
  #draw(...subject) {
    const turn = (this.#latest = {});
    this.#charts.ariaBusy = true;
    this.#drawn = this.#drawn.then(async () => {
      await new Promise(requestAnimationFrame); // by which time the node is on the page
      if (turn === this.#latest) await this.#replaceCharts(...subject);
      return (this.#charts.ariaBusy = turn !== this.#latest);
    });
  }

  async #replaceCharts(kind, traces, isShown, logs) {
    function xAxis(name, own) {
      const needed = own.filter(isShown).flatMap(({ values }) => values.map((value) => value.x));
      return new Axis({ name, units: unitsOf(own, "xUnits"), isLog: logs.includes("x"), needed });
    }
    const shared = xAxis(kind.x, traces);
    const charts = kind.charts.flatMap(({ pattern, x: xName, y: name, height, staysLinear }) => {
      const own = traces.filter(({ quantity }) => pattern.test(quantity));
      if (!own.length || (!own.some(isKnown) && traces.some(isKnown))) return [];
      const x = xName ? xAxis(xName, own) : shared;
      const shown = own.filter(isShown).map((trace) => ({ ...trace, along: x.name, measure: name }));
      const placed = shown.map((trace) => within(trace, x));
      const y = yAxis(name, unitsOf(own, "yUnits"), placed, logs.includes("y") && !staysLinear);
      const node = element("div", { role: "group", "aria-label": `${y.label} against ${x.label}` });
      return [{ node, x, y, height, traces: shown.map((trace) => stretched(trace, y)) }];
    });
    write(this.#note, omissions(kind, traces.filter(isShown), logs));
    this.#clear();
    fill(this.#charts, charts.map(({ node }) => node));
    this.#erase = await draw(charts, { zooms: this.#zooms, tooltip, onpick: this.#onpick });
    this.#charts.style.minHeight = "";
  }

  #clear() {
    this.#charts.style.minHeight = `${this.#charts.offsetHeight}px`; // or the page would jump
    this.#erase();
  }
}

const isKnown = ({ values }) => values.some(({ y }) => Number.isFinite(y));

/** What was measured sets the range, so that a prediction lost in noise cannot flatten it. */
function yAxis(name, units, traces, isLog) {
  const ends = ({ y, error }) => (isLog ? [y] : [y, y - error, y + error]);
  const neededOf = ({ look: { isMeasured, mustShow }, values }) =>
    isMeasured ? values.flatMap(ends) : values.filter((x) => mustShow?.(x)).map(({ y }) => y);
  const wanted = traces.flatMap(({ values }) => values.flatMap(ends));
  return new Axis({ name, units, isLog, needed: traces.flatMap(neededOf), wanted });
}

function unitsOf(traces, axis) {
  const [first, ...others] = new Set(traces.map((trace) => trace[axis]));
  return others.length ? "units differ" : first;
}

function within(trace, x) {
  return { ...trace, values: trace.values.filter((value) => !Number.isNaN(x.place(value.x))) };
}

/** An upright line marks its one x over the whole height. */
function stretched(trace, { limits }) {
  if (!trace.look.isUpright) return trace;
  return { ...trace, values: limits.map((y) => ({ ...trace.values[0], y })) };
}

/** Why a plot shows less than its legend names, if it does. */
function omissions({ x, charts: [first] }, traces, logs) {
  const knownOf = ({ values }) => values.filter(({ y }) => Number.isFinite(y));
  const onFirst = traces.filter(({ quantity }) => first.pattern.test(quantity));
  const known = { x: traces.flatMap(knownOf), y: onFirst.flatMap(knownOf) };
  if (traces.length && !known.x.length) return "None of this could be estimated.";
  const names = { x: x ?? first.x, y: first.y };
  const sentence = (axis) =>
    `${names[axis]} is on a log scale, which leaves out values that are 0 or negative.`;
  const leavesOut = (axis) => known[axis].some((value) => value[axis] <= 0);
  return logs.filter(leavesOut).map(sentence).join(" ");
}

function tooltip({ system, point, look, along, measure, xUnits, yUnits }, value) {
  const row = (...words) => element("div", {}, words.filter(Boolean).join(" "));
  const node = element(
    "div",
    { role: "tooltip" },
    element("b", {}, [system, point, look.name].filter(Boolean).join(" · ")),
    !look.isLevel && row(`${along}:`, format.scaled(value.x), xUnits),
    row(`${measure}:`, format.scaled(value.y, value.error), yUnits),
  );
  Object.assign(node.style, { maxWidth: "18rem", color: BLACK });
  return node;
}

// An interactive plot of one sweep or of several, with its log switch, its warnings and its files.

import { choices, remember } from "../address.js";
import { get } from "../api.js";
import { card, element, fill } from "../dom.js";
import { spans } from "../plots/axis.js";
import { plotsOf } from "../plots/kinds.js";
import { linesOf } from "../plots/lines.js";
import { Plot } from "../plots/plot.js";
import { rateOf } from "../points.js";
import { saveButton } from "./downloads.js";
import { captionOf } from "./figures.js";
import { Panel } from "./panel.js";
import { AS_RECORDS, partialMark, untold, warningList } from "./warnings.js";

/**
 * A panel for each interactive one of `figures`, by name. Of the `options`, `onpick` follows a click
 * on a point of a curve, and `told` gives the warnings that already stand at the top of the page.
 */
export function plotPanels(figures, controls, options) {
  const beside = (panel) =>
    Object.values(panels).filter((x) => x !== panel && x.node.parentNode === panel.node.parentNode);
  const told = (panel) => [...options.told(), ...beside(panel).flatMap(({ warnings }) => warnings)];
  const panelOf = ([name, words]) =>
    [name, new PlotPanel(name, words, controls, { ...options, told })];
  const interactive = Object.entries(figures).filter(([, { isPicture }]) => !isPicture);
  const panels = Object.fromEntries(interactive.map(panelOf));
  return panels;
}

class PlotPanel {
  #name;
  #words;
  #controls;
  #signal;
  #told;
  #panel;
  #plot;
  #again;
  #log = element("input", { type: "checkbox", onchange: () => this.#switchScale() });
  #switch = element("label", { class: "switch", hidden: true }, this.#log, "Log scale");
  #foot = element("figcaption", { class: "hint" });
  #figure;

  /** Those under this plot, which neither the top of the page nor a plot beside it tells. */
  warnings = [];

  /** `name` is that of a kind of plot, and `words` has its heading and its caption. */
  constructor(name, words, controls, { enqueue, signal, onpick, told }) {
    this.#controls = controls;
    this.#name = name;
    this.#words = words;
    this.#signal = signal;
    this.#told = told;
    this.#panel = new Panel(enqueue, { isLazy: true });
    this.#plot = new Plot(signal, words.isOverDrive && onpick);
    this.#figure = element("figure", {}, this.#plot.node, this.#foot);
    this.node = card(words.heading, this.#switch, this.#panel.node);
  }

  /** Plot some `selections`, of which each has a `title` if there are several. */
  show(selections) {
    this.#again = () => this.show(selections);
    const named = (nameOf) =>
      [...new Set(selections.map(({ sweep }) => nameOf(sweep)))].join(" or ");
    const drive = named((sweep) => sweep.drive);
    const { follows, figure = this.#name } = this.#words;
    const view = this.#controls.query(follows);
    const { observable } = this.#controls.choice;
    const kind = plotsOf(observable, "size_m" in view ? named(rateOf) : drive)[this.#name];
    const places = selections.map(({ place }) => place);
    const scale = kind.logFrom && (this.#chosenScale ?? kind.scale);
    const query = { ...view, ...(scale && { scale }) };
    const pathOf = (selection, extension, more) =>
      selection.path(`figures/${figure}.${extension}`, { ...query, ...more });

    this.#panel.follow(selections, [view, scale], async (readable) => {
      const tables = [];
      for (const selection of readable) {
        const table = await get(pathOf(selection, "json", AS_RECORDS), { signal: this.#signal });
        tables.push([selection.title, table]);
      }
      const lines = tables.flatMap(([title, table]) =>
        linesOf(table, kind).map((line) => ({ ...line, system: titled(title, line.system) })),
      );
      const logs = logAxes(kind, lines, scale);
      this.#log.checked = logs.length > 0;
      this.#switch.hidden = !kind.logFrom;
      const subject = JSON.stringify([places, view, logs]);
      this.#plot.show(kind, lines, { drive, order: view.order ?? "2", logs, subject });
      // The service draws one sweep at a time, so the picture of several is the page's own.
      const pathAs = !readable[0].title && ((extension) => pathOf(readable[0], extension));
      const file = `comparison-${this.#name}.png`;
      const save = !pathAs && saveButton("PNG", file, () => this.#plot.picture());
      const caption = captionOf(this.#words, readable[0], pathAs);
      const partial = partialMark({ partial: tables.some(([, table]) => table.partial) });
      this.warnings = untold(tables.flatMap(warningsOf), this.#told(this));
      fill(this.#foot, phaseOf(tables), partial, warningList(this.warnings), caption, save);
      return this.#figure;
    });
  }

  get #chosenScale() {
    return ["linear", "log"].find((scale) => scale === choices().get(`${this.#name}.scale`));
  }

  #switchScale() {
    remember(`${this.#name}.scale`, this.#log.checked ? "log" : "linear");
    this.#again();
  }
}

const titled = (title, system) => [title, system].filter(Boolean).join(", ");

/** Until the reader chooses, the measured values do. y is logarithmic only along with x. */
function logAxes({ logFrom = {}, lookOf }, lines, scale) {
  if (scale) return scale === "log" ? Object.keys(logFrom) : [];
  const measured = lines.filter(({ quantity }) => lookOf(quantity).isMeasured);
  const along = (axis) => measured.flatMap(({ values }) => values.map((value) => value[axis]));
  const wide = Object.keys(logFrom).filter((axis) => spans(along(axis), logFrom[axis]));
  return wide.includes("x") ? wide : [];
}

/** Each point is at the nearest of its own phases. */
function phaseOf(tables) {
  const phases = new Set(tables.flatMap(([, { phase = [] }]) => phase).filter((x) => x !== null));
  const listed = [...phases].map((phase) => Number(phase.toPrecision(3))).join(" or ");
  return listed && element("p", {}, element("strong", {}, `At phase ${listed} of the cycle.`));
}

function warningsOf([title, { warnings }]) {
  return warnings.map((each) => ({ ...each, title }));
}

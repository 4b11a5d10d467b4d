// Several sweeps in the same plots.

import { get, sweepPath } from "../api.js";
import { card, element, scrolling, write } from "../dom.js";
import * as format from "../format.js";
import { isActive, observablesOf, titleOf, waveformOf } from "../points.js";
import { poll } from "../poll.js";
import { Controls } from "../results/controls.js";
import { comparedDownloads } from "../results/downloads.js";
import { figuresOf, selectionOf } from "../results/figures.js";
import { NO_GLIMPSE, renewed } from "../results/glimpses.js";
import { Panel, queue } from "../results/panel.js";
import { plotPanels } from "../results/plot-panel.js";
import { Selection } from "../results/selection.js";

const MIXED = "These sweeps differ in their waveform, so only the plots that suit them all are here.";

export async function compareView(ids, { signal }) {
  const fetched = () => Promise.all(ids.map((id) => get(sweepPath(id), { signal })));
  const sweeps = await fetched();
  const titles = distinctTitles(sweeps);
  const trouble = element("p", { class: "notice error", role: "alert" });
  const back = element("a", { href: "#/" }, "← All sweeps");
  const title = element("div", {}, back, element("h1", {}, "Comparison"));
  const heading = element("header", { class: "heading" }, title);
  const top = [heading, trouble, card("Sweeps", parameterTable(sweeps, titles))];
  document.title = "Comparison · shearsweep";
  if (!observablesOf(sweeps).length) {
    write(trouble, "These sweeps have no observable in common, so no plot can hold them all.");
    return top;
  }
  const overlay = new Overlay(sweeps, titles, signal);
  const refresh = async () => overlay.show(await fetched());
  poll(refresh, signal, (error) => write(trouble, error.message));
  const isMixed = new Set(sweeps.map(waveformOf)).size > 1;
  return [top, isMixed && element("p", { class: "notice warning" }, MIXED), overlay.nodes];
}

class Overlay {
  #titles;
  #sweeps;
  #glimpses;
  #controls;
  #figures;
  #plots;
  #downloads;

  constructor(sweeps, titles, signal) {
    this.#titles = titles;
    this.#glimpses = sweeps.map(() => NO_GLIMPSE);
    this.#controls = new Controls(sweeps, {}, () => this.show(this.#sweeps));
    const shared = Object.entries(figuresOf(...sweeps));
    this.#figures = Object.fromEntries(shared.filter(([, { isOfOnePoint }]) => !isOfOnePoint));
    const enqueue = queue();
    this.#plots = plotPanels(this.#figures, this.#controls, { enqueue, signal });
    this.#downloads = new Panel(enqueue);
    const cards = Object.values(this.#plots).map(({ node }) => node);
    const files = card("Downloads", this.#downloads.node);
    this.nodes = [this.#controls.node, element("div", { class: "pair" }, cards, files)];
    this.show(sweeps);
  }

  /** Returns whether any of the sweeps goes on. */
  show(sweeps) {
    this.#sweeps = sweeps;
    this.#glimpses = sweeps.map((sweep, index) => renewed(this.#glimpses[index], sweep));
    const at = (place) =>
      sweeps.map((sweep, index) => {
        const selection = new Selection(sweep, place, this.#glimpses[index]);
        return Object.assign(selection, { title: this.#titles[index] });
      });
    const [curves, chosen] = [at({}), at({ pe: this.#controls.choice.pe })];
    for (const [name, words] of Object.entries(this.#figures)) {
      this.#plots[name].show(curves.map((curve, index) => selectionOf(words, curve, chosen[index])));
    }
    const view = this.#controls.query(["observable", "window", "phase"]);
    this.#downloads.follow(curves, view, async (ready) => comparedDownloads(ready, this.#controls));
    return sweeps.some(isActive);
  }
}

/** Sweeps of one name are told apart by their ids. */
function distinctTitles(sweeps) {
  const titles = sweeps.map(titleOf);
  const isShared = (title) => titles.indexOf(title) !== titles.lastIndexOf(title);
  return titles.map((title, index) => (isShared(title) ? `${title} (${sweeps[index].id})` : title));
}

/** A column for each sweep, and a row for each parameter. Rows that differ stand out. */
function parameterTable(sweeps, titles) {
  const columns = sweeps.map((sweep) => ({ model: sweep.model ?? "upload", ...sweep.parameters }));
  function row(name) {
    // A sweep's main parameters leave out most of those that have their default.
    const usual = ({ request }) => format.parameter(request.system?.[name] ?? request[name] ?? "—");
    const texts = columns.map((column, index) => column[name] ?? usual(sweeps[index]));
    const cells = texts.map((text) => element("td", {}, text));
    const attributes = { class: new Set(texts).size > 1 && "differs" };
    return element("tr", attributes, element("th", { scope: "row" }, name), cells);
  }
  const link = ({ id }, index) =>
    element("a", { href: `#/sweeps/${id}`, dir: "auto" }, titles[index]);
  const headings = sweeps.map((...each) => element("th", { scope: "col" }, link(...each)));
  const table = element(
    "table",
    { class: "parameters" },
    element("thead", {}, element("tr", {}, element("td"), headings)),
    element("tbody", {}, [...new Set(columns.flatMap(Object.keys))].map(row)),
  );
  return scrolling("Parameters", table);
}

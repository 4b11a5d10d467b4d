// Several sweeps in the same plots and the same table.

import { get, sweepPath } from "../api.js";
import { card, element, write } from "../dom.js";
import { isActive, observablesOf, waveformOf } from "../points.js";
import { poll } from "../poll.js";
import { Controls } from "../results/controls.js";
import { comparedDownloads, jointCsv, saveButton } from "../results/downloads.js";
import { figuresOf, selectionOf } from "../results/figures.js";
import { jointTable } from "../results/flow-table.js";
import { NO_GLIMPSE, renewed } from "../results/glimpses.js";
import { Panel, queue } from "../results/panel.js";
import { plotPanels } from "../results/plot-panel.js";
import { Sections } from "../results/sections.js";
import { Selection } from "../results/selection.js";
import { AS_RECORDS, partialMark, warningList } from "../results/warnings.js";
import { differenceTable, titlesOf } from "./differences.js";

const MIXED = "These sweeps differ in their waveform, so only the plots that suit them all are here.";

/** `reload` builds the screen afresh, as it must be if one of the sweeps is deleted meanwhile. */
export async function compareView(ids, { signal, reload }) {
  const sweeps = await existing(ids, signal);
  const found = sweeps.map(({ id }) => id);
  const gone = ids.filter((id) => !found.includes(id)).join(", ");
  const notice = (text) => element("p", { class: "notice warning" }, text);
  const trouble = element("p", { class: "notice error", role: "alert" });
  const back = element("a", { href: "#/" }, "← All sweeps");
  const title = element("div", {}, back, element("h1", {}, "Comparison"));
  const top = [
    element("header", { class: "heading" }, title),
    trouble,
    gone && notice(`Left out, since the service no longer has it: ${gone}.`),
  ];
  document.title = "Comparison · shearsweep";
  if (!sweeps.length) return top;
  const titles = titlesOf(sweeps);
  const table = card("Sweeps", differenceTable(sweeps, titles));
  if (!observablesOf(sweeps).length) {
    write(trouble, "These sweeps have no observable in common, so no plot can hold them all.");
    return [top, table];
  }
  const overlay = new Overlay(sweeps, titles, signal);
  async function refresh() {
    const latest = await existing(found, signal);
    return latest.length < found.length ? reload() : overlay.show(latest);
  }
  poll(refresh, signal, (error) => write(trouble, error.message));
  const isMixed = new Set(sweeps.map(waveformOf)).size > 1;
  const abreast = element("div", { class: "abreast" }, table, overlay.warnings);
  return [top, isMixed && notice(MIXED), abreast, overlay.node];
}

async function existing(ids, signal) {
  function unlessGone(error) {
    if (error.status !== 404) throw error;
  }
  const asked = ids.map((id) => get(sweepPath(id), { signal }).catch(unlessGone));
  return (await Promise.all(asked)).filter(Boolean);
}

class Overlay {
  #titles;
  #signal;
  #sweeps;
  #glimpses;
  #controls;
  #figures;
  #plots;
  #panels = {};
  #told = [];

  constructor(sweeps, titles, signal) {
    this.#titles = titles;
    this.#signal = signal;
    this.#glimpses = sweeps.map(() => NO_GLIMPSE);
    this.#controls = new Controls(sweeps, {}, () => this.show(this.#sweeps));
    this.#figures = Object.entries(figuresOf(...sweeps)).filter(([, x]) => !x.isOfOnePoint);
    const enqueue = queue();
    const panel = (name) => (this.#panels[name] = new Panel(enqueue)).node;
    const onpick = (_, pe) => {
      this.#controls.pick(pe);
      sections.reveal(this.#plots.distributions.node);
    };
    const options = { enqueue, signal, onpick, told: () => this.#told };
    this.#plots = plotPanels(Object.fromEntries(this.#figures), this.#controls, options);
    const cards = [
      ...this.#figures.map(([name, { section }]) => [section, this.#plots[name].node]),
      ["Numbers", card("Numbers", panel("table"))],
      ["Downloads", card("Downloads", panel("downloads"))],
    ];
    const sections = new Sections(cards, this.#controls.node, signal);
    this.node = sections.node;
    this.warnings = card("Warnings", panel("warnings"));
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
    this.#showNumbers(curves);
    for (const [name, words] of this.#figures) {
      this.#plots[name].show(curves.map((curve, index) => selectionOf(words, curve, chosen[index])));
    }
    return sweeps.some(isActive);
  }

  #showNumbers(curves) {
    const view = this.#controls.query(["observable", "window"]);
    let replies;
    const read = async (readable) => (replies ??= await this.#read(readable, view));
    const save = (parts) => saveButton("All in one CSV", "comparison.csv", () => jointCsv(parts));
    this.#panels.warnings.follow(curves, view, async (readable) => {
      const titled = ({ title, curve }) => curve.warnings.map((each) => ({ ...each, title }));
      this.#told = (await read(readable)).flatMap(titled);
      return warningList(this.#told);
    });
    this.#panels.table.follow(curves, view, async (readable) => {
      const parts = await read(readable);
      const partial = parts.some(({ curve }) => curve.partial);
      return [jointTable(parts, view), partialMark({ partial }), save(parts)];
    });
    this.#panels.downloads.follow(curves, [view, this.#controls.choice.phase], async (readable) => [
      comparedDownloads(readable, this.#controls),
      save(await read(readable)),
    ]);
  }

  async #read(selections, view) {
    const parts = [];
    for (const each of selections) {
      const path = each.path("flow-curve", { ...view, ...AS_RECORDS });
      parts.push({ ...each, curve: await get(path, { signal: this.#signal }) });
    }
    return parts;
  }
}

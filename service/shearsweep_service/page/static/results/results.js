// The results of a sweep's points, as the controls choose them.

import { get } from "../api.js";
import { card, element } from "../dom.js";
import { Player } from "../particles/player.js";
import { Controls } from "./controls.js";
import { downloads } from "./downloads.js";
import { figuresOf, picture, selectionOf } from "./figures.js";
import { flowTables } from "./flow-table.js";
import { NO_GLIMPSE, glimpseOf, renewed } from "./glimpses.js";
import { methods } from "./methods.js";
import { Panel, queue } from "./panel.js";
import { plotPanels } from "./plot-panel.js";
import { Selection } from "./selection.js";
import { verdicts } from "./verdicts.js";
import { AS_RECORDS, caveats, merged, warningList } from "./warnings.js";

export class Results {
  #panels = {};
  #plots;
  #controls;
  #signal;
  #sweep;
  #glimpse = NO_GLIMPSE;

  constructor(sweep, { hasPhysicalUnits, signal }) {
    this.#signal = signal;
    this.#controls = new Controls([sweep], { hasPhysicalUnits }, () => this.show(this.#sweep));
    const enqueue = queue();
    const panel = (name, options) => (this.#panels[name] = new Panel(enqueue, options)).node;
    const figures = figuresOf(sweep);
    this.#plots = plotPanels(figures, this.#controls, { enqueue, signal });
    const cardOf = ([name, { heading }]) =>
      this.#plots[name]?.node ?? card(heading, panel(name, { isLazy: true }));
    const cards = Object.entries(figures).map(cardOf);
    const rows = Math.floor(Object.keys(figures).indexOf("distributions") / 2) + 1;
    const firsts = cards.splice(0, 2 * rows);
    this.verdicts = panel("verdicts");
    this.nodes = [
      this.#controls.node,
      element("div", { class: "pair" }, firsts),
      card("Warnings", panel("warnings")),
      card("Numbers", panel("table")),
      element("div", { class: "pair" }, cards),
      card("Methods", panel("methods", { isLazy: true })),
    ];
    this.downloads = card("Downloads", panel("downloads"));
  }

  /** Show what the running points have so far, without waiting until that is due. */
  glimpse(sweep = this.#sweep) {
    this.#glimpse = glimpseOf(sweep);
    this.show(sweep);
  }

  show(sweep) {
    this.#sweep = sweep;
    this.#glimpse = renewed(this.#glimpse, sweep);
    const { pe, system } = this.#controls.choice;
    const curve = new Selection(sweep, system, this.#glimpse);
    const chosen = new Selection(sweep, { ...system, pe }, this.#glimpse);
    this.#showNumbers(curve, chosen);
    for (const [name, words] of Object.entries(figuresOf(sweep))) {
      const selection = selectionOf(words, curve, chosen);
      if (words.isPicture) this.#showPicture(name, words, selection);
      else this.#plots[name].show([selection]);
    }
  }

  #showNumbers(curve, chosen) {
    const [sweep, panels, signal] = [this.#sweep, this.#panels, this.#signal];
    const view = this.#controls.query(["observable", "window", "units"]);
    const expansion = { ...view, ...this.#controls.query(["order", "phase"]) };
    const numbers = this.#lazily(curve.path("flow-curve", { ...view, ...AS_RECORDS }));
    const ofOrder = this.#lazily(
      curve.path("figures/distributions.json", { ...expansion, ...AS_RECORDS }),
    );

    this.verdicts.hidden = !curve.readable.length;
    panels.verdicts.follow([curve], view, async () => {
      const table = await numbers();
      return [verdicts(sweep, table), caveats(table)];
    });
    panels.table.follow([curve], expansion, async () =>
      flowTables(sweep, await numbers(), expansion),
    );
    // The flow curve warns of orders 1 and 2, and the distributions add the doubts about another.
    panels.warnings.follow([curve], expansion, async () => {
      const others = expansion.order === "2" ? [] : (await ofOrder()).warnings;
      return warningList(merged((await numbers()).warnings, others));
    });
    const { strongest } = chosen;
    panels.downloads.follow([chosen], [curve.version, expansion], async () =>
      downloads(sweep, curve, strongest, this.#controls),
    );
    const estimator = this.#controls.query(["observable", "window"]);
    const paragraph = () => methods(curve.path("methods", estimator), signal);
    panels.methods.follow([curve], estimator, paragraph);
  }

  #showPicture(name, words, selection) {
    const query = this.#controls.query(words.follows);
    const pathAs = (extension) => selection.path(`figures/${name}.${extension}`, query);
    this.#panels[name].follow([selection], query, async () => {
      const still = await picture(words, pathAs, this.#signal);
      const pathWith = (frames) => selection.path("trajectory.xyz", frames);
      return words.isPlayable ? new Player(still, pathWith, this.#signal).node : still;
    });
  }

  /** A function for the reply at a path, which asks the service until it has one. */
  #lazily(path) {
    let reply;
    return async () => (reply ??= await get(path, { signal: this.#signal }));
  }
}

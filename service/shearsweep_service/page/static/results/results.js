// The results of a sweep's points, as the controls choose them.

import { call, get } from "../api.js";
import { copyButton } from "../copying.js";
import { card, element } from "../dom.js";
import { Player } from "../particles/player.js";
import { isSteady, pointLabelled } from "../points.js";
import { Controls } from "./controls.js";
import { downloads } from "./downloads.js";
import { figuresOf, picture, selectionOf } from "./figures.js";
import { answerTables, flowTables } from "./flow-table.js";
import { NO_GLIMPSE, glimpseOf, renewed } from "./glimpses.js";
import { Panel, queue } from "./panel.js";
import { plotPanels } from "./plot-panel.js";
import { Sections } from "./sections.js";
import { Selection } from "./selection.js";
import { verdicts } from "./verdicts.js";
import { AS_RECORDS, partialMark, untold, warningList } from "./warnings.js";

export class Results {
  #panels = {};
  #plots;
  #controls;
  #sections;
  #signal;
  #sweep;
  #glimpse = NO_GLIMPSE;
  #told = [];

  /** `repeat` is a card that stands beside the methods. */
  constructor(sweep, { hasPhysicalUnits, repeat, signal }) {
    this.#signal = signal;
    this.#controls = new Controls([sweep], { hasPhysicalUnits }, () => this.show(this.#sweep));
    const enqueue = queue();
    const panel = (name, options) => (this.#panels[name] = new Panel(enqueue, options)).node;
    const figures = figuresOf(sweep);
    const onpick = (...point) => this.#pick(...point);
    const told = () => this.#told;
    this.#plots = plotPanels(figures, this.#controls, { enqueue, signal, onpick, told });
    const ofFigure = ([name, { section, heading }]) =>
      [section, this.#plots[name]?.node ?? card(heading, panel(name, { isLazy: true }))];
    const cards = [
      ["Answer", card("Best estimates", panel("answer"))],
      ...Object.entries(figures).map(ofFigure),
      ["Numbers", card("Numbers", panel("table"))],
      ["Methods", card("Methods", panel("methods", { isLazy: true }))],
      ["Methods", repeat],
      ["Downloads", card("Downloads", panel("downloads"))],
    ];
    this.#sections = new Sections(cards, this.#controls.node, signal);
    this.node = this.#sections.node;
    this.warnings = card("Warnings", panel("warnings"));
  }

  /** Show what the running points have so far, without waiting until that is due. */
  glimpse(sweep = this.#sweep) {
    this.#glimpse = glimpseOf(sweep);
    this.show(sweep);
  }

  show(sweep) {
    this.#sweep = sweep;
    this.#glimpse = renewed(this.#glimpse, sweep);
    const curve = new Selection(sweep, this.#controls.choice.system, this.#glimpse);
    const chosen = new Selection(sweep, this.#controls.place, this.#glimpse);
    this.#showNumbers(curve, chosen.strongest);
    for (const [name, words] of Object.entries(figuresOf(sweep))) {
      const selection = selectionOf(words, curve, chosen);
      if (words.isPicture) this.#showPicture(name, words, selection);
      else this.#plots[name].show([selection]);
    }
  }

  #pick(label, pe) {
    this.#controls.pick(pe, pointLabelled(this.#sweep, label));
    this.#sections.reveal(this.#plots.distributions.node);
  }

  #showNumbers(curve, single) {
    const [sweep, panels, signal] = [this.#sweep, this.#panels, this.#signal];
    const view = this.#controls.query(["observable", "window", "units"]);
    const expansion = { ...view, ...this.#controls.query(["order", "phase"]) };
    let reply;
    const numbers = async () =>
      (reply ??= await get(curve.path("flow-curve", { ...view, ...AS_RECORDS }), { signal }));

    panels.answer.follow([curve], view, async () => {
      const table = await numbers();
      return [answerTables(sweep, table, view), verdicts(sweep, table), partialMark(table)];
    });
    // The flow curve warns of orders 1 and 2, and the distributions of another order or of a phase.
    panels.warnings.follow([curve], expansion, async () => {
      const { warnings } = await numbers();
      const path = curve.path("figures/distributions.json", { ...expansion, ...AS_RECORDS });
      const hasAll = expansion.order === "2" && isSteady(sweep);
      const others = hasAll ? [] : (await get(path, { signal })).warnings;
      this.#told = [...warnings, ...untold(others, warnings)];
      return warningList(this.#told);
    });
    panels.table.follow([curve], expansion, async () =>
      flowTables(sweep, await numbers(), expansion),
    );
    panels.downloads.follow([curve], [single.path(""), expansion], async () =>
      downloads(curve, single, this.#controls),
    );
    panels.methods.follow([curve], view, async () => {
      const paragraph = await call(curve.path("methods", view), { signal });
      const text = element("p", { class: "text" }, await paragraph.text());
      return [text, copyButton(text)];
    });
  }

  #showPicture(name, words, selection) {
    const query = this.#controls.query(words.follows);
    const pathAs = (extension) => selection.path(`figures/${name}.${extension}`, query);
    this.#panels[name].follow([selection], query, async () => {
      const still = await picture(words, selection, pathAs, this.#signal);
      const pathWith = (frames) => selection.path("trajectory.xyz", frames);
      return words.isPlayable ? new Player(still, pathWith, this.#signal).node : still;
    });
  }
}

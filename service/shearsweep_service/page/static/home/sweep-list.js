// Everybody's sweeps, newest first, a page at a time, to search and to choose from.

import { get, onRefusal } from "../api.js";
import { button, card, element, write } from "../dom.js";
import { bylineOf, isActive, parametersOf, titleOf } from "../points.js";
import { poll } from "../poll.js";
import { Progress } from "../progress.js";
import { Search } from "./search.js";

const PAGE_SIZE = 10;
const NO_SWEEPS = "No sweeps yet. The form is ready to start one.";

/** `models` has the names of the installed models. */
export function sweepList(models, signal) {
  const firstPage = () => `sweeps?${new URLSearchParams([["limit", PAGE_SIZE], ...search.query])}`;
  const search = new Search(models, () => turnTo([firstPage()]));
  const comparison = new Comparison();
  const rows = new Rows(comparison);
  const note = element("p", { class: "hint", role: "status" });
  const complain = (error) => write(note, error.message);
  let trail = [firstPage()];
  let next = null;

  async function refresh() {
    const path = trail.at(-1);
    const page = await get(path, { signal });
    if (path !== trail.at(-1)) return true;
    next = page.next;
    rows.show(page.items);
    const none = search.query.length ? "No sweep matches." : NO_SWEEPS;
    write(note, page.items.length ? "" : none);
    newer.hidden = trail.length === 1;
    older.hidden = !next;
    return page.items.some(isActive);
  }

  function turnTo(pages) {
    trail = pages;
    next = null;
    return refresh().catch(onRefusal(complain));
  }

  const focus = () => rows.node.querySelector("a")?.focus();
  const newer = button("Newer", () => trail.length > 1 && turnTo(trail.slice(0, -1)).then(focus));
  const older = button("Older", () => next && turnTo([...trail, next]).then(focus));
  newer.hidden = older.hidden = true;
  poll(refresh, signal, complain);
  const actions = element("div", { class: "actions" }, newer, older);
  return card("Sweeps", search.node, comparison.node, rows.node, note, actions);
}

/** The sweeps that are ticked, on any page and under any search. */
class Comparison {
  #ids = new Set();
  #link = element("a", { class: "comparison", hidden: true });
  #hint = element("span", { class: "hint" }, "Tick sweeps to compare them.");
  node = element("div", { class: "actions" }, this.#link, this.#hint);

  boxFor(id) {
    const onchange = ({ target }) => {
      if (target.checked) this.#ids.add(id);
      else this.#ids.delete(id);
      this.#link.href = `#/compare/${[...this.#ids].join()}`;
      write(this.#link, `Compare ${this.#ids.size} sweeps`);
      this.#link.hidden = this.#ids.size < 2;
      this.#hint.hidden = !this.#link.hidden;
    };
    return element("input", { type: "checkbox", checked: this.#ids.has(id), onchange });
  }
}

/** Rows are changed in place, so that the keyboard's focus outlasts a refresh. */
class Rows {
  node = element("ul", { class: "sweeps" });
  #rows = new Map();
  #comparison;

  constructor(comparison) {
    this.#comparison = comparison;
  }

  show(sweeps) {
    const rowOf = ({ id }) => this.#rows.get(id) ?? row(id, this.#comparison.boxFor(id));
    const rows = new Map(sweeps.map((sweep) => [sweep.id, rowOf(sweep)]));
    for (const [id, { node }] of this.#rows) if (!rows.has(id)) node.remove();
    this.#rows = rows;
    sweeps.forEach((sweep, index) => {
      const { node, show } = rows.get(sweep.id);
      const inItsPlace = this.node.children[index] ?? null;
      if (node !== inItsPlace) this.node.insertBefore(node, inItsPlace);
      show(sweep);
    });
  }
}

function row(id, box) {
  const progress = new Progress();
  const link = element("a", { href: `#/sweeps/${id}`, dir: "auto" });
  const [byline, parameters, notes] = ["hint", "hint", "hint excerpt"].map((kind) =>
    element("p", { class: kind }),
  );
  function show(sweep) {
    box.ariaLabel = `Compare ${titleOf(sweep)}`;
    write(link, titleOf(sweep));
    write(byline, bylineOf(sweep));
    write(parameters, parametersOf(sweep));
    write(notes, sweep.notes);
    progress.show(sweep);
  }
  return { show, node: element("li", {}, box, link, byline, parameters, notes, progress.node) };
}

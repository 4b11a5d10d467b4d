// The screen of one sweep.

import { call, get, onRefusalOrOutage, post, sweepPath } from "../api.js";
import { button, card, element, scrolling, write } from "../dom.js";
import { nounFor } from "../fields.js";
import * as format from "../format.js";
import { bylineOf, describe, isActive, isUpload, titleOf } from "../points.js";
import { poll } from "../poll.js";
import { Progress } from "../progress.js";
import { Results } from "../results/results.js";
import { curlCard } from "./curl.js";
import { notesForm } from "./notes-form.js";

const NUMBER = /^-?\d+(\.\d+)?(e[-+]\d+)?$/;

/** `reload` builds the screen afresh. */
export async function sweepView(id, { user, models, signal, reload }) {
  const first = await get(sweepPath(id), { signal });
  const path = sweepPath(first.id);
  const model = models.items.find(({ name }) => name === first.model);
  const progress = new Progress({ announce: true });
  const points = new PointList(first);
  const repeat = curlCard(first, user);
  const results = new Results(first, { hasPhysicalUnits: model?.physical_units, repeat, signal });
  const trouble = element("p", { class: "notice error", role: "alert" });
  const caveats = element("p", { class: "notice warning early" });
  const refusal = element("p", { class: "notice error", role: "alert" });

  function show(sweep) {
    progress.show(sweep);
    points.show(sweep);
    results.show(sweep);
    write(trouble, sweep.error);
    write(caveats, sweep.warnings.join("\n"));
    cancel.hidden = !isActive(sweep);
    glimpse.hidden = !(isActive(sweep) && sweep.has_results);
    resume.hidden = !["cancelled", "failed"].includes(sweep.state);
    return isActive(sweep);
  }

  // A reply that was on its way during a change may tell of the time before it.
  let changes = 0;
  const change = (link) => post(link).finally(() => (changes += 1));
  async function refresh() {
    const before = changes;
    const sweep = await get(path, { signal });
    return changes !== before || show(sweep);
  }

  const refused = onRefusalOrOutage((error) => write(refusal, error.message));
  const action = (label, task, attributes) =>
    button(label, () => task().then(() => write(refusal, ""), refused), attributes);
  const cancel = action("Cancel", () => change(first.links.cancel).then(show));
  const resume = action("Resume", async () => {
    const sweep = await change(first.links.resume);
    results.glimpse(sweep);
    show(sweep);
  });
  const glimpse = button("Show results so far", () => results.glimpse());
  const remove = action("Delete", () => confirmAndDelete(first), { class: "danger" });
  const edit = element("a", { class: "button", href: `#/like/${first.id}` }, "Edit a copy");
  const { form, opener } = notesForm(first, reload);
  const mayChange = user.admin || user.owners.includes(first.owner);
  const look = !isUpload(first) && glimpse;
  const actions = [mayChange && [cancel, resume], look, edit, mayChange && [opener, remove]];

  show(first);
  poll(refresh, signal, (error) => write(trouble, error.message));
  document.title = `${titleOf(first)} · shearsweep`;
  const state = element("div", { class: "actions" }, progress.node, goalOf(first));
  const status = { class: "stack", "aria-label": "Status" };
  const notes = first.notes && element("p", { class: "text", dir: "auto" }, first.notes);
  const sources = first.request.sources?.map((source) => element("li", {}, source));
  return [
    heading(first, actions),
    refusal,
    mayChange && form,
    element("section", status, state, trouble, caveats, points.node),
    element(
      "div",
      { class: "abreast" },
      notes && card("Notes", scrolling("Text of the notes", notes)),
      sources && card("What was read", scrolling("Sources", element("ul", {}, sources))),
      results.warnings,
    ),
    results.node,
  ];
}

function heading(sweep, actions) {
  const title = element(
    "div",
    {},
    element("a", { href: "#/" }, "← All sweeps"),
    element("h1", { dir: "auto" }, titleOf(sweep)),
    element("p", { class: "hint" }, `${bylineOf(sweep)} · ${sweep.id}`),
    element("p", { class: "hint" }, parametersInWords(sweep)),
  );
  const buttons = element("div", { class: "actions" }, actions);
  return element("header", { class: "heading" }, title, buttons);
}

/** The main parameters, less the precision, which has a line of its own. */
function parametersInWords({ parameters: { precision, ...main } }) {
  const inPowers = (word) => (NUMBER.test(word) ? format.parameter(Number(word)) : word);
  const inWords = ([name, text]) =>
    `${nounFor(name)} ${text.split(/(, | to | \()/).map(inPowers).join("")}`;
  return Object.entries(main).map(inWords).join(" · ");
}

function goalOf({ parameters, request: { precision, max_duration } }) {
  if (!precision) return null;
  const cap = `or for a duration of ${format.parameter(max_duration)} at most`;
  const goal = `Each point runs to an error of ${parameters.precision}`;
  return element("p", { class: "hint" }, `${goal}, ${cap}.`);
}

async function confirmAndDelete(sweep) {
  if (!confirm("Delete this sweep, and the files that no other sweep uses?")) return;
  await call(sweep.links.self, { method: "DELETE" });
  location.replace("#/");
}

/** Each point with its state, and the cause where it failed, until all are done. */
class PointList {
  #items;

  constructor(sweep) {
    this.#items = sweep.points.map(() => element("li"));
    this.node = scrolling("Points", element("ul", { class: "points" }, this.#items));
  }

  show(sweep) {
    this.node.hidden = sweep.state === "done";
    sweep.points.forEach((point, index) => {
      const state = point.state !== "running" && point.state;
      const isUnderWay = !state || (state === "cancelled" && point.progress > 0);
      const share = isUnderWay && format.percent(point.progress);
      const words = [describe(sweep, point), state, share, point.error].filter(Boolean);
      this.#items[index].dataset.state = point.state;
      write(this.#items[index], words.join(" · "));
    });
  }
}

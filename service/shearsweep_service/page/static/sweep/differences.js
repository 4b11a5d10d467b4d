// How the requests of several sweeps differ, and what each is therefore called.

import { element, folded, scrolling } from "../dom.js";
import { nounFor } from "../fields.js";
import * as format from "../format.js";
import { axesOf, titleOf } from "../points.js";

const DRIVES = "drives";
const NONE = "—";

/** All that was asked for, by name. The drives come last, as plots show them anyway. */
function settingsOf({ model, request, points }) {
  const { model: _, name, pe, rates, sources, system = {}, ...others } = request;
  const column = (field) => [field, system.map((each) => each[field])];
  const fields = Array.isArray(system) ? Object.keys(system[0]).map(column) : Object.entries(system);
  // A model's field may share its name with one of the request's.
  const apart = ([field, value]) => [field in others ? `${field} of the system` : field, value];
  return new Map([
    ["model", model ?? "uploaded series"],
    ...fields.map(apart),
    ...Object.entries({ ...others, seed: others.seed?.toString() }),
    ["rates of the files", rates],
    [DRIVES, axesOf(points).get("pe")],
  ]);
}

/** Each setting that some sweep has: its name, each sweep's value in words, and if these differ. */
function rowsOf(sweeps) {
  const columns = sweeps.map(settingsOf);
  const names = new Set(columns.flatMap((column) => [...column.keys()]));
  const inWords = (value) => [value ?? []].flat().map(format.parameter).join(", ") || NONE;
  const row = (name) => {
    const values = columns.map((column) => column.get(name) ?? null);
    const differs = new Set(values.map((value) => JSON.stringify(value))).size > 1;
    return { name: nounFor(name), texts: values.map(inWords), differs };
  };
  const isGiven = ({ texts }) => texts.some((text) => text !== NONE);
  return [...names].toSorted((a, b) => (a === DRIVES) - (b === DRIVES)).map(row).filter(isGiven);
}

/** A sweep with no name of its own goes by the first settings that tell it from its like. */
export function titlesOf(sweeps) {
  const isOwn = (title, titles) => titles.indexOf(title) === titles.lastIndexOf(title);
  const names = sweeps.map(({ name }) => name?.trim() ?? "");
  const rows = rowsOf(sweeps).filter(({ differs }) => differs);
  const extended = (titles, { name, texts }, needs) =>
    titles.map((title, index) => {
      if (!needs(index) || (title && texts[index] === NONE)) return title;
      return [title, `${name} ${texts[index]}`].filter(Boolean).join(", ");
    });
  let titles = names;
  for (const row of rows) {
    const longer = extended(titles, row, (index) => !names[index] || !isOwn(names[index], names));
    if (new Set(longer).size > new Set(titles).size) titles = longer;
  }
  if (rows.length) titles = extended(titles, rows[0], (index) => !titles[index]);
  return sweeps.map((sweep, index) => {
    const title = titles[index];
    if (!title) return titleOf(sweep);
    return isOwn(title, titles) ? title : `${title} (${sweep.id})`;
  });
}

/** A column for each sweep, and a row for each setting that differs. The rest is folded below. */
export function differenceTable(sweeps, titles) {
  const rows = rowsOf(sweeps);
  const same = rows.filter((x) => !x.differs);
  // Beside another model every field differs, and those that it merely lacks matter least.
  const isOnlyLacking = ({ texts }) => new Set([...texts, NONE]).size === 2;
  const differing = rows.filter((x) => x.differs).toSorted((a, b) => isOnlyLacking(a) - isOnlyLacking(b));
  const link = ({ id }, index) =>
    element("a", { href: `#/sweeps/${id}`, dir: "auto" }, titles[index]);
  const headings = sweeps.map((...each) => element("th", { scope: "col" }, link(...each)));
  function row({ name, texts }) {
    const cells = texts.map((text) => element("td", {}, text));
    return element("tr", { class: "differs" }, element("th", { scope: "row" }, name), cells);
  }
  const table = element(
    "table",
    { class: "parameters" },
    element("thead", {}, element("tr", {}, element("td"), headings)),
    element("tbody", {}, differing.map(row)),
  );
  const shared = same.map(({ name, texts }) => `${name} ${texts[0]}`).join(" · ");
  return [
    scrolling("Differences", table),
    folded("What they share", element("p", { class: "hint" }, shared)),
  ];
}

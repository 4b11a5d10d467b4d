// A sweep's files, which the service names, and the few that the page makes of several sweeps.

import { button, element } from "../dom.js";
import * as format from "../format.js";
import { describe, hasParticles, hasStress, isSteady } from "../points.js";

const CONTENTS = {
  "results.nc": "Every result, from which the figures can be drawn again",
  "flow-curve.csv": "A row for each point, with every estimate and its error",
  "distribution.csv": "The measured, predicted and equilibrium distributions",
  "cumulants.csv": "The free energy and the cumulants of the work",
  "convergence.csv": "The predicted peaks at each window",
  "correlation.csv": "The autocorrelation and its running integral",
  "work.csv": "The distribution of the work",
  "cycle.csv": "The drive and the means at each phase",
  "moduli.csv": "G′ and G″ at each frequency, from the run at rest",
  "series.nc": "The raw series",
  "structure.csv": "The pair correlation and the density across the box",
  "trajectory.xyz": "The particles in motion",
  "snapshot.pdf": "A picture of the particles",
};

const link = ([label, href]) => element("a", { href, download: true }, label);
const labelled = (subject) => ({ role: "group", "aria-label": `Download: ${subject}` });

/** A row of links, from `[label, path]` pairs. */
export function fileLinks(subject, files) {
  return element("div", { class: "files", ...labelled(subject) }, files.map(link));
}

/** A button that saves the Blob which `make` gives. */
export function saveButton(label, name, make) {
  async function save() {
    const href = URL.createObjectURL(await make());
    element("a", { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }
  return element("div", { class: "files" }, button(label, save, { class: "small" }));
}

function group(subject, files) {
  const item = (file) => [element("dt", {}, link(file)), element("dd", {}, CONTENTS[file[0]])];
  const heading = element("h3", { dir: "auto" }, subject);
  return element("div", labelled(subject), heading, element("dl", {}, files.map(item)));
}

function tablesOf(curve, controls) {
  const view = controls.query(["observable", "units", "window"]);
  return [
    ["results.nc", curve.path("results.nc", { ...view, ...controls.query(["phase"]) })],
    ["flow-curve.csv", curve.path("flow-curve", { ...view, format: "csv" })],
  ];
}

/** The tables of compared `curves`, each under its `title`, and how to draw them together. */
export function comparedDownloads(curves, controls) {
  const command = element("code", {}, "shearsweep draw *-results.nc");
  return [
    curves.map((curve) => group(curve.title, tablesOf(curve, controls))),
    element("p", { class: "hint" }, command, " overlays them in figures for a paper."),
  ];
}

/** The files of all the points of `curve`, and those of the one point of `single` if it has any. */
export function downloads(curve, single, controls) {
  const { sweep, readable } = curve;
  const view = (names) => controls.query(["observable", "units", ...names]);
  const csv = (...names) => ({ ...view(names), format: "csv" });
  const some = `${readable.length} of ${format.count(sweep.points.length, "point")}`;
  const isWhole = readable.length === sweep.points.length;
  const inUnits = { ...controls.query(["units"]), format: "csv" };
  const [point, { atRest }] = [single.readable[0], single];
  const ofSteady = [
    ["correlation.csv", single.path("correlation", csv())],
    ["work.csv", single.path("work", csv("window"))],
  ];
  const ofCycle = [["cycle.csv", single.path("cycle", csv("window"))]];
  const ofStress = [["moduli.csv", atRest.path("moduli", inUnits)]];
  const ofParticles = [
    ["structure.csv", single.path("structure", inUnits)],
    ["trajectory.xyz", single.path("trajectory.xyz")],
    ["snapshot.pdf", single.path("figures/snapshot.pdf")],
  ];
  return [
    group(isWhole ? "The whole sweep" : some, tablesOf(curve, controls)),
    point && group(describe(sweep, point), [
      ["distribution.csv", single.path("distribution", csv("window", "phase", "order"))],
      ["cumulants.csv", single.path("cumulants", csv("window", "phase"))],
      ["convergence.csv", single.path("convergence", csv("phase"))],
      ...(isSteady(sweep) || !point.pe ? ofSteady : ofCycle),
      ...(hasStress(sweep) && atRest.readable.length ? ofStress : []),
      ["series.nc", single.path("series.nc")],
      ...(hasParticles(sweep) ? ofParticles : []),
    ]),
  ];
}

/** The flow curves of several sweeps in one file. Fields of different units get a column each. */
export function jointCsv(parts) {
  const rows = parts.flatMap(({ title, sweep, curve: { warnings, units = {}, ...fields } }) =>
    fields.pe.map((_, row) => {
      const heading = (name) => (format.unit(units[name]) ? `${name} [${units[name]}]` : name);
      const entry = ([name, x]) => [heading(name), Array.isArray(x) ? x[row] : x];
      const doubts = row ? "" : warnings.map(({ text }) => text).join(" ");
      const own = Object.entries(fields).map(entry);
      return new Map([["sweep", title], ["id", sweep.id], ...own, ["warnings", doubts]]);
    }),
  );
  const names = [...new Set(rows.flatMap((row) => [...row.keys()]))];
  const lines = [names, ...rows.map((row) => names.map((name) => row.get(name)))];
  return new Blob(lines.map((line) => `${line.map(csvCell).join()}\r\n`), { type: "text/csv" });
}

/** A name is its owner's text, which a spreadsheet must not take for a formula. */
function csvCell(value) {
  if (typeof value !== "string") return value;
  return `"${value.replace(/^[=+\-@\t\r]/, "'$&").replaceAll('"', '""')}"`;
}

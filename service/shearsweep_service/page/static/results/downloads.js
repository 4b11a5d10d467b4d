// Links to a sweep's files. The service names each file.

import { element } from "../dom.js";
import * as format from "../format.js";
import { describe, hasParticles, hasStress, isSteady } from "../points.js";

/** A row of links, from `[label, path]` pairs. */
export function fileLinks(subject, files) {
  const link = ([label, href]) => element("a", { href, download: true }, label);
  const attributes = { class: "files", role: "group", "aria-label": `Download: ${subject}` };
  return element("div", attributes, files.map(link));
}

function group(subject, files) {
  return element("div", {}, element("h3", { dir: "auto" }, subject), fileLinks(subject, files));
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

/** The files of all the points of `curve`, and those of the one point of `single`. */
export function downloads(sweep, curve, single, controls) {
  const view = (names) => controls.query(["observable", "units", ...names]);
  const csv = (...names) => ({ ...view(names), format: "csv" });
  const all = format.count(sweep.points.length, "point");
  const { length } = curve.readable;
  const isWhole = length === sweep.points.length;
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
    group(isWhole ? "The whole sweep" : `${length} of ${all}`, tablesOf(curve, controls)),
    group(describe(sweep, point), [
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

// Links to a sweep's files. The service names each file.

import { element } from "./dom.js";
import * as format from "./format.js";
import { describe } from "./points.js";

/** A row of links, from `[label, path]` pairs. */
export function fileLinks(subject, files) {
  const link = ([label, href]) => element("a", { href, download: true }, label);
  const attributes = { class: "files", role: "group", "aria-label": `Download: ${subject}` };
  return element("div", attributes, files.map(link));
}

/** The files of all the points of `curve`, and those of the one point of `single`. */
export function downloads(sweep, curve, single, { observable, window, order }) {
  const csv = { observable, format: "csv" };
  const group = (subject, files) =>
    element("div", {}, element("h3", {}, subject), fileLinks(subject, files));
  const all = format.count(sweep.points.length, "point");
  const isWhole = curve.finished.length === sweep.points.length;
  return [
    group(isWhole ? "The whole sweep" : `${curve.finished.length} of ${all}`, [
      ["results.nc", curve.path("results.nc", { observable, window })],
      ["flow-curve.csv", curve.path("flow-curve", { ...csv, window })],
    ]),
    group(describe(sweep, single.finished[0]), [
      ["distribution.csv", single.path("distribution", { ...csv, window, order })],
      ["cumulants.csv", single.path("cumulants", { ...csv, window })],
      ["convergence.csv", single.path("convergence", csv)],
      ["series.nc", single.path("series.nc")],
    ]),
  ];
}

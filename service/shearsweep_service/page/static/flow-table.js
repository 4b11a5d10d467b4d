// The main columns of the flow curve, as a table.

import { element, scrolling } from "./dom.js";
import * as format from "./format.js";
import { axesOf, rateName } from "./points.js";

const CAPTION =
  "± is one standard error, and — cannot be estimated. The viscosity at rest is the Green–Kubo " +
  "value. flow-curve.csv has every column.";

export function flowTable(sweep, curve, { observable, order }) {
  const swept = [...axesOf(sweep.points).keys()].filter((name) => name !== "pe");
  const places = [...swept.map((name) => [name, name]), ["pe", rateName(sweep)]];
  const estimates = columns(observable, order).filter(([name]) => name in curve);

  const heading = ([, label]) => element("th", { scope: "col" }, label);
  const row = (_, index) => {
    const place = ([name]) => element("th", { scope: "row" }, format.parameter(curve[name][index]));
    const estimate = ([name]) =>
      element("td", {}, format.estimate(curve[name][index], curve[`${name}_err`]?.[index]));
    return element("tr", {}, places.map(place), estimates.map(estimate));
  };
  const table = element(
    "table",
    {},
    element("thead", {}, element("tr", {}, [...places, ...estimates].map(heading))),
    element("tbody", {}, curve.pe.map(row)),
  );
  return [scrolling("Table of the flow curve", table), element("p", { class: "hint" }, CAPTION)];
}

function columns(observable, order) {
  return [
    ["viscosity", "Viscosity"],
    [`${observable}_mean`, `Mean ${observable.replaceAll("_", " ")}`],
    ["peak_direct", "Peak, measured"],
    order === "exact" ? ["peak_exact", "Peak, exact"] : [`peak_order${order}`, `Peak, order ${order}`],
    ["relaxation_time", "Relaxation time"],
    ["nonlinearity", "Nonlinearity"],
    ["window", "Window"],
  ];
}

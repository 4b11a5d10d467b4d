// The main columns of the flow curve, as a table.

import { element, scrolling } from "./dom.js";
import * as format from "./format.js";
import { axesOf, isUpload, rateName } from "./points.js";

export function flowTable(sweep, curve, { observable, order }) {
  const swept = [...axesOf(sweep.points).keys()].filter((name) => name !== "pe");
  const places = [...swept.map((name) => [name, name]), ["pe", rateName(sweep)]];
  const columns = [
    ...places.map(([name, label]) => placeColumn(label, curve[name])),
    ...estimates(observable, order).map(([name, label]) =>
      estimateColumn(label, curve[name], curve[`${name}_err`]),
    ),
  ];
  const headings = columns.map(({ label }) => element("th", { scope: "col" }, label));
  const row = (_, index) => element("tr", {}, columns.map(({ cells }) => cells[index]));
  const table = element(
    "table",
    {},
    element("thead", {}, element("tr", {}, headings)),
    element("tbody", {}, curve.pe.map(row)),
  );
  return [scrolling("Table of the flow curve", table), caption(sweep)];
}

function estimates(observable, order) {
  const prediction = order === "exact" ? order : `order ${order}`;
  const peak = `Peak ${observable.replaceAll("_", " ")}`;
  return [
    ["viscosity", "Viscosity"],
    ["stress_mean", "Mean stress"],
    ["peak_direct", `${peak}, direct`],
    [`peak_${prediction.replace(" ", "")}`, `${peak}, ${prediction}`],
    ["relaxation_time", "Relaxation time"],
    ["nonlinearity", "Nonlinearity"],
    ["window", "Window"],
  ];
}

function placeColumn(label, values) {
  return { label, cells: values.map((x) => element("th", { scope: "row" }, format.parameter(x))) };
}

/** A power of ten that the values share goes into the heading, as on the figures' axes. */
function estimateColumn(label, values, errors = []) {
  const largest = Math.max(...values.map(Math.abs));
  const isPlain = largest === 0 || (largest >= 0.01 && largest < 1e4);
  const power = isPlain ? 0 : 3 * Math.floor(Math.log10(largest) / 3);
  const cell = (value, index) =>
    value === null ? "—" : format.estimate(value / 10 ** power, errors[index] / 10 ** power);
  return {
    label: power ? `${label} (${format.powerOfTen(power)})` : label,
    cells: values.map((value, index) => element("td", {}, cell(value, index))),
  };
}

function caption(sweep) {
  const units = isUpload(sweep)
    ? "Units are those of the files, and results.nc names them."
    : "Units are reduced: kT = drag = screening length = 1.";
  const sentences = [
    "± is one standard error, and a dash stands for what cannot be estimated.",
    "The viscosity at rest is the Green–Kubo value.",
    units,
    "flow-curve.csv has every column.",
  ];
  return element("p", { class: "hint" }, sentences.join(" "));
}

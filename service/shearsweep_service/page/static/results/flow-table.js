// The main columns of the flow curve, as tables. A column that the sweep lacks is left out.

import { element, scrolling } from "../dom.js";
import { labelFor, quantityOf } from "../fields.js";
import * as format from "../format.js";
import { spans } from "../plots/axis.js";
import { axesOf, describe, isSteady, isUpload, rateOf, valueInWords } from "../points.js";

const ORDERS = ["1", "2", "3", "exact"];
const WIDE = 1e4; // the ratio within a column from which one power of ten does not suit it
const NO_FACTS = /^(green_kubo_cutoff|plain_window|r_hat|margin_.*|frequency|time_step|step_bias)$/;
const MODULI = Object.entries({
  frequency: "Angular frequency",
  strain_amplitude: "Strain amplitude",
  storage_modulus: "G′",
  loss_modulus: "G″",
  third_harmonic: "I₃/I₁",
});

const labelled = (name) => [name, labelFor(name)];
const sweptOf = (sweep) => [...axesOf(sweep.points).keys()].filter((name) => name !== "pe");

function bestOf(observable) {
  const mean = ["mean_best", `Mean ${quantityOf(observable)}`];
  return [mean, ["shift_best", "Shift from rest"], labelled("viscosity")];
}

/** What a sweep was run for: any moduli, and the best estimates. */
export function answerTables(sweep, curve, { observable }) {
  // Over a cycle of a sine the mean stress is 0 by symmetry.
  const all = "storage_modulus" in curve ? MODULI : bestOf(observable);
  // Where the mean at rest is 0, the shift would only repeat the mean.
  const isShifted = curve.shift_best.some((shift, row) => shift !== curve.mean_best[row]);
  const labels = all.filter(([name]) => isShifted || name !== "shift_best");
  return tableOf(sweep, curve, "Best estimates", [["drive", labelFor(rateOf(sweep))], ...labels]);
}

export function flowTables(sweep, curve, { observable, order }) {
  const parts = contents(observable, order, curve);
  const labels = [...MODULI, ...bestOf(observable), ...parts.flatMap(([, each]) => each)];
  const shown = ["drive", ...labels.map(([name]) => name), ...Object.keys(sweep.points[0])];
  const facts = factsOf(curve, sweptOf(sweep), shown);
  const headed = (columns, [title, names]) =>
    names.some(([name]) => name in columns) &&
    element("div", {}, element("h3", {}, title), tableOf(sweep, columns, title, names));
  return [
    parts.map((part) => headed(curve, part)),
    headed({ ...facts.columns, units: curve.units }, ["The system", facts.labels]),
    caption(sweep, curve),
  ];
}

/** The best estimates of several sweeps, each a `title`, a `sweep` and its `curve`, by drive. */
export function jointTable(parts, { observable }) {
  const rowsOf = (part) => part.curve.pe.map((pe, row) => ({ ...part, pe, row }));
  const rows = parts.flatMap(rowsOf).toSorted((a, b) => a.pe - b.pe);
  const heads = (label, textOf) =>
    ({ label, cells: rows.map((each) => element("td", {}, textOf(each))) });
  function point({ sweep, curve, pe, row }) {
    const system = Object.fromEntries(sweptOf(sweep).map((name) => [name, curve[name][row]]));
    return describe(sweep, { pe, ...system });
  }
  // Each cell has its own power of ten and its own unit, as the sweeps need not share them.
  function cell(name, { curve, row }) {
    const [value, error] = [curve[name]?.[row], curve[`${name}_err`]?.[row]];
    if (value == null) return element("td", {}, "—");
    const words = [format.scaled(value, error), format.unit(curve.units?.[name])];
    return element("td", {}, words.filter(Boolean).join(" "));
  }
  const means = [["mean_direct", "Mean, measured"], ["mean_order2", "Mean, order 2"]];
  const estimates = [...MODULI.slice(2), ...bestOf(observable), ...means]
    .filter(([name]) => parts.some(({ curve }) => name in curve))
    .map(([name, label]) => ({ label, cells: rows.map((each) => cell(name, each)) }));
  return table("Estimates", [heads("Point", point), heads("Sweep", (x) => x.title), ...estimates]);
}

/** A table of those `labels` that the `columns` have, after the system and any drive of each row. */
function tableOf(sweep, columns, title, labels) {
  function place([name, label]) {
    const cell = (x) => element("th", { scope: "row" }, valueInWords(sweep, name, x));
    const units = name === "pe" && isUpload(sweep) ? columns.units?.pe : "";
    return { label: format.withUnits(label, units), cells: columns[name].map(cell) };
  }
  const present = (pairs) => pairs.filter(([name]) => name in columns);
  const places = [...sweptOf(sweep).map(labelled), ["pe", labelFor(sweep.drive)]];
  return table(title, [
    ...present(places).map(place),
    ...present(labels).map(([name, label]) => column(label, columns, name, columns.units?.[name])),
  ]);
}

/** What a model states of each system, such as its density: the exact numbers not yet `shown`. */
function factsOf(curve, swept, shown) {
  const systemOf = (row) => JSON.stringify(swept.map((name) => curve[name][row]));
  const rowsOfSystems = Object.values(Object.groupBy(curve.pe.keys(), systemOf));
  const isFact = ([name, values]) =>
    !(shown.includes(name) || name.endsWith("_err") || `${name}_err` in curve) &&
    !NO_FACTS.test(name) &&
    rowsOfSystems.every((rows) => rows.every((row) => values?.[row] === values?.[rows[0]])) &&
    typeof values?.[0] === "number";
  const names = Object.entries(curve).filter(isFact).map(([name]) => name);
  const firsts = (name) => [name, rowsOfSystems.map(([row]) => curve[name][row])];
  return {
    labels: names.map(labelled),
    columns: Object.fromEntries([...swept, ...names].map(firsts)),
  };
}

/** The title of each table, and the name and label of each of its columns. */
function contents(observable, order, curve) {
  const quantity = quantityOf(observable);
  const byOrder = (kind, label, orders = ORDERS) =>
    orders
      .map((n) => (n === "exact" ? n : `order ${n}`))
      .map((words) => [`${kind}_${words.replace(" ", "")}`, `${label}, ${words}`]);
  const peaks = [
    ["peak_direct", "Peak, measured"],
    ...byOrder("peak", "Peak", [...new Set([...ORDERS, order])].toSorted()),
  ];
  const means = [["mean_direct", "Mean, measured"], ...byOrder("mean", "Mean")];
  const solved = [["solved_mean", "Solved"], ...byOrder("solved", "Solved")];
  const thermodynamics = ["power", "relative_entropy", "uncertainty_ratio"];
  const others = ["relaxation_time", "nonlinearity", "estimator", "window", "duration"];
  const step = ["time_step", "step_bias"].filter((name) => curve[name].some(Boolean));
  return [
    ["Whether each order gives the measured distribution", byOrder("verdict", "Distribution")],
    [`Most probable ${quantity}`, peaks],
    [`Mean ${quantity}`, means],
    [`Mean ${quantity}, solved`, solved],
    ["Thermodynamics, in kT and nats", thermodynamics.map(labelled)],
    ["Response and sampling", [...others, ...step].map(labelled)],
  ];
}

function table(title, columns) {
  const headings = columns.map(({ label }) => element("th", { scope: "col" }, label));
  const row = (_, index) => element("tr", {}, columns.map(({ cells }) => cells[index]));
  const parts = [
    element("thead", {}, element("tr", {}, headings)),
    element("tbody", {}, columns[0].cells.map(row)),
  ];
  return scrolling(title, element("table", {}, parts));
}

function column(label, columns, name, units) {
  const [values, errors] = [columns[name], columns[`${name}_err`]];
  if (values.some((x) => typeof x === "string")) {
    const margins = columns[name.replace("verdict", "margin")];
    const within = (row) => ` within ${Math.ceil(100 * margins[row])}%`;
    const cell = (text, row) =>
      element("td", { "data-verdict": text }, text === "agrees" ? text + within(row) : text || "—");
    return { label, cells: values.map(cell) };
  }
  if (name === "step_bias") {
    const cell = (share) => element("td", {}, share === null ? "—" : `${(100 * share).toFixed(2)}%`);
    return { label, cells: values.map(cell) };
  }
  // At rest a prediction may be only rounding noise. At a weak drive one as small is a result.
  const measured = columns[name.replace(/_(order\d|exact)$/, "_direct")] ?? [];
  const denoised = format.denoiser([...values, ...measured]);
  const shown = (x, row) => (columns.pe?.[row] ? x : denoised(x));
  return estimateColumn(label, values.map(shown), errors?.map(shown), units);
}

/** A power of ten that estimates share goes into the heading. Over decades, each has its own. */
function estimateColumn(label, values, errors, units) {
  const sizes = values.map((x, row) => Math.max(Math.abs(x), errors?.[row] ?? 0));
  const isWide = errors && spans(sizes, WIDE);
  const power = errors && !isWide ? format.sharedPower(sizes) : 0;
  const scaled = (x) => x / 10 ** power;
  const written = isWide ? format.scaled : format.estimate;
  const cell = (value, index) =>
    value === null ? "—" : written(scaled(value), scaled(errors?.[index]));
  return {
    label: format.withUnits(label, units, power),
    cells: values.map((value, index) => element("td", {}, cell(value, index))),
  };
}

function caption(sweep, curve) {
  const sentences = [
    "± is one standard error, and a dash stands for what cannot be estimated.",
    "“Within” bounds the miss, as a share of the drive's effect on the distribution.",
    "A best estimate weighs measurement and prediction. “Exact” is the exponential average.",
    curve.step_bias.some(Boolean) &&
      "The step bias is the most that the time step should shift a mean. Best estimates allow for it.",
    "solved_mean" in curve && "Solved means have no noise, their ± is a bound, and they are the best.",
    !isSteady(sweep) && "Means, the power and verdicts cover the cycle; the window is its longest.",
    "storage_modulus" in curve && "The moduli at rest are the linear ones.",
    "viscosity" in curve && "The viscosity at rest is the Green–Kubo value.",
    curve.estimator.includes("closed") &&
      "A closed window adds the work that features foretell beyond it; order 4 is plain.",
    curve.partial && "These results are partial: the duration is what has been sampled.",
    unitsOf(sweep, curve),
    "flow-curve.csv has every column.",
  ];
  return element("p", { class: "hint" }, sentences.filter(Boolean).join(" "));
}

function unitsOf(sweep, curve) {
  if (isUpload(sweep)) return "Units are those of the files.";
  if (!curve.units) return "Units are the model's, with kT = 1.";
  return "Units are SI, but the parameters and the warnings keep the model's.";
}

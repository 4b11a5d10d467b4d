// The main columns of the flow curve, as tables. A column that the sweep lacks is left out.

import { element, scrolling } from "../dom.js";
import { labelFor } from "../fields.js";
import * as format from "../format.js";
import { spans } from "../plots/axis.js";
import { axesOf, isSteady, isUpload, rateOf, valueInWords } from "../points.js";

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

export function flowTables(sweep, curve, { observable, order }) {
  const swept = [...axesOf(sweep.points).keys()].filter((name) => name !== "pe");
  const systems = swept.map((name) => [name, labelFor(name)]);
  const place = (columns, [name, label]) => {
    const cell = (x) => element("th", { scope: "row" }, valueInWords(sweep, name, x));
    return { label, cells: columns[name].map(cell) };
  };
  const tableOf = (columns, places, [title, labels]) => {
    const present = labels.filter(([name]) => name in columns);
    if (!present.length) return null;
    return table(title, [
      ...places.map((each) => place(columns, each)),
      ...present.map(([name, label]) => column(label, columns, name, curve.units?.[name])),
    ]);
  };
  const moduli = "storage_modulus" in curve ? [["Moduli", MODULI]] : [];
  const parts = [...moduli, ...contents(observable, order, rateOf(sweep), curve)];
  const points = [...systems, ["pe", labelFor(sweep.drive)]];
  const shown = [...points, ...parts.flatMap(([, labels]) => labels)].map(([name]) => name);
  const facts = factsOf(curve, swept, [...shown, ...Object.keys(sweep.points[0])]);
  return [
    parts.map((part) => tableOf(curve, points, part)),
    facts.labels.length > 0 && tableOf(facts.columns, systems, ["The system", facts.labels]),
    caption(sweep, curve),
  ];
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
    labels: names.map((name) => [name, labelFor(name)]),
    columns: Object.fromEntries([...swept, ...names].map(firsts)),
  };
}

/** The title of each table, and the name and label of each of its columns. */
function contents(observable, order, rate, curve) {
  const quantity = observable.replace(/^column_/, "").replaceAll("_", " ");
  const byOrder = (kind, label, orders = ORDERS) =>
    orders
      .map((n) => (n === "exact" ? n : `order ${n}`))
      .map((words) => [`${kind}_${words.replace(" ", "")}`, `${label}, ${words}`]);
  const peaks = [
    ["peak_direct", "Peak, direct"],
    ...byOrder("peak", "Peak", [...new Set([...ORDERS, order])].toSorted()),
  ];
  const means = [["mean_direct", "Mean, direct"], ...byOrder("mean", "Mean")];
  const solved = [["solved_mean", "Solved"], ...byOrder("solved", "Solved")];
  const labelled = (name) => [name, labelFor(name)];
  const best = [
    ["drive", labelFor(rate)],
    ["mean_best", `Mean ${quantity}`],
    ["shift_best", "Shift from rest"],
    labelled("viscosity"),
  ];
  const thermodynamics = ["power", "relative_entropy", "uncertainty_ratio"];
  const others = ["relaxation_time", "nonlinearity", "estimator", "window", "duration"];
  const step = ["time_step", "step_bias"].filter((name) => curve[name].some(Boolean));
  return [
    ["Best estimates", best],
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
  const heading = element("h3", {}, title);
  return element("div", {}, heading, scrolling(title, element("table", {}, parts)));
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
  const power = errors && !isWide ? format.sharedPower(values) : 0;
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
  if (isUpload(sweep)) return "Units are those of the files, and results.nc names them.";
  if (!curve.units) return "Units are the model's, with kT = 1.";
  return "Units are SI, but the controls, the first columns and the warnings keep the model's.";
}

// What each interactive plot shows, from the numbers behind the service's figure of the same name.
//
// x, charts   The charts share an x axis, unless each names its own. Each takes the quantities that
//             match its pattern, and is left out if they have no values. One that `staysLinear`
//             ignores the log switch.
// lookOf      The look of a quantity, given the chosen order.
// byPoint     The quantities that have a line for each point, and not one for each system.
// logFrom     The axes that can be logarithmic, each with the ratio of its greatest measured value
//             to its least from which it is so unasked.
// scale       What to ask the service for until the reader chooses, if not its own choice.

import { labelFor, quantityOf } from "../fields.js";
import { LOOKS, predictionOf } from "./looks.js";

const DIRECT = { ...LOOKS.direct, isMeasured: true };
const BEST = { ...LOOKS.best, size: 10, isMeasured: true };
const DIRECT_MEAN = { ...LOOKS.direct_mean, size: 12, isAside: true };
const CURVE = { ...DIRECT, name: "measured", marker: null, dash: "solid" };
const BINS = { ...LOOKS.direct, name: "each bin", size: 3, isAside: true };
const LINEAR = { ...LOOKS.linear, isAside: true };
const SHIFTED = { ...LOOKS.shifted_equilibrium, isAside: true };
const AT_REST = { ...LOOKS.green_kubo, isMeasured: true, isLevel: true };
const CUTOFF = { ...LOOKS.cutoff, size: 12, isMeasured: true };
const WINDOW = { ...LOOKS.window, isUpright: true };
const SOLVED = { ...LOOKS.solved, isMeasured: true };
const DRIVE = { ...LOOKS.drive, isMeasured: true };
const RESPONSE = { ...BEST, marker: "circle", dash: "solid", size: 4 };
const STRESS = "Shear stress −σ";
const STEADY = 3; // windows as long as the one used, beyond which noise may leave the chart

/** The plots of an observable against a drive, both given by name. */
export function plotsOf(observable, drive) {
  const quantity = quantityOf(observable);
  const moduli = {
    x: "Angular frequency ω",
    charts: [{ pattern: /_modulus$/, y: "G′, G″", height: 340 }],
    lookOf: (name) => ({ ...LOOKS[name], size: 9, isMeasured: true }),
    byPoint: /^(storage|loss)/,
    logFrom: { x: 1, y: 1 },
  };
  return {
    cycle: {
      x: "Time over period",
      charts: [
        { pattern: /^minus_mean_/, y: STRESS, height: 250 },
        { pattern: /^mean_/, y: `Mean ${quantity}`, height: 250 },
        { pattern: /^drive$/, y: labelFor(drive), height: 115 },
      ],
      lookOf: overPhases,
      byPoint: /./,
    },
    moduli,
    spectrum: moduli,
    lissajous: {
      charts: [
        { pattern: /strain$/, x: "Strain over its amplitude", y: "−σ, scaled", height: 200 },
        { pattern: /drive$/, x: "Shear rate over its amplitude", y: "−σ, scaled", height: 200 },
      ],
      lookOf: () => RESPONSE,
      byPoint: /./,
    },
    amplitudes: {
      x: "Strain amplitude γ₀",
      charts: [
        { pattern: /modulus_by_strain$/, y: "G′, G″", height: 280 },
        { pattern: /harmonic_by_strain$/, y: "I₃/I₁", height: 140, staysLinear: true },
      ],
      lookOf: overStrains,
      logFrom: { x: 1, y: 1 },
    },
    "start-up": {
      charts: [
        { pattern: /start_up$/, x: "Strain since start-up", y: STRESS, height: 165 },
        { pattern: /cessation$/, x: "Time since cessation", y: STRESS, height: 125 },
      ],
      lookOf: () => RESPONSE,
      byPoint: /./,
      logFrom: { x: Infinity, y: Infinity },
      scale: "linear",
    },
    "flow-curve": {
      x: labelFor(drive),
      charts: [
        { pattern: /^peak_|_linear$/, y: `Most probable ${quantity}`, height: 220 },
        { pattern: /^departure$/, y: "Departure", height: 115 },
        { pattern: /^(mean|solved)_/, y: `Mean ${quantity}`, height: 160 },
        { pattern: /^power$/, y: "Power", height: 160 },
      ],
      lookOf: overDrive,
      logFrom: { x: 100 },
    },
    viscosity: {
      x: labelFor(drive),
      charts: [{ pattern: /./, y: "Viscosity", height: 340 }],
      lookOf: overDrive,
      logFrom: { x: 100, y: 5 },
    },
    distributions: {
      x: labelFor(quantity),
      charts: [{ pattern: /./, y: "Probability density", height: 340 }],
      lookOf: overValues,
      byPoint: /./,
      logFrom: { y: Infinity },
    },
    cumulants: {
      x: labelFor(quantity),
      charts: [
        { pattern: /^free_energy$/, y: "F", height: 115 },
        { pattern: /^kappa1/, y: "κ₁", height: 115 },
        { pattern: /^half_kappa2/, y: "κ₂/2", height: 115 },
      ],
      lookOf: (name) => (/kappa\d$/.test(name) ? BINS : { ...CURVE, name: "fit" }),
      byPoint: /kappa/,
    },
    convergence: {
      x: "Window",
      charts: [{ pattern: /./, y: `Most probable ${quantity}`, height: 340 }],
      lookOf: overWindows,
      byPoint: /./,
      logFrom: { x: 1 },
      marks: windowUsed,
    },
    correlation: {
      x: "Time",
      charts: [
        { pattern: /^autocorrelation$/, y: "Correlation C", height: 165 },
        { pattern: /viscosity$/, y: "(V/kT) ∫C dt", height: 165 },
        { pattern: /integral$/, y: "∫C dt", height: 165 },
      ],
      lookOf: (name) => (name === "viscosity" ? CUTOFF : CURVE),
      byPoint: /./,
      logFrom: { x: 100 },
      prefersRest: true,
    },
    work: {
      x: "Work W",
      charts: [
        { pattern: /^density$/, y: "Probability density", height: 175 },
        { pattern: /^(log_ratio|theorem)$/, y: "ln p(W)/p(−W)", height: 155, staysLinear: true },
      ],
      lookOf: (name) => (name === "theorem" ? LOOKS.theorem : { ...DIRECT, size: 4 }),
      byPoint: /./,
      logFrom: { y: Infinity },
    },
    thermodynamics: {
      x: labelFor(drive),
      charts: [
        { pattern: /^power$/, y: "Power", height: 115 },
        { pattern: /^relative_entropy$/, y: "Relative entropy", height: 115 },
        { pattern: /^uncertainty_ratio$/, y: "Uncertainty ratio", height: 115, staysLinear: true },
      ],
      lookOf: () => ({ ...DIRECT, name: "estimate" }),
      logFrom: { x: 100, y: 1 },
    },
  };
}

/** Unless asked for, order 3 and `exact` come only where resolved, which a curve would bridge. */
function overDrive(quantity, order) {
  if (quantity === "power") return { ...DIRECT, name: "power" };
  if (quantity.endsWith("_linear")) return LINEAR;
  if (quantity.endsWith("_green_kubo")) return AT_REST;
  if (quantity.endsWith("_best")) return BEST;
  if (/^(mean|viscosity)_direct$/.test(quantity)) return DIRECT_MEAN;
  const look = predictionOf(quantity, order) ?? DIRECT;
  if (quantity === "solved_mean") return SOLVED;
  if (quantity.startsWith("solved_")) {
    const { name, colour, isAside } = look;
    return { ...LOOKS.solved, name: `${name}, solved`, colour, isAside };
  }
  return /(order3|exact)$/.test(quantity) && look.isAside ? { ...look, dash: null } : look;
}

function overPhases(quantity, order) {
  if (quantity === "drive") return DRIVE;
  const measured = quantity.endsWith("_best") ? BEST : DIRECT;
  return { ...(predictionOf(quantity, order) ?? measured), size: 5 };
}

function overStrains(quantity) {
  const name = quantity.replace("_by_strain", "");
  if (name === "third_harmonic") return { ...DIRECT, name: "I₃/I₁", marker: "triangle" };
  return { ...LOOKS[name], dash: LOOKS[`linear_${name}`].dash, isMeasured: true };
}

function overValues(quantity, order) {
  if (quantity === "direct") return { ...DIRECT, size: 4 };
  if (quantity === "solved") return SOLVED;
  if (quantity === "shifted_equilibrium") return SHIFTED;
  const look = predictionOf(quantity, order);
  return look.isAside ? { ...look, marker: null } : { ...LOOKS.predicted, name: look.name };
}

function overWindows(quantity, order) {
  if (quantity === "window") return WINDOW;
  if (quantity === "peak_direct") return { ...CURVE, name: DIRECT.name, isLevel: true };
  const look = predictionOf(quantity, order);
  const isClosed = quantity.startsWith("closed_");
  return {
    ...look,
    name: `${look.name}, ${isClosed ? "closed" : "plain"}`,
    dash: isClosed ? "solid" : "dashed",
    size: 5,
    hollow: !isClosed,
    mustShow: ({ x, window }) => /order[12]$/.test(quantity) && x <= STEADY * window,
  };
}

function windowUsed(lines) {
  const at = ({ values: [{ window }] }) => [{ x: window, y: NaN, error: NaN }];
  const measured = lines.filter(({ quantity }) => quantity === "peak_direct");
  return measured.map((line) => ({ ...line, quantity: "window", values: at(line) }));
}

// The figures of a sweep, and those among them that are shown as the service draws them.

import { call } from "../api.js";
import { element } from "../dom.js";
import { describe, hasParticles, hasStress, isSteady, waveformOf } from "../points.js";
import { fileLinks } from "./downloads.js";

const CLICK = "Click a point for its distribution.";
const SIGN = "The stress σ has the sign of the pressure tensor, so −σ is plotted.";

const isDriven = ({ pe }) => pe !== 0;
const isShearedBy = (shape) => (sweep) =>
  hasStress(sweep) && hasDriven(sweep) && waveformOf(sweep) === shape;
const hasDriven = (sweep) => sweep.points.some(isDriven);
const isSteadilyDriven = (sweep) => isSteady(sweep) && hasDriven(sweep);
const isOscillated = isShearedBy("sine");

// `follows` names the controls that a figure depends on, and `needs` tells the sweeps that it suits.
// One that `isOverDrive` or `keepsDrives` shows every drive, and one that `isOfOnePoint` takes the
// strongest of those chosen. `among` tells the points that it can show. `figure` is its name in the
// service, if that is another.
const FIGURES = {
  cycle: {
    heading: "Over a cycle",
    section: "Answer",
    caption:
      "The mean at each phase, measured and predicted, over the drive. The best estimate stands " +
      "in for a measurement that is lost in noise.",
    follows: ["observable", "window", "order", "units"],
    among: isDriven,
    needs: (sweep) => !isSteady(sweep) && hasDriven(sweep),
  },
  moduli: {
    heading: "Moduli",
    section: "Answer",
    caption: "G′ and G″ at each frequency and drive, over the linear spectrum of the run at rest.",
    follows: ["window", "units"],
    keepsDrives: true,
    needs: isOscillated,
  },
  lissajous: {
    heading: "Lissajous curves",
    section: "Rheology",
    caption:
      "The best estimate of the stress, over its largest value. A solid would be a line against " +
      `the strain, and a liquid against the rate. ${SIGN}`,
    follows: ["window"],
    among: isDriven,
    needs: isOscillated,
  },
  amplitudes: {
    heading: "Amplitude sweep",
    section: "Rheology",
    caption: `G′, G″ and the stress's third harmonic over its first, at each strain. ${CLICK}`,
    follows: ["window", "units"],
    figure: "moduli",
    isOverDrive: true,
    needs: (sweep) =>
      isOscillated(sweep) && new Set(sweep.points.filter(isDriven).map(({ pe }) => pe)).size > 1,
  },
  "start-up": {
    heading: "Start-up and cessation",
    section: "Answer",
    caption: `The best estimate of the stress while the shear is on, and once it is off. ${SIGN}`,
    follows: ["window", "units"],
    among: isDriven,
    needs: isShearedBy("switch"),
  },
  "flow-curve": {
    heading: "Response curve",
    section: "Answer",
    caption: `The most probable value and the mean at each drive, measured and predicted. ${CLICK}`,
    follows: ["observable", "window", "order", "units"],
    isOverDrive: true,
  },
  distributions: {
    heading: "Distributions",
    section: "Answer",
    caption:
      "The measured distribution, the one predicted from the free energy and the work, and the " +
      "equilibrium one moved to the measured peak. The log scale shows the tails.",
    follows: ["observable", "window", "phase", "order", "units"],
  },
  viscosity: {
    heading: "Viscosity",
    section: "Rheology",
    caption:
      "The mean stress over the shear rate, and at rest the Green–Kubo value. The measured mean " +
      `is left out where it is lost in noise. ${CLICK}`,
    follows: ["observable", "window", "order", "units"],
    isOverDrive: true,
    needs: isShearedBy("steady"),
  },
  cumulants: {
    heading: "Free energy and work",
    section: "Checks",
    caption: "The terms of the prediction: ln p = −F + κ₁ − κ₂/2 + …",
    follows: ["observable", "window", "phase", "units"],
  },
  convergence: {
    heading: "Convergence",
    section: "Checks",
    caption: "The predicted peak as the window grows. It should level off before noise takes over.",
    needs: hasDriven,
    follows: ["observable", "window", "phase", "order", "units"],
    isOfOnePoint: true,
  },
  correlation: {
    heading: "Autocorrelation",
    section: "Checks",
    caption: "How fast the observable forgets its past, and the running integral of that.",
    follows: ["observable", "units"],
    among: (point, sweep) => isSteady(sweep) || !isDriven(point),
  },
  spectrum: {
    heading: "Linear spectrum",
    section: "Rheology",
    caption: "G′ and G″ at a small strain, from the fluctuations of the stress at rest.",
    follows: ["units"],
    figure: "moduli",
    among: (point) => !isDriven(point),
    needs: (sweep, _, all) =>
      hasStress(sweep) && !sweep.points.every(isDriven) && !all.every(isOscillated),
  },
  thermodynamics: {
    heading: "Thermodynamics",
    section: "Work",
    caption:
      "The work per unit time in kT; how far the steady state is from equilibrium, in nats; and " +
      `the growth of the work's variance over twice the power, 1 in linear response. ${CLICK}`,
    follows: ["observable", "units"],
    isOverDrive: true,
    needs: isSteadilyDriven,
  },
  work: {
    heading: "Work",
    section: "Work",
    caption:
      "The work done in a plain window. In a long one, the " +
      "fluctuation theorem puts ln p(W)/p(−W) on the line of slope 1.",
    follows: ["observable", "window", "units"],
    isOfOnePoint: true,
    needs: isSteadilyDriven,
  },
  paths: {
    heading: "Paths",
    section: "Work",
    caption:
      "The mean path to a few values, the work done on the way, " +
      "and a stretch of the series.",
    follows: ["observable", "window", "units"],
    isOfOnePoint: true,
    needs: isSteadilyDriven,
    isPicture: true,
  },
  structure: {
    heading: "Structure",
    section: "Particles",
    caption:
      "How likely a neighbour is at each separation, its average " +
      "over directions, and the density across the box.",
    follows: ["units"],
    isOfOnePoint: true,
    isPicture: true,
    needs: hasParticles,
  },
  snapshot: {
    heading: "Particles",
    section: "Particles",
    caption: "One replica at the end of its run. In three dimensions, nearer ones are lighter.",
    follows: [],
    isOfOnePoint: true,
    isPicture: true,
    isPlayable: true,
    needs: hasParticles,
  },
};

const FLOW_CURVE = {
  ...FIGURES["flow-curve"],
  heading: "Flow curve",
  caption:
    "The most probable value at each shear rate, measured and predicted. A stress that departs " +
    `from linear response towards zero is shear thinning. ${CLICK}`,
};

const CYCLE_OF_STRESS = { ...FIGURES.cycle, caption: `${FIGURES.cycle.caption} ${SIGN}` };

const CYCLE_MEANS = {
  ...FIGURES["flow-curve"],
  heading: "Means over a cycle",
  caption: `The mean at each drive, measured and predicted, and the power in kT. ${CLICK}`,
  needs: (sweep) => !isSteady(sweep),
};

/** The figures that all these sweeps have, by name. */
export function figuresOf(...sweeps) {
  const all = {
    ...FIGURES,
    ...(sweeps.every(hasStress) && { "flow-curve": FLOW_CURVE, cycle: CYCLE_OF_STRESS }),
    ...(!sweeps.every(isSteady) && { "flow-curve": CYCLE_MEANS }),
  };
  const fits = ([, { needs }]) => !needs || sweeps.every(needs);
  return Object.fromEntries(Object.entries(all).filter(fits));
}

/** The points of a figure, from all those of a `curve` and those at the `chosen` drive. */
export function selectionOf({ isOverDrive, keepsDrives, isOfOnePoint, among }, curve, chosen) {
  if (isOverDrive || keepsDrives) return curve;
  if (isOfOnePoint) return chosen.strongest;
  const hasNone = among && chosen.points.length && !chosen.where(among).points.length;
  return (hasNone ? chosen.atEveryDrive : chosen).where(among);
}

/** The caption of a figure of a `selection`, and its files if `pathAs` gives their paths. */
export function captionOf({ heading, caption, isOfOnePoint }, { sweep, readable }, pathAs) {
  const point = isOfOnePoint && element("strong", {}, `At ${describe(sweep, readable[0])}. `);
  const file = (type) => [type.toUpperCase(), pathAs(type)];
  const files = pathAs && fileLinks(heading, ["png", "svg", "pdf", "csv"].map(file));
  return [element("p", {}, point, caption), files];
}

export async function picture(words, selection, pathAs, signal) {
  // An image given the path itself could not show why the service refuses it.
  const src = URL.createObjectURL(await call(pathAs("png"), { signal }));
  const image = element("img", { src, alt: words.heading });
  await image.decode().finally(() => URL.revokeObjectURL(src));
  return element(
    "figure",
    {},
    element("a", { href: pathAs("png"), target: "_blank", title: "Open at full size" }, image),
    element("figcaption", { class: "hint" }, captionOf(words, selection, pathAs)),
  );
}

// The figures of a sweep, and those among them that are shown as the service draws them.

import { call } from "../api.js";
import { element } from "../dom.js";
import { hasParticles, hasStress } from "../points.js";
import { fileLinks } from "./downloads.js";

const CLICK = "Click a point for its distribution.";

// `follows` names the controls that a figure depends on. One that `isOverDrive` keeps every drive,
// and one that `isOfOnePoint` takes the strongest of those chosen.
const FIGURES = {
  "flow-curve": {
    heading: "Response curve",
    caption: `The most probable value and the mean at each drive, measured and predicted. ${CLICK}`,
    follows: ["observable", "window", "order", "units"],
    isOverDrive: true,
  },
  distributions: {
    heading: "Distributions",
    caption:
      "The measured distribution, the one predicted from the free energy and the work, and the " +
      "equilibrium one moved to the measured peak. The log scale shows the tails.",
    follows: ["observable", "window", "order", "units"],
  },
  viscosity: {
    heading: "Viscosity",
    caption:
      "The mean stress over the shear rate, and at rest the Green–Kubo value. The direct mean is " +
      `left out where it is lost in noise. ${CLICK}`,
    follows: ["observable", "window", "order", "units"],
    isOverDrive: true,
    needs: hasStress,
  },
  cumulants: {
    heading: "Free energy and work",
    caption: "The terms of the prediction: ln p = −F + κ₁ − κ₂/2 + …",
    follows: ["observable", "window", "units"],
  },
  convergence: {
    heading: "Convergence",
    caption:
      "At the strongest drive shown: the predicted peak as the window grows. It should level " +
      "off before the noise takes over.",
    follows: ["observable", "window", "order", "units"],
    isOfOnePoint: true,
  },
  correlation: {
    heading: "Autocorrelation",
    caption: "How fast the observable forgets its past, and the running integral of that.",
    follows: ["observable", "units"],
  },
  thermodynamics: {
    heading: "Thermodynamics",
    caption:
      "The work per unit time in kT; how far the steady state is from equilibrium, in nats; and " +
      `the growth of the work's variance over twice the power, 1 in linear response. ${CLICK}`,
    follows: ["observable", "units"],
    isOverDrive: true,
  },
  work: {
    heading: "Work",
    caption:
      "At the strongest drive shown: the work done in a plain window. In a long one, the " +
      "fluctuation theorem puts ln p(W)/p(−W) on the line of slope 1.",
    follows: ["observable", "window", "units"],
    isOfOnePoint: true,
  },
  paths: {
    heading: "Paths",
    caption:
      "At the strongest drive shown: the mean path to a few values, the work done on the way, " +
      "and a stretch of the series.",
    follows: ["observable", "window", "units"],
    isOfOnePoint: true,
    isPicture: true,
  },
  structure: {
    heading: "Structure",
    caption:
      "At the strongest drive shown: how likely a neighbour is at each separation, its average " +
      "over directions, and the density across the box.",
    follows: ["units"],
    isOfOnePoint: true,
    isPicture: true,
    needs: hasParticles,
  },
  snapshot: {
    heading: "Particles",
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

/** The figures that all these sweeps have, by name. */
export function figuresOf(...sweeps) {
  const all = sweeps.every(hasStress) ? { ...FIGURES, "flow-curve": FLOW_CURVE } : FIGURES;
  const fits = ([, { needs }]) => !needs || sweeps.every(needs);
  return Object.fromEntries(Object.entries(all).filter(fits));
}

/** A figure's caption, and its files if `pathAs` gives its path for an extension. */
export function captionOf({ heading, caption }, pathAs) {
  const file = (type) => [type.toUpperCase(), pathAs(type)];
  const files = pathAs && fileLinks(heading, ["png", "svg", "pdf", "csv"].map(file));
  return [element("p", {}, caption), files];
}

export async function picture(words, pathAs, signal) {
  // An image given the path itself could not show why the service refuses it.
  const src = URL.createObjectURL(await call(pathAs("png"), { signal }));
  const image = element("img", { src, alt: words.heading });
  await image.decode().finally(() => URL.revokeObjectURL(src));
  return element(
    "figure",
    {},
    element("a", { href: pathAs("png"), target: "_blank", title: "Open at full size" }, image),
    element("figcaption", { class: "hint" }, captionOf(words, pathAs)),
  );
}

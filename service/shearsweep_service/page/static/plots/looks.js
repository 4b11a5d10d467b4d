// How each kind of line is named and drawn, from the table that the service's figures use.

import table from "../../looks.js";

const { looks: LOOKS, palette, ramp } = table;
const BLACK = LOOKS.direct.colour;
export { BLACK, LOOKS };

const DASHES = { solid: [], dashed: [6, 4], dotted: [2, 3], dashdot: [7, 3, 2, 3] };
const PIXELS_PER_POINT = 4 / 3;

/** The line of a look, in pixels. */
export function strokeOf({ dash, width }) {
  return { dashes: DASHES[dash], width: PIXELS_PER_POINT * width };
}

/** The look of a quantity such as "peak_order2", or nothing if it is no prediction. */
export function predictionOf(quantity, order) {
  const source = quantity.split("_").at(-1);
  if (!/^(order\d|exact)$/.test(source)) return undefined;
  return { ...LOOKS[source], isAside: source.replace("order", "") !== order };
}

/** Distinct colours for a few lines, and a sequence from dark to light for many. */
export function colours(count) {
  if (count <= palette.length) return palette.slice(0, count);
  return Array.from({ length: count }, (_, index) => onRamp(index / (count - 1)));
}

function onRamp(share) {
  const place = share * (ramp.length - 1);
  const [below, above] = [ramp[Math.floor(place)], ramp[Math.ceil(place)]];
  const channel = (start) => {
    const [low, high] = [below, above].map((hex) => parseInt(hex.slice(start, start + 2), 16));
    return Math.round(low + (high - low) * (place % 1));
  };
  return `rgb(${[1, 3, 5].map(channel).join(", ")})`;
}

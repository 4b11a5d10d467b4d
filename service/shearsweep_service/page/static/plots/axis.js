// The range and the label of an axis.

import * as format from "../format.js";

const MARGIN = 0.06;
const FARTHEST = 0.8; // of the measured range, beyond which a prediction leaves the plot
export const MANY_DECADES = 2.1; // from which a log axis is labelled by powers of ten

export class Axis {
  /**
   * It shows all of `needed`, and `wanted` as far as that does not flatten them. Very large or
   * small values are drawn divided by a power of ten, which then stands in the `label`.
   */
  constructor({ name, units, isLog = false, needed, wanted = [] }) {
    const placed = (values) => values.map((x) => (isLog ? Math.log10(x) : x));
    const core = extent(placed(needed)) ?? extent(placed(wanted)) ?? [0, 0];
    const [floor, ceiling] = core[0] < core[1] ? widened(core, FARTHEST) : [-Infinity, Infinity];
    const [low, high] = extent([...core, ...placed(wanted)]);
    const ends = widened([Math.max(low, floor), Math.min(high, ceiling)], MARGIN);
    this.name = name;
    this.isLog = isLog;
    this.limits = ends.map((end) => (isLog ? 10 ** end : end));
    const hasPowersAsTicks = isLog && ends[1] - ends[0] >= MANY_DECADES;
    const power = hasPowersAsTicks ? 0 : format.sharedPower(this.limits, isLog ? 0.1 : 0.001);
    this.label = format.withUnits(name, units, power);
    this.divisor = 10 ** power;
  }

  /** Where a value is drawn, or NaN if it cannot be. */
  place(value) {
    return this.isLog && value <= 0 ? NaN : value / this.divisor;
  }

  /** Where the end of an error bar is drawn. On a log axis, one that passes 0 leaves the plot. */
  reach(value) {
    return this.place(this.isLog ? Math.max(value, this.limits[0] / 1e6) : value);
  }
}

/** Whether these values, of which none may be negative, span this ratio without their zeros. */
export function spans(values, ratio) {
  const [low, high] = extent(values.filter((value) => value !== 0)) ?? [0, 0];
  return low > 0 && high >= ratio * low;
}

/** The least and the greatest finite value, if there is one. */
function extent(values) {
  const sorted = Float64Array.from(values.filter(Number.isFinite)).toSorted();
  return sorted.length ? [sorted[0], sorted.at(-1)] : undefined;
}

function widened([low, high], share) {
  const room = share * (high - low) || Math.abs(low) / 2 || 1;
  return [low - room, high + room];
}

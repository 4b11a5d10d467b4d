// What the page needs to know of sweeps and their points.

import * as format from "./format.js";

export const isActive = (sweep) => ["queued", "running"].includes(sweep.state);

export const isUpload = (sweep) => "files" in sweep.request;

export const titleOf = (sweep) => sweep.name?.trim() || `Sweep ${sweep.id}`;

/** In a user's own series, `pe` holds a shear rate in their units. */
export const rateName = (sweep) => (isUpload(sweep) ? "Rate" : "Pe");

/** `pe` and the swept fields of a point: what selects it in a query. */
export function placeOf({ state, progress, error, ...place }) {
  return place;
}

/** The values of `pe` and of each swept field. */
export function axesOf(points) {
  const valuesOf = (name) => [...new Set(points.map((point) => point[name]))];
  return new Map(Object.keys(placeOf(points[0])).map((name) => [name, valuesOf(name)]));
}

/** A point in words, such as "Pe 10, coupling 2". */
export function describe(sweep, point) {
  const words = ([name, value]) =>
    `${name === "pe" ? rateName(sweep) : name} ${format.parameter(value)}`;
  return Object.entries(placeOf(point)).map(words).join(", ");
}

// What the page needs to know of sweeps and their points.

import { nounFor } from "./fields.js";
import * as format from "./format.js";

export const isActive = (sweep) => ["queued", "running"].includes(sweep.state);

export const isUpload = (sweep) => sweep.model === null;

export const titleOf = (sweep) => sweep.name?.trim() || `Sweep ${sweep.id}`;

export const hasStress = (sweep) => sweep.observable === "stress";

export const waveformOf = (sweep) => sweep.request.waveform ?? "steady";

export const isSteady = (sweep) => waveformOf(sweep) === "steady";

/** What the drive is called where it has units. */
export const rateOf = (sweep) => (hasStress(sweep) ? "shear rate" : sweep.drive);

export const hasParticles = (sweep) => "trajectory" in sweep.links;

export const bylineOf = (sweep) =>
  [sweep.model ?? "uploaded series", sweep.owner, format.date(sweep.created)].join(" · ");

export const parametersOf = (sweep) =>
  Object.entries(sweep.parameters).map(([name, text]) => `${nounFor(name)} ${text}`).join(" · ");

/** What all these sweeps have recorded, starting with what the first shows by default. */
export function observablesOf(sweeps) {
  const [first, ...others] = sweeps.map((sweep) => [sweep.observable, ...sweep.observables]);
  return first.filter((name) => others.every((recorded) => recorded.includes(name)));
}

/** What selects a point: `pe`, and its swept fields or its place in a list of systems. */
export function placeOf(point) {
  return "system" in point ? { pe: point.pe, system: point.system } : fieldsOf(point);
}

function fieldsOf({ state, progress, error, ...fields }) {
  return fields;
}

/** The values of `pe` and of each swept field. */
export function axesOf(points) {
  const valuesOf = (name) => [
    ...new Map(points.map((point) => [JSON.stringify(point[name]), point[name]])).values(),
  ];
  return new Map(Object.keys(placeOf(points[0])).map((name) => [name, valuesOf(name)]));
}

/** A value of an axis in words. A system of a list has its fields, as in "0: particles 50". */
export function valueInWords(sweep, name, value) {
  if (name !== "system") return format.parameter(value);
  const { pe, system, ...fields } = fieldsOf(sweep.points.find((point) => point.system === value));
  return [String(system), inWords(fields)].filter(Boolean).join(": ");
}

/** What selects the system of a point. */
export function systemOf(point) {
  const { pe, ...system } = placeOf(point);
  return system;
}

export const systemInWords = (point) => inWords(systemOf(point));

/** A point in words, such as "Pe 10, coupling 2". */
export function describe(sweep, point) {
  const drive = `${sweep.drive} ${format.parameter(point.pe)}`;
  return [drive, systemInWords(point)].filter(Boolean).join(", ");
}

/** The index of a point of the system that the service's figures label so, as in "coupling 2". */
export function pointLabelled({ points }, label) {
  // Python writes 1e-05 and 2.0 where JavaScript writes 0.00001 and 2.
  const plain = (text) => text.replace(/\d+\.?\d*(e[-+]?\d+)?/g, (x) => Number(x).toPrecision(12));
  const spelled = ([name, x]) =>
    `${name.replaceAll("_", " ")} ${typeof x === "string" ? x : JSON.stringify(x)}`;
  const labelOf = ({ pe, ...point }) => Object.entries(fieldsOf(point)).map(spelled).join(", ");
  const index = points.findIndex((point) => plain(labelOf(point)) === plain(label));
  return label && index >= 0 ? index : undefined;
}

function inWords(fields) {
  const words = ([name, value]) => `${nounFor(name)} ${format.parameter(value)}`;
  return Object.entries(fields).map(words).join(", ");
}

// The points with results among those that the controls ask for, and the queries that read them.

import { sweepPath, toJson } from "../api.js";
import { isSame } from "../notation.js";
import { isActive, placeOf } from "../points.js";

const isDone = (point) => point.state === "done";
const inQuery = ([name, value]) => [name, typeof value === "string" ? value : toJson(value)];

export class Selection {
  #glimpse;
  #system;
  #rates;
  #partial;

  /**
   * `place` holds the values, if any, that `pe` and the swept fields must have. A cancelled point
   * is read as far as it came, and a running one too if the `glimpse` has it. Only points
   * that are `among` those wanted count.
   */
  constructor(sweep, place, glimpse, among = () => true) {
    const given = Object.entries(place).filter(([, value]) => value !== undefined);
    const isThere = (point) => given.every(([name, value]) => isSame(point[name], value));
    const fits = (point) => isThere(point) && among(point, sweep);
    const isStopped = (point) => point.state === "cancelled" && point.progress > 0;
    const hasSome = (point, index) =>
      sweep.has_results && (isStopped(point) || (isActive(point) && glimpse.points.has(index)));
    this.sweep = sweep;
    this.place = place;
    this.#glimpse = glimpse;
    this.#system = given.filter(([name]) => name !== "pe").map(inQuery);
    this.points = sweep.points.filter(fits);
    this.readable = sweep.points.filter((p, index) => fits(p) && (isDone(p) || hasSome(p, index)));

    // In a grid, a Pe that has finished for one system may still be running for another.
    const rates = new Set(this.readable.map((point) => point.pe));
    this.#partial = this.points.some((point) => rates.has(point.pe) && !isDone(point));
    const isEveryRate =
      place.pe === undefined && sweep.points.filter(isThere).every(({ pe }) => rates.has(pe));
    this.#rates = isEveryRate ? [] : [...rates];
  }

  /** Those of its points that pass a test, under the same `title`. */
  where(among) {
    const narrowed = new Selection(this.sweep, this.place, this.#glimpse, among);
    return Object.assign(narrowed, { title: this.title });
  }

  /** The same systems at rest. */
  get atRest() {
    return new Selection(this.sweep, { ...this.place, pe: 0 }, this.#glimpse);
  }

  /** The same systems at every drive. */
  get atEveryDrive() {
    const all = new Selection(this.sweep, { ...this.place, pe: undefined }, this.#glimpse);
    return Object.assign(all, { title: this.title });
  }

  /** Of the points that have come farthest, the most strongly driven alone; or no point. */
  get strongest() {
    if (!this.readable.length) return this;
    const lead = (a, b) => a.progress - b.progress || Math.abs(a.pe) - Math.abs(b.pe);
    const best = this.readable.toSorted(lead).at(-1);
    return new Selection(this.sweep, placeOf(best), this.#glimpse);
  }

  /** Changes when the results do, which the path alone need not. */
  get version() {
    const stages = this.points.map((point) => (isActive(point) ? this.#glimpse.time : point.state));
    return stages.filter((_, index) => this.#partial || isDone(this.points[index])).join();
  }

  /** The path of a route for the readable points. */
  path(route, parameters = {}) {
    const query = new URLSearchParams([...this.#system, ...Object.entries(parameters)]);
    for (const pe of this.#rates) query.append("pe", pe);
    if (this.#partial) query.append("partial", true);
    return `${sweepPath(this.sweep.id)}/${route}?${query}`;
  }
}

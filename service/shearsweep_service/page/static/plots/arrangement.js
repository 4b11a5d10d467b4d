// How the lines of a plot are told apart, and which of them show at first.
//
// Colour tells the system if there are several, or else the drive, or else the quantity. Lines of
// one colour would be confused, so several systems start at one drive, and several coloured curves
// with the measurement and the chosen order alone.

import { BLACK, colours } from "./looks.js";

/**
 * `traces` has the lines in their colours, and `groups` the entries of each legend. `prefersRest`
 * starts several systems at the weakest drive.
 */
export function arranged(lines, { prefersRest }) {
  const by = (keyOf) => Map.groupBy(lines, keyOf);
  // A line that holds for a whole system has no point.
  const byDrive = lines.filter(({ point }) => point).toSorted((a, b) => a.pe - b.pe);
  const [systems, points] = [by(({ system }) => system), Map.groupBy(byDrive, (x) => x.point)];
  const coloured = [systems, points].find(({ size }) => size > 1);
  const palette = colours(coloured?.size ?? 0);
  const tints = new Map([...(coloured?.keys() ?? [])].map((name, index) => [name, palette[index]]));
  const patch = (group, name) =>
    group === coloured && { colour: tints.get(name), marker: "square" };
  const firsts = coloured === systems ? firstPoints(points, prefersRest) : new Set(points.keys());

  const quantity = ({ look }) => ({
    name: look.name,
    look: coloured ? { ...look, colour: BLACK } : look,
    isUsual: !look.isAside || !coloured,
  });
  const system = ({ system: name }) => ({ name, look: patch(systems, name), isUsual: true });
  const point = ({ point: name }) =>
    ({ name, look: patch(points, name), isUsual: !name || firsts.has(name) });
  const group = ([label, entryOf]) => {
    const named = entryOf === point ? points : by((line) => entryOf(line).name);
    const entries = [...named.values()].map(([line]) => entryOf(line));
    return { label, entryOf, entries };
  };
  const tinted = (line) => {
    const colour = tints.get(coloured === systems ? line.system : line.point) ?? line.look.colour;
    return { ...line, look: { ...line.look, colour } };
  };
  return {
    traces: lines.map(tinted),
    groups: Object.entries({ Quantities: quantity, Systems: system, Drives: point }).map(group),
  };
}

/** For each system a driven point, or else rest: the strongest of those that most systems share. */
function firstPoints(points, prefersRest) {
  const merits = ([name, lines]) => ({
    name,
    isWanted: (lines[0].pe === 0) === Boolean(prefersRest),
    systems: new Set(lines.map(({ system }) => system)),
    drive: Math.abs(lines[0].pe),
  });
  const worse = (a, b) =>
    a.isWanted - b.isWanted || a.systems.size - b.systems.size || a.drive - b.drive;
  const bestLast = [...points].map(merits).toSorted(worse);
  const ofSystems = bestLast.flatMap(({ name, systems }) => [...systems].map((s) => [s, name]));
  return new Set(new Map(ofSystems).values());
}

// What a reader should know before using a number: that it is partial, and its warnings.

import { element, folded, scrolling } from "../dom.js";

/** The query that makes the warnings of a reply records, which is how this module takes them. */
export const AS_RECORDS = { warnings: "records" };

/** Those of `warnings` that raise a doubt which none of `told` does. */
export function untold(warnings, told) {
  return warnings.filter((each) => !told.some((one) => covers(one, each)));
}

/** The flow curve gathers the points, phases and orders that a plot warns of one by one. */
function covers(one, other) {
  const differIn = (key) => one[key] && other[key] && one[key] !== other[key];
  if (differIn("system") || differIn("title")) return false;
  const ordersOf = ({ headline }) => headline.match(/^Orders? [\d, and]+/)?.[0].match(/\d/g);
  const hasOrders = ordersOf(other)?.every((order) => ordersOf(one)?.includes(order));
  const isLike = one.kind === other.kind && (hasOrders || one.headline.startsWith(other.headline));
  return one.sentence === other.sentence || (isLike && other.pe.every((pe) => one.pe.includes(pe)));
}

/** A line for each kind of warning, which opens to show it in full for each point. */
export function warningList(warnings) {
  const item = (each) => element("li", {}, each.title && `${each.title}: `, each.text);
  const kind = ([headline, cases]) => folded(headline, element("ul", {}, cases.map(item)));
  const kinds = [...Map.groupBy(warnings, ({ headline }) => headline)].map(kind);
  const list = element("div", { class: "warnings" }, kinds);
  return warnings.length > 0 && scrolling("List of warnings", list);
}

export function partialMark({ partial }) {
  const attributes = { class: "partial", title: "From what has been sampled so far" };
  return partial && element("strong", attributes, "Partial");
}

// The answer in a few words: where each order gives the measured distribution.

import { element } from "../dom.js";
import * as format from "../format.js";

const MOST_LISTED = 24;
const JUDGED = { order1: "Order 1", order2: "Order 2", order3: "Order 3", exact: "Exact" };
const VERDICTS = { agrees: "agrees", differs: "differs", "too noisy": "is too noisy to tell" };

/** A line for each order, from the flow curve. Those of several systems count their points. */
export function verdicts(sweep, curve) {
  const isOneSystem = new Set(curve.pe).size === curve.pe.length;
  const canList = isOneSystem && curve.pe.length <= MOST_LISTED;
  const where = (drives) =>
    canList
      ? `${sweep.drive} ${drives.map(format.parameter).join(", ")}`
      : format.count(drives.length, "point");

  function line([view, name]) {
    const drives = Object.groupBy(curve.pe, (_, row) => curve[`verdict_${view}`][row]);
    const agreeing = (_, row) => curve[`verdict_${view}`][row] === "agrees";
    const margin = Math.max(...curve[`margin_${view}`].filter(agreeing));
    const closely = `, within ${Math.ceil(100 * margin)}% of the drive's effect`;
    const parts = Object.entries(VERDICTS)
      .filter(([verdict]) => drives[verdict])
      .map(([verdict, words]) =>
        element(
          "span",
          { "data-verdict": verdict },
          `${words} at ${where(drives[verdict])}${verdict === "agrees" ? closely : ""}`,
        ),
      );
    const separated = parts.flatMap((part, index) => [index ? "; " : " ", part]);
    return parts.length && element("li", {}, element("strong", {}, name), separated);
  }

  const lines = Object.entries(JUDGED).map(line).filter(Boolean);
  const heading = element("h3", {}, "The predicted distribution against the measured one");
  const list = element("ul", { "aria-label": "Verdicts" }, lines);
  return lines.length > 0 && element("div", { class: "verdicts" }, heading, list);
}

// What a reader should know before using a number: that it is partial, and its warnings.

import { element, folded, scrolling } from "../dom.js";
import * as format from "../format.js";

const PLACE = /^.*?At [^:=]+ = [^:]*: (At equilibrium: )?/;
const NUMBER = /(?<![^\s(])(?<![Oo]rder )-?\d[\d.e+-]*/g;
const MOST_NAMED = 2;

const doubt = (warning) => warning.replace(PLACE, "");

/** The first list, and those of the second that raise another doubt. */
export function merged(first, second) {
  const told = new Set(first.map(doubt));
  return [...first, ...second.filter((warning) => !told.has(doubt(warning)))];
}

export function warningList(warnings) {
  if (!warnings.length) return element("p", { class: "hint" }, "None for these points.");
  const items = warnings.map((warning) => element("li", {}, warning));
  return scrolling("List of warnings", element("ul", { class: "warnings" }, items));
}

/** One sentence for several that differ only in their numbers, with the range of each. */
function withRanges(sentences) {
  const numbers = sentences.map((sentence) => sentence.match(NUMBER));
  let place = 0;
  return sentences[0].replace(NUMBER, () => {
    const sorted = numbers.map((row) => row[place]).toSorted((a, b) => a - b);
    place += 1;
    return [...new Set([sorted[0], sorted.at(-1)])].join(" to ");
  });
}

/** A line to stand beside the numbers of a reply. It opens to show the warnings in full. */
export function caveats({ partial, warnings }) {
  const each = warnings.map((warning) => doubt(warning).split(/[:;]|\.(?: |$)/)[0]);
  const kinds = Map.groupBy(each, (gist) => gist.replace(NUMBER, ""));
  const gists = [...kinds.values()].map(withRanges);
  const named = gists.slice(0, MOST_NAMED).join("; ") + (gists.length > MOST_NAMED ? "…" : "");
  const summary = `${format.count(warnings.length, "warning")}: ${named}`;
  return element(
    "div",
    { class: "caveats" },
    partial && element("strong", { title: "From what has been sampled so far" }, "Partial"),
    warnings.length > 0 && folded(summary, warningList(warnings)),
  );
}

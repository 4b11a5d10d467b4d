// What a reader should know before using a number: that it is partial, and its warnings.

import { element, folded, scrolling } from "../dom.js";
import * as format from "../format.js";

const MOST_NAMED = 2;

/** The query that makes the warnings of a reply records, which is how this module takes them. */
export const AS_RECORDS = { warnings: "records" };

/** The first list, and those of the second that raise another doubt. */
export function merged(first, second) {
  const told = new Set(first.map(({ sentence }) => sentence));
  return [...first, ...second.filter(({ sentence }) => !told.has(sentence))];
}

export function warningList(warnings) {
  if (!warnings.length) return element("p", { class: "hint" }, "None for these points.");
  const items = warnings.map(({ text }) => element("li", {}, text));
  return scrolling("List of warnings", element("ul", { class: "warnings" }, items));
}

/** A line to stand beside the numbers of a reply. It opens to show the warnings in full. */
export function caveats({ partial, warnings }) {
  const gists = [...new Set(warnings.map(({ headline }) => headline))];
  const named = gists.slice(0, MOST_NAMED).join("; ") + (gists.length > MOST_NAMED ? "…" : "");
  const summary = `${format.count(warnings.length, "warning")}: ${named}`;
  return element(
    "div",
    { class: "caveats" },
    partial && element("strong", { title: "From what has been sampled so far" }, "Partial"),
    warnings.length > 0 && folded(summary, warningList(warnings)),
  );
}

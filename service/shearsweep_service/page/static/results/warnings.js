// What a reader should know before using a number: that it is partial, and its warnings.

import { element, folded, scrolling } from "../dom.js";
import * as format from "../format.js";

const MOST_NAMED = 2;

/** The warnings of a reply, and those of another that raise a further doubt. */
export function merged(first, second) {
  const told = new Set(first.warning_records.map(({ sentence }) => sentence));
  const isNew = (_, place) => !told.has(second.warning_records[place].sentence);
  return [...first.warnings, ...(second?.warnings.filter(isNew) ?? [])];
}

export function warningList(warnings) {
  if (!warnings.length) return element("p", { class: "hint" }, "None for these points.");
  const items = warnings.map((warning) => element("li", {}, warning));
  return scrolling("List of warnings", element("ul", { class: "warnings" }, items));
}

/** A line to stand beside the numbers of a reply. It opens to show the warnings in full. */
export function caveats({ partial, warnings, warning_headlines: gists }) {
  const named = gists.slice(0, MOST_NAMED).join(" ") + (gists.length > MOST_NAMED ? " …" : "");
  const summary = `${format.count(warnings.length, "warning")}: ${named}`;
  return element(
    "div",
    { class: "caveats" },
    partial && element("strong", { title: "From what has been sampled so far" }, "Partial"),
    warnings.length > 0 && folded(summary, warningList(warnings)),
  );
}

// A parameter that is a table, from a text file with a column for each of its lists.

import { Refusal, Unreachable, post } from "../api.js";
import { element } from "../dom.js";
import { Field } from "../fields.js";
import * as format from "../format.js";
import { NotationError } from "../notation.js";

/** Lets a text `entry` be filled from a file, whose lines its problems then name. */
export function withTableFile({ field, read }, label, columns) {
  const usage = `Columns: ${columns.map((name) => `\`${name}\``).join(", ")}.`;
  const input = element("input", { type: "file", onchange });
  const picker = new Field(`${label} from a file`, input, usage);
  let loaded = null;

  async function onchange() {
    const [file] = input.files;
    if (!file) return;
    input.value = ""; // so that the same file can be chosen again once it is mended
    const reading = { name: file.name, fault: `${file.name} is still being read` };
    loaded = reading;
    const outcome = await readTable(file, columns);
    if (loaded !== reading) return; // the user has typed, or has chosen another file
    loaded = { name: file.name, ...outcome };
    const rows = loaded.lines ? `${file.name}: ${format.count(loaded.lines.length, "row")}. ` : "";
    picker.explain(rows + usage);
    field.control.value = JSON.stringify(loaded.columns) ?? "";
    field.control.form.dispatchEvent(new Event("input"));
  }

  field.control.addEventListener("input", () => {
    loaded = null;
    picker.explain(usage);
  });
  const inWords = field.inWords;
  field.inWords = (place, message) => {
    // The service gives a row as an index in the place, or counted from 1 in its sentence.
    const index = place.findLast(Number.isInteger) ?? message.match(/\brow (\d+)/)?.[1] - 1;
    const line = loaded?.lines?.[index];
    return `${line ? `${loaded.name}, line ${line}: ` : ""}${inWords(place, message)}`;
  };
  field.node.append(picker.node);

  // A file that was refused must not leave the sweep to start with the default in its place.
  function readUnlessRefused() {
    if (loaded?.fault) throw new NotationError(loaded.fault);
    return read();
  }
  return { field, read: readUnlessRefused };
}

/** The file's `columns` and the `lines` of its rows, or else its `fault`. */
async function readTable(file, columns) {
  const body = new FormData();
  body.append("file", file);
  for (const name of columns) body.append("columns", name);
  try {
    return await post("table", body);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    const lost = `${file.name} did not get through; choose it again`;
    return { fault: error instanceof Unreachable ? lost : error.problems[0].msg };
  }
}

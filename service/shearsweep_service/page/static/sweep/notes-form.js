// The form that renames a sweep and keeps notes on it.

import { get, onRefusalOrOutage, send } from "../api.js";
import { button, element } from "../dom.js";
import { Field, showProblems, textArea, textInput } from "../fields.js";

const CONFLICT = 409;

/** A hidden form, and the button that opens it. `onsaved` follows a change. */
export function notesForm(sweep, onsaved) {
  const name = new Field("Name", textInput(sweep.name ?? ""));
  const notes = new Field("Notes", textArea(sweep.notes, 4), "The search looks in these too.");
  const fields = new Map(Object.entries({ name, notes }));
  const elsewhere = element("p", { class: "notice error", role: "alert" });
  const show = (problems) => showProblems(problems, fields, elsewhere);
  const edited = () =>
    [...fields].filter(([, { control }]) => control.value !== control.defaultValue);
  let seen = sweep;

  /** Only what was edited is sent, and it replaces only what this tab has seen. */
  async function save() {
    const change = { replacing: {} };
    for (const [key, field] of edited()) {
      change[key] = field.value || null;
      change.replacing[key] = seen[key];
    }
    try {
      await send("PATCH", sweep.links.self, change);
      onsaved();
    } catch (error) {
      if (error.status !== CONFLICT) throw error;
      catchUp(await get(sweep.links.self));
    }
  }

  /** Show what was saved elsewhere beside what was typed here, for the user to settle. */
  function catchUp(newer) {
    const clashes = edited().filter(([key]) => newer[key] !== seen[key]);
    const typed = new Map(edited().map(([key, field]) => [key, field.value]));
    if (typed.has("notes") && newer.notes !== seen.notes) {
      const mine = typed.get("notes");
      const added = mine.startsWith(seen.notes) ? mine.slice(seen.notes.length).trim() : mine;
      typed.set("notes", [newer.notes, added].filter(Boolean).join("\n\n"));
    }
    seen = newer;
    for (const [key, { control }] of fields) {
      control.defaultValue = newer[key] ?? "";
      control.value = typed.get(key) ?? control.defaultValue;
    }
    const messages = {
      name: `Meanwhile it was renamed “${newer.name ?? ""}”. Save again to use your name.`,
      notes: "Meanwhile the notes were changed. Yours now follow them: check, and save again.",
    };
    show(clashes.map(([key]) => ({ loc: ["body", key], msg: messages[key] })));
  }

  function onsubmit(event) {
    event.preventDefault();
    save().catch(onRefusalOrOutage(({ problems }) => show(problems)));
  }

  function toggle() {
    form.reset();
    show([]);
    opener.ariaExpanded = form.hidden;
    form.hidden = !form.hidden;
    (form.hidden ? opener : name.control).focus();
  }

  const opener = button("Name and notes", toggle, { "aria-expanded": "false" });
  const submit = element("button", { class: "primary" }, "Save");
  const actions = element("div", { class: "actions" }, submit, button("Discard", toggle));
  const attributes = { class: "card stack", hidden: true, onsubmit };
  const form = element("form", attributes, name.node, notes.node, elsewhere, actions);
  return { form, opener };
}

// The end of a form: the bar that stays in view with its button, and what follows from pressing it.

import { onRefusalOrOutage } from "../api.js";
import { element, write } from "../dom.js";
import { showProblems } from "../fields.js";

/**
 * A form that calls `send`, and then shows the new sweep or what is wrong with `fields()`,
 * among which `locate` may find a problem's field, as in `showProblems`. `summary` stands beside
 * the button, and the `draft` is put away once the form is accepted.
 * `forewarn` shows the problems of a dry run. It gives way to those of a real one, which can be
 * refused for more reasons, until the form is edited.
 */
export function submittingForm({ children, summary, draft, fields, locate, send, ...labels }) {
  const elsewhere = element("p", { class: "notice error", role: "alert" });
  const submit = element("button", { class: "primary" }, labels.label);
  const bar = element("div", { class: "launch" }, elsewhere, summary, submit);
  const form = element("form", { class: "stack", onsubmit, onkeydown }, children, bar);
  let wasRefused = false;
  form.addEventListener("input", () => (wasRefused = false));
  const show = (problems) => showProblems(problems, fields(), elsewhere, locate);
  const forewarn = (problems) => wasRefused || show(problems);

  // A disabled button would drop the keyboard's focus.
  function setBusy(busy) {
    submit.setAttribute("aria-disabled", busy);
    write(submit, busy ? labels.busyLabel : labels.label);
  }

  function refused({ problems }) {
    wasRefused = true;
    show(problems);
    const wrong = form.querySelector("[aria-invalid=true]");
    (wrong?.querySelector(":is(input, textarea):not([hidden], [hidden] *)") ?? wrong)?.focus();
  }

  function accepted(sweep) {
    if (!form.isConnected) return;
    draft.putAway();
    location.hash = `#/sweeps/${sweep.id}`;
  }

  async function onsubmit(event) {
    event.preventDefault();
    if (submit.matches("[aria-disabled=true]")) return;
    setBusy(true);
    await send().then(accepted, onRefusalOrOutage(refused));
    setBusy(false);
  }

  return { form, forewarn };
}

/** Enter in a field means "I have typed it", so only the button starts a sweep. */
function onkeydown(event) {
  if (event.key === "Enter" && event.target.matches("input:not([type=file]), select")) {
    event.preventDefault();
  }
}

// The first screen: a form for a new sweep, beside the list of sweeps.

import { get, sweepPath } from "../api.js";
import { card, element } from "../dom.js";
import { sweepForm } from "../form/sweep-form.js";
import { uploadForm } from "../form/upload-form.js";
import { isUpload, titleOf } from "../points.js";
import { sweepList } from "./sweep-list.js";
import { usageCard } from "./usage.js";

const INTRODUCTION =
  "Drive a system at several strengths, and see how well its equilibrium free energy and the " +
  "work done on it predict what it does.";
const FILLED_IN =
  " It is too old to record what you typed, so what was chosen for it is filled in too. Empty " +
  "such fields, like the time step and the cutoff, if you change the system.";

const TABS = { "#/": "Simulate", "#/upload": "Upload your own series" };

/** The address that each tab last showed, so that a look at the other leads back to a copy. */
const lastShown = new Map();

/** `upload` chooses the form, unless `like` is the id of a sweep to copy into its own. */
export async function home({ upload = false, like }, { models, schemas, signal }) {
  const sweep = like && (await get(sweepPath(like), { signal }));
  const uploading = sweep ? isUpload(sweep) : upload;
  const current = uploading ? "#/upload" : "#/";
  const address = sweep ? `#/like/${sweep.id}` : current;
  lastShown.set(current, address);
  const options = { address, original: sweep ? originalOf(sweep) : undefined, signal };
  const form = uploading
    ? uploadForm(schemas.Upload.properties, options)
    : sweepForm(models, schemas.SweepRequest.properties, options);
  const start = card("New sweep", tabs(current), sweep && copyNote(sweep), form);
  const list = sweepList(models.items.map(({ name }) => name), signal);
  const others = element("div", { class: "stack" }, list, usageCard(signal));
  document.title = "shearsweep";
  return [
    element(
      "header",
      {},
      element("h1", {}, "Driven steady states, from work fluctuations"),
      element("p", { class: "lead" }, INTRODUCTION),
    ),
    element("div", { class: "home" }, start, others),
  ];
}

function tabs(current) {
  const links = Object.entries(TABS).map(([blank, label]) => {
    const href = (blank !== current && lastShown.get(blank)) || blank;
    return element("a", { href, "aria-current": blank === current && "page" }, label);
  });
  return element("nav", { class: "tabs", "aria-label": "Source of the series" }, links);
}

const recordsAsked = (sweep) => Object.keys(sweep.asked).length > 0;

/** What the user asked. What was chosen for them might not suit the copy once it is edited. */
function originalOf(sweep) {
  const { asked, request, model, name } = sweep;
  return { ...(recordsAsked(sweep) ? asked : request), model, name };
}

function copyNote(sweep) {
  const link = element("a", { href: `#/sweeps/${sweep.id}`, dir: "auto" }, titleOf(sweep));
  const warning = !recordsAsked(sweep) && !isUpload(sweep) && FILLED_IN;
  const attributes = { class: warning ? "notice warning" : "hint" };
  return element("p", attributes, "A copy of ", link, ".", warning);
}

// Shows the screen that the address names: #/, #/upload, #/like/ID, #/sweeps/ID or #/compare/ID,ID.

import { Unreachable, call, get, nextReply, onRefusal } from "./api.js";
import { button, card, element, fill, write } from "./dom.js";
import { watchHealth } from "./health.js";
import { home } from "./home/home.js";
import { compareView } from "./sweep/compare-view.js";
import { sweepView } from "./sweep/sweep-view.js";

const main = document.querySelector("main");
const signOut = document.querySelector("#sign-out");

let leaving, models, schemas;

async function screenFor(address, signal) {
  const [, kind, id] = address.split("?")[0].split("/");
  const user = await get("user", { signal });
  signOut.hidden = !user.signed_in;
  write(signOut, `Sign out ${user.name}`);
  const ids = [...new Set(id?.split(","))];
  if (kind === "compare" && id) return compareView(ids, { signal, reload: navigate });
  models ??= await get("models", { signal });
  if (kind === "sweeps" && id) return sweepView(id, { user, models, signal, reload: navigate });
  schemas ??= (await get("openapi.json", { signal })).components.schemas;
  const form = { upload: kind === "upload", like: kind === "like" && id };
  return home(form, { models, schemas, signal });
}

function failure(error) {
  const back = element("a", { class: "button", href: "#/" }, "All sweeps");
  return card(
    "This cannot be shown",
    element("p", { class: "notice error", role: "alert" }, error.message),
    element("div", { class: "actions" }, button("Try again", navigate), back),
  );
}

/** Everything that the last screen was asking for stops with its signal. */
async function navigate() {
  leaving?.abort();
  leaving = new AbortController();
  const { signal } = leaving;
  const show = (screen) => signal.aborted || fill(main, screen);
  const againWhenBack = () => nextReply().then(() => signal.aborted || navigate());
  function refused(error) {
    show(failure(error));
    if (error instanceof Unreachable) againWhenBack();
  }
  await screenFor(location.hash, signal).then(show, onRefusal(refused));
}

addEventListener("hashchange", async () => {
  await navigate();
  main.focus({ preventScroll: true });
  scrollTo(0, 0);
});
signOut.addEventListener("click", () =>
  call("sign-out", { method: "POST" }).then(
    () => location.reload(),
    onRefusal((error) => alert(`You are still signed in. ${error.message}`)),
  ),
);
watchHealth();
navigate();

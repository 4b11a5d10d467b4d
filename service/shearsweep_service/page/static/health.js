// The state of the service, at the top of every screen.

import { get, onRefusal } from "./api.js";
import { write } from "./dom.js";
import * as format from "./format.js";
import { poll } from "./poll.js";

const banner = document.querySelector("#health");
const workers = document.querySelector("#workers");
const dashboard = document.querySelector("#dashboard");

export function watchHealth() {
  function lost(error) {
    write(banner, `${error.message} This page goes on when it is back.`);
    return true; // so that it is asked again soon
  }
  poll(() => get("health").then(show, onRefusal(lost)), new AbortController().signal);
}

function show(health) {
  const degraded = health.status !== "ok";
  const causes = [`Sweeps cannot advance: ${health.detail}.`, ...health.turned_away];
  write(banner, degraded ? causes.join("\n") : "");
  write(workers, format.count(health.workers, "worker"));
  dashboard.hidden = !/^https?:/.test(health.dashboard);
  if (!dashboard.hidden) dashboard.href = health.dashboard;
  return degraded;
}

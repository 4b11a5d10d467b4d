// Asking the service again and again, one question at a time.

import { Unreachable, onRefusal } from "./api.js";

const SECONDS = { busy: 1, idle: 5 };

/**
 * Run `step` until `signal` aborts: often while it returns true, and not in a hidden tab.
 * An outage is ridden out in silence, as the banner at the top of the page reports it.
 */
export async function poll(step, signal, showRefusal) {
  const refused = onRefusal((error) => error instanceof Unreachable || showRefusal(error));
  while (!signal.aborted) {
    const busy = await step().catch(refused);
    await new Promise((wake) => setTimeout(wake, 1000 * (busy ? SECONDS.busy : SECONDS.idle)));
    if (document.hidden) await nextEvent("visibilitychange");
  }
}

function nextEvent(name) {
  return new Promise((wake) => document.addEventListener(name, wake, { once: true }));
}

// Calls to the service. Paths are relative to the page, which may be served under a prefix.

/** A reply that says no. `problems` has the `loc` and `msg` of each thing that is wrong. */
export class Refusal extends Error {
  constructor(status, detail) {
    const problems = Array.isArray(detail) ? detail : [{ loc: [], msg: detail }];
    super(problems.map(({ loc, msg }) => [...loc.slice(1, 2), msg].join(": ")).join("; "));
    Object.assign(this, { status, problems });
  }
}

/** No reply at all, as while the service restarts. Asking again later may help. */
export class Unreachable extends Refusal {
  constructor() {
    super(null, "The service cannot be reached.");
  }
}

const replies = new EventTarget();

/** Settles when the service next answers any call. The page asks for its health all the time. */
export function nextReply() {
  return new Promise((wake) => replies.addEventListener("reply", wake, { once: true }));
}

// A seed has 63 bits and a JavaScript number 53, so on this side a long seed is a string.
// The patterns cannot match inside a name, where every quote follows a backslash.

export function toJson(value) {
  return JSON.stringify(value).replace(/"seed":"(-?[1-9]\d*|0)"/g, '"seed":$1');
}

function fromJson(text) {
  return JSON.parse(text.replace(/"seed":(\d{16,})/g, '"seed":"$1"'));
}

/** The body of a reply, as a Blob. */
export async function call(path, options) {
  let reply, body;
  try {
    reply = await fetch(path, options);
    body = await reply.blob();
  } catch {
    options?.signal?.throwIfAborted();
    throw new Unreachable();
  }
  const isJson = body.type === "application/json";
  if ([502, 503].includes(reply.status) && !isJson) throw new Unreachable(); // from a proxy
  replies.dispatchEvent(new Event("reply"));
  if (reply.ok) return body;
  if (reply.status === 401) location.reload(); // the service answers that with its sign-in form
  const explained = isJson && JSON.parse(await body.text()).detail;
  throw new Refusal(reply.status, explained || `The service answered with error ${reply.status}.`);
}

export async function get(path, options) {
  return fromJson(await (await call(path, options)).text());
}

/** Send a form as multipart, or anything else as JSON. */
export function send(method, path, body, options) {
  const headers = { "Content-Type": "application/json" };
  const content = body instanceof FormData ? { body } : { body: toJson(body ?? {}), headers };
  return get(path, { method, ...content, ...options });
}

export function post(...request) {
  return send("POST", ...request);
}

/** Pass a refusal to `show`. An abandoned call is no failure, and any other error is a bug. */
export function onRefusal(show) {
  return (error) => {
    if (error instanceof Refusal) show(error);
    else if (error.name !== "AbortError") throw error;
  };
}

/** The same for what a user pressed. News of an outage is taken back when the service is. */
export function onRefusalOrOutage(show) {
  const back = new Refusal(null, "The connection was lost, and is back. Please try again.");
  const retract = () => nextReply().then(() => show(back));
  return onRefusal((error) => {
    show(error);
    if (error instanceof Unreachable) retract();
  });
}

export function sweepPath(id) {
  return `sweeps/${encodeURIComponent(id)}`;
}

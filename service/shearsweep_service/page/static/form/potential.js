// The pair potential that a request would simulate, drawn again whenever the request is sound.

import { call, onRefusal, toJson } from "../api.js";
import { element, fill } from "../dom.js";

export class PotentialPreview {
  node = element("figure");
  #system;

  /** `signal` is aborted once the request has been edited again. With no request, it is empty. */
  async show(request, signal) {
    const system = request && toJson(request.system);
    if (system === this.#system) return;
    this.#system = undefined;
    try {
      fill(this.node, request && (await pictureOf(request, signal)));
      this.#system = system;
    } catch (error) {
      onRefusal(() => fill(this.node))(error);
    }
  }
}

async function pictureOf(request, signal) {
  const headers = { "Content-Type": "application/json" };
  const options = { method: "POST", body: toJson(request), headers, signal };
  const src = URL.createObjectURL(await call("potential.png", options));
  const image = element("img", { src, alt: "The pair potential and its force, as simulated" });
  await image.decode().finally(() => URL.revokeObjectURL(src));
  signal.throwIfAborted();
  return image;
}

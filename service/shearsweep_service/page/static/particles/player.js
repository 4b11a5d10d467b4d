// The particles of one point in motion. Nothing is fetched until the user asks.

import { call, onRefusalOrOutage } from "../api.js";
import { button, element, write } from "../dom.js";
import { menu } from "../fields.js";
import * as format from "../format.js";
import { fileLinks } from "../results/downloads.js";
import { drawFrame } from "./particle-canvas.js";
import { framesOf } from "./xyz.js";

const MOST_FRAMES = 200;
const MOST_POSITIONS = 200_000; // about 8 MB of text
const FRAME_MS = 50;
const STRIDES = [1, 3, 10, 30];
const CAPTION =
  "One replica, going on from the end of its run, with its periodic images pale around it. One " +
  "particle is red so that it can be followed.";

export class Player {
  #pathWith;
  #signal;
  #still;
  #frames = null;
  #timer = null;
  #loading = null;
  #canvas = element("canvas", { role: "img", "aria-label": "The particles in motion" });
  #play = button("Play", () => this.#toggle());
  #slider = element("input", { type: "range", "aria-label": "Frame", value: 0 });
  #clock = element("span", { class: "hint" });
  #stride = menu(STRIDES.map((n) => [n, `${format.count(n, "sample")} a frame`]));
  #problem = element("p", { class: "notice error", role: "alert" });
  #files = element("div");
  #film = element("div", {}, this.#canvas, element("p", { class: "hint" }, CAPTION), this.#files);

  /** `still` shows until there are frames. `pathWith` gives the trajectory's path for a query. */
  constructor(still, pathWith, signal) {
    this.#pathWith = pathWith;
    this.#signal = signal;
    this.#stride.ariaLabel = "Speed";
    this.#slider.disabled = this.#film.hidden = true;
    this.#slider.addEventListener("input", () => this.#pause());
    this.#stride.addEventListener("change", () => (this.#frames || this.#loading) && this.#load());
    this.#still = still;
    const controls = [this.#play, this.#slider, this.#clock, this.#stride];
    const bar = element("div", { class: "player" }, controls);
    this.node = element("div", { class: "stack" }, bar, this.#problem, still, this.#film);
  }

  #toggle() {
    if (this.#loading) return;
    if (!this.#frames) this.#load();
    else if (this.#timer) this.#pause();
    else this.#run();
  }

  async #load() {
    this.#pause();
    this.#loading?.abort();
    const loading = (this.#loading = new AbortController());
    write(this.#play, "Loading…");
    write(this.#problem, "");
    const refused = onRefusalOrOutage((error) => write(this.#problem, error.message));
    const film = await this.#fetch(AbortSignal.any([this.#signal, loading.signal])).catch(refused);
    if (loading !== this.#loading) return;
    this.#loading = null;
    if (!film) return this.#pause();
    this.#frames = film.frames;
    Object.assign(this.#slider, { disabled: false, max: film.frames.length - 1, value: 0 });
    this.#files.replaceChildren(fileLinks("These frames", [["XYZ", film.path]]));
    this.#still.hidden = true;
    this.#film.hidden = false;
    return this.#run();
  }

  /** One frame tells how many particles there are, and so how many frames are not too many. */
  async #fetch(signal) {
    const read = async (path) => framesOf(await (await call(path, { signal })).text());
    const [{ particles }] = this.#frames ?? (await read(this.#pathWith({ frames: 1 })));
    const frames = Math.min(MOST_FRAMES, Math.ceil(MOST_POSITIONS / particles.length));
    const path = this.#pathWith({ frames, every: this.#stride.value });
    return { path, frames: await read(path) };
  }

  #run() {
    write(this.#play, "Pause");
    this.#draw();
    this.#timer = setInterval(() => {
      if (!this.node.isConnected) this.#pause();
      if (document.hidden) return;
      this.#slider.value = (this.#slider.valueAsNumber + 1) % this.#frames.length;
      this.#draw();
    }, FRAME_MS);
  }

  #pause() {
    clearInterval(this.#timer);
    this.#timer = null;
    if (!this.#loading) write(this.#play, "Play");
    if (this.#frames) this.#draw();
  }

  #draw() {
    const frame = this.#frames[this.#slider.valueAsNumber];
    drawFrame(this.#canvas, frame);
    write(this.#clock, `t = ${format.estimate(frame.time)}`);
  }
}

// A parameter with a few values. One is chosen, unless the user asks for several to make a grid.

import { element } from "../dom.js";

let lastGroup = 0;

export class ChoiceEditor {
  #boxes;
  #several = element("input", { type: "checkbox", oninput: () => this.#follow() });

  /** `choices` has `[value, label]` pairs, and `chosen` some of their values. */
  constructor(choices, chosen) {
    const name = `choice-${++lastGroup}`;
    this.#boxes = choices.map(([value]) => element("input", { type: "checkbox", name, value }));
    this.node = element(
      "div",
      { class: "choices group" },
      choices.map(([, label], index) => element("label", {}, this.#boxes[index], label)),
      choices.length > 1 && element("label", { class: "several" }, this.#several, "several"),
    );
    this.state = chosen;
  }

  /** The values that are chosen. */
  get state() {
    return this.#boxes.filter((box) => box.checked).map((box) => box.value);
  }

  set state(chosen) {
    this.#several.checked = chosen.length > 1;
    this.#follow(chosen);
  }

  #follow(chosen = this.state) {
    const isGrid = this.#several.checked;
    for (const box of this.#boxes) {
      box.checked = false;
      box.type = isGrid ? "checkbox" : "radio";
      box.checked = isGrid ? chosen.includes(box.value) : box.value === chosen[0];
    }
  }
}

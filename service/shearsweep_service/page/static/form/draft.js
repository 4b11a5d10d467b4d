// What was typed in a form, kept in this browser tab through Back, a reload and other screens.

import { button, element } from "../dom.js";

export class Draft {
  #key;
  #reset;

  /** `address` names the form. `rebuild` shows it again once the draft has been discarded. */
  constructor(address, rebuild) {
    this.#key = `draft ${location.pathname}${address}`;
    this.content = JSON.parse(sessionStorage.getItem(this.#key)) ?? history.state?.[this.#key];
    const discard = () => {
      if (!confirm("Discard what you have typed in this form?")) return;
      this.content = undefined;
      this.#reset.hidden = true;
      this.putAway();
      rebuild();
    };
    this.#reset = button("Reset the form", discard, { class: "small", hidden: !this.content });
    this.node = element("div", { class: "reset" }, this.#reset);
  }

  save(content) {
    this.content = content;
    this.#reset.hidden = false;
    try {
      sessionStorage.setItem(this.#key, JSON.stringify(content));
    } catch (error) {
      if (error.name !== "QuotaExceededError") throw error; // a huge table can still be sent
    }
  }

  /** Leave it in this step of the history alone: Back finds it, and a new visit starts afresh. */
  putAway() {
    history.replaceState({ ...history.state, [this.#key]: this.content }, "");
    sessionStorage.removeItem(this.#key);
  }
}

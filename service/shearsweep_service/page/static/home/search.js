// The fields that narrow the list of sweeps. The address keeps them.

import { choices, remember } from "../address.js";
import { element } from "../dom.js";
import { Field, fieldGrid, menu, textInput } from "../fields.js";

const STATES = ["queued", "running", "done", "cancelled", "failed"];
const TYPING_PAUSE_MS = 250;

const anyOr = (pairs) => menu([["", "any"], ...pairs]);

export class Search {
  #fields;

  /** `models` has the names of the installed models. */
  constructor(models, onchange) {
    const sources = [...models.map((name) => [name, name]), ["null", "uploaded series"]];
    this.#fields = Object.entries({
      q: new Field("Search", textInput("", "any words that the list shows")),
      owner: new Field("Owner", textInput("", "anybody")),
      state: new Field("State", anyOr(STATES.map((state) => [state, state]))),
      model: new Field("Of model", anyOr(sources)),
    });
    this.#fields[0][1].control.classList.add("wide");
    for (const [name, { control }] of this.#fields) {
      control.value = choices().get(name) ?? "";
      if (control.selectedIndex < 0) control.value = "";
    }
    let timer;
    const oninput = () => {
      for (const [name, { value }] of this.#fields) remember(name, value);
      clearTimeout(timer);
      timer = setTimeout(onchange, TYPING_PAUSE_MS);
    };
    this.node = element("search", { oninput }, fieldGrid(this.#fields.map(([, field]) => field)));
  }

  /** The fields that are filled in, as pairs of a query. */
  get query() {
    return this.#fields.map(([name, { value }]) => [name, value]).filter(([, value]) => value);
  }
}

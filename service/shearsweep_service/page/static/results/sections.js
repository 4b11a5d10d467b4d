// Results in sections, one open at a time, under a bar of links and controls that stays in view.

import { addressWith, choices, remember } from "../address.js";
import { element } from "../dom.js";

const NAMES = "Answer Rheology Numbers Work Checks Particles Methods Downloads".split(" ");

/** What the address calls a section. It leaves out the first. */
const keyOf = (name) => (name === NAMES[0] ? "" : name.toLowerCase());

export class Sections {
  #sections;

  /** `cards` has pairs of a section's name and a node. A section with none is left out. */
  constructor(cards, controls, signal) {
    const grouped = Object.groupBy(cards, ([name]) => name);
    this.#sections = NAMES.filter((name) => grouped[name]).map((name) => ({
      key: keyOf(name),
      link: element("a", { onclick: (event) => this.#follow(event, keyOf(name)) }, name),
      body: element("div", { class: "pair", "data-section": name }, grouped[name].map(([, x]) => x)),
    }));
    const links = element("nav", { "aria-label": "Sections" }, this.#sections.map((x) => x.link));
    const bar = element("div", { class: "bar" }, links, controls);
    this.node = element("div", { class: "sections" }, bar, this.#sections.map((x) => x.body));
    addEventListener("choice", () => this.#show(), { signal });
    this.#show();
  }

  /** Open the section of a card, and scroll to the card unless it is in view. */
  reveal(card) {
    remember("section", this.#sections.find(({ body }) => body.contains(card)).key);
    const { top } = card.getBoundingClientRect();
    if (top < 0 || top > innerHeight - 200) card.scrollIntoView({ block: "nearest" });
  }

  /** Left to the browser, a link would build the screen afresh and lose each zoom. */
  #follow(event, key) {
    if (event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    remember("section", key);
    scrollBy(0, Math.min(this.node.getBoundingClientRect().top, 0));
  }

  #show() {
    const open = this.#sections.find(({ key }) => key === choices().get("section"));
    for (const section of this.#sections) {
      section.body.hidden = section !== (open ?? this.#sections[0]);
      section.link.ariaCurrent = section.body.hidden ? null : "true";
      section.link.href = addressWith("section", section.key);
    }
  }
}

// A legend whose entries hide and show their lines. It is made of the page's own elements, so that
// names stay text, wrap on a narrow screen, and can be reached with the keyboard.

import { button, element } from "../dom.js";

const SYMBOLS = {
  circle: "●●",
  triangle: "▲△",
  square: "■□",
  diamond: "◆◇",
  inverted_triangle: "▼▽",
};

/** Each of `entries` has a `name`, a `look` and `isOn`. `ontoggle` gets a name and its state. */
export function legend(label, entries, ontoggle) {
  function item({ name, look, isOn }) {
    function toggle({ currentTarget }) {
      const state = currentTarget.ariaPressed === "false";
      currentTarget.ariaPressed = state;
      ontoggle(name, state);
    }
    const content = [look && swatch(look), element("bdi", {}, name)];
    return button(content, toggle, { "aria-pressed": String(isOn) });
  }
  return element("div", { class: "legend", role: "group", "aria-label": label }, entries.map(item));
}

function swatch({ colour, marker, hollow, dash, opacity }) {
  const attributes = { class: "swatch", "data-dash": dash, "aria-hidden": "true" };
  const node = element("span", attributes, SYMBOLS[marker]?.[hollow ? 1 : 0]);
  Object.assign(node.style, { color: colour, opacity: opacity ?? 1 });
  return node;
}

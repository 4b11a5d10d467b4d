// Building elements. A string only ever becomes a text node or an attribute's value.

/** An element. `onclick` and the like are listeners; false and null leave an attribute out. */
export function element(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) node.setAttribute(name, value === true ? "" : value);
  }
  return fill(node, children);
}

/** Replace the children of a node. Lists are flattened; false, null and "" are left out. */
export function fill(node, ...children) {
  node.replaceChildren(...children.flat(Infinity).filter(Boolean));
  return node;
}

/** Set a node's text. Leaving equal text alone keeps a selection, and a screen reader quiet. */
export function write(node, text) {
  if (node.textContent !== (text ?? "")) node.textContent = text;
}

export function button(label, onclick, attributes = {}) {
  return element("button", { type: "button", onclick, ...attributes }, label);
}

export function card(heading, ...children) {
  const attributes = { class: "card stack", "aria-label": heading };
  return element("section", attributes, element("h2", {}, heading), children);
}

/** Content behind a line that opens it. */
export function folded(summary, ...children) {
  return element("details", {}, element("summary", {}, summary), children);
}

/** Content that may overflow, and that the arrow keys can then scroll. */
export function scrolling(label, ...children) {
  const attributes = { class: "scrolling", tabindex: 0, role: "group", "aria-label": label };
  return element("div", attributes, children);
}

/** A sentence of the API's, with what stands between backticks set as code. */
export function prose(text) {
  return text.split("`").map((part, index) => (index % 2 ? element("code", {}, part) : part));
}

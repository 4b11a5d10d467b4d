// A legend whose entries hide and show their lines. It is made of the page's own elements, so that
// names stay text, wrap on a narrow screen, and can be reached with the keyboard.

import { button, element } from "../dom.js";
import { strokeOf } from "./looks.js";

const SYMBOLS = {
  circle: "●○",
  triangle: "▲△",
  square: "■□",
  diamond: "◆◇",
  inverted_triangle: "▼▽",
};
const SWATCH = { width: 30, height: 16 };
const ROW = 20;
const FONT = "13px sans-serif";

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

/** A PNG of some canvases one above another, and below them the entries of `legends` that are on. */
export function withLegends(canvases, legends) {
  const entries = [...legends.querySelectorAll("[aria-pressed=true]")];
  const scale = devicePixelRatio;
  const below = scale * ROW * (entries.length + 1);
  const height = canvases.reduce((sum, each) => sum + each.height, below);
  const canvas = element("canvas", { width: canvases[0].width, height });
  const pen = Object.assign(canvas.getContext("2d"), { fillStyle: "white", font: FONT });
  pen.fillRect(0, 0, canvas.width, height);
  for (const each of canvases) {
    pen.drawImage(each, 0, 0);
    pen.translate(0, each.height);
  }
  pen.scale(scale, scale);
  pen.fillStyle = "black";
  entries.forEach((entry, row) => {
    const mark = entry.querySelector("canvas");
    if (mark) pen.drawImage(mark, ROW, ROW * row + 8, mark.width / 2, mark.height / 2);
    pen.fillText(entry.textContent, ROW + SWATCH.width + 6, ROW * (row + 1));
  });
  return new Promise((resolve) => canvas.toBlob(resolve));
}

/** A stretch of the line as its chart draws it: in its colour, dash, width and opacity. */
function swatch(look) {
  const { height } = SWATCH;
  const width = look.dash ? SWATCH.width : height;
  const sharp = { width: 2 * width, height: 2 * height };
  const canvas = element("canvas", { class: "swatch", "aria-hidden": "true", ...sharp });
  const pen = canvas.getContext("2d");
  pen.scale(2, 2);
  pen.strokeStyle = pen.fillStyle = look.colour;
  if (look.dash) {
    const stroke = strokeOf(look);
    Object.assign(pen, { lineWidth: stroke.width, globalAlpha: look.opacity });
    pen.setLineDash(stroke.dashes);
    pen.stroke(new Path2D(`M 0 ${height / 2} H ${width}`));
  }
  Object.assign(pen, { font: FONT, textAlign: "center", textBaseline: "middle" });
  pen.fillText(SYMBOLS[look.marker]?.[look.hollow ? 1 : 0] ?? "", width / 2, height / 2);
  return canvas;
}

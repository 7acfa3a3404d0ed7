// Pieces that several panels share.

import { chooseUE } from "../choice.js";
import { h } from "../dom.js";
import { whole } from "../format.js";
import { state } from "../state.js";

const MOST_ROWS = 100;
const GOLDEN_ANGLE_DEG = 137.508;
const LIGHTNESS = [0.64, 0.76, 0.7];

/** Pilots with near numbers get far hues, and each works on a light and on a dark ground. */
export function colorOf(pilot) {
  const hue = (255 + pilot * GOLDEN_ANGLE_DEG) % 360;
  return `oklch(${LIGHTNESS[pilot % LIGHTNESS.length]} 0.15 ${hue.toFixed(1)})`;
}

/** An id, which cannot reorder or crowd out the text around it. */
export const name = (id) => h("bdi", { class: "id", title: id }, id);

export const pilotTag = (pilot) =>
  h("span", { class: "pilot", style: `--pilot: ${colorOf(pilot)}` }, pilot);

export const button = (label, onclick, props) =>
  h("button", { key: label, onclick, ...props }, label);

export const ueButton = (id) =>
  h("button", { class: "link", onclick: () => chooseUE(id) }, name(id));

/** A figure with a bar under it, filled to `part` of 1. */
export const meter = (text, part) => h("span", { class: "meter", style: `--part: ${part}` }, text);

export const caption = (...text) => h("p", { class: "caption" }, text);

/** Why the state's `key` could not be read, if so. */
export const fault = (key) => state.faults[key] && h("span", { class: "fault" }, state.faults[key]);

export const awaited = (key, text) => fault(key) || h("span", { class: "working" }, text);

/** A table with a row for each id, whose first column takes the room that the others leave. */
export function table(label, headings, ids, cellsOf) {
  const row = (id) =>
    h(
      "tr",
      { key: id, class: id === state.ue && "chosen" },
      cellsOf(id).map((cell) => h("td", null, cell)),
    );
  const more = ids.length - MOST_ROWS;
  return h(
    "div",
    { class: "rows" },
    h(
      "table",
      { "aria-label": label },
      h(
        "thead",
        null,
        h(
          "tr",
          null,
          headings.map((text) => h("th", { scope: "col" }, text)),
        ),
      ),
      h("tbody", null, ids.slice(0, MOST_ROWS).map(row)),
    ),
    more > 0 && caption(`and ${whole(more)} more`),
  );
}

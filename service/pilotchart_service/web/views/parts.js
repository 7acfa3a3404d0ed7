// Pieces that several panels share.

import { chooseUE, toggleSite } from "../choice.js";
import { h } from "../dom.js";
import { percent, whole } from "../format.js";
import { isForeign, isWideband, state } from "../state.js";
import { colorOf, siteColor } from "./colors.js";

const MOST_ROWS = 100;
const MOST_SITES_NAMED = 3;

/** An id, which cannot reorder or crowd out the text around it. */
export const name = (id) => h("bdi", { class: "id", title: id }, id);

export const pilotTag = (pilot) =>
  h("span", { class: "pilot", style: `--pilot: ${colorOf(pilot)}` }, pilot);

export const button = (label, onclick, props) =>
  h("button", { key: label, onclick, ...props }, label);

/** A UE, with marks for a foreign one, for a pin and for an activity of its own. */
export function ueButton(id) {
  const entry = state.entries?.get(id);
  const { pinned, activity } = entry ?? {};
  return h(
    "span",
    { class: "ue" },
    h("button", { class: "link", onclick: () => chooseUE(id) }, name(id)),
    isForeign(entry) && h("span", { class: "flag" }, "foreign"),
    pinned && h("span", { class: "flag" }, "pinned"),
    activity &&
      h("span", { class: "flag", title: "Its chance of being active" }, percent(activity)),
  );
}

export const siteTag = (id) =>
  h("span", { class: "site", style: `--site: ${siteColor(id)}` }, name(id));

export const siteButton = (id) =>
  h(
    "button",
    { class: "link", onclick: () => toggleSite(id), "aria-pressed": String(id === state.site) },
    siteTag(id),
  );

/** What UEs must share to interfere. */
export const sharedThing = () => (isWideband() ? "comb offset" : "pilot");

/** A wideband resource's comb offset, with its symbol and slot where there are several. */
export function combOffsetName({ comb_offset, start_position, slot_offset }) {
  const { symbols, slot_offsets } = state.info.srs;
  const symbol = symbols > 1 ? `, start position ${start_position}` : "";
  return `Comb offset ${comb_offset}${symbol}${slot_offsets.length > 1 ? `, slot ${slot_offset}` : ""}`;
}

/** A UE's SRS resource, who serves it, its pin and its activity: the phrases that apply. */
export function traits(id, shown = siteTag) {
  const { serving, pinned, activity } = state.entries?.get(id) ?? {};
  const more = serving?.length - MOST_SITES_NAMED;
  const sites = serving?.slice(0, MOST_SITES_NAMED).map((site) => [" ", shown(site)]);
  const resource = state.info?.resources?.[state.pilots.get(id)];
  return [
    resource && `${combOffsetName(resource)}, cyclic shift ${resource.cyclic_shift}`,
    serving?.length === 0 && "Foreign: only heard",
    serving?.length > 0 && ["Served by", sites, more > 0 && ` and ${whole(more)} more`],
    pinned && "Pinned",
    activity && `Active ${percent(activity)} of the time`,
  ]
    .filter(Boolean)
    .map((phrase, index) => [index > 0 && " · ", phrase]);
}

/** A figure with a bar under it, filled to `part` of 1. */
export const meter = (text, part) => h("span", { class: "meter", style: `--part: ${part}` }, text);

export const caption = (...text) => h("p", { class: "caption" }, text);

/** Why the state's `key` could not be read, if so. */
export const fault = (key) => state.faults[key] && h("span", { class: "fault" }, state.faults[key]);

export const awaited = (key, text) => fault(key) || h("span", { class: "working" }, text);

/** A table with a row for each id, whose first column takes the room that the others leave. */
export function table(label, headings, ids, cellsOf, chosen = state.ue) {
  const row = (id) =>
    h(
      "tr",
      { key: id, class: id === chosen && "chosen" },
      cellsOf(id).map((cell) => h("td", null, cell)),
    );
  // The chosen one keeps its row, however far down it is.
  const listed = ids.filter((id, index) => index < MOST_ROWS || id === chosen);
  const more = ids.length - listed.length;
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
      h("tbody", null, listed.map(row)),
    ),
    more > 0 && caption(`and ${whole(more)} more`),
  );
}

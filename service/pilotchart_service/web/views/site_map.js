// A network from above: its sites, its UEs, and who serves whom.

import { $, h, patch } from "../dom.js";
import { counted, db, stepFor, whole } from "../format.js";
import { extent, places } from "../places.js";
import { inNetwork, set, state, view, watch } from "../state.js";
import { RAMP, coloring, errorRange, siteColor } from "./colors.js";
import { awaited, fault } from "./parts.js";
import { scatter } from "./scatter.js";
import { zoomable } from "./zoom.js";

const MARGIN_PX = 22;
// Sites are named where they stand this far apart, and lines to all UEs are drawn up to so many.
const ROOM_FOR_NAMES_PX = 90;
const MOST_SPOKES = 3000;
// More lines to sites that only hear a UE would hide those that serve it.
const MOST_HEARING = 8;
const LONGEST_NAME = 14;

const plot = $("#site-map .plot");
let laidOut = { from: [] };
let marks = new Map(); // site → {id, x, y, known}, in pixels
let dots = [];
let roomPx = 0; // between neighbouring sites

function layout() {
  const { info, entries } = state;
  if (!info?.sites || !entries) return null;
  if (laidOut.from[0] !== info || laidOut.from[1] !== entries) {
    const found = places(info, entries);
    const all = [...found.sites.values(), ...found.ues.values()];
    laidOut = {
      ...found,
      ...extent(all),
      toScale: all.some((p) => p.known),
      from: [info, entries],
    };
  }
  return laidOut;
}

function arrange(pen) {
  [marks, dots] = [new Map(), []];
  if (!layout()) return dots;
  const { sites, ues, across, up, spacing, toScale } = laidOut;
  const fit = (pixels, { size }) => (pixels - 2 * MARGIN_PX) / Math.max(size, spacing / 2);
  const scale = Math.min(fit(pen.width, across), fit(pen.height, up));
  const placed = (id, { x, y, known }) => {
    const [right, down] = zoom.seen((x - across.middle) * scale, (up.middle - y) * scale);
    return { id, known, x: pen.width / 2 + right, y: pen.height / 2 + down, order: x };
  };
  roomPx = spacing * scale * zoom.factor();
  for (const [id, place] of sites) marks.set(id, placed(id, place));
  for (const [id, place] of ues) {
    const pilot = state.pilots.get(id);
    if (pilot !== undefined) dots.push(Object.assign(placed(id, place), { pilot }));
  }
  const seen = dots.filter((dot) => pen.holds(dot));
  if (seen.length <= MOST_SPOKES) {
    for (const [site, own] of Map.groupBy(seen, ({ id }) => state.entries.get(id).serving[0])) {
      spokes(pen, site, own, own.length > 20 ? 0.17 : 0.5);
    }
  }
  if (toScale) scaleBar(pen, scale * zoom.factor());
  return dots;
}

function spokes({ context }, site, ends, alpha) {
  const from = marks.get(site);
  if (!from) return;
  Object.assign(context, { strokeStyle: siteColor(site), globalAlpha: alpha, lineWidth: 1 });
  for (const { x, y } of ends) {
    context.beginPath();
    context.moveTo(from.x, from.y);
    context.lineTo(x, y);
    context.stroke();
  }
  context.globalAlpha = 1;
}

function scaleBar(pen, pixelsAMetre) {
  const metres = stepFor((0.45 * pen.width) / pixelsAMetre);
  const [left, right, y] = [12, 12 + metres * pixelsAMetre, pen.height - 10];
  pen.line(left, y, right, y, "muted", 2);
  const words = metres < 1000 ? `${whole(metres)} m` : `${whole(metres / 1000)} km`;
  pen.label(words, (left + right) / 2, y - 9);
}

/** The chosen site's lines to its UEs, and the chosen UE's to its sites. */
function under(pen) {
  const { site, ue, entries } = state;
  if (site !== null) {
    const served = dots.filter(({ id }) => entries.get(id).serving.includes(site));
    spokes(pen, site, served, 0.6);
  }
  const chosen = dots.find(({ id }) => id === ue);
  if (!chosen) return;
  const { serving } = entries.get(ue);
  const join = (thickness) => (id) =>
    marks.has(id) &&
    pen.line(chosen.x, chosen.y, marks.get(id).x, marks.get(id).y, "accent", thickness);
  pen.context.setLineDash([3, 4]);
  hearing(ue).forEach(join(0.8));
  pen.context.setLineDash([]);
  serving.forEach(join(serving.length > MOST_HEARING ? 1 : 2.5));
}

/** The sites that hear a UE without serving it, if they are few. */
function hearing(ue) {
  const { serving = [], links = {} } = state.entries.get(ue) ?? {};
  const others = Object.keys(links).filter((site) => !serving.includes(site));
  return others.length > MOST_HEARING ? [] : others;
}

const markRadius = () => Math.max(3.5, Math.min(12, roomPx / 9));

function over(pen) {
  const { context } = pen;
  const serving = new Set(state.entries.get(state.ue)?.serving);
  const seen = [...marks.values()].filter((mark) => pen.holds(mark));
  const [ink, card] = [pen.color("ink"), pen.color("card")];
  context.lineJoin = "round";
  for (const { id, x, y, known } of seen) {
    const radius = markRadius() + (id === state.site ? 4 : serving.has(id) ? 1.5 : 0);
    pen.polygon(x, y, radius, 3);
    const lit = coloring() !== "site" && (serving.has(id) || id === state.site);
    context.fillStyle = lit ? pen.color("accent") : known ? siteColor(id) : card;
    context.strokeStyle = known || serving.has(id) ? ink : siteColor(id);
    context.lineWidth = known ? radius / 8 : radius / 4;
    context.fill();
    context.stroke();
  }
  Object.assign(context, { fillStyle: ink, strokeStyle: card, lineWidth: 4 });
  context.font = `bold ${context.font.replace("11px", "12px")}`;
  for (const { id, x, y } of seen) {
    if (roomPx < ROOM_FOR_NAMES_PX && id !== state.site) continue;
    const letters = [...id];
    const text = letters.length > LONGEST_NAME ? `${letters.slice(0, LONGEST_NAME).join("")}…` : id;
    context.strokeText(text, x, y + markRadius() / 2 + 12);
    context.fillText(text, x, y + markRadius() / 2 + 12);
  }
}

function siteAt(x, y) {
  const reach = markRadius();
  return [...marks.values()].find((mark) => Math.hypot(mark.x - x, mark.y - y) <= reach) ?? null;
}

function described({ sites, ues, toScale }) {
  const unknown = (things) => [...things.values()].filter(({ known }) => !known).length;
  const [lostSites, lostUEs] = [unknown(sites), unknown(ues)];
  const circle = "in its direction from its site, on a ring for its pilot.";
  if (!toScale) return `No position is known, so this is a diagram: each UE lies ${circle}`;
  return [
    "Seen from above. Choose a site to see whom it serves, or a UE to see who shares its pilot.",
    lostSites > 0 && ` Hollow: ${counted(lostSites, "site")} with no position.`,
    lostUEs > 0 && ` For ${counted(lostUEs, "UE")} with no position, each lies ${circle}`,
  ];
}

function legend() {
  const { ue, entries, expected } = state;
  const key = (kind, words) => h("li", { key: kind }, h("i", { class: kind }), words);
  const ramp = h("i", { class: "ramp", style: `background: linear-gradient(90deg, ${RAMP})` });
  const [least, most] = coloring() === "nmse" && expected ? errorRange() : [];
  return [
    least !== undefined && h("li", null, db(least), ramp, db(most)),
    ue !== null && [
      key("serves", "Serves the chosen UE"),
      hearing(ue).length > 0 && key("hears", "Only hears it"),
      key("costs", "Shares its pilot: the heavier, the costlier"),
    ],
    [...entries.values()].some(({ pinned }) => pinned) && key("pinned", "Pinned"),
  ];
}

const rearrange = scatter(plot, [], { arrange, under, over, siteAt, largest: 5 });
const zoom = zoomable(plot, rearrange);

watch(["plan"], zoom.reset);
watch(["site"], () => marks.has(state.site) && zoom.reveal(marks.get(state.site)));
watch(["ue"], () => dots.filter(({ id }) => id === state.ue).forEach(zoom.reveal));
$("#coloring").onchange = ({ target }) => set({ coloring: target.value });

view(["plan", "info", "entries", "faults", "ue", "coloring", "expected"], () => {
  const found = layout();
  $("#coloring").value = coloring();
  patch(
    $("#site-map p.caption"),
    inNetwork() &&
      (found ? fault("entries") || described(found) : awaited("entries", "Placing the UEs…")),
  );
  patch($("#legend"), found && legend());
});

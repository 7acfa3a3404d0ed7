// UEs as coloured dots on a canvas, with the choice and the active set marked.

import { meetsChoice, pairCosts } from "../choice.js";
import { h } from "../dom.js";
import { share, toDb } from "../format.js";
import { state, view } from "../state.js";
import { coloringKeys, dotColors } from "./colors.js";
import { freshPen } from "./pen.js";
import { makePointable } from "./pointing.js";

const MOST_LINKS = 12;
const MOST_RIPPLES = 12;
const MOST_LARGE_SHARERS = 200;
/** The range of extra NMSE, from harmless to ruinous, that lines and bars show. */
export const COST_DB = [-60, 0];
const CHOICE = ["ue", "pilot", "site", "interference", "active"];

/**
 * Draw in `plot` whenever the state's `keys` change. `arrange(pen)` paints the background, and gives
 * the dots, each {id, pilot, x, y, order}; the arrow keys go by `order`. `under` and `over` take
 * (pen, dots), and paint what follows the choice. `siteAt(x, y)` finds a site to point at.
 * Gives a function that arranges anew.
 */
export function scatter(plot, keys, { arrange, under, over, siteAt, largest = 6 }) {
  const canvas = plot.querySelector("canvas");
  const arranging = [...keys, "pilots", "info", "entries"];
  let dots = [];
  let radius = 0;
  // Thousands of dots are placed and painted once, and not again for each new choice.
  const [ground, crowd] = [0, 1].map(() => document.createElement("canvas"));
  let paintedFor = [];

  const redraw = view([...arranging, ...CHOICE, "coloring", "expected"], () => {
    const pen = freshPen(canvas);
    if (!pen.width || !state.pilots || !state.info) return void (dots = paintedFor = []);
    const sources = [...arranging, ...coloringKeys()].map((key) => state[key]);
    sources.push(canvas.width, canvas.height, pen.color("ink"));
    if (sources.some((source, index) => source !== paintedFor[index])) {
      const before = dots;
      paintedFor = sources;
      dots = arrange(freshPen(ground, canvas));
      const colorOf = dotColors();
      for (const dot of dots) dot.color = colorOf(dot);
      const seen = dots.filter((dot) => pen.holds(dot));
      radius = Math.max(1.3, Math.min(largest, pen.width / (5.5 * Math.sqrt(seen.length))));
      paintDots(freshPen(crowd, canvas), seen, radius);
      ripple(plot, before, dots, pen);
    }
    pen.context.drawImage(ground, 0, 0, pen.width, pen.height);
    if (!dots.length) return;
    under?.(pen, dots);
    paint(pen, crowd, dots, radius);
    over?.(pen, dots);
  });
  new ResizeObserver(redraw).observe(plot);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", redraw);
  makePointable(plot, canvas, () => dots, siteAt);
  return () => {
    paintedFor = [];
    redraw();
  };
}

/** A disc, or for a pinned UE a diamond. Gives whether it is that. */
function outline(pen, { id, x, y }, radius) {
  const pinned = state.entries?.get(id)?.pinned;
  if (pinned) pen.polygon(x, y, 1.4 * radius, 4);
  else pen.arc(x, y, radius);
  return pinned;
}

function paintDots(pen, dots, radius) {
  for (const [color, group] of Map.groupBy(dots, (dot) => dot.color)) {
    pen.context.fillStyle = color;
    for (const dot of group) {
      const pinned = outline(pen, dot, radius);
      pen.context.fill();
      if (pinned) pen.stroke("ink", 0.8);
    }
  }
}

function paint(pen, crowd, dots, radius) {
  const { context } = pen;
  const { site, entries } = state;
  const sharers = dots.filter((dot) => meetsChoice(dot.pilot));
  context.globalAlpha = site !== null ? 0.2 : sharers.length ? 0.5 : 0.95;
  context.drawImage(crowd, 0, 0, pen.width, pen.height);
  context.globalAlpha = 1;
  if (site !== null) {
    const served = dots.filter(({ id }) => entries?.get(id)?.serving.includes(site));
    paintDots(pen, served, radius);
  }

  context.globalAlpha = sharers.length ? 0.45 : 0.85;
  const side = 2 * radius + 3;
  context.strokeStyle = pen.color("ink");
  context.lineWidth = 1;
  for (const { id, x, y } of dots) {
    if (state.active.has(id)) context.strokeRect(x - side / 2, y - side / 2, side, side);
  }

  const chosen = sharers.find((dot) => dot.id === state.ue);
  if (chosen) link(pen, chosen, sharers);
  context.globalAlpha = 1;
  const large = radius + (sharers.length > MOST_LARGE_SHARERS ? 0.5 : 2.5);
  for (const dot of chosen ? [...sharers, chosen] : sharers) {
    context.fillStyle = dot.color;
    outline(pen, dot, large);
    context.fill();
    pen.stroke("ink", 1.2);
  }
  if (chosen) {
    pen.arc(chosen.x, chosen.y, large + 4);
    pen.stroke("ink", 2);
  }
}

/** Lines from the chosen UE to those it interferes with most, the heavier the costlier. */
function link(pen, chosen, sharers) {
  const costs = pairCosts();
  const total = ({ id }) => costs.get(id).suffers + costs.get(id).causes;
  const linked = sharers.filter((dot) => costs.has(dot.id) && total(dot) > 0);
  linked.sort((a, b) => total(b) - total(a));
  for (const dot of linked.slice(0, MOST_LINKS)) {
    const weight = share(toDb(total(dot)), ...COST_DB);
    pen.context.globalAlpha = 0.2 + 0.6 * weight;
    pen.line(chosen.x, chosen.y, dot.x, dot.y, "ink", 0.6 + 8 * weight ** 4);
  }
}

/** Draw the eye to the few UEs that just joined or changed pilot. */
function ripple(plot, before, dots, pen) {
  if (!before.length) return;
  const was = new Map(before.map(({ id, pilot }) => [id, pilot]));
  const changed = dots.filter(({ id, pilot }) => was.get(id) !== pilot);
  if (changed.length + plot.querySelectorAll(".ripple").length > MOST_RIPPLES) return;
  for (const { x, y, color } of changed.filter((dot) => pen.holds(dot))) {
    const ring = h("span", {
      class: "ripple",
      style: `left: ${x}px; top: ${y}px; color: ${color}`,
    });
    ring.onanimationend = ring.onanimationcancel = () => ring.remove();
    plot.append(ring);
  }
}

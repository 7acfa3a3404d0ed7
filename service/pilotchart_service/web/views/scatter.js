// UEs as dots on a canvas, coloured by pilot, with the choice and the active set marked.

import { pairCosts } from "../choice.js";
import { h } from "../dom.js";
import { share, toDb } from "../format.js";
import { state, view } from "../state.js";
import { colorOf } from "./parts.js";
import { makePointable } from "./pointing.js";

export const TURN = 2 * Math.PI;
const MOST_LINKS = 12;
const MOST_RIPPLES = 12;
/** The range of extra NMSE, from harmless to ruinous, that lines and bars show. */
export const COST_DB = [-60, 0];

/**
 * Draw in `plot` whenever the state's `keys` change. `arrange(pen)` paints the background, and gives
 * the dots, each {id, pilot, x, y, order}; the arrow keys go by `order`.
 */
export function scatter(plot, keys, arrange) {
  const canvas = plot.querySelector("canvas");
  const context = canvas.getContext("2d");
  let dots = [];
  // Thousands of dots are painted once, and not again for each new choice.
  const crowd = document.createElement("canvas");
  let crowdOf = [];

  const redraw = view([...keys, "pilots", "info", "ue", "pilot", "interference", "active"], () => {
    const pen = freshPen(canvas, context);
    const before = dots;
    dots = pen.width && state.pilots && state.info ? arrange(pen) : [];
    if (!dots.length) return;
    const radius = Math.max(1.3, Math.min(6, pen.width / (5.5 * Math.sqrt(dots.length))));
    const sources = [...keys, "pilots", "info"].map((key) => state[key]);
    sources.push(canvas.width, canvas.height);
    if (sources.some((source, index) => source !== crowdOf[index])) {
      crowdOf = sources;
      paintCrowd(crowd, canvas, dots, radius);
    }
    paint(pen, crowd, dots, radius);
    ripple(plot, before, dots);
  });
  new ResizeObserver(redraw).observe(plot);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", redraw);
  makePointable(plot, canvas, () => dots);
}

function freshPen(canvas, context) {
  const { clientWidth: width, clientHeight: height } = canvas;
  const style = getComputedStyle(canvas);
  const color = (name) => style.getPropertyValue(`--${name}`);
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  context.scale(devicePixelRatio, devicePixelRatio);
  context.font = `11px ${style.fontFamily}`;
  context.textAlign = "center";
  context.textBaseline = "middle";
  return {
    context,
    width,
    height,
    color,
    line(x1, y1, x2, y2, ink = "line", thickness = 1) {
      context.beginPath();
      context.moveTo(x1, y1);
      context.lineTo(x2, y2);
      this.stroke(ink, thickness);
    },
    arc(x, y, radius, from = 0, to = TURN) {
      context.beginPath();
      context.arc(x, y, radius, from, to);
    },
    stroke(ink = "line", thickness = 1) {
      context.strokeStyle = color(ink);
      context.lineWidth = thickness;
      context.stroke();
    },
    label(text, x, y, angle = 0) {
      context.save();
      context.translate(x, y);
      context.rotate(angle);
      context.fillStyle = color("muted");
      context.fillText(text, 0, 0);
      context.restore();
    },
  };
}

function paintCrowd(crowd, { width, height }, dots, radius) {
  const context = Object.assign(crowd, { width, height }).getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  for (const [pilot, group] of Map.groupBy(dots, (dot) => dot.pilot)) {
    context.fillStyle = colorOf(pilot);
    for (const { x, y } of group) {
      context.beginPath();
      context.arc(x, y, radius, 0, TURN);
      context.fill();
    }
  }
}

function paint(pen, crowd, dots, radius) {
  const { context } = pen;
  const sharers = dots.filter((dot) => dot.pilot === state.pilot);
  context.globalAlpha = sharers.length ? 0.5 : 0.95;
  context.drawImage(crowd, 0, 0, pen.width, pen.height);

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
  context.fillStyle = colorOf(state.pilot ?? 0);
  const large = radius + (sharers.length > 200 ? 0.5 : 2.5);
  for (const dot of chosen ? [...sharers, chosen] : sharers) {
    pen.arc(dot.x, dot.y, large);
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
  const linked = sharers.filter(({ id }) => costs.has(id)).sort((a, b) => total(b) - total(a));
  for (const dot of linked.slice(0, MOST_LINKS)) {
    const weight = share(toDb(total(dot)), ...COST_DB);
    pen.context.globalAlpha = 0.2 + 0.6 * weight;
    pen.line(chosen.x, chosen.y, dot.x, dot.y, "ink", 0.6 + 4 * weight ** 2);
  }
}

/** Draw the eye to the few UEs that just joined or changed pilot. */
function ripple(plot, before, dots) {
  if (!before.length) return;
  const was = new Map(before.map(({ id, pilot }) => [id, pilot]));
  const changed = dots.filter(({ id, pilot }) => was.get(id) !== pilot);
  if (changed.length + plot.querySelectorAll(".ripple").length > MOST_RIPPLES) return;
  for (const { x, y, pilot } of changed) {
    const ring = h("span", {
      class: "ripple",
      style: `left: ${x}px; top: ${y}px; color: ${colorOf(pilot)}`,
    });
    ring.onanimationend = ring.onanimationcancel = () => ring.remove();
    plot.append(ring);
  }
}

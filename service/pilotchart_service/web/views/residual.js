// Residual variance against the number of dimensions, with the chosen number marked.

import { $, h, patch, svg } from "../dom.js";
import { counted, stepFor } from "../format.js";
import { state, view } from "../state.js";
import { awaited, caption } from "./parts.js";

const [WIDTH, HEIGHT] = [360, 250];
const [LEFT, RIGHT, TOP, BOTTOM] = [44, WIDTH - 14, 12, HEIGHT - 36];

const multiples = (step, count) => Array.from({ length: count + 1 }, (_, index) => index * step);
const short = (value) => (value < 5e-7 ? "0" : String(Number(value.toPrecision(2))));

function plot({ residual_variances: values, residual_variance, dimensions }) {
  const most = Math.max(values.length, dimensions);
  const peak = Math.max(...values) < 1e-3 ? 1e-3 : Math.max(...values);
  const rise = stepFor(peak);
  const levels = multiples(rise, Math.ceil(peak / rise));
  const run = Math.max(1, stepFor(most));
  const counts = new Set([1, ...multiples(run, Math.floor(most / run)).slice(1)]);
  const x = (count) =>
    LEFT + (RIGHT - LEFT) * (most > 1 ? 0.03 + (0.94 * (count - 1)) / (most - 1) : 0.5);
  const y = (value) => BOTTOM - ((BOTTOM - TOP) * value) / levels.at(-1);
  const text = (words, props) => svg("text", { "text-anchor": "middle", ...props }, words);
  const [markX, markY] = [x(dimensions), y(residual_variance)];
  return svg(
    "svg",
    {
      viewBox: `0 0 ${WIDTH} ${HEIGHT}`,
      role: "img",
      "aria-label": "Residual variance against dimensions",
    },
    levels.map((level) => [
      svg("line", { class: "grid", x1: LEFT, x2: RIGHT, y1: y(level), y2: y(level) }),
      text(short(level), { x: LEFT - 6, y: y(level) + 4, "text-anchor": "end" }),
    ]),
    [...counts].map((count) => text(count, { x: x(count), y: BOTTOM + 16 })),
    text("Dimensions", { x: (LEFT + RIGHT) / 2, y: HEIGHT - 4 }),
    svg("polyline", {
      class: "curve",
      points: values.map((value, index) => [x(index + 1), y(value)]).join(" "),
    }),
    svg("line", { class: "rule", x1: markX, x2: markX, y1: TOP, y2: BOTTOM }),
    svg("circle", { class: "mark", cx: markX, cy: markY, r: 4.5 }),
    text(`${dimensions} chosen`, {
      class: "chosen",
      x: markX - 8,
      y: Math.max(TOP + 16, markY - 14),
      "text-anchor": "end",
    }),
  );
}

function described({ dimensions, residual_variance }) {
  return `Left unexplained: ${short(residual_variance)} with ${counted(dimensions, "dimension")}.`;
}

view(["chart", "faults"], () => {
  const { chart } = state;
  patch(
    $("#residual"),
    h("h2", null, "Residual variance"),
    caption(chart ? described(chart) : awaited("chart", "Drawing the chart…")),
    chart?.residual_variances.length > 0 && plot(chart),
  );
});

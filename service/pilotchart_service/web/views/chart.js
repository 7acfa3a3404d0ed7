// The chart's first two dimensions, to one scale.

import { $, patch } from "../dom.js";
import { span } from "../format.js";
import { state, view } from "../state.js";
import { awaited, fault } from "./parts.js";
import { scatter } from "./scatter.js";

const AXIS_PX = 20;
const MARGIN_PX = 16;
const GRID_LINES = 4;

function arrange(pen) {
  const { chart, pilots } = state;
  if (!chart) return [];
  const flat = chart.dimensions < 2;
  const [width, height] = [pen.width - AXIS_PX - 1, pen.height - AXIS_PX - 1];
  for (let line = 0; line <= GRID_LINES; line++) {
    const [x, y] = [AXIS_PX + (width * line) / GRID_LINES, (height * line) / GRID_LINES];
    const ink = line % GRID_LINES ? "faint" : "line";
    pen.line(Math.round(x) + 0.5, 0, Math.round(x) + 0.5, height, ink);
    pen.line(AXIS_PX, Math.round(y) + 0.5, AXIS_PX + width, Math.round(y) + 0.5, ink);
  }
  pen.label("Dimension 1", AXIS_PX + width / 2, pen.height - 7);
  pen.label(flat ? "Pilot" : "Dimension 2", 7, height / 2, -Math.PI / 2);

  const dots = [];
  for (const [id, [x = 0, y]] of chart.points) {
    const pilot = pilots.get(id);
    if (pilot !== undefined) dots.push({ id, pilot, x, y: flat ? pilot : y, order: x });
  }
  const [across, up] = [span(dots.map((dot) => dot.x)), span(dots.map((dot) => dot.y))];
  const scales = [(width - 2 * MARGIN_PX) / across.size, (height - 2 * MARGIN_PX) / up.size];
  if (!flat) scales.fill(Math.min(...scales));
  for (const dot of dots) {
    dot.x = AXIS_PX + width / 2 + (dot.x - across.middle) * scales[0];
    dot.y = height / 2 - (dot.y - up.middle) * scales[1];
  }
  return dots;
}

function described({ dimensions }) {
  const shown =
    dimensions > 2
      ? `The first 2 of ${dimensions} dimensions.`
      : dimensions === 2
        ? "Both dimensions."
        : "One dimension, with a row for each pilot.";
  return `UEs that lie close would interfere on one pilot. ${shown}`;
}

scatter($("#chart .plot"), ["chart"], { arrange });

view(["chart", "faults"], () => {
  const { chart } = state;
  patch(
    $("#chart .caption"),
    chart ? fault("chart") || described(chart) : awaited("chart", "Drawing the chart…"),
  );
  patch($("#chart h2 small"), chart?.pending && "redraw due");
});

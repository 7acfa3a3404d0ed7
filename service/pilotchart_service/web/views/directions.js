// The UEs' directions around the sectors. Each pilot has a ring, so sharers lie on one circle.

import { $, patch } from "../dom.js";
import { degrees, whole } from "../format.js";
import { state, view } from "../state.js";
import { awaited, fault } from "./parts.js";
import { radians } from "./pen.js";
import { scatter } from "./scatter.js";

const RIM_PX = 24;
const INNERMOST = 0.34;
const MOST_NAMED_SECTORS = 6;

function dial(pen) {
  const [x0, y0] = [pen.width / 2, pen.height / 2];
  const rim = Math.max(RIM_PX, Math.min(x0, y0) - RIM_PX);
  // Azimuth runs counter-clockwise, and a canvas's y runs down.
  const at = (deg, radius) => [
    x0 + radius * Math.cos(radians(deg)),
    y0 - radius * Math.sin(radians(deg)),
  ];
  const ringOf = (pilot) =>
    (rim - 8) * (INNERMOST + ((1 - INNERMOST) * (pilot + 0.5)) / state.info.pilots);
  return { x0, y0, rim, at, ringOf };
}

function under(pen) {
  if (state.pilot === null || state.pilot >= state.info.pilots) return;
  const { x0, y0, ringOf } = dial(pen);
  pen.arc(x0, y0, ringOf(state.pilot));
  pen.stroke("muted");
}

function arrange(pen) {
  const { entries, pilots, info } = state;
  if (info.sites) return [];
  const { x0, y0, rim, at, ringOf } = dial(pen);
  for (let deg = 0; deg < 360; deg += 30)
    pen.line(...at(deg, rim * 0.12), ...at(deg, rim), "faint");
  for (const radius of [(rim - 8) * INNERMOST - 4, rim]) {
    pen.arc(x0, y0, radius);
    pen.stroke("line");
  }
  const { sectors, azimuths_deg, beamwidth_deg } = info.array;
  const facings =
    azimuths_deg ?? Array.from({ length: sectors }, (_, index) => (360 * index) / sectors);
  facings.forEach((deg, sector) => {
    const half = Math.min(beamwidth_deg, 360 / sectors - 4) / 2;
    pen.arc(x0, y0, rim + 1, -radians(deg + half), -radians(deg - half));
    pen.stroke("accent", 3);
    pen.line(x0, y0, ...at(deg, rim * 0.12), "accent", 2);
    const text = sectors > MOST_NAMED_SECTORS ? degrees(deg) : `Sector ${sector} · ${degrees(deg)}`;
    const upright = Math.sin(radians(deg)) < -0.01 ? 270 : 90;
    pen.label(text, ...at(deg, rim + 14), radians(upright - deg));
  });

  const dots = [];
  for (const [id, { azimuth_deg }] of entries ?? []) {
    const pilot = pilots.get(id);
    if (pilot === undefined) continue;
    const [x, y] = at(azimuth_deg, ringOf(pilot));
    dots.push({ id, pilot, x, y, order: ((azimuth_deg % 360) + 360) % 360 });
  }
  return dots;
}

function described(entries) {
  const estimated = [...entries.values()].filter((entry) => !entry.azimuth_known).length;
  const which = estimated === entries.size ? "All" : whole(estimated);
  const source = estimated
    ? `${which} estimated from covariances.`
    : "Arcs are the sectors' beams.";
  return `Seen from the base station, with a ring for each pilot. ${source}`;
}

scatter($("#directions .plot"), ["entries"], { arrange, under });

view(["entries", "faults"], () => {
  const { entries } = state;
  patch(
    $("#directions .caption"),
    entries ? fault("entries") || described(entries) : awaited("entries", "Finding directions…"),
  );
});

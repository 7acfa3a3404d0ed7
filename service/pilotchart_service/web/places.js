// Where a network's sites and UEs are drawn: at their positions, or else somewhere that says so.

import { span } from "./format.js";

// UEs with no position circle their site, from this part of the way to the next site to that.
const RING = [0.16, 0.44];

/**
 * Gives `sites` and `ues` as Maps of {x, y, known}, in metres where any position is known, and the
 * usual `spacing` of the sites.
 *
 * A site with no position stands amid those of its UEs that have one, or else on a grid below the
 * rest. A UE with none lies in its direction from its site, on a ring for its pilot.
 */
export function places({ sites: settings, pilots }, entries) {
  const at = ([x, y], known = true) => ({ x, y, known });
  const [sites, ues] = [new Map(), new Map()];
  for (const [id, { position_m }] of entries) if (position_m) ues.set(id, at(position_m));
  const located = Map.groupBy(ues.keys(), (id) => entries.get(id).serving[0]);
  const mean = (ids, axis) => ids.reduce((sum, id) => sum + ues.get(id)[axis], 0) / ids.length;
  for (const [id, { position_m }] of settings) {
    const own = located.get(id);
    if (position_m) sites.set(id, at(position_m));
    else if (own) sites.set(id, at([mean(own, "x"), mean(own, "y")], false));
  }

  const { across, up } = extent([...sites.values(), ...ues.values()]);
  const size = sites.size ? Math.max(across.size, up.size) : 0;
  // Things within a metre of each other give no scale.
  const spacing = size > 1 ? size / Math.sqrt(sites.size) : 100;
  const rest = [...settings.keys()].filter((id) => !sites.has(id));
  const columns = Math.min(rest.length, Math.ceil(Math.sqrt(settings.size)));
  const [middle, top] = sites.size ? [across.middle, up.middle - up.size / 2 - spacing] : [0, 0];
  rest.forEach((id, index) => {
    const [column, row] = [(index % columns) - (columns - 1) / 2, Math.floor(index / columns)];
    sites.set(id, at([middle + column * spacing, top - row * spacing], false));
  });

  for (const [id, { serving, links, azimuth_deg, pilot }] of entries) {
    const home = sites.get(serving[0] ?? Object.keys(links).sort()[0]);
    if (ues.has(id) || !home) continue;
    const radius = spacing * (RING[0] + ((RING[1] - RING[0]) * (pilot + 0.5)) / pilots);
    const angle = (azimuth_deg * Math.PI) / 180;
    ues.set(id, at([home.x + radius * Math.cos(angle), home.y + radius * Math.sin(angle)], false));
  }
  return { sites, ues, spacing };
}

export const extent = (points) => ({
  across: span(points.map(({ x }) => x)),
  up: span(points.map(({ y }) => y)),
});

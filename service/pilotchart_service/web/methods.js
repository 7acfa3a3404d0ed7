// The assignment methods, and trying one without storing anything.

import { call, planPath } from "./api.js";
import { inNetwork, isForeign, state } from "./state.js";

const ABOUT = {
  refined: "Searches on the true estimation error",
  isomap: "The paper's walk on the Isomap chart",
  pca: "A walk on a PCA chart",
  cmd: "A walk on covariance distances",
  sgps: "Greedy grouping by similarity",
  random: "Pilots dealt at random",
  even: "Pilots in turn, as a conventional gNB has them",
  exhaustive: "The optimum of the paper's objective",
  position: "A walk on true directions",
  aoa: "Groups by true direction",
};
// A network runs every other method site by site.
const ABOUT_NETWORKS = {
  refined: "All sites together, on the true error",
  refined_by_site: "Each site alone, on its own error",
  least_heard: "Each UE takes the pilot least heard at its site",
};
// Up to here an exhaustive search is accepted with any number of pilots.
const FEW_UES = 12;

let schemas = null;

export function about(method) {
  const words = ABOUT[method] ?? "";
  if (!inNetwork()) return words;
  return (
    ABOUT_NETWORKS[method] ?? `By site: ${words.replace(/^./, (first) => first.toLowerCase())}`
  );
}

/** The service's methods for the open plan, from its own description. */
export async function methods(signal) {
  schemas ??= (await call("openapi.json", { signal })).components.schemas;
  if (!inNetwork()) return schemas.CellSummary.properties.method.enum;
  return [
    ...new Set([...Object.keys(ABOUT_NETWORKS), ...schemas.NetworkSummary.properties.method.enum]),
  ];
}

/** Whether the open plan has what a method needs. */
export function suits(method) {
  const { info, pilots, entries } = state;
  if (method === info.method) return true;
  if (method === "exhaustive") return pilots.size <= FEW_UES;
  if (method !== "position" && method !== "aoa") return true;
  const directed = (ue) =>
    ue.azimuth_known ||
    isForeign(ue) ||
    (ue.position_m && info.sites?.get(ue.serving[0])?.position_m);
  return Boolean(entries) && [...entries.values()].every(directed);
}

export function rebuild(options, signal) {
  return call(`${planPath(state.plan)}/rebuild`, { method: "POST", json: options, signal });
}

/** The figure to judge by. Without power control, summed error hears only the strong UEs. */
export function criterion() {
  return state.info.power_control
    ? { key: "nmse_db", label: "Expected NMSE" }
    : { key: "mean_nmse_db", label: "Expected mean NMSE" };
}

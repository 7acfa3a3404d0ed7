// The assignment methods, and trying one without storing anything.

import { call, cellPath } from "./api.js";
import { state } from "./state.js";

const ABOUT = {
  refined: "Searches on the true estimation error",
  isomap: "The paper's method: a walk on the Isomap chart",
  pca: "A walk on a PCA chart",
  cmd: "A walk on covariance distances",
  sgps: "Greedy grouping by similarity",
  random: "Pilots dealt at random",
  exhaustive: "The optimum of the paper's objective",
  position: "A walk on true directions",
  aoa: "Groups by true direction",
};
// Up to here an exhaustive search is accepted with any number of pilots.
const FEW_UES = 12;

let names = null;

export const about = (method) => ABOUT[method] ?? "";

/** The service's methods, from its own description. */
export async function methods(signal) {
  names ??= (await call("openapi.json", { signal })).components.schemas.CellSummary.properties
    .method.enum;
  return names;
}

/** Whether the open cell has what a method needs. */
export function suits(method) {
  if (method === state.info.method) return true;
  if (method === "exhaustive") return state.pilots.size <= FEW_UES;
  if (method !== "position" && method !== "aoa") return true;
  return (
    Boolean(state.directions) && [...state.directions.values()].every((ue) => ue.azimuth_known)
  );
}

export function rebuild(options, signal) {
  return call(`${cellPath(state.cellId)}/rebuild`, { method: "POST", json: options, signal });
}

/** The figure to judge by. Without power control, summed error hears only the strong UEs. */
export function yardstick() {
  return state.info.power_control
    ? { key: "nmse_db", label: "Expected NMSE" }
    : { key: "mean_nmse_db", label: "Expected mean NMSE" };
}

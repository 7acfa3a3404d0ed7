// What the user has chosen: a UE, a pilot, a site and an active set.

import { firstMet, set, state } from "./state.js";

export function holdersOf(pilot) {
  return pilot === null
    ? []
    : [...(state.pilots ?? [])].filter(([, p]) => p === pilot).map(([id]) => id);
}

/** Whether UEs on this pilot interfere with those on the chosen one. */
export const meetsChoice = (pilot) => firstMet(pilot) === firstMet(state.pilot);

/** Choose a UE with its pilot, or with null, nothing. */
export function chooseUE(id) {
  const pilot = state.pilots.get(id) ?? null;
  set({ ue: pilot === null ? null : id, pilot });
}

/** Choose a pilot, and the UE that fares worst on it. */
export function choosePilot(pilot) {
  const nmse = (id) => state.expected?.ues.get(id)?.nmse ?? 0;
  set({ pilot, ue: holdersOf(pilot).sort((a, b) => nmse(b) - nmse(a))[0] ?? null });
}

/** Choose a site, or let go of it if it is the chosen one. */
export const toggleSite = (site) => set({ site: site === state.site ? null : site });

/** What the chosen UE and each that it meets cost each other, as far as it is known. */
export function pairCosts() {
  const { interference, ue } = state;
  return interference?.id === ue ? interference.ues : new Map();
}

export function toggleActive(id) {
  const active = new Set(state.active);
  if (!active.delete(id)) active.add(id);
  set({ active });
}

/** Draw as the service does: `count` UEs, or each by its chance once any has its own. */
export function drawActive(count) {
  const chance = (id) => state.entries?.get(id)?.activity;
  const ids = [...state.pilots.keys()];
  const uneven = ids.some(chance);
  const active = new Set(
    uneven ? ids.filter((id) => Math.random() < (chance(id) ?? state.info.activity)) : [],
  );
  // An empty set would look as if nothing had been drawn.
  while (active.size < (uneven ? 1 : count) && ids.length) {
    active.add(...ids.splice(Math.floor(Math.random() * ids.length), 1));
  }
  set({ active });
}

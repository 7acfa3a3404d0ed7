// What the user has chosen: a UE, a pilot and an active set.

import { set, state } from "./state.js";

export function holdersOf(pilot) {
  return pilot === null
    ? []
    : [...(state.pilots ?? [])].filter(([, p]) => p === pilot).map(([id]) => id);
}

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

/** What the chosen UE and each other on its pilot cost each other, as far as it is known. */
export function pairCosts() {
  const { interference, ue } = state;
  return interference?.id === ue ? interference.ues : new Map();
}

export function toggleActive(id) {
  const active = new Set(state.active);
  if (!active.delete(id)) active.add(id);
  set({ active });
}

export function drawActive(count) {
  const ids = [...state.pilots.keys()];
  const active = new Set();
  while (active.size < count && ids.length) {
    active.add(...ids.splice(Math.floor(Math.random() * ids.length), 1));
  }
  set({ active });
}

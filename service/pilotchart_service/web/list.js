// Keeps the list of cells current. Its answers also tell whether the service is there at all.

import { call, explained } from "./api.js";
import { paced } from "./pace.js";
import { set, state } from "./state.js";

const CELLS_A_PAGE = 100;
const EVERY_MS = 3000;
const PATIENCE_MS = 15_000;

let limit = CELLS_A_PAGE;

/** The open cell's `missing` when the present list was asked for. */
export let missingBeforeList = null;

export async function readList() {
  const { missing } = state;
  try {
    const page = await call(`v1/cells?limit=${limit}`, {
      signal: AbortSignal.timeout(PATIENCE_MS),
    });
    missingBeforeList = missing;
    const listed = { cells: page.cells, moreCells: page.next !== null, readOnly: page.read_only };
    set({ ...listed, online: true, locked: null, listFault: null });
  } catch (error) {
    const words = explained(error);
    const online = Boolean(error.status);
    set({ online, listFault: online && error.status !== 401 ? words : null });
  }
}

const reading = paced(() => state.locked || readList());

export const refreshList = reading.now;

export function listMore() {
  limit += CELLS_A_PAGE;
  refreshList();
}

export function startList() {
  refreshList();
  setInterval(reading.soon, EVERY_MS);
}

// Keeps the list of networks and cells current. Its answers also tell if the service is there.

import { call, explained } from "./api.js";
import { paced } from "./pace.js";
import { NOUNS, set, state } from "./state.js";

const PLANS_A_PAGE = 100;
const EVERY_MS = 3000;
const PATIENCE_MS = 15_000;

let limit = PLANS_A_PAGE;

/** The open plan's `missing` when the present list was asked for. */
export let missingBeforeList = null;

export async function readList() {
  const { missing } = state;
  try {
    const signal = AbortSignal.timeout(PATIENCE_MS);
    const [plans, pages] = [[], []];
    // In turn, so that a refused token or a service that is down costs one request.
    for (const noun of NOUNS) {
      const page = await call(`v1/${noun}s?limit=${limit}`, { signal });
      plans.push(...page[`${noun}s`].map((plan) => ({ ...plan, noun })));
      pages.push(page);
    }
    missingBeforeList = missing;
    const morePlans = pages.some((page) => page.next !== null);
    const listed = { plans, morePlans, readOnly: pages[0].read_only };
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
  limit += PLANS_A_PAGE;
  refreshList();
}

export function startList() {
  refreshList();
  setInterval(reading.soon, EVERY_MS);
}

// Keeps the open plan current. Pilots come from its event stream; the rest is read after changes.

import { call, encoded, explained, planPath, received, request } from "./api.js";
import { follow } from "./events.js";
import { refreshList } from "./list.js";
import { paced } from "./pace.js";
import { BLANK_PLAN, firstMet, inNetwork, isWideband, set, state, watch } from "./state.js";

const UES_A_PAGE = 100_000;

let session = new AbortController();
let feeds = {};

/** Aborts when the open plan is left. */
export const planSignal = () => session.signal;

export async function openPlan(plan) {
  session.abort();
  session = new AbortController();
  feeds = {};
  set({ ...BLANK_PLAN, plan });
  if (plan === null) return;
  const { signal } = session;
  const path = planPath(plan);
  feeds = Object.fromEntries(
    Object.entries(READERS).map(([name, read]) => [name, feed(name, read, path, signal)]),
  );
  const missing = await follow(path, signal, {
    onOpen() {
      noteFault("pilots", "");
      if (state.pilots) refresh("soon");
    },
    onChange,
    onBreak(error) {
      refreshList();
      if (error.status) noteFault("pilots", explained(error));
    },
  });
  if (signal.aborted) return;
  session.abort();
  set({ ...BLANK_PLAN, missing });
  refreshList();
}

/** Read everything again: "soon", or "now" after something that the user did. */
export function refresh(when) {
  for (const each of Object.values(feeds)) each[when]();
}

watch(["ue"], () => feeds.interference?.now());
watch(["pilot"], () => state.pilot !== null && set({ combOffset: firstMet(state.pilot) }));
watch(["combOffset", "site", "ue", "info"], () => {
  if (isWideband() && patchesQuery() !== state.patches?.query) feeds.patches?.now();
});
watch(["active"], () => feeds.score?.now());
watch(["online"], () => state.online && state.pilots && refresh("now"));

function onChange(event) {
  const before = state.pilots ?? new Map();
  const pilots = new Map(event.reset ? [] : before);
  for (const id of event.removed) pilots.delete(id);
  const placed = Object.entries(event.pilots);
  for (const [id, pilot] of placed) pilots.set(id, pilot);
  const joined = placed.filter(([id]) => !before.has(id)).length;
  const change = { joined, moved: placed.length - joined, left: event.removed.length };
  set({ version: event.version, method: event.method, change: event.reset ? null : change });
  adopt(pilots);
  refresh(before.size ? "soon" : "now");
}

function adopt(pilots) {
  const active = [...state.active].filter((id) => pilots.has(id));
  set({
    pilots,
    ue: pilots.has(state.ue) ? state.ue : null,
    pilot: pilots.get(state.ue) ?? state.pilot,
    active: active.length < state.active.size ? new Set(active) : state.active,
  });
}

function noteFault(name, words) {
  if ((state.faults[name] ?? "") !== words) set({ faults: { ...state.faults, [name]: words } });
}

function feed(name, read, path, signal) {
  const reading = paced(async () => {
    const { ue, active } = state;
    try {
      const value = name === "info" || state.pilots?.size ? await read(path, signal) : null;
      signal.throwIfAborted();
      set({ [name]: value });
      noteFault(name, "");
      // A background redraw changes the chart without an event.
      if (value?.pending) reading.soon();
    } catch (error) {
      const words = explained(error);
      if (signal.aborted) return;
      if (error.status === 0) refreshList();
      if (error.mayPass && state.online) reading.soon();
      // The stream tells of a plan or a UE that has gone.
      const overtaken = error.status === 404 || ue !== state.ue || active !== state.active;
      if (error.status && !overtaken) noteFault(name, words);
    }
  }, signal);
  return reading;
}

/** How to read each of the state's keys. */
const READERS = {
  async info(path, signal) {
    const info = await call(path, { signal });
    if (info.srs?.subcarrier_spacing_khz) info.resources = await readResources(path, signal, info);
    if (state.combOffset >= info.pilots) set({ combOffset: 0 });
    if (!info.sites) return info;
    if (state.site !== null && !Object.hasOwn(info.sites, state.site)) set({ site: null });
    return byId(info, "sites");
  },

  async chart(path, signal) {
    const held = state.chart;
    const headers = held?.tag ? { "If-None-Match": held.tag } : {};
    const response = await request(`${path}/chart?coordinates=2`, { headers, signal });
    if (response.status === 304) return held;
    return {
      ...byId(await received(response.json()), "points"),
      tag: response.headers.get("ETag"),
    };
  },

  async entries(path, signal) {
    // Estimating directions is most of the work, and a network needs only those of unplaced UEs.
    const needsThem = (entries) =>
      !inNetwork() || [...(entries?.values() ?? [])].some((ue) => !ue.position_m);
    const directions = needsThem(state.entries);
    const entries = await readEntries(path, signal, directions);
    return directions || !needsThem(entries) ? entries : readEntries(path, signal, true);
  },

  async expected(path, signal) {
    return byId(byId(await call(`${path}/quality`, { signal }), "ues"), "sites");
  },

  async patches(path, signal) {
    if (!isWideband()) return null;
    const query = patchesQuery();
    return { ...(await call(`${path}/srs/patches?${query}`, { signal })), query };
  },

  async interference(path, signal) {
    if (state.ue === null) return null;
    return byId(await call(`${path}/ues/${encoded(state.ue)}/interference`, { signal }), "ues");
  },

  async score(path, signal) {
    if (!state.active.size) return null;
    const json = { active: [...state.active] };
    return byId(await call(`${path}/quality`, { method: "POST", json, signal }), "ues");
  },
};

/** Each pilot's, with the `first` pilot on its comb offset. They change only with the settings. */
async function readResources(path, signal, info) {
  const decided = ({ pilots, srs }) => JSON.stringify([pilots, srs]);
  if (state.info && decided(state.info) === decided(info)) return state.info.resources;
  const { resources } = await call(`${path}/srs`, { signal });
  const place = (one) => [one.slot_offset, one.start_position, one.comb_offset].join();
  const groups = Map.groupBy(resources, place);
  return resources.map((one) => ({ ...one, first: groups.get(place(one))[0].pilot }));
}

/** A network is seen from the chosen site, or else the chosen UE's, or else its first. */
function patchesQuery() {
  const { combOffset: pilot, site, ue, entries, info } = state;
  const seen = info.sites && (site ?? entries?.get(ue)?.serving[0] ?? info.sites.keys().next().value);
  return String(new URLSearchParams(info.sites ? { pilot, site: seen } : { pilot }));
}

async function readEntries(path, signal, directions) {
  const entries = new Map();
  const versions = new Set();
  for (let after = ""; after !== null;) {
    const query = new URLSearchParams({ directions, limit: UES_A_PAGE, after });
    const page = await call(`${path}/ues?${query}`, { signal });
    for (const entry of page.ues) entries.set(entry.id, entry);
    versions.add(page.version);
    after = page.next;
  }
  // A service that came back with another database may have resumed our stream unawares.
  if (versions.size === 1 && versions.has(state.version)) {
    adopt(new Map([...entries].map(([id, { pilot }]) => [id, pilot])));
  }
  return entries;
}

// In a plain object, a UE called "constructor" would always seem to be there.
const byId = (answer, key) => ({ ...answer, [key]: new Map(Object.entries(answer[key] ?? {})) });

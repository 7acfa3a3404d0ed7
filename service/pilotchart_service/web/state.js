// All that the page knows. Values are replaced, never changed in place, and views watch them.

/** What is known of the open plan before anything has been read. */
export const BLANK_PLAN = {
  missing: null, // "deleted" or "unknown"
  info: null, // its settings, with a network's `sites` as a Map, and any wideband `resources`
  version: null,
  method: null,
  pilots: null, // Map: UE → pilot
  change: null, // the last event
  chart: null,
  entries: null, // Map: UE → its entry in the list of UEs
  expected: null,
  ue: null, // the chosen UE
  pilot: null, // the chosen pilot
  site: null, // the chosen site
  combOffset: 0, // the first pilot on the one that is drawn
  patches: null,
  interference: null,
  active: new Set(),
  score: null,
  comparison: null,
  faults: {}, // why each of the above could not be read
};

export const state = {
  online: true,
  locked: null, // "needed" or "refused" while a token is wanted
  readOnly: false,
  plans: null, // the listed networks and cells, each with its `noun`
  morePlans: false,
  plan: null, // the open one: {noun, id}, where the noun is "cell" or "network"
  coloring: null, // what the user has a network's dots show: "site", "pilot" or "nmse"
  adding: false,
  busy: null,
  notice: null,
  listFault: null,
  ...BLANK_PLAN,
};

export const NOUNS = ["network", "cell"];

export const samePlan = (a, b) => a?.noun === b?.noun && a?.id === b?.id;

export const inNetwork = () => state.plan?.noun === "network";

export const isWideband = () => Boolean(state.info?.resources);

/** The first of the pilots that interfere with this one: on a wideband symbol, its comb offset's. */
export const firstMet = (pilot) => state.info?.resources?.[pilot]?.first ?? pilot;

/** Whether a listed UE is another network's, and only heard in this one. */
export const isForeign = (entry) => entry?.serving?.length === 0;

const watchers = [];
const due = new Set();

export function set(values) {
  const changed = Object.keys(values).filter((key) => state[key] !== values[key]);
  Object.assign(state, values);
  for (const { keys, run } of watchers) if (keys.some((key) => changed.includes(key))) run();
}

/** Call `run` as soon as any of `keys` changes. */
export function watch(keys, run) {
  watchers.push({ keys, run });
}

/** Call `draw` now and after any of `keys` changes, at most once a frame. */
export function view(keys, draw) {
  const schedule = () => {
    if (!due.size) requestAnimationFrame(drawAll);
    due.add(draw);
  };
  watch(keys, schedule);
  schedule();
  return schedule;
}

function drawAll() {
  const draws = [...due];
  due.clear();
  for (const draw of draws) draw();
}

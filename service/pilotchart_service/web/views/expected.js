// Expected error between a random assignment and the floor, and the UEs that fare worst.

import { $, h, patch } from "../dom.js";
import { counted, db, share, toDb } from "../format.js";
import { isForeign, isWideband, state, view } from "../state.js";
import { awaited, caption, fault, meter, pilotTag, sharedThing, table, ueButton } from "./parts.js";

const WORST = 5;
const SAME_DB = 0.05;

function gauge(value, random, floor, label) {
  const lead = random - value;
  const verdict =
    value - floor < SAME_DB
      ? "at the floor"
      : Math.abs(lead) < SAME_DB
        ? "the same as random"
        : `${db(Math.abs(lead))} ${lead > 0 ? "better" : "worse"} than random`;
  const part = value - floor < SAME_DB ? 1 : share(value, Math.max(random, floor + SAME_DB), floor);
  return h(
    "div",
    { class: "gauge", style: `--part: ${part}` },
    h(
      "p",
      null,
      h("strong", { class: "headline" }, db(value)),
      ` ${verdict}${label ? `, ${label}` : ""}`,
    ),
    h("div", { class: "track" }),
    h(
      "div",
      { class: "row spread caption" },
      h("span", null, `Random ${db(random)}`),
      h("span", { title: `The error if no ${sharedThing()} were shared` }, `Floor ${db(floor)}`),
    ),
  );
}

// Each answer is sorted once, and not again for each new choice.
const rankings = new WeakMap();

function worst({ ues, mean_floor_db }) {
  if (!rankings.has(ues))
    rankings.set(
      ues,
      [...ues].sort(([, a], [, b]) => b.nmse - a.nmse),
    );
  const ids = [];
  for (const [id] of rankings.get(ues)) {
    if (state.pilots.has(id) && ids.push(id) === WORST) break;
  }
  const cellsOf = (id) => {
    const level = toDb(ues.get(id).nmse);
    return [
      ueButton(id),
      pilotTag(state.pilots.get(id)),
      meter(db(level), share(level, mean_floor_db, 0)),
    ];
  };
  return table("Worst UEs", ["Worst UEs", "Pilot", "NMSE"], ids, cellsOf);
}

function figures(expected) {
  const { nmse_db, random_nmse_db, floor_db, mean_nmse_db, random_mean_nmse_db, mean_floor_db } =
    expected;
  const when =
    expected.active < state.pilots.size
      ? `Over random sets of ${counted(expected.active, "active UE")}`
      : "When all UEs send";
  const receiver = isWideband() ? ", with Pilotchart's channel estimator" : "";
  return [
    caption(fault("expected") || `${when}${receiver}. Lower is better.`),
    state.info.power_control
      ? gauge(nmse_db, random_nmse_db, floor_db)
      : [
          gauge(nmse_db, random_nmse_db, floor_db, "by gain"),
          gauge(mean_nmse_db, random_mean_nmse_db, mean_floor_db, "mean of UEs"),
        ],
    expected.warnings.map((text) => h("p", { class: "message warning" }, `Note: ${text}`)),
    worst(expected),
  ];
}

view(["expected", "info", "pilots", "ue", "entries", "faults"], () => {
  const { expected, info, entries } = state;
  const allForeign = entries?.size > 0 && [...entries.values()].every(isForeign);
  const waiting = allForeign ? "Every UE is foreign." : awaited("expected", "Computing…");
  patch(
    $("#expected"),
    h("h2", null, "Expected NMSE"),
    expected?.ues.size && info ? figures(expected) : caption(waiting),
  );
});

// An active set, drawn or picked, and its exact error.

import { drawActive, toggleActive } from "../choice.js";
import { $, h, patch } from "../dom.js";
import { db, share, toDb, whole } from "../format.js";
import { firstMet, isForeign, set, state, view } from "../state.js";
import {
  awaited,
  button,
  caption,
  fault,
  meter,
  pilotTag,
  sharedThing,
  table,
  ueButton,
} from "./parts.js";

function scored({ ues, nmse_db, floor_db }) {
  const ids = [...state.active];
  const foreign = (id) => isForeign(state.entries?.get(id));
  const nmse = (id) => ues.get(id)?.nmse ?? (foreign(id) ? 0 : Infinity);
  ids.sort((a, b) => nmse(b) - nmse(a) || 0);
  const groups = Map.groupBy(ids, (id) => firstMet(state.pilots.get(id)));
  const sharers = (id) => groups.get(firstMet(state.pilots.get(id))).length - 1;
  const colliding = ids.filter((id) => ues.has(id) && sharers(id)).length;
  const cellsOf = (id) => {
    const level = toDb(nmse(id));
    return [
      ueButton(id),
      pilotTag(state.pilots.get(id)),
      ues.has(id) && sharers(id),
      ues.has(id) ? meter(db(level), share(level, floor_db, 0)) : !foreign(id) && "…",
      button("×", () => toggleActive(id), { class: "link remove", "aria-label": `Remove ${id}` }),
    ];
  };
  const sharing = `${colliding ? whole(colliding) : "none"} of ${whole(ues.size)} on a shared ${sharedThing()}`;
  return [
    h("p", null, h("strong", { class: "headline" }, db(nmse_db)), ` ${sharing}`),
    table("Active UEs", ["UE", "Pilot", "Sharers", "NMSE", ""], ids, cellsOf),
  ];
}

function content({ active, score, faults }) {
  if (!active.size) {
    const hint = "Draw a set at random, or pick one: choose a UE and make it active.";
    return [
      caption("The exact error when these UEs transmit together."),
      h("p", { class: "blank" }, hint),
    ];
  }
  if (!score || faults.score) return caption(fault("score") || awaited("score", "Computing…"));
  return [caption(`Boxed on the plots. Their floor is ${db(score.floor_db)}.`), scored(score)];
}

view(["active", "score", "expected", "pilots", "ue", "entries", "faults"], () => {
  const count = state.expected?.active;
  const clear = () => set({ active: new Set(), score: null });
  patch(
    $("#active"),
    h(
      "div",
      { key: "head", class: "row" },
      h("h2", null, "Active set"),
      button(count ? `Draw ${whole(count)}` : "Draw", () => drawActive(count), {
        key: "draw",
        disabled: !count,
      }),
      button("Clear", clear, {
        disabled: !state.active.size,
        "aria-label": "Clear the active set",
      }),
    ),
    content(state),
  );
});

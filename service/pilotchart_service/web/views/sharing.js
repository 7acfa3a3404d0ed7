// Choosing a pilot or a UE, and what those who share the pilot cost each other.

import { choosePilot, chooseUE, holdersOf, meetsChoice, pairCosts, toggleActive } from "../choice.js";
import { $, h, patch } from "../dom.js";
import { counted, db, degrees, share, toDb } from "../format.js";
import { inNetwork, isWideband, set, state, view } from "../state.js";
import { colorOf } from "./colors.js";
import {
  button,
  caption,
  fault,
  meter,
  name,
  pilotTag,
  sharedThing,
  siteButton,
  siteTag,
  table,
  traits,
  ueButton,
} from "./parts.js";
import { COST_DB } from "./scatter.js";

const MOST_SUGGESTIONS = 20;
// Below this a cost is rounding.
const LEAST_COST_DB = -90;

let pilotCount = 0;

view(["info", "pilot"], () => {
  const grid = $("#pilot-grid");
  const count = state.info?.pilots ?? 0;
  if (count !== pilotCount) {
    pilotCount = count;
    patch(
      grid,
      Array.from({ length: count }, (_, pilot) => swatch(pilot)),
    );
    grid.classList.toggle("many", count > 100);
  }
  grid.querySelectorAll("input").forEach((radio, pilot) => (radio.checked = pilot === state.pilot));
});

function swatch(pilot) {
  const radio = { type: "radio", name: "pilot", "aria-label": `Pilot ${pilot}` };
  const input = h("input", { ...radio, onchange: () => choosePilot(pilot) });
  return h("label", { style: `--pilot: ${colorOf(pilot)}` }, input, pilot);
}

function cost(extra) {
  if (extra === undefined) return "…";
  const level = toDb(extra);
  return meter(level > LEAST_COST_DB ? db(level) : "none", share(level, ...COST_DB));
}

function sharers(others) {
  const costs = pairCosts();
  const total = (id) => (costs.has(id) ? costs.get(id).suffers + costs.get(id).causes : -1);
  const cellsOf = (id) => {
    const entry = state.entries?.get(id);
    // The answer speaks for the chosen UE, and a row for the other one.
    const { suffers, causes } = costs.get(id) ?? {};
    const place = entry && (entry.serving?.slice(0, 1).map(siteTag) ?? degrees(entry.azimuth_deg));
    return [ueButton(id), place, cost(suffers), cost(causes)];
  };
  others.sort((a, b) => total(b) - total(a));
  const headings = ["UE", inNetwork() ? "Site" : "Direction", "Causes", "Suffers"];
  const words = `Extra NMSE that each causes it, and suffers from it.${fromElsewhere(costs)}`;
  return [
    caption(fault("interference") || words),
    table(`UEs that share the ${sharedThing()}`, headings, others, cellsOf),
  ];
}

/** How much of what the chosen UE suffers its own site could not know of. */
function fromElsewhere(costs) {
  const home = (id) => state.entries?.get(id)?.serving?.[0];
  let [all, foreign] = [0, 0];
  for (const [id, { suffers }] of costs) {
    all += suffers;
    if (home(id) !== home(state.ue)) foreign += suffers;
  }
  const alone = state.entries?.get(state.ue)?.serving?.length === 1;
  if (!alone || !(toDb(all) > LEAST_COST_DB)) return "";
  return ` Of the harm to it, ${Math.round((100 * foreign) / all)}% comes from other sites' UEs.`;
}

view(
  [
    "pilots",
    "ue",
    "pilot",
    "interference",
    "entries",
    "info",
    "site",
    "coloring",
    "active",
    "faults",
  ],
  () => {
    const { ue, pilot, active } = state;
    const holders = holdersOf(pilot);
    const others = holders.filter((id) => id !== ue);
    const met = [...(state.pilots ?? [])].filter(([id, held]) => id !== ue && meetsChoice(held));
    const company = others.length ? `with ${counted(others.length, "other UE")}` : "to itself";
    $("#sharing-help").hidden = pilot !== null;
    patch(
      $("#chosen"),
      pilot !== null &&
        (ue === null
          ? ["Pilot ", pilotTag(pilot), ` has ${counted(holders.length, "UE")}`]
          : [
              "UE ",
              h("strong", null, name(ue)),
              others.length ? " shares pilot " : " has pilot ",
              pilotTag(pilot),
              ` ${company}`,
              isWideband() &&
                met.length > 0 &&
                `, and its comb offset with ${counted(met.length, "other UE")}`,
            ]),
    );
    patch($("#traits"), ue !== null && traits(ue, siteButton));
    patch(
      $("#sharers"),
      ue !== null && met.length > 0 && sharers(met.map(([id]) => id)),
      ue === null &&
        holders.length > 0 &&
        table("UEs on the pilot", ["UE"], holders, (id) => [ueButton(id)]),
      pilot !== null &&
        h(
          "div",
          { key: "actions", class: "row" },
          ue !== null &&
            button(active.has(ue) ? "Make inactive" : "Make active", () => toggleActive(ue), {
              key: "toggle",
            }),
          holders.length > 1 &&
            button("Make all active", () => set({ active: new Set([...active, ...holders]) })),
          button("Clear", () => chooseUE(null), { "aria-label": "Clear the choice" }),
        ),
    );
  },
);

const input = $("#find-id");

function matches() {
  const text = input.value.toLowerCase();
  return text ? [...state.pilots.keys()].filter((id) => id.toLowerCase().includes(text)) : [];
}

input.oninput = (event) => {
  input.setCustomValidity("");
  const suggested = matches().slice(0, MOST_SUGGESTIONS);
  patch(
    $("#find-options"),
    suggested.map((value) => h("option", { value })),
  );
  const picked = !event.inputType || event.inputType === "insertReplacementText";
  if (picked && state.pilots.has(input.value)) chooseUE(input.value);
};

$("#find").onsubmit = (event) => {
  event.preventDefault();
  const id = state.pilots.has(input.value) ? input.value : matches()[0];
  if (id !== undefined || !input.value) return chooseUE(id ?? null);
  input.setCustomValidity(`No UE of this ${state.plan.noun} has such an id.`);
  input.reportValidity();
};

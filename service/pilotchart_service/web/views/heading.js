// The open plan's name, settings and last change.

import { $, h, patch } from "../dom.js";
import { counted, db, whole } from "../format.js";
import { state, view } from "../state.js";
import { name } from "./parts.js";
import { openRebuild } from "./rebuild.js";

const SERVING = { all: "every link serves", clusters: "served by clusters" };

function hardware({ array, sites }) {
  const shape = ({ sectors, antennas }) => `${sectors}×${antennas}`;
  if (!sites) return `${counted(array.sectors, "sector")} of ${counted(array.antennas, "antenna")}`;
  const shapes = new Set([...sites.values()].map((site) => shape(site.array ?? array)));
  const arrays = shapes.size > 2 ? "several arrays" : `${[...shapes].join(" or ")} antennas`;
  return `${counted(sites.size, "site")} ${shapes.size > 2 ? "with" : "of"} ${arrays}`;
}

function facts({ info, pilots, method, entries }) {
  const having = (field) => [...(entries?.values() ?? [])].filter((ue) => ue[field]).length;
  const [pinned, uneven] = [having("pinned"), having("activity")];
  return [
    counted(pilots.size, "UE"),
    pinned && `${whole(pinned)} pinned`,
    uneven && `${whole(uneven)} with own activity`,
    counted(info.pilots, "pilot"),
    info.resources && `wideband SRS on comb ${info.srs.comb} at ${info.srs.subcarrier_spacing_khz} kHz`,
    hardware(info),
    SERVING[info.serving],
    info.objective === "rate" && "planned for rates",
    `SNR ${db(info.snr_db)}`,
    !info.power_control && "no power control",
    method === info.method
      ? `method ${method}`
      : `method ${info.method}, last rebuilt with ${method}`,
  ];
}

function lastChange({ version, change }) {
  const { joined, left, moved } = change ?? {};
  const told = [
    joined && `${whole(joined)} joined`,
    left && `${whole(left)} left`,
    change && `${moved ? whole(moved) : "none"} changed pilot`,
  ];
  return `Version ${version}${change ? ": " : ""}${told.filter(Boolean).join(", ")}`;
}

view(["plan", "info", "pilots", "entries", "version"], () => {
  const known = state.info && state.pilots;
  const listed = known ? facts(state).filter(Boolean) : ["Loading…"];
  patch($("#plan-name"), state.plan && name(state.plan.id));
  patch(
    $("#facts"),
    listed.map((fact) => h("li", null, fact)),
  );
  patch($("#last-change"), known && lastChange(state));
  $("#open-rebuild").disabled = !known || !state.pilots.size;
});

$("#open-rebuild").onclick = () => openRebuild(state.info.method);

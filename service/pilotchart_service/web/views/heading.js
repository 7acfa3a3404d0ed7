// The open cell's name, settings and last change.

import { $, h, patch } from "../dom.js";
import { counted, db, whole } from "../format.js";
import { state, view } from "../state.js";
import { name } from "./parts.js";
import { openRebuild } from "./rebuild.js";

function facts({ info, pilots, method }) {
  const { sectors, antennas } = info.array;
  return [
    counted(pilots.size, "UE"),
    counted(info.pilots, "pilot"),
    `${counted(sectors, "sector")} of ${counted(antennas, "antenna")}`,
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

view(["cellId", "info", "pilots", "version"], () => {
  const known = state.info && state.pilots;
  const listed = known ? facts(state).filter(Boolean) : ["Loading…"];
  patch($("#cell-name"), state.cellId && name(state.cellId));
  patch(
    $("#facts"),
    listed.map((fact) => h("li", null, fact)),
  );
  patch($("#last-change"), known && lastChange(state));
  $("#open-rebuild").disabled = !known || !state.pilots.size;
});

$("#open-rebuild").onclick = () => openRebuild(state.info.method);

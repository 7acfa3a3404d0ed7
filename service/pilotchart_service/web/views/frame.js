// Which part of the page shows, and the messages above it.

import { $, h, patch } from "../dom.js";
import { set, state, view } from "../state.js";
import { button, name } from "./parts.js";

view(["locked", "cells", "cellId", "adding", "missing", "pilots", "info"], () => {
  const { locked, cells, cellId, adding, missing, pilots, info } = state;
  const open = !locked && cells !== null;
  const shown = {
    cells: open && cells.length > 0,
    welcome: open && (adding || (!cells.length && (cellId === null || missing))),
    missing,
    cell: cellId !== null && !missing,
    panels: info && pilots?.size,
    "no-ues": pilots?.size === 0,
  };
  for (const [id, visible] of Object.entries(shown)) $(`#${id}`).hidden = !visible;
  document.title = cellId === null ? "Pilotchart" : `${cellId} · Pilotchart`;
  patch(
    $("#missing"),
    missing && [
      h("h1", null, missing === "deleted" ? "This cell was deleted" : "There is no such cell"),
      h("p", { class: "muted" }, "If a cell called ", name(cellId), " is created, it opens here."),
    ],
  );
});

view(["readOnly", "busy", "locked"], () => {
  $("#read-only").hidden = !state.readOnly || Boolean(state.locked);
  for (const each of document.querySelectorAll("[data-writes]")) {
    each.disabled = state.readOnly || Boolean(state.busy);
  }
});

view(["online", "locked", "cells", "listFault", "faults", "busy", "notice"], () => {
  const { online, locked, cells, listFault, faults, busy, notice } = state;
  const badge = $("#connection");
  const live = online && !listFault && !faults.pilots;
  badge.hidden = online && (Boolean(locked) || cells === null);
  badge.dataset.live = live;
  patch(badge, live ? "Live" : "Reconnecting");
  const message = (kind, ...content) => h("div", { key: kind, class: `message ${kind}` }, content);
  const trouble = online
    ? listFault || faults.pilots || faults.info
    : "The service cannot be reached, so what you see may be out of date. Trying again…";
  patch(
    $("#messages"),
    trouble && message("error", h("p", null, trouble)),
    busy && message("busy", h("p", { class: "working" }, busy)),
    notice &&
      message(
        notice.kind,
        h("p", null, notice.text),
        button("Dismiss", () => set({ notice: null }), { class: "link" }),
      ),
  );
});

// Which part of the page shows, and the messages above it.

import { $, h, patch } from "../dom.js";
import { isWideband, set, state, view } from "../state.js";
import { button, name } from "./parts.js";

const PANELS = {
  cell: ["chart", "directions", "sharing", "expected", "active", "residual", "compare"],
  network: ["site-map", "sharing", "by-site", "compare", "expected", "chart", "residual", "active"],
};

view(["locked", "plans", "plan", "adding", "missing", "pilots", "info"], () => {
  const { locked, plans, plan, adding, missing, pilots, info } = state;
  const open = !locked && plans !== null;
  const noun = plan?.noun ?? "cell";
  const shown = {
    plans: open && plans.length > 0,
    welcome: open && (adding || (!plans.length && (plan === null || missing))),
    missing,
    plan: plan !== null && !missing,
    panels: info && pilots?.size,
    "no-ues": pilots?.size === 0,
  };
  for (const [id, visible] of Object.entries(shown)) $(`#${id}`).hidden = !visible;
  document.title = plan === null ? "Pilotchart" : `${plan.id} · Pilotchart`;
  patch(
    $("#missing"),
    missing && [
      h(
        "h1",
        null,
        missing === "deleted" ? `This ${noun} was deleted` : `There is no such ${noun}`,
      ),
      h(
        "p",
        { class: "muted" },
        `If a ${noun} called `,
        name(plan.id),
        " is created, it opens here.",
      ),
    ],
  );
});

// The panels are put in order, and not only laid out so, for the keyboard to follow the eye.
view(["plan"], () => {
  const noun = state.plan?.noun ?? "cell";
  const panels = $("#panels");
  for (const each of document.querySelectorAll(".noun")) each.textContent = noun;
  panels.className = noun;
  panels.append(...PANELS[noun].map((id) => $(`#${id}`)));
});

view(["plan", "info"], () => {
  const shown = [...PANELS[state.plan?.noun ?? "cell"], isWideband() && "patches"];
  for (const panel of $("#panels").children) panel.hidden = !shown.includes(panel.id);
});

view(["readOnly", "busy", "locked"], () => {
  $("#read-only").hidden = !state.readOnly || Boolean(state.locked);
  for (const each of document.querySelectorAll("[data-writes]")) {
    each.disabled = state.readOnly || Boolean(state.busy);
  }
});

view(["online", "locked", "plans", "listFault", "faults", "busy", "notice"], () => {
  const { online, locked, plans, listFault, faults, busy, notice } = state;
  const badge = $("#connection");
  const live = online && !listFault && !faults.pilots;
  badge.hidden = online && (Boolean(locked) || plans === null);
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

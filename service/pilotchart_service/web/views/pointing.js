// Choosing a dot or a site of a scatter plot, by pointer or by keyboard.

import { chooseUE, toggleActive, toggleSite } from "../choice.js";
import { h, patch } from "../dom.js";
import { counted, db, degrees, toDb } from "../format.js";
import { set, state } from "../state.js";
import { name, pilotTag, siteTag, traits } from "./parts.js";

const REACH_PX = 16;
const STEPS = { ArrowRight: 1, ArrowLeft: -1, ArrowDown: 1, ArrowUp: -1 };

export function makePointable(plot, canvas, dotsNow, siteAt = () => null) {
  const tip = h("div", { class: "tip", hidden: true });
  plot.append(tip);

  canvas.onpointermove = (event) => {
    const site = siteAt(event.offsetX, event.offsetY);
    const dot = event.buttons ? null : (site ?? nearest(dotsNow(), event));
    tip.hidden = !dot;
    canvas.style.cursor = dot ? "pointer" : "";
    if (!dot) return;
    patch(tip, site ? describedSite(site) : described(dot));
    const left = Math.max(
      0,
      Math.min(dot.x - tip.offsetWidth / 2, plot.clientWidth - tip.offsetWidth),
    );
    tip.style.translate = `${left}px ${dot.y - tip.offsetHeight - 12}px`;
  };
  canvas.onpointerleave = () => (tip.hidden = true);

  canvas.onclick = (event) => {
    const site = siteAt(event.offsetX, event.offsetY);
    const dot = nearest(dotsNow(), event);
    if (site) toggleSite(site.id);
    else if (dot) (event.shiftKey ? toggleActive : chooseUE)(dot.id);
    else if (!event.shiftKey) letGo();
  };

  canvas.onkeydown = (event) => {
    if (event.altKey || event.ctrlKey || event.metaKey) return;
    if (event.key in STEPS) step(dotsNow(), event.key);
    else if (event.key === "Escape") letGo();
    else if (event.key === "Enter" && state.ue !== null) toggleActive(state.ue);
    else return;
    event.preventDefault();
  };
}

const letGo = () => set({ ue: null, pilot: null, site: null });

function nearest(dots, { offsetX, offsetY }) {
  let best = null;
  let least = REACH_PX;
  for (const dot of dots) {
    // The highlighted ones are drawn larger and on top.
    const distance =
      Math.hypot(dot.x - offsetX, dot.y - offsetY) - (dot.pilot === state.pilot ? 4 : 0);
    if (distance < least) [best, least] = [dot, distance];
  }
  return best;
}

function step(dots, key) {
  // In place, so that only the first step has anything to sort.
  dots.sort((a, b) => a.order - b.order);
  const samePilot = state.ue !== null && (key === "ArrowUp" || key === "ArrowDown");
  const line = dots.filter((dot) => !samePilot || dot.pilot === state.pilot);
  const at = line.findIndex((dot) => dot.id === state.ue);
  if (line.length) chooseUE(line.at(at < 0 ? 0 : (at + STEPS[key]) % line.length).id);
}

function described({ id, pilot }) {
  const entry = state.entries?.get(id);
  const nmse = state.expected?.ues.get(id)?.nmse;
  return [
    h("strong", null, name(id)),
    h(
      "div",
      null,
      ["Pilot ", pilotTag(pilot)],
      entry &&
        !entry.serving &&
        ` · ${entry.azimuth_known ? "" : "about "}${degrees(entry.azimuth_deg)}`,
      nmse !== undefined && ` · ${db(toDb(nmse))}`,
    ),
    h("div", null, traits(id)),
  ];
}

function describedSite({ id }) {
  const own = state.expected?.sites.get(id);
  return [
    h("strong", null, "Site ", siteTag(id)),
    own &&
      h("div", null, `Serves ${counted(own.ues, "UE")}`, own.ues > 0 && ` · ${db(own.nmse_db)}`),
  ];
}

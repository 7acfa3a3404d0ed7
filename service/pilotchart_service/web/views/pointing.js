// Choosing a dot of a scatter plot, by pointer or by keyboard.

import { chooseUE, toggleActive } from "../choice.js";
import { h, patch } from "../dom.js";
import { db, degrees, toDb } from "../format.js";
import { state } from "../state.js";
import { name, pilotTag } from "./parts.js";

const REACH_PX = 16;
const STEPS = { ArrowRight: 1, ArrowLeft: -1, ArrowDown: 1, ArrowUp: -1 };

export function makePointable(plot, canvas, dotsNow) {
  const tip = h("div", { class: "tip", hidden: true });
  plot.append(tip);

  canvas.onpointermove = (event) => {
    const dot = nearest(dotsNow(), event);
    tip.hidden = !dot;
    canvas.style.cursor = dot ? "pointer" : "";
    if (!dot) return;
    patch(tip, described(dot));
    const left = Math.max(
      0,
      Math.min(dot.x - tip.offsetWidth / 2, plot.clientWidth - tip.offsetWidth),
    );
    tip.style.translate = `${left}px ${dot.y - tip.offsetHeight - 12}px`;
  };
  canvas.onpointerleave = () => (tip.hidden = true);

  canvas.onclick = (event) => {
    const dot = nearest(dotsNow(), event);
    if (!event.shiftKey) chooseUE(dot?.id ?? null);
    else if (dot) toggleActive(dot.id);
  };

  canvas.onkeydown = (event) => {
    if (event.altKey || event.ctrlKey || event.metaKey) return;
    if (event.key in STEPS) step(dotsNow(), event.key);
    else if (event.key === "Escape") chooseUE(null);
    else if (event.key === "Enter" && state.ue !== null) toggleActive(state.ue);
    else return;
    event.preventDefault();
  };
}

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
  const samePilot = state.ue !== null && (key === "ArrowUp" || key === "ArrowDown");
  const line = dots.filter((dot) => !samePilot || dot.pilot === state.pilot);
  line.sort((a, b) => a.order - b.order);
  const at = line.findIndex((dot) => dot.id === state.ue);
  if (line.length) chooseUE(line.at(at < 0 ? 0 : (at + STEPS[key]) % line.length).id);
}

function described({ id, pilot }) {
  const entry = state.directions?.get(id);
  const nmse = state.expected?.ues.get(id)?.nmse;
  return [
    h("strong", null, name(id)),
    h(
      "div",
      null,
      ["Pilot ", pilotTag(pilot)],
      entry && ` · ${entry.azimuth_known ? "" : "about "}${degrees(entry.azimuth_deg)}`,
      nmse !== undefined && ` · ${db(toDb(nmse))}`,
    ),
  ];
}

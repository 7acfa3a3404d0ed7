// The colours of pilots, sites and errors. Each works on a light and on a dark ground.

import { share, span, toDb } from "../format.js";
import { inNetwork, state } from "../state.js";

const GOLDEN_ANGLE_DEG = 137.508;
const LIGHTNESS = [0.64, 0.76, 0.7];
const GREY = "#8a93a5";
/** From the least error to the most, by lightness as well as by hue. */
export const RAMP = Array.from({ length: 9 }, (_, step) => {
  return `oklch(${0.86 - 0.04 * step} ${0.07 + 0.018 * step} ${(480 - 17 * step) % 360})`;
});

/** Near numbers get far hues. */
export function colorOf(number) {
  const hue = (255 + number * GOLDEN_ANGLE_DEG) % 360;
  return `oklch(${LIGHTNESS[number % LIGHTNESS.length]} 0.15 ${hue.toFixed(1)})`;
}

/** What the dots show. Where many sites serve a UE, the first of them says little. */
export function coloring() {
  if (!inNetwork()) return "pilot";
  return state.coloring ?? (state.info?.serving === "strongest" ? "site" : "pilot");
}

const siteColors = new WeakMap();

/** Grey while colours stand for something else. */
export function siteColor(id) {
  const sites = state.info?.sites;
  if (!sites || coloring() !== "site") return GREY;
  if (!siteColors.has(sites)) {
    siteColors.set(sites, new Map([...sites.keys()].map((site, row) => [site, colorOf(row)])));
  }
  return siteColors.get(sites).get(id) ?? GREY;
}

/** The least and the most expected NMSE of any UE, in dB. */
export function errorRange() {
  const { middle, size } = span(
    [...(state.expected?.ues.values() ?? [])].map((ue) => toDb(ue.nmse)),
  );
  return [middle - size / 2, middle + size / 2];
}

/** What of the state decides the dots' colours, beside the UEs' entries. */
export const coloringKeys = () => (coloring() === "nmse" ? ["coloring", "expected"] : ["coloring"]);

/** A function that gives a dot its colour. */
export function dotColors() {
  if (coloring() === "pilot") return ({ pilot }) => colorOf(pilot);
  if (coloring() === "site") return ({ id }) => siteColor(state.entries?.get(id)?.serving[0]);
  const range = errorRange();
  return ({ id }) => {
    const ue = state.expected?.ues.get(id);
    return ue ? RAMP[Math.round((RAMP.length - 1) * share(toDb(ue.nmse), ...range))] : GREY;
  };
}

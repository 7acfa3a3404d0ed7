// One comb offset of a wideband symbol as delay against direction, with a patch for each UE.

import { $, h, patch } from "../dom.js";
import { counted, share, stepFor, whole } from "../format.js";
import { isWideband, set, state, view } from "../state.js";
import { colorOf } from "./colors.js";
import { awaited, combOffsetName, fault, name } from "./parts.js";
import { freshPen, radians } from "./pen.js";
import { makePointable } from "./pointing.js";

const MARGIN = { left: 36, top: 20, right: 8, bottom: 36 };
// Patches fade out over this range under the strongest cell.
const RANGE_DB = 25;
const [MOST_NAMED, LONGEST_NAME, ROOM_FOR_WORDS_PX] = [32, 12, 600];

const [plot, canvas, shifted, choice] = [
  "#patches .plot",
  "#patches canvas",
  "#shifted",
  "#comb-offset",
].map($);
// A UE keeps its colour while others come and go.
let colors = new Map();
let dots = [];

function grid(pen, { delays_s, sectors, beams }) {
  const width = pen.width - MARGIN.left - MARGIN.right;
  const height = pen.height - MARGIN.top - MARGIN.bottom;
  return {
    width,
    height,
    x: (column) => MARGIN.left + (width * (column + 0.5)) / delays_s.length,
    y: (row) => MARGIN.top + height * (1 - (row + 0.5) / (sectors * beams)),
  };
}

function axes(pen, picture) {
  const { delays_s, shift_columns, sectors, beams } = picture;
  const { width, height, x, y } = grid(pen, picture);
  const [left, top, bottom] = [MARGIN.left, MARGIN.top, MARGIN.top + height];
  for (const [shift, column] of shifted.checked ? shift_columns.entries() : []) {
    pen.line(x(column), top - 3, x(column), bottom);
    pen.label(width > ROOM_FOR_WORDS_PX ? `shift ${shift}` : shift, x(column), top - 11);
  }
  const [columnUs, lastUs] = [1e6 * (delays_s[1] - delays_s[0]), 1e6 * delays_s.at(-1)];
  for (let us = 0; us < lastUs; us += stepFor(lastUs / 2)) {
    const at = x(shift_columns[0] + us / columnUs);
    pen.line(at, bottom, at, bottom + 4, "muted");
    pen.label(Number(us.toPrecision(3)), at, bottom + 12);
  }
  for (let sector = 0; sector <= sectors; sector++) {
    const edge = y(sector * beams - 0.5);
    pen.line(left, edge, left + width, edge);
    const middle = y((sector + 0.5) * beams);
    if (sectors > 1 && sector < sectors) pen.label(`Sector ${sector}`, 26, middle, radians(-90));
  }
  pen.label("Delay (µs), which wraps around", left + width / 2, bottom + 28);
  pen.label("Direction (the array's beams)", sectors > 1 ? 10 : 22, top + height / 2, radians(-90));
}

function paint(pen, picture) {
  const { delays_s, shift_columns, sectors, beams, patches } = picture;
  const { width, height, x, y } = grid(pen, picture);
  const cells = new OffscreenCanvas(delays_s.length, sectors * beams).getContext("2d");
  const topDb = Math.max(...patches.map((one) => one.snr_db[0]));
  const chosen = patches.some(({ id }) => id === state.ue);
  const last = ({ id }) => Number(id === state.ue);
  dots = patches.toSorted((a, b) => last(a) - last(b)).map((one) => {
    const { id, cyclic_shift, rows, snr_db } = one;
    const back = shifted.checked ? 0 : shift_columns[cyclic_shift] - shift_columns[0];
    const columns = one.columns.map((column) => (column - back + delays_s.length) % delays_s.length);
    const faded = chosen && id !== state.ue;
    cells.fillStyle = chosen && !faded ? pen.color("ink") : colors.get(id);
    columns.forEach((column, cell) => {
      const strength = 0.15 + 0.85 * share(snr_db[cell], topDb - RANGE_DB, topDb);
      cells.globalAlpha = faded ? 0.6 * strength : strength;
      cells.fillRect(column, sectors * beams - 1 - rows[cell], 1, 1);
    });
    const order = patches.indexOf(one);
    return { id, pilot: state.pilots.get(id), x: x(columns[0]), y: y(rows[0]), order };
  });
  pen.context.drawImage(cells.canvas, MARGIN.left, MARGIN.top, width, height);
  const roomy = shifted.checked && dots.length <= MOST_NAMED && width > ROOM_FOR_WORDS_PX;
  for (const dot of dots) if (roomy || dot.id === state.ue) named(pen, dot);
}

function named({ context, color, width }, { id, x, y }) {
  const text = [...id].slice(0, LONGEST_NAME).join("");
  Object.assign(context, { strokeStyle: color("card"), fillStyle: color("ink"), lineWidth: 3 });
  Object.assign(context, { textAlign: "left", lineJoin: "round" });
  const left = Math.min(x + 10, width - context.measureText(text).width - 2);
  context.strokeText(text, left, y);
  context.fillText(text, left, y);
}

function described({ ues, patches }) {
  const drawn = new Set(patches.map(({ id }) => id)).size;
  const which = drawn < ues ? `The strongest ${whole(drawn)} of ` : "";
  const lesson = shifted.checked
    ? "A cyclic shift slides a UE along the delays, and UEs interfere where they overlap."
    : "This is how they would arrive if none had a cyclic shift.";
  return `${which}${counted(ues, "UE")} on these subcarriers, a colour each. ${lesson}`;
}

const redraw = view(["patches", "info", "pilots", "combOffset", "ue", "faults"], () => {
  const { patches: picture, info, combOffset } = state;
  const firsts = info?.resources?.filter(({ pilot, first }) => pilot === first) ?? [];
  patch(
    choice,
    firsts.map((one) => h("option", { value: one.pilot }, combOffsetName(one))),
  );
  choice.value = combOffset;
  const asked = new URLSearchParams(picture?.query);
  const current = asked.get("pilot") === String(combOffset);
  patch($("#patches small"), current && asked.has("site") && ["at site ", name(asked.get("site"))]);
  patch(
    $("#patches .caption"),
    isWideband() &&
      (current ? fault("patches") || described(picture) : awaited("patches", "Drawing…")),
  );
  const pen = freshPen(canvas);
  dots = [];
  if (!pen.width || !current || !state.pilots) return;
  const present = picture.patches.filter(({ id }) => state.pilots.has(id));
  colors = new Map(present.map(({ id }, place) => [id, colors.get(id) ?? colorOf(place)]));
  axes(pen, picture);
  paint(pen, { ...picture, patches: present });
});

shifted.onchange = redraw;
choice.onchange = () => set({ combOffset: Number(choice.value), ue: null, pilot: null });
new ResizeObserver(redraw).observe(plot);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", redraw);
makePointable(plot, canvas, () => dots);

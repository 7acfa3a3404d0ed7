// A rebuild, after a dry run has said how many UEs it would move.

import { explained } from "../api.js";
import { $, h, patch } from "../dom.js";
import { counted, db, whole } from "../format.js";
import { planSignal, refresh } from "../live.js";
import { criterion, methods, rebuild, suits } from "../methods.js";
import { sleep } from "../pace.js";
import { set, state, view, watch } from "../state.js";

const TYPING_MS = 400;

const [dialog, form, preview, fault] = [
  "#rebuild",
  "#rebuild form",
  "#preview",
  "#rebuild .fault",
].map($);
const fields = form.elements;
let trial = new AbortController();
let tried = null;
let working = "";

const redraw = view(["version", "expected"], () => {
  fields.confirm.disabled = !tried || Boolean(working) || state.readOnly;
  if (dialog.open)
    patch(preview, working ? h("p", { class: "working" }, working) : tried && outcome());
});

function outcome() {
  const { key, label } = criterion();
  const { moved, pilots, expected, version } = tried;
  const all = counted(Object.keys(pilots).length, "UE");
  const before = state.expected ? `${db(state.expected[key])} now, ` : "";
  return [
    h("p", null, h("strong", { class: "headline" }, whole(moved)), ` of ${all} would change pilot`),
    h("p", null, `${label}: ${before}${db(expected[key])} afterwards`),
    version !== state.version &&
      h(
        "p",
        { class: "muted" },
        `The ${state.plan.noun} has changed since, so the result may differ.`,
      ),
    state.readOnly && h("p", { class: "muted" }, "This token may only read, so it cannot rebuild."),
  ];
}

function options() {
  return {
    method: fields.algorithm.value,
    max_moves: fields.moves.value ? fields.moves.valueAsNumber : null,
  };
}

function progress(words, failure = "") {
  working = words;
  fault.textContent = failure;
  redraw();
}

async function tryOut(prepare) {
  trial.abort();
  const { signal } = (trial = new AbortController());
  tried = null;
  progress("Finding out who would move…");
  try {
    await prepare(signal);
    signal.throwIfAborted();
    if (!fields.moves.validity.valid)
      return progress("", "Give a whole number of UEs, or leave it empty.");
    tried = await rebuild({ ...options(), dry_run: true }, signal);
    progress("");
  } catch (error) {
    if (!signal.aborted) progress("", explained(error));
  }
}

export function openRebuild(method) {
  form.reset();
  dialog.showModal();
  tryOut(async (signal) => {
    const names = (await methods(signal)).filter((name) => name === method || suits(name));
    patch(
      fields.algorithm,
      names.map((name) => h("option", null, name)),
    );
    fields.algorithm.value = method;
  });
}

fields.algorithm.onchange = fields.moves.oninput = () => tryOut(() => sleep(TYPING_MS));
fields.cancel.onclick = () => dialog.close();
dialog.onclose = () => dialog.open || trial.abort();
watch(["plan", "missing"], () => dialog.close());

form.onsubmit = async (event) => {
  event.preventDefault();
  if (!tried) return;
  const [asked, open] = [options(), planSignal()];
  dialog.close();
  set({ busy: `Rebuilding with ${asked.method}…`, notice: null });
  try {
    const { moved, method } = await rebuild(asked);
    set({
      notice: {
        kind: "done",
        text: `Rebuilt with ${method}: ${counted(moved, "UE")} changed pilot.`,
      },
    });
    if (!open.aborted) refresh("now");
  } catch (error) {
    set({ notice: { kind: "error", text: explained(error) } });
  } finally {
    set({ busy: null });
  }
};

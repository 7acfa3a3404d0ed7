// A dropped or chosen file. It fills the open plan if that is empty, and else makes a new one.
// The dialog shows how the service reads the file, and takes corrections before anything is stored.

import { call, explained } from "../api.js";
import { $, h, patch } from "../dom.js";
import { counted } from "../format.js";
import { createPlan, fileQuery, freeId, upload } from "../new_plan.js";
import { set, state } from "../state.js";
import { name } from "./parts.js";

// The paper's cell has eight UEs a pilot, and the cell-free textbook's network four.
const suggestedPilots = (ues, sites) =>
  Math.max(4, Math.round(sites ? Math.min(32, ues / 4) : Math.min(64, ues / 8)));
const [PILOTS_A_SYMBOL, MOST_SYMBOLS] = [48, 6];
const OPTIONS = ["variable", "axes", "origin", "columns"];
const SIZES = ["sectors", "antennas"];

const [dialog, form, found, doubts, fault, picker] = [
  "#import",
  "#import form",
  "#import-found",
  "#import-doubts",
  "#import .fault",
  "#file",
].map($);
const fields = form.elements;
let file = null;
let empty = null; // the plan to fill, with its array
let noun = "cell"; // what the file is for
let reading = null; // the service's last answer about the file
// Fields that the user has set. The others only show what the service found.
const corrected = new Set();
let inspection = new AbortController();

const said = (names) =>
  Object.fromEntries(
    names.filter((n) => corrected.has(n) && fields[n].value).map((n) => [n, fields[n].value]),
  );

async function take(files) {
  if (!files.length || state.locked || !state.plans || state.busy || $("dialog[open]")) return;
  const refuse = (text) => set({ notice: { kind: "error", text } });
  if (state.readOnly)
    return refuse("This token may only read. Adding UEs takes one that may write.");
  if (files.length > 1) return refuse("Drop one file at a time.");
  [file] = files;
  set({ notice: null });
  const isEmpty = state.pilots?.size === 0 && state.info;
  empty = isEmpty ? { ...state.plan, array: state.info.array } : null;
  form.reset();
  fields.bandwidth.disabled = true;
  corrected.clear();
  aimAt(empty?.noun ?? "cell");
  for (const option of OPTIONS) $(`#import-${option}`).hidden = true;
  dialog.showModal();
  await inspect();
  // With nothing to choose and nothing in doubt, there is nothing to ask.
  if (empty && reading && !reading.warnings.length && dialog.open) form.requestSubmit();
}

/** Word the dialog for a "cell" or a "network". */
function aimAt(kind) {
  noun = kind;
  if (!corrected.has("plan")) {
    fields.plan.value = freeId(noun, file.name.replace(/(.)\.[^.]*$/, "$1"));
  }
  fields.settings.hidden = fields.settings.disabled = Boolean(empty);
  $("#import-serving").hidden = noun !== "network";
  $("#import-id").textContent = noun === "network" ? "Network id" : "Cell id";
  $("#import-title").textContent = empty ? "UEs from a file" : `New ${noun} from a file`;
  fields.confirm.textContent = empty ? "Add the UEs" : `Create the ${noun}`;
}

function show(working, ...words) {
  patch(found, words);
  found.className = working ? "working" : "muted";
  fields.confirm.disabled = working;
}

/** A warning as a sentence that points to the form, not to the command's flags. */
const forThePage = (text) =>
  `${text[0].toUpperCase()}${text.slice(1)}.`.replace(/with --\w+( X,Y)?(?!\w| \w+[=,])/g, "below");

/** Show the field of each option that `text` names. */
function offer(text) {
  const named = OPTIONS.filter((option) => text.includes(`--${option}`));
  for (const option of named) $(`#import-${option}`).hidden = false;
}

async function inspect() {
  inspection.abort();
  const { signal } = (inspection = new AbortController());
  reading = null;
  fault.textContent = "";
  patch(doubts);
  $("#import-shape").textContent = "the array";
  show(true, "Reading ", name(file.name), "…");
  // A network's sites may differ in their arrays.
  const sizes =
    empty?.noun === "cell"
      ? { sectors: empty.array.sectors, antennas: empty.array.antennas }
      : said(SIZES);
  try {
    const path = `v1/inspect${fileQuery({ ...said(OPTIONS), ...sizes })}`;
    reading = await call(path, { method: "POST", body: file, signal });
    const kind = reading.sites ? "network" : "cell";
    const misfit = empty && empty.noun !== kind;
    if (misfit) empty = null;
    aimAt(kind);
    if (misfit) return inspect();
    describe(reading);
  } catch (error) {
    if (signal.aborted) return;
    // The form stays: naming the variable, the axes or the shape may be all that the reader lacks.
    show(false, name(file.name), " could not be read as it is.");
    fault.textContent = explained(error);
    offer(error.message);
  }
}

function describe({ ues, array, any_array, sites, read_as, variable, axes, warnings }) {
  fields.pilots.value ||= suggestedPilots(ues, sites);
  for (const size of SIZES) if (!said([size])[size]) fields[size].value = array[size];
  if (axes) {
    $("#import-axes").hidden = false;
    $("#import-shape").textContent = variable;
    if (!said(["axes"]).axes) fields.axes.value = axes;
  }
  // The form itself asks for the array.
  const open = warnings.filter((text) => !text.includes("does not describe the array"));
  const items = open.map((text) => h("li", null, forThePage(text)));
  patch(doubts, items);
  offer(open.join(" "));
  const shape = any_array
    ? "They are given by angles, so say which array they reach."
    : /\b(gains|losses)\b/.test(read_as.split(";")[0])
      ? "They are given by gains, so say how many antennas a site has."
      : "The array's shape is taken from the file.";
  const holds = ` holds ${counted(ues, "UE")}. ${empty ? "" : shape}`;
  show(false, name(file.name), holds, h("br"), h("strong", null, `Read as ${read_as}.`));
}

function newSettings() {
  const [pilots, sectors, antennas] = ["pilots", ...SIZES].map((n) => fields[n].valueAsNumber);
  const same = sectors === reading?.array.sectors && antennas === reading?.array.antennas;
  const settings = { pilots, array: same ? reading.array : { sectors, antennas } };
  if (fields.spacing.value) {
    settings.srs = {
      subcarrier_spacing_khz: Number(fields.spacing.value),
      c_srs: Number(fields.bandwidth.value),
      symbols: Math.min(MOST_SYMBOLS, Math.ceil(pilots / PILOTS_A_SYMBOL)),
    };
  }
  if (noun === "cell") return settings;
  return { ...settings, sites: reading?.sites, serving: fields.serving.value };
}

form.onsubmit = async (event) => {
  event.preventDefault();
  // The file must be read as it was shown, which knowing the new plan's array could change.
  const shown = reading?.axes && !empty ? { axes: reading.axes } : {};
  const [content, options] = [{ body: file }, { ...shown, ...said(OPTIONS) }];
  fault.textContent = "";
  show(true, "Assigning pilots…");
  fields.cancel.disabled = true;
  set({ busy: `Reading ${file.name}…` });
  try {
    if (empty) set({ notice: await upload(empty, content, options) });
    else await createPlan({ noun, id: fields.plan.value }, newSettings(), content, options);
    dialog.close();
  } catch (error) {
    const failed = empty ? "No UE was added from " : `No ${noun} was created from `;
    show(false, failed, name(file.name), ".");
    fault.textContent = explained(error);
    offer(error.message);
    if (!dialog.open && !state.locked) dialog.showModal();
  } finally {
    fields.cancel.disabled = false;
    set({ busy: null });
  }
};

for (const field of [...OPTIONS, ...SIZES]) {
  fields[field].onchange = () => {
    corrected.add(field);
    // Other axes give another array, and another variable has other axes.
    const outdated = { variable: ["axes", ...SIZES], axes: SIZES, columns: SIZES }[field] ?? [];
    for (const other of outdated) corrected.delete(other);
    if (!(reading?.any_array && SIZES.includes(field))) inspect();
  };
}
fields.plan.oninput = () => corrected.add("plan");
fields.spacing.onchange = () => (fields.bandwidth.disabled = !fields.spacing.value);
fields.cancel.onclick = () => dialog.close();
dialog.onclose = () => inspection.abort();

for (const each of document.querySelectorAll("[data-picks]")) each.onclick = () => picker.click();
picker.onchange = () => {
  take([...picker.files]);
  picker.value = "";
};

for (const type of ["dragover", "dragleave", "drop"]) {
  addEventListener(type, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.toggle("dragging", type === "dragover");
    if (type === "drop") take([...event.dataTransfer.files]);
  });
}

// A dropped or chosen file. It fills the open cell if that is empty, and else makes a new one.

import { call, explained } from "../api.js";
import { $, patch } from "../dom.js";
import { counted } from "../format.js";
import { createCell, freeId, upload, variableQuery } from "../new_cell.js";
import { set, state } from "../state.js";
import { name } from "./parts.js";

// The paper's cell has eight UEs a pilot.
const suggestedPilots = (ues) => Math.min(64, Math.max(4, Math.round(ues / 8)));

const [dialog, found, fault, picker] = ["#import", "#import-found", "#import .fault", "#file"].map(
  $,
);
const fields = $("#import form").elements;
let file = null;
let array = null;
let inspection = new AbortController();

function take(files) {
  if (!files.length || state.locked || !state.cells || state.busy || $("dialog[open]")) return;
  const refuse = (text) => set({ notice: { kind: "error", text } });
  if (state.readOnly)
    return refuse("This token may only read. Adding UEs takes one that may write.");
  if (files.length > 1) return refuse("Drop one file at a time.");
  [file] = files;
  set({ notice: null });
  if (state.pilots?.size === 0) return fill();
  $("#import form").reset();
  fields.cell.value = freeId(file.name.replace(/(.)\.[^.]*$/, "$1"));
  $("#import-variable").hidden = true;
  dialog.showModal();
  inspect();
}

async function fill() {
  set({ busy: `Reading ${file.name}…` });
  try {
    set({ notice: await upload(state.cellId, { body: file }) });
  } catch (error) {
    set({ notice: { kind: "error", text: explained(error) } });
  } finally {
    set({ busy: null });
  }
}

function show(working, ...words) {
  patch(found, words);
  found.className = working ? "working" : "muted";
  fields.confirm.disabled = working;
}

async function inspect() {
  inspection.abort();
  const { signal } = (inspection = new AbortController());
  array = null;
  fault.textContent = "";
  show(true, "Reading ", name(file.name), "…");
  try {
    const path = `v1/inspect${variableQuery(fields.variable.value)}`;
    const answer = await call(path, { method: "POST", body: file, signal });
    ({ array } = answer);
    fields.pilots.value ||= suggestedPilots(answer.ues);
    for (const size of ["sectors", "antennas"]) {
      if (!answer.any_array || !fields[size].value) fields[size].value = array[size];
    }
    const shape = answer.any_array
      ? "They are given by angles, so say which array they reach."
      : "The array's shape is taken from the file.";
    show(false, name(file.name), ` holds ${counted(answer.ues, "UE")}. ${shape}`);
  } catch (error) {
    if (signal.aborted) return;
    // The form stays: naming the variable or the shape may be all that the reader lacks.
    show(false, name(file.name), " could not be read as it is.");
    fault.textContent = explained(error);
    $("#import-variable").hidden = !fields.variable.value && !/--variable/.test(error.message);
  }
}

$("#import form").onsubmit = async (event) => {
  event.preventDefault();
  const [pilots, sectors, antennas] = ["pilots", "sectors", "antennas"].map(
    (n) => fields[n].valueAsNumber,
  );
  const same = sectors === array?.sectors && antennas === array?.antennas;
  const settings = { pilots, array: same ? array : { sectors, antennas } };
  fault.textContent = "";
  show(true, "Assigning pilots…");
  fields.cancel.disabled = true;
  set({ busy: `Creating a cell from ${file.name}…` });
  try {
    await createCell(fields.cell.value, settings, { body: file }, fields.variable.value);
    dialog.close();
  } catch (error) {
    show(false, "No cell was created from ", name(file.name), ".");
    fault.textContent = explained(error);
    if (!dialog.open && !state.locked) dialog.showModal();
  } finally {
    fields.cancel.disabled = false;
    set({ busy: null });
  }
};

fields.variable.onchange = inspect;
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

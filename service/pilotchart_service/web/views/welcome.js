// How to get data in: a sample cell, and the commands to copy.

import { cellPath, explained, hasToken } from "../api.js";
import { $, patch } from "../dom.js";
import { createCell, freeId } from "../new_cell.js";
import { set, state, view } from "../state.js";

const SAMPLE_UES = 512;
const SAMPLE = { pilots: 64, array: { sectors: 3, antennas: 64 } };

function put(path, json) {
  const token = hasToken() ? ' -H "Authorization: Bearer $PILOTCHART_TOKEN"' : "";
  const address = new URL(path, location.origin + location.pathname);
  return `curl -X PUT '${address}'${token} \\\n  -d '${JSON.stringify(json)}'`;
}

const join = (id) => put(`${cellPath(id)}/ues/a`, { geometry: { azimuth_deg: 30 } });

view(["cells", "cellId", "readOnly"], () => {
  if (!state.cells) return;
  const id = freeId("north");
  patch($("#welcome-title"), state.cells.length ? "Add a cell" : "No cells yet");
  patch($("#welcome-commands"), `${put(cellPath(id), SAMPLE)}\n${join(id)}`);
  patch($("#cell-commands"), state.cellId && join(state.cellId));
  $("#welcome-read-only").hidden = !state.readOnly;
});

$("#sample").onclick = async () => {
  const ues = {};
  for (let number = 0; number < SAMPLE_UES; number++) {
    ues[`ue-${number}`] = { geometry: { azimuth_deg: 360 * Math.random() } };
  }
  set({ busy: "Creating the sample cell…", notice: null });
  try {
    await createCell(freeId("sample"), SAMPLE, { json: { ues } });
  } catch (error) {
    set({ notice: { kind: "error", text: explained(error) } });
  } finally {
    set({ busy: null });
  }
};

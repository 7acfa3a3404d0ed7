// Making a cell and filling it.

import { Refusal, call, cellPath, request } from "./api.js";
import { counted } from "./format.js";
import { readList } from "./list.js";
import { go, linkTo } from "./route.js";
import { set, state } from "./state.js";

/** `wish`, or with a number added if a listed cell has that id. */
export function freeId(wish) {
  const taken = new Set(state.cells.map((cell) => cell.id));
  let id = wish;
  for (let number = 2; taken.has(id); number++) id = `${wish}-${number}`;
  return id;
}

export const variableQuery = (variable) =>
  variable ? `?${new URLSearchParams({ variable })}` : "";

/** Send a cell its UEs, as a `json` batch or a file's `body`. Gives the notice to show. */
export async function upload(id, content, variable) {
  const path = `${cellPath(id)}/ues${variableQuery(variable)}`;
  const { pilots, warnings } = await call(path, { method: "POST", ...content });
  const joined = counted(Object.keys(pilots).length, "UE");
  return warnings.length
    ? { kind: "warning", text: `${joined} joined. Note: ${warnings.join(". Also, ")}` }
    : null;
}

/** Create a cell with its UEs and open it. No cell is replaced, and a refusal leaves none behind. */
export async function createCell(id, settings, content, variable) {
  // Otherwise the first cell would open by itself while it is still empty.
  if (state.cellId === null && !state.adding) go("#new");
  const path = cellPath(id);
  const headers = { "If-None-Match": "*" };
  const { version } = await call(path, { method: "PUT", json: settings, headers }).catch(
    (error) => {
      throw error.status === 412
        ? new Refusal(412, "there is a cell of this id; choose another")
        : error;
    },
  );
  try {
    set({ notice: await upload(id, content, variable) });
  } catch (error) {
    // The upload's refusal is the one to report.
    await request(path, { method: "DELETE", headers: { "If-Match": `"${version}"` } }).catch(
      () => {},
    );
    throw error;
  } finally {
    await readList();
  }
  go(linkTo(id));
}

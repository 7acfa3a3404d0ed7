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

/** The query for a file's `options`, such as its `variable` or `axes`. */
export const fileQuery = (options = {}) =>
  Object.keys(options).length ? `?${new URLSearchParams(options)}` : "";

/** Send a cell its UEs, as a `json` batch or a file's `body`. Gives the notice to show. */
export async function upload(id, content, options) {
  const path = `${cellPath(id)}/ues${fileQuery(options)}`;
  const { pilots, warnings, read_as } = await call(path, { method: "POST", ...content });
  const joined = `${counted(Object.keys(pilots).length, "UE")} joined.`;
  const told = content.body ? `${joined} The file was read as ${read_as}.` : joined;
  const notes = warnings.join(". Also, ");
  if (notes) return { kind: "warning", text: `${told} Note: ${notes}` };
  return content.body ? { kind: "done", text: told } : null;
}

/** Create a cell with its UEs and open it. No cell is replaced, and a refusal leaves none behind. */
export async function createCell(id, settings, content, options) {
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
    set({ notice: await upload(id, content, options) });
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

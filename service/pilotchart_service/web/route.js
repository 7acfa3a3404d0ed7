// Which cell is open. It stands in the address as #cell=ID, so that it can be linked to.

import { encoded } from "./api.js";
import { missingBeforeList } from "./list.js";
import { openCell } from "./live.js";
import { set, state, watch } from "./state.js";

export const linkTo = (id) => `#cell=${encoded(id)}`;

function route() {
  const asked = new URLSearchParams(location.hash.slice(1));
  const { cells, locked } = state;
  const adding = asked.has("new");
  let id = locked || !cells || adding ? null : asked.get("cell") || null;
  if (id === null && !locked && !adding && cells?.length) {
    id = cells[0].id;
    history.replaceState(null, "", linkTo(id));
  }
  set({ adding });
  const isBack = state.missing && missingBeforeList && cells.some((cell) => cell.id === id);
  if (id !== state.cellId || isBack) openCell(id);
}

export function go(hash) {
  history.pushState(null, "", hash);
  route();
}

export function startRouting() {
  watch(["cells", "locked"], route);
  addEventListener("hashchange", () => {
    set({ notice: null });
    route();
  });
}

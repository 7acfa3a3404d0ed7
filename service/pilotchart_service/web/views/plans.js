// The list of cells.

import { $, h, patch } from "../dom.js";
import { counted, db } from "../format.js";
import { listMore } from "../list.js";
import { linkTo } from "../route.js";
import { state, view } from "../state.js";
import { name } from "./parts.js";

function entry(cell) {
  const open = cell.id === state.cellId;
  // What the open cell shows is newer than the list.
  const ues = (open ? state.pilots?.size : null) ?? cell.ues;
  const nmse = (open ? state.expected?.nmse_db : null) ?? cell.expected_nmse_db;
  return h(
    "li",
    { key: cell.id },
    h(
      "a",
      { href: linkTo(cell.id), "aria-current": open && "page" },
      name(cell.id),
      h(
        "span",
        { class: "figure", title: "Expected NMSE, as last computed" },
        db(ues ? nmse : null),
      ),
      h("small", null, `${counted(ues, "UE")} · ${counted(cell.pilots, "pilot")} · ${cell.method}`),
    ),
  );
}

view(["cells", "cellId", "pilots", "expected", "readOnly"], () => {
  patch($("#cell-list"), state.cells?.map(entry));
  $("#more-cells").hidden = !state.moreCells;
  $("#add-cell").hidden = state.readOnly;
});

$("#more-cells").onclick = listMore;

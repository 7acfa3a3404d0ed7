// The list of networks and cells.

import { $, h, patch } from "../dom.js";
import { counted, db } from "../format.js";
import { listMore } from "../list.js";
import { linkTo } from "../route.js";
import { samePlan, state, view } from "../state.js";
import { name } from "./parts.js";

const HEADINGS = { network: "Networks", cell: "Cells" };

function entry(plan) {
  const open = samePlan(plan, state.plan);
  // What the open plan shows is newer than the list.
  const ues = (open ? state.pilots?.size : null) ?? plan.ues;
  const nmse = (open ? state.expected?.nmse_db : null) ?? plan.expected_nmse_db;
  const sizes = [counted(ues, "UE"), counted(plan.pilots, "pilot")];
  const facts = plan.sites ? [counted(plan.sites, "site"), ...sizes] : [...sizes, plan.method];
  return h(
    "li",
    { key: linkTo(plan) },
    h(
      "a",
      { href: linkTo(plan), "aria-current": open && "page" },
      name(plan.id),
      h(
        "span",
        { class: "figure", title: "Expected NMSE, as last computed" },
        db(ues ? nmse : null),
      ),
      h("small", null, facts.join(" · ")),
    ),
  );
}

view(["plans", "plan", "pilots", "expected", "readOnly"], () => {
  const groups = [...Map.groupBy(state.plans ?? [], (plan) => plan.noun)];
  patch(
    $("#plan-list"),
    groups.map(([noun, plans]) => [
      h("li", { key: noun, class: "group" }, h("h2", null, HEADINGS[noun])),
      plans.map(entry),
    ]),
  );
  $("#more-plans").hidden = !state.morePlans;
  $("#add-plan").hidden = state.readOnly;
});

$("#more-plans").onclick = listMore;

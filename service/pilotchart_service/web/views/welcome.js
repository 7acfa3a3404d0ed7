// How to get data in: samples, and the commands to copy.

import { explained, hasToken, planPath } from "../api.js";
import { $, patch } from "../dom.js";
import { createPlan, freeId } from "../new_plan.js";
import { SAMPLES } from "../samples.js";
import { NOUNS, set, state, view } from "../state.js";

function put(path, json) {
  const token = hasToken() ? ' -H "Authorization: Bearer $PILOTCHART_TOKEN"' : "";
  const address = new URL(path, location.origin + location.pathname);
  // A site's id must not end the shell's quotes.
  const body = JSON.stringify(json).replaceAll("'", "\\u0027");
  return `curl -X PUT '${address}'${token} \\\n  -d '${body}'`;
}

function join(plan, site) {
  const link = { geometry: { azimuth_deg: 30 } };
  return put(`${planPath(plan)}/ues/a`, site === undefined ? link : { links: { [site]: link } });
}

view(["plans", "plan", "info", "readOnly"], () => {
  const { plans, plan, info } = state;
  if (!plans) return;
  const cell = { noun: "cell", id: freeId("cell", "north") };
  patch($("#welcome-title"), plans.length ? "Add a cell or network" : "No cells or networks yet");
  patch($("#welcome-commands"), `${put(planPath(cell), SAMPLES.cell.settings)}\n${join(cell)}`);
  patch($("#plan-commands"), info && join(plan, info.sites?.keys().next().value));
  $("#welcome-read-only").hidden = !state.readOnly;
});

for (const noun of NOUNS) {
  $(`#sample-${noun}`).onclick = async () => {
    const { settings, count, ue } = SAMPLES[noun];
    const ues = Object.fromEntries(Array.from({ length: count }, (_, n) => [`ue-${n}`, ue()]));
    set({ busy: `Creating the sample ${noun}…`, notice: null });
    try {
      await createPlan({ noun, id: freeId(noun, "sample") }, settings, { json: { ues } });
    } catch (error) {
      set({ notice: { kind: "error", text: explained(error) } });
    } finally {
      set({ busy: null });
    }
  };
}

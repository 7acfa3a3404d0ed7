// Which plan is open. It stands in the address as #cell=ID or #network=ID, to be linked to.

import { encoded } from "./api.js";
import { missingBeforeList } from "./list.js";
import { openPlan } from "./live.js";
import { NOUNS, samePlan, set, state, watch } from "./state.js";

export const linkTo = ({ noun, id }) => `#${noun}=${encoded(id)}`;

function route() {
  const asked = new URLSearchParams(location.hash.slice(1));
  const { plans, locked } = state;
  const adding = asked.has("new");
  let plan = null;
  if (plans && !locked && !adding) {
    const noun = NOUNS.find((each) => asked.get(each));
    if (noun) plan = { noun, id: asked.get(noun) };
    else if (plans.length) {
      plan = { noun: plans[0].noun, id: plans[0].id };
      history.replaceState(null, "", linkTo(plan));
    }
  }
  set({ adding });
  const isBack = state.missing && missingBeforeList && plans.some((each) => samePlan(each, plan));
  if (!samePlan(plan, state.plan) || isBack) openPlan(plan);
}

export function go(hash) {
  history.pushState(null, "", hash);
  route();
}

export function startRouting() {
  watch(["plans", "locked"], route);
  addEventListener("hashchange", () => {
    set({ notice: null });
    route();
  });
}

// Making a cell or a network, and filling it.

import { Refusal, call, planPath, request } from "./api.js";
import { counted } from "./format.js";
import { readList } from "./list.js";
import { go, linkTo } from "./route.js";
import { set, state } from "./state.js";

/** `wish`, or with a number added if a listed plan of this `noun` has that id. */
export function freeId(noun, wish) {
  const taken = new Set(state.plans.filter((plan) => plan.noun === noun).map(({ id }) => id));
  let id = wish;
  for (let number = 2; taken.has(id); number++) id = `${wish}-${number}`;
  return id;
}

/** The query for a file's `options`, such as its `variable` or `axes`. */
export const fileQuery = (options = {}) =>
  Object.keys(options).length ? `?${new URLSearchParams(options)}` : "";

/** Send a plan its UEs, as a `json` batch or a file's `body`. Gives the notice to show. */
export async function upload(plan, content, options) {
  const path = `${planPath(plan)}/ues${fileQuery(options)}`;
  const { pilots, warnings, read_as } = await call(path, { method: "POST", ...content });
  const joined = `${counted(Object.keys(pilots).length, "UE")} joined.`;
  const told = content.body ? `${joined} The file was read as ${read_as}.` : joined;
  const notes = warnings.join(". Also, ");
  if (notes) return { kind: "warning", text: `${told} Note: ${notes}` };
  return content.body ? { kind: "done", text: told } : null;
}

/** Create a plan with its UEs and open it. None is replaced, and a refusal leaves none behind. */
export async function createPlan(plan, settings, content, options) {
  // Otherwise the first plan would open by itself while it is still empty.
  if (state.plan === null && !state.adding) go("#new");
  const path = planPath(plan);
  const headers = { "If-None-Match": "*" };
  const { version } = await call(path, { method: "PUT", json: settings, headers }).catch(
    (error) => {
      throw error.status === 412
        ? new Refusal(412, `there is a ${plan.noun} of this id; choose another`)
        : error;
    },
  );
  try {
    set({ notice: await upload(plan, content, options) });
  } catch (error) {
    // The upload's refusal is the one to report.
    await request(path, { method: "DELETE", headers: { "If-Match": `"${version}"` } }).catch(
      () => {},
    );
    throw error;
  } finally {
    await readList();
  }
  go(linkTo(plan));
}

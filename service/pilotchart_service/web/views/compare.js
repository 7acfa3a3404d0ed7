// Every method that suits the plan, each as a dry run.

import { explained } from "../api.js";
import { $, h, patch } from "../dom.js";
import { counted, db, fixed, share } from "../format.js";
import { planSignal } from "../live.js";
import { about, criterion, methods, rebuild, suits } from "../methods.js";
import { inNetwork, set, state, view } from "../state.js";
import { button, caption } from "./parts.js";
import { openRebuild } from "./rebuild.js";

let stopper = new AbortController();

async function compare() {
  stopper = new AbortController();
  const open = planSignal();
  const signal = AbortSignal.any([open, stopper.signal]);
  const update = (values) =>
    open.aborted || set({ comparison: { ...state.comparison, ...values } });
  update({ running: true, fault: "", results: new Map(), version: state.version });
  try {
    const names = (await methods(signal)).filter(suits);
    const note = (method, result) =>
      update({ results: new Map(state.comparison.results).set(method, result) });
    for (const method of names) note(method, null);
    // One at a time, so that the times are each method's own and the service stays responsive.
    for (const method of names) {
      const started = performance.now();
      try {
        const { expected, moved } = await rebuild({ method, dry_run: true }, signal);
        note(method, { expected, moved, seconds: (performance.now() - started) / 1000 });
      } catch (error) {
        if (error.status !== 422) throw error;
        note(method, { fault: explained(error) });
      }
    }
  } catch (error) {
    update({ fault: explained(error) });
  } finally {
    update({ running: false });
  }
}

function rows({ results, running }) {
  const { key, label } = criterion();
  const level = (result) => result?.expected?.[key] ?? Infinity;
  const listed = [...results].filter(([, result]) => running || result);
  if (!running) listed.sort(([, a], [, b]) => level(a) - level(b) || 0);
  const now = { expected: state.expected };
  const levels = [now, ...results.values()].map(level).filter(Number.isFinite);
  const best = Math.min(...levels, -1);
  const bar = (result) =>
    h(
      "td",
      { class: "bar", style: `--part: ${share(level(result), 0, best)}` },
      h("span"),
      db(level(result)),
    );
  const head = (method, words) =>
    h("th", { scope: "row" }, h("strong", null, method), h("small", null, words));
  const row = ([method, result]) =>
    h(
      "tr",
      { key: method },
      head(method, about(method)),
      result?.expected
        ? [
            bar(result),
            h("td", null, counted(result.moved, "UE")),
            h("td", { class: "optional" }, `${fixed(result.seconds, 2)} s`),
            h(
              "td",
              null,
              button("Use…", () => openRebuild(method), {
                class: "link",
                "aria-label": `Use ${method}`,
              }),
            ),
          ]
        : h("td", { colspan: 4, class: result ? "fault" : "waiting" }, result?.fault ?? "Waiting…"),
    );
  const headings = ["Method", label, "Would move", "Took", ""];
  return h(
    "table",
    { "aria-label": "Methods" },
    h(
      "thead",
      null,
      h(
        "tr",
        null,
        headings.map((text) =>
          h("th", { scope: "col", class: text === "Took" && "optional" }, text),
        ),
      ),
    ),
    h(
      "tbody",
      null,
      h(
        "tr",
        { key: "", class: "present" },
        head("now", "The pilots in use"),
        bar(now),
        h("td", { colspan: 3 }),
      ),
      listed.map(row),
    ),
  );
}

view(["comparison", "version", "expected", "info", "plan"], () => {
  const { comparison, info, plan, version } = state;
  const action = comparison?.running
    ? button("Stop", () => stopper.abort(), { key: "run" })
    : button(comparison ? "Compare again" : "Compare methods", compare, { key: "run" });
  const outdated = comparison && comparison.version !== version;
  patch(
    $("#compare"),
    h("div", { class: "row" }, h("h2", null, "Methods"), action),
    caption(
      `Tries each method that suits this ${plan?.noun}, and changes nothing.`,
      info?.objective === "rate" && " Here refined aims at rates, which this does not show.",
      outdated &&
        ` The ${plan.noun} has changed since version ${comparison.version}, when this ran.`,
    ),
    !comparison &&
      inNetwork() &&
      h("p", { class: "blank" }, "See what one joint plan gains over each site planning alone."),
    comparison?.fault && h("p", { key: "fault", class: "fault" }, comparison.fault),
    info && comparison?.results.size > 0 && rows(comparison),
  );
});

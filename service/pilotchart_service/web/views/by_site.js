// The expected error of the UEs that each site serves, the worst site first.

import { $, h, patch } from "../dom.js";
import { db, share, whole } from "../format.js";
import { criterion } from "../methods.js";
import { inNetwork, state, view } from "../state.js";
import { awaited, caption, fault, meter, siteButton, table } from "./parts.js";

function listed({ sites }) {
  const { key } = criterion();
  const floor = key === "nmse_db" ? "floor_db" : "mean_floor_db";
  const level = (id) => sites.get(id)[key] ?? -Infinity;
  const ids = [...sites.keys()].sort((a, b) => level(b) - level(a) || 0);
  const cellsOf = (id) => {
    const site = sites.get(id);
    const random = site[`random_${key}`];
    return [
      siteButton(id),
      whole(site.ues),
      db(random),
      site.ues ? meter(db(site[key]), share(site[key], site[floor], 0)) : db(null),
    ];
  };
  const shared =
    [...sites.values()].reduce((sum, { ues }) => sum + ues, 0) > state.expected.ues.size;
  return [
    caption(
      fault("expected") || [
        `${criterion().label} of each site's UEs, worst first.`,
        shared && " A UE counts at each of its sites.",
      ],
    ),
    table("Sites", ["Site", "UEs", "If random", "NMSE"], ids, cellsOf, state.site),
  ];
}

view(["plan", "expected", "info", "site", "coloring", "faults"], () => {
  const { expected, info } = state;
  patch(
    $("#by-site"),
    inNetwork() && [
      h("h2", null, "Quality by site"),
      expected && info ? listed(expected) : caption(awaited("expected", "Computing…")),
    ],
  );
});

view(["site"], () => {
  const [rows, row] = [$("#by-site .rows"), $("#by-site tr.chosen")];
  if (!row || row.contains(document.activeElement)) return;
  rows.scrollTop +=
    row.getBoundingClientRect().top - rows.getBoundingClientRect().top - rows.clientHeight / 2;
});

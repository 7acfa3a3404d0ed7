"""Print the quality, speed and scale tables as Markdown.

    python -m benchmarks [TABLE ...]

Those that start with `largest`, and `page`, run only when they are named.
The service runs on loopback.
"""

import argparse

from benchmarks import (
    bound,
    cell_free,
    files,
    growth,
    live,
    loop,
    multi_cell,
    page,
    quality,
    served_network,
    speed,
    wideband,
    wideband_loop,
)
from pilotchart.plan.warm_up import warm_up

TABLES = {
    "quality": quality.scenarios,
    "channels": quality.other_channels,
    "bound": bound.gaps,
    "activity": quality.activity,
    "networks": multi_cell.quality,
    "network_churn": multi_cell.churn,
    "network_speed": multi_cell.first_plan,
    "cell_free": cell_free.gains,
    "network_rates": cell_free.multi_cell,
    "regimes": quality.regimes,
    "churn": live.churn,
    "snapshots": live.snapshots,
    "soundings": loop.learning,
    "walking": loop.walking,
    "wideband_learnt": wideband_loop.learnt,
    "wideband_churn": wideband_loop.churn,
    "wideband_walking": wideband_loop.walking,
    "slots": loop.slots,
    "symbol": wideband.quality,
    "symbol_speed": wideband.speed,
    "speed": speed.rebuilds,
    "joins": speed.joins,
    "stalls": speed.stalls,
    "scale": speed.scale,
    "served_network": served_network.changes,
    "network_joins": growth.joins,
    "first_run": growth.first_run,
    "many_ues": growth.many_ues,
    "tensors": files.tensors,
    "path_lists": files.path_lists,
    "largest": speed.largest,
    "largest_network": served_network.largest,
    "largest_joins": growth.largest_joins,
    "largest_symbols": wideband.largest,
    "page": page.frames,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=", ".join(TABLES))
    names = parser.parse_args().tables or [
        name for name in TABLES if not name.startswith(("largest", "page"))
    ]
    if unknown := set(names) - set(TABLES):
        parser.error(f"there is no table {unknown.pop()!r}; choose from {', '.join(TABLES)}")
    warm_up()
    for name in names:
        print(f"\n## {name}\n")
        for number, row in enumerate(TABLES[name]()):
            if number == 0:
                print("|", " | ".join(row), "|\n" + "|---" * len(row) + "|")
            print("|", " | ".join(row.values()), "|", flush=True)


main()

"""What the objective `rate` gains: in cell-free networks, and over `nmse` in multi-cell ones."""

import time
from collections.abc import Iterable

import numpy as np

from benchmarks.cells import Rows
from pilotchart.plan.plan import Plan
from pilotchart.settings import NetworkSettings
from pilotchart_clients import compare
from pilotchart_clients.drops import CELL_FREE, cell_free

DRAWS = 30
# Drops, the arguments of `cell_free`, and the settings that are not the textbook's.
NETWORKS = {
    "40 UEs": (12, {"ids": 40}, {}),
    "80 UEs": (6, {"ids": 80}, {}),
    "40 UEs, the 40 nearest sites serve": (3, {"ids": 40, "heard_by": 40}, {"serving": "all"}),
    "48 UEs, 25 sites of 8, 6 pilots, 5°": (
        4,
        {"ids": 48, "sites": 25, "spread_deg": 5},
        {"pilots": 6, "array": {"sectors": 1, "antennas": 8, "max_attenuation_db": 0}},
    ),
}
HEXAGONS = {
    "activity 1/8": {"ues": 448, "active_sets": 48},
    "all active": {"ues": 84, "activity": 1, "active_sets": 1, "realizations": 50},
    "no power control": {"ues": 448, "active_sets": 48, "power_control": False, "snr_db": 125},
}


def gains(names: Iterable[str] = NETWORKS) -> Rows:
    """The UEs' mean rate and that of the weakest tenth, over the textbook's rule."""
    for name in names:
        drops, layout, changes = NETWORKS[name]
        rates, seconds = [], 0.0
        for seed in range(drops):
            placed = cell_free(rng=np.random.default_rng(seed), **layout)
            settings = NetworkSettings(**CELL_FREE | changes | {"sites": placed.sites})
            start = time.process_time()
            rate = Plan(settings.model_copy(update={"objective": "rate"})).put(placed.ues)
            seconds += (time.process_time() - start) / drops
            network = Plan(settings, rate.population.under(settings))
            plans = network.rebuilt("least_heard"), network.rebuilt(), rate
            rates.append([plan.uplink(list(plan.ues), None, DRAWS).rate for plan in plans])
        ordered = np.sort(rates)
        weakest = ordered[..., : ordered.shape[-1] // 10]
        book, *ours = np.transpose([ordered.mean((0, 2)), weakest.mean((0, 2))])
        row = {"Network": name, "`least_heard`, bit/s/Hz": "{:.2f}, {:.2f}".format(*book)}
        for objective, found in zip(("nmse", "rate"), ours, strict=True):
            row[f"`{objective}`"] = "{:+.1%}, {:+.1%}".format(*found / book - 1).replace("-", "−")
        yield row | {"Core-seconds for `rate`": f"{seconds:.1f}"}


def multi_cell() -> Rows:
    """Seven sites of 3×16 antennas on 16 pilots: the sum rate, and the UEs' geometric mean rate."""
    methods = {"`least_heard`": "least_heard", "`nmse`": "refined", "`rate`": "refined_for_rate"}
    for name, options in HEXAGONS.items():
        result = compare(methods, network="hexagon", pilots=16, drops=2, **options)
        yield {"Hexagon": name} | {
            label: f"{found['sum_rate'].mean:.1f}, {np.exp(found['log_rate'].mean):.3f}"
            for label, found in result.items()
        }

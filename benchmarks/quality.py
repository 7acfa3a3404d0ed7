"""Expected NMSE of each method, in dB."""

import numpy as np

from benchmarks.cells import SCENARIOS, Rows, array_of, db, ues_of, unassigned

DROPS = 3
RIVALS = ("isomap", "sgps")
REGIMES = {
    "τ = 16": {"pilots": 16},
    "τ = 32": {"pilots": 32},
    "τ = 128": {"pilots": 128},
    "SNR −10 dB": {"snr_db": -10},
    "SNR 30 dB": {"snr_db": 30},
    "activity 0.02": {"activity": 0.02},
    "activity 0.5": {"activity": 0.5},
    "activity 1": {"activity": 1},
    "τ = 16, activity 1": {"pilots": 16, "activity": 1},
    "no power control": {"power_control": False},
}


def scenarios() -> Rows:
    methods = ("random", *RIVALS, "refined")
    for scenario in SCENARIOS:
        scores = []
        for seed in range(DROPS):
            cell = unassigned(scenario, ues_of(scenario, 512, seed), seed=seed)
            errors = [cell.rebuilt(method).expected() for method in methods]
            scores.append([*(one.nmse_db for one in errors), errors[0].floor_db])
        names = [*(f"`{method}`" for method in methods), "Floor"]
        yield {"Cell": scenario} | dict(zip(names, map(db, np.mean(scores, 0)), strict=True))


def regimes() -> Rows:
    """`refined`'s mean NMSE, and its lead over the better rival."""
    drops = {scenario: ues_of(scenario, 512) for scenario in ("paper", "mixed", "Munich")}
    for name, settings in REGIMES.items():
        row = {"Changed": name}
        for scenario, ues in drops.items():
            if not settings.get("power_control", True):
                gain = np.median([ue.link.covariance(array_of(scenario)).gain for ue in ues])
                settings = settings | {"snr_db": 10 - 10 * np.log10(gain)}
            cell = unassigned(scenario, ues, **settings)
            ours, *rivals = (
                cell.rebuilt(method).expected().mean_nmse_db for method in ("refined", *RIVALS)
            )
            row[scenario] = f"{db(ours)} ({db(min(rivals) - ours)})"
        yield row

"""What a live cell loses to churn, and to covariances learnt from snapshots."""

import numpy as np

from benchmarks.cells import Rows, array_of, churned, db, dense, ues_of, unassigned
from pilotchart.plan.plan import Plan
from pilotchart.ues.link import from_snapshots
from pilotchart.ues.ue import UE

UES = 512
SNAPSHOTS, NOISE_POWER = 16, 0.1


def churn() -> Rows:
    """Replace every UE, one by one. Munich has 88 to spare, so those that left return later."""
    for scenario in ("paper", "Munich"):
        ues = ues_of(scenario, 2 * UES)
        for budget in (0, 2, 4):
            cell = unassigned(scenario, ues[:UES], move_budget=budget).rebuilt()
            cell, moves = churned(cell, ues[UES:], UES)
            live = cell.expected().nmse_db
            fresh = Plan(cell.settings, cell.population).rebuilt().expected().nmse_db
            yield {
                "Cell": scenario,
                "`move_budget`": str(budget),
                "Moves for each leave and join": f"{moves / UES:.1f}",
                "NMSE, dB": db(live),
                "Behind a fresh assignment, dB": db(live - fresh),
            }


def snapshots() -> Rows:
    """Assign from noisy snapshots, and score on the true covariances."""
    rng = np.random.default_rng(0)
    for scenario in ("paper", "Munich"):
        ues, array = ues_of(scenario, UES), array_of(scenario)
        true = unassigned(scenario, ues).rebuilt()
        best = true.expected().nmse_db
        values, vectors = np.linalg.eigh(dense(ues, array))
        values = values.clip(0) / values.mean((1, 2), keepdims=True)
        fading, noise = rng.normal(0, 0.5**0.5, (2, *values.shape, SNAPSHOTS, 2)).view(complex)[
            ..., 0
        ]
        heard = vectors @ (np.sqrt(values)[..., None] * fading) + NOISE_POWER**0.5 * noise
        for declared in (NOISE_POWER, 0):
            learnt = [
                UE.of(from_snapshots("ue", one, array, noise_power=declared))
                for one in np.moveaxis(heard, -1, 1)
            ]
            cell = unassigned(scenario, learnt).rebuilt()
            scored = true.expected(cell.pilots).nmse_db
            yield {
                "Cell": scenario,
                "`noise_power`": "given" if declared else "not given",
                "True NMSE, dB": db(scored),
                "Behind known covariances, dB": db(scored - best),
                "NMSE that the cell reports, dB": db(cell.expected().nmse_db),
            }

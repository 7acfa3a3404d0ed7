"""The scenarios `churn` and `mobility`: the same changes under several move budgets."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from pilotchart.settings import Settings
from pilotchart.ues.ue import UE
from pilotchart_clients.http.client import Client
from pilotchart_clients.simulator import screen
from pilotchart_clients.simulator.cells import SimulatedCell, simulated_cell
from pilotchart_clients.simulator.crowds import Step
from pilotchart_clients.simulator.plan import Plan

_SCORINGS = 8


@dataclass(frozen=True)
class Run:
    """One budget. `nmse_db` is the expected error after each number of `steps`."""

    budget: int
    moves: int
    steps: list[int]
    nmse_db: list[float]


@dataclass(frozen=True)
class Study:
    runs: list[Run]
    reports: int
    """Joins, leaves and updates in each run."""
    fresh_db: float
    """Of an assignment made from nothing for the last UEs, from their true covariances."""


def compare_budgets(
    client: Client,
    settings: Settings,
    plan: Plan,
    ues: dict[str, UE],
    steps: Sequence[Step],
    budgets: Sequence[int],
) -> Study:
    marks = sorted(set(np.linspace(0, len(steps), _SCORINGS + 1).round().astype(int).tolist()))
    runs = []
    with screen.progress(len(budgets) * len(steps) + 1) as advance:
        for budget in budgets:
            doing, errors = f"move budget {budget}", []
            advance(doing, 0)
            budgeted = settings.model_copy(update={"move_budget": budget})
            with simulated_cell(client, budgeted, plan) as cell:
                cell.register(ues)
                for first, last in pairwise([0, *marks]):
                    cell.churn(steps[first:last], partial(advance, doing))
                    errors.append(_expected_db(cell))
            runs.append(Run(budget, cell.moves, marks, errors))
        advance("a fresh assignment", 0)
        with simulated_cell(
            client, settings, replace(plan, snapshots=None, forgetting=None)
        ) as new:
            new.register(cell.truth)
            return Study(runs, sum(map(len, steps)), _expected_db(new))


def _expected_db(cell: SimulatedCell) -> float:
    with cell.scored() as scored:
        return screen.decibels(cell.client.expected_quality(scored).nmse or 0)


def print_study(study: Study, title: str) -> None:
    rows = [
        [
            str(run.budget),
            f"{run.moves:,}",
            f"{run.nmse_db[0]:.2f}",
            f"{run.nmse_db[-1]:.2f}",
            f"{run.nmse_db[-1] - study.fresh_db:+.2f}",
        ]
        for run in study.runs
    ]
    screen.print_table(
        title,
        ("Move budget", "Pilot changes", "First NMSE (dB)", "Last NMSE (dB)", "Over fresh (dB)"),
        rows,
        f"Expected NMSE before and after {study.reports:,} joins, leaves or updates. Lower is "
        f"better.\nA fresh assignment from the true covariances ends at {study.fresh_db:.2f} dB.",
    )

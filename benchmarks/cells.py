"""The cells that the benchmarks measure on."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import pilotchart
from pilotchart import Array, Settings
from pilotchart.plan.plan import Plan
from pilotchart.ues.ue import UE
from pilotchart_clients.drops import Spread, drop
from pilotchart_service.operations.differences import moved

Rows = Iterator[dict[str, str]]

EXAMPLES = Path(__file__).parents[1] / "examples"
SPREADS: dict[str, Spread] = {"paper": 10.0, "narrow": 4.0, "mixed": (2.0, 20.0)}
SCENARIOS = (*SPREADS, "Munich")


def array_of(scenario: str) -> Array:
    return Array(antennas=32 if scenario == "Munich" else 64)


@cache
def _city() -> list[UE]:
    return list(pilotchart.read(EXAMPLES / "munich.npz").ues.values())


def ues_of(scenario: str, count: int, seed: int = 0) -> list[UE]:
    """A fresh drop, or a random choice among the city's 600 UEs."""
    rng = np.random.default_rng(seed)
    if scenario == "Munich":
        return [_city()[row] for row in rng.permutation(len(_city()))[:count]]
    return list(drop(count, rng, SPREADS[scenario]).ues.values())


def dense(ues: list[UE], array: Array) -> np.ndarray:
    stack = np.empty((len(ues), array.sectors, array.antennas, array.antennas), complex)
    for row, ue in enumerate(ues):
        stack[row] = ue.link.covariance(array).dense()
    return stack


def unassigned(scenario: str, ues: list[UE], **settings: Any) -> Plan:
    chosen = Settings(**{"pilots": 64, "array": array_of(scenario)} | settings)
    return Plan(chosen).synced({str(row): ue for row, ue in enumerate(ues)})


def churned(plan: Plan, spare: list[UE], count: int) -> tuple[Plan, int]:
    """After `count` random UEs have left and as many joined, and the pilot changes that this took.

    Those that leave queue behind the `spare` ones to come back under new ids.
    """
    waiting, moves = deque(spare), 0
    for leaver in map(str, np.random.default_rng(0).permutation(len(plan.ues))[:count]):
        waiting.append(plan.ues[leaver])
        left = plan.remove([leaver])
        joined = left.put({f"after-{leaver}": waiting.popleft()})
        moves += len(moved(plan.pilots, left.pilots)) + len(moved(left.pilots, joined.pilots))
        plan = joined
    return plan, moves


def db(value: float) -> str:
    return f"{value:.2f}".replace("-", "−")


def seconds_of(action: Callable[[], object]) -> float:
    started = time.perf_counter()
    action()
    return time.perf_counter() - started

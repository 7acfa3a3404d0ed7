"""The cells that the benchmarks measure on."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import pilotchart
from pilotchart import Array, Settings
from pilotchart.plan.plan import Plan
from pilotchart.ues.ue import UE
from pilotchart_clients.drops import Spread, drop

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


def db(value: float) -> str:
    return f"{value:.2f}".replace("-", "−")

"""The scenario `methods`: register UEs, let some come and go, and compare assignments."""

import statistics
import time
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from pilotchart.settings import Method
from pilotchart_clients.simulator import screen
from pilotchart_clients.simulator.cells import SimulatedCell
from pilotchart_clients.simulator.crowds import Crowd

_ACTIVE_SETS = 20


@dataclass(frozen=True)
class Score:
    name: str
    expected_db: float
    drawn_db: float
    """Over the active sets that were drawn, the same for each method."""
    seconds: float


def compare_methods(
    cell: SimulatedCell, crowd: Crowd, methods: Sequence[Method], replacements: int, title: str
) -> None:
    scores = []
    # Roughly in units of one replacement's time.
    with screen.progress(2 * _ACTIVE_SETS * (len(methods) + 1) + replacements) as advance:
        advance("registering UEs", 0)
        cell.register(crowd.ues)
        advance("joins and leaves", 2 * _ACTIVE_SETS)
        ms = cell.churn(islice(crowd.steps, replacements), lambda: advance("joins and leaves"))
        churn = (
            f"{replacements} UEs left and {replacements} joined first: {cell.moves} pilot changes "
            f"for others, {ms:.0f} ms each at the median."
            if ms
            else "No UE left or joined."
        )
        active_sets = _drawn(cell)
        for method in methods:
            advance(method, 0)
            took = _timed_rebuild(cell, method)
            advance(method, _ACTIVE_SETS)
            with cell.scored() as scored:
                expected = cell.client.expected_quality(scored)
                drawn = []
                for active in active_sets:
                    drawn.append(cell.client.quality(scored, active).nmse or 0)
                    advance(method)
            drawn_db = screen.decibels(statistics.mean(drawn))
            scores.append(Score(method, screen.decibels(expected.nmse or 0), drawn_db, took))
    for warning in expected.warnings:
        screen.warn(warning)
    rows = [
        [one.name, f"{one.expected_db:.1f}", f"{one.drawn_db:.1f}", f"{1000 * one.seconds:,.0f}"]
        for one in scores
    ]
    screen.print_table(
        title,
        ("Method", "Expected NMSE (dB)", f"In {_ACTIVE_SETS} active sets (dB)", "Rebuild (ms)"),
        rows,
        f"Lower is better. With no pilot shared the NMSE would be {expected.floor_db:.1f} dB.\n"
        + churn,
    )


def _drawn(cell: SimulatedCell) -> list[list[str]]:
    rng, names = np.random.default_rng([cell.plan.seed, 0, 3]), list(cell.truth)
    size = cell.settings.active_count(len(names))
    draws = (rng.choice(len(names), size, replace=False) for _ in range(_ACTIVE_SETS))
    return [[names[index] for index in draw] for draw in draws]


def _timed_rebuild(cell: SimulatedCell, method: Method) -> float:
    # A UE leaves and returns, so that no method is timed on the map that the last one built.
    name, ue = next(iter(cell.truth.items()))
    cell.report(name, None)
    cell.report(name, ue)
    started = time.perf_counter()
    cell.client.rebuild(cell.id, method=method)
    return time.perf_counter() - started

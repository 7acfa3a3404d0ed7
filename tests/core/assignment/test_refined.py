from functools import cache
from itertools import combinations
from math import comb

import numpy as np
import pytest

import pilotchart
from pilotchart.assignment import refined, repair, search
from pilotchart.interference import forms, weights
from pilotchart.quality.uplink import simulate_uplink
from pilotchart.support import compiled
from tests.core.plain import KINDS, cell_of, colliding, partitions, pilots_of, stack_of


def scores(cell):
    return [cell.rebuilt(name).expected().mean_nmse_db for name in ("refined", "isomap", "sgps")]


@pytest.mark.parametrize("active", [2, 4, 8])
@pytest.mark.parametrize("kind", ["linear", "full rank"])
def test_a_small_cell_gets_the_best_of_all_assignments(active, kind):
    stack = stack_of(8, kind, seed=active)

    @cache
    def expected_sum(group):
        return sum(
            comb(8 - len(group), active - size) * colliding(stack[list(chosen)], 0.1 / 3).sum()
            for size in range(1, min(len(group), active) + 1)
            for chosen in combinations(group, size)
        )

    def score(pilots):
        return sum(expected_sum(tuple(np.flatnonzero(pilots == p))) for p in set(pilots))

    ours = pilotchart.assign(stack, 3, activity=active / 8).pilots
    assert score(ours) == pytest.approx(min(map(score, partitions(8, 3))), rel=1e-3)


def test_the_search_alone_nearly_always_finds_the_optimum(monkeypatch):
    cells = [cell_of(stack_of(12, seed=seed), 3) for seed in range(10)]
    best = [cell.rebuilt().expected().nmse for cell in cells]
    monkeypatch.setattr(refined, "least_expected_error", lambda _: None)
    searched = [cell.rebuilt().expected().nmse for cell in cells]
    assert np.count_nonzero(np.isclose(searched, best, rtol=1e-3)) >= 9


@pytest.mark.parametrize("kind", KINDS)
def test_it_beats_both_rivals_on_any_array(kind):
    ours, *rivals = scores(cell_of(stack_of(96, kind, antennas=16), 16))
    assert ours < min(rivals) - 0.05


@pytest.mark.parametrize(
    "settings",
    [
        {"pilots": 3},
        {"pilots": 40},
        {"snr_db": -10},
        {"snr_db": 30},
        {"activity": 0.02},
        {"activity": 1},
    ],
)
def test_it_is_never_worse_than_a_rival(settings):
    ours, *rivals = scores(cell_of(stack_of(80), **{"pilots": 10} | settings))
    assert ours < min(rivals) + 0.02


@pytest.mark.parametrize("limit", ["_EXACT_WORK", "DENSE_UP_TO"])
@pytest.mark.parametrize("kind", ["linear", "irregular"])
def test_the_approximate_costs_of_large_cells_come_close_to_the_exact_table(
    limit, kind, monkeypatch
):
    stack = stack_of(120, kind, antennas=16)
    exact, *rivals = scores(cell_of(stack, 16))
    monkeypatch.setattr(forms, limit, 1)
    monkeypatch.setattr(search, "DENSE_UP_TO", 0 if limit == "DENSE_UP_TO" else 120)
    monkeypatch.setattr(search, "_BLOCK", 64)
    monkeypatch.setattr(repair, "_LONGLIST", 90)
    monkeypatch.setattr(repair, "_SHORTLIST", 45)
    cell = cell_of(stack, 16).rebuilt()
    assert not cell.population.coverage.exact
    assert cell.expected().mean_nmse_db < min(exact + 0.5, *rivals)
    assert cell.rebuilt().pilots == cell.pilots


def test_with_widely_differing_gains_counting_rate_wins_it_back(monkeypatch):
    rng = np.random.default_rng(0)
    stack = stack_of(96, antennas=16) * 10 ** rng.uniform(-3, 4, (96, 1, 1, 1))
    sets = rng.random((150, 96)).argsort()[:, :12]

    def rate(method):
        cell = cell_of(stack, 12, power_control=False).rebuilt(method)
        pilots = pilots_of(cell)
        return np.mean([simulate_uplink(stack[k], pilots[k], cell.settings, 2).rate for k in sets])

    ours, *rivals = scores(cell_of(stack, 12, power_control=False))
    assert ours < min(rivals) - 0.3
    counted = rate("refined")
    assert counted > 0.98 * rate("sgps")
    monkeypatch.setattr(weights, "_RATE_WEIGHT", 0)
    assert counted > 1.005 * rate("refined")


def test_the_number_of_threads_does_not_change_the_result(monkeypatch):
    stack = stack_of(70, "mixed")
    several = pilotchart.assign(stack, 8).pilots
    monkeypatch.setattr(compiled, "thread_count", lambda: 1)
    assert np.array_equal(pilotchart.assign(stack, 8).pilots, several)

from typing import get_args

import numpy as np
import pytest

import pilotchart
from pilotchart import InputError
from pilotchart.assignment import sgps
from pilotchart.assignment.methods import CELL_METHODS
from pilotchart.assignment.relabel import moved, relabelled
from pilotchart.assignment.walk import visiting_steps
from pilotchart.settings import Method
from pilotchart.srs.layout import PilotLayout
from tests.core.plain import cell_of, delta, partitions, stack_of

METHODS = ["refined", *CELL_METHODS]


def test_every_method_in_the_settings_has_a_row():
    assert set(METHODS) == set(get_args(Method))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("count", "pilots"), [(0, 4), (1, 4), (2, 1), (3, 8), (4, 4), (11, 3)])
def test_small_cells_get_valid_pilots_and_share_only_when_they_must(method, count, pilots):
    stack = stack_of(count) * 1e-18
    result = pilotchart.assign(stack, pilots, method=method, azimuth_deg=np.arange(count))
    assert result.pilots.shape == (count,)
    assert set(result.pilots) <= set(range(pilots))
    assert len(set(result.pilots)) == min(count, pilots)
    assert np.isfinite(result.expected.nmse_db)


@pytest.mark.parametrize("method", ["refined", "isomap", "pca", "cmd", "sgps", "random"])
@pytest.mark.parametrize("kind", ["linear", "irregular"])
def test_identical_ues_are_spread_evenly(method, kind):
    stack = np.repeat(stack_of(1, kind), 20, axis=0)
    assert np.bincount(pilotchart.assign(stack, 4, method=method).pilots).tolist() == [5] * 4


@pytest.mark.parametrize("method", [name for name in METHODS if name != "exhaustive"])
def test_the_result_follows_the_seed_and_not_the_order_of_listing(method):
    stack, order = stack_of(50), np.random.default_rng(0).permutation(50)
    azimuths, ids = np.arange(50) * 7.0, np.array([f"ue{k}" for k in range(50)])
    first = pilotchart.assign(stack, 6, method=method, ids=ids, azimuth_deg=azimuths, seed=3)
    second = pilotchart.assign(
        stack[order], 6, method=method, ids=ids[order], azimuth_deg=azimuths[order], seed=3
    )
    assert np.array_equal(first.pilots[order], second.pilots)
    assert np.array_equal(first.chart.points[order], second.chart.points)


def test_the_walk_always_goes_to_the_nearest_unvisited_point():
    points = np.random.default_rng(0).standard_normal((60, 9))
    route = np.argsort(visiting_steps(points.copy(), 17))
    assert route[0] == 17
    for step in range(1, 60):
        assert np.linalg.norm(points[route[step:]] - points[route[step - 1]], axis=1).argmin() == 0


@pytest.mark.parametrize("pilot_sums", [False, True])
@pytest.mark.parametrize("kind", ["linear", "mixed"])
def test_sgps_follows_its_definition(pilot_sums, kind, monkeypatch):
    if pilot_sums:
        monkeypatch.setattr(sgps, "DENSE_UP_TO", 0)
    stack = stack_of(40, kind)
    likeness, holders, waiting = delta(stack), [[0]], list(range(1, 40))
    while len(holders) < 5:
        founder = max(waiting, key=lambda ue: sum(likeness[ue, h[0]] for h in holders))
        holders.append([waiting.pop(waiting.index(founder))])
    for ue in waiting:
        min(holders, key=lambda group: likeness[ue, group].sum()).append(ue)
    pilots = pilotchart.assign(stack, 5, method="sgps").pilots
    assert [set(np.flatnonzero(pilots == p)) for p in range(5)] == list(map(set, holders))


@pytest.mark.parametrize("seed", range(4))
def test_exhaustive_finds_the_least_summed_similarity(seed):
    stack, everything = stack_of(9, seed=seed), partitions(9, 2 + seed)
    sums = ((everything[:, :, None] == everything[:, None]) * np.triu(delta(stack), 1)).sum((1, 2))
    cell = cell_of(stack, 2 + seed).rebuilt("exhaustive")
    assert cell.similarity_sum() == pytest.approx(sums.min())


def test_exhaustive_refuses_what_would_take_long():
    with pytest.raises(InputError, match=r"too long for 30 UEs.*refined"):
        pilotchart.assign(stack_of(30), 4, method="exhaustive")


def test_position_and_aoa_keep_neighbouring_directions_apart():
    azimuths = np.random.default_rng(0).permutation(24) * 10.0
    by_angle = np.argsort(azimuths)
    aoa = pilotchart.assign(stack_of(24), 6, method="aoa", azimuth_deg=azimuths).pilots
    assert all(len(set(group)) == 6 for group in aoa[by_angle].reshape(4, 6))
    walked = pilotchart.assign(stack_of(24), 6, method="position", azimuth_deg=azimuths).pilots
    assert np.count_nonzero(np.isin(np.diff(walked[by_angle]) % 6, (1, 5))) >= 21


@pytest.mark.parametrize("method", ["position", "aoa"])
def test_a_method_that_needs_positions_says_so(method):
    with pytest.raises(InputError, match=f"'{method}' needs each UE's position.*UE '0'"):
        pilotchart.assign(stack_of(5), 2, method=method)


def test_relabelling_moves_the_fewest():
    old = np.array([5, 5, 5, 2, 2, 2, 7, -1])
    new = relabelled(
        np.array([0, 0, 1, 1, 1, 1, 2, 2]), old, np.full(8, -1), PilotLayout.orthogonal(8)
    )
    assert (new.tolist(), moved(new, old)) == ([5, 5, 2, 2, 2, 2, 7, 7], 1)

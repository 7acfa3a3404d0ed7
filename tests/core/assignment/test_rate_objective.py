from dataclasses import replace

import numpy as np
import pytest
from scipy.io import loadmat

import pilotchart
from pilotchart.assignment import search
from pilotchart.interference import forms
from pilotchart.plan.plan import Plan
from pilotchart.settings import Array, NetworkSettings
from pilotchart.support import compiled
from pilotchart_clients.drops import CELL_FREE, cell_free, hexagon
from tests.core.plain import holding, movers, network_of, network_stack
from tests.reference import reference_file

RULES = ["strongest", "all", "clusters"]


def access_points(ues=24, sites=20, heard_by=20, drop=3, **changes):
    placed = cell_free(ues, np.random.default_rng(drop), sites, heard_by)
    fields = CELL_FREE | {"sites": sites, "pilots": 5, "objective": "rate", "effort": 0.2}
    return Plan(NetworkSettings(**fields | changes)).synced(placed.ues)


def log_rate(plan, active=None):
    return np.log(plan.uplink(active or list(plan.ues), None, 60).rate).mean()


@pytest.mark.parametrize("rule", RULES)
def test_the_objective_wins_rate_under_every_serving_rule(rule):
    # One small drop can go either way, by a percent or so.
    scores = []
    for drop in range(4):
        plan = access_points(serving=rule, drop=drop).rebuilt()
        for_nmse = access_points(serving=rule, drop=drop, objective="nmse").rebuilt()
        scores.append([log_rate(one) for one in (plan, for_nmse, plan.rebuilt("least_heard"))])
    ours, least_nmse, textbook = np.mean(scores, 0)
    assert ours > textbook + 0.01
    # With one small site a UE, the two objectives tie.
    assert ours > least_nmse - (0.01 if rule == "strongest" else 0)


def test_between_cells_it_gives_more_rate_than_the_least_nmse():
    ues, gains = hexagon(56, np.random.default_rng(7)).ues, []
    for objective in ("nmse", "rate"):
        fields = {"sites": 7, "activity": 1, "effort": 0.3, "objective": objective}
        settings = NetworkSettings(pilots=8, array=Array(antennas=8), **fields)
        gains.append(log_rate(Plan(settings).put(ues)))
    assert gains[1] > gains[0]


def test_it_leads_every_plan_of_the_cell_free_textbook_file_in_mean_rate():
    book = loadmat(reference_file("book-cell-free.mat"), squeeze_me=True)
    options = {"snr_db": 20, "power_control": False, "activity": 1, "serving": "clusters"}
    stack = book["R"].transpose(3, 2, 0, 1)[:, :, None]
    result = pilotchart.assign(stack, 10, objective="rate", **options)
    ours = result.rates(result.ids, 30).mean()
    network = network_of(stack, 10, **options)
    rivals = [holding(network, book[name] - 1) for name in book if name.startswith("pilot_")]
    assert ours > max(one.uplink(list(one.ues), None, 30).rate.mean() for one in rivals)
    # The book's rates include its pre-log factor of 0.95.
    assert 0.95 * ours > 1.01 * book["SE_MMSE"].mean()


@pytest.mark.parametrize("rule", RULES)
def test_pins_and_limits_hold_and_a_second_rebuild_moves_nobody(rule):
    plan = holding(access_points(serving=rule), np.arange(24) // 5)
    plan = plan.synced({name: replace(plan.ues[name], pinned=True) for name in "012"})
    few, rebuilt = plan.rebuilt(max_moves=3), plan.rebuilt()
    assert 0 < len(movers(plan, few)) <= 3
    assert not movers(plan, rebuilt) & set("012")
    assert log_rate(plan) < log_rate(few) < log_rate(rebuilt)
    assert not movers(rebuilt, rebuilt.rebuilt())


def test_joins_leaves_and_a_merge_keep_the_budget_and_the_gain():
    everyone = access_points(36)
    plan = Plan(everyone.settings).put({str(k): everyone.ues[str(k)] for k in range(24)})
    for k in range(12):
        left = plan.remove([str(k)])
        joined = left.put({str(24 + k): everyone.ues[str(24 + k)]})
        assert max(len(movers(plan, left)), len(movers(left, joined))) <= 2
        plan = joined
    fresh = Plan(plan.settings).put(plan.ues)
    base = plan.rebuilt("random")
    merged = base.remove(["20"]).merged(base, base.rebuilt(), method="refined")
    book = log_rate(plan.rebuilt("least_heard"))
    assert log_rate(plan) - book > 0.5 * (log_rate(fresh) - book) > 0
    assert log_rate(merged) > log_rate(fresh, list(merged.ues)) - 0.01


def test_no_cache_or_thread_count_changes_a_result(monkeypatch):
    everyone = access_points(41, 40, 5)
    warm = Plan(everyone.settings).put({str(k): everyone.ues[str(k)] for k in range(40)})
    warm = warm.put({"40": everyone.ues["40"]}).remove(["7"])
    rows = np.arange(40)
    costs = warm.population.costs.mutual(rows)
    monkeypatch.setattr(compiled, "thread_count", lambda: 1)
    cold = Plan(warm.settings).synced(dict(reversed(list(warm.ues.items()))), warm.pilots)
    assert np.array_equal(cold.population.costs.mutual(rows), costs)
    assert cold.rebuilt().pilots == warm.rebuilt().pilots


def test_a_busy_ue_is_spared_before_a_quiet_one():
    stack = np.ones((4, 1, 1, 1, 1)) * np.eye(2)
    for busy in ([0, 1], [0, 2], [0, 3]):
        activity = np.where(np.isin(range(4), busy), 0.9, 0.01)
        pilots = pilotchart.assign(stack, 3, objective="rate", activity=activity).pilots
        assert (np.bincount(pilots)[pilots[busy]] == 1).all()


def test_a_site_is_lost_even_to_a_silent_ue():
    # The second UE drowns the first at site 1, but from another direction: no error is added.
    stack = np.zeros((2, 2, 1, 2, 2))
    stack[0, :, 0, 0, 0], stack[1, 1, 0, 1, 1] = (1, 0.9), 1
    costs = [
        network_of(stack, 1, objective="rate", serving=rule).population.costs.mutual(np.arange(2))
        for rule in ("all", "clusters")
    ]
    assert costs[0][0, 0, 1] < 1e-5 < 0.1 < costs[1][0, 0, 1]


def test_a_join_works_only_near_the_newcomer():
    placed = hexagon(200, np.random.default_rng(0), sites=61, heard_by=3)
    settings = NetworkSettings(pilots=2, array=Array(antennas=2), sites=61, objective="rate")
    ues = {name: replace(ue, pilot=int(name) % 2) for name, ue in placed.ues.items()}
    joined = Plan(settings).registered(ues).put({"new": placed.ues["0"]})
    assert 0 < sum(bool(one.nbytes) for one in joined.population.sites.values()) < 20


def test_blocks_and_approximate_errors_still_beat_the_textbooks_rule(monkeypatch):
    monkeypatch.setattr(search, "DENSE_UP_TO", 0)
    monkeypatch.setattr(forms, "DENSE_UP_TO", 1)
    plan = access_points(serving="all")
    assert not plan.population.coverage.exact
    assert log_rate(plan.rebuilt()) > log_rate(plan.rebuilt("least_heard"))


@pytest.mark.parametrize("snr_db", [-100, 10, 300])
@pytest.mark.parametrize("rule", RULES)
def test_extreme_gains_give_finite_costs(rule, snr_db):
    stack = network_stack(12) * np.logspace(-25, 25, 12)[:, None, None, None, None]
    plan = network_of(stack, 3, objective="rate", serving=rule, snr_db=snr_db, power_control=False)
    with np.errstate(divide="raise", invalid="raise", over="raise"):
        costs = plan.population.costs.mutual(np.arange(12))
    assert np.isfinite(costs).all()
    assert costs.min() > -1e-9

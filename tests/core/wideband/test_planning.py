from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import pilotchart
from pilotchart import Array
from pilotchart.assignment import search
from pilotchart.assignment.anneal import anneal, rivals_of
from pilotchart.assignment.relabel import moved
from pilotchart.assignment.repair import repair
from pilotchart.interference import forms
from pilotchart.plan.drift import drift
from pilotchart.plan.plan import Plan
from pilotchart.settings import NetworkSettings
from pilotchart.ues.link import Geometry, Link, from_paths, from_taps
from pilotchart.ues.ue import UE
from tests.core.symbols import (
    DenseLmmse,
    by_comb_offset,
    dense_of,
    responses,
    symbol_of,
    taps_of,
    ues_of,
)

SRS = {"c_srs": 1, "subcarrier_spacing_khz": 30}
LAYOUTS = [
    (16, {"comb": 2}),
    (48, {"comb": 8}),
    (10, {}),
    (24, {"ports": 2}),
    (20, {"cyclic_shifts": 5}),
    (70, {"symbols": 2, "slot_offsets": [0, 5], "ports": 2}),
]


@pytest.fixture(params=["table", "products"])
def form(request, monkeypatch):
    if request.param == "products":
        monkeypatch.setattr(forms, "DENSE_UP_TO", 1)


def true_db(plan, taps):
    errors = [dense_of(plan, taps, names).nmse for names in by_comb_offset(plan)]
    return 10 * np.log10(np.concatenate(errors).mean())


def summed_cost(mutual, layout, pilots):
    rows, shifts, groups = np.arange(len(pilots)), layout.shifts[pilots], layout.groups[pilots]
    pairs = mutual[rows[:, None], (shifts - shifts[:, None]) % layout.period, rows]
    return pairs[groups == groups[:, None]].sum(dtype=float) / 2


def network_of(count, **settings):
    """Three sites, of which each UE reaches two. Its taps at each are `taps[site][n]`."""
    taps, ues = {site: taps_of(count, seed=int(site)) for site in "012"}, {}
    for n in range(count):
        home, other = str(n % 3), str((n + 1) % 3)
        taps[other][n] = taps[other][n][0] + 1e-6, 0.4 * taps[other][n][1]
        ues[str(n)] = UE({site: from_taps("ue", *taps[site][n]) for site in (home, other)})
    array = Array(sectors=1, antennas=4)
    return Plan(NetworkSettings(pilots=48, sites=3, array=array, srs=SRS, **settings)).synced(
        ues
    ), taps


@pytest.mark.parametrize(("pilots", "srs"), LAYOUTS)
def test_the_plan_beats_an_even_spread_and_its_forecast_is_the_truth(pilots, srs):
    taps = taps_of(48)
    unassigned = symbol_of(taps, pilots, srs)
    plan, even = unassigned.rebuilt(), unassigned.rebuilt("even")
    assert true_db(plan, taps) < true_db(even, taps) - 0.3
    for one in (plan, even):
        assert one.expected().nmse_db == pytest.approx(true_db(one, taps), abs=0.15)
    assert plan.rebuilt().pilots == plan.pilots


def test_a_pair_costs_most_where_a_shift_puts_one_delay_on_the_other(form):
    """Shift s of twelve moves a UE s × 0.694 µs earlier."""
    taps = [(np.array([delay]), np.ones((1, 1, 4))) for delay in (0, 3 / 12 / 120e3)]
    plan = symbol_of(taps)
    costs = plan.population.costs.mutual(np.arange(2))[0, :, 1]
    errors = [plan.synced(pilots={"0": 0, "1": 4 * s}).quality(["0", "1"]).nmse for s in range(12)]
    assert np.argmax(costs) == np.argmax(errors) == 3
    assert max(errors) == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("network", [False, True])
def test_a_ues_cost_on_a_pilot_is_what_moving_there_adds(form, network):
    population = (network_of(30)[0] if network else symbol_of(taps_of(30), 42)).population
    layout, rows = population.layout, np.arange(30)
    pilots = np.random.default_rng(0).integers(layout.pilots, size=30)
    mutual, some = population.costs.mutual(rows), np.array([17, 2, 9])
    table, now = (
        population.costs.by_pilot(some, pilots, layout.pilots),
        summed_cost(mutual, layout, pilots),
    )
    for (column, ue), pilot in product(enumerate(some), range(layout.pilots)):
        rise = summed_cost(mutual, layout, np.where(rows == ue, pilot, pilots)) - now
        assert table[pilot, column] - table[pilots[ue], column] == pytest.approx(rise, abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_searches_end_where_no_move_or_swap_gains(seed):
    """On one symbol of comb 2, where most swaps are within a comb offset."""
    population = symbol_of(taps_of(14, seed, spread_s=2e-6), 16, {"comb": 2}).population
    layout, rows, rng = population.layout, np.arange(14), np.random.default_rng(seed)
    start, mutual = rng.integers(16, size=14), population.costs.mutual(rows)
    table = population.costs.by_pilot(rows, start, 16)
    annealed = anneal(mutual, table, rivals_of(mutual, 16), layout, start, 200_000, 0)
    repaired = repair(population, start, np.full(14, -1), 100)
    for pilots, slack in ((annealed, 1e-4), (repaired, 0.02)):
        now = summed_cost(mutual, layout, pilots)
        moves = [np.where(rows == ue, pilot, pilots) for ue, pilot in product(rows, range(16))]
        swaps = [
            pilots[np.where(rows == a, b, np.where(rows == b, a, rows))]
            for a, b in product(rows, rows)
        ]
        assert (
            min(summed_cost(mutual, layout, one) for one in moves + swaps)
            > now * (1 - slack) - 1e-3 * slack / 0.02
        )


def test_churn_keeps_to_the_budget_and_near_a_fresh_plan(form):
    taps = taps_of(96, antennas=8)
    plan = symbol_of(taps[:64]).rebuilt()
    for step in range(32):
        left = plan.remove([str(step)])
        joined = left.put(ues_of([taps[64 + step]], 64 + step))
        for before, after in ((plan, left), (left, joined)):
            assert sum(before.pilots.get(ue, p) != p for ue, p in after.pilots.items()) <= 2
        plan = joined
    cold, rows = Plan(plan.settings).synced(plan.ues), np.arange(64)
    assert np.array_equal(plan.population.costs.mutual(rows), cold.population.costs.mutual(rows))
    assert true_db(plan, taps) < true_db(cold.rebuilt(), taps) + 0.7


def test_a_search_in_blocks_keeps_most_of_the_gain(form, monkeypatch):
    taps = taps_of(96)
    unassigned = symbol_of(taps, 96, {"symbols": 2})
    whole, even = (true_db(unassigned.rebuilt(method), taps) for method in ("refined", "even"))
    monkeypatch.setattr(search, "DENSE_UP_TO", 0)
    monkeypatch.setattr(search, "_BLOCK", 170)
    assert true_db(unassigned.rebuilt(), taps) < whole + (even - whole) / 4


@pytest.mark.parametrize("method", ["refined", "isomap", "pca", "cmd", "sgps", "random", "even"])
@pytest.mark.parametrize(("count", "pilots"), [(3, 48), (3, 7), (30, 7), (30, 46)])
def test_every_method_keeps_pins_and_gives_pilots_that_exist(method, count, pilots):
    plan = symbol_of(taps_of(count), pilots)
    pinned = replace(plan.ues["1"], pinned=True, pilot=pilots - 1)
    plan = plan.registered({"1": pinned}).rebuilt("random").rebuilt(method)
    assert plan.pilots["1"] == pilots - 1
    assert set(plan.pilots.values()) <= set(range(pilots))
    if count == 3 and method == "refined":
        assert len(by_comb_offset(plan)) == 3
    start = plan.rebuilt("random")
    assert moved(start.rebuilt(method, 2)._array(), start._array()) <= 2


def test_an_even_spread_takes_comb_offsets_in_turn_and_shifts_far_apart():
    for count, wanted in ((12, [0, 4, 8]), (20, [0, 2, 4, 7, 9]), (56, [*range(12), 0, 1])):
        result = pilotchart.assign(np.ones((count, 1, 1)), 48, srs=SRS, method="even")
        placed = [result.resources[pilot] for pilot in result.pilots]
        assert [one.comb_offset for one in placed] == [n % 4 for n in range(count)]
        assert [one.cyclic_shift for one in placed[::4]] == wanted


def test_the_forecast_holds_when_a_share_of_the_ues_sends():
    plan, rng = symbol_of(taps_of(48), activity=0.25).rebuilt(), np.random.default_rng(0)
    drawn = [plan.quality(rng.permutation(48)[:12].astype(str).tolist()).nmse for _ in range(60)]
    assert plan.expected().nmse_db == pytest.approx(10 * np.log10(np.mean(drawn)), abs=0.3)


def test_the_forecast_weighs_each_set_of_senders_by_their_own_activities():
    taps, chances = taps_of(5, spread_s=2e-6), np.array([0.1, 0.7, 0.3, 1, 0.5])
    plan = symbol_of(taps).synced(pilots={str(ue): 4 * (ue // 2) for ue in range(5)})
    plan = plan.synced({n: replace(ue, activity=chances[int(n)]) for n, ue in plan.ues.items()})
    errors = np.zeros(5)
    for active in map(np.array, list(product([False, True], repeat=5))[1:]):
        found = dense_of(plan, taps, np.flatnonzero(active).astype(str)).nmse
        errors[active] += np.where(active, chances, 1 - chances).prod() * found
    np.testing.assert_allclose(plan.expected().per_ue, errors / chances, rtol=0.02)


def test_a_network_counts_its_neighbours_ues_and_plans_around_them():
    unassigned, taps = network_of(60)
    plan, errors = unassigned.rebuilt(), {}
    for site, names in product("012", by_comb_offset(plan)):
        names = [name for name in names if site in plan.ues[name].links]
        roots = [responses(taps[site][int(name)], 24, 120e3) for name in names]
        shifts = [plan.pilots[name] // 4 for name in names]
        dense = DenseLmmse([root @ root.conj().mT for root in roots], shifts, 4, 24, 0.025)
        errors |= {
            n: e for n, e in zip(names, dense.nmse, strict=True) if plan.serving[n] == (site,)
        }
    np.testing.assert_allclose(plan.expected().per_ue, [errors[name] for name in plan.ues], 0.25)
    assert plan.expected().nmse_db < unassigned.rebuilt("refined_by_site").expected().nmse_db - 0.3


def test_a_ue_is_aligned_at_its_serving_site_and_reaches_others_late():
    sites = {"near": {"position_m": (0, 0)}, "far": {"position_m": (700, 0)}}
    settings = NetworkSettings(pilots=4, sites=sites, array=Array(sectors=1, antennas=4), srs=SRS)
    paths = {
        # The first path is too weak to be aligned to.
        "near": from_paths("a", [0, 0, 0], [0.01, 1, 0.5], delay_s=[2e-6, 3e-6, 4e-6]),
        "far": from_paths("a", [0], [0.1], delay_s=[5e-6]),
    }
    rings = {
        "near": Link(Geometry(azimuth_deg=0)),
        "far": Link(Geometry(azimuth_deg=0, gain_db=-9)),
    }
    plan = Plan(settings).put({"a": UE(paths), "b": UE(rings, position_m=(50, 0))})

    def delays_us(ue, site):
        turns = plan.population.by_id[ue].links[site].statistics.correlations(2)[1]
        return -np.angle(turns) / (2 * np.pi * 0.12)

    np.testing.assert_allclose(delays_us("a", "near"), [-1, 0, 1], atol=1e-9)
    np.testing.assert_allclose(delays_us("a", "far"), [2])
    np.testing.assert_allclose(delays_us("b", "far") - delays_us("b", "near"), 600 / 299.79, 1e-4)


def test_a_report_counts_as_a_change_if_only_its_delays_differ():
    taps = taps_of(30)
    plan, (delays, vectors) = symbol_of(taps).rebuilt(), taps[0]
    same, later = ues_of([(delays[::-1], 3 * vectors[::-1])]), ues_of([(delays + 3e-7, vectors)])
    assert plan.registered(same).unsettled(plan, same) == []
    assert plan.registered(later).unsettled(plan, later) == ["0"]
    assert drift(plan, plan.put(same), ["0"]) < 0.01 < 0.3 < drift(plan, plan.put(later), ["0"])


def test_the_chart_tells_apart_ues_of_one_direction_by_their_delays():
    delays = np.repeat([0, 2e-6, 4e-6], 6) + np.random.default_rng(0).uniform(0, 2e-7, 18)
    plan = symbol_of([(np.array([delay]), np.ones((1, 1, 4))) for delay in delays])
    points = plan.population.chart.points
    nearest = np.linalg.norm(points - points[:, None], axis=2).argsort(1)[:, :4]
    assert (nearest // 6 == np.arange(18)[:, None] // 6).all()


def test_settings_reassign_only_if_they_change_how_pilots_meet():
    plan = symbol_of(taps_of(30)).rebuilt("random")

    def under(**srs):
        fields = plan.settings.model_dump() | {"srs": SRS | srs}
        return plan.with_settings(pilotchart.Settings(**fields))

    assert under(sequence_id=7, period_slots=80).pilots == plan.pilots
    for srs in ({"symbols": 2}, {"c_srs": 2}, {"subcarrier_spacing_khz": 15}):
        changed = under(**srs)
        assert changed.pilots != plan.pilots
        cold = Plan(changed.settings).synced(plan.ues, changed.pilots)
        assert changed.expected().nmse == cold.expected().nmse


def test_what_the_figures_assume_is_said():
    taps = taps_of(8)
    assert symbol_of(taps).warnings() == []
    assert symbol_of(taps).settings.activity == 1
    late = symbol_of([*taps, (np.array([9e-6]), np.ones((1, 1, 4)))])
    assert "UE '8' has delays beyond the 8.33 µs" in late.warnings()[0]
    assert "set `activity` to 1" in symbol_of(taps, activity=0.125).warnings()[0]
    assert "minimises the NMSE" in network_of(6, objective="rate")[0].rebuilt().warnings()[0]
    flat = {"subcarrier_spacing_khz": None}
    assert "leakage" in symbol_of(taps, 5, flat).warnings()[0]
    assert symbol_of(taps, 4, flat).warnings() == []
    result = pilotchart.assign(np.ones((8, 1, 1)), 48, srs=SRS)
    result.rates([0], 2)
    assert "flat channels" in result.warnings[-1]


def test_a_delay_beyond_the_combs_range_wraps():
    taps = taps_of(24)
    later = [(delays + 1 / 120e3, vectors) for delays, vectors in taps[:5]] + taps[5:]
    plain, wrapped = (symbol_of(each).rebuilt("even").expected().per_ue for each in (taps, later))
    np.testing.assert_allclose(wrapped, plain, rtol=0.3)

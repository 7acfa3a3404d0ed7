from itertools import combinations, groupby

import numpy as np
import pytest

from pilotchart.channel import cost_features
from pilotchart.interference import coverage, forms, ladder_pairs, pairs
from pilotchart.interference.sets import Sets
from pilotchart.plan.plan import Plan
from pilotchart.ues import prepared_link
from tests.core.plain import (
    KINDS,
    cell_of,
    colliding,
    network_of,
    network_stack,
    network_ues,
    nmse,
    stack_of,
    ues_of,
)


def plain_table(stack, noise):
    alone = nmse(stack, np.arange(len(stack)), noise)
    table = np.zeros((len(stack), len(stack)))
    for i, j in combinations(range(len(stack)), 2):
        table[[i, j], [j, i]] = colliding(stack[[i, j]], noise) - alone[[i, j]]
    return table


def table_of(cell):
    return cell.population.sites[""].errors.errors[:, 0]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("snr_db", [-10, 10, 27, 60])
def test_the_pair_table_and_collisions_match_dense_solves(kind, snr_db, monkeypatch):
    monkeypatch.setattr(coverage, "_ENTRIES_A_TASK", 8)
    stack = stack_of(40, kind)
    cell = cell_of(stack, snr_db=snr_db)
    noise, links = cell.settings.pilot_noise, cell.population.coverage
    # Modes far under the noise are dropped, which shows as a small share of the floor.
    close = {"rtol": 0.01, "atol": 0.02 * cell.population.floor(np.arange(40))}
    np.testing.assert_allclose(table_of(cell), plain_table(stack, noise), **close)
    sets = [row for size in (2, 3, 13) for row in np.arange(size * 3).reshape(3, size)]
    true = [colliding(stack[one], noise) - nmse(stack[one], one, noise) for one in sets]
    found = links.excess(Sets.of(sets), links.shares(links.served), np.zeros(40, int))
    np.testing.assert_allclose(found, np.concatenate(true), **close)


def test_a_silent_sector_costs_nothing():
    stack = stack_of(20)
    stack[::2, 0], stack[:, 1] = 0, 0
    cell = cell_of(stack, power_control=False)
    true = plain_table(stack, cell.settings.pilot_noise)
    np.testing.assert_allclose(table_of(cell), true, rtol=0.02, atol=0.01)


@pytest.mark.parametrize("kind", ["linear", "mixed"])
@pytest.mark.parametrize("limit", [None, "_EXACT_WORK", "DENSE_UP_TO"])
def test_costs_kept_through_churn_equal_fresh_ones_to_the_last_bit(kind, limit, monkeypatch):
    if limit:
        monkeypatch.setattr(forms, limit, 1)
    # At this SNR some links are solved in single precision and some in double.
    stack, rows = stack_of(110, kind), np.arange(40)
    cell = cell_of(stack[:40], snr_db=28).rebuilt("random")
    for step in range(70):
        cell = cell.remove([str(step)]).put(ues_of(stack[40 + step][None], 40 + step))
    assert cell.population.coverage.exact == (not limit)
    assert len({one.home.modes.high_snr for one in cell.population.members}) == 2
    cold = Plan(cell.settings).synced(cell.ues, cell.pilots)
    assert np.array_equal(cell.population.costs.mutual(rows), cold.population.costs.mutual(rows))
    assert cell.rebuilt().pilots == cold.rebuilt().pilots


@pytest.mark.parametrize("serving", ["strongest", "all"])
def test_a_networks_costs_kept_through_churn_equal_fresh_ones(serving):
    stack, rows = network_stack(100, kind="mixed"), np.arange(50)
    plan = network_of(stack[:50], serving=serving).rebuilt()
    for step in range(50):
        plan = plan.remove([str(step)]).put(network_ues(stack[50 + step][None], 50 + step))
    cold = Plan(plan.settings).synced(plan.ues, plan.pilots)
    assert np.array_equal(plan.population.costs.mutual(rows), cold.population.costs.mutual(rows))


def test_no_change_does_much_work_where_one_form_of_errors_gives_way(monkeypatch):
    """Counted in links prepared, or given a row of a table."""
    monkeypatch.setattr(forms, "DENSE_UP_TO", 120)
    monkeypatch.setattr(forms, "_EXACT_WORK", 1.5e6)
    done = []

    def count(module, name, links):
        real = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *a: done.append(links(a[0])) or real(*a))

    count(prepared_link, "features", lambda _: 1)
    count(pairs, "between", lambda bank: len(bank.modes))
    count(ladder_pairs, "between", lambda bank: len(bank.powers))
    cell, ues, work, used = cell_of(stack_of(1)).rebuilt(), ues_of(stack_of(160), 1), [], []
    for name in [*ues, *ues]:
        done.clear()
        cell = cell.remove([name]) if name in cell.ues else cell.put({name: ues[name]})
        work.append(sum(done))
        used.append(cell.population.sites[""]._form)
    assert [form for form, _ in groupby(used)] == [
        "exact",
        "ladder",
        "products",
        "ladder",
        "exact",
    ]
    assert max(work) < 25


def test_under_a_noisy_sketch_the_expected_error_stays_unbiased(monkeypatch):
    stack = stack_of(200, "irregular", antennas=16)
    exact = cell_of(stack, 25, effort=0.2).rebuilt()
    monkeypatch.setattr(cost_features, "_SKETCH_WIDTH", 16)
    monkeypatch.setattr(cost_features, "_hashing", cost_features._hashing.__wrapped__)
    monkeypatch.setattr(forms, "DENSE_UP_TO", 1)
    monkeypatch.setattr(prepared_link, "_WORTH_A_SKETCH", -1)
    sketched = cell_of(stack, 25).synced(pilots=exact.pilots)
    assert sketched.expected().nmse_db == pytest.approx(exact.expected().nmse_db, abs=0.1)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("limit", ["_EXACT_WORK", "DENSE_UP_TO"])
def test_approximate_errors_match_the_ladder_of_matrix_functions(kind, limit, monkeypatch):
    monkeypatch.setattr(forms, limit, 1)
    monkeypatch.setattr(prepared_link, "_WORTH_A_SKETCH", -1)
    stack, rows = stack_of(40, kind), np.arange(40)
    population = cell_of(stack).population
    mutual, links = population.costs.mutual(rows)[:, 0], population.coverage
    within = links.pair_sums(Sets.of([rows]), links.shares(links.served), np.zeros(40, int))
    assert within.sum() == pytest.approx(mutual.sum() / 2, rel=1e-4)
    snrs, plain = stack / population.settings.pilot_noise, np.zeros((40, 40))
    top = np.round(np.log(np.linalg.eigvalsh(snrs).max((1, 2))) / np.log(20))
    for level in range(int(top.max()) + 1):
        f = np.linalg.solve(snrs + 20**level * np.eye(8), snrs)
        f *= (level <= top)[:, None, None, None]
        plain += 20**level * np.einsum("asij,bsji->ab", f, f).real
    plain *= np.log(20) * (1 - np.eye(40)) / np.einsum("sii->", snrs[0]).real
    # Modes under 2% of the noise are dropped.
    assert np.abs(mutual - plain).max() < 0.02 * plain.max()


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("serving", ["strongest", "all"])
def test_a_ues_cost_on_a_pilot_is_the_sum_over_its_holders(exact, serving, monkeypatch):
    if not exact:
        monkeypatch.setattr(forms, "DENSE_UP_TO", 1)
    costs = network_of(network_stack(40), serving=serving).population.costs
    pilots, some = np.r_[-1, np.arange(39) % 4], np.array([31, 0, 7, 8])
    mutual = costs.mutual(np.arange(40))[:, 0]
    by_pilot = np.array([mutual[pilots == pilot].sum(0) for pilot in range(4)])
    np.testing.assert_allclose(costs.by_pilot(some, pilots, 4), by_pilot[:, some], 1e-3, 1e-4)
    np.testing.assert_allclose(costs.mutual(some)[:, 0], mutual[np.ix_(some, some)], 1e-4, 1e-6)

from itertools import combinations

import numpy as np
import pytest
import scipy.io

from pilotchart.interference import collisions, costs
from tests.core.plain import KINDS, cell_of, colliding, enumerated, gaussian, nmse, stack_of, ues_of
from tests.reference import reference_file


def holding(cell, pilots):
    return cell.synced(pilots=dict(zip(cell.ues, map(int, pilots), strict=True)))


def pair_table(stack, noise):
    alone = nmse(stack, np.arange(len(stack)), noise)
    table = np.zeros((len(stack), len(stack)))
    for i, j in combinations(range(len(stack)), 2):
        table[[i, j], [j, i]] = colliding(stack[[i, j]], noise) - alone[[i, j]]
    return table


def test_errors_match_the_textbook():
    book = scipy.io.loadmat(reference_file("book-cell.mat"), squeeze_me=True)
    cell = cell_of(np.moveaxis(book["R"], -1, 0)[:, None], 6, snr_db=20, power_control=False)
    errors = holding(cell, book["pilot"] - 1).quality(list(cell.ues))
    np.testing.assert_allclose(errors.per_ue, book["nmse"], rtol=1e-9)


def test_the_closed_form_matches_a_monte_carlo_estimator():
    rng, stack, draws = np.random.default_rng(0), stack_of(3, "irregular"), 20_000
    cell = holding(cell_of(stack, 2, snr_db=5), [0, 0, 0])
    noise = 10**-0.5 / 2
    values, vectors = np.linalg.eigh(stack)
    channels = vectors @ (np.sqrt(values.clip(0))[..., None] * gaussian(rng, 3, 3, 8, draws))
    received = channels.sum(0) + np.sqrt(noise) * gaussian(rng, 3, 8, draws)
    estimates = stack @ np.linalg.solve(stack.sum(0) + noise * np.eye(8), received)
    measured = (np.abs(estimates - channels) ** 2).mean((1, 2, 3))
    np.testing.assert_allclose(cell.quality(list(cell.ues)).per_ue, measured, rtol=0.03)


@pytest.mark.parametrize("kind", KINDS)
def test_without_power_control_the_two_averages_differ_as_defined(kind):
    gain = 1e-18 * np.logspace(0, 4, 6)
    stack, pilots = stack_of(6, kind) * gain[:, None, None, None], np.array([0, 0, 1, 1, 1, 2])
    cell = holding(cell_of(stack, 3, snr_db=170, power_control=False, pilot_length=5), pilots)
    errors, true = cell.quality(list(cell.ues)), nmse(stack, pilots, 1e-17 / 5)
    np.testing.assert_allclose(errors.per_ue, true, rtol=1e-6)
    assert errors.nmse == pytest.approx(true @ gain / gain.sum())
    assert errors.mean_nmse_db == pytest.approx(10 * np.log10(true.mean()))
    alone = nmse(stack, np.arange(6), 1e-17 / 5)
    assert errors.floor_db == pytest.approx(10 * np.log10(alone @ gain / gain.sum()))


@pytest.mark.parametrize("snr_db", [-100, 60, 300])
def test_errors_stay_between_the_floor_and_one_at_any_snr(snr_db):
    stack = np.round(stack_of(20, spread_deg=0.1), 6)
    cell = cell_of(stack, 3, snr_db=snr_db).rebuilt()
    for errors in (cell.quality(list(cell.ues)), cell.expected()):
        assert (errors.alone > 0).all()
        assert (errors.alone <= errors.per_ue).all()
        assert (errors.per_ue <= 1 + 1e-12).all()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("snr_db", [-10, 10, 40])
@pytest.mark.parametrize("large", [False, True])
def test_the_pair_table_and_collisions_match_dense_solves(kind, snr_db, large, monkeypatch):
    monkeypatch.setattr(collisions, "_SETS_A_TASK", 4)
    if large:
        monkeypatch.setattr(collisions, "DENSE_UP_TO", 0)
    stack = stack_of(40, kind)
    population = cell_of(stack, snr_db=snr_db).population
    noise = population.settings.pilot_noise
    # Modes far under the noise are dropped, which shows as a small share of the floor.
    close = {"rtol": 0.01, "atol": 0.02 * population.floor}
    np.testing.assert_allclose(population.costs.suffers, pair_table(stack, noise), **close)
    batches = [np.arange(size * 3).reshape(3, size) for size in (2, 3, 13)]
    for sets, excess in zip(batches, population.collisions().excess(batches), strict=True):
        for members, found in zip(sets, excess, strict=True):
            true = colliding(stack[members], noise) - nmse(stack[members], members, noise)
            np.testing.assert_allclose(found, true, **close)


def test_a_silent_sector_costs_nothing():
    stack = stack_of(20)
    stack[::2, 0], stack[:, 1] = 0, 0
    population = cell_of(stack, power_control=False).population
    true = pair_table(stack, population.settings.pilot_noise)
    np.testing.assert_allclose(population.costs.suffers, true, rtol=0.02, atol=0.01)


@pytest.mark.parametrize("kind", ["linear", "mixed"])
@pytest.mark.parametrize("exact", [True, False])
def test_a_table_kept_through_churn_equals_a_fresh_one(kind, exact, monkeypatch):
    if not exact:
        monkeypatch.setattr(costs, "_EXACT_WORK", 0)
    stack = stack_of(110, kind)
    cell = cell_of(stack[:40])
    for step in range(70):
        assert cell.population.costs.exact == exact
        cell = cell.synced(ues_of(stack[40 + step][None], 40 + step), removed=[str(step)])
    fresh = cell_of(stack[70:]).population.costs.suffers
    np.testing.assert_allclose(cell.population.costs.suffers, fresh, rtol=1e-3, atol=1e-7)


@pytest.mark.parametrize("kind", KINDS)
def test_pilot_sums_match_the_ladder_of_matrix_functions(kind, monkeypatch):
    monkeypatch.setattr(costs, "DENSE_UP_TO", 0)
    stack, rows = stack_of(40, kind), np.arange(40)
    population = cell_of(stack).population
    sums, pilots = population.costs, np.r_[-1, rows[1:] % 4]
    mutual = sums.mutual(rows)
    by_pilot = [mutual[pilots == pilot].sum(0) for pilot in range(4)]
    np.testing.assert_allclose(sums.by_pilot(rows, pilots, 4), by_pilot, rtol=1e-3, atol=1e-4)
    assert sums.within(rows[None]).sum() == pytest.approx(mutual.sum() / 2, rel=1e-4)
    snrs, plain = stack / population.settings.pilot_noise, np.zeros((40, 40))
    top = np.round(np.log(np.linalg.eigvalsh(snrs).max((1, 2))) / np.log(20))
    for level in range(int(top.max()) + 1):
        f = (
            np.linalg.solve(snrs + 20**level * np.eye(8), snrs)[:, None]
            * (level <= top)[:, None, None, None, None]
        )
        plain += 20**level * np.einsum("axsij,bxsji->ab", f, f).real
    plain *= np.log(20) * (1 - np.eye(40)) / np.einsum("sii->", snrs[0]).real
    # Modes under 2% of the noise are dropped, and a linear array keeps only the Toeplitz part.
    assert np.abs(mutual - plain).max() < (0.1 if kind == "linear" else 0.02) * plain.max()


@pytest.mark.parametrize("kind", ["linear", "planar", "full rank"])
def test_the_short_ladder_and_its_sketch_make_up_the_whole_one(kind):
    for one in cell_of(stack_of(5, kind, antennas=16)).population.members:
        whole, short = one.ladder, np.r_[one.short_ladder, one.sketch]
        assert short @ short == pytest.approx(whole @ whole, rel=1e-4)


@pytest.mark.parametrize("active", [2, 4, 9, 12])
@pytest.mark.parametrize("exact", [True, False])
def test_the_expectation_is_the_mean_over_all_active_sets(active, exact, monkeypatch):
    if not exact:
        monkeypatch.setattr(costs, "DENSE_UP_TO", 0)
    stack, pilots = stack_of(12, "mixed"), np.array([0] * 6 + [1] * 3 + [2] * 2 + [3])
    cell = holding(cell_of(stack, activity=active / 12), pilots)
    true = enumerated(stack, pilots, cell.settings.pilot_noise, active)
    np.testing.assert_allclose(cell.expected().per_ue, true, rtol=5e-3)


@pytest.mark.parametrize(("count", "active"), [(120, 12), (120, 60)])
def test_the_sampled_expectation_matches_random_active_sets(count, active):
    rng, stack, pilots = np.random.default_rng(0), stack_of(count), np.arange(count) % 5
    cell = holding(cell_of(stack, 5, activity=active / count), pilots)
    sets = [rng.choice(count, active, replace=False) for _ in range(18_000 // active)]
    means = [nmse(stack[chosen], pilots[chosen], 0.02).mean() for chosen in sets]
    assert abs(cell.expected().nmse - np.mean(means)) < 4 * np.std(means) / np.sqrt(len(means))

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
import scipy.io

from pilotchart.interference import forms
from tests.core.plain import (
    KINDS,
    cell_of,
    colliding,
    enumerated,
    gaussian,
    holding,
    nmse,
    pilots_of,
    stack_of,
)
from tests.reference import reference_file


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


@pytest.mark.parametrize(("snr_db", "error"), [(-100, 1), (100, 2 / 3), (300, 2 / 3)])
def test_three_twins_know_a_third_of_their_channel_or_under_the_noise_nothing(snr_db, error):
    stack = np.repeat(np.round(stack_of(1, spread_deg=0.1), 6), 3, axis=0)
    cell = holding(cell_of(stack, 3, snr_db=snr_db, activity=1), [0, 0, 0])
    for errors in (cell.quality(list(cell.ues)), cell.expected()):
        np.testing.assert_allclose(errors.per_ue, error, rtol=1e-4)


@pytest.mark.parametrize("snr_db", [70, 110, 200])
def test_strong_ues_from_one_direction_keep_the_ratio_of_their_powers(snr_db):
    stack = np.repeat(stack_of(1, spread_deg=0), 3, axis=0) * np.reshape([1, 100, 1], (3, 1, 1, 1))
    cell = holding(cell_of(stack, 2, snr_db=snr_db, power_control=False), [0, 0, 1])
    pair = np.array([100, 1]) / 101
    # Each is active along with the other half of the time.
    np.testing.assert_allclose(cell.expected().per_ue[:2], pair / 2, rtol=0.01)
    costs = cell.population.sites[""].errors.errors[:, 0]
    np.testing.assert_allclose(costs[[0, 1], [1, 0]], pair, rtol=0.01)


@pytest.mark.parametrize("count", [40, 400])
def test_many_faint_modes_add_up(count):
    """Each of the others leaks just too little to matter alone into the first UE's one mode."""
    noise, stack = 0.1, np.zeros((count + 1, 1, 2, 2))
    stack[0, 0, 0, 0], stack[1:, 0, 1, 1] = 100, 100
    stack[1:, 0, 0, 0] = noise * (0.019 if count == 40 else 9e-5)
    cell = holding(cell_of(stack, 1, power_control=False, activity=1), np.zeros(count + 1))
    true = colliding(stack, noise)[0]
    assert true > 1.03 * colliding(stack[:1], noise)[0]
    assert cell.expected().per_ue[0] == pytest.approx(true, rel=0.012)


@pytest.mark.parametrize("seed", range(40))
def test_with_all_active_every_ue_is_expected_to_have_its_exact_error(seed):
    rng = np.random.default_rng(seed)
    count, antennas = rng.integers(2, 60), rng.choice([2, 8, 24])
    stack = stack_of(count, KINDS[seed % 5], seed, antennas, 1 + seed % 3, rng.choice([0, 1, 20]))
    stack *= 10 ** rng.uniform(0, rng.uniform(0, 9), (count, 1, 1, 1))
    stack = stack.astype(np.complex64 if seed % 4 == 0 else complex)
    cell = cell_of(stack, 4, snr_db=rng.uniform(-50, 40), power_control=False, activity=1)
    cell = holding(cell, rng.choice(4, count, p=[0.8, 0.1, 0.05, 0.05]))
    apart_db = 10 * np.log10(cell.expected().per_ue / cell.quality(list(cell.ues)).per_ue)
    assert np.abs(apart_db).max() < 0.1


@pytest.mark.parametrize("active", [2, 4, 9, 12])
@pytest.mark.parametrize("exact", [True, False])
def test_the_expectation_is_the_mean_over_all_active_sets(active, exact, monkeypatch):
    if not exact:
        monkeypatch.setattr(forms, "DENSE_UP_TO", 1)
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


def with_activities(cell, chances):
    own = zip(cell.ues.items(), chances, strict=True)
    return cell.synced({name: replace(ue, activity=chance) for (name, ue), chance in own})


@pytest.mark.parametrize("exact", [True, False])
def test_with_own_activities_the_expectation_weighs_every_set_by_its_chance(exact, monkeypatch):
    if not exact:
        monkeypatch.setattr(forms, "DENSE_UP_TO", 1)
    stack, pilots = stack_of(8, "mixed"), np.array([0, 0, 0, 0, 0, 1, 1, 2])
    own = [1, 1, 0.5, 0.01, None, 0.9, 0.2, None]
    cell = with_activities(holding(cell_of(stack, activity=0.3), pilots), own)
    chances, total = np.array([chance or 0.3 for chance in own]), np.zeros(8)
    for active in map(np.array, product([False, True], repeat=8)):
        chance = np.where(active, chances, 1 - chances).prod()
        total[active] += chance * nmse(stack[active], pilots[active], cell.settings.pilot_noise)
    errors = cell.expected()
    np.testing.assert_allclose(errors.per_ue, total / chances, rtol=5e-3)
    assert errors.mean_nmse_db == pytest.approx(
        10 * np.log10(total.sum() / chances.sum()), abs=0.02
    )


def test_with_own_activities_the_sampled_expectation_matches_monte_carlo():
    rng, stack, pilots = np.random.default_rng(0), stack_of(100), np.arange(100) % 5
    chances = np.where(rng.random(100) < 0.2, 0.8, 0.05)
    cell = with_activities(holding(cell_of(stack, 5), pilots), chances)
    sums = [nmse(stack[on], pilots[on], 0.02).sum() for on in rng.random((900, 100)) < chances]
    apart = cell.expected().nmse * chances.sum() - np.mean(sums)
    assert abs(apart) < 4 * np.std(sums) / np.sqrt(len(sums))


def over_all_subsets(stack, chances, noise):
    """Each UE's NMSE on one shared pilot, over every subset of the others by its probability."""
    on = np.array(list(product([0, 1], repeat=len(stack))))
    inverses = np.linalg.inv(np.tensordot(on, stack, 1) + noise * np.eye(stack.shape[-1]))
    known = np.einsum("nsij,tsji->tn", stack @ stack, inverses).real
    errors = 1 - known / np.einsum("nsii->n", stack).real
    return np.where(on, chances, 1 - chances).prod(1) @ (on * errors) / chances


@pytest.mark.parametrize("levels", [(0.9, 0.1), (1, 0.5, 0.001), (0.3, 0.02)])
@pytest.mark.parametrize("method", ["refined", "random"])
def test_the_sampled_expectation_of_every_ue_is_right_however_seldom_it_is_active(levels, method):
    stack = stack_of(256, antennas=16, sectors=1, spread_deg=5)
    chances = np.random.default_rng(0).choice(levels, 256)
    cell = with_activities(cell_of(stack, 22, effort=0.1), chances).rebuilt(method)
    pilots, reported = pilots_of(cell), cell.expected().per_ue
    checked = [rows for p in range(22) if (rows := pilots == p).sum() <= 12][:6]
    assert len(checked) == 6
    for rows in checked:
        true = over_all_subsets(stack[rows], chances[rows], cell.settings.pilot_noise)
        assert np.abs(10 * np.log10(reported[rows] / true)).max() < 1

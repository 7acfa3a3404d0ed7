import tracemalloc

import numpy as np
import pytest
from scipy.io import loadmat
from scipy.linalg import block_diag
from scipy.special import exp1

from pilotchart.errors import InputError
from pilotchart.quality.receiver import detect, lmmse, whitening
from pilotchart.quality.uplink import simulate_uplink
from pilotchart.settings import Array, Settings
from tests.reference import reference_file


def cell(pilots=2, **changes):
    return Settings(pilots=pilots, array=Array(antennas=4, sectors=2), **changes)


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def covariances(ues, rank=2):
    roots = gaussian(np.random.default_rng(ues), ues, 2, 4, rank)
    return roots @ roots.conj().mT / rank


def error_covariances(stack, pilots, noise):
    """The paper's R − R·Q⁻¹·R on whole MS×MS matrices."""
    whole = np.array([block_diag(*blocks) for blocks in stack])
    heard = [whole[pilots == pilot].sum(0) + noise * np.eye(len(whole[0])) for pilot in pilots]
    return whole - whole @ np.linalg.solve(heard, whole)


def test_rates_and_errors_match_the_textbook():
    book = loadmat(reference_file("book-cell.mat"), squeeze_me=True)
    stack = book["R"].transpose(2, 0, 1)[:, None]
    link = simulate_uplink(stack, book["pilot"].astype(int) - 1, cell(6, snr_db=20), 4000)
    # Both sides average 4,000 draws.
    z = (link.rate * book["prelog"] - book["se_mmmse"]) / (np.sqrt(2) * book["se_mmmse_stderr"])
    assert np.abs(z).max() < 4
    assert np.mean(z**2) < 2
    np.testing.assert_allclose(link.nmse, book["nmse"], rtol=0.04)


def test_one_antenna_has_the_rayleigh_capacity_and_mmse():
    link = simulate_uplink(np.ones((1, 1, 1, 1)), [0], cell(snr_db=10), 40_000, perfect_csi=True)
    nats = np.exp(0.1) * exp1(0.1)
    assert link.sum_rate == pytest.approx(nats / np.log(2), rel=0.01)
    assert link.symbol_mse[0] == pytest.approx(nats / 10, rel=0.02)
    assert link.nmse[0] == 0


@pytest.mark.parametrize(("count", "length"), [(1, None), (3, None), (6, None), (5, 1), (2, 1000)])
def test_estimates_have_the_closed_form_error_at_any_pilot_length(count, length):
    stack, pilots = covariances(7), np.arange(7) % count
    link = simulate_uplink(stack, pilots, cell(count, snr_db=0, pilot_length=length), 6000)
    errors = error_covariances(stack, pilots, 1 / (length or count))
    expected = np.einsum("kii->k", errors) / np.einsum("ksii->k", stack)
    np.testing.assert_allclose(link.nmse, expected.real, rtol=0.04)


@pytest.mark.parametrize("ues", [5, 11], ids=["fewer UEs than antennas", "more"])
def test_one_factorisation_gives_the_papers_sinr_and_receiver(ues):
    rng, stack, pilots = np.random.default_rng(0), covariances(ues), np.arange(ues) % 3
    estimates, received = gaussian(rng, ues, 2, 4, 1), gaussian(rng, 1, 2, 4, 6)
    whiten, wanted = whitening(lmmse(stack, pilots, 0.02)[1], 0.1), np.array([0, 3, 4])
    white = (whiten @ estimates).reshape(1, ues, 8).mT
    sinr, symbols = detect(white, (whiten @ received).reshape(1, 8, 6), wanted)

    h = estimates.reshape(ues, 8).T
    total = h @ h.conj().T + error_covariances(stack, pilots, 0.02).sum(0) + 0.1 * np.eye(8)
    expected = [own.conj() @ np.linalg.solve(total - np.outer(own, own.conj()), own) for own in h.T]
    np.testing.assert_allclose(sinr[0], np.real(expected)[wanted], rtol=1e-9)
    combined = np.linalg.solve(total, h).conj().T @ received.reshape(8, 6)
    np.testing.assert_allclose(symbols[0], combined[wanted], rtol=1e-9)


def test_detected_symbols_have_the_error_that_the_sinr_promises():
    draws = [simulate_uplink(covariances(4), [0, 1, 0, 1], cell(), 1, seed=s) for s in range(600)]
    promised = np.mean([2**-link.rate for link in draws])
    assert np.mean([link.symbol_mse for link in draws]) == pytest.approx(promised, rel=0.06)


def test_sharing_costs_rate_and_knowledge_gains_it():
    def rate(pilots, **options):
        return simulate_uplink(covariances(4, rank=4), pilots, cell(4), 200, **options).sum_rate

    own = [0, 1, 2, 3]
    assert rate([0, 0, 0, 0]) < rate([0, 1, 0, 1]) < rate(own) < rate(own, perfect_csi=True)


def test_the_seed_fixes_the_draws_whatever_the_pilots():
    def rate(pilots, seed):
        return simulate_uplink(
            covariances(3), pilots, cell(3, snr_db=60, seed=seed, pilot_length=10**6), 5
        ).rate

    np.testing.assert_array_equal(rate([0, 1, 2], 1), rate([0, 1, 2], 1))
    np.testing.assert_allclose(rate([0, 1, 2], 1), rate([2, 0, 1], 1), rtol=1e-4)
    assert not np.allclose(rate([0, 1, 2], 1), rate([0, 1, 2], 2), rtol=1e-3)


def test_without_noise_only_overlap_is_left():
    twin, apart = np.diag([1.0, 1, 0, 0]), np.diag([0.0, 0, 1, 1])
    link = simulate_uplink(
        np.array([twin, twin, apart])[:, None], [0, 0, 0], cell(), 4000, noise_free=True
    )
    np.testing.assert_allclose(link.nmse, [0.5, 0.5, 0], atol=0.02)
    assert link.symbol_mse[2] < 1e-10
    assert link.rate[:2].max() < 1


@pytest.mark.parametrize("gain_db", [-230, 90])
def test_only_the_ratio_of_gain_to_noise_counts(gain_db):
    stack, pilots = covariances(4), [0, 1, 0, 1]
    usual = simulate_uplink(stack, pilots, cell(snr_db=10), 20)
    scaled = simulate_uplink(stack * 10 ** (gain_db / 10), pilots, cell(snr_db=10 - gain_db), 20)
    np.testing.assert_allclose(scaled.rate, usual.rate, rtol=1e-5)


def test_a_rate_far_under_the_noise_is_not_rounded_away():
    link = simulate_uplink(
        1e-30 * np.ones((1, 1, 1, 1)), [0], cell(snr_db=0), 4000, perfect_csi=True
    )
    assert link.rate[0] * 1e30 == pytest.approx(1 / np.log(2), rel=0.05)


@pytest.mark.parametrize("snr_db", [-100, 10, 100, 300])
@pytest.mark.parametrize("ues", [1, 6, 30])
@pytest.mark.parametrize("kind", ["single path", "identical", "silent sector", "float32", "uneven"])
def test_degenerate_cells_give_finite_figures(kind, ues, snr_db):
    stack = covariances(ues, rank=1)
    stack = {
        "single path": stack,
        "identical": stack[[0] * ues],
        "silent sector": stack * np.array([1, 0])[:, None, None],
        "float32": stack.astype(np.complex64),
        "uneven": stack * np.logspace(-100, 100, ues)[:, None, None, None],
    }[kind]
    for perfect_csi in (False, True):
        link = simulate_uplink(
            stack, np.arange(ues) % 2, cell(snr_db=snr_db), 100, perfect_csi=perfect_csi
        )
        assert ((link.rate >= 0) & (link.rate < 50)).all()
        assert link.symbol_mse.max() < 1.5
        assert link.nmse.max() < 1.5


def test_memory_does_not_grow_with_the_draws():
    def peak(draws):
        tracemalloc.start()
        try:
            simulate_uplink(covariances(8), np.arange(8) % 2, cell(), draws)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(30_000) < 1.1 * peak(10_000)


def test_nobody_active_and_bad_arguments():
    assert simulate_uplink(np.zeros((0, 2, 4, 4)), [], cell(), 10).sum_rate == 0
    with pytest.raises(InputError, match="one pilot a UE"):
        simulate_uplink(covariances(3), [0, 1], cell(), 10)
    with pytest.raises(InputError, match="realizations is 0"):
        simulate_uplink(covariances(2), [0, 1], cell(), 0)

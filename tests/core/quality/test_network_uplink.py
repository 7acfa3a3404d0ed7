import tracemalloc

import numpy as np
import pytest
from scipy.io import loadmat

import pilotchart
from pilotchart.plan.plan import Plan
from pilotchart.quality.uplink import simulate_uplink
from pilotchart.quality.uplink_size import uplink_size
from pilotchart.settings import Array, NetworkSettings
from pilotchart.ues.link import Geometry, Link, from_covariances
from pilotchart.ues.ue import UE
from tests.core.plain import holding, network_of, network_stack
from tests.reference import reference_file


def book_of(name):
    return loadmat(reference_file(f"book-{name}.mat"), squeeze_me=True)


def rates_in(book, stack, serving, draws):
    result = pilotchart.assign(
        stack,
        int(book["tau_p"]),
        snr_db=20,
        power_control=False,
        serving=serving,
        pilot=book["pilotIndex"].ravel().astype(int) - 1,
        method="random",
        max_moves=0,
    )
    return result.rates(result.ids, draws) * (1 - book["tau_p"] / book["tau_c"])


def assert_within_sampling_error(rates, expected, deviation):
    # The files' standard errors are themselves rough, and some are half the true one.
    z = (rates - expected) / np.maximum(deviation, np.median(deviation))
    assert np.abs(z).max() < 4
    assert np.mean(z**2) < 1.5


def test_rates_match_the_multi_cell_textbook():
    book = book_of("multi-cell")
    scaled = book["R"] * 10 ** (book["channelGainOverNoise"] / 10)
    stack = scaled.transpose(2, 3, 4, 0, 1).reshape(40, 4, 1, 32, 32)
    rates = rates_in(book, stack, np.tile(np.eye(4), (10, 1)), 500)
    deviation = book["SE_MMMSE_stderr"].ravel() * np.sqrt(1 + book["nbrOfRealizations"] / 500)
    assert_within_sampling_error(rates, book["SE_MMMSE"].ravel(), deviation)


def test_rates_match_the_small_cell_free_textbook_file():
    book = book_of("cell-free-small")
    rates = rates_in(book, book["R"].transpose(3, 2, 0, 1)[:, :, None], "clusters", 2000)
    deviation = book["SE_MMSE_stderr"] * np.sqrt(1 + book["nbrOfRealizations"] / 2000)
    assert_within_sampling_error(rates, book["SE_MMSE"], deviation)


def test_rates_match_the_cell_free_textbook():
    book = book_of("cell-free")
    rates = rates_in(book, book["R"].transpose(3, 2, 0, 1)[:, :, None], "clusters", 100)
    # The file has the standard error of P-MMSE only, whose rates are nearly the same.
    deviation = book["SE_P_MMSE_stderr"] * np.sqrt(1 + book["nbrOfRealizations"] / 100)
    assert_within_sampling_error(rates, book["SE_MMSE"], deviation)


@pytest.mark.parametrize("rule", ["strongest", "all", "clusters"])
def test_estimates_have_the_closed_form_error_and_symbols_the_promised_one(rule):
    plan = holding(network_of(network_stack(9), 3, serving=rule, snr_db=0), np.arange(9) % 3)
    active, tried = list("720581"), {"5": 1}
    link = plan.uplink(active, tried, 3000)
    np.testing.assert_allclose(link.nmse, plan.quality(active, tried).per_ue, rtol=0.08)
    # By Jensen's inequality the mean error 1/(1 + SINR) lies a little above 2^−rate.
    assert (link.symbol_mse * 2**link.rate > 0.95).all()
    assert np.median(link.symbol_mse * 2**link.rate) < 1.5


def test_unequal_sparse_sites_that_all_serve_are_one_large_array():
    rng, sizes = np.random.default_rng(0), {"a": 2, "b": 5, "c": 3}
    whole, ues = np.zeros((5, 1, 10, 10), complex), {}
    for ue, heard in enumerate(["abc", "b", "ab", "c", "ac"]):
        links = {}
        for site, first in zip("abc", (0, 2, 7), strict=True):
            if site in heard:
                root = rng.normal(size=(sizes[site], 2, 2)) @ [1, 1j]
                span = slice(first, first + sizes[site])
                whole[ue, 0, span, span] = block = root @ root.conj().T
                [links[site]] = from_covariances([str(ue)], block[None, None])
        ues[str(ue)] = UE(links)
    sites = {site: {"array": {"sectors": 1, "antennas": size}} for site, size in sizes.items()}
    settings = NetworkSettings(pilots=2, sites=sites, serving="all", power_control=False)
    pilots = [0, 1, 0, 1, 1]
    rates = holding(Plan(settings).synced(ues), pilots).uplink(list(ues), None, 4000).rate
    together = simulate_uplink(whole, pilots, settings, 4000).rate
    assert rates[0] == pytest.approx(together[0], rel=0.015)
    # The others lack the sites that do not hear them, which would help to cancel interference.
    assert (rates[1:] < together[1:]).all()


@pytest.mark.parametrize("rule", ["strongest", "all"])
def test_memory_and_counted_work_grow_with_the_links_alone(rule):
    def cost(count):
        link = Link(Geometry(azimuth_deg=10))
        ues = {str(k): UE({str(k): link, str(k + 1): link}) for k in range(count)}
        array = Array(sectors=1, antennas=2)
        settings = NetworkSettings(pilots=2, sites=count + 1, array=array, serving=rule)
        plan = holding(Plan(settings).synced(ues), np.arange(count) % 2)
        plan.uplink(list(ues), None, 1)
        tracemalloc.start()
        try:
            plan.uplink(list(ues), None, 2)
            peak = tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
        links = [ue.links for ue in ues.values()]
        return np.array(
            [peak, *uplink_size(links, list(plan.serving.values()), settings.arrays, 2)]
        )

    assert (cost(200) < 4.6 * cost(50)).all()

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist
from scipy.stats import kstest

from pilotchart_clients.drops import cell_free, drop, hexagon


def spreads(dropped):
    return np.array([ue.link.source.azimuth_deg.std() for ue in dropped.ues.values()])


def test_ues_fill_the_square_and_keep_their_distance():
    dropped = drop(2000, np.random.default_rng(0))
    x, y = np.array(list(dropped.positions_m.values())).T
    assert np.hypot(x, y).min() >= 35
    assert min(kstest(axis, "uniform", (-500, 1000)).pvalue for axis in (x, y)) > 0.01
    ues = dropped.ues.values()
    np.testing.assert_allclose([ue.link.azimuth_deg for ue in ues], np.degrees(np.arctan2(y, x)))
    # Friis at 6 GHz: 48.0 dB at one metre.
    loss_db = [-10 * np.log10(ue.link.source.power.sum()) for ue in ues]
    np.testing.assert_allclose(loss_db, 48.0 + 20 * np.log10(np.hypot(x, y)), atol=0.01)
    assert spreads(dropped).mean() == pytest.approx(10, rel=0.01)


def test_a_seed_gives_the_same_places_at_every_spread():
    ids = [f"ue-{number}" for number in range(200)]
    narrow, mixed = (drop(ids, np.random.default_rng(1), spread) for spread in (4.0, (2.0, 20.0)))
    assert list(narrow.ues) == ids
    assert narrow.positions_m == mixed.positions_m
    assert spreads(narrow).max() < 4.5
    assert spreads(mixed).min() < 3 < 18 < spreads(mixed).max()


def places(dropped):
    sites = np.array([site.position_m for site in dropped.sites.values()])
    return np.array([ue.position_m for ue in dropped.ues.values()]), sites


def link_table(dropped, field):
    return np.array(
        [[getattr(link.source, field) for link in ue.links.values()] for ue in dropped.ues.values()]
    )


def test_a_hexagon_fills_its_cells_evenly_and_links_the_nearest_sites():
    dropped = hexagon(1500, np.random.default_rng(0), sites=19, heard_by=3)
    ues, sites = places(dropped)
    assert np.count_nonzero(pdist(sites).round() == 500) == 42
    assert np.hypot(*sites.T).max() == pytest.approx(1000)
    distances = cdist(ues, sites)
    near = np.array([list(map(int, ue.links)) for ue in dropped.ues.values()])
    assert np.array_equal(near, distances.argsort(1)[:, :3])
    assert 35 <= distances.min() < distances.min(1).max() < 500 / np.sqrt(3)
    assert np.mean(distances.min(1) < 250) == pytest.approx(np.pi / np.sqrt(12), abs=0.025)
    shadowing = link_table(dropped, "gain_db") + 35.3 + 37.6 * np.log10(np.sort(distances)[:, :3])
    assert kstest(shadowing.ravel(), "norm", (0, 6)).pvalue > 0.01
    towards = np.degrees(np.angle((ues[:, None] - sites[near]) @ [1, 1j]))
    np.testing.assert_allclose(link_table(dropped, "azimuth_deg"), towards)


def test_a_cell_free_square_has_no_edge():
    dropped = cell_free(200, np.random.default_rng(0), sites=25)
    ues, sites = places(dropped)
    assert 480 < ues.max() < 500
    apart = abs(ues[:, None] - sites)
    distances = np.sort(np.sqrt((np.minimum(apart, 500 - apart) ** 2).sum(-1) + 10**2))
    shadowing = link_table(dropped, "gain_db") + 30.5 + 36.7 * np.log10(distances)
    assert kstest(shadowing.ravel(), "norm", (0, 4)).pvalue > 0.01
    assert cell_free(1, np.random.default_rng(0), sites=25).sites == dropped.sites

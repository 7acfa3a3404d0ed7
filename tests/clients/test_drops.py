import numpy as np
import pytest
from scipy.stats import kstest

from pilotchart_clients.drops import drop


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

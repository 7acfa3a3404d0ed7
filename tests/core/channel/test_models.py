import numpy as np
import pytest
import scipy.io
from scipy.special import j0

from pilotchart import Array
from pilotchart.channel import one_ring
from pilotchart.ues.link import Geometry, from_paths
from tests.reference import reference_file

DISTRIBUTIONS = ("uniform", "gaussian", "laplace")


def test_one_ring_matches_the_textbook():
    book = scipy.io.loadmat(reference_file("book-covariances.mat"), squeeze_me=True)
    assert book["R"].shape == (16, 16, 69)
    for case in range(69):
        array = Array(antennas=16, sectors=1, spacing=book["spacing"][case], max_attenuation_db=0)
        ue = Geometry(
            azimuth_deg=book["theta_deg"][case],
            spread_deg=book["asd_deg"][case],
            distribution=DISTRIBUTIONS[int(book["dist_code"][case]) - 1],
        )
        assert np.abs(ue.covariance(array).dense()[0] - book["R"][..., case]).max() < 1e-7


def test_scattering_from_all_around_is_a_bessel_function():
    array = Array(antennas=64, sectors=1, max_attenuation_db=0)
    column = (
        Geometry(azimuth_deg=20, spread_deg=180 / np.sqrt(3)).covariance(array).dense()[0, :, 0]
    )
    np.testing.assert_allclose(column, j0(np.pi * np.arange(64)), atol=1e-10)


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_many_random_paths_approach_the_integral(distribution):
    array, count = Array(antennas=8), 100_000
    azimuths = one_ring.random_azimuths(100, 15, count, np.random.default_rng(0), distribution)
    sampled = from_paths("a", azimuths, np.full(count, 1 / count)).covariance(array).dense()
    exact = Geometry(azimuth_deg=100, spread_deg=15, distribution=distribution).covariance(array)
    np.testing.assert_allclose(sampled, exact.dense(), atol=0.01)


def test_the_pattern_halves_at_half_the_beamwidth_and_is_capped_behind():
    array = Array(antennas=2, sectors=3, azimuths_deg=(0, 32.5, 180))
    gains = Geometry(azimuth_deg=0, spread_deg=0).covariance(array).dense()[:, 0, 0].real
    np.testing.assert_allclose(10 * np.log10(gains), [0, -3, -30], atol=1e-9)


def test_a_planar_array_is_numbered_row_by_row():
    array = Array(antennas=6, rows=2, sectors=1, max_attenuation_db=0)
    covariance = from_paths("a", [30], [2.0], [60]).covariance(array).dense()[0]
    across, up = np.sin(np.radians(30)) * np.sin(np.radians(60)), np.cos(np.radians(60))
    response = np.exp(
        -1j * np.pi * np.array([c * across + r * up for r in (0, 1) for c in (0, 1, 2)])
    )
    np.testing.assert_allclose(covariance, 2 * np.outer(response, response.conj()), atol=1e-12)


def test_free_space_loss_holds_the_ue_35_m_away():
    assert 10 * np.log10(one_ring.free_space_gain(1000)) == pytest.approx(-108.0, abs=0.05)
    assert one_ring.free_space_gain(0) == one_ring.free_space_gain(35)

import io

import numpy as np
import pytest

import pilotchart
from pilotchart.errors import InputError, LimitError
from pilotchart.formats.archive import write_dataset
from pilotchart.formats.reader import read
from pilotchart.limits import Limits
from pilotchart.settings import Array
from tests.calls import npz
from tests.core.formats.samples import EXAMPLES, dense, hdf5, mat
from tests.core.formats.test_paths import ISOTROPIC, PATHS, expected_covariances

VECTORS = np.random.default_rng(0).standard_normal((5, 3, 4, 2)).view(complex)[..., 0]
TAPS = {
    "tap_ue": np.array([1, 0, 1, 0, 1]),
    "tap_delay": np.array([0, 1e-7, -2e-8, 3e-7, 9e-7]),
    "tap_vector": VECTORS,
}


def assert_taps(link, rows, vectors=VECTORS):
    np.testing.assert_array_equal(link.source.delay_s, TAPS["tap_delay"][rows])
    np.testing.assert_array_equal(link.source.vectors, vectors[rows])


@pytest.mark.parametrize("write", [npz, mat, hdf5])
@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("sectors", [1, 3])
def test_taps_become_links(write, paired, sectors):
    vectors = VECTORS if sectors > 1 else VECTORS[:, 0]
    vectors = np.stack([vectors.real, vectors.imag], -1) if paired else vectors
    dataset = read(write(**TAPS | {"tap_vector": vectors}))
    assert (dataset.array.sectors, dataset.array.antennas, dataset.warnings) == (sectors, 4, [])
    assert dataset.read_as.startswith("2 UEs, 5 taps, ")
    assert_taps(dataset.ues["0"].link, [1, 3], VECTORS[:, :sectors])
    assert_taps(dataset.ues["1"].link, [0, 2, 4], VECTORS[:, :sectors])


def test_sectors_may_lie_end_to_end():
    dataset = read(npz(**TAPS | {"tap_vector": VECTORS.reshape(5, 12)}), sectors=3)
    assert_taps(dataset.ues["0"].link, [1, 3])


def test_a_networks_smaller_site_is_padded_with_zeros():
    vectors, sites = VECTORS.copy(), np.array([0, 1, 1, 0, 0])
    vectors[sites == 1, 1:] = 0
    arrays = {"big": Array(sectors=3, antennas=4), "small": Array(sectors=1, antennas=4)}
    file = npz(**TAPS | {"tap_vector": vectors}, tap_site=sites, site_ids=list(arrays))
    links = read(file, arrays=arrays).ues["1"].links
    assert_taps(links["big"], [0, 4])
    assert_taps(links["small"], [2], VECTORS[:, :1])
    with pytest.raises(InputError, match=r"the site has 1 of 4.*'small'"):
        read(npz(**TAPS, tap_site=sites, site_ids=list(arrays)), arrays=arrays)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"tap_delay": TAPS["tap_delay"] * 1e9}, "give delays in seconds"),
        ({"tap_delay": [0, 1e-7]}, "does not match the 5 entries of tap_ue"),
        ({"tap_vector": VECTORS.T}, "must be 5 taps × antennas"),
        ({"tap_vector": VECTORS * np.inf}, "NaN or infinity"),
        ({"tap_ue": [0.5] * 5}, "tap_ue holds 0.5"),
    ],
)
def test_broken_taps_are_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        read(npz(**TAPS | change))


def test_taps_are_measured_before_they_are_widened():
    file = npz(**TAPS | {"tap_vector": np.ones((5, 400, 2), np.float16)})
    with pytest.raises(LimitError, match="the taps' size"):
        read(file, limits=Limits(max_unpacked_bytes=20_000))


def test_the_example_is_planned_and_sent_with_its_delays():
    dataset = read(EXAMPLES / "uma-taps.npz")
    assert (dataset.read_as, dataset.warnings) == ("192 UEs, 15,645 taps, 32 antennas", [])
    assert len(set(pilotchart.assign(dataset, 48, method="sgps").pilots)) == 48
    write_dataset(file := io.BytesIO(), dataset)
    with np.load(EXAMPLES / "uma-taps.npz") as example:
        delays = example["tap_delay"][example["tap_ue"] == 7]
    np.testing.assert_array_equal(read(file).ues["7"].link.source.delay_s, delays)


def test_paths_keep_their_delays():
    dataset = read(npz(**PATHS, path_delay=[1e-7, 2e-7, 3e-7]), array=ISOTROPIC)
    assert [list(ue.link.source.delay_s) for ue in dataset.ues.values()] == [[2e-7], [1e-7, 3e-7]]


@pytest.mark.parametrize("delays", [[100, 200, 300], [1e-7], [1e-7, np.nan, 0], ["a", "b", "c"]])
def test_unusable_path_delays_leave_flat_use_alone(delays):
    dataset = read(npz(**PATHS, path_delay=delays), array=ISOTROPIC)
    assert "'path_delay' is ignored" in dataset.warnings[0]
    assert not any(ue.link.has_delays for ue in dataset.ues.values())
    np.testing.assert_allclose(dense(dataset), expected_covariances(), rtol=1e-12)

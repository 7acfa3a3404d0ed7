import numpy as np
import pytest

from pilotchart.errors import InputError
from pilotchart.formats.reader import read
from pilotchart.settings import Array
from tests.calls import npz
from tests.core.formats.samples import EXAMPLES, dense, mat

MUNICH = EXAMPLES / "munich.npz"
ISOTROPIC = Array(sectors=1, antennas=4, max_attenuation_db=0)
PATHS = {
    "path_ue": np.array([1, 0, 1]),
    "path_power": np.array([2e-20, 1e-20, 3e-20], np.float32),
    "path_azimuth": np.array([0.3, -0.5, 0.9]),
    "path_zenith": np.array([1.5, 1.6, 2.0]),
}


def expected_covariances():
    phase = np.pi * np.sin(PATHS["path_azimuth"]) * np.sin(PATHS["path_zenith"])
    lags = np.subtract.outer(np.arange(4), np.arange(4))
    each = PATHS["path_power"][:, None, None] * np.exp(-1j * phase[:, None, None] * lags)
    return np.array([[each[1]], [each[0] + each[2]]])


def test_paths_in_any_order_sum_to_their_ues_covariance():
    dataset = read(npz(**PATHS, ids=["a", "b"]), array=ISOTROPIC)
    assert (list(dataset.ues), dataset.warnings) == (["a", "b"], [])
    np.testing.assert_allclose(dense(dataset), expected_covariances(), rtol=1e-12)


def test_matlab_paths_may_count_from_one():
    variables = PATHS | {"path_ue": PATHS["path_ue"] + 1.0, "ue_position": [[0, 5], [7, 0]]}
    dataset = read(mat(**variables), array=ISOTROPIC)
    assert "count from 1" in dataset.warnings[0]
    assert dataset.positions_m == {"0": (0, 5), "1": (7, 0)}
    np.testing.assert_allclose(dense(dataset), expected_covariances(), rtol=1e-12)


def test_munich_has_true_directions_and_an_assumed_array():
    dataset = read(MUNICH)
    with np.load(MUNICH) as file:
        x, y, _ = (file["ue_position"] - file["bs_position"]).T
    assert (dataset.array.sectors, dataset.array.antennas) == (3, 64)
    assert "3 sector(s) of 64 antennas are assumed" in dataset.warnings[0]
    np.testing.assert_allclose(list(dataset.positions_m.values()), np.c_[x, y])
    azimuths = [ue.link.azimuth_deg for ue in dataset.ues.values()]
    np.testing.assert_allclose(azimuths, np.angle(x + 1j * y, deg=True))


def test_a_first_ue_without_paths_leaves_doubt_about_the_count():
    dataset = read(npz(**PATHS | {"path_ue": [2, 1, 2]}, ids=["a", "b", "c"]), array=ISOTROPIC)
    assert list(dataset.ues) == ["b", "c"]
    assert "taken to count from 0" in dataset.warnings[0]


def test_a_ue_without_paths_is_left_out_by_name():
    dataset = read(npz(**PATHS, ids=["a", "b", "indoors"]), array=ISOTROPIC)
    assert list(dataset.ues) == ["a", "b"]
    assert "no path reaches UE 'indoors'" in dataset.warnings[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"path_azimuth": [30, 40, 50]}, "path_azimuth holds 30.*radians"),
        ({"path_zenith": [-0.1, 0, 0.1]}, r"path_zenith holds -0.1.*from \+z"),
        ({"path_power": [-90, -80, -70]}, "UE '0'.*not dB"),
        ({"path_power": [1j, 1, 1]}, "'path_power' holds complex"),
        ({"path_power": [1, 1]}, "'path_power'.*does not match"),
        ({"path_azimuth": [np.nan, 0, 0]}, "UE '1'.*NaN"),
        ({"path_ue": [0, -1, 1]}, "path_ue holds -1"),
        ({"path_ue": [0, 5, 1], "ids": ["a", "b"]}, "path_ue holds 5"),
        ({"path_power": None}, "'path_power' is missing"),
    ],
)
def test_faulty_paths_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        read(npz(**{k: v for k, v in (PATHS | change).items() if v is not None}))

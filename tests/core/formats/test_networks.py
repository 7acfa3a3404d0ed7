"""Files of networks, and each UE's activity and pins."""

import numpy as np
import pytest
import scipy.io

from pilotchart.errors import InputError, LimitError
from pilotchart.formats.reader import read
from pilotchart.limits import Limits
from pilotchart.settings import Array
from tests.calls import npy, npz
from tests.core.formats.samples import CLEAN, EXAMPLES, cell, dense, linked, mat, random_covariances
from tests.reference import reference_file

R = random_covariances(5, 3, 2, 4)
R[0, 1] = R[3, 0] = 0
SITES = ["north", "mall", "east"]
SERVING = np.array([[1, 0, 1], [0, 1, 0], [0, 0, 0], [0, 1, 1], [1, 1, 1]], bool)
SERVED = [("north", "east"), ("mall",), None, ("mall", "east"), tuple(SITES)]
ARRAY = Array(sectors=2, antennas=4)
PATHS = {
    "path_ue": [1, 0, 1, 1],
    "path_site": [2, 0, 0, 2],
    "path_power": [1e-9, 2e-9, 3e-9, 4e-9],
    "path_azimuth": [0.1, 0.2, 0.3, 0.4],
    "path_zenith": [1.5] * 4,
}


@pytest.mark.parametrize(
    "write",
    [
        lambda **more: npz(covariances=R, site_ids=SITES, **more),
        lambda **more: mat(covariances=R, site_ids=cell(SITES), **more),
        lambda **more: mat(R=R.transpose(3, 4, 2, 1, 0), site_ids=cell(SITES), **more),
    ],
)
def test_covariances_by_ue_and_site(write):
    places = np.arange(6.0).reshape(3, 2)
    dataset = read(write(serving=SERVING, ids=np.arange(11, 16), site_position=places))
    np.testing.assert_array_equal(linked(dataset), R)
    assert (list(dataset.ues["11"].links), dataset.warnings) == (["north", "east"], [])
    assert [ue.serving for ue in dataset.ues.values()] == SERVED
    assert dataset.sites["east"].position_m == (4, 5)
    assert dataset.read_as == "5 UEs, 3 sites, 13 links, covariances, 2 sectors of 4 antennas"


def test_a_cell_with_an_axis_to_spare_stays_a_cell():
    for values in (CLEAN[None], CLEAN[:, None], CLEAN[..., None]):
        np.testing.assert_array_equal(dense(read(npy(values))), CLEAN)
    np.testing.assert_array_equal(dense(read(npy(CLEAN[:, :, None]), sectors=3)), CLEAN)
    assert len(read(npy(CLEAN[:, :, None])).sites) == 3


def test_a_network_that_exists_takes_each_sites_own_array_from_the_padding():
    small = Array(sectors=1, antennas=3)
    arrays = {"east": ARRAY, "mall": small, "north": ARRAY, "west": small}
    padded = R.copy()
    padded[:, 1, 1] = padded[:, 1, :, 3] = padded[:, 1, :, :, 3] = 0
    links = read(npz(covariances=padded, site_ids=SITES), arrays=arrays).ues["1"].links
    np.testing.assert_array_equal(links["mall"].source.dense(), R[1, 1, :1, :3, :3])
    np.testing.assert_array_equal(links["east"].source.dense(), R[1, 2])
    with pytest.raises(InputError, match=r"the site has 1 of 3.*at site 'mall'"):
        read(npz(covariances=R, site_ids=SITES), arrays=arrays)


def test_sites_without_ids_go_by_number_or_else_by_order():
    assert read(npz(R=R), arrays=dict.fromkeys("2103", ARRAY)).warnings == []
    dataset = read(npy(R), arrays=dict.fromkeys(SITES, ARRAY))
    assert list(dataset.ues["0"].links) == ["north", "east"]
    assert "in the network's order" in dataset.warnings[0]


def changed(index, value):
    values = R.copy()
    values[index] = value
    return values


@pytest.mark.parametrize(
    ("variables", "options", "message"),
    [
        ({"covariances": changed(2, 0)}, {}, "UE '2'.*zero"),
        ({"covariances": changed((4, 2, 0, 0, 1), 9)}, {}, "UE '4'.*Hermitian.*at site '2'"),
        ({"serving": np.ones((5, 3))}, {}, "UE '0' has no link to its serving site '1'"),
        ({"serving": np.arange(5)}, {}, "5 UEs × 3 sites"),
        ({"site_ids": ["a", "b"]}, {}, "does not match the 3 sites"),
        ({"site_ids": ["a", "b", "a"]}, {}, "site 'a' appears twice"),
        ({}, {"arrays": dict.fromkeys("01", ARRAY)}, "no site '2'"),
        ({}, {"array": ARRAY}, "3 sites, but a cell is one"),
        ({}, {"limits": Limits(max_sites=2)}, "max_sites"),
        ({}, {"limits": Limits(max_links=12)}, "max_links"),
    ],
)
def test_faulty_networks(variables, options, message):
    with pytest.raises(InputError, match=message):
        read(npz(**{"covariances": R} | variables), **options)


def test_a_cells_file_does_not_go_into_a_network():
    with pytest.raises(InputError, match="names no sites"):
        read(b"azimuth_deg\n1\n", arrays=dict.fromkeys(SITES, ARRAY))


def test_paths_by_site():
    places = {"ue_position": [[0, 5], [7, 0]], "site_position": [[0, 0], [9, 9], [7, -3]]}
    dataset = read(npz(**PATHS, **places, site_ids=SITES), sectors=1, antennas=4)
    links = dataset.ues["1"].links
    assert (list(dataset.sites), list(links)) == (SITES, ["north", "east"])
    assert links["east"].source.power.tolist() == [1e-9, 4e-9]
    assert (links["east"].azimuth_deg, dataset.ues["1"].position_m) == (90, (7, 0))
    assert list(read(npz(**PATHS)).sites) == ["0", "2"]
    named = read(npz(**PATHS), arrays=dict.fromkeys(SITES, ARRAY))
    assert list(named.ues["1"].links) == ["north", "east"]
    with pytest.raises(InputError, match="a cell is one"):
        read(npz(**PATHS), array=ARRAY)
    with pytest.raises(InputError, match=r"UE '1'.*negative.*at site '2'"):
        read(npz(**PATHS | {"path_power": [-1, 1, 1, 1]}))


def test_only_the_links_that_exist_count_against_the_limits():
    count = 3000
    ring = {"path_ue": np.arange(count), "path_site": np.arange(count)}
    data = npz(**ring, **dict.fromkeys(["path_power", "path_azimuth"], np.ones(count)))
    size = count * 16 * 4**2
    assert len(read(data, sectors=1, antennas=4, limits=Limits(max_covariance_bytes=size)).ues)
    with pytest.raises(LimitError, match="max_covariance_bytes"):
        read(data, sectors=1, antennas=4, limits=Limits(max_covariance_bytes=size - 1))


def test_munich_from_seven_sites():
    dataset = read(EXAMPLES / "munich-sites.npz", sectors=3, antennas=16)
    with np.load(EXAMPLES / "munich-sites.npz") as file:
        power = file["path_power"][(file["path_ue"] == 500) & (file["path_site"] == 4)]
    assert (len(dataset.ues), len(dataset.sites), dataset.warnings) == (960, 7, [])
    np.testing.assert_array_equal(dataset.ues["500"].links["4"].source.power, power)


def test_the_multi_cell_textbooks_workspace():
    path = reference_file("book-multi-cell.mat")
    book, dataset = scipy.io.loadmat(path), read(path)
    scaled = book["R"] * 10 ** (book["channelGainOverNoise"] / 10)
    expected = scaled.transpose(3, 2, 4, 0, 1).reshape(40, 4, 1, 32, 32)
    np.testing.assert_allclose(linked(dataset), expected, rtol=1e-12)
    assert [ue.serving for ue in dataset.ues.values()] == [(str(k // 10),) for k in range(40)]
    assert "--pilots 10 --snr-db 20 --no-power-control --activity 1" in dataset.read_as
    assert dataset.warnings == []


def test_the_cell_free_textbooks_workspace_beside_its_error_covariances():
    book = scipy.io.loadmat(reference_file("book-cell-free-small.mat"))
    book = {name: value for name, value in book.items() if not name.startswith("__")}
    dataset = read(mat(**book, C=book["R"] / 2))
    np.testing.assert_array_equal(linked(dataset)[:, :, 0], book["R"].transpose(3, 2, 0, 1))
    served = [[site in ue.serving for ue in dataset.ues.values()] for site in dataset.sites]
    np.testing.assert_array_equal(served, book["D"])
    assert complex(*dataset.sites["3"].position_m) == book["APpositions"][3, 0]
    assert dataset.warnings == []


def test_distances_and_serving_sectors_do_not_make_sectors_sites():
    others = {"d": np.full((3, 12), 50.0), "serving": np.arange(12) % 3}
    dataset = read(mat(R=CLEAN.transpose(2, 3, 1, 0), **others))
    np.testing.assert_array_equal(dense(dataset), CLEAN)


def test_many_sectors_in_matlabs_order_may_be_cells():
    data = mat(R=random_covariances(7, 4, 2).transpose(2, 3, 1, 0))
    assert "--axes" in read(data).warnings[0]
    assert read(data, sectors=4).warnings == []


def uses(dataset):
    return [(ue.activity, ue.pilot, ue.pinned) for ue in dataset.ues.values()]


def test_activity_and_pins_from_arrays_and_columns():
    expected = [(0.5, 2, True), (None, None, False), (0.25, 0, False)]
    columns = {"activity": [0.5, np.nan, 0.25], "pilot": [2, -1, 0], "pinned": [True, False, False]}
    table = b"azimuth_deg;Activity;Pilot;Pinned\n1;0,5;2;TRUE\n2;;;no\n3;25 %;0;0\n"
    from_one = columns | {"pilot": [3, -1, 1], "first_pilot": 1}
    for data in (npz(R=CLEAN[:3], **columns), mat(R=CLEAN[:3], **from_one), table):
        dataset = read(data, sectors=3, antennas=8)
        assert (uses(dataset), dataset.warnings) == (expected, [])


@pytest.mark.parametrize(
    "data",
    [
        npz(R=CLEAN[:3], activity=[True, False, True]),
        npz(R=CLEAN[:3], activity=0.1),
        npz(R=CLEAN[:3], pilot=np.eye(4)),
        mat(R=CLEAN[:3], pilot=[1, 2, 1]),
        b"azimuth_deg,activity\n1,walking\n2,driving\n3,1\n",
    ],
    ids=range(5),
)
def test_names_that_mean_something_else_are_ignored_with_a_warning(data):
    dataset = read(data, sectors=3, antennas=8)
    assert uses(dataset) == [(None, None, None)] * 3
    assert "is ignored" in dataset.warnings[0]


def test_the_textbook_cells_own_pilots_are_not_taken_over():
    dataset = read(reference_file("book-cell.mat"))
    assert (set(uses(dataset)), dataset.warnings) == ({(None, None, None)}, [])


@pytest.mark.parametrize("column", [{"activity": [1, 1.5, 1]}, {"pilot": [0, 0.5, 1]}])
def test_one_bad_value_is_a_mistake(column):
    with pytest.raises(InputError, match="UE '1'"):
        read(npz(R=CLEAN[:3], **column))

"""What DeepMIMO, Sionna and quadriga-lib really write, and their layouts in other sizes."""

import io
import shutil
from itertools import product

import h5py
import numpy as np
import pytest

from pilotchart.errors import InputError, LimitError
from pilotchart.formats.reader import read
from pilotchart.limits import Limits
from pilotchart.settings import Array
from tests.calls import npy, npz
from tests.core.formats.samples import (
    TOOLS,
    cell,
    dense,
    hdf5,
    linked,
    mat,
    mean_outer,
    put,
    raw,
    v73,
)

WRITTEN = TOOLS / "written"
SCENARIO = WRITTEN / "deepmimo-4-scenario"


def noise(*shape):
    return np.random.default_rng(0).standard_normal((*shape, 2)).view(complex)[..., 0]


def test_sionnas_taps_give_its_own_frequency_response():
    taps, response = (read(WRITTEN / f"sionna-rt-{kind}.npz") for kind in ("cir", "cfr"))
    assert (taps.warnings, response.warnings) == ([], [])
    assert response.read_as == "5 UEs, 2 sites, 10 links, 12 samples, 8 antennas"
    assert "far sites are not heard later" in taps.read_as
    for name, site in product(taps.ues, taps.sites):
        found = taps.ues[name].links[site].source
        # A link has all paths of the UE's first port, then those of its second.
        turns = np.exp(-2j * np.pi * np.outer(3e6 * np.arange(-3, 3), found.delay_s))
        ports = (turns[..., None] * found.vectors[:, 0]).reshape(6, 2, -1, 8).sum(2)
        expected = response.ues[name].links[site].source.sample
        np.testing.assert_allclose(
            2 * mean_outer(ports.reshape(1, 12, 1, 8))[0], expected, atol=1e-4 * abs(expected).max()
        )


def test_absolute_delays_are_advanced_at_the_strongest_site():
    dataset = read(WRITTEN / "sionna-rt-cir-each-antenna.npz")
    near, far = (link.source.delay_s.min() for link in dataset.ues["0"].links.values())
    distances = np.linalg.norm(np.subtract([[-33, 0, 20], [30, 5, 15]], [-20, 4, 1.5]), axis=1)
    assert (near, dataset.warnings) == (0, [])
    assert far == pytest.approx(np.diff(distances)[0] / 299_792_458, abs=1e-9)


def test_delays_outlast_axes_that_are_spelt_out():
    shown = read(WRITTEN / "sionna-rt-cir.npz")
    again = read(WRITTEN / "sionna-rt-cir.npz", axes=shown.axes)
    assert again.read_as == shown.read_as
    assert "taps" in again.read_as


def test_stations_as_sectors_keep_their_own_paths():
    network, cell = (read(WRITTEN / "sionna-rt-cir.npz", sectors=s) for s in (None, 2))
    np.testing.assert_allclose(dense(cell), linked(network)[:, :, 0], atol=1e-20)


def test_sionnas_batches_and_unusable_delays():
    a = noise(3, 1, 8, 5, 2, 4, 2)
    expected = 4 * mean_outer(a[:, 0].transpose(2, 0, 3, 4, 5, 1).reshape(5, -1, 1, 8))
    for scale, warned in ((1e-7, "batch"), (100, "no delay in seconds")):
        dataset = read(npz(a=a, tau=scale * abs(noise(3, 1, 5, 4))))
        np.testing.assert_allclose(dense(dataset), expected)
        assert (warned in dataset.warnings[-1], dataset.ues["0"].link.has_delays) == (
            True,
            scale < 1,
        )


def test_sionnas_two_paths_are_not_taken_for_i_and_q():
    dataset = read(npz(a=noise(3, 1, 1, 4, 2, 1), tau=np.full((3, 1, 1, 4, 2), 1e-7)))
    assert (dataset.read_as, dataset.warnings) == ("3 UEs, 6 taps, 4 antennas", [])


def test_deepmimos_scenario_is_sionnas_scene():
    dataset = read(SCENARIO, sectors=1, antennas=8)
    assert (list(dataset.sites), dataset.warnings) == (["t000_tx000", "t000_tx001"], [])
    assert dataset.sites["t000_tx000"].position_m == (-33, 0, 20)
    link = dataset.ues["0"].links["t000_tx000"]
    direct, distance = link.source, np.linalg.norm([13, 4, 18.5])
    assert direct.azimuth_deg[0] == pytest.approx(link.azimuth_deg, abs=1e-3)
    assert np.cos(np.radians(direct.zenith_deg[0])) == pytest.approx(-18.5 / distance, 1e-5)
    assert direct.delay_s[0] == pytest.approx(distance / 299_792_458, 1e-5, 0)
    friis = (299_792_458 / 3.5e9 / (4 * np.pi * distance)) ** 2
    assert direct.power[0] == pytest.approx(friis, 1e-3, 0)


def test_deepmimos_own_channels():
    dataset = read(WRITTEN / "deepmimo-4-channel.npy", axes="deepmimo")
    assert (dataset.read_as, dataset.warnings) == ("5 UEs, 6 samples, 8 antennas", [])


def test_a_scenario_of_mat_files_zipped_with_its_stations_own_channels(tmp_path):
    (folder := tmp_path / "city").mkdir()
    for path in SCENARIO.glob("*_tx001_*"):
        with np.load(path) as file:
            (folder / f"{path.stem}.mat").write_bytes(mat(**file))
    (folder / "power_t000_tx001_r000.npz").write_bytes(npz(power=np.zeros((2, 1))))
    zipped = shutil.make_archive(str(folder), "zip", tmp_path, "city")
    found, expected = read(zipped), read(SCENARIO, variable="tx001")
    assert (found.sites, found.positions_m) == (None, expected.positions_m)
    np.testing.assert_array_equal(dense(found), dense(expected))


def test_faulty_folders(tmp_path):
    with pytest.raises(InputError, match="a folder, but no DeepMIMO scenario"):
        read(tmp_path)
    with pytest.raises(LimitError, match="max_ues"):
        read(SCENARIO, limits=Limits(max_ues=4))
    with pytest.raises(InputError, match="no such UEs"):
        read(SCENARIO, variable="tx009")
    shutil.copy(SCENARIO / "power_t000_tx000_r001.npz", tmp_path)
    with pytest.raises(InputError, match="`aod_az`"):
        read(tmp_path)


def test_deepmimos_blocked_ues_keep_the_others_in_their_places():
    power = np.array([[np.nan] * 2, [-90, -100], [-80, np.nan], [np.nan] * 2])
    matrices = {"power": power, "aod_az": power / 2, "aod_el": -power, "delay": power * -1e-9}
    dataset = read(npz(**matrices, rx_pos=np.ones((4, 3)), tx_pos=[0, 0, 9]), sectors=1, antennas=4)
    assert (list(dataset.ues), len(dataset.warnings)) == (["1", "2"], 1)
    np.testing.assert_allclose(dataset.ues["1"].link.source.delay_s, [9e-8, 1e-7])


def test_quadriga_libs_snapshots_follow_its_order():
    dataset = read(WRITTEN / "quadriga-lib-snapshots.h5")
    assert (dataset.read_as, dataset.warnings) == (
        "3 UEs, 2 sites, 6 links, 84 taps, 8 antennas",
        [],
    )
    with h5py.File(WRITTEN / "quadriga-lib-snapshots.h5") as file:
        for group in (file[f"channel_{number}"] for number in range(1, 7)):
            _, _, site, _, _, _, ue = group.attrs["Name"].decode()
            paths = np.concatenate(
                [s["coeff_re"][()] + 1j * s["coeff_im"][()] for s in group.values()]
            )
            expected = np.einsum("pmu,pnu->mn", paths.astype(complex), paths.conj()) / 4
            found = linked(dataset)[int(ue), int(site), 0]
            np.testing.assert_allclose(found, expected, atol=1e-6 * abs(expected).max())


def test_a_storage_layout_without_positions_is_a_guess():
    values = noise(6, 3, 4, 1)
    groups = {f"channel_{n + 1}/coeff_re": v.real for n, v in enumerate(values)}
    groups |= {f"channel_{n + 1}/coeff_im": v.imag for n, v in enumerate(values)}
    dataset = read(hdf5(**groups, ChannelDims=[2, 3, 1, 1], Order=[6, 5, 4, 3, 2, 1]))
    assert "--axes" in dataset.warnings[0]
    expected = 3 * mean_outer(values[::-1].mT).reshape(3, 2, 1, 4, 4)
    np.testing.assert_allclose(linked(dataset), expected)


@pytest.mark.parametrize(
    ("ues", "antennas", "tones"), [(3, 4, 16), (20, 16, 4), (4, 4, 4), (5, 8, 1)]
)
@pytest.mark.parametrize("stations", [1, 2])
def test_deepmimos_generations_in_any_size(ues, antennas, tones, stations):
    h = noise(stations, ues, 2, antennas, tones)
    expected = mean_outer(h.swapaxes(3, 4).reshape(stations * ues, -1, 1, antennas))
    first_port = mean_outer(h[:, :, :1].transpose(0, 1, 4, 2, 3).reshape(-1, tones, 1, antennas))

    def users(station, shaped, **more):
        return {"user": cell([{"channel": shaped(u), "loc": np.ones(3), **more} for u in station])}

    python = [{"user": {"channel": station, "location": np.ones((ues, 3))}} for station in h]
    later = [users(station, np.squeeze, LoS_status=1) for station in h]
    data = {
        "python": mat(dataset=cell(python)),
        "3": mat(d=cell(later)),
        "1": mat(DeepMIMO_dataset=cell([users(station, lambda u: u[0]) for station in h])),
    }
    for version, file in data.items():
        dataset = read(file)
        found = raw(dataset).swapaxes(0, 1).reshape(expected.shape)
        np.testing.assert_allclose(found, first_port if version == "1" else expected)
        assert dataset.warnings == []


def test_deepmimos_first_version_as_v73():
    h = noise(3, 4, 6)

    def fill(root):
        store = root.require_group("#refs#")
        station, users = store.create_group("station"), [store.create_group(k) for k in "abc"]
        for user, values in zip(users, h, strict=True):
            put(user, "channel", values)
            put(user, "loc", np.ones(3))
        station["user"] = np.array([[user.ref] for user in users], h5py.ref_dtype)
        root["DeepMIMO_dataset"] = np.array([[station.ref]], h5py.ref_dtype)

    np.testing.assert_allclose(raw(read(v73(fill)))[:, 0], mean_outer(h.mT[:, :, None]))


def test_deepmimos_times_of_arrival_belong_to_paths_and_not_to_subcarriers():
    h, arrivals = noise(3, 1, 4, 3), np.array([5e-7, 6e-7, 8e-7])

    def saved(lengths):
        users = [
            {"channel": u[..., :n], "loc": np.ones(3), "path_params": {"ToA": arrivals[:paths]}}
            for u, n, paths in zip(h, lengths, (3, 1, 2), strict=True)
        ]
        return read(mat(DeepMIMO_dataset=cell([{"user": cell(users)}])))

    taps = saved((3, 1, 2)).ues["2"].link.source
    np.testing.assert_array_equal(taps.vectors[:, 0], h[2, 0, :, :2].T)
    assert np.diff(taps.delay_s) == pytest.approx([1e-7], abs=1e-15)
    assert saved((3, 3, 3)).read_as == "3 UEs, 3 samples, 4 antennas"


def test_padding_counts_against_the_limits():
    paths = [noise(1, 8, 400), *[noise(1, 8, 1)] * 40]
    deepmimo = mat(user=cell([{"channel": each} for each in paths]))
    groups = {f"channel_{n + 1}/coeff": each.T for n, each in enumerate(paths)}
    quadriga = hdf5(**groups, ChannelDims=[41, 1, 1, 1], Order=np.arange(1, 42))
    for data in (deepmimo, quadriga):
        assert len(read(data).ues) == 41
        with pytest.raises(LimitError, match="max_unpacked_bytes"):
            read(data, limits=Limits(max_unpacked_bytes=1 << 20))


def test_hdf5_after_a_user_block():
    with h5py.File(file := io.BytesIO(), "w", userblock_size=8192) as root:
        root["snapshots"] = noise(3, 5, 4)
    assert read(file).read_as == "3 UEs, 5 samples, 4 antennas"


def test_a_square_planar_array_is_not_taken_for_covariances():
    values = noise(3, 2, 2, 5)
    with pytest.raises(InputError, match=r"not Hermitian.*reshape"):
        read(npy(values), axes="ue,antenna,antenna,sample")
    found = raw(read(npy(values), axes="ue,row,antenna,sample"))
    np.testing.assert_allclose(found[:, 0], mean_outer(values.reshape(3, 4, 5).mT[:, :, None]))


def test_covariances_under_another_name_are_a_guess_until_the_caller_confirms_them():
    values = np.tile(np.eye(4), (12, 3, 1, 1))
    assert "site,ue,antenna,antenna" in read(npy(values)).warnings[0]
    assert read(npy(values), array=Array(antennas=4)).warnings == []
    assert read(npz(R=values)).warnings == []

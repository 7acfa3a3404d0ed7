"""Channel tensors in any order and container."""

import io
import tracemalloc
from itertools import permutations

import h5py
import numpy as np
import pytest

from pilotchart.errors import InputError, LimitError
from pilotchart.formats.arrays import stored
from pilotchart.formats.reader import read
from pilotchart.limits import Limits
from pilotchart.settings import Array
from tests.calls import npy, npz
from tests.core.formats.samples import (
    CLEAN,
    EXAMPLES,
    cell,
    channels,
    dense,
    hdf5,
    mat,
    mean_outer,
    put,
    sample_covariances,
    v73,
)

H = channels(np.random.default_rng(0), ues=12, samples=10, antennas=8, sectors=3)
ONE_SECTOR = channels(np.random.default_rng(1), ues=12, samples=10, antennas=8)
ROLES = np.array(["ue", "sample", "sector", "antenna"])


def is_read_as(dataset, values):
    found, expected = sample_covariances(dataset), mean_outer(values)
    return found.shape == expected.shape and np.allclose(found, expected, 1e-5, 0)


def test_no_order_or_size_is_misread_in_silence():
    rng = np.random.default_rng(2)
    right = []
    for _ in range(250):
        sizes = [rng.choice(each) for each in ([12, 16, 24, 40], [4, 8, 16, 48], [8, 16, 32])]
        sectors, gain_db = rng.choice([1, 1, 3]), rng.choice([0, 8])
        values = channels(rng, *sizes, sectors, gain_db, rng.choice([None, None, 0.005, 0.03]))
        tensor = values if sectors > 1 else values[:, :, 0]
        order = rng.permutation(tensor.ndim) if rng.random() < 0.7 else np.arange(tensor.ndim)
        tensor = tensor.transpose(order)
        if rng.random() < 0.3:
            tensor = np.stack([tensor.real, tensor.imag], -1)
        name, antennas = rng.choice(["snapshots", "H"]), rng.choice([None, int(sizes[2])])
        case = f"{name} {values.shape} in the order {order}, --antennas {antennas}"
        try:
            dataset = read(npz(**{name: tensor}), antennas=antennas)
            correct, said = is_read_as(dataset, values), " ".join(dataset.warnings)
        except InputError as error:
            correct, said = False, str(error)
        assert correct or "--axes" in said, case
        if list(order) == sorted(order):
            assert (correct, bool(said)) == (True, name == "H"), case
        if name == "H":
            assert "--axes" in said, case
            right.append(correct)
    assert np.mean(right) > 0.9


@pytest.mark.parametrize("memory", "CF")
def test_given_axes_in_every_order_and_in_parts(memory, monkeypatch):
    monkeypatch.setattr(stored, "_PART_VALUES", 100)
    for order in map(list, permutations(range(4))):
        values = np.array(H.transpose(order), order=memory)
        for data in (npy(values), npz(re=values.real, im=np.ascontiguousarray(values.imag))):
            dataset = read(data, axes=ROLES[order])
            assert (is_read_as(dataset, H), dataset.warnings) == (True, []), order


def test_damage_is_seen_when_an_archive_is_read_out_of_order(monkeypatch):
    monkeypatch.setattr(stored, "_PART_VALUES", 100)
    data = bytearray(npz(H=np.ascontiguousarray(H.T)))
    data[len(data) // 2] ^= 1
    with pytest.raises(InputError, match="damaged"):
        read(data, axes=ROLES[::-1])


@pytest.mark.parametrize("axes", ["ue,antenna,sample", "antenna,ue,sample", "sample,ue,antenna"])
def test_a_large_tensor_is_never_held_whole(axes, monkeypatch, tmp_path):
    monkeypatch.setattr(stored, "_PART_VALUES", 1 << 13)
    lengths = {"ue": 4, "antenna": 8, "sample": 1 << 15}
    np.savez(tmp_path / "H.npz", H=np.ones([lengths[axis] for axis in axes.split(",")], complex))
    told = []
    tracemalloc.start()
    try:
        dataset = read(tmp_path / "H.npz", axes=axes, progress=lambda *step: told.append(step))
        assert tracemalloc.get_traced_memory()[1] < 4 << 20
    finally:
        tracemalloc.stop()
    assert dataset.ues["3"].link.source.count == pytest.approx(1 << 15)
    assert (len(told), told[-1]) == (128, (1 << 20, 1 << 20))


@pytest.mark.parametrize(
    "write",
    [
        lambda values: mat(H=values.T),
        lambda values: mat(compressed=False, H=values.T),
        lambda values: v73(lambda root: put(root, "H", values.T)),
        lambda values: hdf5(**{"run/H": values}),
    ],
    ids=["v7", "v6", "v7.3", "hdf5"],
)
def test_arrays_that_the_parser_passes_on_in_pieces(write):
    values = np.tile(ONE_SECTOR, (1, 1100, 1, 1))
    values[:, -1] *= 30
    assert values.nbytes > 16 << 20
    assert is_read_as(read(write(values[:, :, 0])), values)


@pytest.mark.parametrize(
    "names",
    ["H H_imag", "H_real H_imag", "H_re H_im", "HRe HIm", "real_H imag_H", "I Q", "h_r h_i"],
)
def test_halves_under_their_usual_names(names):
    real, imag = names.split()
    data = npz(**{real: H.real, imag: H.imag})
    for variable in (None, real):
        assert is_read_as(read(data, variable=variable), H)


def test_a_loop_variable_or_an_identity_is_no_imaginary_part():
    for other in ({"i": [[3]]}, {"I": np.eye(8)}):
        np.testing.assert_array_equal(dense(read(npz(R=CLEAN.real, **other))), CLEAN.real)


def test_a_decoy_does_not_displace_channels_in_silence():
    for decoy, values in ((np.tile(np.eye(8), (12, 1, 1)), H), (np.eye(8), H[:, 0, 0])):
        assert "and not 'H'" in read(npz(H=values, noise=decoy)).warnings[0]


@pytest.mark.parametrize("subcarriers", [1, 10])
def test_deepmimo_with_several_base_stations(subcarriers):
    def station(values):
        shape = (1, 8, subcarriers) if subcarriers > 1 else (1, 8)
        users = [{"channel": h[:subcarriers].T.reshape(shape), "loc": np.ones(3)} for h in values]
        return {"user": cell(users), "basestation": cell([{"channel": H[:8, :8, 0]}] * 3)}

    data = mat(DeepMIMO_dataset=cell([station(H[:, :, sector]) for sector in range(3)]))
    assert is_read_as(read(data, sectors=3), H[:, :subcarriers])
    dataset = read(data)
    assert (len(dataset.ues), len(dataset.sites), dataset.warnings) == (12, 3, [])


def test_halves_of_different_shapes_are_refused():
    with pytest.raises(InputError, match="same shape"):
        read(npz(snapshots=H.real, snapshots_imag=H.imag[1:]))


def test_hdf5_with_groups_text_and_records():
    records = np.rec.fromarrays([H.real, H.imag], names="re,im")
    ids = np.array([f"ü{number}" for number in range(12)], h5py.string_dtype())
    data = hdf5(**{"a/csi": records, "b/csi/real": H.real, "b/csi/imag": -H.imag, "ids": ids})
    with pytest.raises(InputError, match=r"'a.csi'.*'b.csi'.*--variable"):
        read(data)
    dataset = read(data, variable="/a/csi")
    assert (is_read_as(dataset, H), list(dataset.ues)) == (True, list(ids))
    assert is_read_as(read(data, variable="b.csi"), H.conj())


def test_plain_hdf5_keeps_to_the_limits_and_to_its_own_file(tmp_path):
    (tmp_path / "other.h5").write_bytes(hdf5(H=H))
    with pytest.raises(InputError, match="never followed"):
        read(hdf5(H=h5py.ExternalLink(tmp_path / "other.h5", "H")))
    file = io.BytesIO()
    with h5py.File(file, "w") as root:
        root.create_dataset("H", (10**6, 512, 512), complex, chunks=(1, 8, 8))
    with pytest.raises(LimitError, match="max_unpacked_bytes"):
        read(file)


def test_the_number_of_antennas_picks_an_axis_before_it_divides_one():
    values = channels(np.random.default_rng(3), ues=12, samples=24, antennas=8)
    dataset = read(npz(snapshots=values[:, :, 0].mT), antennas=8)
    assert (is_read_as(dataset, values), dataset.warnings) == (True, [])
    assert is_read_as(read(npz(snapshots=H.reshape(12, 10, 24)), antennas=8), H)


def test_sectors_before_a_few_samples_are_noticed():
    (warning,) = read(npz(snapshots=H[:, :4].swapaxes(1, 2))).warnings
    assert "could also be ue,sector,sample,antenna" in warning


def test_sionnas_planar_array_is_not_misread_in_any_order():
    with np.load(EXAMPLES / "sionna-uma.npz") as file:
        values = file["h_freq"][0, 0, :, :48, 0, 0].transpose(1, 2, 0)
    for order in permutations(range(3)):
        for name in ("snapshots", "H"):
            dataset = read(npz(**{name: values.transpose(order)}))
            correct = is_read_as(dataset, values[:, :, None])
            assert correct or "--axes" in dataset.warnings[0]
            assert order != (0, 1, 2) or correct


def test_an_uncalibrated_array_still_shows_its_antennas():
    rng = np.random.default_rng(6)
    values = channels(rng, 40, 24, 16, delay_spread=0.005)[:, :, 0] * np.exp(7j * rng.random(16))
    assert read(npz(snapshots=values)).warnings == []
    assert "more like ue,antenna,sample" in read(npz(snapshots=values.mT)).warnings[0]


def test_another_arrays_tensor_is_not_bent_to_fit():
    values = channels(np.random.default_rng(4), ues=12, samples=8, antennas=16)[:, :, 0]
    for name in ("snapshots", "H"):
        with pytest.raises(InputError, match="--axes"):
            read(npz(**{name: values}), array=Array(sectors=1, antennas=8))


def test_values_that_say_nothing_leave_doubt_unless_the_name_settles_it():
    noise = np.random.default_rng(5).standard_normal((12, 20, 8, 2)).view(complex)[..., 0]
    assert read(npz(snapshots=noise)).warnings == []
    assert "could also be" in read(npy(noise)).warnings[0]


def test_faulty_covariances_do_not_pass_for_samples():
    noisy = CLEAN + 1e-2 * np.abs(CLEAN).max((2, 3), keepdims=True) * (1 + 1j)
    for values in (noisy, np.triu(CLEAN), H.transpose(0, 2, 3, 1) @ H.transpose(0, 2, 1, 3)):
        with pytest.raises(InputError, match="not Hermitian"):
            read(npy(values))


def test_covariances_of_several_bands_are_averaged():
    dataset = read(npy(np.stack([CLEAN, 3 * CLEAN])), axes="sample,ue,sector,antenna,antenna")
    np.testing.assert_allclose(dense(dataset), 2 * CLEAN)


def test_sionnas_downlink_and_its_sectors():
    downlink = H.transpose(0, 2, 3, 1)[None, :, None, :, :, None]
    assert is_read_as(read(npz(h_freq=downlink), sectors=3), H)
    assert read(npz(h_freq=downlink)).read_as.startswith("12 UEs, 3 sites, 36 links, 10 samples")
    assert "batch" in read(npz(h_freq=np.repeat(downlink, 2, 0))).warnings[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"axes": "ue,time,sector,antenna"}, "'time' is no axis"),
        ({"axes": "ue,sample,sector,sample"}, "`antenna` once"),
        ({"axes": "ue,sector,sector,antenna"}, "`sector` twice"),
        ({"axes": "ue,sample,antenna"}, "names 3 axes, but .* has 4"),
        ({"axes": "ue,sample,iq,antenna"}, "`iq` must be"),
        ({"axes": "ue,antenna,sector,antenna"}, "square"),
        ({"axes": "ue,sample,site,antenna", "array": Array(antennas=8)}, "a cell is one"),
        ({"axes": ROLES, "limits": Limits(max_ues=11)}, "max_ues"),
        ({"origin": "1;2"}, "--origin must be"),
        ({"origin": (1, np.nan)}, "--origin must be"),
    ],
)
def test_faulty_options(options, message):
    with pytest.raises(InputError, match=message):
        read(npy(H), **options)


def test_options_that_do_not_apply_are_not_passed_over_in_silence():
    assert "--origin" in read(npz(snapshots=H), origin=(1, 2)).warnings[0]
    assert "--axes" in read(b"azimuth_deg\n1\n", axes="ue,antenna").warnings[-1]

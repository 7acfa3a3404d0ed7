import gzip
import io
import os
import pickle
import zipfile

import numpy as np
import pytest
from scipy.linalg import block_diag

from pilotchart.errors import InputError
from pilotchart.formats.arrays import stored
from pilotchart.formats.reader import read
from pilotchart.settings import Array
from tests.calls import npy, npz
from tests.core.formats.samples import CLEAN, INPUTS, NUMBERED, dense, random_covariances

ARRAY = Array(sectors=3, antennas=8)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["<c16", ">c16", "<c8", ">c8", np.clongdouble])
def test_precisions_and_byte_and_memory_orders(dtype, order):
    values = np.array(CLEAN, dtype, order=order)
    np.testing.assert_array_equal(dense(read(npy(values))), values)


@pytest.mark.parametrize("dtype", ["f2", "f4", ">f8", "i2", "u1"])
def test_real_matrices(dtype):
    values = np.array([[[2, 1], [1, 3]], [[1, 0], [0, 1]], [[5, 2], [2, 1]]], dtype)
    np.testing.assert_array_equal(dense(read(npy(values)))[:, 0], values)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(
    "shape", [(7, 3, 4), (4, 3, 4), (7, 4, 4), (3, 3, 3), (1, 3, 4), (2, 2, 5)]
)
@pytest.mark.parametrize("axes", [(0, 1, 2, 3), (2, 3, 1, 0), (0, 2, 3, 1)])
def test_four_axes_in_any_usual_order(shape, axes, order, monkeypatch):
    monkeypatch.setattr(stored, "_PART_VALUES", 125)
    values = random_covariances(*shape)
    dataset = read(npy(np.array(values.transpose(axes), order=order)))
    np.testing.assert_array_equal(dense(dataset), values)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("shape", [(7, 4), (4, 4), (1, 4), (2, 5)])
@pytest.mark.parametrize("axes", [(0, 1, 2), (1, 2, 0), (1, 0, 2)])
def test_three_axes_in_any_order(shape, axes, order):
    values = random_covariances(*shape)
    dataset = read(npy(np.array(values.transpose(axes), order=order)))
    np.testing.assert_array_equal(dense(dataset)[:, 0], values)


def test_sectors_before_ues_need_a_word_from_the_caller_or_the_ids():
    swapped = CLEAN.swapaxes(0, 1)
    with pytest.raises(InputError, match=r"3 UE.* of 12 sectors, or 12 UEs of 3.*--sectors"):
        read(npy(swapped))
    for dataset in (read(npy(swapped), sectors=3), read(npz(covariances=swapped, ids=NUMBERED))):
        np.testing.assert_array_equal(dense(dataset), CLEAN)
        assert "read as sector,ue,antenna,antenna (12 UEs, 3×8 antennas)" in dataset.warnings[0]
    assert len(read(npy(swapped), sectors=12).ues) == 3


@pytest.mark.parametrize("values", [CLEAN[:3, :1], CLEAN[:3, 0], CLEAN[:3, :2]])
def test_three_ues_of_another_array_are_not_taken_for_three_sectors(values):
    with pytest.raises(InputError, match="the cell has 3 of 8"):
        read(npy(values), array=ARRAY)


def test_a_bad_ue_in_a_cube_is_named_on_the_right_axis():
    values = random_covariances(6, 6)
    values[2, 0, 1] += 1
    with pytest.raises(InputError, match=r"UE '2'.*not Hermitian"):
        read(npy(np.moveaxis(values, 0, 2)))


def test_no_ue_one_matrix_and_one_antenna():
    empty = read(npz(covariances=CLEAN[:0]))
    assert (empty.ues, empty.array) == ({}, ARRAY)
    np.testing.assert_array_equal(dense(read(npy(CLEAN[0, 0]))), CLEAN[:1, :1])
    assert dense(read(npy(np.eye(4).reshape(4, 4, 1, 1)))).shape == (1, 1, 4, 4)
    np.testing.assert_array_equal(dense(read(npy(CLEAN[..., :1, :1]))), CLEAN[..., :1, :1])


def test_full_matrices_give_their_blocks_and_say_what_is_dropped():
    full = np.array([block_diag(*blocks) for blocks in CLEAN])
    np.testing.assert_array_equal(dense(read(npy(full), antennas=8)), CLEAN)
    # Of the 16 equal entries, 8 lie outside the two blocks.
    dataset = read(npy(1e-20 * np.array([np.eye(4), np.ones((4, 4))])), sectors=2)
    assert "drops 50% of the energy (squared entries) of UE '1', 25%" in dataset.warnings[0]
    assert "one-sector cell of 4 antennas" in dataset.warnings[0]
    full[4, 0, 20] = np.nan
    with pytest.raises(InputError, match=r"UE '4'.*NaN"):
        read(npy(full), sectors=3)


def test_any_name_will_do_when_one_variable_holds_covariances():
    channels = np.random.default_rng(0).standard_normal((12, 8, 8))
    dataset = read(npz(H=channels, noise=np.eye(8), meta={"a": 1}, Rk=CLEAN))
    np.testing.assert_array_equal(dense(dataset), CLEAN)
    assert "'Rk' was read, and not 'H'" in dataset.warnings[0]


def test_two_candidates_are_listed_and_one_can_be_chosen():
    data = npz(up=CLEAN, down=CLEAN.conj())
    with pytest.raises(InputError, match=r"'up' \(12×3×8×8\), 'down'.*--variable"):
        read(data)
    np.testing.assert_array_equal(dense(read(data, variable="down")), CLEAN.conj())
    with pytest.raises(InputError, match=r"no variable 'side'.*'up'"):
        read(data, variable="side")


def test_a_real_part_is_not_read_without_its_imaginary_part():
    with pytest.raises(InputError, match="real and imaginary parts"):
        read(npz(a=CLEAN.real, b=CLEAN.imag))


@pytest.mark.parametrize(
    ("ids", "expected"),
    [
        (np.array(["a", "ü 😀"]), ["a", "ü 😀"]),
        (np.array(["a", "bc"], ">U5"), ["a", "bc"]),
        (np.array([b"a", "ü".encode()]), ["a", "ü"]),
        (np.array([[262011234567890123], [7]]), ["262011234567890123", "7"]),
        (np.array([17.0, 4.0]), ["17", "4"]),
    ],
)
def test_ids(ids, expected):
    dataset = read(npz(covariances=CLEAN[:2], ids=ids, azimuth_deg=[10, -20]))
    assert list(dataset.ues) == expected
    assert [ue.link.azimuth_deg for ue in dataset.ues.values()] == [10, -20]


@pytest.mark.parametrize(
    ("ids", "message"),
    [
        (["a", "a"], "UE 'a' appears twice"),
        (["a"], "does not match the 2 UEs"),
        (["a", ""], "cannot be used"),
        (["a", "b\n"], "control character"),
        ([1.5, 2], "1.5, which is not an exact whole number"),
        ([2.6e17, 2], "not an exact whole number"),
        (np.array(["a", "b"], object), "nothing is ever unpickled"),
    ],
)
def test_bad_ids(ids, message):
    with pytest.raises(InputError, match=message):
        read(npz(covariances=CLEAN[:2], ids=ids))


def test_other_names_for_ids_count_only_with_one_entry_a_ue():
    assert list(read(npz(R=CLEAN[:2], UE_ids=["a", "b"])).ues) == ["a", "b"]
    assert list(read(npz(R=CLEAN[:2], names=["north", "east", "west"])).ues) == ["0", "1"]
    with pytest.raises(InputError, match="does not match the 12 UEs"):
        read(npz(R=CLEAN, ids=["north", "east", "west"]))


def test_nothing_is_unpickled(tmp_path):
    class MakesFolder:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "unpickled"),)

    objects = np.array([MakesFolder()])
    for data in (npy(objects), npz(covariances=objects), npz(R=objects), pickle.dumps(objects)):
        with pytest.raises(InputError, match="pickle"):
            read(data)
    assert list(tmp_path.iterdir()) == []


def test_snapshots_become_sample_covariances_with_their_noise_power():
    with np.load(INPUTS / "four-snapshots.npz") as file:
        snapshots = file["snapshots"]
    dataset = read(npz(snapshots=snapshots, noise_power=0.01))
    estimates = [ue.link.source for ue in dataset.ues.values()]
    expected = np.einsum("ntsi,ntsj->nsij", snapshots, snapshots.conj()) / 4
    np.testing.assert_allclose([estimate.sample for estimate in estimates], expected, atol=1e-12)
    assert [estimate.noise_power for estimate in estimates] == pytest.approx([0.01] * 12)
    with pytest.raises(InputError, match="noise_power"):
        read(npz(snapshots=snapshots, noise_power=[1, 2]))


def test_paths_files_pipes_and_gzip_are_sources_alike():
    data = (INPUTS / "clean.npz").read_bytes()
    outlet, inlet = os.pipe()
    os.write(inlet, data)
    os.close(inlet)
    with os.fdopen(outlet, "rb") as pipe:
        for source in (str(INPUTS / "clean.npz"), io.BytesIO(data), pipe, gzip.compress(data)):
            np.testing.assert_array_equal(dense(read(source)), CLEAN)


def zipped(name, content):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(name, content)
    return file.getvalue()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "empty"),
        (bytes(range(256)), "give .npz, .npy"),
        (b"\x89HDF\r\n\x1a\n", "plain HDF5"),
        (zipped("[Content_Types].xml", ""), "save it as CSV"),
        (npy(CLEAN)[:-16], "cut short"),
        (npy(CLEAN) + npy(CLEAN), "should take"),
        (npy(np.ones((5, 3, 2))), "not a set of square matrices"),
        (npy(np.eye(3, dtype=bool)), "holds bool"),
        (npz(a=np.arange(3)), r"found: 'a' \(3\)"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_files_are_refused_with_the_cause(data, message):
    with pytest.raises(InputError, match=message):
        read(data)

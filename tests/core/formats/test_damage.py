"""Damaged files give an InputError, or UEs; where a checksum guards them, the right UEs."""

import io
import random
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pilotchart.errors import InputError
from pilotchart.formats.archive import read_archive, write_archive
from pilotchart.formats.reader import read
from tests.calls import npy, npz
from tests.core.formats.samples import CLEAN, INPUTS, dense

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)
TEXTS = [
    "Title\nid;x_m;y_m;gain_db\nü;1,5;-20;3\nb;1.234;7;\n".encode("utf-16"),
    (INPUTS / "ues.csv").read_bytes(),
    b'{"ues": {"a": {"covariance": {"real": [[2, 1], [1, 2]], "imag": [[0, 1], [-1, 0]]}},'
    b' "b": {"snapshots": {"real": [[[1, 2]]]}}, "c": {"geometry": {"azimuth_deg": 1e1}},'
    b' "d": {"paths": {"azimuth_deg": [1], "power": [1e-9]}}}}',
]


def damaged(data, rng):
    """`data` cut short, or with a few bytes changed, lost or repeated."""
    data = bytearray(data)
    if rng.random() < 0.2:
        return bytes(data[: rng.randrange(len(data))])
    for _ in range(rng.randint(1, 3)):
        # Headers and directories, at either end, are where a byte matters most.
        at = rng.choice([rng.randrange(len(data)), rng.randrange(200), -rng.randrange(200)])
        at %= len(data)
        byte = rng.choice([rng.randbytes(1), bytes([rng.choice(b'09-.e,;"[\n\0\xff')])])
        data[at : at + 1] = rng.choice([byte, byte, byte, b"", data[at : at + 4]])
    return bytes(data)


def survivors(data, count, reader=read):
    """What `reader` makes of those of `count` damaged copies that it does not refuse."""
    rng = random.Random(0)
    results = []
    for _ in range(count):
        with suppress(InputError):
            results.append(reader(damaged(data, rng)))
    assert len(results) < count
    return results


def test_a_damaged_npz_is_refused_or_right():
    ids = list("abcdefghijkl")
    for dataset in survivors(npz(covariances=CLEAN, ids=ids), 1500):
        assert list(dataset.ues) == ids
        np.testing.assert_array_equal(dense(dataset), CLEAN)
    for dataset in survivors((INPUTS / "clean.npz").read_bytes(), 500):
        np.testing.assert_array_equal(dense(dataset), CLEAN)


@pytest.mark.parametrize("data", [npy(CLEAN[:2, :, :2, :2]), *TEXTS], ids=range(4))
def test_files_without_a_checksum_are_refused_or_give_usable_ues(data):
    for dataset in survivors(data, 600, lambda copy: read(copy, antennas=2)):
        assert np.isfinite(dense(dataset)).all()


def test_damaged_records_under_a_valid_checksum_are_refused_or_usable():
    dataset, file = read(TEXTS[2]), io.BytesIO()
    cell = {"pilots": 1, "array": dataset.array.model_dump()}
    write_archive(file, cell, dataset.ues, dict.fromkeys(dataset.ues, 0))
    with np.load(io.BytesIO(file.getvalue())) as archive:
        arrays = dict(archive)

    def repacked(records):
        return read_archive(npz(**arrays | {"ue_bytes": np.frombuffer(records, np.uint8)}))

    for _, ues, _ in survivors(arrays["ue_bytes"].tobytes(), 600, repacked):
        assert all(
            np.isfinite(ue.link.covariance(dataset.array).dense()).all() for ue in ues.values()
        )


@pytest.mark.parametrize("name", ["matlab-workspace.mat", "matlab-v73.mat", "octave-text.mat"])
def test_damaged_matlab_files(name):
    data = (INPUTS / name).read_bytes()
    for length in (len(data) // 2, len(data) - 3):
        with pytest.raises(InputError, match="damaged or cut short"):
            read(data[:length])
    for dataset in survivors(data, 4):
        np.testing.assert_allclose(dense(dataset), CLEAN, atol=1e-3)


@seeded
@given(
    st.lists(st.integers(0, 4), max_size=6),
    st.sampled_from(["covariances", "snapshots", "path_ue", "R"]),
    st.sampled_from(["c16", "f4", "i8", "U1", "?"]),
    st.sampled_from([None, 1, 2]),
    st.sampled_from("CF"),
)
def test_arrays_of_any_shape_are_refused_or_read_whole(shape, name, dtype, sectors, order):
    values = np.ones(shape, dtype, order)
    with suppress(InputError):
        dataset = read(npz(**{name: values}), sectors=sectors)
        if name != "snapshots":
            links = [link for ue in dataset.ues.values() for link in ue.links.values()]
            blocks = np.array([link.covariance(dataset.array).dense() for link in links])
            assert values.size in (blocks.size, blocks.size * dataset.array.sectors)
            assert (blocks == 1).all()

import signal
import struct
import subprocess
import sys

import h5py
import numpy as np
import pytest

from pilotchart.errors import InputError, LimitError
from pilotchart.formats.reader import read
from pilotchart.limits import Limits
from tests.core.formats.samples import CLEAN, INPUTS, cell, dense, mat, put, v73

R = CLEAN.transpose(2, 3, 1, 0)
BLOCKS = [R[..., ue] for ue in range(12)]
NAMES = [f"ué {ue}" for ue in range(1, 13)]
AZIMUTHS = np.arange(1.0, 13)


def struct_array():
    ues = np.empty(12, [("cov", object), ("id", object), ("azimuth_deg", object)])
    ues["cov"], ues["id"], ues["azimuth_deg"] = cell(BLOCKS), NAMES, AZIMUTHS
    return mat(ue=ues, noise=np.eye(8))


def nested_with_char_matrix():
    deep = {"run": {"C": cell([cell(list(blocks)) for blocks in CLEAN])}, "ids": np.array(NAMES)}
    return mat(compressed=False, results=deep, azimuth_deg=AZIMUTHS, mixed=cell([1, "a", [1, 2]]))


def numpy_order_with_cellstr():
    return mat(covariances=CLEAN, ids=cell(NAMES), azimuth_deg=AZIMUTHS, spare=np.zeros((8, 8, 5)))


def v73_cells_in_a_struct():
    def fill(root):
        group = root.create_group("sim")
        group.attrs["MATLAB_class"] = np.bytes_("struct")
        put(group, "Rk", BLOCKS)
        put(group, "ids", NAMES)
        put(root, "azimuth_deg", AZIMUTHS)

    return v73(fill)


@pytest.mark.parametrize(
    "write",
    [struct_array, nested_with_char_matrix, numpy_order_with_cellstr, v73_cells_in_a_struct],
)
def test_nestings_with_ids_and_azimuths(write):
    dataset = read(write())
    np.testing.assert_array_equal(dense(dataset), CLEAN)
    assert list(dataset.ues) == NAMES
    assert [ue.link.azimuth_deg for ue in dataset.ues.values()] == list(AZIMUTHS)


def test_a_workspace_that_octave_saved_as_text():
    dataset = read(INPUTS / "octave-workspace.mat")
    expected = [[[[2, 1j * k / 4], [-1j * k / 4, 1]]] for k in (1, 2, 3)]
    np.testing.assert_array_equal(dense(dataset), expected)
    assert list(dataset.ues) == ["ué 1", "ué 2", "ué 3"]
    assert [ue.link.azimuth_deg for ue in dataset.ues.values()] == [10, 20, 30]


def test_a_big_endian_file_in_single_precision():
    def element(kind, content):
        return struct.pack(">II", kind, len(content)) + content + bytes(-len(content) % 8)

    head = [(6, struct.pack(">II", 0x807, 0)), (5, struct.pack(">4i", *R.shape)), (1, b"R")]
    parts = [(7, part.astype(">f4").tobytes("F")) for part in (R.real, R.imag)]
    variable = element(14, b"".join(element(*field) for field in head + parts))
    dataset = read(b"MATLAB 5.0 MAT-file".ljust(124) + b"\1\0MI" + variable)
    np.testing.assert_array_equal(dense(dataset), CLEAN.astype(np.complex64))


def test_one_ue_whose_last_axis_matlab_dropped():
    np.testing.assert_array_equal(dense(read(mat(R=R[..., 0]), sectors=3)), CLEAN[:1])


def test_two_candidates_need_a_choice():
    data = mat(R=R, sim={"estimate": R.conj()}, ids=np.arange(101.0, 113))
    with pytest.raises(InputError, match=r"'R' \(8×8×3×12\), 'sim.estimate'.*--variable"):
        read(data)
    dataset = read(data, variable="estimate")
    np.testing.assert_array_equal(dense(dataset), CLEAN.conj())
    assert next(iter(dataset.ues)) == "101"


def test_an_empty_cell_among_the_matrices_is_named():
    with pytest.raises(InputError, match=r"'Rk' has 8×8×3 matrices, but cell \{2\} is 0×0"):
        read(mat(Rk=cell([BLOCKS[0], np.zeros((0, 0)), BLOCKS[2]]), noise=np.eye(8)))


def test_ids_of_matlabs_string_class_are_refused_and_not_numbered():
    def fill(root):
        put(root, "R", R)
        put(root, "ids", np.arange(12.0)).attrs["MATLAB_class"] = np.bytes_("string")

    with pytest.raises(InputError, match=r"'ids'.*cellstr"):
        read(v73(fill))


@pytest.mark.parametrize("way", ["link", "storage", "virtual"])
def test_hdf5_is_never_followed_out_of_the_file(way, tmp_path):
    values, other, raw = np.tile(np.eye(4), (3, 1, 1)), tmp_path / "o.h5", tmp_path / "o.bin"
    values.tofile(raw)
    with h5py.File(other, "w") as file:
        file["R"] = values

    def fill(root):
        if way == "link":
            root["R"] = h5py.ExternalLink(other, "R")
        elif way == "storage":
            root.create_dataset("R", values.shape, float, external=[(raw, 0, values.nbytes)])
        else:
            layout = h5py.VirtualLayout(values.shape, float)
            layout[:] = h5py.VirtualSource(other, "R", values.shape)
            root.create_virtual_dataset("R", layout)

    with pytest.raises(InputError, match="never followed"):
        read(v73(fill))


def test_a_struct_that_contains_itself_is_refused():
    def fill(root):
        group = root.create_group("s")
        group["s"] = group

    with pytest.raises(InputError, match="damaged"):
        read(v73(fill))


def test_claimed_sizes_are_refused_before_they_are_taken():
    plain = mat(compressed=False, R=R)
    claims = [
        v73(lambda root: root.create_dataset("R", (10**6, 512, 512), float, chunks=(1, 8, 8))),
        plain.replace(struct.pack("<4i", *R.shape), struct.pack("<4i", 512, 512, 3, 10**6)),
        b"# name: R\n# type: matrix\n# ndims: 3\n 512 512 1000000\n 1\n",
    ]
    for data in claims:
        with pytest.raises(LimitError, match="max_unpacked_bytes"):
            read(data)


def test_a_parser_that_takes_too_long_is_stopped():
    with pytest.raises(LimitError, match="max_matlab_seconds"):
        read(INPUTS / "matlab-v7.mat", limits=Limits(max_matlab_seconds=0.01))


def test_a_parser_that_dies_is_an_input_error(monkeypatch):
    class Dying(subprocess.Popen):
        def __init__(self, *args, **kwargs):
            super().__init__(*args, **kwargs)
            self.send_signal(signal.SIGKILL)

    monkeypatch.setattr(subprocess, "Popen", Dying)
    with pytest.raises(InputError, match="crashed the parser"):
        read(INPUTS / "matlab-v7.mat")


def test_without_h5py_its_files_are_refused_with_the_remedy(monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match="pip install h5py"):
        read(INPUTS / "matlab-v73.mat")
    assert len(read(INPUTS / "matlab-v7.mat").ues) == 12

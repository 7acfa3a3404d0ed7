import numpy as np
import pytest
import scipy.io

from pilotchart.errors import InputError
from pilotchart.formats.reader import read
from tests.core.formats.samples import CLEAN, INPUTS, NUMBERED, dense
from tests.reference import reference_file


@pytest.mark.parametrize(
    "name",
    ["clean.npz", "matlab-v7.mat", "matlab-v73.mat", "octave-text.mat", "matlab-workspace.mat"],
)
def test_every_container_gives_the_clean_values(name):
    dataset = read(INPUTS / name)
    assert list(dataset.ues) == NUMBERED
    assert dataset.warnings == []
    np.testing.assert_array_equal(dense(dataset), CLEAN)


def test_block_diagonal_cells_are_cut_into_sectors_without_a_warning():
    dataset = read(INPUTS / "matlab-cell-array.mat", sectors=3)
    assert dataset.warnings == []
    np.testing.assert_array_equal(dense(dataset), CLEAN)


def test_cubes_agree_although_their_ue_axes_differ():
    expected = np.load(INPUTS / "cube.npy")[:, None]
    np.testing.assert_array_equal(dense(read(INPUTS / "cube.npy")), expected)
    np.testing.assert_array_equal(dense(read(INPUTS / "matlab-cube.mat")), expected)


def test_tiny_single_precision_gains_keep_their_values():
    with np.load(INPUTS / "tiny-gain.npz") as file:
        np.testing.assert_array_equal(dense(read(INPUTS / "tiny-gain.npz")), file["covariances"])


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("not-hermitian.npz", "UE '7'.*not Hermitian"),
        ("has-nan.npz", "UE '3'.*NaN"),
        ("silent-ue.npz", "UE '9'.*zero"),
    ],
)
def test_a_bad_ue_is_named(name, message):
    with pytest.raises(InputError, match=message):
        read(INPUTS / name)


def test_the_textbook_cell_is_read_despite_its_rounding():
    path = reference_file("book-cell.mat")
    expected = np.moveaxis(scipy.io.loadmat(path)["R"], 2, 0)[:, None]
    np.testing.assert_array_equal(dense(read(path)), expected)

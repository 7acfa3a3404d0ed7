"""The sample files, and ways to write the same UEs in other forms."""

import io
from pathlib import Path

import h5py
import numpy as np
import scipy.io

INPUTS = Path(__file__).parents[2] / "data" / "inputs"
with np.load(INPUTS / "clean.npz") as _file:
    CLEAN = _file["covariances"]
NUMBERED = [str(index) for index in range(12)]


def dense(dataset):
    return np.array([ue.link.covariance(dataset.array).dense() for ue in dataset.ues.values()])


def random_covariances(*shape):
    """Complex and not Toeplitz, so that every mix-up of axes changes the values."""
    rng = np.random.default_rng(0)
    factors = rng.standard_normal((*shape, shape[-1], 2)).view(complex)[..., 0]
    return factors @ factors.conj().mT


def mat(compressed=True, **variables):
    file = io.BytesIO()
    scipy.io.savemat(file, variables, do_compression=compressed)
    return file.getvalue()


def cell(items):
    cells = np.empty(len(items), object)
    for index, item in enumerate(items):
        cells[index] = item
    return cells


def v73(fill):
    """A v7.3 file whose HDF5 root `fill` has written to."""
    file = io.BytesIO()
    with h5py.File(file, "w", userblock_size=512) as root:
        fill(root)
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + file.getvalue()[128:]


def put(group, name, value):
    """Store an array, a text or a list (a cell array) as MATLAB does."""
    if isinstance(value, list):
        store = group.file.require_group("#refs#")
        references = [[put(store, str(len(store)), item).ref] for item in value]
        data, kind = np.array(references, h5py.ref_dtype), "cell"
    elif isinstance(value, str):
        data, kind = np.frombuffer(value.encode("utf-16-le"), "<u2")[:, None], "char"
    elif np.iscomplexobj(value):
        data, kind = np.rec.fromarrays([value.real.T, value.imag.T], names="real,imag"), "double"
    else:
        data, kind = np.atleast_2d(value).T, "double"
    node = group.create_dataset(name, data=data)
    node.attrs["MATLAB_class"] = np.bytes_(kind)
    return node

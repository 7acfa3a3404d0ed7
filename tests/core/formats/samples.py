"""The sample files, and ways to write the same UEs in other forms."""

import io
from pathlib import Path

import h5py
import numpy as np
import scipy.io

INPUTS = Path(__file__).parents[2] / "data" / "inputs"
LAYOUTS = INPUTS.parent / "layouts"
TOOLS = INPUTS.parent / "tools"
EXAMPLES = Path(__file__).parents[3] / "examples"
with np.load(INPUTS / "clean.npz") as _file:
    CLEAN = _file["covariances"]
NUMBERED = [str(index) for index in range(12)]


def dense(dataset):
    return np.array([ue.link.covariance(dataset.array).dense() for ue in dataset.ues.values()])


def linked(dataset):
    """(N, L, S, M, M), with zeros for no link."""
    array = dataset.array
    none = np.zeros((array.sectors, array.antennas, array.antennas))
    return np.array(
        [
            [
                ue.links[s].covariance(array).dense() if s in ue.links else none
                for s in dataset.sites
            ]
            for ue in dataset.ues.values()
        ]
    )


def raw(dataset):
    """(N, L, S, M, M) where all links exist, with estimates as their plain sample covariances."""

    def values(link):
        sample = getattr(link.source, "sample", None)
        return link.covariance(dataset.array).dense() if sample is None else sample

    return np.array([list(map(values, ue.links.values())) for ue in dataset.ues.values()])


def sample_covariances(dataset):
    return np.array([ue.link.source.sample for ue in dataset.ues.values()])


def mean_outer(channels):
    """(N, S, M, M) from (N, T, S, M)."""
    channels = channels.astype(complex)
    return np.einsum("ntsi,ntsj->nsij", channels, channels.conj()) / channels.shape[1]


def channels(rng, ues, samples, antennas, sectors=1, gain_db=8.0, delay_spread=None):
    """(N, T, S, M): twelve paths around each UE's direction.

    They fade anew in each sample. With a `delay_spread`, in turns a step, samples are subcarriers.
    """
    reach = np.pi if sectors > 1 else 1.0
    azimuth = rng.uniform(-reach, reach, (ues, 1, 1)) + rng.normal(0, 0.12, (ues, 1, 12))
    off = (azimuth - 2 * np.pi * np.arange(sectors)[:, None] / sectors + np.pi) % (
        2 * np.pi
    ) - np.pi
    pattern_db = -np.minimum(12 * (off / 1.13) ** 2, 30) + rng.normal(0, gain_db, (ues, 1, 1))
    steering = np.exp(-1j * np.pi * np.sin(off)[..., None] * np.arange(antennas))
    fading = rng.standard_normal((ues, samples, 12, 2)).view(complex)[..., 0]
    if delay_spread is not None:
        delays = delay_spread * (rng.uniform(0, 2, (ues, 1, 1)) + rng.exponential(1, (ues, 1, 12)))
        fading = fading[:, :1] * np.exp(-2j * np.pi * delays * np.arange(samples)[:, None])
    values = np.einsum("ntp,nsp,nspm->ntsm", fading, 10 ** (pattern_db / 20), steering)
    return values if gain_db else values / values.std((1, 2, 3), keepdims=True)


def hdf5(**arrays):
    file = io.BytesIO()
    with h5py.File(file, "w") as root:
        for name, values in arrays.items():
            root[name] = values
    return file.getvalue()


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

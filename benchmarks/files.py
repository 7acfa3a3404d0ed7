"""Reading large files: a tensor of 1 GB in each container, and a network's path lists."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np
import scipy.io

import pilotchart
from benchmarks.cells import Rows

_UES, _ANTENNAS, _SUBCARRIERS = 64, 64, 32_768
_READ = "import pilotchart, sys; pilotchart.read(sys.argv[1], axes=sys.argv[2])"
_PEER = (
    "import numpy, sys; from threadpoolctl import threadpool_limits; threadpool_limits(1)\n"
    "for h in numpy.load(sys.argv[1]): h = h.astype(complex); h @ h.conj().T"
)
# A child's peak memory starts at its parent's, so a small process stands between.
_METER = (
    "import json, resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True)\n"
    "used = resource.getrusage(resource.RUSAGE_CHILDREN)\n"
    "print(json.dumps([used.ru_utime + used.ru_stime, used.ru_maxrss * 1024]))"
)


def tensors() -> Rows:
    """Processor time and peak memory, beside NumPy loading the .npy whole and reducing it."""
    rng = np.random.default_rng(0)
    shape = (_UES, _ANTENNAS, _SUBCARRIERS, 2)
    values = rng.standard_normal(shape, np.float32).view(np.complex64)[..., 0]

    def hdf5(path: Path) -> None:
        with h5py.File(path, "w") as file:
            file["H"] = values

    cases = [
        ("npy", "ue,antenna,sample", lambda path: np.save(path, values)),
        ("npz", "antenna,ue,sample", lambda path: np.savez(path, H=values.swapaxes(0, 1))),
        ("h5", "ue,antenna,sample", hdf5),
        ("mat", "sample,antenna,ue", lambda path: scipy.io.savemat(path, {"H": values.T})),
    ]
    peer = None
    for suffix, axes, write in cases:
        with tempfile.TemporaryDirectory() as folder:
            write(path := Path(folder) / f"H.{suffix}")
            peer = peer or _metered(_PEER, str(path))
            seconds, peak = _metered(_READ, str(path), axes)
        yield {
            "File": f".{suffix}",
            "Axes": axes,
            "Processor time, s": f"{seconds:.1f}",
            "Over NumPy's": f"{seconds / peer[0]:.2f}",
            "Peak memory, MB": f"{peak / 1e6:.0f}",
            "NumPy's, MB": f"{peer[1] / 1e6:.0f}",
        }


def path_lists() -> Rows:
    """A network's paths, with 128 UEs a site, 7 links a UE and 20 paths a link."""
    rng = np.random.default_rng(0)
    for sites in (9, 90):
        ue = np.repeat(np.arange(128 * sites), 7 * 20)
        lists = {"path_ue": ue, "path_site": (ue // 128 + np.arange(len(ue)) // 20 % 7) % sites}
        lists |= {f"path_{name}": rng.random(len(ue)) for name in ("power", "azimuth", "zenith")}
        with tempfile.TemporaryFile() as file:
            np.savez(file, **lists)
            start = time.process_time()
            pilotchart.read(file, sectors=3, antennas=16)
            seconds = time.process_time() - start
        links = len(ue) // 20
        yield {
            "Sites": str(sites),
            "Links": f"{links:,}",
            "Processor time, s": f"{seconds:.2f}",
            "A link, µs": f"{1e6 * seconds / links:.0f}",
        }


def _metered(program: str, *arguments: str) -> list[float]:
    command = [sys.executable, "-c", _METER, sys.executable, "-c", program, *arguments]
    return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)

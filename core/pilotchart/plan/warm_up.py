"""Compile every kernel, or load it from the cache, so that no request has to."""

import subprocess
import sys
from contextlib import suppress

import numpy as np

from pilotchart.assignment.methods import METHODS
from pilotchart.assignment.population import Population
from pilotchart.assignment.repair import repair
from pilotchart.settings import Array, Settings
from pilotchart.support.compiled import compilations, thread_count
from pilotchart.ues.link import Geometry, from_covariances
from pilotchart.ues.prepared import Prepared
from pilotchart.ues.ue import UE

_SETTINGS = Settings(pilots=3, array=Array(antennas=4, sectors=1), activity=0.5, effort=0.1)


def warm_up() -> None:
    real = _population(18, symmetric=True)
    helper = None
    if compilations() and thread_count() > 1:
        # The cache is empty and the compiler uses one core, so a second process takes half.
        with suppress(OSError):
            helper = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
    pilots = METHODS["isomap"](real)
    pilots[0] = -1
    repair(real, pilots, 1)
    METHODS["exhaustive"](_population(5, symmetric=True))
    general = _population(18, symmetric=False)
    METHODS["isomap"](general)
    if helper:
        helper.wait()
    for population in (real, general):
        METHODS["refined"](population)


def _population(count: int, symmetric: bool) -> Population:
    geometries = [Geometry(azimuth_deg=azimuth) for azimuth in range(count)]
    stack = np.array([geometry.covariance(_SETTINGS.array).dense() for geometry in geometries])
    if not symmetric:
        # Unequal elements make covariances complex in every basis, which has kernels of its own.
        stack *= np.outer([1, 2, 3, 4], [1, 2, 3, 4])
    ids = [str(ue) for ue in range(count)]
    ues = zip(ids, map(UE.of, from_covariances(ids, stack)), strict=True)
    return Population(_SETTINGS, {name: Prepared(ue, _SETTINGS) for name, ue in ues})


if __name__ == "__main__":
    _population(4, symmetric=True).collisions().excess([np.array([[0, 1]])])
    METHODS["refined"](_population(18, symmetric=False))

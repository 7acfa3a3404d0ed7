"""Compile every kernel, or load it from the cache, so that no request has to."""

import numpy as np

from pilotchart.assignment.methods import METHODS
from pilotchart.assignment.repair import repair
from pilotchart.population import Population
from pilotchart.prepared import Prepared
from pilotchart.settings import Array, Settings
from pilotchart.ue import Geometry, from_covariances


def warm_up() -> None:
    settings = Settings(pilots=3, array=Array(antennas=4, sectors=1), activity=0.5, effort=0.1)
    linear = np.array(
        [Geometry(azimuth_deg=k).covariance(settings.array).dense() for k in range(18)]
    )
    # Unequal elements make the covariances complex in every basis, which has kernels of its own.
    taper = np.arange(1.0, 5.0)
    for stack in (linear, linear * np.outer(taper, taper), linear[:5]):
        ids = [str(k) for k in range(len(stack))]
        ues = zip(ids, from_covariances(ids, stack), strict=True)
        population = Population(settings, {name: Prepared(ue, settings) for name, ue in ues})
        pilots = METHODS["refined"](population)
        pilots[0] = -1
        repair(population, pilots, 1)

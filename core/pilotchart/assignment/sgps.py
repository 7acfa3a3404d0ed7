"""Statistical greedy pilot scheduling (You et al., 2015), reconstructed without their text."""

import numpy as np

from pilotchart.assignment.population import Population
from pilotchart.chart.similarity import SiteSimilarity
from pilotchart.support.arrays import Ints
from pilotchart.support.sizes import DENSE_UP_TO


def sgps(population: Population) -> Ints:
    """Give the most alike UEs a pilot each, then every other UE the pilot least like it."""
    similarity, count = population.similarity, population.usable_pilots
    assert isinstance(similarity, SiteSimilarity)
    small = len(population) <= DENSE_UP_TO
    pilots = np.full(len(population), -1)
    likeness = np.zeros(len(population))
    founders = []
    for pilot in range(count):
        founders.append(ue := int(likeness.argmax()))
        pilots[ue] = pilot
        likeness += similarity.matrix[ue] if small else similarity.between(np.array([ue]))[0]
        likeness[ue] = -np.inf
    # A pilot's summed δ to a UE: a row of δ in a small cell, a dot product in a large one.
    parts = [similarity.matrix] if small else similarity.parts
    sums = [part[founders] for part in parts]
    for ue in np.flatnonzero(pilots < 0).tolist():
        if small:
            loads = sums[0][:, ue]
        else:
            loads = np.sum([total @ part[ue] for total, part in zip(sums, parts, strict=True)], 0)
        pilots[ue] = pilot = int(np.argmin(loads))
        for total, part in zip(sums, parts, strict=True):
            total[pilot] += part[ue]
    return pilots

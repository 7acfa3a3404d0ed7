"""SGPS, statistical greedy pilot scheduling (You et al., 2015), rebuilt without their text."""

import numpy as np

from pilotchart.assignment.population import Population
from pilotchart.chart.similarity import SiteSimilarity
from pilotchart.support.arrays import Ints
from pilotchart.support.sizes import DENSE_UP_TO


def sgps(population: Population) -> Ints:
    """Give the τ most similar UEs a pilot each, then every other UE the pilot of least summed δ."""
    similarity, count = population.similarity, population.usable_pilots
    assert isinstance(similarity, SiteSimilarity)
    small = len(population) <= DENSE_UP_TO
    pilots = np.full(len(population), -1)
    summed_delta = np.zeros(len(population))
    first_ues = []
    for pilot in range(count):
        first_ues.append(ue := int(summed_delta.argmax()))
        pilots[ue] = pilot
        summed_delta += similarity.matrix[ue] if small else similarity.between(np.array([ue]))[0]
        summed_delta[ue] = -np.inf
    # A pilot's summed δ to a UE: a row of δ in a small cell, a dot product in a large one.
    parts = [similarity.matrix] if small else similarity.parts
    sums = [part[first_ues] for part in parts]
    for ue in np.flatnonzero(pilots < 0).tolist():
        if small:
            loads = sums[0][:, ue]
        else:
            loads = np.sum([total @ part[ue] for total, part in zip(sums, parts, strict=True)], 0)
        pilots[ue] = pilot = int(np.argmin(loads))
        for total, part in zip(sums, parts, strict=True):
            total[pilot] += part[ue]
    return pilots

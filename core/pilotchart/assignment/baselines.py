"""Baselines that deal pilots at random."""

import numpy as np

from pilotchart.assignment.population import Population
from pilotchart.support.arrays import Ints


def random(population: Population) -> Ints:
    """Every pilot equally often."""
    return population.rng().permutation(len(population)) % population.settings.pilots


def aoa(population: Population) -> Ints:
    """Sort by true azimuth, cut into groups of τ, and deal the pilots within each.

    A single-cell reconstruction of Li, Gao, Li and Yang (2018), made without their text.
    """
    order = np.argsort(population.azimuths_deg("aoa") % 360, kind="stable")
    rng, count = population.rng(), population.settings.pilots
    deck = np.concatenate([rng.permutation(count) for _ in range(0, len(order), count)])
    pilots = np.empty(len(order), np.int64)
    pilots[order] = deck[: len(order)]
    return pilots

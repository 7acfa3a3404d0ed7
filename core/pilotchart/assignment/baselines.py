"""Baselines: random, an even spread, grouping by angle, and the least contaminated pilot."""

from collections import defaultdict

import numpy as np

from pilotchart.assignment.population import Population
from pilotchart.support.arrays import Floats, Ints


def random(population: Population) -> Ints:
    """Every pilot equally often."""
    return population.rng().permutation(len(population)) % population.settings.pilots


def even(population: Population) -> Ints:
    """A conventional gNB's plan, blind to the channels: comb offsets in turn, and on each one
    cyclic shifts as far apart as its number of UEs allows."""
    count, layout = len(population), population.layout
    turn, group = np.divmod(np.arange(count), layout.stride)
    shifts, sharing = (-((group - total) // layout.stride) for total in (layout.pilots, count))
    return group + layout.stride * (turn * np.maximum(shifts, sharing) // sharing % shifts)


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


def least_heard(population: Population, pins: Ints) -> Ints:
    """Each UE in turn takes the pilot with the least received power at its strongest site.

    The rule of Demir, Björnson and Sanguinetti, "Foundations of User-Centric Cell-Free Massive
    MIMO" (2021). As there, the first τ UEs get a pilot each. Pinned UEs come before all.
    """
    pilots, count = pins.copy(), population.settings.pilots
    received: dict[str, Floats] = defaultdict(lambda: np.zeros(count))
    unused = iter(np.setdiff1d(np.arange(count), pins).tolist())
    for row in np.argsort(pins < 0, kind="stable").tolist():
        one = population.members[row]
        if pilots[row] < 0:
            pilots[row] = next(unused, received[one.home_site].argmin())
        for site, link in one.links.items():
            received[site][pilots[row]] += link.trace
    return pilots

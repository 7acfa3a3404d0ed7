"""Estimation error in expectation over random active sets of K among N UEs.

Collisions are sorted by their size. Those of two are in the exact table, and sizes with few
enough possible sets are summed in full. The others are sampled, with the sum of their pair costs
as a control variate: its expectation is known, so only its ratio to the true error is estimated.
"""

import math
from itertools import combinations

import numpy as np
from scipy.special import gammaln

from pilotchart.interference.collisions import Collisions
from pilotchart.interference.costs import Costs
from pilotchart.quality.nmse import groups
from pilotchart.support.arrays import Floats, Ints

# Multiplications that one sample may take on average before fewer samples are drawn.
_WORK_A_SAMPLE = 1e6
_RARE = 1e-4


def expected_excess(
    pilots: Ints, active: int, costs: Costs, collisions: Collisions, samples: int
) -> Floats:
    """(N,) NMSE that sharing adds for each UE when active. Equal groups give equal results."""
    count = len(pilots)
    shared = [group for group in groups(pilots) if len(group) > 1]
    excess = np.zeros(count)
    if not shared:
        return excess
    sizes = np.array([len(group) for group in shared])
    padded = np.zeros((len(shared), sizes.max()), np.int64)
    pair_sums = np.zeros(padded.shape)
    for row, group in enumerate(shared):
        padded[row, : len(group)] = group
        pair_sums[row, : len(group)] = costs.within(group[None])[0]
    filled = np.arange(sizes.max()) < sizes[:, None]

    # chances[g, m]: that exactly m of group g are active. A size matters as its colliding pairs do.
    colliding = np.arange(min(sizes.max(), active) + 1)
    chances = hypergeometric(count, active, sizes[:, None], colliding)
    importance = chances.sum(0) * colliding * (colliding - 1)
    importance[importance < _RARE * importance.sum()] = 0
    sampled = importance * (colliding > (2 if costs.exact else 1))
    if sampled.any():
        typical = collisions.work(np.average(colliding, weights=sampled))
        sampled *= samples * min(1, _WORK_A_SAMPLE / typical) / sampled.sum()

    rng = np.random.default_rng(0)
    strata = {}
    for size in np.flatnonzero(sampled).tolist():
        strata[size] = _draw(padded, sizes, chances[:, size], size, sampled[size], rng)
    errors = collisions.excess([sets for sets, _ in strata.values()])
    observed = dict(zip(strata, errors, strict=True))
    for size in np.flatnonzero(importance).tolist():
        ratio = 1.0
        if size in strata:
            (sets, weights), true = strata[size], observed[size]
            proxy = costs.within(sets)
            ratio = _ratio(weights @ true.sum(1), weights @ proxy.sum(1))
            excess += np.bincount(
                sets.ravel(), (weights[:, None] * (true - ratio * proxy)).ravel(), count
            )
        both_active = chances[:, size] * size * (size - 1) / (sizes * (sizes - 1))
        excess[padded[filled]] += (ratio * both_active[:, None] * pair_sums)[filled]
    return _without_negatives(excess * count / active)


def hypergeometric(count: int, active: int, size: Ints, drawn: Ints) -> Floats:
    """The chance that `drawn` of `size` given UEs are among `active` of `count`."""

    def log_choose(n: Ints | int, k: Ints | int) -> Floats:
        return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)

    ways = log_choose(size, drawn) + log_choose(count - size, active - drawn)
    return np.exp(ways - log_choose(count, active))


def _draw(
    padded: Ints, sizes: Ints, chances: Floats, size: int, samples: float, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """Sets of `size` UEs that share a pilot, and the probability that each stands for."""
    possible = np.flatnonzero(chances)
    ways = [math.comb(n, size) for n in sizes[possible].tolist()]
    if sum(ways) <= max(2 * samples, len(ways)):
        sets = [s for g in possible for s in combinations(padded[g, : sizes[g]], size)]
        return np.array(sets), np.repeat(chances[possible] / ways, ways)
    number = math.ceil(samples)
    evenly = (np.arange(number) + rng.random()) / number * chances.sum()
    chosen = possible[np.searchsorted(np.cumsum(chances[possible])[:-1], evenly)]
    keys = rng.random((number, padded.shape[1])) + (
        np.arange(padded.shape[1]) >= sizes[chosen, None]
    )
    sets = padded[chosen[:, None], np.argpartition(keys, size - 1, axis=1)[:, :size]]
    return sets, np.full(number, chances.sum() / number)


def _ratio(true: float, proxy: float) -> float:
    return true / proxy if proxy > 0 else 0.0


def _without_negatives(excess: Floats) -> Floats:
    """Sampling can leave a UE's share below zero; move that to the others and keep the total."""
    clipped = excess.clip(0)
    return clipped * _ratio(max(excess.sum(), 0), clipped.sum())

"""True optima of small cells, by dynamic programming over subsets of the UEs."""

from itertools import combinations
from math import comb

import numpy as np

from pilotchart.assignment.population import Population
from pilotchart.errors import InputError
from pilotchart.interference.sets import Sets
from pilotchart.quality.activity import FixedCount, hypergeometric
from pilotchart.support.arrays import Floats, Ints
from pilotchart.support.compiled import kernel

# A few seconds, and tables of 2²⁴ entries.
_MOST_STEPS = 2e9
_MOST_UES = 24
# What `refined` spends on being certain, in UEs, steps and multiplications.
_REFINED_UES = 16
_REFINED_STEPS = 2e7
_REFINED_WORK = 8e9


def exhaustive(population: Population) -> Ints:
    """The least summed δ over pairs that share a pilot: the paper's problem (14)."""
    count, pilots = len(population), population.usable_pilots
    if pilots in (1, count):
        return np.arange(count) % pilots
    if count > _MOST_UES or _steps(count, pilots) > _MOST_STEPS:
        fits = max(n for n in range(_MOST_UES + 1) if _steps(n, pilots) <= _MOST_STEPS)
        raise InputError(
            f"method 'exhaustive' would take too long for {count} UEs on {pilots} pilots "
            f"(it takes up to {max(fits, pilots)} UEs); use 'refined'"
        )
    first, second = np.triu_indices(count, 1)
    costs = np.zeros(1 << count)
    costs[1 << first | 1 << second] = population.similarity.matrix[first, second]
    return _best_partition(_subset_sums(costs), count, pilots)


def least_expected_error(population: Population) -> Ints | None:
    """The assignment of least expected mean NMSE, or None if finding it is too much work."""
    count, pilots, activity = len(population), population.usable_pilots, population.activity
    effort = population.settings.effort
    if not isinstance(activity, FixedCount) or population.settings.serving == "clusters":
        return None
    if count > _REFINED_UES or _steps(count, pilots) > _REFINED_STEPS * effort:
        return None
    coverage, active, largest = population.coverage, activity.active, count - pilots + 1
    sizes = range(2, min(active, largest) + 1)
    if sum(comb(count, size) * coverage.work(size) for size in sizes) > _REFINED_WORK * effort:
        return None
    shares = coverage.shares(coverage.served)
    members = np.bitwise_count(np.arange(1 << count)).astype(np.int64)
    costs = np.where(members > largest, np.inf, 0)
    for size in sizes:
        sets = np.array(list(combinations(range(count), size)))
        excess = coverage.excess(Sets.of(list(sets)), shares, np.zeros(count, np.int64)).reshape(
            sets.shape
        )
        of_size = np.zeros(1 << count)
        of_size[(1 << sets).sum(1)] = excess.sum(1)
        ways = np.array([max(comb(n, size), 1) for n in range(count + 1)])
        chance = hypergeometric(count, active, np.arange(count + 1), np.array(size)) / ways
        costs += chance[members] * _subset_sums(of_size)
    return _best_partition(costs, count, pilots)


def _steps(count: int, pilots: int) -> float:
    """About how many steps `_best_partition` takes for `count` UEs."""
    return 2.0**count * count + (pilots - 2) * 3.0 ** (count - 1) / 2


def _subset_sums(values: Floats) -> Floats:
    """For each bit mask, the sum of `values` over its submasks. Overwrites `values`."""
    for bit in range(len(values).bit_length() - 1):
        halves = values.reshape(-1, 2, 1 << bit)
        halves[:, 1] += halves[:, 0]
    return values


def _best_partition(costs: Floats, count: int, pilots: int) -> Ints:
    """Split the UEs into `pilots` groups, none empty, of least summed costs[group's bit mask].

    The next group always holds the first UE left, so no relabelled duplicate is tried.
    """
    everyone = (1 << count) - 1
    least = costs.copy()
    least[0] = np.inf
    choice = np.zeros((pilots, everyone + 1), np.int32)
    for groups in range(1, pilots):
        fewer, least = least, np.full(everyone + 1, np.inf)
        # UE 0 goes into the group taken first, so no other step needs the odd masks.
        _add_group(costs, fewer, everyone if groups == pilots - 1 else 2, least, choice[groups])
    assigned, left = np.full(count, pilots - 1), everyone
    for pilot in range(pilots - 1):
        group = int(choice[pilots - 1 - pilot, left])
        left ^= group
        assigned[group >> np.arange(count) & 1 == 1] = pilot
    return assigned


@kernel
def _add_group(costs: Floats, fewer: Floats, start: int, least: Floats, choice: Ints) -> None:
    """For every other mask from `start`: the best first group, if the rest cost `fewer`."""
    for left in range(start, len(costs), 2):
        others = rest = left ^ (left & -left)
        while others:
            total = costs[left ^ others] + fewer[others]
            if total < least[left]:
                least[left], choice[left] = total, left ^ others
            others = (others - 1) & rest

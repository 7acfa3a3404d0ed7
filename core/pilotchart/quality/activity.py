"""Two models of which UEs are active, and the collisions to evaluate under each.

A collision is a set of co-pilot UEs that are active at once. For stratified sampling, a model sorts
the possible collisions into strata. It lists all of a stratum that has few, samples the others, and
knows each one's expected sum of pair errors exactly.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.special import gammaln

from pilotchart.support.arrays import Floats, Ints

# A size of collision that holds less than this share of every pilot's colliding pairs is left out.
_RARE = 1e-4
# Keeps a certain UE's odds finite.
_NEARLY_CERTAIN = 1 - 1e-9
# With these even a seldom active UE's own expected NMSE is within 1 dB.
_SAMPLES_A_UE = 64
# Bounds the time of a large cell, whose UEs then get fewer each.
_MOST_SAMPLES = 64_000
# Where collisions are large, each UE need not be in more of the sampled ones than this.
_COLLISIONS_A_UE = 12


@dataclass(frozen=True, eq=False)
class PilotGroups:
    """The `groups` of two or more co-pilot UEs, and what a model needs to sample collisions."""

    groups: Sequence[Ints]
    pair_sums: Callable[[Floats | None], Floats]
    """(N,) each UE's pair errors from the rest of its group, by their (N,) weights if given."""
    exact_pairs: bool
    samples: Callable[[float], float]
    """How many collisions of a given size can be afforded."""


@dataclass(frozen=True, eq=False)
class Stratum:
    pair_errors: Floats
    """(N,) expectation of each UE's summed pair errors, counted within this stratum only."""
    sets: Sequence[Ints] = ()
    """Collisions to evaluate. None are needed where the pair errors are the whole truth."""
    weights: Floats | Sequence[float] = ()
    """The probability that each stands for."""


@dataclass(frozen=True)
class FixedCount:
    """K of the N UEs are active, and every such set is as likely: the paper's model."""

    count: int
    active: int

    @property
    def chances(self) -> Floats:
        return np.full(self.count, self.active / self.count)

    @property
    def overlap(self) -> float:
        """The chance that a given other UE is active along with an active one."""
        return (self.active - 1) / max(self.count - 1, 1)

    @property
    def pair_weight(self) -> float:
        """What turns a UE's mean pair cost into expected NMSE."""
        return self.overlap

    def samples_for_each(self, count: int, pilots: int) -> int:
        """How many collisions to sample so that each of `count` UEs on `pilots` is in some."""
        return min(count, round(_COLLISIONS_A_UE * pilots * self.count / max(self.active, 1)))

    def strata(self, shared: PilotGroups) -> Iterator[Stratum]:
        """One for each size of collision."""
        sizes = np.array([len(group) for group in shared.groups])
        filled = np.arange(sizes.max()) < sizes[:, None]
        padded = np.zeros(filled.shape, np.int64)
        padded[filled] = members = np.concatenate(shared.groups)
        colliding = np.arange(min(sizes.max(), self.active) + 1)
        chances = hypergeometric(self.count, self.active, sizes[:, None], colliding)
        pairs = chances * colliding * (colliding - 1)
        importance = pairs.sum(0) * (pairs > _RARE * pairs.sum(1, keepdims=True)).any(0)
        # With all active there is one set a pilot, and no reason to settle for the table.
        tabled = shared.exact_pairs and self.active < self.count
        sampled = importance * (colliding > (2 if tabled else 1))
        if sampled.any():
            sampled *= shared.samples(np.average(colliding, weights=sampled)) / sampled.sum()
        pair_sums, rng = shared.pair_sums(None), np.random.default_rng(0)
        for size in np.flatnonzero(importance).tolist():
            errors = np.zeros(self.count, np.float32)
            both_active = pairs[:, size] / (sizes * (sizes - 1))
            errors[members] = np.repeat(both_active, sizes) * pair_sums[members]
            if sampled[size]:
                yield Stratum(
                    errors,
                    *_sets_of_size(padded, sizes, chances[:, size], size, sampled[size], rng),
                )
            else:
                yield Stratum(errors)


@dataclass(frozen=True, eq=False)
class Independent:
    """Each UE is active with a chance of its own, whatever the others do."""

    chances: Floats

    @property
    def overlap(self) -> float:
        return float(self.chances.mean())

    @property
    def pair_weight(self) -> float:
        """Pair costs hold both UEs' chances already."""
        return 1 / self.overlap

    def samples_for_each(self, count: int, pilots: int) -> int:
        """How many collisions to sample so that each of `count` UEs is in enough of them."""
        return max(count, min(_SAMPLES_A_UE * count, _MOST_SAMPLES))

    def strata(self, shared: PilotGroups) -> Iterator[Stratum]:
        """Collisions of two, where the pair errors are exact, and all the larger ones."""
        chances = self.chances.clip(max=_NEARLY_CERTAIN)
        errors, least = chances * shared.pair_sums(chances), 2
        if shared.exact_pairs:
            # Just i and j are active with the chance that none is, times the odds of both.
            odds, none = chances / (1 - chances), np.zeros(len(chances))
            for group in shared.groups:
                none[group] = np.prod(1 - chances[group])
            of_two = none * odds * shared.pair_sums(odds)
            yield Stratum(of_two)
            errors, least = errors - of_two, 3
        groups = [group for group in shared.groups if len(group) >= least]
        if groups:
            mean = np.mean([chances[group].sum() for group in groups])
            yield Stratum(
                errors, *_sets_of_at_least(groups, chances, least, shared.samples(max(mean, least)))
            )


Activity = FixedCount | Independent


def hypergeometric(count: int, active: int, size: Ints, drawn: Ints) -> Floats:
    """The chance that `drawn` of `size` given UEs are among `active` of `count`."""

    def log_choose(n: Ints | int, k: Ints | int) -> Floats:
        return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)

    ways = log_choose(size, drawn) + log_choose(count - size, active - drawn)
    return np.exp(ways - log_choose(count, active))


def _sets_of_size(
    padded: Ints, sizes: Ints, chances: Floats, size: int, samples: float, rng: np.random.Generator
) -> tuple[list[Ints], Floats]:
    """Sets of `size` co-pilot UEs, all or a sample, and the probability that each stands for.

    Row g of `padded` has the sizes[g] UEs of one pilot, of which exactly `size` are active with the
    probability chances[g].
    """
    possible = np.flatnonzero(chances)
    ways = [math.comb(n, size) for n in sizes[possible].tolist()]
    if sum(ways) <= max(2 * samples, len(ways)):
        sets = [s for g in possible for s in combinations(padded[g, : sizes[g]], size)]
        return list(np.array(sets)), np.repeat(chances[possible] / ways, ways)
    number = math.ceil(samples)
    chosen = possible[_systematic_sample(chances[possible], number, rng)]
    keys = rng.random((number, padded.shape[1]))
    keys += np.arange(padded.shape[1]) >= sizes[chosen, None]
    drawn = padded[chosen[:, None], np.argpartition(keys, size - 1, axis=1)[:, :size]]
    return list(drawn), np.full(number, chances.sum() / number)


def _sets_of_at_least(
    groups: Sequence[Ints], chances: Floats, least: int, samples: float
) -> tuple[list[Ints], Floats]:
    """Sets of `least` or more independently active UEs of a group, and what each stands for."""
    if sum(2 ** len(group) for group in groups) <= 2 * samples:
        sets, weights = [], []
        for group in groups:
            masks = (np.arange(1 << len(group))[:, None] >> np.arange(len(group)) & 1).astype(bool)
            masks = masks[masks.sum(1) >= least]
            sets += [group[mask] for mask in masks]
            weights.append(np.where(masks, chances[group], 1 - chances[group]).prod(1))
        return sets, np.concatenate(weights)
    drawn, stand_for = _importance_sample(groups, chances, math.ceil(samples))
    kept = [k for k, one in enumerate(drawn) if len(one) >= least]
    return [drawn[k] for k in kept], stand_for[kept]


def _importance_sample(
    groups: Sequence[Ints], chances: Floats, number: int
) -> tuple[list[Ints], Floats]:
    """`number` collisions by importance sampling, so that a seldom active UE is in some too.

    Each draw makes a UE k active, n_k times in expectation, and with it one of its group, chosen
    by chance p. The rest are active as usual. A set S then stands for the probability
    1 / ((|S| − 1) Σ_{k∈S} n_k / (p_k o_k)), where o_k sums the chances of the rest of k's group.
    """
    rng, members, sizes = np.random.default_rng(0), np.concatenate(groups), list(map(len, groups))
    group_of = np.repeat(np.arange(len(groups)), sizes)
    own = chances[members]
    others = np.maximum(np.bincount(group_of, own)[group_of] - own, own.min())
    # Some draws serve the mean over all UEs, and the rest the UEs that would be missed.
    for_mean, for_quiet = own * others, 1 - own
    draws = number * (for_mean / for_mean.sum() + 3 * for_quiet / for_quiet.sum()) / 4
    density, anchors = draws / (own * others), _systematic_sample(draws, number, rng)
    starts, sets, weights = np.cumsum([0, *sizes]), [], []
    for g in np.unique(group_of[anchors]):
        span = slice(starts[g], starts[g + 1])
        first = anchors[slice(*np.searchsorted(anchors, [span.start, span.stop]))] - span.start
        rows, shape = np.arange(len(first)), (len(first), sizes[g])
        waits = rng.exponential(size=shape) / own[span]
        waits[rows, first] = np.inf
        active = rng.random(shape) < own[span]
        active[rows, first] = active[rows, waits.argmin(1)] = True
        sets += [groups[g][mask] for mask in active]
        weights.append(1 / ((active.sum(1) - 1) * (active @ density[span])))
    return sets, np.concatenate(weights)


def _systematic_sample(weights: Floats, number: int, rng: np.random.Generator) -> Ints:
    """`number` choices in proportion to `weights`, by systematic sampling."""
    marks = (np.arange(number) + rng.random()) / number * weights.sum()
    return np.searchsorted(np.cumsum(weights)[:-1], marks)

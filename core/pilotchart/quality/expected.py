"""Estimation error in expectation over random active sets.

The activity model sorts collisions into strata. In each, the sum of a UE's pair errors serves as a
control variate: its expectation is known, so samples need only tell how the true error differs.
"""

import numpy as np

from pilotchart.interference.coverage import Coverage
from pilotchart.interference.sets import Sets, groups, summed
from pilotchart.quality.activity import Activity, Independent, PilotGroups
from pilotchart.quality.nmse import Nmse, of_ues
from pilotchart.srs.layout import PilotLayout
from pilotchart.support.arrays import Bools, Floats, Ints

# Multiplications that one sample may take on average before fewer samples are drawn.
_WORK_A_SAMPLE = 1e6
# A sample of a comb offset can cost a thousand flat ones, but each UE is still in so many.
_WIDEBAND_SAMPLES_A_UE = 3


def expected_errors(
    pilots: Ints,
    layout: PilotLayout,
    activity: Activity,
    coverage: Coverage,
    serving: Bools,
    samples: int,
) -> Nmse:
    """Each UE's mean NMSE over the sets in which it is active. Equal groups give equal results.

    `serving` has an entry for each link of `coverage`.
    """
    shares, chances = coverage.shares(serving), activity.chances
    alone = coverage.summed(shares * coverage.alone)
    excess = _excess(pilots, layout, activity, coverage, shares, samples) / chances
    weights = chances if isinstance(activity, Independent) else np.ones(len(pilots))
    gains = coverage.summed(coverage.trace * serving)
    return of_ues(alone + excess, alone, gains, weights)


def _excess(
    pilots: Ints,
    layout: PilotLayout,
    activity: Activity,
    coverage: Coverage,
    shares: Floats,
    samples: int,
) -> Floats:
    """(N,) expected NMSE that pilot contamination adds to each UE, counting 0 when silent."""
    shared = [group for group in groups(layout.groups[pilots]) if len(group) > 1]
    count, shifts = len(pilots), layout.shifts[pilots]
    excess = np.zeros(count)
    if not shared:
        return excess
    co_pilot = Sets.of(shared)

    def pair_sums(weights: Floats | None) -> Floats:
        return summed(
            co_pilot.members, coverage.pair_sums(co_pilot, shares, shifts, weights), count
        )

    def affordable(size: float) -> float:
        least = _WIDEBAND_SAMPLES_A_UE * count / size if coverage.wideband else 0
        return max(samples * min(1, _WORK_A_SAMPLE / coverage.work(size)), least)

    strata = list(activity.strata(PilotGroups(shared, pair_sums, coverage.exact, affordable)))
    sets = Sets.of([one for stratum in strata for one in stratum.sets])
    true, paired = coverage.excess(sets, shares, shifts), coverage.pair_sums(sets, shares, shifts)
    first = 0
    for stratum in strata:
        bounds = sets.bounds[first : first + len(stratum.sets) + 1]
        span, weights = slice(bounds[0], bounds[-1]), np.repeat(stratum.weights, np.diff(bounds))
        sampled = (summed(sets.members[span], weights * x[span], count) for x in (true, paired))
        known = stratum.pair_errors
        excess += _ratio_estimate(known, *sampled) if len(weights) else known
        first += len(stratum.sets)
    return excess.clip(0)


def _ratio_estimate(known: Floats, true: Floats, paired: Floats) -> Floats:
    """Each UE's `known` expectation of pair errors, times its sampled ratio `true` / `paired`.

    All are (N,). Where the samples missed much of a UE's pair errors, the ratio of all UEs stands
    in. The total is that of the overall ratio, which has less bias than the sum of N small ones.
    """
    known, overall = known.astype(float).clip(0), _ratio(true.sum(), paired.sum())
    tiny = np.finfo(float).tiny
    missed = (known - paired).clip(0) ** 2 / (known + tiny)
    # Interference too faint for any pair error, 0 / 0 here, counts as it was sampled.
    own = (true.clip(0) + overall * missed) * ((known + tiny) / (paired + missed + tiny))
    return own * _ratio(true.sum() + overall * (known - paired).sum(), own.sum())


def _ratio(true: float, proxy: float) -> float:
    return true / proxy if proxy > 0 else 0.0

"""The normalised mean squared error (NMSE) of LMMSE channel estimates, as users are told it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pilotchart.interference import collisions
from pilotchart.interference.sets import summed
from pilotchart.srs.layout import PilotLayout
from pilotchart.support.arrays import Floats, Ints
from pilotchart.support.compiled import in_parallel
from pilotchart.ues.prepared import Prepared, each

_LEAST_NMSE = 1e-30


@dataclass(frozen=True, eq=False)
class Nmse:
    """Each UE's estimation error over its gain, both summed over the sites that serve it."""

    per_ue: Floats
    """Each UE's own NMSE. A foreign UE has NaN, and counts in no average."""
    alone: Floats
    """The same without pilot contamination."""
    gains: Floats
    """tr R, summed over its serving sites."""
    chances: Floats
    """What each UE weighs in the averages: its own chance of being active, where UEs have one."""

    @property
    def nmse(self) -> float:
        """Summed error over summed gain: the paper's equation (20)."""
        return weighted_mean(self.per_ue, self.gains * self.chances)

    @property
    def nmse_db(self) -> float:
        return _db(self.nmse)

    @property
    def mean_nmse_db(self) -> float:
        """The mean of each UE's own NMSE, in which weak UEs count as much as strong ones."""
        return _db(weighted_mean(self.per_ue, self.chances))

    @property
    def floor_db(self) -> float:
        """`nmse_db` with no pilot shared."""
        return _db(weighted_mean(self.alone, self.gains * self.chances))

    @property
    def mean_floor_db(self) -> float:
        """`mean_nmse_db` with no pilot shared."""
        return _db(weighted_mean(self.alone, self.chances))


def some_of(errors: Nmse, rows: Ints) -> Nmse:
    return Nmse(errors.per_ue[rows], errors.alone[rows], errors.gains[rows], errors.chances[rows])


def of_ues(errors: Floats, alone: Floats, gains: Floats, chances: Floats) -> Nmse:
    """An `Nmse` from (N,) arrays, in which the UEs with no gain at a serving site are foreign."""
    alone = np.where(gains > 0, alone, np.nan)
    # Sharing cannot help, nor leave more than the whole channel unknown; rounding says it can.
    return Nmse(errors.clip(alone, np.maximum(alone, 1)), alone, gains, chances * (gains > 0))


def exact_errors(
    members: Sequence[Prepared], pilots: Ints, layout: PilotLayout, serving: Sequence[Sequence[str]]
) -> Nmse:
    """Σ tr(R − R·Q⁻¹·R) / Σ tr R over each UE's `serving` sites, when just `members` are active.

    Q is the noise plus all that the site receives on the pilots that meet the UE's, whoever
    serves those UEs.
    """
    links = each(members, "links")
    co_pilot: dict[tuple[str, int], list[int]] = defaultdict(list)
    for ue, group in enumerate(layout.groups[pilots].tolist()):
        for site in links[ue]:
            co_pilot[site, group].append(ue)

    def evaluate(key: tuple[str, int]) -> list[tuple[float, ...]]:
        site, ues = key[0], co_pilot[key]
        wanted = [place for place, ue in enumerate(ues) if site in serving[ue]]
        there = [links[ue][site] for ue in ues]
        found = (
            collisions.errors(there, layout.shifts[pilots[ues]], wanted) if wanted else np.zeros(0)
        )
        return [
            (ues[k], there[k].trace, error, there[k].alone if len(ues) > 1 else error)
            for k, error in zip(wanted, found, strict=True)
        ]

    rows = np.reshape([row for part in in_parallel(evaluate, co_pilot) for row in part], (-1, 4))
    owners, traces = rows[:, 0].astype(int), rows[:, 1]
    gains = summed(owners, traces, len(members))
    shares = traces / gains[owners]
    errors, alone = (summed(owners, shares * rows[:, k], len(members)) for k in (2, 3))
    return of_ues(errors, alone, gains, np.ones(len(members)))


def weighted_mean(values: Floats, weights: Floats) -> float:
    """Over the UEs that have a weight: NaN if all are foreign, and 0 if there are none at all."""
    if not (counted := weights > 0).any():
        return np.nan if len(values) else 0.0
    return float(np.average(values[counted], weights=weights[counted]))


def _db(nmse: float) -> float:
    return float(10 * np.log10(max(nmse, _LEAST_NMSE)))

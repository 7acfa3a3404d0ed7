"""What each UE suffers from each other on a shared pilot: as a table, or as pilot sums."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from pilotchart.channel import cost_features
from pilotchart.interference import pairs
from pilotchart.interference.rate_penalty import RatePenalty
from pilotchart.settings import Settings
from pilotchart.support.arrays import Floats, Ints
from pilotchart.support.compiled import in_parallel, kernel
from pilotchart.support.lazy import lazy
from pilotchart.support.sizes import DENSE_UP_TO
from pilotchart.ues.prepared import Prepared, each

# Multiplications allowed for an exact table: about 1,200 UEs of the paper's cell.
_EXACT_WORK = 8e10
_LADDER_BYTES = 1 << 29
_LOOSE_UES = 32
# The share of the covariances that may lie off their Toeplitz parts before it is sketched.
_WORTH_A_SKETCH = 0.01


@dataclass(frozen=True, eq=False)
class _Shelf:
    """UEs whose modes are laid out for `pairs`. That takes as long as using them, so it is kept."""

    members: Sequence[Prepared]
    banks: pairs.Banks

    @classmethod
    def of(cls, members: Sequence[Prepared]) -> "_Shelf":
        return cls(members, pairs.by_rank([one.modes for one in members]))


@dataclass(frozen=True, eq=False)
class Table:
    """All pairs. Entry [i, j] of `suffers` is i's extra NMSE when j is active on its pilot."""

    members: Sequence[Prepared]
    penalty: RatePenalty
    exact: bool
    suffers: Floats
    causes: Floats
    """The transpose, which is quicker to keep up than to take."""
    shelf: _Shelf | None

    @lazy
    def _mutual(self) -> Floats:
        return self.penalty.mutual(self.suffers, self.causes)

    def mutual(self, rows: Ints) -> Floats:
        """(n, n) summed cost of each pair among the ascending `rows`. Not to be written to."""
        return self._mutual if len(rows) == len(self.members) else _gather(self._mutual, rows)

    def by_pilot(self, rows: Ints, pilots: Ints, count: int) -> Floats:
        """(count, n) mutual cost of `rows` with each pilot's other holders. -1 holds none."""
        whole = len(rows) == len(pilots)
        return _pilot_sums(self._mutual if whole else self._mutual[rows].T.copy(), pilots, count)

    def within(self, sets: Ints) -> Floats:
        """(k, m): what each UE of k sets suffers from the rest of its set, pair by pair."""
        return self.suffers[sets[:, :, None], sets[:, None, :]].sum(2, dtype=float)


@dataclass(frozen=True, eq=False)
class Sums:
    """The same from the stand-in's features, in memory and time linear in the UEs."""

    members: Sequence[Prepared]
    features: Floats
    penalty: RatePenalty
    exact = False

    @lazy
    def _shares(self) -> Floats:
        return np.array([1 / one.modes.power for one in self.members], np.float32)

    @lazy
    def _weights(self) -> Floats:
        return self._shares * self.penalty.factors()

    def mutual(self, rows: Ints) -> Floats:
        some = self.features[rows]
        mutual = (some @ some.T) * (self._weights[rows, None] + self._weights[rows])
        np.fill_diagonal(mutual, 0)
        return mutual

    def by_pilot(self, rows: Ints, pilots: Ints, count: int) -> Floats:
        some = self.features if len(rows) == len(pilots) else self.features[rows]
        weights, holders = self._weights[rows], _holders(pilots, count)

        def products(holders: csr_array) -> Floats:
            return (holders @ self.features) @ some.T

        suffered, caused = in_parallel(products, [holders, holders.multiply(self._weights).tocsr()])
        costs = suffered * weights + caused
        held = np.flatnonzero(pilots[rows] >= 0)
        costs[pilots[rows[held]], held] -= (2 * weights * np.vecdot(some, some))[held]
        return costs

    def within(self, sets: Ints) -> Floats:
        products = np.empty(sets.shape)
        for row, members in enumerate(sets):
            some = self.features[members]
            products[row] = np.vecdot(some, some.sum(0) - some)
        return products.clip(0) * self._shares[sets]


Costs = Table | Sums
"""`mutual` and `by_pilot` are what searches minimise; `within` is plain NMSE."""


def costs_of(members: Sequence[Prepared], settings: Settings, earlier: Costs | None) -> Costs:
    """The best costs that are affordable, reusing what `earlier` knows of the same members."""
    modes, penalty = each(members, "modes"), RatePenalty.of(members, settings)
    if len(members) <= DENSE_UP_TO:
        exact = pairs.work(modes) <= _EXACT_WORK
        if exact or len(members) * members[0].ladder.nbytes <= _LADDER_BYTES:
            return Table(members, penalty, exact, *_table(members, earlier, exact))
    parts = [each(members, "short_ladder")]
    if np.mean([one.rest_share for one in each(members, "signature")]) > _WORTH_A_SKETCH:
        parts.append(each(members, "sketch"))
    return Sums(members, cost_features.stacked(*parts), penalty)


def _table(
    members: Sequence[Prepared], earlier: Costs | None, exact: bool
) -> tuple[Floats, Floats, _Shelf | None]:
    if isinstance(earlier, Table) and earlier.exact == exact:
        before = _places(members, earlier.members)
        new = np.flatnonzero(before < 0)
        if 3 * len(new) < len(members):
            suffers, causes = (
                _gather(old, before.clip(0)) for old in (earlier.suffers, earlier.causes)
            )
            shelf = earlier.shelf
            if newcomers := [members[ue] for ue in new.tolist()]:
                if shelf:
                    rows, shelf = _exact_rows(newcomers, members, shelf)
                else:
                    rows = _ladder_rows(newcomers, members)
                suffers[new], suffers[:, new] = _rounded(rows[0]), _rounded(rows[1]).T
                suffers[new, new] = 0
                causes[new], causes[:, new] = suffers[:, new].T, suffers[new].T
            return suffers, causes, shelf
    shelf = _Shelf.of(members) if exact else None
    if shelf:
        suffers = _rounded(pairs.all_pairs(shelf.banks))
    else:
        features = cost_features.stacked(each(members, "ladder"))
        suffers = _rounded(features @ features.T / np.array([[one.modes.power] for one in members]))
        np.fill_diagonal(suffers, 0)
    return suffers, suffers.T.copy(), shelf


def _exact_rows(
    newcomers: Sequence[Prepared], members: Sequence[Prepared], shelf: _Shelf
) -> tuple[Floats, _Shelf]:
    place = _places(members, shelf.members)
    loose = np.flatnonzero(place < 0)
    if len(loose) + abs(len(shelf.members) - len(members)) > _LOOSE_UES:
        shelf, place, loose = _Shelf.of(members), np.arange(len(members)), loose[:0]
    modes = [one.modes for one in newcomers]
    rows = pairs.with_others(modes, shelf.banks)[:, :, place]
    if len(loose):
        others = _Shelf.of([members[ue] for ue in loose.tolist()])
        rows[:, :, loose] = pairs.with_others(modes, others.banks)
    return rows, shelf


def _ladder_rows(newcomers: Sequence[Prepared], members: Sequence[Prepared]) -> Floats:
    rows = np.zeros((2, len(newcomers), len(members)))
    for row, one in enumerate(newcomers):
        for column, other in enumerate(members):
            common = min(len(one.ladder), len(other.ladder))
            product = float(one.ladder[:common] @ other.ladder[:common])
            rows[:, row, column] = product / one.modes.power, product / other.modes.power
    return rows


def _places(members: Sequence[Prepared], among: Sequence[Prepared]) -> Ints:
    place = {one: row for row, one in enumerate(among)}
    return np.array([place.get(one, -1) for one in members], np.int64)


def _rounded(costs: Floats) -> Floats:
    """To 13 bits, so that the order in which the UEs arrived leaves no trace in rounding."""
    bits = costs.clip(0).astype(np.float32).view(np.uint32)
    return (bits & np.uint32(0xFFFFF800)).view(np.float32)


def _holders(pilots: Ints, count: int) -> csr_array:
    order = np.argsort(pilots, kind="stable")[np.count_nonzero(pilots < 0) :]
    bounds = np.searchsorted(pilots[order], np.arange(count + 1))
    return csr_array((np.ones(len(order), np.float32), order, bounds), (count, len(pilots)))


@kernel
def _gather(matrix: Floats, rows: Ints) -> Floats:
    part = np.empty((len(rows), len(rows)), matrix.dtype)
    for row in range(len(rows)):
        for column in range(len(rows)):
            part[row, column] = matrix[rows[row], np.uint64(rows[column])]
    return part


@kernel
def _pilot_sums(matrix: Floats, pilots: Ints, count: int) -> Floats:
    sums = np.zeros((count, matrix.shape[1]), matrix.dtype)
    for row in range(len(pilots)):
        if pilots[row] >= 0:
            for column in range(matrix.shape[1]):
                sums[pilots[row], column] += matrix[row, column]
    return sums

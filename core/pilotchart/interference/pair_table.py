"""The pair errors at one site, as a table that joins and leaves keep up."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import Any, Protocol

import numpy as np

from pilotchart.interference.sets import Sets
from pilotchart.support.arrays import Floats, Ints
from pilotchart.support.compiled import kernel
from pilotchart.ues.prepared import PreparedLink

Links = Sequence[PreparedLink]

# Laying a bank out anew takes about as long as a join, so it waits for this many changes.
_LOOSE_LINKS = 32
# A bank this small is laid out as fast as its loose links, and then holds none that have left.
_SMALL_BANK = 96
_TILE = 32


class Solver(Protocol):
    """The module `pairs` or `ladder_pairs`."""

    def bank_of(self, links: Links) -> Any: ...
    def among(self, bank: Any) -> Floats: ...
    def between(
        self, ours: Any, theirs: Any, suffers: bool, causes: bool
    ) -> tuple[Floats, Floats]: ...


@dataclass(frozen=True, eq=False)
class _Banked:
    """A bank with the links that it was made from, some of which may have left since."""

    solver: Solver
    links: Links
    bank: Any

    @classmethod
    def of(cls, solver: Solver, links: Links) -> "_Banked":
        return cls(solver, links, solver.bank_of(links))

    def kept_for(self, links: Links) -> "_Banked":
        loose = np.count_nonzero(_places(links, self.links) < 0)
        near = loose + abs(len(self.links) - len(links)) <= _LOOSE_LINKS
        near &= not loose or len(links) > _SMALL_BANK
        return self if near else _Banked.of(self.solver, links)

    def to_keep(self, overheard: Links) -> "_Banked":
        """A small cell's layout would serve no later join, and is a fifth of its memory."""
        useless = not overheard and len(self.links) <= _SMALL_BANK
        return _Banked.of(self.solver, self.links) if useless else self

    def against(
        self, ours: Links, links: Links, suffers: bool, causes: bool
    ) -> tuple[Floats, Floats]:
        """The errors `between` ours and `links`, most of which are in this bank."""
        place = _places(links, self.links)
        loose = np.flatnonzero(place < 0)
        suffered = np.zeros((len(ours), len(links)), np.float32)
        caused = suffered.T.copy()
        parts = [(self.bank, np.flatnonzero(place >= 0), place[place >= 0])]
        parts.append(
            (self.solver.bank_of([links[k] for k in loose.tolist()]), loose, np.arange(len(loose)))
        )
        own = self.solver.bank_of(ours)
        for bank, targets, sources in parts:
            if len(targets):
                one_way, other_way = self.solver.between(own, bank, suffers, causes)
                if suffers:
                    suffered[:, targets] = one_way[:, sources]
                if causes:
                    caused[targets] = other_way[sources]
        return suffered, caused


@dataclass(frozen=True, eq=False)
class PairTable:
    served: Links
    overheard: Links
    errors: Floats
    """(served, served + overheard): the extra NMSE of link i when just j shares its pilot."""
    banks: tuple[_Banked, _Banked]

    @classmethod
    def of(
        cls, solver: Solver, served: Links, overheard: Links, earlier: "PairTable | None"
    ) -> "PairTable":
        """The same to the last bit whether or not `earlier` spares most of the work."""
        if earlier is not None and earlier.served:
            if (served, overheard) == (earlier.served, earlier.overheard):
                return earlier
            before = _places([*served, *overheard], [*earlier.served, *earlier.overheard])
            if 3 * np.count_nonzero(before < 0) < len(before):
                return earlier._updated(served, overheard, before)
        own, other = _Banked.of(solver, served), _Banked.of(solver, overheard)
        errors = solver.among(own.bank)
        if overheard:
            errors = np.hstack([errors, solver.between(own.bank, other.bank, True, False)[0]])
        return cls(served, overheard, errors, (own.to_keep(overheard), other))

    def _updated(self, served: Links, overheard: Links, before: Ints) -> "PairTable":
        count, (own, other) = len(served), self.banks
        errors = gathered(self.errors, before[:count].clip(0), before.clip(0))
        new, new_overheard = np.flatnonzero(before[:count] < 0), np.flatnonzero(before[count:] < 0)
        if len(new) or len(new_overheard):
            own = own.kept_for(served)
        if len(new):
            newcomers, other = (
                [served[k] for k in new.tolist()],
                other.kept_for(overheard),
            )
            errors[new, :count], errors[:, new] = own.against(newcomers, served, True, True)
            errors[new, count:] = other.against(newcomers, overheard, True, False)[0]
            errors[new, new] = 0
        if len(new_overheard):
            newcomers = [overheard[k] for k in new_overheard.tolist()]
            errors[:, count + new_overheard] = own.against(newcomers, served, False, True)[1]
        return PairTable(served, overheard, errors, (own.to_keep(overheard), other))

    def within(self, sets: Sets, weights: Floats) -> Floats:
        """For each entry, Σ weight·error over the rest of its set; 0 where it is not served."""
        return _within(self.errors, *sets, weights)

    @property
    def nbytes(self) -> int:
        return self.errors.nbytes + sum(one.bank.nbytes for one in self.banks)

    @property
    def departed(self) -> int:
        """The links that only its banks still hold."""
        present = zip(self.banks, (self.served, self.overheard), strict=True)
        return sum(len(set(one.links).difference(links)) for one, links in present)


class TableCosts:
    """Each pair's summed cost, from the (served, heard) `costs` of one to the other."""

    def __init__(self, costs: Floats) -> None:
        _add_transpose(costs)
        self._costs, self.nbytes = costs, costs.nbytes

    def add_mutual(self, out: Floats, links: Ints, places: Ints) -> None:
        """Add the cost of each pair among `links` to `out`, at their `places`."""
        _add_mutual(self._costs, links, places, out)

    def by_pilot(self, links: Ints, pilots: Ints, count: int) -> Floats:
        """(links, count) cost of `links` with each pilot's other holders. −1 holds none."""
        return _pilot_sums(self._costs, links, pilots, count)


def _places(links: Links, among: Links) -> Ints:
    place = dict(zip(among, range(len(among)), strict=True))
    return np.fromiter(map(place.get, links, repeat(-1)), np.int64, len(links))


@kernel
def gathered(matrix: Floats, rows: Ints, columns: Ints) -> Floats:
    part = np.empty((len(rows), len(columns)), matrix.dtype)
    for row in range(len(rows)):
        for column in range(len(columns)):
            part[row, column] = matrix[rows[row], np.uint64(columns[column])]
    return part


@kernel
def _add_transpose(costs: Floats) -> None:
    """Within the leading square, tile by tile to stay in the cache."""
    count = len(costs)
    for top in range(0, count, _TILE):
        for left in range(0, top + 1, _TILE):
            for row in range(top, min(top + _TILE, count)):
                for column in range(left, min(left + _TILE, row)):
                    costs[row, column] = costs[column, row] = (
                        costs[row, column] + costs[column, row]
                    )


@kernel
def _add_mutual(costs: Floats, links: Ints, places: Ints, out: Floats) -> None:
    """`links` ascend, so the served ones come first."""
    served = 0
    while served < len(links) and links[served] < len(costs):
        served += 1
    for row in range(served):
        for column in range(len(links)):
            out[places[row], np.uint64(places[column])] += costs[
                links[row], np.uint64(links[column])
            ]
    for column in range(served, len(links)):
        for row in range(served):
            out[places[column], places[row]] += costs[links[row], links[column]]


@kernel
def _pilot_sums(costs: Floats, links: Ints, pilots: Ints, count: int) -> Floats:
    served, heard = costs.shape
    from_served = np.zeros((count, heard), costs.dtype)
    for row in range(served):
        if pilots[row] >= 0:
            for column in range(heard):
                from_served[pilots[row], column] += costs[row, column]
    sums = np.empty((len(links), count), costs.dtype)
    for row in range(len(links)):
        for pilot in range(count):
            sums[row, pilot] = from_served[pilot, links[row]]
        for column in range(served, heard if links[row] < served else 0):
            if pilots[column] >= 0:
                sums[row, pilots[column]] += costs[links[row], column]
    return sums


@kernel
def _within(errors: Floats, members: Ints, bounds: Ints, weights: Floats) -> Floats:
    sums = np.zeros(len(members))
    for index in range(len(bounds) - 1):
        for entry in range(bounds[index], bounds[index + 1]):
            if members[entry] < len(errors):
                for other in range(bounds[index], bounds[index + 1]):
                    sums[entry] += weights[other] * errors[members[entry], members[other]]
    return sums

"""The pair errors at one site, as a table that is updated on each join and leave."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import Any, Protocol

import numpy as np

from pilotchart.interference.lags import add_holder, lag
from pilotchart.interference.sets import Sets
from pilotchart.srs.layout import PilotLayout
from pilotchart.support.arrays import Floats, Ints
from pilotchart.support.compiled import kernel
from pilotchart.ues.prepared_link import PreparedLink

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
        """This bank if it still holds nearly all of `links`, or else a new one of them."""
        loose = np.count_nonzero(_places(links, self.links) < 0)
        near = loose + abs(len(self.links) - len(links)) <= _LOOSE_LINKS
        near &= not loose or len(links) > _SMALL_BANK
        return self if near else _Banked.of(self.solver, links)

    def to_keep(self, interfering: Links) -> "_Banked":
        """Without its layout in a small cell, where that helps no join and is a fifth of memory."""
        useless = not interfering and len(self.links) <= _SMALL_BANK
        return _Banked.of(self.solver, self.links) if useless else self

    def against(
        self, ours: "_Banked", links: Links, suffers: bool, causes: bool
    ) -> tuple[Floats, Floats]:
        """The errors `between` ours and `links`, most of which are in this bank."""
        place = _places(links, self.links)
        loose = np.flatnonzero(place < 0)
        period = band.period if (band := ours.links[0].band) else 1
        suffered = np.zeros((len(ours.links), period, len(links)), np.float32)
        caused = suffered.T.copy()
        parts = [(self.bank, np.flatnonzero(place >= 0), place[place >= 0])]
        if len(loose):
            bank = self.solver.bank_of([links[k] for k in loose.tolist()])
            parts.append((bank, loose, np.arange(len(loose))))
        for bank, targets, sources in parts:
            if len(targets):
                one_way, other_way = self.solver.between(ours.bank, bank, suffers, causes)
                if suffers:
                    suffered[..., targets] = one_way[..., sources]
                if causes:
                    caused[targets] = other_way[sources]
        return suffered, caused


@dataclass(frozen=True, eq=False)
class PairTable:
    served: Links
    interfering: Links
    errors: Floats
    """(served, D, served + interfering): the extra NMSE of link i when just j sends, at lag d."""
    banks: tuple[_Banked, _Banked]

    @classmethod
    def of(
        cls, solver: Solver, served: Links, interfering: Links, earlier: "PairTable | None"
    ) -> "PairTable":
        """The same to the last bit whether or not `earlier` spares most of the work."""
        if earlier is not None and earlier.served:
            if (served, interfering) == (earlier.served, earlier.interfering):
                return earlier
            before = _places([*served, *interfering], [*earlier.served, *earlier.interfering])
            if 3 * np.count_nonzero(before < 0) < len(before):
                return earlier._updated(served, interfering, before)
        own, other = _Banked.of(solver, served), _Banked.of(solver, interfering)
        errors = solver.among(own.bank)
        if interfering:
            errors = np.dstack([errors, solver.between(own.bank, other.bank, True, False)[0]])
        return cls(served, interfering, errors, (own.to_keep(interfering), other))

    def _updated(self, served: Links, interfering: Links, before: Ints) -> "PairTable":
        """For new lists of links. `before` has each one's index in this table, or −1 if new."""
        count, (own, other) = len(served), self.banks
        errors = gathered(self.errors, before[:count].clip(0), before.clip(0))
        new, new_interfering = (
            np.flatnonzero(before[:count] < 0),
            np.flatnonzero(before[count:] < 0),
        )
        if len(new) or len(new_interfering):
            own = own.kept_for(served)
        if len(new):
            newcomers = _Banked.of(own.solver, [served[k] for k in new.tolist()])
            other = other.kept_for(interfering)
            errors[new, :, :count], errors[..., new] = own.against(newcomers, served, True, True)
            errors[new, :, count:] = other.against(newcomers, interfering, True, False)[0]
            errors[new, :, new] = 0
        if len(new_interfering):
            newcomers = _Banked.of(own.solver, [interfering[k] for k in new_interfering.tolist()])
            errors[..., count + new_interfering] = own.against(newcomers, served, False, True)[1]
        return PairTable(served, interfering, errors, (own.to_keep(interfering), other))

    def within(self, sets: Sets, shifts: Ints, weights: Floats) -> Floats:
        """For each entry, Σ weight·error over the rest of its set; 0 where it is not served."""
        _within(self.errors, *sets, shifts, weights, sums := np.zeros(len(sets.members)))
        return sums

    @property
    def nbytes(self) -> int:
        return self.errors.nbytes + sum(one.bank.nbytes for one in self.banks)

    @property
    def departed(self) -> int:
        """The links that only its banks still hold."""
        present = zip(self.banks, (self.served, self.interfering), strict=True)
        return sum(len(set(one.links).difference(links)) for one, links in present)


class TableCosts:
    """Each pair's summed cost, from the (served, D, received) `costs` of one to the other."""

    def __init__(self, costs: Floats) -> None:
        _add_transpose(costs)
        self._costs, self.nbytes = costs, costs.nbytes

    def add_mutual(self, out: Floats, links: Ints, places: Ints) -> None:
        """Add the cost of each pair among `links` to `out`, at their `places`."""
        _add_mutual(self._costs, links, places, out)

    def by_pilot(self, links: Ints, pilots: Ints, layout: PilotLayout) -> Floats:
        """(links, τ) cost of `links` on each pilot, while the others hold `pilots`."""
        from_served = np.zeros((layout.pilots, self._costs.shape[2]), self._costs.dtype)
        sums = np.empty((len(links), layout.pilots), self._costs.dtype)
        _pilot_sums(self._costs, links, pilots, layout, from_served, sums)
        return sums


def _places(links: Links, among: Links) -> Ints:
    """The index of each of `links` in `among`, or −1."""
    place = dict(zip(among, range(len(among)), strict=True))
    return np.fromiter(map(place.get, links, repeat(-1)), np.int64, len(links))


@kernel
def gathered(pairs: Floats, rows: Ints, columns: Ints) -> Floats:
    """pairs[rows][:, :, columns], in one pass."""
    part = np.empty((len(rows), pairs.shape[1], len(columns)), pairs.dtype)
    for row in range(len(rows)):
        for d in range(pairs.shape[1]):
            for column in range(len(columns)):
                part[row, d, column] = pairs[rows[row], d, np.uint64(columns[column])]
    return part


@kernel
def _add_transpose(costs: Floats) -> None:
    """C += Cᵀ in the leading square, with lags negated. Tile by tile, to stay in the cache."""
    count, period = costs.shape[:2]
    for d in range(period):
        back = (period - d) % period
        for top in range(0, count, _TILE):
            for left in range(0, top + 1, _TILE):
                for row in range(top, min(top + _TILE, count)):
                    for column in range(left, min(left + _TILE, row)):
                        both = costs[row, d, column] + costs[column, back, row]
                        costs[row, d, column] = costs[column, back, row] = both


@kernel
def _add_mutual(costs: Floats, links: Ints, places: Ints, out: Floats) -> None:
    """`links` ascend, so the served ones come first."""
    served, period = 0, costs.shape[1]
    while served < len(links) and links[served] < len(costs):
        served += 1
    for row in range(served):
        for d in range(period):
            for column in range(len(links)):
                cost = costs[links[row], d, np.uint64(links[column])]
                out[places[row], d, np.uint64(places[column])] += cost
    for column in range(served, len(links)):
        for d in range(period):
            for row in range(served):
                out[places[column], -d, places[row]] += costs[links[row], d, links[column]]


@kernel
def _pilot_sums(
    costs: Floats, links: Ints, pilots: Ints, layout: PilotLayout, from_served: Floats, sums: Floats
) -> None:
    (served, period, received), count = costs.shape, len(layout.groups)
    for row in range(served):
        if pilots[row] >= 0:
            add_holder(from_served, costs, layout, row, pilots[row], np.float32(1))
    groups, shifts, stride, _ = layout
    for row in range(len(links)):
        for pilot in range(count):
            sums[row, pilot] = from_served[pilot, links[row]]
        for column in range(served, received if links[row] < served else 0):
            held = pilots[column]
            if held >= 0:
                for met in range(groups[held], count, stride):
                    sums[row, met] += costs[links[row], lag(shifts, period, met, held), column]


@kernel
def _within(
    errors: Floats, members: Ints, bounds: Ints, shifts: Ints, weights: Floats, sums: Floats
) -> None:
    for index in range(len(bounds) - 1):
        for entry in range(bounds[index], bounds[index + 1]):
            if members[entry] < len(errors):
                for other in range(bounds[index], bounds[index + 1]):
                    d = lag(shifts, errors.shape[1], entry, other)
                    sums[entry] += weights[other] * errors[members[entry], d, members[other]]

"""The UEs that one site hears, and the errors that they cause each other there."""

import math
from collections.abc import Collection, Mapping

import numpy as np

from pilotchart.interference import pairs
from pilotchart.interference.heard import FEW_CHANGES, Heard
from pilotchart.interference.pair_products import PairProducts, ProductCosts
from pilotchart.interference.pair_table import PairTable, TableCosts
from pilotchart.interference.weights import Weights
from pilotchart.support.arrays import Floats
from pilotchart.support.lazy import lazy
from pilotchart.support.sizes import DENSE_UP_TO
from pilotchart.ues.prepared import Prepared, PreparedLink, each

# Multiplications allowed for an exact table, some ten seconds of one core. It is enough for
# DENSE_UP_TO UEs of the paper's cell.
_EXACT_WORK = 6e11
# How far from the size at which exact errors give way a live site starts to ready the other form.
# One change then does the work of about 1/_NEAR joins.
_NEAR = 0.25
_FEW_LINKS = 8


class Site:
    """Immutable. A change makes a new one only for the sites that it touches."""

    def __init__(
        self,
        id: str,
        by_id: Mapping[str, Prepared],
        earlier: "Site | None",
        touched: Collection[str],
    ) -> None:
        """`touched` holds at least the UEs in which it differs from the `earlier` site."""
        self.id, self.by_id = id, by_id
        self._table: PairTable | None = earlier._table if earlier else None
        """The latest table here or before, perhaps of only some links. It spares work, no more."""
        self._costs: tuple[Weights, TableCosts | ProductCosts] | None = None
        known = vars(earlier).get("heard") if earlier and len(touched) <= FEW_CHANGES else None
        self._before: tuple[Heard, Collection[str]] | None = (known, touched) if known else None

    @lazy
    def heard(self) -> Heard:
        before, self._before = self._before, None
        return before[0].changed(self.by_id, before[1]) if before else Heard.of(self.id, self.by_id)

    @property
    def members(self) -> list[Prepared]:
        return self.heard.members

    @property
    def links(self) -> list[PreparedLink]:
        return self.heard.links

    @property
    def served(self) -> int:
        return self.heard.served

    @property
    def exact(self) -> bool:
        return self._size <= 1

    @lazy
    def errors(self) -> PairTable | PairProducts:
        """What each served link suffers from each other link, exactly where that is affordable."""
        if self.exact:
            return self._tabled(1)
        if self._size > 1 + _NEAR:
            self._table = None
        return PairProducts(self.links)

    @property
    def live(self) -> bool:
        """Whether its errors are known, or can be had for the price of a few joins."""
        return "errors" in vars(self) or self._table is not None or len(self.by_id) <= _FEW_LINKS

    def costs(self, weights: Weights) -> TableCosts | ProductCosts:
        """What a search minimises: each UE's error here as a share of its whole, by `weights`."""
        if (known := self._costs) is None or known[0] != weights:
            known = self._costs = weights, self._weighed(weights)
        return known[1]

    def keep_up(self) -> None:
        """Compute the errors, and a share of their other form that grows as the switch nears.

        So the change that crosses over, in either direction, finds its work done.
        """
        if not self.served:
            return
        self.errors  # noqa: B018
        # Whole a little early, since one change may step over the last bit.
        share = min(1, 1.1 * (1 - abs(self._size - 1) / _NEAR))
        if share > 0 and self.exact:
            each(self.links[: math.ceil(share * len(self.links))], "features")
        elif share > 0:
            self._tabled(share)

    @property
    def nbytes(self) -> int:
        """The memory of its errors and costs, as far as they are there."""
        parts = {vars(self).get("errors"), self._table, self._costs and self._costs[1]}
        return sum(part.nbytes for part in parts if part)

    @property
    def departed(self) -> int:
        """How many links have left or changed, and are still held by its table."""
        return self._table.departed if self._table else 0

    @lazy
    def _size(self) -> float:
        """Its links, as a multiple of the most that an exact table is made for."""
        entries = self.served * len(self.by_id) / DENSE_UP_TO**2
        sectors, antennas = self.links[0].covariance.shape
        full = np.full((1, sectors), antennas)
        most = self.served * len(self.by_id) * pairs.work(full, full, antennas, real=False)
        if entries > (1 + _NEAR) ** 2 or most / _EXACT_WORK < (1 - _NEAR) ** 2:
            return math.sqrt(entries)
        modes = each(self.links, "modes")
        ranks = np.concatenate([one.ranks for one in modes]).reshape(len(modes), -1)
        real = all(one.real for one in modes)
        work = pairs.work(ranks[: self.served], ranks, modes[0].vectors.shape[1], real)
        return math.sqrt(max(entries, work / _EXACT_WORK))

    def _tabled(self, share: float) -> PairTable:
        parts = self.links[: self.served], self.links[self.served :]
        served, overheard = (part[: math.ceil(share * len(part))] for part in parts)
        self._table = table = PairTable.of(served, overheard, self._table)
        return table

    def _weighed(self, weights: Weights) -> TableCosts | ProductCosts:
        victims, active = self.members[: self.served], weights.activities(self.members)
        traces = [link.trace for link in self.links[: self.served]]
        shares: Floats = np.divide(traces, each(victims, "trace"))
        if isinstance(errors := self.errors, PairProducts):
            victim = errors.scales * active
            victim[: self.served] *= shares * weights.rate_factors(victims)
            return ProductCosts(errors.features, victim, active)
        costs = weights.with_rate(errors.errors * shares.astype(np.float32)[:, None], victims)
        if weights.usual_activity is not None:
            costs *= np.outer(active[: self.served], active)
        return TableCosts(costs)

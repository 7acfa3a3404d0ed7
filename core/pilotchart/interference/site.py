"""The UEs that one site hears, and the errors that they cause each other there."""

import math
from collections.abc import Collection, Mapping
from typing import Literal

import numpy as np

from pilotchart.interference import ladder_pairs, pairs
from pilotchart.interference.heard import FEW_CHANGES, Heard
from pilotchart.interference.pair_products import PairProducts, ProductCosts
from pilotchart.interference.pair_table import PairTable, TableCosts
from pilotchart.interference.weights import Weights
from pilotchart.support.arrays import Floats
from pilotchart.support.lazy import lazy
from pilotchart.support.sizes import DENSE_UP_TO
from pilotchart.ues.prepared import Prepared, PreparedLink, each

Form = Literal["exact", "ladder", "products"]
"""How pair errors are known: in a table, exactly or from ladders, or from shortened ladders."""

# Multiplications allowed for an exact table: 7 to 25 seconds of one core, and enough for
# DENSE_UP_TO UEs of the paper's cell.
_EXACT_WORK = 2e11
# Memory allowed for a site's ladders, which take about this much for each entry of a covariance.
_LADDER_BYTES, _BYTES_AN_ENTRY = 1 << 29, 8
# How far from the size at which one form gives way to another a live site starts to ready that.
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
        self._tables: Mapping[Form, PairTable] = earlier._tables if earlier else {}
        """The latest here or before, perhaps of only some links. They spare work, no more."""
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
        return self._form == "exact"

    @lazy
    def errors(self) -> PairTable | PairProducts:
        """What each served link suffers from each other link, in the best affordable form."""
        self._tables = {f: table for f, table in self._tables.items() if self._away[f] < _NEAR}
        return PairProducts(self.links) if self._form == "products" else self._tabled(self._form, 1)

    @property
    def live(self) -> bool:
        """Whether its errors are known, or can be had for the price of a few joins."""
        return "errors" in vars(self) or bool(self._tables) or len(self.by_id) <= _FEW_LINKS

    def costs(self, weights: Weights) -> TableCosts | ProductCosts:
        """What a search minimises: each UE's error here as a share of its whole, by `weights`."""
        if (known := self._costs) is None or known[0] != weights:
            known = self._costs = weights, self._weighed(weights)
        return known[1]

    def keep_up(self) -> None:
        """Compute the errors, and of each other form a share that grows as its turn nears.

        So the change that crosses over, in either direction, finds its work done.
        """
        if not self.served:
            return
        self.errors  # noqa: B018
        for form, away in self._away.items():
            # Whole a little early, since one change may step over the last bit.
            if form != self._form and (share := min(1, 1.1 * (1 - away / _NEAR))) > 0:
                if form == "products":
                    each(self.links[: math.ceil(share * len(self.links))], "features")
                else:
                    self._tabled(form, share)

    @property
    def nbytes(self) -> int:
        """The memory of its errors and costs, as far as they are there."""
        parts = {vars(self).get("errors"), *self._tables.values(), self._costs and self._costs[1]}
        return sum(part.nbytes for part in parts if part)

    @property
    def departed(self) -> int:
        """How many links have left or changed, and are still held by its table."""
        return max((table.departed for table in self._tables.values()), default=0)

    @property
    def _form(self) -> Form:
        return next(form for form, away in self._away.items() if away <= 0)

    @lazy
    def _away(self) -> dict[Form, float]:
        """By what share the links must grow or shrink before each form is used, the best first."""
        sectors, antennas = self.links[0].covariance.shape
        entries = math.sqrt(self.served * len(self.by_id)) / DENSE_UP_TO - 1
        ladders = len(self.by_id) * sectors * antennas**2 * _BYTES_AN_ENTRY / _LADDER_BYTES - 1
        work = math.sqrt(self._work() / _EXACT_WORK) - 1 if entries < _NEAR else 0
        exact, ladder = max(entries, work), max(entries, ladders)
        # Where ladders give out well before exact errors do, no size has a use for them.
        between = max(ladder, -work, (ladder - work) / _NEAR)
        return {"exact": exact, "ladder": between, "products": -min(exact, ladder)}

    def _work(self) -> float:
        """Of an exact table, or a bound on it where that is already small."""
        sectors, antennas = self.links[0].covariance.shape
        full = np.full((1, sectors), antennas)
        most = self.served * len(self.by_id) * pairs.work(full, full, antennas, real=False)
        if most < _EXACT_WORK * (1 - _NEAR) ** 2:
            return most
        modes = each(self.links, "modes")
        ranks = np.concatenate([one.ranks for one in modes]).reshape(len(modes), -1)
        return pairs.work(ranks[: self.served], ranks, antennas, all(one.real for one in modes))

    def _tabled(self, form: Form, share: float) -> PairTable:
        parts = self.links[: self.served], self.links[self.served :]
        served, overheard = (part[: math.ceil(share * len(part))] for part in parts)
        solver = pairs if form == "exact" else ladder_pairs
        table = PairTable.of(solver, served, overheard, self._tables.get(form))
        self._tables = {**self._tables, form: table}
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

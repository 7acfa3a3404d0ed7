"""The pilot contamination at one site: its UEs' pair errors, kept up through joins and leaves."""

import math
from collections.abc import Collection, Mapping

from pilotchart.interference import forms, ladder_pairs, pairs
from pilotchart.interference.forms import NEAR, Form
from pilotchart.interference.pair_products import PairProducts, ProductCosts
from pilotchart.interference.pair_table import PairTable, TableCosts
from pilotchart.interference.site_ues import FEW_CHANGES, SiteUes
from pilotchart.interference.weights import Weights
from pilotchart.support.lazy import lazy
from pilotchart.ues.prepared import Prepared, each
from pilotchart.ues.prepared_link import PreparedLink

# So few links' errors cost no more than a few joins.
_FEW_LINKS = 8


class SiteInterference:
    """Immutable. A change makes a new one only for the sites that it touches."""

    def __init__(
        self,
        id: str,
        by_id: Mapping[str, Prepared],
        earlier: "SiteInterference | None",
        touched: Collection[str],
    ) -> None:
        """`touched` holds at least the UEs in which it differs from the `earlier` site."""
        self.id, self.by_id = id, by_id
        # The rest only spares work, and no result depends on it.
        self._order: tuple[SiteUes, Collection[str]] | None = None
        """An order of the UEs, and those that have changed since it was made."""
        if earlier and (order := earlier._order) and len(order[1]) + len(touched) <= FEW_CHANGES:
            self._order = order[0], {*order[1], *touched}
        self._tables: Mapping[Form, PairTable] = earlier._tables if earlier else {}
        """The latest of each form, made here or earlier, perhaps of only some links."""
        self._products: PairProducts | None = None
        self._costs: tuple[Weights, TableCosts | ProductCosts] | None = None

    @lazy
    def ues(self) -> SiteUes:
        order = self._order
        ues = order[0].changed(self.by_id, order[1]) if order else SiteUes.of(self.id, self.by_id)
        self._order = ues, ()
        return ues

    @property
    def members(self) -> list[Prepared]:
        return self.ues.members

    @property
    def links(self) -> list[PreparedLink]:
        return self.ues.links

    @property
    def served(self) -> int:
        return self.ues.served

    @property
    def exact(self) -> bool:
        return self._form == "exact"

    @lazy
    def errors(self) -> PairTable | PairProducts:
        """Each served link's pair error from each other link, in the best affordable form."""
        self._tables = {f: table for f, table in self._tables.items() if self._distances[f] < NEAR}
        if self._form != "products":
            return self._table(self._form, 1)
        self._products = PairProducts(self.links)
        return self._products

    @property
    def live(self) -> bool:
        """Whether its errors are known, or can be had for the price of a few joins."""
        return bool(self._products or self._tables) or len(self.by_id) <= _FEW_LINKS

    def costs(self, weights: Weights) -> TableCosts | ProductCosts:
        """What a search minimises."""
        if (known := self._costs) is None or known[0] != weights:
            known = self._costs = weights, weights.costs(self.ues, self.errors)
        return known[1]

    def keep_up(self) -> None:
        """Compute the errors, and of each other form a share that grows as its range nears.

        So the change that crosses over, in either direction, finds its work done.
        """
        if not self.served:
            return
        self.errors  # noqa: B018
        for form, distance in self._distances.items():
            # Whole a little early, since one change may step over the last bit.
            if form != self._form and (share := min(1, 1.1 * (1 - distance / NEAR))) > 0:
                if form != "products":
                    self._table(form, share)
                elif not self.links[0].band:
                    each(self.links[: math.ceil(share * len(self.links))], "features")

    @property
    def nbytes(self) -> int:
        """The memory of its errors and costs, as far as they are there."""
        parts = self._products, *self._tables.values(), self._costs and self._costs[1]
        return sum(part.nbytes for part in parts if part)

    @property
    def departed(self) -> int:
        """How many links have left or changed, and are still held by its table."""
        return max((table.departed for table in self._tables.values()), default=0)

    @lazy
    def _distances(self) -> dict[Form, float]:
        return forms.distances(self.ues)

    @property
    def _form(self) -> Form:
        return next(form for form, distance in self._distances.items() if distance <= 0)

    def _table(self, form: Form, share: float) -> PairTable:
        """The table in `form` of the first `share` of the links, reusing the last one."""
        parts = self.links[: self.served], self.links[self.served :]
        served, interfering = (part[: math.ceil(share * len(part))] for part in parts)
        solver = pairs if form == "exact" else ladder_pairs
        table = PairTable.of(solver, served, interfering, self._tables.get(form))
        self._tables = {**self._tables, form: table}
        return table

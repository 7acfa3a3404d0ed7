"""What a search minimises: each pair's cost, summed over the sites that serve either of the two.

A pair's cost is the weighted pilot contamination of both. Only the sites with a link to the UEs in
question are visited, so the work stays local.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Protocol

import numpy as np

from pilotchart.interference.site import SiteInterference
from pilotchart.srs.layout import PilotLayout
from pilotchart.support.arrays import Floats, Ints
from pilotchart.ues.prepared import Prepared


class SiteCosts(Protocol):
    """The costs at one site, as `TableCosts` gives them."""

    def add_mutual(self, out: Floats, links: Ints, places: Ints) -> None: ...

    def by_pilot(self, links: Ints, pilots: Ints, layout: PilotLayout) -> Floats: ...


class Costs:
    """The pair costs of a plan. UEs are given by their rows, which are indices into `members`."""

    def __init__(
        self,
        members: Sequence[Prepared],
        rows: Mapping[str, int],
        sites: Mapping[str, SiteInterference],
        costs_at: Callable[[SiteInterference], SiteCosts],
        layout: PilotLayout,
    ) -> None:
        self._layout = layout
        self._members, self._rows, self._sites, self._costs_at = members, rows, sites, costs_at
        self._site_rows: dict[str, Ints] = {}

    def rows_at(self, site: str) -> Ints:
        """The rows of a site's UEs, in the site's own order."""
        if site not in self._site_rows:
            ids = self._sites[site].ues.ids
            self._site_rows[site] = np.fromiter(
                map(self._rows.__getitem__, ids), np.int64, len(ids)
            )
        return self._site_rows[site]

    def mutual(self, rows: Ints) -> Floats:
        """(n, D, n) cost of each pair among `rows`, at D differences of cyclic shift."""
        mutual = np.zeros((len(rows), self._layout.period, len(rows)), np.float32)
        for costs, _, links, places in self._sites_linked_to(rows):
            costs.add_mutual(mutual, links, places)
        return mutual

    def by_pilot(self, rows: Ints, pilots: Ints, count: int) -> Floats:
        """(count, n) cost of `rows` on each pilot, while the others hold `pilots` (−1 for none)."""
        sums, layout = np.zeros((len(rows), count), np.float32), self._layout.first(count)
        for costs, site_rows, links, places in self._sites_linked_to(rows):
            sums[places] += costs.by_pilot(links, pilots[site_rows], layout)
        return sums.T.copy()

    def _sites_linked_to(self, rows: Ints) -> Iterator[tuple[SiteCosts, Ints, Ints, Ints]]:
        """For each: its costs, its UEs' rows, which links are of `rows`, and where in `rows`."""
        place = np.full(len(self._members), -1)
        place[rows] = np.arange(len(rows))
        touched = set(self._sites)
        if len(touched) > 1:
            touched = set().union(*[self._members[row].ue.links for row in rows.tolist()])
        for id in sorted(touched):
            if (site := self._sites[id]).served:
                places = place[site_rows := self.rows_at(id)]
                links = np.flatnonzero(places >= 0)
                yield self._costs_at(site), site_rows, links, places[links]

"""What a search minimises: each pair's cost, summed over the sites that serve either of the two.

Only the sites that hear the UEs in question are visited, so the work stays local.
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
    """UEs are given by their rows, which are their places in `members`."""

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
        self._heard: dict[str, Ints] = {}

    def heard_at(self, site: str) -> Ints:
        """The rows of a site's UEs, in the site's own order."""
        if site not in self._heard:
            ids = self._sites[site].ues.ids
            self._heard[site] = np.fromiter(map(self._rows.__getitem__, ids), np.int64, len(ids))
        return self._heard[site]

    def mutual(self, rows: Ints) -> Floats:
        """(n, D, n) cost of each pair among `rows`, at each lag of `PilotLayout`."""
        mutual = np.zeros((len(rows), self._layout.period, len(rows)), np.float32)
        for costs, _, links, places in self._hearing(rows):
            costs.add_mutual(mutual, links, places)
        return mutual

    def by_pilot(self, rows: Ints, pilots: Ints, count: int) -> Floats:
        """(count, n) cost of `rows` on each pilot, while the others hold `pilots` (−1 for none)."""
        sums, layout = np.zeros((len(rows), count), np.float32), self._layout.first(count)
        for costs, heard, links, places in self._hearing(rows):
            sums[places] += costs.by_pilot(links, pilots[heard], layout)
        return sums.T.copy()

    def _hearing(self, rows: Ints) -> Iterator[tuple[SiteCosts, Ints, Ints, Ints]]:
        """For each site: its costs and UEs, which of them are in `rows`, and where in `rows`."""
        place = np.full(len(self._members), -1)
        place[rows] = np.arange(len(rows))
        touched = set(self._sites)
        if len(touched) > 1:
            touched = set().union(*[self._members[row].ue.links for row in rows.tolist()])
        for id in sorted(touched):
            if (site := self._sites[id]).served:
                places = place[heard := self.heard_at(id)]
                links = np.flatnonzero(places >= 0)
                yield self._costs_at(site), heard, links, places[links]

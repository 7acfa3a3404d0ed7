"""Every link of a plan in flat arrays: which site serves whom, and errors over all sites."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from pilotchart.interference import collisions
from pilotchart.interference.sets import Sets, summed
from pilotchart.interference.site import SiteInterference
from pilotchart.support.arrays import Bools, Floats, Ints
from pilotchart.support.compiled import in_parallel
from pilotchart.support.lazy import lazy
from pilotchart.ues.prepared import each

# Few enough that a task's modes stay in the cache, and enough to outweigh gathering them.
_ENTRIES_A_TASK = 256

_Part = tuple[SiteInterference, Sets, Ints, Floats]
"""A site, sets of its links, and for each entry: its index in the sets of UEs, and its share."""


class Coverage:
    """The arrays have an entry for each link: site after site, each in that site's own order."""

    def __init__(self, sites: Sequence[SiteInterference], rows: Sequence[Ints], count: int) -> None:
        self.sites, self.count = sites, count
        self.ue: Ints = np.concatenate(rows)
        """The row of the link's UE."""
        self.starts: Ints = np.cumsum([0, *map(len, rows)])
        self.site: Ints = np.repeat(np.arange(len(sites)), np.diff(self.starts))
        """The place of the link's site in `sites`."""
        served = np.array([site.served for site in sites])
        self.served: Bools = np.arange(len(self.ue)) < (self.starts[:-1] + served)[self.site]
        """Whether the site serves the UE, or under `clusters` may."""

    @lazy
    def gain(self) -> Floats:
        """Mean gain per antenna, after any power control."""
        return np.array([link.gain for site in self.sites for link in site.links])

    @lazy
    def trace(self) -> Floats:
        """Gain over all of the site's antennas."""
        return np.array([link.trace for site in self.sites for link in site.links])

    @lazy
    def alone(self) -> Floats:
        """The link's NMSE on a pilot of its own."""
        links = [link for site in self.sites for link in site.links]
        return np.array(each(links, "alone"))

    @property
    def wideband(self) -> bool:
        return self.sites[0].links[0].band is not None

    @property
    def exact(self) -> bool:
        """Whether every pair error is exact."""
        return all(site.exact for site in self.sites if site.served)

    def clustered(self, pilots: Ints) -> Bools:
        """Who serves whom by the rule of Demir, Björnson and Sanguinetti's cell-free textbook.

        A UE has its strongest site, and each site its strongest UE on each pilot. UEs that name
        their serving sites have just those.
        """
        named, home = self._own_choices
        ruled = np.flatnonzero(~named)
        keys = self.site[ruled] * (pilots.max(initial=0) + 1) + pilots[self.ue[ruled]]
        order = np.lexsort((-self.gain[ruled], keys))
        serving = self.served & named | home
        serving[ruled[order[np.unique(keys[order], return_index=True)[1]]]] = True
        return serving

    def shares(self, serving: Bools) -> Floats:
        """Each link's part in its UE's NMSE: its share of the gain at the serving sites."""
        traces = self.trace * serving
        return np.divide(traces, self.summed(traces)[self.ue], out=traces, where=serving)

    def summed(self, values: Floats) -> Floats:
        """(N,) sums over each UE's links."""
        return summed(self.ue, values, self.count)

    def pair_sums(
        self, sets: Sets, shares: Floats, shifts: Ints, weights: Floats | None = None
    ) -> Floats:
        """For each entry of `sets`: Σ weight·pair error over the other UEs of its set.

        `shifts` and `weights` are (N,), and `shares` has an entry for each link.
        """
        held = shifts[sets.members]
        factors = np.ones(len(sets.members)) if weights is None else weights[sets.members]
        return self._summed_over_sites(
            sets,
            list(self._split_by_site(sets, shares, None)),
            lambda part: part[0].errors.within(part[1], held[part[2]], factors[part[2]]),
        )

    def excess(self, sets: Sets, shares: Floats, shifts: Ints) -> Floats:
        """For each entry of `sets`: its NMSE when its set collides, less its NMSE alone."""
        parts = list(self._split_by_site(sets, shares, 1 if self.wideband else _ENTRIES_A_TASK))
        held = shifts[sets.members]
        return self._summed_over_sites(
            sets, parts, lambda part: collisions.excess(part[0].links, part[1], held[part[2]])
        )

    def work(self, size: float) -> float:
        """Multiplications for the `excess` of one set of `size` typical UEs."""
        share = size / self.count
        return sum(
            work(share * len(site.links)) for site, work in zip(self.sites, self._work, strict=True)
        )

    @lazy
    def _work(self) -> list[Callable[[float], float]]:
        return [collisions.work(site.links) for site in self.sites]

    @lazy
    def _own_choices(self) -> tuple[Bools, Bools]:
        """Whether the link's UE names its serving sites, and whether the link is its home."""
        members = [(site.id, one) for site in self.sites for one in site.members]
        named = np.array([one.ue.serving is not None for _, one in members])
        return named, np.array([one.serving[:1] == (site,) for site, one in members])

    @lazy
    def _by_ue(self) -> Sets:
        """Each UE's links."""
        order = np.argsort(self.ue, kind="stable")
        return Sets(order, np.searchsorted(self.ue[order], np.arange(self.count + 1)))

    def _summed_over_sites(
        self, sets: Sets, parts: list[_Part], find: Callable[[_Part], Floats]
    ) -> Floats:
        total = np.zeros(len(sets.members))
        for (_, _, entries, shares), found in zip(parts, in_parallel(find, parts), strict=True):
            total[entries] += shares * found
        return total

    def _split_by_site(self, sets: Sets, shares: Floats, most: int | None) -> Iterator[_Part]:
        """`sets` as each site receives them, in parts of about `most` entries.

        Those in which a site has a link to only one UE, or serves none, are left out.
        """
        links, firsts = self._by_ue
        degrees = np.diff(firsts)[sets.members]
        entry = np.repeat(np.arange(len(degrees)), degrees)
        link = links[np.arange(len(entry)) + (firsts[sets.members + 1] - degrees.cumsum())[entry]]
        number = np.repeat(np.arange(len(sets.bounds) - 1), np.diff(sets.bounds))[entry]
        keys = self.site[link] * len(sets.bounds) + number
        order = np.argsort(keys, kind="stable")
        starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        if not len(starts):
            return
        sizes = np.diff(starts, append=len(order))
        matters = (sizes > 1) & (np.add.reduceat(shares[link[order]], starts) > 0)
        order = order[np.repeat(matters, sizes)]
        entry, link, bounds = entry[order], link[order], np.cumsum([0, *sizes[matters]])
        site = self.site[link[bounds[:-1]]]
        task = site * (len(link) + 1) + (bounds[:-1] // most if most else 0)
        for first, last in pairwise([*np.flatnonzero(np.diff(task, prepend=-1)), len(task)]):
            span = slice(bounds[first], bounds[last])
            local = Sets(
                link[span] - self.starts[site[first]], bounds[first : last + 1] - span.start
            )
            yield self.sites[site[first]], local, entry[span], shares[link[span]]

"""The similarity δ(Rᵢ, Rⱼ) = tr(RᵢᴴRⱼ) / (‖Rᵢ‖·‖Rⱼ‖), and the covariance matrix distance 1 − δ.

These are the paper's equations (13) and (15), where the distance is called CMD. δ runs from 0, for
UEs that cannot contaminate each other, to 1, for UEs that cannot be told apart.
"""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from pilotchart.channel.signature import signature
from pilotchart.support.arrays import Floats, Ints
from pilotchart.support.compiled import in_parallel
from pilotchart.support.lazy import lazy
from pilotchart.support.sizes import DENSE_UP_TO, ROWS_AT_ONCE
from pilotchart.ues.prepared import Prepared, each
from pilotchart.ues.prepared_link import PreparedLink

Rows = Ints | slice
EVERYONE = slice(None)
# In units of the precision: a distance this small is rounding, which must not set twins apart.
_ROUNDING = 16
_LINKS_A_TASK = 64


class Similarity(ABC):
    """δ between the UEs of one list."""

    count: int
    number: type[np.floating[Any]]
    """The precision that δ is known in."""

    @abstractmethod
    def between(self, rows: Rows, columns: Rows = EVERYONE) -> Floats: ...

    @abstractmethod
    def neighbourhoods(self, rows: Ints) -> Iterator[tuple[Ints, Rows]]:
        """`rows` in blocks, each with the columns outside which δ is zero."""

    @abstractmethod
    def pair_sum(self) -> float:
        """δ summed over all pairs: for the UEs of one pilot, the paper's objective (14)."""

    @lazy
    def matrix(self) -> Floats:
        """(N, N) δ."""
        delta = self._all_pairs()
        np.fill_diagonal(delta, 1)
        return delta

    def distances(self, rows: Rows, columns: Rows = EVERYONE) -> Floats:
        return self._distances(self.between(rows, columns))

    def distance_matrix(self) -> Floats:
        return self._distances(self.matrix)

    def _all_pairs(self) -> Floats:
        return self.between(EVERYONE)

    def _distances(self, delta: Floats) -> Floats:
        distances = 1 - delta
        distances[distances < _ROUNDING * np.finfo(self.number).eps] = 0
        return distances


def similarity_of(members: Sequence[Prepared]) -> Similarity:
    links = each(members, "links")
    if len({site for own in links for site in own}) > 1:
        return NetworkSimilarity(members)
    return SiteSimilarity([link for own in links for link in own.values()])


class SiteSimilarity(Similarity):
    """δ between the UEs' covariances at one site, as dot products of their signatures."""

    def __init__(self, links: Sequence[PreparedLink]) -> None:
        self.count, small = len(links), len(links) <= DENSE_UP_TO
        sectors, antennas = links[0].covariance.shape if links else (0, 0)
        # A wideband signature is all in its first part, which has every delay bin.
        wideband = any(link.band for link in links[:1])
        width = len(each(links, "signature")[0].toeplitz) if wideband else 2 * sectors * antennas
        toeplitz = np.empty((self.count, width), float if small and not wideband else np.float32)
        dense = not (wideband or all(link.covariance.is_toeplitz for link in links))
        rests = np.zeros((self.count, sectors * antennas**2 * dense), np.float32)
        self.norms = np.empty(self.count)
        """‖R‖ after power control."""

        def fill(rows: Ints) -> bool:
            found = False
            for row in rows.tolist():
                link = links[row]
                # Among many, a whole matrix's signature is too large to keep twice.
                kept = small or wideband or link.covariance.is_toeplitz
                own = link.signature if kept else signature(link.covariance)
                toeplitz[row], self.norms[row] = own.toeplitz, link.gain * own.norm
                if own.rest is not None:
                    rests[row], found = own.rest, True
            return found

        shares = np.array_split(np.arange(self.count), 1 + dense * self.count // _LINKS_A_TASK)
        self.parts: tuple[Floats, ...] = (
            (toeplitz, rests) if any(in_parallel(fill, shares)) else (toeplitz,)
        )
        self.number = self.parts[-1].dtype.type

    def between(self, rows: Rows, columns: Rows = EVERYONE) -> Floats:
        delta = self.parts[0][rows] @ self.parts[0][columns].T
        for part in self.parts[1:]:
            delta += part[rows] @ part[columns].T
        return delta

    def neighbourhoods(self, rows: Ints) -> Iterator[tuple[Ints, Rows]]:
        return ((block, EVERYONE) for block in _blocks(rows))

    def pair_sum(self) -> float:
        parts = [part.astype(float) for part in self.parts]
        return max(0, sum(float(np.sum(p.sum(0) ** 2) - np.sum(p**2)) / 2 for p in parts))

    def _all_pairs(self) -> Floats:
        delta = self.parts[0] @ self.parts[0].T
        for part in self.parts[1:]:
            halves = np.array_split(part, 2, axis=1)
            delta += sum(in_parallel(lambda half: half @ half.T, halves))
        return delta


class NetworkSimilarity(Similarity):
    """δ where it does harm: the mean of the overlap at i's serving sites and that at j's, up to 1.

    The overlap is Σ tr(RᵢᴴRⱼ) over those sites, and each norm is over that UE's own serving sites.
    So a UE that arrives faintly at another's site is far from it, whatever its direction, and
    overlap at a site that serves neither does not count. With one site this is the paper's δ.
    A foreign UE is placed as if every site with a link to it served it.
    """

    def __init__(self, members: Sequence[Prepared]) -> None:
        self.count, self._members = len(members), members
        self._serving = [set(one.serving or one.links) for one in members]
        linked: dict[str, dict[int, PreparedLink]] = defaultdict(dict)
        for row, one in enumerate(members):
            for site, link in one.links.items():
                linked[site][row] = link
        self._sites: dict[str, tuple[Ints, SiteSimilarity, Floats, Floats]] = {}
        squares = np.zeros(self.count)
        for site, links in sorted(linked.items()):
            rows, similarity = np.array(list(links)), SiteSimilarity(list(links.values()))
            served = np.array([site in self._serving[row] for row in links], float)
            squares[rows] += served * similarity.norms**2
            self._sites[site] = rows, similarity, similarity.norms.copy(), served
        for rows, _, norms, _ in self._sites.values():
            norms /= np.sqrt(squares[rows])
        single = any(site[1].number == np.float32 for site in self._sites.values())
        self.number = np.float32 if single else np.float64

    def between(self, rows: Rows, columns: Rows = EVERYONE) -> Floats:
        wanted = [np.arange(self.count)[each] for each in (rows, columns)]
        places = np.full((2, self.count), -1)
        for place, some in zip(places, wanted, strict=True):
            place[some] = np.arange(len(some))
        delta = np.zeros((len(wanted[0]), len(wanted[1])))
        for site in self._sites_linked_to(wanted[0]):
            linked, similarity, norms, served = self._sites[site]
            ours, theirs = (np.flatnonzero(place[linked] >= 0) for place in places)
            weights = np.outer(norms[ours], norms[theirs] / 2) * (
                served[ours, None] + served[theirs]
            )
            where = np.ix_(places[0, linked[ours]], places[1, linked[theirs]])
            delta[where] += weights * similarity.between(ours, theirs)
        return delta.clip(max=1)

    def neighbourhoods(self, rows: Ints) -> Iterator[tuple[Ints, Rows]]:
        at_home = defaultdict(list)
        for row in rows.tolist():
            at_home[self._members[row].home_site].append(row)
        for block in (block for own in at_home.values() for block in _blocks(np.array(own))):
            serving = {site for row in block for site in self._serving[row]}
            near = []
            for site in self._sites_linked_to(block):
                linked, _, _, served = self._sites[site]
                near.append(linked if site in serving else linked[served > 0])
            yield block, np.unique(np.concatenate(near))

    def pair_sum(self) -> float:
        blocks = self.neighbourhoods(np.arange(self.count))
        return max(0, (sum(float(self.between(*block).sum()) for block in blocks) - self.count) / 2)

    def _sites_linked_to(self, rows: Ints) -> list[str]:
        return sorted({site for row in rows.tolist() for site in self._members[row].links})


def _blocks(rows: Ints) -> Iterator[Ints]:
    return (rows[start : start + ROWS_AT_ONCE] for start in range(0, len(rows), ROWS_AT_ONCE))

"""What a simulation of the uplink will take, known before it starts."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from pilotchart.settings import Array

# Preparing the estimators costs about as much as this many draws for each antenna of a sector.
_SETUP_DRAWS = 4
# The multiplications that a draw is worth at each further site or combiner, however small it is.
_OVERHEAD = 20_000
# Complex matrices held for each link, and for each combiner while it works, in bytes an entry.
_LINK_BYTES, _COMBINER_BYTES = 4 * 16, 5 * 16


class UplinkSize(NamedTuple):
    work: int
    """Roughly the multiplications."""
    nbytes: int


def uplink_size(
    links: Sequence[Collection[str]],
    serving: Sequence[Collection[str]],
    arrays: Mapping[str, Array],
    realizations: int,
) -> UplinkSize:
    """The size for active UEs with links to the sites in `links`, served by those in `serving`.

    A site with S sectors of M antennas and K links takes (draws + 4M)·K·(K + M)·S·M. A combiner of
    several sites, with A antennas and K UEs in all, adds draws·K·A·min(K, A).
    """
    linked: dict[str, list[int]] = defaultdict(list)
    for ue, sites in enumerate(links):
        for site in sites:
            linked[site].append(ue)
    antennas = {
        site: arrays[site].sectors * arrays[site].antennas for sites in serving for site in sites
    }
    combiners = {frozenset(sites) for sites in serving if len(sites) > 1}
    work = _OVERHEAD * realizations * max(len(antennas) + len(combiners) - 1, 0)
    kept = largest = 0
    for site, count in antennas.items():
        ues, size = len(linked[site]), arrays[site].antennas
        work += (realizations + _SETUP_DRAWS * size) * ues * (ues + size) * count
        kept += _LINK_BYTES * ues * count * size
    for together in combiners:
        ues = len(set().union(*(linked[site] for site in together)))
        count = sum(antennas[site] for site in together)
        work += realizations * ues * count * min(ues, count)
        largest = max(largest, _COMBINER_BYTES * ues * count)
    return UplinkSize(work, kept + largest)

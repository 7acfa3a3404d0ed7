"""How much memory a plan holds once it is warm, for a cache to go by."""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np

from pilotchart.assignment.population import Population
from pilotchart.channel.covariance import Covariance
from pilotchart.interference.site import Site
from pilotchart.settings import Array
from pilotchart.support.sizes import DENSE_UP_TO
from pilotchart.ues.prepared import Prepared

# Python's objects around a UE and around a link, and their entries in the plan's mappings.
_UE_BYTES, _LINK_BYTES = 1500, 2600
# The share of its antennas that a link's modes are taken to fill until they are known.
_USUAL_RANK = 0.4
_LINKS_SAMPLED = 32

_measured: WeakKeyDictionary[Site, int] = WeakKeyDictionary()


def estimated_bytes(population: Population) -> int:
    """It is asked at every change, so it visits a sample of the links of the sites that are new."""
    count, arrays = len(population), population.settings.arrays
    chart = 8 * count**2 if count <= DENSE_UP_TO else 0
    sites = sum(_site_bytes(site, arrays[id]) for id, site in population.sites.items())
    return _UE_BYTES * count + chart + sites


def _site_bytes(site: Site, array: Array) -> int:
    if site in _measured:
        return _measured[site]
    heard = list(site.by_id.values())
    links, modes = _link_bytes(heard[:: 1 + len(heard) // _LINKS_SAMPLED], site.id, array)
    if errors := site.nbytes:
        _measured[site] = total = round(len(heard) * links) + errors
        return total
    # Two tables in single precision, and the modes again in a bank.
    return round(len(heard) * (links + modes)) + 8 * min(len(heard), DENSE_UP_TO) ** 2


def _link_bytes(sample: Sequence[Prepared], site: str, array: Array) -> tuple[float, float]:
    """The mean for a link in all, and for its modes."""
    entries, sizes = array.sectors * array.antennas**2, []
    for one in sample:
        link, prepared = one.ue.links[site], vars(one).get("links", {}).get(site)
        parts, dense = vars(prepared) if prepared else {}, link.dense or array.rows > 1
        reported = _array_bytes(link.source) + (4 * entries if link.evidence else 0)
        covariance = 16 * (entries if dense else entries // array.antennas)
        if parts.get("covariance", link.source) is link.source and link.kind == "covariance":
            covariance = 0
        # The chart holds a second copy of the signature.
        signature = 2 * (16 * entries // array.antennas + (4 * entries if dense else 0))
        if "signature" in parts:
            signature = 2 * _array_bytes(parts["signature"])
        modes = _USUAL_RANK * entries * (8 if dense else 4)
        if "modes" in parts:
            modes = _array_bytes(parts["modes"])
        features = sum(part.nbytes for part in parts.get("features", ()))
        sizes.append((_LINK_BYTES + reported + covariance + signature + modes + features, modes))
    whole, modes = np.mean(sizes, axis=0).tolist()
    return whole, modes


def _array_bytes(holder: object) -> int:
    parts = [holder] if isinstance(holder, Covariance) else vars(holder).values()
    return sum(getattr(part, "nbytes", 0) for part in parts)

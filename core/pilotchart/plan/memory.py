"""An estimate of a plan's memory, for the service's cache. It grows as tables are computed."""

from collections.abc import Iterable
from weakref import WeakKeyDictionary

import numpy as np

from pilotchart.assignment.population import Population
from pilotchart.interference.site import SiteInterference
from pilotchart.support.sampling import sample
from pilotchart.ues.prepared import Prepared
from pilotchart.ues.prepared_link import PreparedLink

# What CPython takes besides the numbers, by tracemalloc: for an array or another object; for a UE,
# a link and a site in the plan's lists and mappings; and for a link once it is prepared.
_OBJECT_BYTES = 130
_UE_BYTES, _LINK_BYTES, _SITE_BYTES = 450, 80, 2500
_PREPARED_BYTES = 1900
# It is asked at every change, so it visits only so many links, and so many sites.
_SAMPLED = 32
_OF_ALL_UES = ("kept_similarity", "chart", "linear_chart", "coverage")

_measured: WeakKeyDictionary[PreparedLink, tuple[int, int]] = WeakKeyDictionary()
"""How many parts a link had when it was last visited, and their bytes."""


def held_bytes(population: Population) -> int:
    if not population.ues:
        return 0
    by_id, sites = population.by_id, list(population.sites.values())
    links = sum(len(site.by_id) for site in sites)
    some = sample(sites, _SAMPLED)
    a_site = 1 + _SAMPLED * len(by_id) // (links * len(some))
    ues = [one for site in some for one in sample(list(site.by_id.values()), a_site)]
    a_link = sum(map(_ue_bytes, ues)) / sum(len(one.ue.links) for one in ues)
    at_sites = sum(_site_bytes(site, a_link) for site in some) / sum(len(s.by_id) for s in some)
    whole = sum(_bytes_in(part) for part in map(vars(population).get, _OF_ALL_UES))
    return round(_UE_BYTES * len(by_id) + links * (a_link + at_sites) + whole)


def _site_bytes(site: SiteInterference, a_link: float) -> float:
    return _SITE_BYTES + site.nbytes + a_link * site.departed


def _ue_bytes(one: Prepared) -> int:
    total, prepared = 0, vars(one).get("links", {})
    for site, link in one.ue.links.items():
        if (ready := prepared.get(site)) is None:
            total += _bytes_in(link)
            continue
        parts, size = _measured.get(ready, (0, 0))
        if parts != len(vars(ready)):
            parts, size = _measured[ready] = len(vars(ready)), _bytes_in(ready)
        total += size + _PREPARED_BYTES + (_bytes_in(link.evidence) if link.evidence else 0)
    return total + _LINK_BYTES * len(one.ue.links)


def _bytes_in(root: object) -> int:
    """Of `root` and what it holds. Lists are left out: they hold UEs and sites, counted apart."""
    total, waiting, seen = 0, [root], set()
    inside: Iterable[object]
    while waiting:
        if isinstance(part := waiting.pop(), np.ndarray):
            own, inside = part.nbytes, ()
        elif isinstance(part, tuple | dict):
            own, inside = 0, part.values() if isinstance(part, dict) else part
        elif hasattr(part, "__dict__"):
            own, inside = 0, vars(part).values()
        else:
            continue
        if id(part) not in seen:
            seen.add(id(part))
            total += _OBJECT_BYTES + own
            waiting += inside
    return total

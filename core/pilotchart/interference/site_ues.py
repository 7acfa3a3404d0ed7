"""The UEs that one site receives, in an order that does not depend on how they arrived."""

from bisect import bisect_left
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from pilotchart.ues.prepared import Prepared, each
from pilotchart.ues.prepared_link import PreparedLink

FEW_CHANGES = 64
"""Up to this many changes are worked into an earlier order, and more are sorted anew."""


def in_order(ids: Iterable[str]) -> list[str]:
    """Shorter first, so that "2" comes before "10"."""
    return sorted(sorted(ids), key=len)


def place_of(name: str, ids: list[str], first: int, last: int) -> int:
    """Where `name` stands or belongs in ids[first:last], which are `in_order`."""
    return bisect_left(ids, (len(name), name), first, last, key=lambda id: (len(id), id))


class SiteUes(NamedTuple):
    """Three lists in one order: the UEs that the site serves, then those that only interfere."""

    site: str
    ids: list[str]
    members: list[Prepared]
    links: list[PreparedLink]
    served: int

    @classmethod
    def of(cls, site: str, by_id: Mapping[str, Prepared]) -> "SiteUes":
        ids = in_order(by_id)
        found = each([by_id[name] for name in ids], "links")
        links = {name: own[site] for name, own in zip(ids, found, strict=True)}
        ids.sort(key=lambda name: not links[name].served)
        served = sum(link.served for link in links.values())
        return cls(site, ids, [by_id[name] for name in ids], [links[name] for name in ids], served)

    def changed(self, by_id: Mapping[str, Prepared], touched: Collection[str]) -> "SiteUes":
        """As `of(site, by_id)`, which differs from this one only in `touched`."""
        ids, members, links, served = [*self.ids], [*self.members], [*self.links], self.served
        for name in touched:
            for first, last in ((served, len(ids)), (0, served)):
                if (place := place_of(name, ids, first, last)) < last and ids[place] == name:
                    del ids[place], members[place], links[place]
                    served -= place < served
        present = [name for name in touched if name in by_id]
        for name, own in zip(
            present, each([by_id[name] for name in present], "links"), strict=True
        ):
            link = own[self.site]
            place = place_of(name, ids, *((0, served) if link.served else (served, len(ids))))
            ids.insert(place, name)
            members.insert(place, by_id[name])
            links.insert(place, link)
            served += link.served
        return SiteUes(self.site, ids, members, links, served)

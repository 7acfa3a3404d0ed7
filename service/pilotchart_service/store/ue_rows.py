"""A UE as rows: its bytes, and beside them what listings show, so that those read no matrix."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, Select, select

from pilotchart.settings import SOLE_SITE
from pilotchart.ues.codec import encode_ue
from pilotchart.ues.ue import UE
from pilotchart_service.keys import noun_of
from pilotchart_service.store.tables import pilots, serving, traits, ues

_BATCH_BYTES = 16 << 20


@dataclass(frozen=True)
class Entry:
    """A UE without its matrices."""

    id: str
    pilot: int
    links: dict[str, tuple[str, float | None]]
    """Each link's kind and true azimuth, by site."""
    serving: list[str]
    """The sites that serve it now. None do in a cell, or if it is foreign."""
    traits: dict[str, Any]
    """Its optional fields, such as `activity` and `pinned`."""

    @property
    def home(self) -> str:
        """Its first serving site, or else the first by id that it has a link to."""
        return self.serving[0] if self.serving else min(self.links)


def data_row(id: str, ue: UE, version: int) -> dict[str, Any]:
    link = ue.links.get(SOLE_SITE)
    kind, azimuth_deg = (link.kind, link.azimuth_deg) if link else ("links", None)
    described = {"ue": id, "version": version, "kind": kind, "azimuth_deg": azimuth_deg}
    return described | {"data": encode_ue(ue)}


def traits_row(id: str, ue: UE) -> dict[str, Any] | None:
    """None for a cell's UE that has only its link."""
    body = ue.traits
    # Listings show who serves it now, which has a table of its own.
    body.pop("serving", None)
    if SOLE_SITE not in ue.links:
        body["links"] = {site: (link.kind, link.azimuth_deg) for site, link in ue.links.items()}
    return {"ue": id, "body": json.dumps(body, sort_keys=True)} if body else None


def batches(rows: Iterable[dict[str, Any]]) -> Iterator[list[dict[str, Any]]]:
    """Rows in lists of bounded memory."""
    batch, size = [], 0
    for row in rows:
        batch.append(row)
        size += 1024 + len(row.get("data") or row.get("body") or "")
        if size >= _BATCH_BYTES:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def pilots_of(key: str, site: str | None = None, after: str = "") -> Select[Any]:
    """(id, pilot) in the order of ids, of a plan's UEs or of those that `site` serves."""
    source = pilots if site is None else serving
    found = select(source.c.ue, pilots.c.pilot)
    if site is not None:
        found = found.join_from(serving, pilots, _same_ue(serving, pilots))
        found = found.where(serving.c.site == site)
    return found.where(source.c.cell == key, source.c.ue > after).order_by(source.c.ue)


def entries(connection: Connection, key: str, chosen: Select[Any]) -> list[Entry]:
    """The UEs of `chosen`, which is `pilots_of` with further conditions."""
    page = chosen.subquery()
    served = defaultdict(list)
    if noun_of(key) == "network":
        theirs = (serving.c.cell == key) & serving.c.ue.in_(select(page.c.ue))
        found = select(serving.c.ue, serving.c.site, serving.c.place).where(theirs)
        for ue, site, _ in sorted(connection.execute(found), key=lambda row: row.place):
            served[ue].append(site)
    rows = connection.execute(
        select(page, ues.c.kind, ues.c.azimuth_deg, traits.c.body)
        .join_from(page, ues, (ues.c.cell == key) & (ues.c.ue == page.c.ue))
        .outerjoin(traits, _same_ue(traits, ues))
        .order_by(page.c.ue)
    )
    listed = []
    for ue, pilot, kind, azimuth_deg, body in rows:
        said = json.loads(body) if body else {}
        links = said.pop("links", {SOLE_SITE: (kind, azimuth_deg)})
        listed.append(Entry(ue, pilot, links, served[ue], said))
    return listed


def _same_ue(one: Any, other: Any) -> Any:
    return (one.c.cell == other.c.cell) & (one.c.ue == other.c.ue)

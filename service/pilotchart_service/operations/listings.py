"""Reads that need no covariances, unless they are asked for."""

from typing import Any

from pilotchart.plan.charting import directions_deg
from pilotchart.settings import SOLE_SITE
from pilotchart.srs.resources import resources
from pilotchart_service.errors import NotFound, no_ue
from pilotchart_service.keys import Noun, id_of, noun_of
from pilotchart_service.operations.repository import Repository, State
from pilotchart_service.schemas import (
    Assignment,
    CellInfo,
    CellList,
    Changes,
    NetworkInfo,
    NetworkList,
    SrsResources,
    UEEntry,
    UEInfo,
    UEList,
)
from pilotchart_service.store import overview
from pilotchart_service.store.plan_rows import Head
from pilotchart_service.store.ue_rows import Entry

# Their pilots are listed in less time than handing the work to a thread takes.
_FEW_UES = 512


def plan_list(
    plans: Repository, noun: Noun, after: str, limit: int, read_only: bool
) -> CellList | NetworkList:
    with plans.database.connected() as connection:
        found = overview.summaries(connection, noun, after, limit + 1)
    page = {"read_only": read_only, "next": found[limit - 1]["id"] if found[limit:] else None}
    model = CellList if noun == "cell" else NetworkList
    return model.model_validate(page | {f"{noun}s": found[:limit]})


def head_of(plans: Repository, key: str) -> Head:
    with plans.reading(key) as rows:
        return rows.head()


def plan_info(key: str, head: Head) -> CellInfo | NetworkInfo:
    state = {"id": id_of(key), "version": head.version, **head.size._asdict()}
    model = CellInfo if noun_of(key) == "cell" else NetworkInfo
    return model.model_validate(head.settings.model_dump() | state)


def assignment(plans: Repository, key: str, site: str | None = None) -> Assignment:
    with plans.reading(key) as rows:
        head = rows.head(site)
        return Assignment(version=head.version, method=head.method, pilots=rows.pilots(site))


def cached_assignment(plans: Repository, key: str, version: int) -> Assignment | None:
    """`assignment` at `version`, if it is in memory and small enough for the event loop."""
    if (state := plans.cached_at(key, version)) is None or len(state.plan.pilots) > _FEW_UES:
        return None
    pilots = dict(sorted(state.plan.pilots.items()))
    return Assignment(version=version, method=state.head.method, pilots=pilots)


def changes_since(plans: Repository, key: str, since: int, site: str | None = None) -> Changes:
    with plans.reading(key) as rows:
        head = rows.head(site)
        moves = rows.moves_since(head, since, site)
    return Changes(version=head.version, method=head.method, **vars(moves))


def ue_list(
    plans: Repository, key: str, after: str, limit: int, directions: bool, site: str | None = None
) -> UEList:
    with plans.reading(key) as rows:
        state = plans.state(rows) if directions else None
        head, found = rows.head(site), rows.entries(site, after, limit + 1)
        total = head.size.ues if site is None else rows.served_by(site)
    estimates = directions_deg(state.plan) if state else {}
    if state:
        plans.remeasure(key)
    return UEList(
        version=head.version,
        total=total,
        ues=[UEEntry(**_fields(entry, site, estimates.get(entry.id))) for entry in found[:limit]],
        next=found[limit - 1].id if found[limit:] else None,
    )


def ue_info(
    plans: Repository, key: str, ue_id: str, covariance: bool, site: str | None = None
) -> UEInfo:
    with plans.reading(key) as rows:
        state = plans.state(rows) if covariance else None
        head, entry = rows.head(site), rows.entry(ue_id)
        if entry is None:
            raise no_ue(key, ue_id)
        if site is not None and site not in entry.links:
            raise NotFound(f"UE {ue_id!r} has no link to site {site!r}; name one of its `links`")
        sharing = [ue for ue in rows.holders(entry.pilot) if ue != ue_id]
    fields = _fields(entry, site)
    if state:
        fields["covariance"] = _covariance(state, ue_id, site or entry.home)
    return UEInfo(version=head.version, shares_with=sharing, **fields)


def _fields(entry: Entry, site: str | None, estimate_deg: float | None = None) -> dict[str, Any]:
    """`estimate_deg` is the direction from the UE's home site."""
    first = entry.home
    kind, azimuth_deg = entry.links[site or first]
    known = azimuth_deg is not None
    fields = {"id": entry.id, "pilot": entry.pilot, "kind": kind, "azimuth_known": known}
    fields["azimuth_deg"] = azimuth_deg if known or site not in (None, first) else estimate_deg
    if SOLE_SITE not in entry.links:
        links = {site: {"kind": k, "azimuth_deg": a} for site, (k, a) in entry.links.items()}
        fields |= {"serving": entry.serving, "links": links}
    return fields | entry.traits


def _covariance(state: State, ue_id: str, site: str) -> dict[str, Any]:
    link = state.plan.ues[ue_id].links[site]
    blocks = link.covariance(state.head.settings.arrays[site]).dense()
    return {"real": blocks.real.tolist(), "imag": blocks.imag.tolist()}


def srs_resources(plans: Repository, key: str) -> SrsResources:
    head = head_of(plans, key)
    if (config := head.settings.srs) is None:
        raise NotFound(
            f"{noun_of(key)} {id_of(key)!r} has no `srs`; PUT the {noun_of(key)} with one, such as "
            '{"comb": 4, "period_slots": 40, "slot_offsets": [3, 7]}',
        )
    return SrsResources(
        version=head.version,
        comb=config.comb,
        period_slots=config.period_slots,
        resources=resources(config, head.settings.pilots),
    )

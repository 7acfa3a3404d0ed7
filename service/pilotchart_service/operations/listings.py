"""Reads that need no covariances, unless they are asked for."""

from typing import Any

from sqlalchemy import Row

from pilotchart_service.errors import (
    NotFound,
    no_ue,
)
from pilotchart_service.operations import srs
from pilotchart_service.operations.repository import Repository
from pilotchart_service.schemas import (
    Assignment,
    CellInfo,
    CellList,
    Changes,
    SrsResources,
    UEEntry,
    UEInfo,
    UEList,
)
from pilotchart_service.store import overview
from pilotchart_service.store.cell_rows import Head
from pilotchart_service.store.tables import pilots


def cell_list(cells: Repository, after: str, limit: int, read_only: bool) -> CellList:
    with cells.database.connected() as connection:
        found = overview.summaries(connection, after, limit + 1)
    last = found[limit - 1].id if found[limit:] else None
    return CellList(cells=found[:limit], read_only=read_only, next=last)


def head_of(cells: Repository, cell_id: str) -> Head:
    with cells.reading(cell_id) as rows:
        return rows.head()


def cell_info(cell_id: str, head: Head) -> CellInfo:
    return CellInfo(id=cell_id, version=head.version, ues=head.size, **head.settings.model_dump())


def assignment(cells: Repository, cell_id: str) -> Assignment:
    with cells.reading(cell_id) as rows:
        head = rows.head()
        return Assignment(version=head.version, method=head.method, pilots=rows.pilots())


def changes_since(cells: Repository, cell_id: str, since: int) -> Changes:
    with cells.reading(cell_id) as rows:
        return Changes(**vars(rows.changes_since(rows.head(), since)))


def _entry(row: Row[Any], directions: dict[str, float]) -> dict[str, Any]:
    known = row.azimuth_deg is not None
    azimuth = row.azimuth_deg if known else directions.get(row.ue)
    described = {"id": row.ue, "pilot": row.pilot, "kind": row.kind}
    return described | {"azimuth_deg": azimuth, "azimuth_known": known}


def ue_list(cells: Repository, cell_id: str, after: str, limit: int, directions: bool) -> UEList:
    with cells.reading(cell_id) as rows:
        state = cells.state(rows) if directions else None
        head, found = rows.head(), rows.entries(pilots.c.ue > after, limit=limit + 1)
    estimates = state.cell.directions_deg() if state else {}
    return UEList(
        version=head.version,
        total=head.size,
        ues=[UEEntry(**_entry(row, estimates)) for row in found[:limit]],
        next=found[limit - 1].ue if found[limit:] else None,
    )


def ue_info(cells: Repository, cell_id: str, ue_id: str, covariance: bool) -> UEInfo:
    with cells.reading(cell_id) as rows:
        state = cells.state(rows) if covariance else None
        head, found = rows.head(), rows.entries(pilots.c.ue == ue_id)
        if not found:
            raise no_ue(ue_id)
        sharing = rows.entries(pilots.c.pilot == found[0].pilot, pilots.c.ue != ue_id)
    fields = _entry(found[0], {})
    if state:
        blocks = state.cell.ues[ue_id].link.covariance(head.settings.array).dense()
        fields["covariance"] = {"real": blocks.real.tolist(), "imag": blocks.imag.tolist()}
    return UEInfo(version=head.version, shares_with=[row.ue for row in sharing], **fields)


def srs_resources(cells: Repository, cell_id: str) -> SrsResources:
    head = head_of(cells, cell_id)
    if (config := head.settings.srs) is None:
        raise NotFound(
            f"cell {cell_id!r} has no `srs`; PUT the cell with one, such as "
            '{"comb": 4, "period_slots": 40, "slot_offsets": [3, 7]}',
        )
    return SrsResources(
        version=head.version,
        comb=config.comb,
        period_slots=config.period_slots,
        resources=srs.resources(config, head.settings.pilots),
    )

"""Queries across cells."""

import time
from typing import Any

from sqlalchemy import Connection, func, select

from pilotchart_service.schemas import CellSummary
from pilotchart_service.store.cell_rows import parse_settings
from pilotchart_service.store.tables import cells


def summaries(connection: Connection, after: str, limit: int) -> list[CellSummary]:
    rows = connection.execute(
        select(cells).where(cells.c.id > after).order_by(cells.c.id).limit(limit)
    )
    return [
        CellSummary(
            id=row.id,
            version=row.version,
            ues=row.size,
            pilots=parse_settings(row.settings).pilots,
            method=parse_settings(row.settings).method,
            expected_nmse_db=row.expected_nmse_db,
            expected_version=row.expected_version,
        )
        for row in rows
    ]


def due_cells(connection: Connection, limit: int, only: str | None = None) -> list[str]:
    """Cells whose background rebuild is due, the longest waiting first."""
    due = select(cells.c.id).where(cells.c.stale.is_(True), cells.c.due_at <= time.time())
    if only is not None:
        due = due.where(cells.c.id == only)
    return list(connection.execute(due.order_by(cells.c.due_at).limit(limit)).scalars())


def totals(connection: Connection) -> Any:
    nmse = cells.c.expected_nmse_db
    return connection.execute(
        select(
            func.count().label("cells"),
            func.coalesce(func.sum(cells.c.size), 0).label("ues"),
            func.count().filter(cells.c.stale).label("stale"),
            func.min(nmse).label("best"),
            func.avg(nmse).label("mean"),
            func.max(nmse).label("worst"),
        )
    ).one()

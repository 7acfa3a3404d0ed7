"""Queries across cells and networks."""

import json
import time
from typing import Any

from sqlalchemy import ColumnElement, Connection, case, func, select

from pilotchart_service.keys import Noun, id_of, key_of
from pilotchart_service.store.tables import cells


def summaries(connection: Connection, noun: Noun, after: str, limit: int) -> list[dict[str, Any]]:
    """The fields of `CellSummary` or `NetworkSummary`, in the order of ids."""
    later = select(cells).where(cells.c.noun == noun, cells.c.id > key_of(noun, after))
    found = []
    for row in connection.execute(later.order_by(cells.c.id).limit(limit)):
        settings = json.loads(row.settings)
        fields = {
            "id": id_of(row.id),
            "ues": row.size,
            "sites": settings.get("sites", {}).get("count"),
        }
        found.append(
            row._asdict() | fields | {name: settings[name] for name in ("pilots", "method")}
        )
    return found


def due_plans(connection: Connection, limit: int, only: str | None = None) -> list[str]:
    """Plans whose background redraw is due, the longest waiting first."""
    due = select(cells.c.id).where(cells.c.stale.is_(True), cells.c.due_at <= time.time())
    if only is not None:
        due = due.where(cells.c.id == only)
    return list(connection.execute(due.order_by(cells.c.due_at).limit(limit)).scalars())


def totals(connection: Connection) -> Any:
    nmse = cells.c.expected_nmse_db
    return connection.execute(
        select(
            _count_where(cells.c.noun == "cell").label("cells"),
            _count_where(cells.c.noun == "network").label("networks"),
            func.coalesce(func.sum(cells.c.links), 0).label("links"),
            func.coalesce(func.sum(cells.c.size), 0).label("ues"),
            _count_where(cells.c.stale & (cells.c.due_at <= time.time())).label("due"),
            func.min(nmse).label("best"),
            func.avg(nmse).label("mean"),
            func.max(nmse).label("worst"),
        )
    ).one()


def _count_where(condition: ColumnElement[bool]) -> ColumnElement[int]:
    # SQLite has count(*) FILTER only from 3.30.
    return func.count(case((condition, 1)))

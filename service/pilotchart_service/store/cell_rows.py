"""Reading and writing the rows of one cell."""

import json
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from sqlalchemy import (
    BigInteger,
    Connection,
    Double,
    Row,
    Table,
    Text,
    bindparam,
    case,
    func,
    select,
)

from pilotchart.settings import Method
from pilotchart.ues.codec import decode_ue, encode_ue
from pilotchart.ues.ue import UE
from pilotchart_service.errors import (
    gone,
    no_cell,
)
from pilotchart_service.schemas import CellSettings
from pilotchart_service.store.database import Database, locked
from pilotchart_service.store.tables import cells, changes, maps, orders, pilots, retired, ues

# A burst of changes within this time gets one background rebuild.
DEBOUNCE_S = 0.5
_BATCH_BYTES = 16 << 20

parse_settings = lru_cache(maxsize=1024)(CellSettings.model_validate_json)


@dataclass(frozen=True)
class Head:
    """A cell without its UEs. `tables.cells` explains the fields."""

    settings: CellSettings
    method: Method
    size: int
    version: int
    created: int
    oldest: int
    chart_version: int
    content_version: int
    map_version: int

    def continues(self, version: int) -> bool:
        """Whether the changes after `version` are all known."""
        return self.oldest <= version <= self.version


@dataclass(frozen=True)
class Change:
    """What one version, or a run of them, did to the assignment."""

    version: int
    method: Method
    pilots: dict[str, int] = field(default_factory=dict)
    removed: list[str] = field(default_factory=list)


# A join runs these, so they are built once.
_CELL, _UE = bindparam("cell_id", type_=Text), bindparam("ue_id", type_=Text)
_SOON = bindparam("soon", type_=Double)
_HEAD = select(*(cells.c[name] for name in Head.__annotations__)).where(cells.c.id == _CELL)
_ADVANCE = (
    cells.update()
    .where(cells.c.id == _CELL, cells.c.version == bindparam("previous"))
    .values(due_at=case((cells.c.stale | (cells.c.due_at > _SOON), cells.c.due_at), else_=_SOON))
)
_LEAVE = [t.delete().where(t.c.cell == _CELL, t.c.ue == _UE) for t in (pilots, ues)]
_RECORD = changes.insert()
_PILOTS = select(pilots.c.ue, pilots.c.pilot).where(pilots.c.cell == _CELL).order_by(pilots.c.ue)
_HISTORY = (
    select(changes.c.version, changes.c.body)
    .where(changes.c.cell == _CELL, changes.c.version > bindparam("since"))
    .order_by(changes.c.version)
)
_WRITTEN = select(ues.c.ue).where(ues.c.cell == _CELL, ues.c.version > bindparam("since"))
_DATA = _WRITTEN.add_columns(ues.c.data)
_MAP = select(maps.c.data).where(maps.c.cell == _CELL)
_SOURCE = bindparam("source", type_=BigInteger)
_UPDATE = cells.update().where(cells.c.id == _CELL)
_NEWER_MAP = _UPDATE.where(cells.c.chart_version <= _SOURCE, cells.c.map_version <= _SOURCE)
_NEWER_FIGURE = _UPDATE.where(
    cells.c.created <= _SOURCE, func.coalesce(cells.c.expected_version, 0) < _SOURCE
)


class CellRows:
    """One cell, seen through a connection. Methods that write belong inside `committing`."""

    def __init__(self, database: Database, connection: Connection, cell_id: str) -> None:
        self._database = database
        self.connection = connection
        self.id = cell_id

    def _run(self, statement: Any, **values: Any) -> Any:
        return self.connection.execute(statement, {"cell_id": self.id, **values})

    def committing(self) -> AbstractContextManager[None]:
        return self._database.committing(self.connection)

    def find(self) -> Head | None:
        row = self._run(_HEAD).first()
        return None if row is None else Head(parse_settings(row[0]), *row[1:])

    def head(self) -> Head:
        if (head := self.find()) is None:
            raise no_cell(self.id)
        return head

    def pilots(self) -> dict[str, int]:
        return dict(self._run(_PILOTS).all())

    def history(self, since: int, limit: int | None = None) -> Iterator[Change]:
        with self._run(_HISTORY.limit(limit) if limit else _HISTORY, since=since) as rows:
            for version, body in rows:
                yield Change(version, **json.loads(body))

    def changes_since(self, head: Head, since: int) -> Change:
        if not head.continues(since):
            raise gone(since)
        latest: dict[str, int | None] = {}
        for change in self.history(since):
            latest |= change.pilots | dict.fromkeys(change.removed)
        present = {ue: pilot for ue, pilot in latest.items() if pilot is not None}
        return Change(head.version, head.method, present, [u for u in latest if u not in present])

    def written_since(self, since: int) -> list[str]:
        return list(self._run(_WRITTEN, since=since).scalars())

    def ues(self, since: int = 0) -> dict[str, UE]:
        """The UEs whose data was written after `since`."""
        # A whole cell is streamed, or the driver would hold a second copy of it.
        statement = _DATA if since else _DATA.execution_options(yield_per=64)
        with self._run(statement, since=since) as rows:
            found = {ue: decode_ue(data) for ue, data in rows}
        return dict(sorted(found.items()))

    def entries(self, *where: Any, limit: int | None = None) -> Sequence[Row[Any]]:
        """(id, pilot, kind, azimuth) in the order of ids, without touching covariances."""
        return self._run(
            select(pilots.c.ue, pilots.c.pilot, ues.c.kind, ues.c.azimuth_deg)
            .join(ues, (ues.c.cell == pilots.c.cell) & (ues.c.ue == pilots.c.ue))
            .where(pilots.c.cell == _CELL, *where)
            .order_by(pilots.c.ue)
            .limit(limit)
        ).all()

    def map(self) -> bytes | None:
        return self._run(_MAP).scalar()

    def cell_count(self) -> int:
        return self.connection.execute(select(func.count()).select_from(cells)).scalar_one()

    def create(self, settings: CellSettings) -> Head:
        """An empty cell at the version before its first. `advance` must follow."""
        if self.find() is not None:
            raise locked()
        last = self._run(select(retired.c.version).where(retired.c.id == _CELL)).scalar() or 0
        self._run(retired.delete().where(retired.c.id == _CELL))
        head = Head(
            settings,
            settings.method,
            size=0,
            version=last,
            created=last + 1,
            # Nothing that was known of a deleted namesake can be continued.
            oldest=last + 1 if last else 0,
            chart_version=last + 1,
            content_version=0,
            map_version=0,
        )
        row = {"id": self.id, "settings": settings.model_dump_json(), "stale": False, "due_at": 0}
        self.connection.execute(cells.insert(), vars(head) | row)
        return head

    def advance(self, old: Head, new: Head, change: Change, written: Mapping[str, UE]) -> None:
        """Store the version after `old`."""
        values = {name: value for name, value in vars(new).items() if value != getattr(old, name)}
        if "settings" in values:
            values["settings"] = new.settings.model_dump_json()
        values |= {"stale": new.settings.auto_rebuild, "soon": time.time() + DEBOUNCE_S}
        if not self._run(_ADVANCE, previous=old.version, **values).rowcount:
            # A second service on the same SQLite file got in between.
            raise locked()
        if change.removed:
            for leave in _LEAVE:
                self.connection.execute(
                    leave, [{"cell_id": self.id, "ue_id": ue} for ue in change.removed]
                )
        self._upsert(pilots, [{"ue": ue, "pilot": pilot} for ue, pilot in change.pilots.items()])
        for batch in batches(_ue_row(id, ue, new.version) for id, ue in written.items()):
            self._upsert(ues, batch)
        body = {"method": change.method, "pilots": change.pilots, "removed": change.removed}
        self.connection.execute(
            _RECORD, {"cell": self.id, "version": new.version, "body": json.dumps(body)}
        )
        if new.oldest > old.oldest:
            self._run(
                changes.delete().where(changes.c.cell == _CELL, changes.c.version <= new.oldest)
            )

    def _upsert(self, table: Table, rows: list[dict[str, Any]]) -> None:
        if rows:
            statement = self._database.upsert(table)
            self.connection.execute(statement, [{"cell": self.id, **row} for row in rows])

    def delete(self, head: Head) -> None:
        this = cells.delete().where(cells.c.id == _CELL, cells.c.version == head.version)
        if not self._run(this).rowcount:
            raise locked()
        for table in (pilots, ues, changes, maps, orders):
            self._run(table.delete().where(table.c.cell == _CELL))
        self.connection.execute(retired.insert(), {"id": self.id, "version": head.version})

    def save_map(self, source: Head, data: bytes) -> None:
        """Keep a map built from `source`, unless the cell has other settings or a newer map."""
        if self._run(_NEWER_MAP, source=source.version, map_version=source.version).rowcount:
            self._upsert(maps, [{"data": data}])

    def save_expected(self, source: Head, nmse_db: float | None) -> None:
        figure = {"expected_nmse_db": nmse_db, "expected_version": source.version}
        self._run(_NEWER_FIGURE, source=source.version, **figure)

    def rest(self, version: int, seconds: float) -> None:
        """No background rebuild is owed for `version`, and the next waits `seconds`."""
        still_stale = cells.c.stale & (cells.c.version != version)
        self._run(_UPDATE.values(stale=still_stale, due_at=time.time() + seconds))


def _ue_row(id: str, ue: UE, version: int) -> dict[str, Any]:
    described = {
        "ue": id,
        "version": version,
        "kind": ue.link.kind,
        "azimuth_deg": ue.link.azimuth_deg,
    }
    return described | {"data": encode_ue(ue)}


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

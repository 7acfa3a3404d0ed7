"""Reading and writing the rows of one cell or network."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

from sqlalchemy import BigInteger, Connection, Table, Text, bindparam, func, select

from pilotchart.limits import Size
from pilotchart.settings import NetworkMethod
from pilotchart.ues.codec import decode_ue
from pilotchart.ues.ue import UE
from pilotchart_service.errors import gone, no_plan, no_site
from pilotchart_service.keys import noun_of
from pilotchart_service.schemas import ServedSettings
from pilotchart_service.store import redraws, stored_settings, ue_rows
from pilotchart_service.store.database import Database, locked
from pilotchart_service.store.history import Change, Moves, summed
from pilotchart_service.store.tables import (
    cells,
    changes,
    maps,
    orders,
    pilots,
    retired,
    serving,
    sites,
    traits,
    ues,
)


@dataclass(frozen=True)
class Head:
    """A plan's own row: settings, size and versions. `tables.cells` explains the fields."""

    settings: ServedSettings
    size: Size
    method: NetworkMethod
    version: int
    created: int
    oldest: int
    chart_version: int
    content_version: int
    map_version: int
    drift: float = 0
    map_drift: float = 0
    due_at: float = 0
    rest_until: float = 0
    spare_at: float = 0

    def continues(self, version: int) -> bool:
        """Whether the changes after `version` are all known."""
        return self.oldest <= version <= self.version

    def has_site(self, site: str | None) -> bool:
        """None stands for the whole plan."""
        return site is None or site in self.settings.arrays


_SIZES = ("size", "links", "covariance_bytes")
_PLAIN = [name for name in Head.__annotations__ if name not in ("settings", "size")]

# A join runs these, so they are built once.
_KEY, _UE = bindparam("key", type_=Text), bindparam("ue_id", type_=Text)
_HEAD = select(*(cells.c[name] for name in ("settings", *_SIZES, *_PLAIN))).where(
    cells.c.id == _KEY
)
_HEAD_AND_SITES = _HEAD.add_columns(sites.c.body).join(sites, sites.c.cell == cells.c.id)
_ADVANCE = (
    cells.update()
    .where(cells.c.id == _KEY, cells.c.version == bindparam("previous"))
    .values(due_at=redraws.DUE_AFTER_CHANGE)
)
_FORGET = {
    table: table.delete().where(table.c.cell == _KEY, table.c.ue == _UE)
    for table in (pilots, ues, traits, serving)
}
_RECORD = changes.insert()
_PILOTS = select(pilots.c.ue, pilots.c.pilot).where(pilots.c.cell == _KEY).order_by(pilots.c.ue)
_HISTORY = (
    select(changes.c.version, changes.c.body)
    .where(changes.c.cell == _KEY, changes.c.version > bindparam("since"))
    .order_by(changes.c.version)
)
_WRITTEN = select(ues.c.ue).where(ues.c.cell == _KEY, ues.c.version > bindparam("since"))
_DATA = _WRITTEN.add_columns(ues.c.data)
_MAP = select(maps.c.data).where(maps.c.cell == _KEY)
_SOURCE = bindparam("source", type_=BigInteger)
_UPDATE = cells.update().where(cells.c.id == _KEY)
_NEWER_MAP = _UPDATE.where(cells.c.chart_version <= _SOURCE, cells.c.map_version <= _SOURCE)
_NEWER_FIGURE = _UPDATE.where(
    cells.c.created <= _SOURCE, func.coalesce(cells.c.expected_version, 0) < _SOURCE
)


class PlanRows:
    """One plan, seen through a connection. Methods that write belong inside `committing`."""

    def __init__(self, database: Database, connection: Connection, key: str) -> None:
        self._database = database
        self.connection = connection
        self.key = key

    def _run(self, statement: Any, **values: Any) -> Any:
        return self.connection.execute(statement, {"key": self.key, **values})

    def committing(self) -> AbstractContextManager[None]:
        return self._database.committing(self.connection)

    def find(self) -> Head | None:
        settings: ServedSettings | None
        if (row := self._run(_HEAD).first()) is None:
            return None
        if noun_of(self.key) == "cell":
            settings = stored_settings.cell_settings(row.settings)
        elif (settings := stored_settings.known_network(row.settings)) is None:
            # One statement, so that the row and the sites are of one moment.
            if (row := self._run(_HEAD_AND_SITES).first()) is None:
                return None
            settings = stored_settings.network_settings(row.settings, row.body)
        return Head(settings, Size(*row[1:4]), *row[4 : 4 + len(_PLAIN)])

    def head(self, site: str | None = None) -> Head:
        """Refuses a plan that does not exist, or that has no such `site`."""
        if (head := self.find()) is None:
            raise no_plan(self.key)
        if site is not None and not head.has_site(site):
            raise no_site(site)
        return head

    def pilots(self, site: str | None = None) -> dict[str, int]:
        """Of all UEs, or of those that `site` serves."""
        return dict(self._run(_PILOTS if site is None else ue_rows.pilots_of(self.key, site)).all())

    def holders(self, pilot: int) -> list[str]:
        return list(self._run(_PILOTS.where(pilots.c.pilot == pilot)).scalars())

    def served_by(self, site: str) -> int:
        counted = select(func.count()).where(serving.c.cell == _KEY, serving.c.site == site)
        return self._run(counted).scalar_one()

    def history(self, since: int, limit: int | None = None) -> Iterator[Change]:
        with self._run(_HISTORY.limit(limit) if limit else _HISTORY, since=since) as rows:
            for version, body in rows:
                yield Change.from_json(version, body)

    def moves_since(self, head: Head, since: int, site: str | None = None) -> Moves:
        if not head.continues(since):
            raise gone(self.key, since)
        return summed(change.at(site) for change in self.history(since))

    def written_since(self, since: int) -> list[str]:
        return list(self._run(_WRITTEN, since=since).scalars())

    def ues(self, since: int = 0) -> dict[str, UE]:
        """The UEs whose data was written after `since`."""
        # A whole plan is streamed, or the driver would hold a second copy of it.
        statement = _DATA if since else _DATA.execution_options(yield_per=64)
        with self._run(statement, since=since) as rows:
            found = {ue: decode_ue(data) for ue, data in rows}
        return dict(sorted(found.items()))

    def entries(self, site: str | None, after: str, limit: int) -> list[ue_rows.Entry]:
        chosen = ue_rows.pilots_of(self.key, site, after).limit(limit)
        return ue_rows.entries(self.connection, self.key, chosen)

    def entry(self, ue: str) -> ue_rows.Entry | None:
        chosen = ue_rows.pilots_of(self.key).where(pilots.c.ue == ue)
        return next(iter(ue_rows.entries(self.connection, self.key, chosen)), None)

    def map(self) -> bytes | None:
        return self._run(_MAP).scalar()

    def plan_count(self) -> int:
        return self.connection.execute(select(func.count()).select_from(cells)).scalar_one()

    def create(self, settings: ServedSettings) -> Head:
        """An empty plan at the version before its first. `advance` must follow."""
        if self.find() is not None:
            raise locked()
        last = self._run(select(retired.c.version).where(retired.c.id == _KEY)).scalar() or 0
        self._run(retired.delete().where(retired.c.id == _KEY))
        head = Head(
            settings,
            method=settings.method,
            size=Size(),
            version=last,
            created=last + 1,
            # Nothing that was known of a deleted namesake can be continued.
            oldest=last + 1 if last else 0,
            chart_version=last + 1,
            content_version=0,
            map_version=0,
        )
        row = {"id": self.key, "noun": noun_of(self.key), "stale": False}
        row["settings"] = self._save_sites(settings)
        self.connection.execute(cells.insert(), _columns(head) | row)
        return head

    def _save_sites(self, settings: ServedSettings) -> str:
        """Store a network's sites apart. Gives the other settings as text, for its row."""
        text, body = stored_settings.as_text(settings)
        if body is not None:
            self._upsert(sites, [{"body": body}])
        return text

    def advance(
        self,
        old: Head,
        new: Head,
        history: Sequence[Change],
        written: Mapping[str, UE],
        served: Mapping[str, Sequence[str]],
        urgency: redraws.Urgency,
    ) -> None:
        """Store the versions after `old`, with the UEs whose data or serving sites are new."""
        before = _columns(old)
        values = {name: value for name, value in _columns(new).items() if value != before[name]}
        if new.settings is not old.settings:
            values["settings"] = self._save_sites(new.settings)
        values |= {
            "stale": new.settings.auto_rebuild,
            "wanted_at": redraws.wanted_at(urgency, old.spare_at),
        }
        if not self._run(_ADVANCE, previous=old.version, **values).rowcount:
            # A second service on the same SQLite file got in between.
            raise locked()
        moves = summed(change.everywhere for change in history)
        for table in _FORGET:
            self._forget(table, moves.removed)
        self._upsert(pilots, [{"ue": ue, "pilot": pilot} for ue, pilot in moves.pilots.items()])
        joins_only = new.size.ues - old.size.ues + len(moves.removed) == len(written)
        self._write_ues(written, new.version, joins_only)
        self._forget(serving, list(served))
        places = ((ue, *each) for ue, own in served.items() for each in enumerate(own))
        self._upsert(serving, ({"ue": ue, "place": n, "site": site} for ue, n, site in places))
        records = [{"cell": self.key, "version": c.version, "body": c.to_json()} for c in history]
        self.connection.execute(_RECORD, records)
        if new.oldest > old.oldest:
            self._run(
                changes.delete().where(changes.c.cell == _KEY, changes.c.version <= new.oldest)
            )

    def _write_ues(self, written: Mapping[str, UE], version: int, all_new: bool) -> None:
        self._upsert(ues, (ue_rows.data_row(id, ue, version) for id, ue in written.items()))
        shown = {id: ue_rows.traits_row(id, ue) for id, ue in written.items()}
        self._upsert(traits, filter(None, shown.values()))
        if not all_new:
            self._forget(traits, [id for id, row in shown.items() if row is None])

    def _forget(self, table: Table, ids: list[str]) -> None:
        if ids:
            self.connection.execute(_FORGET[table], [{"key": self.key, "ue_id": ue} for ue in ids])

    def _upsert(self, table: Table, rows: Iterable[dict[str, Any]]) -> None:
        for batch in ue_rows.batches({"cell": self.key, **row} for row in rows):
            self.connection.execute(self._database.upsert(table), batch)

    def delete(self, head: Head) -> None:
        this = cells.delete().where(cells.c.id == _KEY, cells.c.version == head.version)
        if not self._run(this).rowcount:
            raise locked()
        for table in (*_FORGET, sites, changes, maps, orders):
            self._run(table.delete().where(table.c.cell == _KEY))
        self.connection.execute(retired.insert(), {"id": self.key, "version": head.version})

    def save_map(self, source: Head, data: bytes) -> None:
        """Keep a map built from `source`, unless the plan has other settings or a newer map."""
        drawn = {"map_version": source.version, "map_drift": source.drift}
        if self._run(_NEWER_MAP, source=source.version, **drawn).rowcount:
            self._upsert(maps, [{"data": data}])

    def save_expected(self, source: Head, nmse_db: float | None) -> None:
        figure = {"expected_nmse_db": nmse_db, "expected_version": source.version}
        self._run(_NEWER_FIGURE, source=source.version, **figure)

    def rest(self, version: int, seconds: float) -> None:
        """Mark the redraw of `version` as done, and delay the next by at least `seconds`."""
        self._run(_UPDATE.values(redraws.after_redraw(version, seconds)))


def _columns(head: Head) -> dict[str, Any]:
    """All but the settings."""
    return {name: getattr(head, name) for name in _PLAIN} | dict(
        zip(_SIZES, head.size, strict=True)
    )

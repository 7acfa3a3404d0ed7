"""Cells as they are now: loading them into memory, and storing their next version."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from threading import Lock

from pilotchart.plan.plan import Plan
from pilotchart.settings import Method, Settings
from pilotchart.ues.ue import UE
from pilotchart_service import metrics
from pilotchart_service.config import Config
from pilotchart_service.operations.cache import Cache, PerKey
from pilotchart_service.schemas import CellSettings
from pilotchart_service.store.cell_rows import CellRows, Change, Head
from pilotchart_service.store.database import Database

_ENTRY_BYTES = 8192
_DRAWS_THE_MAP = ("array", "power_control", "method", "chart")


@dataclass(frozen=True)
class State:
    """A cell at one version. It never changes, so it serves as a snapshot."""

    head: Head
    cell: Plan


def core_settings(settings: CellSettings) -> Settings:
    fields = {name: getattr(settings, name) for name in Settings.model_fields}
    if settings.srs and settings.pilot_length is None:
        fields["pilot_length"] = settings.srs.pilot_length
    return Settings(**fields)


def moved(before: Mapping[str, int], after: Mapping[str, int]) -> dict[str, int]:
    """The new pilots of the UEs that had another."""
    return {ue: pilot for ue, pilot in after.items() if before.get(ue, pilot) != pilot}


class Repository:
    """The database, with the cells in recent use held in memory. Every method may block."""

    def __init__(self, database: Database, config: Config) -> None:
        self.database = database
        self.config = config
        self.cache: Cache[State] = Cache(config.cache_bytes)
        self.rebuilding = PerKey(Lock)
        """Held while this process rebuilds a cell's assignment."""
        self._changing = PerKey(Lock)
        self._loading = PerKey(Lock)
        metrics.CACHE_BYTES.set_function(lambda: self.cache.size)

    @contextmanager
    def reading(self, cell_id: str) -> Iterator[CellRows]:
        with self.database.reading() as connection:
            yield CellRows(self.database, connection, cell_id)

    @contextmanager
    def noting(self, cell_id: str) -> Iterator[CellRows]:
        """For storing what is derived from a version and makes no new one."""
        with self.database.writing() as connection:
            yield CellRows(self.database, connection, cell_id)

    @contextmanager
    def changing(self, cell_id: str) -> Iterator[CellRows]:
        """Nobody else changes this cell meanwhile, and no other cell has to wait."""
        with self._changing[cell_id], self.database.connected() as connection:
            self.database.lock(connection, cell_id)
            yield CellRows(self.database, connection, cell_id)

    def now(self, cell_id: str) -> State:
        with self.reading(cell_id) as rows:
            return self.state(rows)

    def state(self, rows: CellRows) -> State:
        """The cell as `rows` sees it. Only what the cache lacks is read."""
        with self._loading[rows.id]:
            cached = self.cache.get(rows.id)
            head = rows.head()
            if cached and cached.head.version == head.version:
                return State(head, cached.cell)
            if (
                cached
                and head.continues(cached.head.version)
                and head.settings == cached.head.settings
            ):
                change = rows.changes_since(head, cached.head.version)
                left = [ue for ue in change.removed if ue in cached.cell.ues]
                cell = cached.cell.synced(rows.ues(cached.head.version), change.pilots, left)
            else:
                # Free the old one first: two copies of a large cell may not fit.
                self.cache.drop(rows.id)
                del cached
                cell = Plan(core_settings(head.settings)).synced(rows.ues(), rows.pilots())
                metrics.CELL_LOADS.inc()
            return self._keep(rows.id, State(head, cell))

    def _keep(self, cell_id: str, state: State) -> State:
        self.cache.put(cell_id, state, _ENTRY_BYTES + state.cell.nbytes)
        return state

    @contextmanager
    def advancing(
        self,
        rows: CellRows,
        old: State | None,
        settings: CellSettings,
        cell: Plan,
        cause: str,
        *,
        written: Mapping[str, UE] | None = None,
        method: Method | None = None,
    ) -> Iterator[Head]:
        """Store `cell` as the version after `old`, or as a new cell, with what is written inside.

        `written` are the UEs whose data is new, and `method` is given if it reassigned them all.
        """
        before = old.cell.pilots if old else {}
        pilots = {ue: pilot for ue, pilot in cell.pilots.items() if before.get(ue) != pilot}
        moves = sum(ue in before for ue in pilots)
        someone_left = len(before) + len(pilots) - moves > len(cell.pilots)
        removed = [ue for ue in before if ue not in cell.pilots] if someone_left else []
        with ExitStack() as until_cached:
            with rows.committing():
                previous = old.head if old else rows.create(settings)
                head = self._next(previous, settings, bool(written or removed))
                head = replace(head, method=method or previous.method, size=len(cell.ues))
                change = Change(head.version, head.method, pilots, removed)
                rows.advance(previous, head, change, written or {})
                yield head
                # Others see a commit before it returns, and would load a second copy of the cell.
                until_cached.enter_context(self._loading[rows.id])
            self._keep(rows.id, State(head, cell))
        metrics.PILOTS_MOVED.labels(cause).inc(moves)

    def _next(self, old: Head, settings: CellSettings, other_ues: bool) -> Head:
        head = replace(old, settings=settings, version=old.version + 1)
        if any(getattr(settings, name) != getattr(old.settings, name) for name in _DRAWS_THE_MAP):
            head = replace(head, chart_version=head.version, content_version=head.version)
        elif other_ues:
            head = replace(head, content_version=head.version)
        # History is cut in steps, so that few changes pay for it.
        kept = self.config.history_versions
        if head.version - head.oldest > kept + kept // 16:
            head = replace(head, oldest=head.version - kept)
        return head

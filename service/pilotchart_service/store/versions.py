"""A plan's present version, looked up on the event loop.

Most reads need nothing else to be answered from memory. A thread and SQLAlchemy would cost several
times the rest of such a request, so this one query goes straight to the driver.
"""

import asyncio
import sqlite3
from typing import Any, Protocol

from pilotchart_service.store.database import Database

_PATIENCE_S = 3


class Versions(Protocol):
    async def of(self, key: str) -> int | None:
        """As of a moment after the call. None if it cannot be told: ask the store, to learn why."""

    async def close(self) -> None: ...


def open_versions(database: Database) -> Versions:
    return _Postgres(database.conninfo) if database.shared else _Sqlite(str(database.url.database))


class _Sqlite:
    def __init__(self, path: str) -> None:
        # Readers of a write-ahead log do not wait, and with no timeout cannot be made to.
        self._connection = sqlite3.connect(path, timeout=0, isolation_level=None)

    async def of(self, key: str) -> int | None:
        try:
            found = self._connection.execute("SELECT version FROM cells WHERE id = ?", (key,))
            return next((version for (version,) in found.fetchall()), None)
        except sqlite3.Error:
            return None

    async def close(self) -> None:
        self._connection.close()


class _Postgres:
    """Lookups that arrive while a query is under way share the next one."""

    def __init__(self, conninfo: str) -> None:
        self._conninfo = conninfo
        self._connection: Any = None
        self._waiting: list[tuple[str, asyncio.Future[int | None]]] = []
        self._task: asyncio.Task[None] | None = None

    async def of(self, key: str) -> int | None:
        answer = asyncio.get_running_loop().create_future()
        self._waiting.append((key, answer))
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._serve())
        return await answer

    async def _serve(self) -> None:
        while self._waiting:
            batch, self._waiting = self._waiting, []
            found = await self._query(list({key for key, _ in batch}))
            for key, answer in batch:
                if not answer.done():
                    answer.set_result(found.get(key))

    async def _query(self, keys: list[str]) -> dict[str, int]:
        import psycopg

        try:
            async with asyncio.timeout(_PATIENCE_S):
                if self._connection is None:
                    self._connection = await psycopg.AsyncConnection.connect(
                        self._conninfo, autocommit=True, prepare_threshold=0
                    )
                rows = await self._connection.execute(
                    "SELECT id, version FROM cells WHERE id = ANY(%s::text[])", (keys,)
                )
                return dict(await rows.fetchall())
        except (psycopg.Error, TimeoutError):
            await self.close()
            return {}

    async def close(self) -> None:
        connection, self._connection = self._connection, None
        if connection is not None:
            await connection.close()

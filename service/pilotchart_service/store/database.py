"""Connections and transactions, and where SQLite and PostgreSQL differ."""

import hashlib
import sqlite3
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from importlib.util import find_spec
from threading import Lock
from typing import Any

from sqlalchemy import URL, Connection, Insert, Table, create_engine, event, exc, make_url, text
from sqlalchemy.dialects import postgresql, sqlite

from pilotchart.errors import InputError
from pilotchart_service.errors import (
    NoRoom,
    Outage,
    Unavailable,
)

_KEPT_CONNECTIONS = 8
# Enough for every thread that can want one.
_EXTRA_CONNECTIONS = 80
# The longest that one of our own writes, such as a 2 GiB upload, holds up the others on SQLite.
_OWN_WRITER_WAIT_S = 120
_LOCK = text("SELECT pg_advisory_xact_lock(:key)")
# The first with INSERT … ON CONFLICT.
_OLDEST_SQLITE = (3, 24)
_UNTRANSLATABLE = "22P05"
_USE_UTF8 = "make one with `createdb --encoding UTF8 --locale C --template template0 NAME`"
_UNCHANGED = "this request changed nothing, and all that was acknowledged is safe"


def parse_url(url: str) -> URL:
    usage = "give sqlite:///FILE or postgresql://USER@HOST/NAME"
    try:
        parsed = make_url(url)
    except (exc.ArgumentError, ValueError):
        raise InputError(f"the database is not a URL; {usage}") from None
    if parsed.get_backend_name() in ("postgresql", "postgres"):
        if not (find_spec("psycopg") and find_spec("procrastinate")):
            raise InputError("PostgreSQL needs the postgres extra; run pip install '.[postgres]'")
        return parsed.set(drivername="postgresql")
    if parsed.get_backend_name() != "sqlite":
        raise InputError(f"the database {parsed.get_backend_name()!r} is not supported; {usage}")
    if parsed.database in (None, "", ":memory:"):
        raise InputError(f"a database in memory would lose acknowledged changes; {usage}")
    if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        oldest = ".".join(map(str, _OLDEST_SQLITE))
        raise InputError(
            f"this Python has SQLite {sqlite3.sqlite_version}, and {oldest} or newer is needed; "
            "upgrade it, or use PostgreSQL"
        )
    return parsed.set(drivername="sqlite")


class Database:
    def __init__(self, url: str, lock_timeout_s: float) -> None:
        self.url = parse_url(url)
        self.shared = self.url.drivername == "postgresql"
        """Whether other processes are expected to write to it."""
        self.name = self.url.set(query={}).render_as_string(hide_password=True)
        self._lock_timeout_s = lock_timeout_s
        self._writer = Lock()
        self._locked_out_at = 0.0
        pool = {"pool_size": _KEPT_CONNECTIONS, "max_overflow": _EXTRA_CONNECTIONS}
        if self.shared:
            self._engine = create_engine("postgresql+psycopg://", creator=self._postgres, **pool)
            event.listen(self._engine, "checkout", _check_alive)
        else:
            self._engine = create_engine(
                self.url, connect_args={"timeout": lock_timeout_s}, pool_use_lifo=True, **pool
            )
            event.listen(self._engine, "connect", self._prepare_sqlite)

    @property
    def conninfo(self) -> str:
        """For libpq, with timeouts that notice a server that has vanished."""
        from psycopg.conninfo import make_conninfo

        given = self.url.translate_connect_args(username="user", database="dbname")
        timeouts = {"connect_timeout": 3, "tcp_user_timeout": 15_000, "keepalives_idle": 5}
        options: dict[str, Any] = timeouts | given | dict(self.url.query)
        return make_conninfo("", **options | {"client_encoding": "UTF8"})

    def _postgres(self) -> Any:
        import psycopg

        connection = psycopg.connect(self.conninfo)
        # The keepalives free a cell whose lock is held by a machine that has vanished.
        connection.execute(
            f"SET lock_timeout = {max(1, round(self._lock_timeout_s * 1000))}; "
            "SET tcp_keepalives_idle = 10; SET tcp_keepalives_interval = 3; "
            "SET tcp_keepalives_count = 3; SET default_transaction_isolation = 'read committed'"
        )
        connection.commit()
        return connection

    def _prepare_sqlite(self, connection: sqlite3.Connection, _: object) -> None:
        connection.isolation_level = None
        deadline = time.monotonic() + self._lock_timeout_s
        while True:
            try:
                connection.execute("PRAGMA journal_mode = WAL")
                break
            except sqlite3.OperationalError as error:
                # SQLite does not wait here, and two processes may create the file together.
                if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                    raise
                time.sleep(0.02)
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute(f"PRAGMA journal_size_limit = {64 << 20}")

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def connected(self) -> Iterator[Connection]:
        """A connection that rolls back unless committed. The database's faults become Outages."""
        try:
            with self._engine.connect() as connection:
                yield connection
        except exc.DBAPIError as error:
            if getattr(error.orig, "sqlstate", None) == _UNTRANSLATABLE:
                raise InputError(
                    f"the database's encoding lacks a character of this request; {_USE_UTF8}, "
                    "and move to it with `pilotchart copy-database`"
                ) from None
            if not isinstance(error, exc.OperationalError | exc.InterfaceError) and not (
                error.connection_invalidated
                or type(error) in (exc.DatabaseError, exc.InternalError)
            ):
                raise
            cause = str(error.orig).strip().partition("\n")[0]
            raise _outage(error.orig, cause) from error

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """All that is read inside is of one moment."""
        with self.connected() as connection:
            connection.exec_driver_sql(
                "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ" if self.shared else "BEGIN"
            )
            yield connection
            # After a rollback, psycopg would have to prepare all its statements again.
            connection.commit()

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        with self.connected() as connection, self.committing(connection):
            yield connection

    @contextmanager
    def committing(self, connection: Connection) -> Iterator[None]:
        """What is written inside is durable afterwards. Keep it short: SQLite has one writer."""
        with ExitStack() as stack:
            if not self.shared:
                self._begin_sqlite(connection, stack)
            yield
            connection.commit()

    def _begin_sqlite(self, connection: Connection, stack: ExitStack) -> None:
        # Our own writers queue here, where the wait is fair and has no polling delay.
        arrived = time.monotonic()
        if not self._writer.acquire(timeout=_OWN_WRITER_WAIT_S):
            raise locked()
        stack.callback(self._writer.release)
        stack.callback(connection.rollback)
        # When another process has the file, those in the queue do not each sit out the timeout.
        if self._locked_out_at > arrived:
            raise locked()
        try:
            connection.exec_driver_sql("BEGIN IMMEDIATE")
        except exc.OperationalError:
            self._locked_out_at = time.monotonic()
            raise

    def check_encoding(self, connection: Connection) -> None:
        """Refuse a database that cannot hold every id. SQL_ASCII keeps our UTF-8 as it comes."""
        if self.shared:
            encoding = connection.exec_driver_sql("SHOW server_encoding").scalar()
            if encoding not in ("UTF8", "SQL_ASCII"):
                raise InputError(
                    f"the database {self.name} is in {encoding}, which cannot hold every id; "
                    + _USE_UTF8
                )

    def lock(self, connection: Connection, name: str) -> None:
        """Keep other processes from taking `name` until the transaction ends."""
        if self.shared:
            digest = hashlib.blake2b(name.encode(), digest_size=8).digest()
            connection.execute(_LOCK, {"key": int.from_bytes(digest, signed=True)})

    def upsert(self, table: Table) -> Insert:
        return _upsert(table, self.shared)


def _check_alive(connection: Any, *_: object) -> None:
    """Have the pool replace a connection that the server has closed. It takes no round trip."""
    import psycopg

    try:
        # A server that shuts down says so first, and the end of the stream comes after that.
        for _read in range(2):
            connection.pgconn.consume_input()
    except psycopg.OperationalError as error:
        raise exc.DisconnectionError(str(error)) from None


@cache
def _upsert(table: Table, on_postgres: bool) -> Insert:
    insert = (postgresql if on_postgres else sqlite).insert(table)
    values = {c.name: insert.excluded[c.name] for c in table.columns if not c.primary_key}
    return insert.on_conflict_do_update(index_elements=list(table.primary_key), set_=values)


def locked() -> Unavailable:
    return Unavailable(f"the database is locked by other work; {_UNCHANGED}; try again")


def _outage(error: BaseException | None, cause: str) -> Outage:
    code = getattr(error, "sqlite_errorname", None) or getattr(error, "sqlstate", None) or ""
    if code.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")) or code in ("55P03", "40P01"):
        return locked()
    if code in ("SQLITE_FULL", "SQLITE_IOERR_WRITE", "SQLITE_IOERR_SHMSIZE", "53100"):
        return NoRoom(
            f"the database's disk is full or cannot be written; {_UNCHANGED}; free some space"
        )
    return Unavailable(
        f"the database is not available ({cause}); all that was acknowledged is safe, and a change "
        "under way was stored whole or not at all; check the database and try again",
    )

"""Older SQLite, PostgreSQL's encodings, Kubernetes, and what Windows lacks."""

import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from pilotchart.errors import InputError
from pilotchart_service.config import configured
from pilotchart_service.store import order_rows
from pilotchart_service.store.database import Database
from pilotchart_service.store.migrate import migrate
from tests import servers
from tests.calls import ARRAY, assignment, at, batch, new_network, ok
from tests.servers import Server, Worker

# Each is a prelude that makes this machine look like another to the command that follows it.
OLD_SQLITE = """
import re, sqlite3
from sqlalchemy import Engine, event
for module in (sqlite3, sqlite3.dbapi2):
    module.sqlite_version_info = (3, 24, 0)

@event.listens_for(Engine, "before_cursor_execute")
def refuse(_, cursor, statement, *rest):
    cursor.connection.setlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER, 999)
    later = "RETURNING|(DROP|RENAME) COLUMN|NULLS (FIRST|LAST)| OVER | FILTER "
    assert not re.search(later, statement)
"""
WINDOWS = """
import asyncio

class Unsuitable(asyncio.DefaultEventLoopPolicy):
    def new_event_loop(self):
        raise NotImplementedError("psycopg cannot use the default loop")

asyncio.set_event_loop_policy(Unsuitable())
del asyncio.SelectorEventLoop.add_signal_handler
"""


def pretend(monkeypatch, prelude):
    script = f"{prelude}\nfrom pilotchart_clients.cli import main\nmain()"
    monkeypatch.setattr(servers, "COMMAND", [sys.executable, "-c", script])


def live_and_die(http, cell, ues=8):
    for _ in range(2):
        settings = {"pilots": 4, "array": ARRAY, "method": "random", "auto_rebuild": False}
        ok(http.put(cell, json=settings), 201)
        ok(http.post(f"{cell}/ues", json=batch(ues, "ü")))
        joined = ok(http.put(f"{cell}/ues/東京", json=at(0)), 201)
        ok(http.delete(f"{cell}/ues/ü0"), 204)
        assert ok(http.post(f"{cell}/rebuild"))["version"] == joined["version"] + 2
        assert ok(http.get(f"{cell}/ues"))["ues"][0]["id"] == "ü1"
        assert "東京" in assignment(http, cell)["pilots"]
        ok(http.delete(cell), 204)


def test_sqlite_from_before_returning_takes_every_change(tmp_path, monkeypatch):
    pretend(monkeypatch, OLD_SQLITE)
    with Server(tmp_path) as server:
        live_and_die(server.http, "/v1/cells/a", ues=1001)
        new_network(server.http, 4)
        assert [server.metric(f"pilotchart_{name}") for name in ("cells", "networks")] == [0, 1]


def test_sqlite_from_before_upserts_is_refused_in_words(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 22, 0))
    with pytest.raises(InputError, match=r"3\.24 or newer"):
        Database(f"sqlite:///{tmp_path}/a.db", 5)


def test_postgres_in_sql_ascii_holds_any_id_and_a_worker_needs_nothing_of_unix(
    postgres, tmp_path, monkeypatch
):
    with Server(tmp_path, database=postgres.new_database("SQL_ASCII")) as server:
        pretend(monkeypatch, WINDOWS)
        with Worker(tmp_path, database=server.database) as worker:
            live_and_die(server.http, "/v1/cells/Zürich")
            assert worker.stop() == 0


def test_postgres_in_a_narrow_encoding_is_refused_in_words(postgres):
    database = Database(postgres.new_database("LATIN1"), 5)
    with closing(database), pytest.raises(InputError, match=r"is in LATIN1.*createdb --encoding"):
        migrate(database)


def test_a_narrow_database_that_is_in_use_refuses_only_what_it_cannot_hold(postgres, monkeypatch):
    with closing(Database(postgres.new_database("WIN1252"), 5)) as database:
        with monkeypatch.context() as earlier_release:
            earlier_release.setattr(database, "check_encoding", lambda _: None)
            migrate(database)
        migrate(database)
        with database.connected() as connection:
            assert order_rows.count_open(connection, "Zürich") == 0
        with pytest.raises(InputError, match="lacks a character"), database.connected() as narrow:
            order_rows.count_open(narrow, "東京")


def test_the_variables_of_a_kubernetes_service_of_our_name_are_ignored(monkeypatch):
    link = "tcp://10.0.0.11:80"
    for name in ("PORT", "METRICS_PORT", "PORT_80_TCP"):
        monkeypatch.setenv(f"PILOTCHART_{name}", link)
    monkeypatch.setenv("PILOTCHART_SERVICE_HOST", "10.0.0.11")
    assert (configured().port, configured().metrics_port) == (8000, None)
    assert configured(port=9000).port == 9000
    monkeypatch.setenv("PILOTCHART_PORT", "eighty")
    with pytest.raises(InputError, match="PILOTCHART_PORT"):
        configured()


def test_the_demos_service_does_not_wait_on_standard_input():
    script = """
import sys
from pilotchart_clients.simulator import own_service as own
own._end_with_starter = lambda pipe, _: None
import pilotchart_service.server
pilotchart_service.server.serve = lambda _: print(repr(sys.stdin.read()))
own._serve(".")
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as process:
        assert process.wait(60) == 0
        assert process.stdout.read().strip() == b"''"

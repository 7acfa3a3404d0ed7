"""Two replicas and their workers on one PostgreSQL."""

import itertools
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from random import Random
from threading import Event

import httpx
import pytest

from pilotchart_service.store.database import Database
from tests.calls import assignment, at, events, mirrored, new_cell, ok, refused
from tests.servers import Server, Worker, eventually

ASYNC = {"Prefer": "respond-async"}


@pytest.fixture(scope="module")
def replicas(postgres, tmp_path_factory):
    """They start together, on a database with no schema."""
    folder = tmp_path_factory.mktemp("replicas")
    options = {"database": postgres.new_database(), "history_versions": 100_000}
    first, second = (Server(folder, **options).launch() for _ in range(2))
    try:
        yield first.ready(), second.ready()
    finally:
        first.__exit__()
        second.__exit__()


def test_any_replica_serves_any_cell(replicas):
    one, other = (replica.http for replica in replicas)
    cell = new_cell(one, 10)
    ok(other.get(f"{cell}/quality"))
    loads = replicas[1].metric("pilotchart_cell_loads_total")
    with events(other, cell) as stream:
        next(stream)
        for step in range(6):
            writer, reader = (one, other) if step % 2 else (other, one)
            joined = ok(writer.put(f"{cell}/ues/n{step}", json=at(50 * step)), 201)
            assert assignment(reader, cell)["version"] == joined["version"]
            assert next(stream)["data"]["pilots"][joined["id"]] == joined["pilot"]
    assert ok(other.get(f"{cell}/quality"))["ues"].keys() == assignment(one, cell)["pilots"].keys()
    assert replicas[1].metric("pilotchart_cell_loads_total") == loads


def test_without_workers_only_rebuilds_wait_and_a_dead_ones_job_is_taken_over(replicas):
    server, http = replicas[0], replicas[0].http
    cell = new_cell(http, 10)
    refused(http.post(f"{cell}/rebuild"), 503, "no worker", "pilotchart worker")
    version = ok(http.put(f"{cell}/ues/new", json=at(0)), 201)["version"]
    assert "new" in ok(http.get(f"{cell}/chart"))["points"]
    assert "no worker" in ok(http.post(f"{cell}/rebuild", headers=ASYNC), 202)["warnings"][0]

    cell_id, options = cell.rpartition("/")[2], {"database": server.database}
    with closing(Database(server.database, 5)) as database, database.connected() as connection:
        # Holding the cell keeps the worker in the middle of its job.
        database.lock(connection, cell_id)
        with Worker(server.folder, lock_timeout_s=600, **options):
            blocked = "SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND NOT granted"
            eventually(lambda: connection.exec_driver_sql(blocked).scalar())
    with Worker(server.folder, **options) as heir:
        eventually(lambda: assignment(http, cell)["version"] > version, timeout=30)
        assert "took over a job" in heir.log
        assert ok(http.post(f"{cell}/rebuild"))["version"] == version + 2
        assert heir.metric('pilotchart_rebuild_seconds_count{kind="assignment"}') == 2
        assert heir.stop() == 0
    refused(http.post(f"{cell}/rebuild"), 503, "no worker")


@dataclass
class Call:
    """`version` is None when the outcome is unknown. A leave has no azimuth."""

    kind: str
    ue: str
    azimuth: float | None
    started: float
    ended: float = 0
    version: int | None = None
    pilot: int | None = None


def keep_calling(number, replicas, cell, calls, stop):
    """One client. Each request names a UE that no other client uses."""
    random, present = Random(number), []
    for step in range(5000):
        if stop.wait(0.02):
            return
        kind = random.choices(["join", "leave", "read", "rebuild"], [5, 5, 3, not number])[0]
        kind = "join" if kind == "leave" and len(present) < 4 else kind
        ue = present.pop(0) if kind == "leave" else f"{number}-{step}"
        call = Call(kind, ue, random.uniform(0, 360), time.monotonic())
        method, path, body = {
            "join": ("PUT", f"/ues/{ue}", at(call.azimuth)),
            "leave": ("DELETE", f"/ues/{ue}", None),
            "read": ("GET", "/assignment", None),
            "rebuild": ("POST", "/rebuild", None),
        }[kind]
        try:
            response = random.choice(replicas).http.request(method, cell + path, json=body)
        except httpx.TransportError:
            calls.append(call)
            continue
        assert response.is_success or response.status_code == 503, response.text
        if response.is_success:
            call.version, call.ended = int(response.headers["etag"].strip('"')), time.monotonic()
            if kind == "join":
                call.pilot = response.json()["pilot"]
                present.append(ue)
        calls.append(call)


def test_clients_race_while_a_replica_a_worker_and_the_database_are_killed(replicas, postgres):
    http, calls, stop = replicas[1].http, [], Event()
    cell = new_cell(http, effort=0.1)

    def progress():
        known = sum(call.version is not None for call in calls)
        eventually(lambda: sum(call.version is not None for call in calls) > known + 30, 60)

    with (
        Worker(replicas[0].folder, database=replicas[0].database) as worker,
        ThreadPoolExecutor(4) as pool,
    ):
        clients = [pool.submit(keep_calling, n, replicas, cell, calls, stop) for n in range(4)]
        try:
            for process in (replicas[0], worker):
                progress()
                process.restart()
            progress()
            postgres.crash()
            try:
                refused(http.get("/readyz"), 503, "database")
                refused(http.get(f"{cell}/assignment"), 503, "database")
                ok(http.get("/healthz"))
            finally:
                postgres.start()
            progress()
        finally:
            stop.set()
        for client in clients:
            client.result()
        # The worker has sat out the outage.
        last = eventually(lambda: (r := http.post(f"{cell}/rebuild")).is_success and r).json()
    with events(http, cell, after=0) as stream:
        history = [event["data"] for event in itertools.islice(stream, last["version"])]
    check_history(calls, history, last)
    assert all('"traceback"' not in replica.log for replica in replicas)


def check_history(calls, history, last):
    assert [change["version"] for change in history] == list(range(1, last["version"] + 1))
    states = list(itertools.accumulate(history, mirrored, initial={}))
    assert states[-1] == last["pilots"]
    assert all(0 <= pilot < 4 for state in states for pilot in state.values())

    known = [call for call in calls if call.version is not None]
    writes = [call for call in known if call.kind != "read"]
    assert len(known) < len(calls), "no request met a fault"
    assert len({call.version for call in writes}) == len(writes)
    for call in known:
        newest = max((other.version for other in known if other.ended < call.started), default=0)
        assert call.version >= newest + (call.kind != "read")
    for call in writes:
        before, after = states[call.version - 1], states[call.version]
        if call.kind == "join":
            assert (after.keys() - before.keys(), after[call.ue]) == ({call.ue}, call.pilot)
        elif call.kind == "leave":
            assert before.keys() - after.keys() == {call.ue}

    def ues(kind, among):
        return {call.ue for call in among if call.kind == kind}

    surely, perhaps = (
        ues("join", known) - ues("leave", calls),
        ues("join", calls) - ues("leave", known),
    )
    assert surely <= last["pilots"].keys() <= perhaps

"""One process on SQLite, while it is killed, stopped, locked out and short of disk."""

import io
import itertools
import resource
import sqlite3
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import httpx
import numpy as np
import pytest

from tests.calls import (
    assignment,
    at,
    covariances,
    events,
    mirrored,
    new_cell,
    npy,
    npz,
    ok,
    refused,
)
from tests.core.learning import test_tones
from tests.servers import Server, eventually


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("durability"), lock_timeout_s=0.2) as server:
        yield server


def opened(server):
    return closing(sqlite3.connect(server.folder / "cells.db", isolation_level=None))


def test_kill_loses_nothing_acknowledged(own):
    http = own.http
    cell, names, acknowledged = new_cell(http, 20), itertools.count(), []
    start = assignment(http, cell)

    def join():
        with suppress(httpx.TransportError):
            for name in itertools.islice(names, 1000):
                acknowledged.append(ok(http.put(f"{cell}/ues/n{name}", json=at(name % 360)), 201))

    with ThreadPoolExecutor(3) as pool:
        joining = [pool.submit(join) for _ in range(3)]
        try:
            eventually(lambda: len(acknowledged) >= 30, interval=0.001)
        finally:
            own.kill()
    own.start()
    for each in joining:
        each.result()
    end, pilots, history = assignment(http, cell), start["pilots"], {}
    with events(http, cell, after=start["version"]) as stream:
        for event in itertools.islice(stream, end["version"] - start["version"]):
            history[event["data"]["version"]] = event["data"]["pilots"]
            pilots = mirrored(pilots, event["data"])
    assert pilots == end["pilots"]
    for joined in acknowledged:
        assert history[joined["version"]] == {joined["id"]: joined["pilot"]} | joined["changes"]
    assert ok(http.get(f"{cell}/chart"))["points"].keys() == pilots.keys()


def test_kill_loses_no_training_and_shared_tones_write_no_ue(own):
    cell, air = (
        new_cell(own.http, array={"sectors": 1, "antennas": 8}, srs=test_tones.SRS),
        test_tones.Cell(),
    )

    def send(ues, shifts, tones=None):
        tones = air.sounding(ues, shifts)[0][1] if tones is None else tones
        query = {"ue": list(ues), "cyclic_shift": shifts, "noise_power": test_tones.NOISE}
        answer = own.http.post(
            f"{cell}/soundings", content=npy(tones), params=query | {"estimates": True}
        )
        return ok(answer)["estimates"]

    def stored():
        return np.load(io.BytesIO(own.http.get(f"{cell}/archive").content))["ue_bytes"].tobytes()

    for ue in "012" * 9:
        send(ue, [0])
    before, shared = stored(), air.sounding("012", [0, 4, 8])[0]
    estimates = send(shared[0], shared[2], shared[1])
    own.kill()
    own.start()
    assert stored() == before
    assert send(shared[0], shared[2], shared[1]) == estimates


def test_pending_rebuilds_survive_a_kill(own):
    ordered = new_cell(own.http, 200, method="sgps", effort=30, auto_rebuild=False)
    version, mapped = assignment(own.http, ordered)["version"], new_cell(own.http, 30)
    asked = {"json": {"method": "refined"}, "headers": {"Prefer": "respond-async"}}
    ok(own.http.post(f"{ordered}/rebuild", **asked), 202)
    own.kill()
    with opened(own) as database:
        assert database.execute("SELECT count(*) FROM orders").fetchone() == (1,)
        mapping = "SELECT map_version FROM cells WHERE id = ?", (mapped.rpartition("/")[2],)
        assert database.execute(*mapping).fetchone() == (0,)
        own.start()
        eventually(lambda: database.execute(*mapping).fetchone() == (2,))
    eventually(lambda: assignment(own.http, ordered)["method"] == "refined")
    assert assignment(own.http, ordered)["version"] == version + 1


def test_a_locked_database_refuses_changes_and_serves_reads(own):
    cell = new_cell(own.http, 6)
    before = assignment(own.http, cell)
    with opened(own) as database:
        database.execute("BEGIN IMMEDIATE")
        refused(own.http.put(f"{cell}/ues/new", json=at(0)), 503, "locked", "changed nothing")
        assert assignment(own.http, cell) == before
        assert ok(own.http.get(f"{cell}/quality"))["ues"].keys() == before["pilots"].keys()
    assert ok(own.http.put(f"{cell}/ues/new", json=at(0)), 201)["version"] == before["version"] + 1


@pytest.mark.skipif(sys.platform != "linux", reason="limits the files of a running process")
def test_a_full_disk_loses_nothing(own):
    cell = new_cell(own.http, 6, auto_rebuild=False)
    uploads = [npz(covariances=covariances(count)) for count in (200, 1000)]
    before = assignment(own.http, cell)
    with opened(own) as database:
        eventually(lambda: not database.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0])
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.prlimit(own.process.pid, resource.RLIMIT_FSIZE, (400_000, usual[1]))
    try:
        refused(own.http.post(f"{cell}/ues", content=uploads[0]), 507, "database's disk is full")
        refused(own.http.post(f"{cell}/ues", content=uploads[1]), 507, "temporary folder")
        assert assignment(own.http, cell) == before
        assert ok(own.http.get(f"{cell}/chart"))["points"].keys() == before["pilots"].keys()
    finally:
        resource.prlimit(own.process.pid, resource.RLIMIT_FSIZE, usual)
    assert ok(own.http.post(f"{cell}/ues", content=uploads[0]))["version"] == before["version"] + 1


def test_shutdown_ends_open_streams_cleanly(own):
    with events(own.http, new_cell(own.http, 3)) as stream:
        next(stream)
        assert own.stop() == 0
        assert list(stream) == []
    assert '"traceback"' not in own.log
    assert "graceful shutdown exceeded" not in own.log

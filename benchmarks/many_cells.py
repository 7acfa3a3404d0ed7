"""Many small cells on one machine: mixed load beside the first release, and what it implies.

    python -m benchmarks.many_cells [--cells 1000] [--seconds 40] [--cache-share 1] [--only-mixed]

Prints Markdown. Everything runs on loopback, PostgreSQL included. Needs Linux, for /proc, and the
project's history. The release is unpacked into build/, where it keeps its compiled kernels.
"""

import argparse
import json
import os
import sys
import tempfile
import time
from collections import Counter, defaultdict
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path
from random import Random

import numpy as np

from benchmarks.load import bare_route, cpu_seconds, drive, resident_mib
from pilotchart_service.config import Config
from pilotchart_service.store.database import Database
from pilotchart_service.store.redraws import LONGEST_WAIT_S, WORTH_A_REDRAW
from tests.calls import npy, npz, ok
from tests.release.source import python_path
from tests.servers import Postgres, Server, Worker, eventually

RELEASE = "0.1.0"
UES, SECTORS, ANTENNAS = 64, 3, 16
CELL = {"pilots": 16, "array": {"sectors": SECTORS, "antennas": ANTENNAS}}
MIX = {"read": 70, "since": 10, "update": 17, "quality": 2, "chart": 1}
CONNECTIONS = 8
# Cells that are uploaded. The rest are copies of their rows, which saves minutes.
ORIGINALS = 20
# So many cells have the default cache, and any other number has one in proportion.
USUAL_CELLS = 1000
# What the costs are scaled to: the cells, and each one's requests a second.
MANY, READS, UPDATES = 100_000, 1, 0.1
MIB = 1 << 20
REDRAWS = 'pilotchart_rebuild_seconds_count{kind="map"}'


def measured_covariances(rng, count):
    """Sample covariances of 32 paths: not Toeplitz, so stored in full, which is the worst case."""
    angles = rng.uniform(-1, 1, (count, SECTORS, 1, 1)) + rng.normal(
        0, 0.17, (count, SECTORS, 1, 32)
    )
    paths = np.exp(-1j * np.pi * np.arange(ANTENNAS)[:, None] * np.sin(angles))
    draws = paths @ rng.normal(size=(count, SECTORS, 32, 64, 2)).view(complex)[..., 0]
    return draws @ draws.conj().mT * rng.dirichlet([0.2] * SECTORS, count)[..., None, None]


def ask(url, *statements):
    """The first value that the last of `statements` gives, if it gives any."""
    with closing(Database(url, 60)) as database, database.connected() as connection:
        connection.execution_options(isolation_level="AUTOCOMMIT")
        for statement in statements:
            found = connection.exec_driver_sql(statement)
        return found.scalar() if found.returns_rows else None


class Cells:
    """One version's replica on its own database, and the requests that it is sent."""

    def __init__(self, start, postgres, count, pool):
        self.server, self.postgres, self.count, self.pool = start(Server), postgres, count, pool
        self.worker = partial(start, Worker, threads=1)
        self.ask, self.random = partial(ask, self.server.database), Random(0)

    def request(self, name, cell=None):
        cell = f"/v1/cells/{self.random.randrange(self.count) if cell is None else cell}"
        if name == "update":
            body = npy(self.pool[self.random.randrange(len(self.pool))])
            return name, "PUT", f"{cell}/ues/{self.random.randrange(UES)}", body
        if name == "quality":
            active = [str(ue) for ue in self.random.sample(range(UES), 8)]
            return name, "POST", f"{cell}/quality", json.dumps({"active": active}).encode()
        routes = {"read": "assignment", "since": "assignment?since=2", "chart": "chart"}
        return name, "GET", f"{cell}/{routes[name]}", b""

    def mixed(self):
        return self.request(self.random.choices(list(MIX), list(MIX.values()))[0])

    def drive(self, requests, seconds, connections):
        return drive(self.server.settings["port"], requests, seconds, connections)

    def spent(self, *others):
        """Processor seconds so far: of the replica, PostgreSQL, and `others`."""
        replica, *rest = (cpu_seconds(each.process.pid) for each in (self.server, *others))
        return np.array([replica, cpu_seconds(self.postgres.pid, True), *rest])

    def cost(self, requests, seconds, connections):
        """The requests answered, and the replica's and PostgreSQL's processor seconds for each."""
        before, (_, statuses) = self.spent(), self.drive(requests, seconds, connections)
        if statuses.keys() != {200}:
            sys.exit(f"the answers were {statuses}")
        return statuses[200], *(self.spent() - before) / statuses[200]

    def upload_originals(self):
        http = self.server.http
        for cell in range(min(self.count, ORIGINALS)):
            ok(http.put(f"/v1/cells/{cell}", json=CELL), 201)
            chosen = self.pool[self.random.sample(range(len(self.pool)), UES)]
            ok(http.post(f"/v1/cells/{cell}/ues", content=npz(covariances=chosen)))
            ok(http.get(f"/v1/cells/{cell}/chart"))
        self.ask("UPDATE cells SET stale = false")

    def fill_caches(self):
        """Read every cell, and update one after another until the first has to make room."""
        send, held = self.server.http.request, 0
        for cell in range(self.count):
            ok(send(*self.request("read", cell)[1:3]))
        for cell in range(self.count):
            _, method, path, body = self.request("update", cell)
            ok(send(method, path, content=body))
            if cell % 10 == 9:
                before, held = held, self.server.metric("pilotchart_cache_bytes")
                if held - before < held / cell:
                    break
        self.ask("UPDATE cells SET stale = false")

    def spread_redraws(self):
        """Put each cell at a random point on the way to its next redraw, as a long run would.

        Freshly drawn cells would owe none for most of a short one.
        """
        self.ask(
            "SELECT setseed(0)",
            f"UPDATE cells SET map_drift = drift - random() * {WORTH_A_REDRAW} * size, "
            f"stale = true, due_at = {time.time()} + random() * {LONGEST_WAIT_S}",
        )


def copy_cells(url, count):
    """Make `count` cells of the originals, in the release's schema."""
    for table in ("cells", "pilots", "ues", "changes", "maps"):
        key = "id" if table == "cells" else "cell"
        others = ask(
            url,
            "SELECT string_agg(column_name, ', ') FROM information_schema.columns "
            f"WHERE table_name = '{table}' AND column_name != '{key}'",
        )
        ask(
            url,
            f"INSERT INTO {table} ({key}, {others}) SELECT n, {others} FROM {table} "
            f"JOIN generate_series({ORIGINALS}, {count - 1}) n "
            f"ON {key} = mod(n, {ORIGINALS})::text",
        )
    ask(url, "ANALYZE", "CHECKPOINT")


def mixed_load(cells, worker, seconds):
    """Requests answered a second, and the rows of the table."""
    latencies, statuses, memory = defaultdict(list), Counter(), []

    def meters():
        loads = cells.server.metric("pilotchart_cell_loads_total")
        return np.array([time.monotonic(), loads, worker.metric(REDRAWS), *cells.spent(worker)])

    before = meters()
    for _ in range(4):
        found, counted = cells.drive(cells.mixed, seconds / 4, CONNECTIONS)
        statuses += counted
        memory.append([resident_mib(process) for process in (cells.server, worker)])
        for name, times in found.items():
            latencies[name] += times
    elapsed, loads, redraws, *spent = meters() - before
    total, updates = statuses.total(), len(latencies["update"])
    rows = {
        "Requests a second": f"{statuses[200] / elapsed:,.0f}",
        "Errors": f"{total - statuses[200]} of {total:,}",
    }
    for name, share in MIX.items():
        median, tail = 1000 * np.percentile(latencies[name] or [np.nan], [50, 99])
        rows[f"{name} ({share}%): median, 99th percentile, ms"] = f"{median:.1f}, {tail:.0f}"
    each = ", ".join(f"{1000 * seconds / total:.2f}" for seconds in spent)
    rows["Processor ms a request: replica, PostgreSQL, worker"] = each
    rows["For 100 updates: cells loaded, redraws done"] = (
        f"{100 * loads / updates:.0f}, {100 * redraws / updates:.0f}"
    )
    for name, sizes in zip(("Replica", "Worker"), zip(*memory, strict=True), strict=True):
        rows[f"{name}'s MiB after each quarter"] = ", ".join(f"{size:.0f}" for size in sizes)
    return statuses[200] / elapsed, rows


def read_rates(cells):
    """Ours and the bare route's, taking turns of a second: the median of each."""
    body = cells.server.http.get("/v1/cells/0/assignment").content
    with bare_route("/v1/cells/{cell}/assignment", body) as bare:
        ports, read = (cells.server.settings["port"], bare), partial(cells.request, "read")
        counts = [[drive(port, read, 1, 32)[1][200] for port in ports] for _ in range(6)]
    # The first turn warms both up.
    return np.median(counts[1:], axis=0)


def rebuild_rate(cells, count):
    """Rebuilds a second by `count` new workers, which find 60 cells queued for each."""
    http, left = cells.server.http, partial(cells.ask, "SELECT count(*) FROM orders")
    cells.ask("UPDATE cells SET stale = false")
    for cell in range(min(cells.count, 60 * count)):
        ok(http.post(f"/v1/cells/{cell}/rebuild", headers={"Prefer": "respond-async"}), 202)
    with ExitStack() as stack:
        workers = [stack.push(cells.worker().launch()) for _ in range(count)]
        for worker in workers:
            worker.ready()
        queued, started = left(), time.monotonic()
        eventually(lambda: not left(), 600, 0.1)
        return queued / (time.monotonic() - started)


def redraw_cost(cells):
    """PostgreSQL's and a new worker's processor seconds for a redraw, its job included."""
    cells.ask("UPDATE cells SET stale = false", "DELETE FROM procrastinate_jobs")
    with cells.worker() as worker:
        before, count = cells.spent(worker), min(cells.count, 100)
        owed = f"stale = true, due_at = 0, content_version = version WHERE id::int < {count}"
        cells.ask(f"UPDATE cells SET map_version = chart_version, {owed}")
        eventually(lambda: worker.metric(REDRAWS) >= count, 600, 0.5)
        return (cells.spent(worker) - before)[1:] / count


def other_rates(cells):
    ours, bare = read_rates(cells)
    yield "Assignment reads, 32 connections", f"{ours:,.0f}/s"
    yield "A bare FastAPI route with the same bytes", f"{bare:,.0f}/s"
    yield "Ratio", f"{ours / bare:.2f}"
    one, two = rebuild_rate(cells, 1), rebuild_rate(cells, 2)
    yield "Rebuilds by one and by two single-threaded workers", f"{one:.1f}/s, {two:.1f}/s"
    yield "Ratio", f"{two / one:.2f}"


def scaled(cells):
    """What the measured costs come to for MANY cells, on replicas that hold them all."""

    def update():
        return cells.request("update", cells.random.randrange(4))

    def meters():
        log = "SELECT pg_wal_lsn_diff(pg_current_wal_lsn(), '0/0')"
        return np.array([cells.ask(log), cells.ask("SELECT sum(drift) FROM cells")], float)

    reads, updates = MANY * READS, MANY * UPDATES
    cells.cost(partial(cells.request, "read"), 1, 32)
    _, read, read_db = cells.cost(partial(cells.request, "read"), 2, 32)
    cells.cost(update, 1, 1)
    before, (count, change, change_db) = meters(), cells.cost(update, 3, 1)
    log, drift = (meters() - before) / count
    redraw_db, redraw = redraw_cost(cells)
    stored = cells.ask("SELECT pg_database_size(current_database())") / cells.count

    def product(rate, seconds):
        return f"{rate:,.0f}/s × {1e3 * seconds:.3g} ms = {rate * seconds:,.0f}"

    yield "Replica cores for reads", product(reads, read)
    yield "Replica cores for updates", product(updates, change)
    yield "Replica cache, each cell on one replica", f"{held_by_one(cells) * MANY / 2**30:,.0f} GiB"
    least, most = MANY / LONGEST_WAIT_S, updates * drift / (WORTH_A_REDRAW * UES)
    yield "Worker cores, if each update is a wholly new covariance", product(most, redraw)
    yield "Worker cores, if updates change little", product(least, redraw)
    in_database = (reads * read_db, updates * change_db, most * redraw_db)
    yield "PostgreSQL cores for reads, updates, redraws", ", ".join(f"{n:.0f}" for n in in_database)
    yield "PostgreSQL write-ahead log for updates", f"{updates * log / MIB:,.0f} MiB/s"
    yield "PostgreSQL size", f"{stored / MIB:.2f} MiB a cell = {stored * MANY / 2**30:,.0f} GiB"


def held_by_one(cells):
    """The bytes of a cell that has been updated and charted, alone in a restarted replica."""
    server = cells.server.restart()
    _, method, path, body = cells.request("update", 0)
    ok(server.http.request(method, path, content=body))
    ok(server.http.get("/v1/cells/0/chart"))
    return server.metric("pilotchart_cache_bytes")


def table(titles, rows):
    print(f"\n| {' | '.join(titles)} |\n{'|---' * len(titles)}|", flush=True)
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)


@contextmanager
def running(folder, postgres, count, pool, **settings):
    cells = Cells(lambda kind, **own: kind(folder, **settings, **own), postgres, count, pool)
    with cells.server:
        yield cells


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cells", type=int, default=USUAL_CELLS)
    parser.add_argument("--seconds", type=float, default=40, help="of mixed load, for each version")
    parser.add_argument("--only-mixed", action="store_true", help="stop after the first table")
    parser.add_argument("--cache-share", type=float, default=1, help="of the usual cache")
    options = parser.parse_args()
    released = python_path(RELEASE, Path(__file__).parents[1] / "build" / f"release-{RELEASE}")
    pool = measured_covariances(np.random.default_rng(0), 4096)
    with tempfile.TemporaryDirectory() as folder, Postgres() as postgres:
        cache_bytes = int(Config().cache_bytes * options.cache_share * options.cells / USUAL_CELLS)
        limits = {"cache_bytes": cache_bytes, "history_versions": 10**6}
        run = partial(running, folder, postgres, options.cells, pool, **limits)
        theirs = postgres.new_database()
        with run(database=theirs, python_path=released) as cells:
            cells.upload_originals()
            copy_cells(theirs, options.cells)
            if cells.ask("SELECT version_num FROM alembic_version") != "0001":
                sys.exit("the peer is not the release")
        ours = postgres.new_database(like=theirs)
        with run(database=theirs, python_path=released) as cells:
            cells.fill_caches()
            with cells.worker() as worker:
                old_rate, old = mixed_load(cells, worker, options.seconds)
        with run(database=ours) as cells:
            cells.fill_caches()
            with cells.worker() as worker:
                cells.spread_redraws()
                rate, new = mixed_load(cells, worker, options.seconds)
            rows = [(name, old[name], new[name]) for name in new]
            rows.insert(1, (f"÷ those of {RELEASE}", "1", f"**{rate / old_rate:.1f}**"))
            title = f"{options.cells:,} cells of {UES} UEs, {os.cpu_count()} cores in all"
            table([title, RELEASE, "Now"], rows)
            if not options.only_mixed:
                table(["On the same cells", ""], other_rates(cells))
                title = f"{MANY:,} cells, each with {READS:g} read and {UPDATES:g} update a second"
                table([title, ""], scaled(cells))


if __name__ == "__main__":
    main()

"""A network of small cells on one machine: mixed load, read rate, workers, and what they imply.

    python -m benchmarks.network [--cells 1000] [--minutes 4] [--sqlite]

Prints Markdown. Everything runs on loopback, PostgreSQL included. Needs Linux, for /proc.
"""

import argparse
import asyncio
import json
import multiprocessing
import os
import socket
import sys
import tempfile
import time
from collections import Counter, defaultdict
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from random import Random

import numpy as np
import uvicorn
from fastapi import FastAPI, Response

from pilotchart_service.store.database import Database
from tests.calls import npy, npz, ok
from tests.servers import Postgres, Server, Worker, eventually

UES, SECTORS, ANTENNAS = 64, 3, 16
CELL = {"pilots": 16, "array": {"sectors": SECTORS, "antennas": ANTENNAS}}
MIX = {"read": 70, "since": 10, "update": 17, "quality": 2, "chart": 1}
# The network that the costs are scaled to: its cells, and each one's requests a second.
NETWORK, READS, UPDATES = 100_000, 1, 0.1
MIB = 1 << 20


def measured_covariances(rng, count):
    """Sample covariances of 32 paths: not Toeplitz, so stored in full, which is the worst case."""
    angles = rng.uniform(-1, 1, (count, SECTORS, 1, 1)) + rng.normal(
        0, 0.17, (count, SECTORS, 1, 32)
    )
    paths = np.exp(-1j * np.pi * np.arange(ANTENNAS)[:, None] * np.sin(angles))
    draws = paths @ rng.normal(size=(count, SECTORS, 32, 64, 2)).view(complex)[..., 0]
    return draws @ draws.conj().mT * rng.dirichlet([0.2] * SECTORS, count)[..., None, None]


def cpu_seconds(pid, with_children=False):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    seconds = sum(map(int, fields[11:15])) / os.sysconf("SC_CLK_TCK")
    if with_children:
        for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split():
            with suppress(OSError):
                seconds += cpu_seconds(child)
    return seconds


def resident_mib(process):
    status = Path(f"/proc/{process.process.pid}/status").read_text()
    return int(status.split("VmRSS:")[1].split()[0]) / 1024


def drive(port, requests, seconds, connections):
    """Send `requests()`, each (name, method, path, body), over raw connections for `seconds`.

    An HTTP library would cost more than the server, and hide what is being compared.
    Gives each name's latencies, and a count of the statuses.
    """
    latencies, statuses, deadline = defaultdict(list), Counter(), time.monotonic() + seconds

    async def caller():
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        with closing(writer):
            while (started := time.monotonic()) < deadline:
                name, method, path, body = requests()
                head = f"{method} {path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(body)}"
                writer.write(head.encode() + b"\r\n\r\n" + body)
                answer = await reader.readuntil(b"\r\n\r\n")
                await reader.readexactly(int(answer.split(b"content-length: ")[1].split()[0]))
                statuses[int(answer[9:12])] += 1
                latencies[name].append(time.monotonic() - started)

    async def everyone():
        await asyncio.gather(*(caller() for _ in range(connections)))

    asyncio.run(everyone())
    return latencies, statuses


def serve_bare(listener, body):
    app = FastAPI()

    @app.get("/v1/cells/{cell}/assignment")
    async def assignment(cell: str):
        return Response(body, media_type="application/json")

    uvicorn.Server(uvicorn.Config(app, access_log=False, log_level="error")).run([listener])


class Network:
    def __init__(self, server, cells, postgres):
        self.server, self.cells, self.postgres = server, cells, postgres
        self.port, self.random = server.settings["port"], Random(0)
        self.pool = measured_covariances(np.random.default_rng(0), 4096)

    def fill(self):
        for cell in range(self.cells):
            ok(self.server.http.put(f"/v1/cells/{cell}", json=CELL), 201)
            chosen = self.pool[self.random.sample(range(len(self.pool)), UES)]
            ok(self.server.http.post(f"/v1/cells/{cell}/ues", content=npz(covariances=chosen)))

    def request(self, name, cells=None):
        cell = f"/v1/cells/{self.random.randrange(cells or self.cells)}"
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

    def ask(self, query):
        with closing(Database(self.server.database, 5)) as database, database.connected() as asked:
            return asked.exec_driver_sql(query).scalar()

    def cost(self, name, seconds, connections, cells=None):
        """Requests a second, and CPU seconds a request in the service and in PostgreSQL."""

        def spent():
            in_database = cpu_seconds(self.postgres.pid, True) if self.postgres else 0
            return np.array([cpu_seconds(self.server.process.pid), in_database])

        before = spent()
        _, statuses = drive(self.port, lambda: self.request(name, cells), seconds, connections)
        if statuses.keys() != {200}:
            sys.exit(f"{name} was answered with {statuses}")
        return statuses[200] / seconds, *(spent() - before) / statuses[200]


def mixed_load(network, minutes, processes):
    latencies, statuses, memory = defaultdict(list), Counter(), []
    for _ in range(8):
        found, counted = drive(network.port, network.mixed, minutes * 60 / 8, 8)
        statuses += counted
        memory.append([resident_mib(process) for process in processes.values()])
        for name, times in found.items():
            latencies[name] += times
    total = statuses.total()
    yield "Mixed load, 8 connections", f"{total / minutes / 60:,.0f} requests/s for {minutes:g} min"
    yield "Errors", f"{total - statuses[200]} of {total:,}"
    for name in MIX:
        median, tail = 1000 * np.percentile(latencies[name] or [np.nan], [50, 99])
        yield f"{name} ({MIX[name]}%): median, 99th percentile", f"{median:.1f} ms, {tail:.0f} ms"
    for name, samples in zip(processes, zip(*memory, strict=True), strict=True):
        sizes = ", ".join(f"{size:.0f}" for size in samples)
        yield f"{name} memory after each eighth of the run", f"{sizes} MiB"


def read_rates(network, seconds):
    """Ours and the bare route's, taking turns: the median of each."""
    body = network.server.http.get("/v1/cells/0/assignment").content
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        bare = multiprocessing.get_context("fork").Process(target=serve_bare, args=(listener, body))
        bare.start()
        try:
            ports = network.port, listener.getsockname()[1]
            counts = [
                [
                    drive(port, lambda: network.request("read"), seconds, 32)[1][200]
                    for port in ports
                ]
                for _ in range(6)
            ]
        finally:
            bare.kill()
    # The first turn warms both up.
    return np.median(counts[1:], axis=0) / seconds


def rebuild_rate(network, count):
    """Rebuilds a second by `count` new workers, which find one queued for each of 400 cells."""
    server, left = network.server, "SELECT count(*) FROM orders"
    for cell in range(min(network.cells, 400)):
        ok(server.http.post(f"/v1/cells/{cell}/rebuild", headers={"Prefer": "respond-async"}), 202)
    with ExitStack() as stack:
        workers = [Worker(server.folder, database=server.database, threads=1) for _ in range(count)]
        for worker in workers:
            stack.push(worker.launch())
        for worker in workers:
            worker.ready()
        queued, started = network.ask(left), time.monotonic()
        eventually(lambda: not network.ask(left), 1800, 0.25)
        return queued / (time.monotonic() - started)


def scaled(network, costs, cache_per_cell):
    """What the measured costs come to in the large network."""
    reads, updates = NETWORK * READS, NETWORK * UPDATES
    (_, read, read_db), (_, update, update_db) = costs["read"], costs["update"]
    stored = network.ask("SELECT pg_database_size(current_database())") / network.cells
    yield "Replica cores for reads", f"{reads:,.0f}/s × {1e6 * read:.0f} µs = {reads * read:.0f}"
    yield (
        "Replica cores for updates",
        f"{updates:,.0f}/s × {1e3 * update:.1f} ms = {updates * update:.0f}",
    )
    yield "Replica cache, each cell on one replica", f"{cache_per_cell * NETWORK / 2**30:,.0f} GiB"
    yield (
        "Worker cores, at one background rebuild an update",
        f"{updates:,.0f}/s × {1e3 * costs['map']:.0f} ms = {updates * costs['map']:,.0f}",
    )
    yield (
        "PostgreSQL cores for reads, updates, background rebuilds",
        f"{reads * read_db:.0f}, {updates * update_db:.0f}, {updates * costs['map_db']:.0f}",
    )
    yield "PostgreSQL write-ahead log for updates", f"{updates * costs['wal'] / MIB:,.0f} MiB/s"
    yield "PostgreSQL size", f"{stored / MIB:.2f} MiB a cell = {stored * NETWORK / 2**30:,.0f} GiB"


def table(title, rows):
    print(f"\n| {title} | |\n|---|---|", flush=True)
    for name, value in rows:
        print(f"| {name} | {value} |", flush=True)


def measure(network, minutes, costs):
    server, turn_s = network.server, min(3, 3 * minutes)
    maps = 'pilotchart_rebuild_seconds_count{kind="map"}'

    def settle():
        eventually(lambda: not network.ask("SELECT count(*) FROM cells WHERE stale"), 3600, 0.5)

    network.fill()
    with ExitStack() as stack:
        processes = {"Service": server}
        if network.postgres:
            worker = Worker(server.folder, database=server.database, threads=1)
            processes["Worker"] = stack.enter_context(worker)
        yield from mixed_load(network, minutes, processes)
        if network.postgres:
            meters = [
                lambda: worker.metric(maps),
                lambda: cpu_seconds(worker.process.pid),
                lambda: cpu_seconds(network.postgres.pid, True),
            ]
            before = np.array([meter() for meter in meters])
            settle()
            done, *spent = np.array([meter() for meter in meters]) - before
            costs["map"], costs["map_db"] = np.array(spent) / done
        settle()
    ours, bare = read_rates(network, turn_s)
    yield "Assignment reads, 32 connections", f"{ours:,.0f}/s"
    yield "A bare FastAPI route with the same bytes", f"{bare:,.0f}/s"
    yield "Ratio", f"{ours / bare:.2f}"
    if network.postgres:
        one, two = rebuild_rate(network, 1), rebuild_rate(network, 2)
        yield "Rebuilds by one and by two single-threaded workers", f"{one:.1f}/s, {two:.1f}/s"
        yield "Ratio", f"{two / one:.2f}"
        costs["read"] = network.cost("read", 2 * turn_s, 32)
        log = "SELECT pg_wal_lsn_diff(pg_current_wal_lsn(), '0/0')"
        # A few cells, so that they are in the cache, as on a replica that is large enough.
        network.cost("update", turn_s, 1, cells=4)
        before, costs["update"] = network.ask(log), network.cost("update", 2 * turn_s, 1, cells=4)
        costs["wal"] = float(network.ask(log) - before) / (costs["update"][0] * 2 * turn_s)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cells", type=int, default=1000)
    parser.add_argument("--minutes", type=float, default=4, help="of mixed load")
    parser.add_argument("--sqlite", action="store_true", help="one process, and no workers")
    options = parser.parse_args()
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        postgres = None if options.sqlite else stack.enter_context(Postgres())
        settings = {"database": postgres.new_database()} if postgres else {}
        server = stack.enter_context(Server(folder, history_versions=10**6, **settings))
        network, costs = Network(server, options.cells, postgres), {}
        ok(server.http.put("/v1/cells/probe", json=CELL), 201)
        ok(server.http.post("/v1/cells/probe/ues", content=npz(covariances=network.pool[:UES])))
        cache_per_cell = server.metric("pilotchart_cache_bytes")
        ok(server.http.delete("/v1/cells/probe"), 204)
        database = "PostgreSQL" if postgres else "SQLite"
        title = f"{options.cells:,} cells of {UES} UEs on {database}, {os.cpu_count()} cores in all"
        table(title, measure(network, options.minutes, costs))
        if postgres:
            title = f"{NETWORK:,} cells, each with {READS:g} read and {UPDATES:g} update a second"
            table(title, scaled(network, costs, cache_per_cell))


if __name__ == "__main__":
    main()

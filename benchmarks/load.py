"""Putting load on a server over loopback, and reading what its processes spend. Needs Linux."""

import asyncio
import multiprocessing
import os
import socket
import time
from collections import Counter, defaultdict
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import uvicorn
from fastapi import FastAPI, Response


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


@contextmanager
def bare_route(path, body):
    """The port of a FastAPI route that answers `body` from memory."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        fork = multiprocessing.get_context("fork")
        bare = fork.Process(target=_serve_bare, args=(listener, path, body))
        bare.start()
        try:
            yield listener.getsockname()[1]
        finally:
            bare.kill()


def _serve_bare(listener, path, body):
    app = FastAPI()

    @app.get(path)
    async def assignment(cell: str):
        return Response(body, media_type="application/json")

    uvicorn.Server(uvicorn.Config(app, access_log=False, log_level="error")).run([listener])

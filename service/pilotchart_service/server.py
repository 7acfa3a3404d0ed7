"""`pilotchart serve`: the application on uvicorn."""

import ctypes
import logging
import platform
import signal
import socket
import ssl
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

import uvicorn
from fastapi import FastAPI

from pilotchart.errors import InputError, PilotchartError
from pilotchart.support.compiled import single_blas
from pilotchart_service.config import Config
from pilotchart_service.http.access import Access
from pilotchart_service.http.app import create_app
from pilotchart_service.http.sub_path import serve_under
from pilotchart_service.jobs.local_runner import LocalRunner
from pilotchart_service.jobs.runner import Runner
from pilotchart_service.logs import log, start_logging
from pilotchart_service.operations.repository import Repository
from pilotchart_service.store.database import Database
from pilotchart_service.store.migrate import migrate

GRACE_S = 10
# Longer than clients keep an idle connection, so that they never write to one we are closing.
_KEEP_ALIVE_S = 75


class Server(uvicorn.Server):
    """Listens from the moment it is made."""

    def __init__(self, app: FastAPI, config: Config, port: int) -> None:
        self._app = app
        options = uvicorn.Config(
            app,
            lifespan="on",
            ws="none",
            log_config=None,
            access_log=False,
            server_header=False,
            proxy_headers=False,
            timeout_keep_alive=_KEEP_ALIVE_S,
            timeout_graceful_shutdown=GRACE_S,
            **_tls(config),
        )
        try:
            options.load()
        except OSError as error:
            raise InputError(
                f"the TLS files cannot be used ({error}); give a PEM certificate and its key"
            ) from None
        super().__init__(options)
        self._socket = _listen(config.host, port)
        host = f"[{config.host}]" if ":" in config.host else config.host
        self.url = f"{'https' if options.ssl else 'http'}://{host}:{self._socket.getsockname()[1]}"

    def listen(self) -> None:
        print(self.url, flush=True)
        self.run([self._socket])

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        log(logging.INFO, "shutting down")
        # uvicorn waits for open answers, and an event stream never ends by itself.
        self._app.state.service.streams.close()
        await super().shutdown(sockets)


def _tls(config: Config) -> dict[str, Any]:
    if config.tls_cert is None and (config.tls_key or config.tls_client_ca):
        raise InputError("TLS needs the service's certificate; add --tls-cert")
    options: dict[str, Any] = {"ssl_certfile": config.tls_cert, "ssl_keyfile": config.tls_key}
    if config.tls_client_ca is not None:
        options |= {"ssl_ca_certs": str(config.tls_client_ca), "ssl_cert_reqs": ssl.CERT_REQUIRED}
    return options


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        raise PilotchartError(
            f"cannot listen on {host} port {port} ({str(error.strerror).partition(' (')[0]}); "
            "choose another host or port"
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _tune_malloc() -> None:
    if platform.libc_ver()[0] == "glibc":
        trim_threshold, mmap_threshold, arena_max = -1, -3, -8
        mallopt = ctypes.CDLL(None).mallopt
        # glibc would hand a join's few megabytes back each time, and fault them in again.
        mallopt(trim_threshold, 32 << 20)
        mallopt(mmap_threshold, 16 << 20)
        # Any thread loads plans, and what it frees could only be used by threads of its own arena.
        # So each arena would creep up to the most of the cache that it has ever held.
        mallopt(arena_max, 1)


@contextmanager
def opened(config: Config) -> Iterator[Repository]:
    """The migrated database, in a process that is set up for serving."""
    # A join gives up the GIL dozens of times. Beside a rebuild, each would cost it 5 ms.
    sys.setswitchinterval(0.0005)
    _tune_malloc()
    with closing(Database(config.database, config.lock_timeout_s)) as database, single_blas:
        migrate(database)
        yield Repository(database, config)


def serve(config: Config) -> None:
    """Serve until SIGINT or SIGTERM. The address is printed on standard output."""
    start_logging(config.log_level)
    access = Access(config)
    with opened(config) as plans:
        runner: Runner
        if plans.database.shared:
            from pilotchart_service.jobs.postgres_runner import QueueRunner

            runner = QueueRunner(plans)
        else:
            runner = LocalRunner(plans)
        app = create_app(plans, runner, access)
        if config.root_path:
            serve_under(app, config.root_path)
        server = Server(app, config, config.port)
        # uvicorn raises the signal again once it is done, which would make a clean stop a failure.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, server.handle_exit)
        log(logging.INFO, "serving", url=server.url, database=plans.database.name)
        runner.start()
        try:
            server.listen()
        finally:
            runner.stop()

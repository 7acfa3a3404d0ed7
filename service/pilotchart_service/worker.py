"""`pilotchart worker`: runs the rebuilds of services that share a PostgreSQL database."""

import asyncio
import logging
import signal
from contextlib import suppress
from itertools import count
from threading import Thread
from typing import Any

import anyio.to_thread
from procrastinate import App, PsycopgConnector
from procrastinate.exceptions import ConnectorException
from procrastinate.jobs import Status
from psycopg import AsyncConnection

from pilotchart_service.config import Config
from pilotchart_service.errors import Outage
from pilotchart_service.http.access import Access
from pilotchart_service.http.app import create_app
from pilotchart_service.http.routes import operations
from pilotchart_service.jobs.job_manager import RecoveringJobManager
from pilotchart_service.jobs.postgres_runner import DEAD_AFTER_S, HEARTBEAT_S, TASK, QueueRunner
from pilotchart_service.keys import log_fields
from pilotchart_service.logs import log, start_logging
from pilotchart_service.operations import rebuilds
from pilotchart_service.server import GRACE_S, Server, opened
from pilotchart_service.store import order_rows

_DISPATCH_S = 0.25
_RECONNECT_S = 1
_CONNECT_S = 3


def work(config: Config) -> None:
    """Work until SIGINT or SIGTERM. It waits out outages of the database."""
    start_logging(config.log_level)
    with opened(config) as plans:
        runner = QueueRunner(plans)
        if config.metrics_port is not None:
            app = create_app(plans, runner, Access(config), [operations.router])
            Thread(target=Server(app, config, config.metrics_port).listen, daemon=True).start()
        runner.start()
        runner.warm.wait()
        # Psycopg cannot work on the loop that Windows has by default.
        with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as loop:
            loop.run(_work(runner))


async def _work(runner: QueueRunner) -> None:
    working = asyncio.create_task(_keep_working(runner))

    def stop() -> None:
        log(logging.INFO, "shutting down")
        runner.stop()
        working.cancel()

    # Windows has no `add_signal_handler`.
    loop = asyncio.get_running_loop()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: loop.is_closed() or loop.call_soon_threadsafe(stop))
    with suppress(asyncio.CancelledError):
        await working


async def _keep_working(runner: QueueRunner) -> None:
    while not runner.stopping.is_set():
        try:
            await _work_while_connected(runner)
        except (ConnectorException, OSError) as error:
            log(logging.WARNING, "the queue is out of reach", cause=str(error.__cause__ or error))
        if not runner.stopping.is_set():
            await asyncio.sleep(_RECONNECT_S)


async def _work_while_connected(runner: QueueRunner) -> None:
    plans = runner.plans
    connector = PsycopgConnector(
        conninfo=plans.database.conninfo,
        min_size=1,
        max_size=4,
        timeout=_CONNECT_S,
        # The queue is only a pointer to what is owed, so it need not wait for the disk.
        configure=_without_waiting_for_disk,
    )
    queue = App(connector=connector)
    queue.job_manager = RecoveringJobManager(connector, runner.stopping)

    # `cell_id` is a plan's key. Queued jobs hold that name.
    @queue.task(name=TASK)
    async def rebuild(cell_id: str, ordered: bool) -> None:
        job = rebuilds.run_next_order if ordered else rebuilds.refresh
        try:
            await anyio.to_thread.run_sync(job, plans, cell_id, abandon_on_cancel=True)
        except Outage as problem:
            log(logging.WARNING, "a rebuild is held up", cause=str(problem), **log_fields(cell_id))
            await asyncio.sleep(_RECONNECT_S)

    # Opening the queue's pool would wait far longer for a database that is down.
    with suppress(Outage):
        await anyio.to_thread.run_sync(runner.dispatch)
        async with queue.open_async():
            tending = asyncio.create_task(_maintain_queue(queue, runner))
            try:
                await queue.run_worker_async(
                    delete_jobs="always",
                    install_signal_handlers=False,
                    fetch_job_polling_interval=_DISPATCH_S,
                    update_heartbeat_interval=HEARTBEAT_S,
                    stalled_worker_timeout=DEAD_AFTER_S,
                    shutdown_graceful_timeout=GRACE_S,
                )
            finally:
                tending.cancel()


async def _without_waiting_for_disk(connection: AsyncConnection[Any]) -> None:
    await connection.execute("SET synchronous_commit = off")
    await connection.commit()


async def _maintain_queue(queue: App, runner: QueueRunner) -> None:
    """Queue jobs for pending work, and release the locks of dead workers."""
    jobs = queue.job_manager
    for turn in count():
        with suppress(Outage, ConnectorException):
            if turn % round(HEARTBEAT_S / _DISPATCH_S) == 0:
                for job in await jobs.get_stalled_jobs(seconds_since_heartbeat=DEAD_AFTER_S):
                    # Retrying it would fail if a successor waits, so it is queued afresh instead.
                    await jobs.finish_job(job, Status.FAILED, delete_job=True)
                    log(
                        logging.WARNING,
                        "took over a job",
                        **log_fields(str(job.task_kwargs["cell_id"])),
                    )
                await anyio.to_thread.run_sync(_drop_uncollected, runner)
            await anyio.to_thread.run_sync(runner.dispatch)
        await asyncio.sleep(_DISPATCH_S)


def _drop_uncollected(runner: QueueRunner) -> None:
    with runner.plans.database.writing() as connection:
        order_rows.drop_uncollected(connection, 2 * runner.plans.config.rebuild_timeout_s)

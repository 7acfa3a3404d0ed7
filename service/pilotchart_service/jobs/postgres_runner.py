"""The workers' queue, in PostgreSQL.

A job only points at a plan. Pending work is in our own tables, written in the transaction that
caused it, and `dispatch` queues whatever has no job. So a lost job delays work but never loses it.
"""

import json
from contextlib import suppress
from functools import partial

from procrastinate import App, SyncPsycopgConnector
from procrastinate.exceptions import AlreadyEnqueued, ConnectorException
from sqlalchemy import Connection, text

from pilotchart_service.errors import Outage
from pilotchart_service.jobs.runner import Runner
from pilotchart_service.operations.repository import Repository
from pilotchart_service.store.order_rows import ordering_plans
from pilotchart_service.store.overview import due_plans

TASK = "pilotchart.rebuild"
HEARTBEAT_S = 1
DEAD_AFTER_S = 8
_REDRAWS_QUEUED = 256

_ALIVE = text(
    "SELECT count(*) FROM procrastinate_workers "
    f"WHERE last_heartbeat > now() - interval '{DEAD_AFTER_S} seconds'"
)
_QUEUED = text("SELECT queueing_lock FROM procrastinate_jobs WHERE status IN ('todo', 'doing')")
_WAITING = text("SELECT 1 FROM procrastinate_jobs WHERE status = 'todo' AND queueing_lock = :name")


def _job_name(key: str, ordered: bool) -> str:
    return f"{'order' if ordered else 'map'}:{key}"


class QueueRunner(Runner):
    def __init__(self, plans: Repository) -> None:
        super().__init__(plans)
        # A database in SQL_ASCII takes any text in JSON, but not as escapes.
        unescaped = partial(json.dumps, ensure_ascii=False)
        # It is never opened: jobs are deferred on our own connections.
        self._queue = App(connector=SyncPsycopgConnector(json_dumps=unescaped))

    def workers(self, connection: Connection) -> int:
        return connection.execute(_ALIVE).scalar_one()

    def ordered(self, key: str) -> None:
        with suppress(Outage, ConnectorException), self.plans.database.connected() as connection:
            if not connection.execute(_WAITING, {"name": _job_name(key, True)}).first():
                self._defer(connection, key, ordered=True)

    def dispatch(self) -> None:
        """Queue a job for each plan that has a pending rebuild or redraw, and no job."""
        with self.plans.database.connected() as connection:
            queued = set(connection.execute(_QUEUED).scalars())
            owed = [(key, True) for key in ordering_plans(connection)]
            owed += [(key, False) for key in due_plans(connection, _REDRAWS_QUEUED)]
            for key, ordered in owed:
                if _job_name(key, ordered) not in queued:
                    self._defer(connection, key, ordered)

    def _defer(self, connection: Connection, key: str, ordered: bool) -> None:
        driver = connection.connection.driver_connection
        job = self._queue.configure_task(
            TASK,
            lock=f"cell:{key}",
            queueing_lock=_job_name(key, ordered),
            priority=int(ordered),
            connection=driver,
        )
        # A job that is lost in a crash is queued again, so this commit need not wait for the disk.
        connection.exec_driver_sql("SET LOCAL synchronous_commit = off")
        try:
            job.defer(cell_id=key, ordered=ordered)
            connection.commit()
        except AlreadyEnqueued:
            connection.rollback()

"""A worker's entries in the queue, made so that it recovers from a lost connection or a pause."""

import asyncio
from threading import Event

from procrastinate.connector import BaseConnector
from procrastinate.exceptions import ConnectorException
from procrastinate.jobs import Job, Status
from procrastinate.manager import JobManager

from pilotchart_service.jobs.postgres_runner import HEARTBEAT_S


class RecoveringJobManager(JobManager):
    def __init__(self, connector: BaseConnector, stopping: Event) -> None:
        super().__init__(connector)
        self._stopping = stopping

    async def finish_job(self, job: Job, status: Status, delete_job: bool) -> None:
        """Remove the job, however many tries it takes, and even if another worker already has.

        Left as running under a worker that is alive, it would hold its plan's lock for good.
        """
        while True:
            try:
                return await self.connector.execute_query_async(
                    "DELETE FROM procrastinate_jobs WHERE id = %(id)s", id=job.id
                )
            except ConnectorException:
                if self._stopping.is_set():
                    # The heartbeat stops too, so another worker clears the job.
                    return
                await asyncio.sleep(HEARTBEAT_S)

    async def update_heartbeat(self, worker_id: int) -> None:
        """Register the worker again, if another has pruned it as dead meanwhile."""
        await self.connector.execute_query_async(
            "INSERT INTO procrastinate_workers (id) OVERRIDING SYSTEM VALUE VALUES (%(id)s) "
            "ON CONFLICT (id) DO UPDATE SET last_heartbeat = now()",
            id=worker_id,
        )

"""Without PostgreSQL, the service runs queued rebuilds and redraws on threads of its own."""

import logging
import time
from collections.abc import Callable
from threading import Event, Thread

from sqlalchemy import Connection

from pilotchart_service.errors import Outage
from pilotchart_service.jobs.runner import Runner
from pilotchart_service.logs import log
from pilotchart_service.operations import rebuilds
from pilotchart_service.operations.repository import Repository
from pilotchart_service.store.order_rows import ordering_plans
from pilotchart_service.store.overview import due_plans

_POLL_S = 0.2
_AFTER_FAILURE_S = 2
# The pause between two plans' background redraws is bounded, so a huge plan starves no other.
_LONGEST_PAUSE_S = 1
_PLANS_A_ROUND = 64


class LocalRunner(Runner):
    def __init__(self, plans: Repository) -> None:
        super().__init__(plans)
        self._ordered = Event()

    def start(self) -> None:
        super().start()
        for work, wake in ((self._run_orders, self._ordered), (self._redraw, Event())):
            Thread(target=self._repeat, args=(work, wake), daemon=True).start()

    def workers(self, connection: Connection) -> int:
        return 1

    def ordered(self, key: str) -> None:
        self._ordered.set()

    def _repeat(self, work: Callable[[], bool], wake: Event) -> None:
        self.warm.wait()
        while not self.stopping.is_set():
            wake.clear()
            try:
                if not work():
                    wake.wait(_POLL_S)
            except Exception as error:
                trace = None if isinstance(error, Outage) else error
                log(logging.WARNING, "rebuilds are held up", trace, cause=str(error))
                self.stopping.wait(_AFTER_FAILURE_S)

    def _run_orders(self) -> bool:
        with self.plans.database.connected() as connection:
            waiting = ordering_plans(connection)
        for key in waiting:
            rebuilds.run_next_order(self.plans, key)
        return bool(waiting)

    def _redraw(self) -> bool:
        with self.plans.database.connected() as connection:
            due = due_plans(connection, _PLANS_A_ROUND)
        # A rebuild under way brings a chart of its own.
        due = [key for key in due if not self.plans.rebuilding[key].locked()]
        for key in due:
            started = time.monotonic()
            rebuilds.refresh(self.plans, key)
            if self.stopping.wait(min(time.monotonic() - started, _LONGEST_PAUSE_S)):
                break
        return bool(due)

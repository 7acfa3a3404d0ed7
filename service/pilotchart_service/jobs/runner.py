"""Handing rebuilds to whoever runs them: this process's threads, or the workers."""

import logging
import time
from abc import ABC, abstractmethod
from threading import Event, Thread

from sqlalchemy import Connection

from pilotchart.errors import PilotchartError
from pilotchart.plan.warm_up import warm_up
from pilotchart_service.errors import (
    Backlog,
    Unavailable,
    no_plan,
)
from pilotchart_service.logs import log
from pilotchart_service.operations.conditions import Condition
from pilotchart_service.operations.repository import Repository
from pilotchart_service.schemas import Accepted, NetworkRebuildRequest, Rebuilt
from pilotchart_service.store import order_rows
from pilotchart_service.store.plan_rows import PlanRows

_NO_WORKER = "no worker is running; start `pilotchart worker` on this database"


class Runner(ABC):
    """A process's background work."""

    def __init__(self, plans: Repository) -> None:
        self.plans = plans
        self.warm = Event()
        """Set once no request would have to wait for a compiler."""
        self.stopping = Event()

    def start(self) -> None:
        Thread(target=self._warm_up_then_evict, name="housekeeping", daemon=True).start()

    def stop(self) -> None:
        """Abandon running work. It stays pending in the database, for the next start."""
        self.stopping.set()

    def _warm_up_then_evict(self) -> None:
        warm_up()
        self.warm.set()
        log(logging.INFO, "ready")
        idle_s = self.plans.config.cache_idle_s
        while not self.stopping.wait(min(idle_s / 2, 10)):
            self.plans.cache.drop_idle(idle_s)

    @abstractmethod
    def workers(self, connection: Connection) -> int:
        """How many are alive to run rebuilds."""

    @abstractmethod
    def ordered(self, key: str) -> None:
        """Start on a new order for this plan now. Without this call, polling would find it."""


def _place(
    plans: Repository,
    runner: Runner,
    key: str,
    options: NetworkRebuildRequest,
    condition: Condition,
    awaited: bool,
) -> tuple[str, Accepted]:
    with plans.database.writing() as connection:
        version = PlanRows(plans.database, connection, key).head().version
        condition.check(version)
        unattended = not runner.workers(connection)
        if unattended and awaited:
            raise Unavailable(f"{_NO_WORKER}, or queue the rebuild with Prefer: respond-async")
        versions = condition.one_of if awaited else None
        order_id = order_rows.place(connection, key, options, versions, awaited)
        if order_rows.count_open(connection, key) > 1 + (most := plans.config.max_queued_requests):
            raise Backlog(
                f"the queued rebuilds are at the limit max_queued_requests of {most}; "
                "try again when they are done",
            )
    runner.ordered(key)
    warnings = [f"the rebuild is queued, but {_NO_WORKER}"] if unattended else []
    return order_id, Accepted(version=version, warnings=warnings)


def accept(
    plans: Repository,
    runner: Runner,
    key: str,
    options: NetworkRebuildRequest,
    condition: Condition,
) -> Accepted:
    """Queue a rebuild that nobody waits for."""
    return _place(plans, runner, key, options, condition, awaited=False)[1]


def place_awaited(
    plans: Repository,
    runner: Runner,
    key: str,
    options: NetworkRebuildRequest,
    condition: Condition,
) -> str:
    """Queue a rebuild, and give the id to `collect` it by."""
    return _place(plans, runner, key, options, condition, awaited=True)[0]


def collect(
    plans: Repository, runner: Runner, key: str, order_id: str, started: float
) -> Rebuilt | None:
    """The outcome of an order, or None while it is worth waiting for."""
    with plans.database.connected() as connection:
        waiting, cause = order_rows.is_open(connection, order_id), None
        if waiting and time.monotonic() - started > plans.config.rebuild_timeout_s:
            cause = "the workers did not get to it within rebuild_timeout_s; add workers"
        elif waiting and not runner.workers(connection):
            cause = _NO_WORKER
        elif waiting:
            return None
        with plans.database.committing(connection):
            outcome = order_rows.collect(connection, order_id)
    if cause and outcome is None:
        raise Unavailable(f"the rebuild was withdrawn and changed nothing: {cause}")
    if outcome is None:
        # Deleting a plan takes its orders along.
        raise no_plan(key)
    if isinstance(outcome, PilotchartError):
        raise outcome
    return outcome

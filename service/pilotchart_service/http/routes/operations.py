"""Health checks and metrics."""

import logging
import math
from contextlib import suppress

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from sqlalchemy import select

from pilotchart_service import metrics
from pilotchart_service.errors import Outage
from pilotchart_service.http.answers import answer
from pilotchart_service.http.context import service_of
from pilotchart_service.http.problems import Problem
from pilotchart_service.logs import log
from pilotchart_service.schemas import Health
from pilotchart_service.store import order_rows, overview, tables

router = APIRouter(tags=["Operations"])


@router.get("/healthz", response_model=Health)
async def is_alive() -> Response:
    """The process is running."""
    return answer(Health(status="ok"))


@router.get("/readyz", response_model=Health)
async def is_ready(request: Request) -> Response:
    """The numerics are compiled and the database answers; 503 otherwise."""
    service = service_of(request)
    if not service.runner.warm.is_set():
        raise Problem(503, "the service is starting: it compiles its numerics; try again shortly")

    def work() -> None:
        with service.plans.database.connected() as connection:
            connection.execute(select(tables.cells.c.id).limit(1))

    try:
        await service.reads.queue(work)
    except (Problem, Outage) as problem:
        # Anyone may ask, so the cause, which can name hosts and users, stays in the log.
        log(logging.WARNING, "not ready", cause=str(problem))
        raise Problem(503, "the database does not answer; the log has the cause") from None
    return answer(Health(status="ok"))


@router.get("/metrics", response_class=PlainTextResponse)
async def get_metrics(request: Request) -> Response:
    """Metrics in Prometheus's text format."""
    service = service_of(request)

    def work() -> Response:
        # While the database is down, the process's own metrics matter most.
        with suppress(Outage), service.plans.database.connected() as connection:
            totals = overview.totals(connection)
            metrics.CELLS.set(totals.cells)
            metrics.NETWORKS.set(totals.networks)
            metrics.UES.set(totals.ues)
            metrics.LINKS.set(totals.links)
            metrics.QUEUE_DEPTH.labels("maps").set(totals.due)
            metrics.QUEUE_DEPTH.labels("rebuilds").set(order_rows.count_open(connection))
            metrics.WORKERS.set(service.runner.workers(connection))
            for statistic in ("best", "mean", "worst"):
                value = getattr(totals, statistic)
                metrics.EXPECTED_NMSE.labels(statistic).set(math.nan if value is None else value)
        return Response(generate_latest(), media_type=CONTENT_TYPE_LATEST)

    return await service.reads.queue(work)

"""The assignment: reading it, following it, and making it anew."""

import asyncio
import time
from functools import partial
from typing import Annotated

from fastapi import Header, Request, Response

from pilotchart_service.http.access import read_only
from pilotchart_service.http.answers import answer
from pilotchart_service.http.bodies import parsed, received
from pilotchart_service.http.context import (
    MAX_VERSION,
    OwnSite,
    Service,
    Since,
    condition_of,
    prefers,
    service_of,
)
from pilotchart_service.http.openapi import header, takes
from pilotchart_service.http.plan_router import PlanRouter
from pilotchart_service.jobs import runner as jobs
from pilotchart_service.keys import noun_of
from pilotchart_service.operations import listings, rebuilds
from pilotchart_service.operations.conditions import Condition
from pilotchart_service.schemas import (
    Accepted,
    Assignment,
    Changes,
    NetworkRebuildRequest,
    RebuildRequest,
    Rebuilt,
    SrsResources,
)

router = PlanRouter("/{key}", "Pilots")
_POLL_S = (0.005, 0.25)
_ASYNC = {"parameters": [header("Prefer", "`respond-async`: answer 202 at once.")]}


@router.get("/assignment", response_model=Changes | Assignment)
async def get_assignment(
    request: Request, key: str, since: Since = None, site: OwnSite = None
) -> Response:
    """Every UE's pilot. With `since`, only the UEs to configure, and those `removed`.

    A version that is too old to answer for gets 410.
    """
    service = service_of(request)
    read = partial(service.read_cached, request, service.reads, key)
    if since is None:
        return await read(listings.assignment, site, held=listings.cached_assignment)
    return await read(listings.changes_since, since, site)


@router.get(
    "/events",
    response_class=Response,
    responses={200: {"content": {"text/event-stream": {"schema": {"type": "string"}}}}},
)
async def follow_events(
    request: Request,
    key: str,
    since: Since = None,
    site: OwnSite = None,
    last_event_id: Annotated[int | None, Header(ge=0, le=MAX_VERSION)] = None,
) -> Response:
    """Server-sent events, one for each version, whose data is an `Event`.

    The stream resumes after `Last-Event-ID` or `since`, or answers 410 if that is too old. Without
    either it starts with the whole assignment. An event named `deleted` ends it with the cell.
    """
    after = since if last_event_id is None else last_event_id
    return service_of(request).streams.open(key, after, site)


@router.get("/srs", response_model=SrsResources)
async def get_srs(request: Request, key: str) -> Response:
    """What each pilot is as a 5G NR sounding resource, under the cell's `srs`."""
    service = service_of(request)
    return await service.read(
        request, service.reads, lambda: listings.srs_resources(service.plans, key)
    )


@router.post(
    "/rebuild",
    response_model=Rebuilt,
    responses={202: {"model": Accepted, "description": "Queued"}},
    openapi_extra=takes(RebuildRequest, required=False) | _ASYNC,
    network={"openapi_extra": takes(NetworkRebuildRequest, required=False) | _ASYNC},
)
async def rebuild(request: Request, key: str) -> Response:
    """Build the chart and the assignment anew, relabelled so that the fewest UEs change pilot.

    The read token may ask for a dry run.
    """
    service, condition = service_of(request), condition_of(request)
    plans = service.plans
    options = await _options(request, service, key)
    if options.dry_run:
        return await service.heavy.queue(
            lambda: answer(rebuilds.dry_run(plans, key, options, condition))
        )
    if not request.scope["may_write"]:
        raise read_only()
    if prefers(request, "respond-async"):
        accepted = await service.changes.queue(
            lambda: jobs.accept(plans, service.runner, key, options, condition)
        )
        response = answer(accepted, status=202)
        response.headers["Preference-Applied"] = "respond-async"
        response.headers["Location"] = request.scope["path"].removesuffix("rebuild") + "assignment"
        return response
    if plans.database.shared:
        return await service.change(key, _by_a_worker(service, key, options, condition))
    return await service.change(
        key,
        service.heavy.queue(lambda: answer(rebuilds.rebuild(plans, key, options, condition)), key),
    )


async def _options(request: Request, service: Service, key: str) -> NetworkRebuildRequest:
    model = RebuildRequest if noun_of(key) == "cell" else NetworkRebuildRequest
    with service.changes.place():
        async with received(request, service.config, "max_json_bytes") as body:
            if not body.read(1):
                return model()
            body.seek(0)
            return await service.reads.run(lambda: parsed(model, body, service.config))


async def _by_a_worker(
    service: Service, key: str, options: NetworkRebuildRequest, condition: Condition
) -> Response:
    plans, runner, run = service.plans, service.runner, service.reads.run
    with service.heavy.place():
        order = await run(lambda: jobs.place_awaited(plans, runner, key, options, condition))
        started = time.monotonic()
        while True:
            waited = time.monotonic() - started
            # Noticing the outcome adds a twentieth to the wait.
            await asyncio.sleep(min(max(_POLL_S[0], waited / 20), _POLL_S[1]))
            if done := await run(lambda: jobs.collect(plans, runner, key, order, started)):
                return answer(done)

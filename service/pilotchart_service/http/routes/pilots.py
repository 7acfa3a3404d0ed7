"""The assignment: reading it, following it, and making it anew."""

import asyncio
import time
from typing import Annotated

from fastapi import APIRouter, Header, Request, Response

from pilotchart_service.http.access import read_only
from pilotchart_service.http.answers import answer
from pilotchart_service.http.bodies import parsed, received
from pilotchart_service.http.context import (
    MAX_VERSION,
    CellId,
    Service,
    Since,
    condition_of,
    prefers,
    service_of,
)
from pilotchart_service.http.openapi import header, takes
from pilotchart_service.jobs import runner as jobs
from pilotchart_service.operations import listings, rebuilds
from pilotchart_service.operations.conditions import Condition
from pilotchart_service.schemas import (
    Accepted,
    Assignment,
    Changes,
    RebuildRequest,
    Rebuilt,
    SrsResources,
)

router = APIRouter(prefix="/v1/cells/{cell}", tags=["Pilots"])
_POLL_S = (0.005, 0.25)


@router.get("/assignment", response_model=Changes | Assignment)
async def get_assignment(request: Request, cell: CellId, since: Since = None) -> Response:
    """Every UE's pilot. With `since`, only the new and moved UEs, and those `removed`.

    A version that is too old to answer for gets 410.
    """
    service = service_of(request)
    if since is None:
        return await service.remembered(request, service.reads, cell, listings.assignment)
    return await service.read(
        request, service.reads, lambda: listings.changes_since(service.cells, cell, since)
    )


@router.get(
    "/events",
    response_class=Response,
    responses={200: {"content": {"text/event-stream": {"schema": {"type": "string"}}}}},
)
async def follow_events(
    request: Request,
    cell: CellId,
    since: Since = None,
    last_event_id: Annotated[int | None, Header(ge=0, le=MAX_VERSION)] = None,
) -> Response:
    """Server-sent events, one for each version, whose data is an `Event`.

    The stream resumes after `Last-Event-ID` or `since`, or answers 410 if that is too old. Without
    either it starts with the whole assignment. An event named `deleted` ends it with the cell.
    """
    return service_of(request).streams.open(cell, since if last_event_id is None else last_event_id)


@router.get("/srs", response_model=SrsResources)
async def get_srs(request: Request, cell: CellId) -> Response:
    """What each pilot is as a 5G NR sounding resource, under the cell's `srs`."""
    service = service_of(request)
    return await service.read(
        request, service.reads, lambda: listings.srs_resources(service.cells, cell)
    )


@router.post(
    "/rebuild",
    response_model=Rebuilt,
    responses={202: {"model": Accepted, "description": "Queued"}},
    openapi_extra=takes(RebuildRequest, required=False)
    | {"parameters": [header("Prefer", "`respond-async`: answer 202 at once.")]},
)
async def rebuild(request: Request, cell: CellId) -> Response:
    """Build the map and the assignment anew, relabelled so that the fewest UEs change pilot.

    The read token may ask for a dry run.
    """
    service, condition = service_of(request), condition_of(request)
    cells = service.cells
    options = await _options(request, service)
    if options.dry_run:
        return await service.heavy.queue(
            lambda: answer(rebuilds.dry_run(cells, cell, options, condition))
        )
    if not request.scope["may_write"]:
        raise read_only()
    if prefers(request, "respond-async"):
        accepted = await service.changes.queue(
            lambda: jobs.accept(cells, service.runner, cell, options, condition)
        )
        response = answer(accepted, status=202)
        response.headers["Preference-Applied"] = "respond-async"
        response.headers["Location"] = request.scope["path"].removesuffix("rebuild") + "assignment"
        return response
    if cells.database.shared:
        return await service.change(cell, _by_a_worker(service, cell, options, condition))
    return await service.change(
        cell,
        service.heavy.queue(
            lambda: answer(rebuilds.rebuild(cells, cell, options, condition)), cell
        ),
    )


async def _options(request: Request, service: Service) -> RebuildRequest:
    with service.changes.place():
        async with received(request, service.config, "max_json_bytes") as body:
            if not body.read(1):
                return RebuildRequest()
            body.seek(0)
            return await service.reads.run(lambda: parsed(RebuildRequest, body, service.config))


async def _by_a_worker(
    service: Service, cell: str, options: RebuildRequest, condition: Condition
) -> Response:
    cells, runner, run = service.cells, service.runner, service.reads.run
    with service.heavy.place():
        order = await run(lambda: jobs.place_awaited(cells, runner, cell, options, condition))
        started = time.monotonic()
        while True:
            waited = time.monotonic() - started
            # Noticing the outcome adds a twentieth to the wait.
            await asyncio.sleep(min(max(_POLL_S[0], waited / 20), _POLL_S[1]))
            if done := await run(lambda: jobs.collect(cells, runner, cell, order, started)):
                return answer(done)

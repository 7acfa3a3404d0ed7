"""Cells and networks, and either as one file."""

import os
from collections.abc import Iterator
from contextlib import ExitStack
from typing import IO

from fastapi import Request, Response
from fastapi.responses import StreamingResponse

from pilotchart.formats.archive import read_archive, write_archive
from pilotchart_service.http.answers import answer, not_modified, stored, versioned
from pilotchart_service.http.bodies import parsed, received, spool, spooling, strictly
from pilotchart_service.http.context import (
    PAGE,
    After,
    Limit,
    condition_of,
    created_or_replaced,
    service_of,
)
from pilotchart_service.http.openapi import BINARY, takes
from pilotchart_service.http.plan_router import PlanRouter
from pilotchart_service.keys import Noun, noun_of
from pilotchart_service.operations import listings, plans
from pilotchart_service.schemas import (
    CellInfo,
    CellList,
    CellSettings,
    NetworkInfo,
    NetworkList,
    NetworkSettings,
    ServedSettings,
)
from pilotchart_service.store.plan_rows import Head

router = PlanRouter("", "Cells")
_FILE = "application/octet-stream"
_SETTINGS: dict[Noun, type[ServedSettings]] = {"cell": CellSettings, "network": NetworkSettings}


@router.get("", response_model=CellList, network={"response_model": NetworkList})
async def list_cells(
    request: Request, noun: Noun, after: After = "", limit: Limit = PAGE
) -> Response:
    """The cells in the order of their ids."""
    service, read_only = service_of(request), not request.scope["may_write"]
    return await service.reads.queue(
        lambda: answer(listings.plan_list(service.plans, noun, after, limit, read_only))
    )


@router.put(
    "/{key}",
    openapi_extra=takes(CellSettings),
    **created_or_replaced(CellInfo),
    network={"openapi_extra": takes(NetworkSettings), **created_or_replaced(NetworkInfo)},
)
async def put_cell(request: Request, key: str) -> Response:
    """Create a cell, or replace its settings. Settings that decide pilots cause a reassignment."""
    service, condition = service_of(request), condition_of(request)

    def respond(head: Head, new: bool) -> Response:
        return stored(listings.plan_info(key, head), new, request.scope["path"])

    def quickly() -> Response | ServedSettings:
        settings = parsed(_SETTINGS[noun_of(key)], body, service.config)
        done = plans.put_without_reassigning(service.plans, key, settings, condition)
        return settings if done is None else respond(*done)

    with service.changes.place():
        async with received(request, service.config, "max_json_bytes") as body:
            outcome = await service.change(key, service.changes.run(quickly, key))
    if isinstance(outcome, Response):
        return outcome
    # Reassigning is as much work as a rebuild, and must not take a thread that serves joins.
    reassigning = service.heavy.queue(
        lambda: respond(*plans.put_plan(service.plans, key, outcome, condition)), key
    )
    return await service.change(key, reassigning)


@router.get("/{key}", response_model=CellInfo, network={"response_model": NetworkInfo})
async def get_cell(request: Request, key: str) -> Response:
    """A cell's settings, version and size."""
    service = service_of(request)
    return await service.read(
        request,
        service.reads,
        lambda: listings.plan_info(key, listings.head_of(service.plans, key)),
    )


@router.delete("/{key}", status_code=204)
async def delete_cell(request: Request, key: str) -> Response:
    """Delete a cell with its UEs. A later cell of the same id continues above its version."""
    service = service_of(request)

    def work() -> Response:
        plans.delete_plan(service.plans, key, condition_of(request))
        return Response(status_code=204)

    return await service.change(key, service.changes.queue(work, key))


@router.get(
    "/{key}/archive", response_class=Response, responses={200: {"content": {_FILE: BINARY}}}
)
async def export_cell(request: Request, key: str) -> Response:
    """The whole cell as one .npz: settings, UEs as they were sent, and pilots."""
    service = service_of(request)

    def work() -> Response:
        state = service.plans.now(key)
        if response := not_modified(condition_of(request), state.head.version):
            return response
        with ExitStack() as stack, spooling():
            file = stack.enter_context(spool())
            settings = state.head.settings.model_dump(mode="json")
            write_archive(file, settings, state.plan.ues, state.plan.pilots)
            headers = versioned(state.head.version) | {
                "Content-Length": str(file.seek(0, os.SEEK_END)),
                "Content-Disposition": f'attachment; filename="{noun_of(key)}.npz"',
            }
            return StreamingResponse(_pieces(file, stack.pop_all()), 200, headers, _FILE)

    return await service.heavy.queue(work)


def _pieces(file: IO[bytes], closing: ExitStack) -> Iterator[bytes]:
    with closing:
        file.seek(0)
        while piece := file.read(1 << 20):
            yield piece


@router.put(
    "/{key}/archive",
    openapi_extra=takes(None, _FILE),
    **created_or_replaced(CellInfo),
    network=created_or_replaced(NetworkInfo),
)
async def import_cell(request: Request, key: str) -> Response:
    """Create or replace a cell from an exported one, with its pilots unchanged."""
    service = service_of(request)

    def work() -> Response:
        fields, ues, pilots = read_archive(body, service.config.input_limits, noun_of(key))
        settings, contents = strictly(_SETTINGS[noun_of(key)], fields), plans.Contents(ues, pilots)
        head, new = plans.import_plan(service.plans, key, settings, contents, condition_of(request))
        location = request.scope["path"].removesuffix("/archive")
        return stored(listings.plan_info(key, head), new, location)

    with service.heavy.place():
        async with received(request, service.config, "max_body_bytes") as body:
            return await service.change(key, service.heavy.run(work, key))

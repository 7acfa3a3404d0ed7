"""Cells, and a cell as one file."""

import os
from collections.abc import Iterator
from contextlib import ExitStack
from typing import IO

from fastapi import APIRouter, Request, Response
from fastapi.responses import StreamingResponse

from pilotchart.formats.archive import read_archive, write_archive
from pilotchart_service.http.answers import answer, not_modified, stored, versioned
from pilotchart_service.http.bodies import parsed, received, spool, spooling, strictly
from pilotchart_service.http.context import (
    PAGE,
    After,
    CellId,
    Limit,
    condition_of,
    created_or_replaced,
    service_of,
)
from pilotchart_service.http.openapi import BINARY, takes
from pilotchart_service.operations import changes, listings
from pilotchart_service.schemas import CellInfo, CellList, CellSettings

router = APIRouter(prefix="/v1/cells", tags=["Cells"])
_FILE = "application/octet-stream"


@router.get("", response_model=CellList)
async def list_cells(request: Request, after: After = "", limit: Limit = PAGE) -> Response:
    """The cells in the order of their ids."""
    service, read_only = service_of(request), not request.scope["may_write"]
    return await service.reads.queue(
        lambda: answer(listings.cell_list(service.cells, after, limit, read_only))
    )


@router.put("/{cell}", openapi_extra=takes(CellSettings), **created_or_replaced(CellInfo))
async def put_cell(request: Request, cell: CellId) -> Response:
    """Create a cell, or replace its settings. Settings that decide pilots cause a reassignment."""
    service = service_of(request)

    def work() -> Response:
        settings = parsed(CellSettings, body, service.config)
        head, new = changes.put_cell(service.cells, cell, settings, condition_of(request))
        return stored(listings.cell_info(cell, head), new, request.scope["path"])

    with service.changes.place():
        async with received(request, service.config, "max_json_bytes") as body:
            return await service.change(cell, service.changes.run(work, cell))


@router.get("/{cell}", response_model=CellInfo)
async def get_cell(request: Request, cell: CellId) -> Response:
    """A cell's settings, version and size."""
    service = service_of(request)
    return await service.read(
        request,
        service.reads,
        lambda: listings.cell_info(cell, listings.head_of(service.cells, cell)),
    )


@router.delete("/{cell}", status_code=204)
async def delete_cell(request: Request, cell: CellId) -> Response:
    """Delete a cell with its UEs. A later cell of the same id continues above its version."""
    service = service_of(request)

    def work() -> Response:
        changes.delete_cell(service.cells, cell, condition_of(request))
        return Response(status_code=204)

    return await service.change(cell, service.changes.queue(work, cell))


@router.get(
    "/{cell}/archive", response_class=Response, responses={200: {"content": {_FILE: BINARY}}}
)
async def export_cell(request: Request, cell: CellId) -> Response:
    """The whole cell as one .npz: settings, UEs as they were sent, and pilots."""
    service = service_of(request)

    def work() -> Response:
        state = service.cells.now(cell)
        if response := not_modified(condition_of(request), state.head.version):
            return response
        with ExitStack() as stack, spooling():
            file = stack.enter_context(spool())
            settings = state.head.settings.model_dump(mode="json")
            write_archive(file, settings, state.cell.ues, state.cell.pilots)
            headers = versioned(state.head.version) | {
                "Content-Length": str(file.seek(0, os.SEEK_END)),
                "Content-Disposition": 'attachment; filename="cell.npz"',
            }
            return StreamingResponse(_pieces(file, stack.pop_all()), 200, headers, _FILE)

    return await service.heavy.queue(work)


def _pieces(file: IO[bytes], closing: ExitStack) -> Iterator[bytes]:
    with closing:
        file.seek(0)
        while piece := file.read(1 << 20):
            yield piece


@router.put("/{cell}/archive", openapi_extra=takes(None, _FILE), **created_or_replaced(CellInfo))
async def import_cell(request: Request, cell: CellId) -> Response:
    """Create or replace a cell from an exported one, with its pilots unchanged."""
    service = service_of(request)

    def work() -> Response:
        fields, ues, pilots = read_archive(body, service.config.input_limits)
        settings, contents = strictly(CellSettings, fields), changes.Contents(ues, pilots)
        head, new = changes.put_cell(service.cells, cell, settings, condition_of(request), contents)
        location = request.scope["path"].removesuffix("/archive")
        return stored(listings.cell_info(cell, head), new, location)

    with service.heavy.place():
        async with received(request, service.config, "max_body_bytes") as body:
            return await service.change(cell, service.heavy.run(work, cell))

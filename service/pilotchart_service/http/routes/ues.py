"""Joins, updates and leaves."""

from collections.abc import Callable
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from pilotchart.formats.json_ues import UEBatch, UEBody
from pilotchart.formats.reader import read
from pilotchart_service.http import reports
from pilotchart_service.http.answers import answer, stored, versioned
from pilotchart_service.http.bodies import received, spooling
from pilotchart_service.http.context import (
    PAGE,
    After,
    CellId,
    Limit,
    UEId,
    Variable,
    condition_of,
    created_or_replaced,
    prefers,
    service_of,
)
from pilotchart_service.http.openapi import header, takes
from pilotchart_service.operations import changes, listings
from pilotchart_service.schemas import Changed, Joined, SnapshotsRequest, UEInfo, UEList, Uploaded

router = APIRouter(prefix="/v1/cells/{cell}/ues", tags=["UEs"])
_NPY, _FILE = "application/x-npy", "application/octet-stream"


async def _join(
    request: Request, cell: str, ue: str, reader: Callable[[bytes], changes.Report], location: str
) -> Response:
    service = service_of(request)

    def work() -> Response:
        report = reader(body.read())
        return stored(
            *changes.put_ue(service.cells, cell, ue, report, condition_of(request)), location
        )

    with service.changes.place():
        async with received(request, service.config, "max_ue_bytes") as body:
            return await service.change(cell, service.changes.run(work, cell))


@router.put("/{ue}", openapi_extra=takes(UEBody, _NPY), **created_or_replaced(Joined))
async def put_ue(request: Request, cell: CellId, ue: UEId) -> Response:
    """Join or update, from JSON or a sectors × antennas × antennas .npy.

    The answer has the UE's pilot and the others that moved, at most `move_budget` of them.
    """
    config = service_of(request).config
    return await _join(
        request,
        cell,
        ue,
        lambda data: partial(reports.described, data, ue, config),
        request.scope["path"],
    )


@router.post(
    "/{ue}/snapshots",
    openapi_extra=takes(SnapshotsRequest, _NPY, _FILE),
    **created_or_replaced(Joined),
)
async def add_snapshots(
    request: Request,
    cell: CellId,
    ue: UEId,
    forgetting: Annotated[float | None, Query(description="As in the JSON body.")] = None,
    noise_power: Annotated[float | None, Query(description="As in the JSON body.")] = None,
) -> Response:
    """Fold channel estimates into a UE's running covariance, and register the UE if it is new.

    They are snapshots × sectors × antennas: JSON, a .npy, or raw little-endian int16 I, Q, I, Q, ….
    """
    config = service_of(request).config
    given = {"forgetting": forgetting, "noise_power": noise_power}
    options = {name: value for name, value in given.items() if value is not None}
    return await _join(
        request,
        cell,
        ue,
        lambda data: partial(reports.measured, data, ue, config, options),
        request.scope["path"].removesuffix("/snapshots"),
    )


@router.delete(
    "/{ue}",
    status_code=204,
    responses={200: {"model": Changed, "description": "If the representation is preferred."}},
    openapi_extra={"parameters": [header("Prefer", "`return=representation`: say who moved.")]},
)
async def delete_ue(request: Request, cell: CellId, ue: UEId) -> Response:
    """Leave. Up to `move_budget` others may move; the ETag is the new version."""
    service = service_of(request)

    def work() -> Response:
        left = changes.remove_ue(service.cells, cell, ue, condition_of(request))
        if prefers(request, "return=representation"):
            return answer(left)
        return Response(None, 204, versioned(left.version))

    return await service.change(cell, service.changes.queue(work, cell))


@router.get("/{ue}", response_model=UEInfo)
async def get_ue(
    request: Request,
    cell: CellId,
    ue: UEId,
    covariance: Annotated[bool, Query(description="Add the covariance in use.")] = False,
) -> Response:
    """A UE's pilot, and who shares it."""
    service = service_of(request)
    lane = service.heavy if covariance else service.reads
    return await service.read(
        request, lane, lambda: listings.ue_info(service.cells, cell, ue, covariance)
    )


@router.get("", response_model=UEList)
async def list_ues(
    request: Request,
    cell: CellId,
    after: After = "",
    limit: Limit = PAGE,
    directions: Annotated[bool, Query(description="Estimate the azimuths not given.")] = False,
) -> Response:
    """The UEs in the order of their ids."""
    service = service_of(request)
    lane = service.heavy if directions else service.reads
    return await service.read(
        request, lane, lambda: listings.ue_list(service.cells, cell, after, limit, directions)
    )


@router.post("", response_model=Uploaded, openapi_extra=takes(UEBatch, _FILE))
async def upload_ues(request: Request, cell: CellId, variable: Variable = None) -> Response:
    """Join or update many UEs, all or none: JSON, or a .npz, .npy, .mat or CSV file as the body.

    An empty cell gets a full assignment. Otherwise at most `move_budget` others move.
    """
    service, condition = service_of(request), condition_of(request)

    def work() -> Response:
        array = listings.head_of(service.cells, cell).settings.array
        with spooling():
            found = read(body, array=array, variable=variable, limits=service.config.input_limits)
        return answer(changes.put_ues(service.cells, cell, found.ues, found.warnings, condition))

    with service.heavy.place():
        # A mistyped cell should be refused before a gigabyte is sent.
        head = await service.reads.queue(lambda: listings.head_of(service.cells, cell))
        condition.check(head.version)
        async with received(request, service.config, "max_body_bytes") as body:
            return await service.change(cell, service.heavy.run(work, cell))

"""Joins, updates, handovers and leaves."""

from collections.abc import Callable
from functools import partial
from typing import Annotated

from fastapi import Query, Request, Response

from pilotchart.formats.json_ues import NetworkUEBatch, NetworkUEBody, UEBatch, UEBody
from pilotchart.formats.options import RawType
from pilotchart.formats.reader import read
from pilotchart.plan.plan import Plan
from pilotchart.settings import SOLE_SITE
from pilotchart.ues.ue import UE
from pilotchart_service.http import reports
from pilotchart_service.http.answers import answer, stored, versioned
from pilotchart_service.http.bodies import parsed, received, spooling
from pilotchart_service.http.context import (
    PAGE,
    After,
    Axes,
    Columns,
    Format,
    Limit,
    LinkSite,
    OneLink,
    Origin,
    OwnSite,
    UEId,
    Variable,
    condition_of,
    created_or_replaced,
    prefers,
    service_of,
)
from pilotchart_service.http.openapi import header, takes
from pilotchart_service.http.plan_router import PlanRouter
from pilotchart_service.keys import noun_of
from pilotchart_service.operations import listings, ues
from pilotchart_service.operations.edits import Edit, Edited, Report, edit_ues
from pilotchart_service.schemas import (
    Changed,
    Joined,
    NetworkUEPatch,
    SnapshotsRequest,
    UEInfo,
    UEList,
    UEPatch,
    Uploaded,
)

router = PlanRouter("/{key}/ues", "UEs")
_NPY, _FILE = "application/x-npy", "application/octet-stream"


async def _edited(request: Request, key: str, ue: str, change: Report | UEPatch | None) -> Edited:
    service, edit = service_of(request), Edit(ue, condition_of(request), change)
    work = partial(edit_ues, service.plans, key)
    return await service.change(key, service.changes.run_batched(work, edit, key))


async def _join(
    request: Request, key: str, ue: str, reader: Callable[[bytes], Report], location: str
) -> Response:
    service = service_of(request)

    def report(plan: Plan) -> tuple[UE, list[str]]:
        body.seek(0)
        return reader(body.read())(plan)

    with service.changes.place():
        async with received(request, service.config, "max_ue_bytes") as body:
            return stored(*await _edited(request, key, ue, report), location)


@router.put(
    "/{ue}",
    openapi_extra=takes(UEBody, _NPY),
    **created_or_replaced(Joined),
    network={"openapi_extra": takes(NetworkUEBody, _NPY)},
)
async def put_ue(request: Request, key: str, ue: UEId, site: OneLink = None) -> Response:
    """Join or update, from JSON or a sectors × antennas × antennas .npy.

    The answer has the UE's pilot and the others that moved, at most `move_budget` of them.
    """
    config = service_of(request).config
    return await _join(
        request,
        key,
        ue,
        lambda data: partial(reports.read_ue_report, data, ue, site, config),
        request.scope["path"],
    )


@router.post(
    "/{ue}/snapshots",
    openapi_extra=takes(SnapshotsRequest, _NPY, _FILE),
    **created_or_replaced(Joined),
)
async def add_snapshots(
    request: Request,
    key: str,
    ue: UEId,
    site: LinkSite = SOLE_SITE,
    forgetting: Annotated[float | None, Query(description="As in the JSON body.")] = None,
    noise_power: Annotated[float | None, Query(description="As in the JSON body.")] = None,
    format: Format = None,
    axes: Axes = None,
    dtype: Annotated[RawType | None, Query(description="The body is raw I/Q of this type.")] = None,
    origin: Origin = None,
) -> Response:
    """Average channel estimates into a UE's running covariance, and register it if it is new.

    This is for a UE that sent alone: the signal on a shared pilot goes to `soundings`.
    They are snapshots × sectors × antennas: JSON, a .npy, or raw little-endian int16 I, Q, I, Q, ….
    `axes` gives another order, and `dtype` another raw type.
    """
    config = service_of(request).config
    given = {"forgetting": forgetting, "noise_power": noise_power}
    declared = reports.Declared(
        format, request.headers.get("content-type", ""), axes, dtype, origin
    )
    return await _join(
        request,
        key,
        ue,
        lambda data: partial(reports.read_snapshots, data, declared, ue, site, config, given),
        request.scope["path"].removesuffix("/snapshots"),
    )


@router.patch(
    "/{ue}",
    response_model=Joined,
    openapi_extra=takes(UEPatch),
    network={"openapi_extra": takes(NetworkUEPatch)},
)
async def patch_ue(request: Request, key: str, ue: UEId) -> Response:
    """Change what stands beside a UE's channel, which stays as it is. The answer is a join's."""
    service, model = service_of(request), UEPatch if noun_of(key) == "cell" else NetworkUEPatch
    with service.changes.place():
        async with received(request, service.config, "max_json_bytes") as body:
            patch = await service.changes.run(lambda: parsed(model, body, service.config))
        return answer((await _edited(request, key, ue, patch)).answer)


@router.delete(
    "/{ue}",
    status_code=204,
    responses={200: {"model": Changed, "description": "If the representation is preferred."}},
    openapi_extra={"parameters": [header("Prefer", "`return=representation`: say who moved.")]},
)
async def delete_ue(request: Request, key: str, ue: UEId) -> Response:
    """Leave. Up to `move_budget` others may move; the ETag is the new version."""
    with service_of(request).changes.place():
        left = (await _edited(request, key, ue, None)).answer
    if prefers(request, "return=representation"):
        return answer(left)
    return Response(None, 204, versioned(left.version))


@router.get("/{ue}", response_model=UEInfo)
async def get_ue(
    request: Request,
    key: str,
    ue: UEId,
    covariance: Annotated[bool, Query(description="Add the covariance in use.")] = False,
    site: OneLink = None,
) -> Response:
    """A UE's pilot, and who shares it."""
    service = service_of(request)
    lane = service.heavy if covariance else service.reads
    return await service.read(
        request, lane, lambda: listings.ue_info(service.plans, key, ue, covariance, site)
    )


@router.get("", response_model=UEList)
async def list_ues(
    request: Request,
    key: str,
    after: After = "",
    limit: Limit = PAGE,
    directions: Annotated[bool, Query(description="Estimate the azimuths not given.")] = False,
    site: OwnSite = None,
) -> Response:
    """The UEs in the order of their ids."""
    service = service_of(request)
    lane = service.heavy if directions else service.reads
    return await service.read(
        request, lane, lambda: listings.ue_list(service.plans, key, after, limit, directions, site)
    )


@router.post(
    "",
    response_model=Uploaded,
    openapi_extra=takes(UEBatch, _FILE),
    network={"openapi_extra": takes(NetworkUEBatch, _FILE)},
)
async def upload_ues(
    request: Request,
    key: str,
    variable: Variable = None,
    axes: Axes = None,
    origin: Origin = None,
    columns: Columns = None,
) -> Response:
    """Join or update many UEs, all or none: JSON, or a file in any input format as the body.

    An empty cell gets a full assignment. Otherwise at most `move_budget` others move.
    """
    service, condition = service_of(request), condition_of(request)

    def work() -> Response:
        arrays = listings.head_of(service.plans, key).settings.arrays
        with spooling():
            found = read(
                body,
                arrays=arrays,
                variable=variable,
                axes=axes,
                origin=origin,
                columns=columns,
                limits=service.config.input_limits,
            )
        done = ues.put_ues(service.plans, key, lambda _: (found.ues, found.warnings), condition)
        return answer(done.model_copy(update={"read_as": found.read_as}))

    with service.heavy.place():
        # A mistyped id should be refused before a gigabyte is sent.
        head = await service.reads.queue(lambda: listings.head_of(service.plans, key))
        condition.check(head.version)
        async with received(request, service.config, "max_body_bytes") as body:
            return await service.change(key, service.heavy.run(work, key))

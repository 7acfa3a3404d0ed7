"""The chart, and how well channels are estimated."""

from typing import Annotated

from fastapi import Query, Request, Response

from pilotchart.settings import MAX_DIMENSIONS, SOLE_SITE
from pilotchart_service.http.answers import answer, not_modified
from pilotchart_service.http.bodies import parsed, received
from pilotchart_service.http.context import LinkSite, OwnSite, UEId, condition_of, service_of
from pilotchart_service.http.openapi import takes
from pilotchart_service.http.plan_router import PlanRouter
from pilotchart_service.operations import charts, quality
from pilotchart_service.schemas import (
    Chart,
    ExpectedQuality,
    Interference,
    Quality,
    QualityRequest,
    SrsPatches,
)

router = PlanRouter("/{key}", "Chart and quality")


@router.get("/chart", response_model=Chart)
async def get_chart(
    request: Request,
    key: str,
    coordinates: Annotated[
        int | None, Query(ge=1, le=MAX_DIMENSIONS, description="Give only a point's first so many.")
    ] = None,
) -> Response:
    """A point for every UE. Those that came after the last rebuild are placed out of sample."""
    service, condition = service_of(request), condition_of(request)
    if condition.none_of is not None:
        tag = await service.reads.queue(lambda: charts.chart_tag(service.plans, key))
        if response := not_modified(condition, tag):
            return response

    def work() -> Response:
        chart, tag = charts.chart(service.plans, key, coordinates)
        return not_modified(condition, tag) or answer(chart, tag)

    return await service.heavy.queue(work)


@router.get("/srs/patches", response_model=SrsPatches)
async def get_patches(
    request: Request,
    key: str,
    pilot: Annotated[int, Query(ge=0, description="Any pilot on the comb offset.")] = 0,
    site: LinkSite = SOLE_SITE,
) -> Response:
    """A wideband comb offset as delay against direction, with each UE where its shift puts it."""
    service = service_of(request)
    return await service.read_cached(request, service.heavy, key, quality.patches, pilot, site)


@router.get("/quality", response_model=ExpectedQuality)
async def get_expected_quality(request: Request, key: str, site: OwnSite = None) -> Response:
    """Expected quality over random active sets, beside a random assignment and the floor."""
    service = service_of(request)
    return await service.read_cached(request, service.heavy, key, quality.expected, site)


@router.post("/quality", response_model=Quality, openapi_extra=takes(QualityRequest))
async def score_active_set(request: Request, key: str) -> Response:
    """The quality of one active set. Nothing is stored, so the read token will do."""
    service = service_of(request)

    def work() -> Response:
        asked = parsed(QualityRequest, body, service.config)
        found = quality.of_active_set(service.plans, key, asked)
        condition_of(request).check(found.version)
        return answer(found)

    with service.heavy.place():
        async with received(request, service.config, "max_json_bytes") as body:
            return await service.heavy.run(work)


@router.get("/ues/{ue}/interference", response_model=Interference)
async def get_interference(request: Request, key: str, ue: UEId) -> Response:
    """The pilot contamination between a UE and each other on its pilot or wideband comb offset."""
    service = service_of(request)
    return await service.read(
        request, service.heavy, lambda: quality.interference(service.plans, key, ue)
    )

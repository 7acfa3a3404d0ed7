"""Looking into a file before there is a cell for it."""

from fastapi import APIRouter, Request, Response

from pilotchart.formats.reader import read
from pilotchart.settings import Array
from pilotchart_service.http.answers import answer
from pilotchart_service.http.bodies import received, spooling
from pilotchart_service.http.context import Variable, service_of
from pilotchart_service.http.openapi import takes
from pilotchart_service.schemas import Inspected

router = APIRouter(prefix="/v1", tags=["UEs"])


@router.post(
    "/inspect", response_model=Inspected, openapi_extra=takes(None, "application/octet-stream")
)
async def inspect_file(request: Request, variable: Variable = None) -> Response:
    """Check a file of UEs, and say which `array` a cell needs to take it. Nothing is stored."""
    service = service_of(request)

    def work() -> Response:
        with spooling():
            found = read(body, variable=variable, limits=service.config.input_limits)
        any_array = all(ue.link.kind in ("geometry", "paths") for ue in found.ues.values())
        # Answers leave out what was not set, so the defaults are spelt out.
        array = Array(**found.array.model_dump())
        return answer(Inspected(ues=len(found.ues), array=array, any_array=any_array))

    with service.heavy.place():
        async with received(request, service.config, "max_body_bytes") as body:
            return await service.heavy.run(work)

"""Looking into a file before there is a cell or a network for it."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from pilotchart.formats.reader import read
from pilotchart_service.http.answers import answer
from pilotchart_service.http.bodies import received, spooling
from pilotchart_service.http.context import Axes, Columns, Origin, Variable, service_of
from pilotchart_service.http.openapi import takes
from pilotchart_service.schemas import Inspected

router = APIRouter(prefix="/v1", tags=["UEs"])
_TOLD = ("read_as", "variable", "axes", "warnings")
Known = Annotated[int | None, Query(ge=1, description="Of the array, if you know it.")]


@router.post(
    "/inspect", response_model=Inspected, openapi_extra=takes(None, "application/octet-stream")
)
async def inspect_file(
    request: Request,
    variable: Variable = None,
    axes: Axes = None,
    origin: Origin = None,
    columns: Columns = None,
    sectors: Known = None,
    antennas: Known = None,
) -> Response:
    """Check a file of UEs, and say how it is read and which `array` and `sites` it needs.

    Nothing is stored.
    """
    service = service_of(request)

    def work() -> Response:
        with spooling():
            found = read(
                body,
                variable=variable,
                axes=axes,
                origin=origin,
                columns=columns,
                sectors=sectors,
                antennas=antennas,
                limits=service.config.input_limits,
            )
        links = (link for ue in found.ues.values() for link in ue.links.values())
        any_array = all(link.kind in ("geometry", "paths") for link in links)
        # Answers leave out what was not set, so the defaults are spelt out.
        fields = {"ues": len(found.ues), "array": found.array.model_dump(), "any_array": any_array}
        fields |= {name: getattr(found, name) for name in _TOLD}
        if found.sites is not None:
            fields["sites"] = {id: site.model_dump() for id, site in found.sites.items()}
        return answer(Inspected.model_validate(fields))

    with service.heavy.place():
        async with received(request, service.config, "max_body_bytes") as body:
            return await service.heavy.run(work)

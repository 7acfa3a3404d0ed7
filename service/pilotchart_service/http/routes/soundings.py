"""Soundings: the signals that a site received on shared pilots."""

from typing import Annotated, Any

from fastapi import Query, Request, Response

from pilotchart.errors import InputError
from pilotchart.formats.soundings import SoundingReport, write_estimates
from pilotchart.learning.sounding import ChannelEstimate
from pilotchart.settings import SOLE_SITE, Array
from pilotchart_service.config import Config
from pilotchart_service.http import reports
from pilotchart_service.http.answers import answer, versioned
from pilotchart_service.http.bodies import received
from pilotchart_service.http.context import Format, LinkSite, OwnSite, condition_of, service_of
from pilotchart_service.http.openapi import BINARY, takes
from pilotchart_service.http.plan_router import PlanRouter
from pilotchart_service.operations import soundings
from pilotchart_service.schemas import (
    SenderEstimate,
    Sounded,
    SoundingOptions,
    SoundingsRequest,
    Training,
    Uploaded,
)

router = PlanRouter("/{key}", "UEs")
_NPZ, _FILE = "application/x-npz", "application/octet-stream"
_AS_IN_JSON = Query(description="As in the JSON body.")
# A larger body is many slots, which must not take the threads that serve joins.
_LIGHT_BYTES = 4 << 20
_JSON_BYTES_A_VALUE = 44


@router.post(
    "/soundings",
    response_model=Sounded,
    responses={200: {"content": {_NPZ: BINARY}}},
    openapi_extra=takes(SoundingsRequest, _NPZ, _FILE),
)
async def add_soundings(
    request: Request,
    key: str,
    site: LinkSite = SOLE_SITE,
    noise_power: Annotated[float | None, _AS_IN_JSON] = None,
    forgetting: Annotated[float | None, _AS_IN_JSON] = None,
    estimates: Annotated[bool | None, _AS_IN_JSON] = None,
    format: Format = None,
    ue: Annotated[
        list[str] | None, Query(description="Each transmitting UE, if the body is one sounding.")
    ] = None,
    cyclic_shift: Annotated[
        list[int] | None,
        Query(description="One for each `ue`. For a FAPI report, counted from that of its own UE."),
    ] = None,
) -> Response:
    """Learn covariances from the signals received on shared pilots, and register new UEs.

    The body is JSON, or a .npz of `snapshots` (soundings × snapshots × sectors × antennas), `ids`,
    and `sounding` (the row that each sent in). With `ue` it is one FAPI report or .npy.
    With `estimates`, the answer is a .npz if `Accept` asks for one.
    """
    service, as_npz = service_of(request), _prefers_npz(request)
    given = {"noise_power": noise_power, "forgetting": forgetting, "estimates": estimates}
    declared = reports.Declared(format, request.headers.get("content-type", ""))

    def reader(array: Array) -> tuple[SoundingReport, SoundingOptions]:
        report = reports.read_sounding_report(
            body, declared, ue, cyclic_shift, array, service.config
        )
        options = reports.options_of(SoundingOptions, given, report.options)
        if options.estimates:
            _check_answerable(report, as_npz, service.config)
        return report, options

    def work() -> Response:
        done, found = soundings.add_soundings(
            service.plans, key, site, reader, condition_of(request)
        )
        return _answer(done, found, as_npz) if found else answer(done)

    light = int(request.headers.get("content-length", _LIGHT_BYTES)) < _LIGHT_BYTES
    lane = service.changes if light else service.heavy
    with lane.place():
        async with received(request, service.config, "max_ue_bytes") as body:
            return await service.change(key, lane.run(work, key))


@router.get("/training", response_model=Training)
async def get_training(
    request: Request,
    key: str,
    limit: Annotated[int | None, Query(ge=1, description="The most UEs to name.")] = None,
    site: OwnSite = None,
) -> Response:
    """Who should next sound alone, as UEs that always send together cannot be told apart."""
    service = service_of(request)
    return await service.read_cached(request, service.reads, key, soundings.training, limit, site)


def _prefers_npz(request: Request) -> bool:
    """Whether `Accept` names a .npz, a zip or plain bytes ahead of JSON."""
    ranked = []
    for entry in ",".join(request.headers.getlist("accept")).lower().replace(" ", "").split(","):
        kind, _, weight = entry.partition(";q=")
        binary = kind.endswith(("npz", "/zip", "octet-stream"))
        if (binary or kind == "application/json") and (weight or "1").strip("0."):
            # Weights are decimals from 0 to 1, which compare as text.
            ranked.append(((weight or "1").rstrip("0."), binary))
    return max(ranked, key=lambda entry: entry[0], default=("", False))[1]


def _check_answerable(report: SoundingReport, as_npz: bool, config: Config) -> None:
    """Before anything is stored, so that a refusal never follows a change."""
    sizes = [one.snapshots.size for one in report.soundings for _ in one.ues]
    if not as_npz:
        what = f"the size in bytes of the estimates as JSON (Accept: {_NPZ} avoids it)"
        config.check("max_json_bytes", _JSON_BYTES_A_VALUE * sum(sizes), what)
    elif len(set(sizes)) > 1:
        raise InputError(
            "the soundings differ in their number of snapshots, which a .npz of estimates cannot "
            "hold; send them apart, or accept JSON"
        )


def _answer(done: Uploaded, found: list[ChannelEstimate], as_npz: bool) -> Response:
    fields: dict[str, Any] = done.model_dump(exclude_unset=True)
    if as_npz:
        return Response(write_estimates(found, **fields), 200, versioned(done.version), _NPZ)
    estimates = [
        SenderEstimate.model_construct(
            ue=one.ue,
            sounding=one.sounding,
            channel={"real": one.channel.real.tolist(), "imag": one.channel.imag.tolist()},
            nmse=one.nmse,
        )
        for one in found
    ]
    return answer(Sounded(**fields, estimates=estimates))

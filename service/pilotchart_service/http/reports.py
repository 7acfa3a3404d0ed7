"""One UE, or a site's soundings, from a request body."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import IO, Any

from pydantic import BaseModel

from pilotchart.errors import InputError
from pilotchart.formats.arrays.matrices import fitted_snapshots
from pilotchart.formats.arrays.npy import NPY_MAGIC, ZIP_MAGIC
from pilotchart.formats.dataset import Reading, at_site
from pilotchart.formats.fapi import read_fapi
from pilotchart.formats.json_ues import PilotUse, UEBody, body_for
from pilotchart.formats.reader import read_snapshots, read_ue
from pilotchart.formats.soundings import Report, read_soundings
from pilotchart.plan.plan import Plan
from pilotchart.settings import SOLE_SITE, Array
from pilotchart.support.arrays import Numbers
from pilotchart.support.validation import ModelT, validated
from pilotchart.ues.link import from_snapshots
from pilotchart.ues.sounding import Sounding
from pilotchart.ues.ue import UE, array_at
from pilotchart_service.config import Config
from pilotchart_service.http.bodies import document, strictly
from pilotchart_service.http.sniffing import SampleFormat, is_text, sample_format
from pilotchart_service.schemas import (
    SnapshotOptions,
    SnapshotsRequest,
    SoundingOptions,
    SoundingsRequest,
)


def described(
    data: bytes, ue_id: str, site: str | None, config: Config, plan: Plan
) -> tuple[UE, list[str]]:
    """A UE from JSON or .npy. With `site`, the body is a cell's UE and gives that link alone."""
    settings = plan.settings
    if data.startswith(NPY_MAGIC):
        array = array_at(settings, site or SOLE_SITE, ue_id)
        with at_site(site or SOLE_SITE):
            ue, warnings = read_ue(data, ue_id, array, config.input_limits)
    elif not is_text(data):
        raise InputError(
            f"UE {ue_id!r}: the body is neither JSON nor .npy; send one of those, or POST a file "
            f"of many UEs to /v1/{settings.noun}s/{{{settings.noun}}}/ues"
        )
    elif site is None:
        return validated(body_for(settings), document(data, config)).to_ue(ue_id, settings)
    else:
        array, body = array_at(settings, site, ue_id), validated(UEBody, document(data, config))
        with at_site(site):
            ue, warnings = body.on_arrays(ue_id, lambda _: array)
    return _at(site or SOLE_SITE, ue, plan.ues.get(ue_id)), warnings


@dataclass(frozen=True)
class Declared:
    """What a request says of its body."""

    format: SampleFormat | None
    content_type: str

    def format_of(self, data: bytes, array: Array) -> SampleFormat:
        return self.format or sample_format(data, array, self.content_type.lower())


def measured(
    data: bytes,
    declared: Declared,
    ue_id: str,
    site: str,
    config: Config,
    query: Mapping[str, Any],
    plan: Plan,
) -> tuple[UE, list[str]]:
    """A UE whose running estimate at `site` has taken in snapshots that it sent alone."""
    array, previous = array_at(plan.settings, site, ue_id), plan.ues.get(ue_id)
    links = previous.links if previous else {}
    with at_site(site):
        snapshots, own, use = _snapshots(data, declared, ue_id, array, config)
        options = options_of(SnapshotOptions, query, own).model_dump()
        keep_units = len(links) > 1
        link = from_snapshots(
            ue_id, snapshots, array, links.get(site), **options, keep_units=keep_units
        )
    return _at(site, replace(UE.of(link), **use), previous), []


def heard(
    body: IO[bytes], declared: Declared, senders: list[str] | None, array: Array, config: Config
) -> Report:
    """Soundings in JSON or a .npz, or with `senders` one sounding in a binary form of snapshots."""
    if not declared.format and body.read(4) in ZIP_MAGIC and not senders:
        return read_soundings(body, array, config.input_limits)
    body.seek(0)
    data = body.read()
    if senders:
        if declared.format_of(data, array) == "json" or data.startswith(ZIP_MAGIC[0]):
            raise InputError(
                "`ue` is for a FAPI report or a .npy; JSON and .npz name their senders"
            )
        snapshots, _, _ = _snapshots(data, declared, senders[0], array, config)
        return Report.of([Sounding.of(0, senders, snapshots, array)], {})
    if declared.format or not is_text(data):
        raise InputError(
            "the body is neither JSON nor .npz; send one of those, or name the senders of a FAPI "
            "report or a .npy, as in ?ue=a&ue=b"
        )
    fields = document(data, config)
    own = _taken(fields, SoundingOptions)
    listed = validated(SoundingsRequest, fields).soundings
    return Report.of([one.to_sounding(row, array) for row, one in enumerate(listed)], own)


def options_of(model: type[ModelT], query: Mapping[str, Any], body: Mapping[str, Any]) -> ModelT:
    """Options that may stand in the query, where None is one left out, or in the body."""
    given = {name: value for name, value in query.items() if value is not None}
    if twice := given.keys() & body.keys():
        raise InputError(f"{min(twice)} is in both the query and the body; keep one")
    return strictly(model, {**given, **body})


def _snapshots(
    data: bytes, declared: Declared, ue_id: str, array: Array, config: Config
) -> tuple[Numbers, dict[str, Any], dict[str, Any]]:
    """(T, S, M) snapshots, the options beside them, and the fields of `PilotUse`."""
    limits, form = config.input_limits, declared.format_of(data, array)
    if form == "fapi":
        return read_fapi(data, array, limits), {}, {}
    if form != "json":
        return read_snapshots(data, ue_id, array, limits, iq16=form == "iq16"), {}, {}
    fields = document(data, config)
    own, use = _taken(fields, SnapshotOptions), _taken(fields, PilotUse)
    request = validated(SnapshotsRequest, {"snapshots": fields} if "real" in fields else fields)
    values = request.snapshots.to_array(ue_id, "snapshots")
    snapshots = fitted_snapshots(ue_id, values, Reading.into(array, limits))
    return snapshots, own, dict(strictly(PilotUse, use))


def _taken(fields: dict[str, Any], model: type[BaseModel]) -> dict[str, Any]:
    """Remove `model`'s fields, which are checked strictly and apart from the large arrays."""
    return {name: fields.pop(name) for name in model.model_fields if name in fields}


def _at(site: str, report: UE, previous: UE | None) -> UE:
    """A cell's UE as the link to `site`, beside the other links that were known."""
    return replace(report, links={**(previous.links if previous else {}), site: report.link})

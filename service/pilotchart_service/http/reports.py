"""One UE, or a site's soundings, from a request body."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import IO, Any

from pydantic import BaseModel

from pilotchart.errors import InputError
from pilotchart.formats.arrays.npy import NPY_MAGIC, ZIP_MAGIC
from pilotchart.formats.dataset import Reading, at_site
from pilotchart.formats.fapi import read_fapi
from pilotchart.formats.json_ues import PilotUse, UEBody, body_for
from pilotchart.formats.one_ue import arranged, npy_snapshots, raw_snapshots, read_ue
from pilotchart.formats.options import RawType, parsed_axes, parsed_origin
from pilotchart.formats.soundings import SoundingReport, read_soundings
from pilotchart.learning.sounding import Sounding
from pilotchart.plan.plan import Plan
from pilotchart.settings import SOLE_SITE, Array
from pilotchart.support.arrays import Numbers
from pilotchart.support.validation import ModelT, validated
from pilotchart.ues.link import from_snapshots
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


def read_ue_report(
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
    return _as_link_to(site or SOLE_SITE, ue, plan.ues.get(ue_id)), warnings


@dataclass(frozen=True)
class Declared:
    """What a request says of its body."""

    format: SampleFormat | None
    content_type: str
    axes: str | None = None
    dtype: RawType | None = None
    origin: str | None = None

    def format_of(self, data: bytes, array: Array) -> SampleFormat:
        if self.format == "fapi" and (self.axes or self.dtype):
            raise InputError("a FAPI report has its own order and type; leave out axes and dtype")
        raw: SampleFormat | None = "iq16" if self.dtype else None
        return self.format or raw or sample_format(data, array, self.content_type.lower())

    def reading(self, array: Array, config: Config) -> Reading:
        axes = None if self.axes is None else parsed_axes(self.axes)
        reading = replace(Reading.into(array, config.input_limits), axes=axes)
        if self.origin is not None and parsed_origin(self.origin):
            reading.warnings.append("`origin` is ignored: snapshots have no position")
        return reading


def read_snapshots(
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
    reading = declared.reading(array, config)
    with at_site(site):
        snapshots, own, use = _snapshots(data, declared, ue_id, array, config, reading)
        options = options_of(SnapshotOptions, query, own).model_dump()
        keep_units = len(links) > 1
        link = from_snapshots(
            ue_id, snapshots, array, links.get(site), **options, keep_units=keep_units
        )
    return _as_link_to(site, replace(UE.of(link), **use), previous), reading.warnings


def read_sounding_report(
    body: IO[bytes],
    declared: Declared,
    senders: list[str] | None,
    shifts: list[int] | None,
    array: Array,
    config: Config,
) -> SoundingReport:
    """Soundings in JSON or a .npz, or with `senders` one sounding in a binary form of snapshots."""
    if shifts and not senders:
        raise InputError("`cyclic_shift` in the query goes with `ue`; JSON and .npz hold their own")
    if not declared.format and body.read(4) in ZIP_MAGIC and not senders:
        return read_soundings(body, array, config.input_limits)
    body.seek(0)
    data = body.read()
    if senders:
        if (form := declared.format_of(data, array)) == "json" or data.startswith(ZIP_MAGIC[0]):
            raise InputError(
                "`ue` is for a FAPI report or a .npy; JSON and .npz name their senders"
            )
        reading = declared.reading(array, config)
        snapshots, _, _ = _snapshots(data, declared, senders[0], array, config, reading)
        return SoundingReport.of(
            [Sounding.of(0, senders, snapshots, array, shifts, form == "fapi")], {}
        )
    if declared.format or not is_text(data):
        raise InputError(
            "the body is neither JSON nor .npz; send one of those, or name the senders of a FAPI "
            "report or a .npy, as in ?ue=a&ue=b"
        )
    fields = document(data, config)
    own = _popped_fields(fields, SoundingOptions)
    listed = validated(SoundingsRequest, fields).soundings
    return SoundingReport.of([one.to_sounding(row, array) for row, one in enumerate(listed)], own)


def options_of(model: type[ModelT], query: Mapping[str, Any], body: Mapping[str, Any]) -> ModelT:
    """Options that may stand in the query, where None is one left out, or in the body."""
    given = {name: value for name, value in query.items() if value is not None}
    if twice := given.keys() & body.keys():
        raise InputError(f"{min(twice)} is in both the query and the body; keep one")
    return strictly(model, {**given, **body})


def _snapshots(
    data: bytes, declared: Declared, ue_id: str, array: Array, config: Config, reading: Reading
) -> tuple[Numbers, dict[str, Any], dict[str, Any]]:
    """(T, S, M) snapshots, the options beside them, and the fields of `PilotUse`."""
    limits, form = config.input_limits, declared.format_of(data, array)
    if form == "fapi":
        return read_fapi(data, array, limits), {}, {}
    if form == "iq16":
        return raw_snapshots(data, ue_id, reading, declared.dtype), {}, {}
    if form != "json":
        return npy_snapshots(data, ue_id, reading), {}, {}
    fields = document(data, config)
    own, use = _popped_fields(fields, SnapshotOptions), _popped_fields(fields, PilotUse)
    request = validated(SnapshotsRequest, {"snapshots": fields} if "real" in fields else fields)
    values = request.snapshots.to_array(ue_id, "snapshots")
    return arranged(values, ue_id, reading), own, dict(strictly(PilotUse, use))


def _popped_fields(fields: dict[str, Any], model: type[BaseModel]) -> dict[str, Any]:
    """Remove `model`'s fields, which are checked strictly and apart from the large arrays."""
    return {name: fields.pop(name) for name in model.model_fields if name in fields}


def _as_link_to(site: str, report: UE, previous: UE | None) -> UE:
    """A cell's UE as the link to `site`, beside the other links that were known."""
    return replace(report, links={**(previous.links if previous else {}), site: report.link})

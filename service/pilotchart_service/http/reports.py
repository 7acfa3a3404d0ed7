"""One UE from a request body."""

from dataclasses import replace
from typing import Any

from pilotchart.errors import InputError
from pilotchart.formats.arrays.matrices import fitted_snapshots
from pilotchart.formats.arrays.npy import NPY_MAGIC
from pilotchart.formats.dataset import Reading, at_site
from pilotchart.formats.json_ues import PilotUse, UEBody, body_for
from pilotchart.formats.reader import read_snapshots, read_ue
from pilotchart.plan.plan import Plan
from pilotchart.settings import SOLE_SITE, Array
from pilotchart.support.arrays import Numbers
from pilotchart.support.validation import validated
from pilotchart.ues.link import from_snapshots
from pilotchart.ues.ue import UE, array_at
from pilotchart_service.config import Config
from pilotchart_service.http.bodies import document, is_json, strictly
from pilotchart_service.schemas import SnapshotOptions, SnapshotsRequest

_PRINTABLE = bytes(range(0x20, 0x7F)) + b"\t\r\n"


def described(
    data: bytes, ue_id: str, site: str | None, config: Config, plan: Plan
) -> tuple[UE, list[str]]:
    """A UE from JSON or .npy. With `site`, the body is a cell's UE and gives that link alone."""
    settings = plan.settings
    if data.startswith(NPY_MAGIC):
        array = array_at(settings, site or SOLE_SITE, ue_id)
        with at_site(site or SOLE_SITE):
            ue, warnings = read_ue(data, ue_id, array, config.input_limits)
    elif not _is_text(data):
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


def measured(
    data: bytes, ue_id: str, site: str, config: Config, options: dict[str, Any], plan: Plan
) -> tuple[UE, list[str]]:
    """A UE whose running estimate at `site` has taken in snapshots in JSON, .npy or raw I/Q."""
    array, previous = array_at(plan.settings, site, ue_id), plan.ues.get(ue_id)
    with at_site(site):
        snapshots, chosen, use = _snapshots(data, ue_id, array, config, options)
        known = previous.links.get(site) if previous else None
        link = from_snapshots(ue_id, snapshots, array, known, chosen.forgetting, chosen.noise_power)
    return _at(site, replace(UE.of(link), **use), previous), []


def _snapshots(
    data: bytes, ue_id: str, array: Array, config: Config, options: dict[str, Any]
) -> tuple[Numbers, SnapshotOptions, dict[str, Any]]:
    """(T, S, M) snapshots, the options from query and body, and the fields of `PilotUse`."""
    limits, is_npy = config.input_limits, data.startswith(NPY_MAGIC)
    if is_npy or not _is_text(data):
        snapshots = read_snapshots(data, ue_id, array, limits, iq16=not is_npy)
        return snapshots, strictly(SnapshotOptions, options), {}
    fields = document(data, config)
    own, use = (
        {name: fields.pop(name) for name in model.model_fields if name in fields}
        for model in (SnapshotOptions, PilotUse)
    )
    if twice := own.keys() & options.keys():
        raise InputError(f"{min(twice)} is in both the query and the body; keep one")
    request = validated(SnapshotsRequest, {"snapshots": fields} if "real" in fields else fields)
    values = request.snapshots.to_array(ue_id, "snapshots")
    snapshots = fitted_snapshots(ue_id, values, Reading.into(array, limits))
    return snapshots, strictly(SnapshotOptions, options | own), dict(strictly(PilotUse, use))


def _at(site: str, report: UE, previous: UE | None) -> UE:
    """A cell's UE as the link to `site`, beside the other links that were known."""
    return replace(report, links={**(previous.links if previous else {}), site: report.link})


def _is_text(data: bytes) -> bool:
    # Broken JSON must not pass for I/Q samples just because its length happens to fit.
    return is_json(data) or not data[:4096].translate(None, _PRINTABLE)

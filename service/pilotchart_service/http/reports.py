"""One UE from a request body."""

from typing import Any

from pilotchart.errors import InputError
from pilotchart.formats.arrays.matrices import fitted_snapshots
from pilotchart.formats.arrays.npy import NPY_MAGIC
from pilotchart.formats.dataset import Reading
from pilotchart.formats.json_ues import UEBody
from pilotchart.formats.reader import read_snapshots, read_ue
from pilotchart.plan.plan import Plan
from pilotchart.support.validation import validated
from pilotchart.ues.link import from_snapshots
from pilotchart.ues.ue import UE
from pilotchart_service.config import Config
from pilotchart_service.http.bodies import document, is_json, strictly
from pilotchart_service.schemas import SnapshotOptions, SnapshotsRequest

_PRINTABLE = bytes(range(0x20, 0x7F)) + b"\t\r\n"


def described(data: bytes, ue_id: str, config: Config, cell: Plan) -> tuple[UE, list[str]]:
    """A UE from JSON or .npy."""
    array = cell.settings.array
    if data.startswith(NPY_MAGIC):
        return read_ue(data, ue_id, array, config.input_limits)
    if not _is_text(data):
        raise InputError(
            f"UE {ue_id!r}: the body is neither JSON nor .npy; send one of those, or POST a file "
            "of many UEs to /v1/cells/{cell}/ues"
        )
    return validated(UEBody, document(data, config)).to_ue(ue_id, cell.settings)


def measured(
    data: bytes, ue_id: str, config: Config, options: dict[str, Any], cell: Plan
) -> tuple[UE, list[str]]:
    """A UE's running estimate after snapshots in JSON, .npy or raw I/Q."""
    array, limits = cell.settings.array, config.input_limits
    if data.startswith(NPY_MAGIC) or not _is_text(data):
        snapshots = read_snapshots(data, ue_id, array, limits, iq16=not data.startswith(NPY_MAGIC))
    else:
        fields = document(data, config)
        own = {name: fields.pop(name) for name in SnapshotOptions.model_fields if name in fields}
        if twice := own.keys() & options.keys():
            raise InputError(f"{min(twice)} is in both the query and the body; keep one")
        options = options | own
        request = validated(SnapshotsRequest, {"snapshots": fields} if "real" in fields else fields)
        values = request.snapshots.to_array(ue_id, "snapshots")
        snapshots = fitted_snapshots(ue_id, values, Reading.into(array, limits))
    chosen = strictly(SnapshotOptions, options)
    previous = cell.ues.get(ue_id)
    known = previous.link if previous else None
    link = from_snapshots(ue_id, snapshots, array, known, chosen.forgetting, chosen.noise_power)
    return UE.of(link), []


def _is_text(data: bytes) -> bool:
    # Broken JSON must not pass for I/Q samples just because its length happens to fit.
    return is_json(data) or not data[:4096].translate(None, _PRINTABLE)

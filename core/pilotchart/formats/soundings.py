"""Soundings as JSON and as .npz, and the .npz of the channel estimates that they give."""

import io
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from typing import IO, Any

import numpy as np
from pydantic import Field

from pilotchart.errors import InputError
from pilotchart.formats.arrays.labels import read_ids, real_values
from pilotchart.formats.arrays.matrices import check_snapshots
from pilotchart.formats.arrays.npy import open_npz
from pilotchart.formats.arrays.stored import Stored, needed
from pilotchart.formats.dataset import Reading
from pilotchart.formats.json_ues import ComplexValues
from pilotchart.learning.sounding import ChannelEstimate, Sounding
from pilotchart.limits import Limits
from pilotchart.settings import Array
from pilotchart.support.validation import Model


class SoundingBody(Model):
    """What was heard on one pilot in one slot."""

    ues: list[str] = Field(max_length=100_000)
    """Everyone who sent on it. With nobody, it measures the noise."""
    cyclic_shift: list[int] | None = Field(default=None, max_length=100_000)
    """Each sender's. The snapshots are then all the tones of one comb offset, in order."""
    snapshots: ComplexValues
    """Snapshots × sectors × antennas: the sum of their channels and the noise."""

    def to_sounding(self, number: int, array: Array) -> Sounding:
        try:
            values = self.snapshots.to_array("", "snapshots")
        except InputError as error:
            raise InputError(str(error).replace("UE ''", f"sounding {number}", 1)) from None
        return Sounding.of(number, self.ues, values, array, self.cyclic_shift)


@dataclass(frozen=True)
class SoundingReport:
    """One site's soundings, oldest first."""

    soundings: Sequence[Sounding]
    senders: Sequence[tuple[str, int]]
    """Each UE with the sounding that it sent in, in the order in which they were listed."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """Those that came with them, unchecked."""

    @classmethod
    def of(cls, soundings: Sequence[Sounding], options: Mapping[str, Any]) -> "SoundingReport":
        senders = [(ue, row) for row, one in enumerate(soundings) for ue in one.ues]
        return cls(soundings, senders, options)


def read_soundings(file: IO[bytes], array: Array, limits: Limits) -> SoundingReport:
    """A .npz of `snapshots` (G×T×S×M), and K each of `ids`, `sounding` and any `cyclic_shift`."""
    variables = open_npz(file, limits)
    snapshots, listed = needed(variables, "snapshots"), needed(variables, "ids", "iufSU")
    rows = real_values(variables, "sounding").ravel()
    if len(snapshots.shape) < 3 or not snapshots.size:
        raise InputError(
            f"variable {snapshots.label} must be soundings × snapshots × sectors × antennas"
        )
    check_snapshots(snapshots.size, Reading(limits))
    count = snapshots.shape[0]
    if len(rows) != listed.size:
        raise InputError(
            f"`ids` has {listed.size:,} entries and `sounding` {len(rows):,}; "
            "give each sender the row of `snapshots` that it sent in"
        )
    if len(wrong := rows[~np.isin(rows, np.arange(count))]):
        raise InputError(
            f"`sounding` holds {wrong[0]:g}; give rows of `snapshots`, from 0 to {count - 1}"
        )
    senders = list(zip(_repeatable_ids(listed), map(int, rows), strict=True))
    shifts = real_values(variables, "cyclic_shift").ravel() if "cyclic_shift" in variables else None
    if shifts is not None and len(shifts) != len(rows):
        raise InputError(
            f"`ids` has {len(rows):,} entries and `cyclic_shift` {len(shifts):,}; give one each"
        )
    by_row: dict[int, list[int]] = {}
    for place, (_, row) in enumerate(senders):
        by_row.setdefault(row, []).append(place)
    soundings = []
    for row, values in enumerate(snapshots.load()):
        places = by_row.get(row, [])
        own = None if shifts is None else shifts[places].tolist()
        soundings.append(Sounding.of(row, [senders[k][0] for k in places], values, array, own))
    options = {}
    for name in {"noise_power", "forgetting"} & variables.keys():
        if (given := real_values(variables, name)).size != 1:
            raise InputError(f"variable {name!r} has {given.size:,} values; give one for all")
        options[name] = given.item()
    return SoundingReport(soundings, senders, options)


def write_estimates(
    estimates: Sequence[ChannelEstimate],
    version: int,
    pilots: Mapping[str, int],
    changes: Mapping[str, int],
    warnings: Sequence[str],
) -> bytes:
    """A .npz with a row for each sender in `ids`, `sounding`, `estimates`, `nmse` and `pilots`."""
    np.savez(
        file := io.BytesIO(),
        ids=np.array([one.ue for one in estimates], str),
        sounding=np.array([one.sounding for one in estimates]),
        estimates=np.array([one.channel for one in estimates]),
        nmse=np.array([one.nmse for one in estimates]),
        pilots=np.array([pilots[one.ue] for one in estimates]),
        version=version,
        changed_ids=np.array(list(changes), str),
        changed_pilots=np.array(list(changes.values()), int),
        warnings=np.array(warnings, str),
    )
    return file.getvalue()


def _repeatable_ids(listed: Stored) -> list[str]:
    """A UE may send in several slots, while `read_ids` takes each id once."""
    values = listed.load().ravel()
    _, first, places = np.unique(values, return_index=True, return_inverse=True)
    once = io.BytesIO(values[first].tobytes())
    distinct = replace(listed, shape=first.shape, opener=lambda: nullcontext(once), offset=0)
    ids = read_ids(distinct, len(first))
    return [ids[place] for place in places]

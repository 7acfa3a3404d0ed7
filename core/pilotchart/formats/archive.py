"""A whole cell as one .npz: its settings, its UEs exactly as stored, and their pilots.

| Array | Holds |
|---|---|
| `pilotchart_cell` | The version of this layout |
| `settings` | UTF-8 JSON |
| `ids`, `pilots` | One a UE |
| `ue_sizes`, `ue_bytes` | The UEs in `codec`'s bytes, end to end |
"""

import json
import struct
import zipfile
from collections.abc import Mapping
from typing import IO, Any

import numpy as np

from pilotchart.channel.covariance import Covariance, checked
from pilotchart.channel.estimate import Estimate
from pilotchart.errors import InputError
from pilotchart.formats.arrays.labels import read_ids
from pilotchart.formats.arrays.npy import ZIP_MAGIC, open_npz
from pilotchart.formats.arrays.stored import Variables, needed
from pilotchart.formats.dataset import Dataset, Reading
from pilotchart.formats.source import Source, opened
from pilotchart.formats.text.json_text import parse_json
from pilotchart.limits import DEFAULT_LIMITS, Limits
from pilotchart.settings import Array, Settings
from pilotchart.support.validation import validated
from pilotchart.ues.codec import decode_ue, encode_ue
from pilotchart.ues.link import Link, Paths, from_paths
from pilotchart.ues.ue import UE

MARKER = "pilotchart_cell"
_VERSION = 1
_DECODING_FAULTS = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError)

Exported = tuple[dict[str, Any], dict[str, UE], dict[str, int]]


def write_archive(
    file: IO[bytes], settings: dict[str, Any], ues: Mapping[str, UE], pilots: Mapping[str, int]
) -> None:
    """Write a cell to `file`, one UE at a time. `settings` may hold more than `Settings` does."""
    sizes = np.array([len(encode_ue(ue)) for ue in ues.values()], np.int64)
    arrays = {
        MARKER: np.array(_VERSION),
        "settings": np.frombuffer(json.dumps(settings).encode(), np.uint8),
        "ids": np.array(list(ues), str),
        "pilots": np.array([pilots[ue] for ue in ues], np.int64),
        "ue_sizes": sizes,
    }
    with zipfile.ZipFile(file, "w") as archive:
        for name, values in arrays.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.lib.format.write_array(member, values, allow_pickle=False)
        with archive.open("ue_bytes.npy", "w", force_zip64=True) as member:
            header = {"descr": "|u1", "fortran_order": False, "shape": (int(sizes.sum()),)}
            np.lib.format.write_array_header_1_0(member, header)
            for ue in ues.values():
                member.write(encode_ue(ue))


def read_archive(source: Source, limits: Limits = DEFAULT_LIMITS) -> Exported:
    """The validated settings, UEs and pilots of an exported cell."""
    with opened(source) as file:
        variables = open_npz(file, limits) if file.read(4) in ZIP_MAGIC else {}
        if MARKER not in variables:
            raise InputError(
                "the file is not an exported cell; export one, or upload this file as UEs"
            )
        return _read(variables, limits)


def archived_ues(variables: Variables, reading: Reading) -> Dataset:
    """Only the UEs of an exported cell, on its own array unless the caller has another."""
    settings, ues, _ = _read(variables, reading.limits)
    own = validated(Array, settings["array"])
    shape = reading.sectors or own.sectors, reading.antennas or own.antennas
    array = reading.measured_array(len(ues), shape, "the exported cell")
    if reading.array is None and shape == (own.sectors, own.antennas):
        array = own
    for name, ue in ues.items():
        ue.link.check_fit(name, array)
    return Dataset(ues, array, reading.warnings)


def _read(variables: Variables, limits: Limits) -> Exported:
    marker = needed(variables, MARKER, "iu")
    if marker.size != 1 or marker.load().item() != _VERSION:
        raise InputError("the cell was exported by a newer Pilotchart; upgrade this one")
    document = parse_json(needed(variables, "settings", "u").load().tobytes(), limits)
    if not isinstance(document, dict):
        raise _damaged("its settings are not a JSON object")
    settings = validated(Settings, {k: document[k] for k in Settings.model_fields if k in document})
    limits.check_settings(settings)
    pilots, sizes, data = (needed(variables, k, "iu") for k in ("pilots", "ue_sizes", "ue_bytes"))
    limits.check_ues(pilots.size, settings.array.sectors, settings.array.antennas)
    ids = read_ids(needed(variables, "ids", "U"), pilots.size)
    if not pilots.shape == sizes.shape == (len(ids),):
        raise _damaged("it has not one pilot and one record for each UE")
    lengths = sizes.load().tolist()
    if min(lengths, default=0) < 0 or sum(lengths) != data.size:
        raise _damaged("its records do not add up")
    assigned = dict(zip(ids, pilots.load().tolist(), strict=True))
    for ue, pilot in assigned.items():
        if not 0 <= pilot < settings.pilots:
            raise _damaged(f"UE {ue!r} has pilot {pilot}, outside 0 to {settings.pilots - 1}")
    with data.values() as file:
        ues = {
            ue: _ue(ue, file.read(n), settings.array) for ue, n in zip(ids, lengths, strict=True)
        }
    return document, ues, assigned


def _ue(name: str, record: bytes, array: Array) -> UE:
    """Decode one UE and put it through the checks that it passed when it first arrived."""
    try:
        ue = decode_ue(record)
        if ue.link.azimuth_deg is not None:
            ue = ue.facing(_finite(ue.link.azimuth_deg))
        match source := ue.link.source:
            case Covariance():
                _check_covariance(name, source, array)
            case Paths():
                if any(values.dtype != float for values in vars(source).values()):
                    raise TypeError("paths are real")
                from_paths(name, source.azimuth_deg, source.power, source.zenith_deg)
            case Estimate():
                sample = Covariance(source.sample)
                _check_covariance(name, sample, array)
                weights = _finite(source.weight), _finite(source.squared_weight)
                usable = source.sample.ndim == 3 and min(weights) > 0 and _finite(source.count) > 0
                if not (usable and _finite(source.noise_power) >= 0 and source.possible):
                    raise ValueError("no snapshots give this estimate")
    except InputError:
        raise
    except (*_DECODING_FAULTS, struct.error, RecursionError):
        raise _damaged(f"the record of UE {name!r} cannot be read") from None
    return ue


def _check_covariance(name: str, covariance: Covariance, array: Array) -> None:
    values = covariance.values
    if values.dtype.kind != "c" or values.shape[2:] not in ((), (array.antennas,)):
        raise TypeError("not complex blocks")
    Link(covariance).check_fit(name, array)
    with np.errstate(all="ignore"):
        checked(covariance.dense()[None], [name])


def _finite(value: object) -> float:
    if not isinstance(value, int | float) or not np.isfinite(float(value)):
        raise ValueError("not a finite number")
    return value


def _damaged(cause: str) -> InputError:
    return InputError(f"the exported cell is damaged ({cause}); export it again")

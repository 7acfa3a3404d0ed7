"""A whole cell or network as one .npz: its settings, its UEs exactly as stored, and their pilots.

| Array | Holds |
|---|---|
| `pilotchart_cell` | The version of this layout |
| `settings` | UTF-8 JSON |
| `ids`, `pilots` | One a UE |
| `ue_sizes`, `ue_bytes` | The UEs in `codec`'s bytes, end to end |
| `brought` | From version 2: whether each UE brings its pilot when the file is uploaded as UEs |

A file has the oldest version that holds it, and never one below its UEs' layouts. Release 0.1.0
reads only version 1: a cell whose UEs have nothing but their links, and have never been sounded.
"""

import json
import struct
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np

from pilotchart.channel.covariance import Covariance
from pilotchart.channel.estimate import Estimate
from pilotchart.channel.taps import Taps
from pilotchart.channel.validity import checked
from pilotchart.errors import InputError
from pilotchart.formats.arrays.labels import read_ids
from pilotchart.formats.arrays.npy import ZIP_MAGIC, open_npz
from pilotchart.formats.arrays.stored import Variables, needed
from pilotchart.formats.dataset import Dataset, Reading, at_site
from pilotchart.formats.json_ues import NetworkUse
from pilotchart.formats.source import Source, opened
from pilotchart.formats.text.json_text import parse_json
from pilotchart.limits import DEFAULT_LIMITS, Limits, Size
from pilotchart.settings import (
    Array,
    NetworkSettings,
    PlanSettings,
    Settings,
)
from pilotchart.support.validation import validated
from pilotchart.ues.codec import NEWEST_LAYOUT, decode_ue, encode_ue
from pilotchart.ues.link import Link, Paths, from_paths, from_taps
from pilotchart.ues.ue import UE

MARKER = "pilotchart_cell"
_PLAIN_CELL, _WITH_LINKS = 1, 2
_DECODING_FAULTS = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError)

Exported = tuple[dict[str, Any], dict[str, UE], dict[str, int]]


@dataclass(frozen=True)
class _Contents:
    document: dict[str, Any]
    settings: PlanSettings
    ues: dict[str, UE]
    pilots: dict[str, int]
    brought: list[bool]


def write_archive(
    file: IO[bytes], settings: dict[str, Any], ues: Mapping[str, UE], pilots: Mapping[str, int]
) -> None:
    """Write a plan to `file`, one UE at a time. `settings` may hold more than the core's do."""
    _write(file, settings, ues, [pilots[ue] for ue in ues], [u.keeps_pilot for u in ues.values()])


def write_dataset(file: IO[bytes], dataset: Dataset) -> None:
    """Write UEs that are to be read as UEs again, in whatever form they are, without loss."""
    pilots = [ue.pilot or 0 for ue in dataset.ues.values()]
    settings = {
        "pilots": 1 + max(pilots, default=0),
        "array": dataset.array.model_dump(mode="json"),
    }
    if dataset.sites is not None:
        settings["sites"] = {id: site.model_dump(mode="json") for id, site in dataset.sites.items()}
    brought = [ue.pilot is not None for ue in dataset.ues.values()]
    _write(file, settings, dataset.ues, pilots, brought)


def _write(
    file: IO[bytes],
    settings: dict[str, Any],
    ues: Mapping[str, UE],
    pilots: list[int],
    brought: list[bool],
) -> None:
    records = [(len(record), record[0]) for record in map(encode_ue, ues.values())]
    sizes, layouts = np.array(records, np.int64).reshape(-1, 2).T
    least = _WITH_LINKS if "sites" in settings or any(brought) else _PLAIN_CELL
    version = int(layouts.max(initial=least))
    arrays = {
        MARKER: np.array(version),
        "settings": np.frombuffer(json.dumps(settings).encode(), np.uint8),
        "ids": np.array(list(ues), str),
        "pilots": np.array(pilots, np.int64),
        "ue_sizes": sizes,
    }
    if version >= _WITH_LINKS:
        arrays["brought"] = np.array(brought, np.uint8)
    with zipfile.ZipFile(file, "w") as archive:
        for name, values in arrays.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.lib.format.write_array(member, values, allow_pickle=False)
        with archive.open("ue_bytes.npy", "w", force_zip64=True) as member:
            header = {"descr": "|u1", "fortran_order": False, "shape": (int(sizes.sum()),)}
            np.lib.format.write_array_header_1_0(member, header)
            for ue in ues.values():
                member.write(encode_ue(ue))


def read_archive(source: Source, limits: Limits = DEFAULT_LIMITS, noun: str = "cell") -> Exported:
    """The validated settings, UEs and pilots of an exported cell or network, as `noun` says."""
    with opened(source) as file:
        variables = open_npz(file, limits) if file.read(4) in ZIP_MAGIC else {}
        if MARKER not in variables:
            raise InputError(
                f"the file is not an exported {noun}; export one, or upload this file as UEs"
            )
        found = _read(variables, limits)
    if found.settings.noun != noun:
        raise InputError(
            f"the file is an exported {found.settings.noun}, not a {noun}; import it as one"
        )
    return found.document, found.ues, found.pilots


def archived_ues(variables: Variables, reading: Reading) -> Dataset:
    """Only the UEs of an exported plan, on its own arrays unless the caller has others."""
    found = _read(variables, reading.limits)
    settings = found.settings
    ues = {
        id: replace(ue, pilot=found.pilots[id]) if brought else ue
        for (id, ue), brought in zip(found.ues.items(), found.brought, strict=True)
    }
    if isinstance(settings, NetworkSettings):
        array = settings.array or next(iter(settings.arrays.values()))
        return reading.dataset(ues, array, dict(settings.sites))
    own = settings.array
    shape = reading.sectors or own.sectors, reading.antennas or own.antennas
    array = reading.measured_array(len(ues), shape, "the exported cell")
    if reading.array is None and shape == (own.sectors, own.antennas):
        array = own
    for name, ue in ues.items():
        ue.link.check_fit(name, array)
    return reading.dataset(ues, array)


def _read(variables: Variables, limits: Limits) -> _Contents:
    marker = needed(variables, MARKER, "iu")
    if marker.size != 1 or not _PLAIN_CELL <= (version := marker.load().item()) <= NEWEST_LAYOUT:
        raise InputError("the file was exported by a newer Pilotchart; upgrade this one")
    document = parse_json(needed(variables, "settings", "u").load().tobytes(), limits)
    if not isinstance(document, dict):
        raise _damaged("its settings are not a JSON object")
    kind: type[PlanSettings] = NetworkSettings if "sites" in document else Settings
    settings = validated(kind, {k: document[k] for k in kind.model_fields if k in document})
    limits.check_settings(settings)
    pilots, sizes, data = (needed(variables, k, "iu") for k in ("pilots", "ue_sizes", "ue_bytes"))
    flags = needed(variables, "brought", "u") if version >= _WITH_LINKS else None
    limits.check_size(Size(ues=pilots.size), settings)
    ids = read_ids(needed(variables, "ids", "U"), pilots.size)
    if not pilots.shape == sizes.shape == (flags or pilots).shape == (len(ids),):
        raise _damaged("it has not one pilot and one record for each UE")
    lengths = sizes.load().tolist()
    if min(lengths, default=0) < 0 or sum(lengths) != data.size:
        raise _damaged("its records do not add up")
    assigned = dict(zip(ids, pilots.load().tolist(), strict=True))
    for ue, pilot in assigned.items():
        if not 0 <= pilot < settings.pilots:
            raise _damaged(f"UE {ue!r} has pilot {pilot}, outside 0 to {settings.pilots - 1}")
    ues, size = {}, Size()
    with data.values() as file:
        for name, length in zip(ids, lengths, strict=True):
            with _decoding(name):
                ues[name] = decode_ue(file.read(length))
                size = size.plus({name: ues[name]}, settings)
                limits.check_size(size, settings)
                _check_ue(name, ues[name], settings)
    brought = flags.load().astype(bool).tolist() if flags else [False] * len(ids)
    return _Contents(document, settings, ues, assigned, brought)


@contextmanager
def _decoding(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (*_DECODING_FAULTS, struct.error, RecursionError, StopIteration):
        raise _damaged(f"the record of UE {name!r} cannot be read") from None


def _check_ue(name: str, ue: UE, settings: PlanSettings) -> None:
    """Put a UE through the checks that it passed when it first arrived."""
    NetworkUse.model_validate(ue.traits, strict=True)
    for site, link in ue.links.items():
        with at_site(site):
            _check_link(name, link, settings.arrays[site])
    ue.check_fit(name, settings)


def _check_link(name: str, link: Link, array: Array) -> None:
    if link.azimuth_deg is not None:
        _finite(link.azimuth_deg)
    match source := link.source:
        case Covariance():
            _check_covariance(name, source, array)
        case Paths():
            if any(one is not None and one.dtype != float for one in vars(source).values()):
                raise TypeError("paths are real")
            from_paths(name, source.azimuth_deg, source.power, source.zenith_deg, source.delay_s)
        case Taps():
            vectors = source.vectors
            if source.delay_s.dtype != float or vectors.dtype.kind != "c" or vectors.ndim != 3:
                raise TypeError("taps are real delays and complex vectors")
            if type(source.soundings) is not int or not 0 <= source.soundings < 2**31:
                raise ValueError("not a count of soundings")
            from_taps(name, source.delay_s, vectors)
        case Estimate():
            sample = Covariance(source.sample)
            _check_covariance(name, sample, array)
            weights = _finite(source.weight), _finite(source.squared_weight)
            usable = source.sample.ndim == 3 and min(weights) > 0 and _finite(source.count) > 0
            if not (usable and _finite(source.noise_power) >= 0 and source.possible):
                raise ValueError("no snapshots give this estimate")
    if link.evidence:
        link.evidence.check(name)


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
    return InputError(f"the exported file is damaged ({cause}); export it again")

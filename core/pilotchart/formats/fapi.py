"""The "normalized channel I/Q matrix" of the Small Cell Forum's SRS.indication.

| Field | Type |
|---|---|
| Representation: 0 for int8 samples, 1 for int16 | u8 |
| Antennas, UE ports, group size, groups | 4 × u16, in either byte order |
| I and Q for [port][antenna][group], group fastest | little-endian |
"""

import math
import struct

import numpy as np

from pilotchart.errors import InputError
from pilotchart.formats.arrays.matrices import check_snapshots
from pilotchart.formats.dataset import Reading
from pilotchart.limits import Limits
from pilotchart.settings import Array
from pilotchart.support.arrays import Complexes

_HEADERS = (struct.Struct(">xHH2xH"), struct.Struct("<xHH2xH"))
_HEADER_BYTES = _HEADERS[0].size
# nFAPI fills a report up to a multiple of four bytes.
_MOST_PADDING = 3
_SAMPLES = (np.dtype("i1"), np.dtype("<i2"))


def read_fapi(data: bytes, array: Array, limits: Limits) -> Complexes:
    """(T, S, M) snapshots: one for each port and group, with the sectors' antennas end to end."""
    if len(data) < _HEADER_BYTES:
        raise InputError(
            f"the FAPI report has {len(data)} bytes, and its header alone takes {_HEADER_BYTES}; "
            "send the whole normalized channel I/Q matrix"
        )
    if data[0] >= len(_SAMPLES):
        raise InputError(
            f"the FAPI report starts with {data[0]}, where 0 means int8 samples and 1 int16; send "
            "the normalized channel I/Q matrix alone, without the message or TLV around it"
        )
    sample, expected = _SAMPLES[data[0]], array.sectors * array.antennas
    # Of the two byte orders, the one that fits the length, or else is likelier to be meant.
    antennas, ports, groups = min(
        (header.unpack_from(data) for header in _HEADERS),
        key=lambda read: (not _fits(read, sample, data), read[0] != expected, read[1]),
    )
    length = _length((antennas, ports, groups), sample)
    described = f"{antennas:,} antennas × {ports:,} port(s) × {groups:,} group(s) of {sample.name}"
    if not _fits((antennas, ports, groups), sample, data):
        raise InputError(
            f"the FAPI report has {len(data):,} bytes, but its header says {described}, which take "
            f"{length:,}; send one whole report, with at most {_MOST_PADDING} bytes of padding"
        )
    if antennas != expected:
        raise InputError(
            f"the FAPI report is for {antennas:,} antennas, but the array has {array.sectors} "
            f"sector(s) of {array.antennas}; change `array`, whose `sectors` is 3 by default"
        )
    if not ports * groups:
        raise InputError(f"the FAPI report is empty ({described}); leave it out")
    check_snapshots(antennas * ports * groups, Reading(limits))
    parts = np.frombuffer(data[:length], sample, offset=_HEADER_BYTES).astype(float)
    values = parts.view(complex).reshape(ports, antennas, groups)
    return values.transpose(0, 2, 1).reshape(-1, array.sectors, array.antennas)


def _fits(counts: tuple[int, ...], sample: np.dtype[np.generic], data: bytes) -> bool:
    return 0 <= len(data) - _length(counts, sample) <= _MOST_PADDING


def _length(counts: tuple[int, ...], sample: np.dtype[np.generic]) -> int:
    return _HEADER_BYTES + 2 * sample.itemsize * math.prod(counts)

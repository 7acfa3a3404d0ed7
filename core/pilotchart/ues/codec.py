"""Lossless bytes for what is stored: a JSON header, then raw little-endian arrays.

Databases and exported cells hold these bytes, so a layout may be added but never changed.
"""

import json
import math
import struct
from typing import Any

import numpy as np

from pilotchart.channel.covariance import Covariance
from pilotchart.channel.estimate import Estimate
from pilotchart.support.arrays import Numbers
from pilotchart.ues.ue import UE, Geometry, Paths

_PREFIX = struct.Struct("<BI")
_LAYOUT = 1


def pack(header: dict[str, Any], *arrays: Numbers) -> bytes:
    little = [np.ascontiguousarray(a, a.dtype.newbyteorder("<")) for a in arrays]
    text = json.dumps(header | {"arrays": [(a.dtype.str, a.shape) for a in little]}).encode()
    text += b" " * (-(_PREFIX.size + len(text)) % 16)
    return b"".join([_PREFIX.pack(_LAYOUT, len(text)), text, *(a.tobytes() for a in little)])


def unpack(data: bytes) -> tuple[dict[str, Any], list[Numbers]]:
    layout, length = _PREFIX.unpack_from(data)
    if layout != _LAYOUT:
        raise ValueError(f"stored layout {layout} is newer than this Pilotchart; upgrade it")
    offset = _PREFIX.size + length
    header = json.loads(data[_PREFIX.size : offset])
    arrays = []
    for dtype, shape in header.pop("arrays"):
        arrays.append(np.frombuffer(data, dtype, math.prod(shape), offset).reshape(shape))
        offset += arrays[-1].nbytes
    return header, arrays


def encode_ue(ue: UE) -> bytes:
    """Equal UEs give equal bytes."""
    header: dict[str, Any] = {"kind": ue.kind, "azimuth_deg": ue.azimuth_deg}
    match source := ue.source:
        case Covariance():
            return pack(header, source.values)
        case Geometry():
            return pack(header | {"geometry": source.model_dump()})
        case Paths():
            return pack(header, source.azimuth_deg, source.zenith_deg, source.power)
        case Estimate():
            weights = [source.weight, source.squared_weight, source.noise_power]
            return pack(header | {"weights": weights}, source.sample)


def decode_ue(data: bytes) -> UE:
    """The inverse of `encode_ue`. It trusts `data`: validate what comes from outside."""
    header, arrays = unpack(data)
    source: Covariance | Geometry | Paths | Estimate
    match header["kind"]:
        case "covariance":
            source = Covariance(arrays[0])
        case "geometry":
            source = Geometry(**header["geometry"])
        case "paths":
            source = Paths(*arrays)
        case "snapshots":
            source = Estimate(arrays[0], *header["weights"])
        case unknown:
            raise ValueError(f"a UE of kind {unknown!r} is newer than this Pilotchart; upgrade it")
    return UE(source, header["azimuth_deg"])

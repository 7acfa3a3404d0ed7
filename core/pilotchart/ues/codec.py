"""Lossless bytes for what is stored: a JSON header, then raw little-endian arrays.

Databases and exported cells hold these bytes, so a layout may be added but never changed.

| Layout | A UE's header |
|---|---|
| 1 | A cell's link: `kind`, `azimuth_deg`, and what that kind needs |
| 2 | `links`, each as in 1 with its `site` and its number of `arrays`; and what else was said |
| 3 | As 2, with anything that a reader of 2 would drop, such as delays or an empty `serving` |

From layout 2, `evidence` lists the sites whose links have been sounded. Each has the arrays of its
`Evidence`, after those of all links.
"""

import json
import math
import struct
from dataclasses import replace
from itertools import chain, islice
from typing import Any

import numpy as np

from pilotchart.channel.covariance import Covariance
from pilotchart.channel.estimate import Estimate
from pilotchart.channel.evidence import Evidence
from pilotchart.channel.taps import Taps
from pilotchart.settings import SOLE_SITE
from pilotchart.support.arrays import Numbers
from pilotchart.ues.link import Geometry, Link, Paths, Source
from pilotchart.ues.ue import TRAITS, UE

_PREFIX = struct.Struct("<BI")
_FIRST_LAYOUT, _LINKS_LAYOUT, NEWEST_LAYOUT = 1, 2, 3
_IN_LINKS_LAYOUT = ("serving", "activity", "pinned", "position_m")


def pack(header: dict[str, Any], *arrays: Numbers, layout: int = _FIRST_LAYOUT) -> bytes:
    little = [np.ascontiguousarray(a, a.dtype.newbyteorder("<")) for a in arrays]
    text = json.dumps(header | {"arrays": [(a.dtype.str, a.shape) for a in little]}).encode()
    text += b" " * (-(_PREFIX.size + len(text)) % 16)
    return b"".join([_PREFIX.pack(layout, len(text)), text, *(a.tobytes() for a in little)])


def unpack(data: bytes) -> tuple[dict[str, Any], list[Numbers]]:
    layout, length = _PREFIX.unpack_from(data)
    if not _FIRST_LAYOUT <= layout <= NEWEST_LAYOUT:
        raise ValueError(f"stored layout {layout} is newer than this Pilotchart; upgrade it")
    offset = _PREFIX.size + length
    header = json.loads(data[_PREFIX.size : offset])
    arrays = []
    for dtype, shape in header.pop("arrays"):
        arrays.append(np.frombuffer(data, dtype, math.prod(shape), offset).reshape(shape))
        offset += arrays[-1].nbytes
    return header, arrays


def encode_ue(ue: UE) -> bytes:
    """Equal UEs give equal bytes. `pilot` is left out, as it is stored with the assignment."""
    traits, sites = ue.traits, sorted(ue.links)
    newer = any(name not in _IN_LINKS_LAYOUT or value == () for name, value in traits.items())
    newer |= any(link.has_delays for link in ue.links.values())
    headers, arrays = zip(*(_encode_link(ue.links[site]) for site in sites), strict=True)
    sounded = {site: evidence for site in sites if (evidence := ue.links[site].evidence)}
    if sounded:
        traits["evidence"] = list(sounded)
    if sites == [SOLE_SITE] and not traits and not newer:
        return pack(headers[0], *arrays[0])
    links = [
        header | {"site": site, "arrays": len(own)}
        for site, header, own in zip(sites, headers, arrays, strict=True)
    ]
    every = chain(*arrays, *(one.arrays() for one in sounded.values()))
    layout = max([NEWEST_LAYOUT if newer else _LINKS_LAYOUT, *(e.layout for e in sounded.values())])
    return pack({"links": links} | traits, *every, layout=layout)


def decode_ue(data: bytes) -> UE:
    """The inverse of `encode_ue`. It trusts `data`: validate what comes from outside."""
    header, arrays = unpack(data)
    if data[0] == _FIRST_LAYOUT:
        return UE.of(_decode_link(header, arrays))
    rest = iter(arrays)
    links = {
        link["site"]: _decode_link(link, list(islice(rest, link["arrays"])))
        for link in header.pop("links")
    }
    for site in header.pop("evidence", ()):
        links[site] = replace(links[site], evidence=Evidence.read(rest))
    if unknown := header.keys() - TRAITS:
        raise ValueError(f"a UE's {min(unknown)!r} is newer than this Pilotchart; upgrade it")
    traits: dict[str, Any] = {k: tuple(v) if isinstance(v, list) else v for k, v in header.items()}
    return UE(links, **traits)


def same_ue(one: UE, other: UE | None) -> bool:
    """Whether the two would be stored alike, whichever copies in memory they are."""
    return one is other or (other is not None and encode_ue(one) == encode_ue(other))


def planned_alike(one: UE, other: UE | None) -> bool:
    """Like `same_ue`, apart from the soundings that have changed no covariance yet."""
    return one is other or (other is not None and same_ue(_planned(one), _planned(other)))


def _planned(ue: UE) -> UE:
    return replace(ue, links={site: replace(one, evidence=None) for site, one in ue.links.items()})


def _encode_link(link: Link) -> tuple[dict[str, Any], list[Numbers]]:
    header: dict[str, Any] = {"kind": link.kind, "azimuth_deg": link.azimuth_deg}
    match source := link.source:
        case Covariance():
            return header, [source.values]
        case Geometry():
            return header | {"geometry": source.model_dump()}, []
        case Paths():
            delays = [] if source.delay_s is None else [source.delay_s]
            return header, [source.azimuth_deg, source.zenith_deg, source.power, *delays]
        case Taps():
            return header | {"kind": "taps", "soundings": source.soundings}, [
                source.delay_s,
                source.vectors,
            ]
        case Estimate():
            weights = [source.weight, source.squared_weight, source.noise_power]
            return header | {"weights": weights}, [source.sample]


def _decode_link(header: dict[str, Any], arrays: list[Numbers]) -> Link:
    source: Source
    match header["kind"]:
        case "covariance":
            source = Covariance.compact(arrays[0])
        case "geometry":
            source = Geometry(**header["geometry"])
        case "paths":
            source = Paths(*arrays)
        case "taps":
            source = Taps(arrays[0], arrays[1], header.get("soundings", 0))
        case "snapshots":
            source = Estimate(arrays[0], *header["weights"])
        case unknown:
            raise ValueError(f"a UE of kind {unknown!r} is newer than this Pilotchart; upgrade it")
    return Link(source, header["azimuth_deg"])

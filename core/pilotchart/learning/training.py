"""How well links are known apart from their co-pilot UEs, and who should therefore sound alone."""

import math
import zlib
from collections.abc import Mapping, Sequence

import numpy as np

from pilotchart.channel.evidence import BUCKETS
from pilotchart.learning.renewal import sample_count
from pilotchart.learning.units import sounded
from pilotchart.support.arrays import Floats
from pilotchart.ues.link import Link
from pilotchart.ues.prepared import Prepared

# Snapshots of a UE alone. They bring a plan within about 0.2 dB of known covariances.
_ENOUGH = 64
ENOUGH_SOUNDINGS = 16
"""Of a comb offset's tones. Half as many cost about 1 dB."""
# A co-pilot UE hides a link in full once it has this share of its gain: −15 dB.
_HIDING = 0.03


def absent(ues: Sequence[str], gains: Floats) -> Floats:
    """(K, BUCKETS) for each sender: 1 where no other sent, down to 0 where a strong one did."""
    own = np.zeros((len(ues), BUCKETS))
    own[np.arange(len(ues)), [zlib.crc32(ue.encode()) % BUCKETS for ue in ues]] = gains
    return 1 - ((own.sum(0) - own) / (_HIDING * gains[:, None])).clip(0, 1)


def known_count(link: Link | None) -> float:
    """The snapshots of its UE alone that would have taught as much as is known of `link`.

    One that is in doubt comes before all others, so it has fewer than none.
    """
    if link and (told := link.evidence) and (told.doubt or told.lone is not None):
        return -told.doubt or _ENOUGH * len(told.lone or ()) / ENOUGH_SOUNDINGS
    count, evidence = sample_count(link), sounded(link)
    if count == math.inf or evidence is None:
        return count
    return evidence.count + (evidence.recent.count if evidence.recent else 0)


def is_urgent(link: Link | None) -> bool:
    """Whether its figures may be far off: it is under half trained, or not wholly if wideband."""
    if link is None or link.evidence is None:
        return False
    return known_count(link) < (_ENOUGH / 2 if link.evidence.lone is None else _ENOUGH)


def requests(ues: Mapping[str, Prepared], site: str | None = None) -> list[str]:
    """Those worth sounding alone, the least known first. With `site`, of those that it serves."""
    counts = {
        name: min(known_count(one.ue.links[own]) for own in sites)
        for name, one in ues.items()
        if (sites := [own for own in one.serving if site in (None, own)])
    }
    return sorted((ue for ue in counts if counts[ue] < _ENOUGH), key=lambda ue: (counts[ue], ue))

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
# A co-pilot UE hides a link in full once it has this share of its gain: −15 dB.
_HIDING = 0.03


def absent(ues: Sequence[str], gains: Floats) -> Floats:
    """(K, BUCKETS) for each sender: 1 where no other sent, down to 0 where a strong one did."""
    own = np.zeros((len(ues), BUCKETS))
    own[np.arange(len(ues)), [zlib.crc32(ue.encode()) % BUCKETS for ue in ues]] = gains
    return 1 - ((own.sum(0) - own) / (_HIDING * gains[:, None])).clip(0, 1)


def known_count(link: Link | None) -> float:
    """The snapshots of its UE alone that would have taught as much as is known of `link`."""
    count, evidence = sample_count(link), sounded(link)
    if count == math.inf or evidence is None:
        return count
    return evidence.count + (evidence.recent.count if evidence.recent else 0)


def requests(
    ues: Mapping[str, Prepared], site: str | None = None, urgent: bool = False
) -> list[str]:
    """Those worth sounding alone, the least known first. With `site`, of those that it serves.

    The `urgent` are under half trained, so that their figures are not to be trusted.
    """
    counts = {
        name: min(known_count(one.ue.links[own]) for own in sites)
        for name, one in ues.items()
        if (sites := [own for own in one.serving if site in (None, own)])
    }
    enough = _ENOUGH / 2 if urgent else _ENOUGH
    return sorted((ue for ue in counts if counts[ue] < enough), key=lambda ue: (counts[ue], ue))

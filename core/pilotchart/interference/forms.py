"""Which form a site's pair errors take: the most accurate that its size affords."""

import math
from typing import Literal

import numpy as np

from pilotchart.interference import pairs
from pilotchart.interference.site_ues import SiteUes
from pilotchart.support.sizes import DENSE_UP_TO
from pilotchart.ues.prepared import each

Form = Literal["exact", "ladder", "products"]
"""A table of exact errors, a table from whole `Ladder`s, or dot products of shortened ones."""

NEAR = 0.25
"""A site starts to compute another form when its size is within this share of that form's range.
One change then does the work of about 1/NEAR joins."""

# Multiplications allowed for an exact table: 7 to 25 seconds of one core, and enough for
# DENSE_UP_TO UEs of the paper's cell.
_EXACT_WORK = 2e11
# Memory allowed for a site's ladders, which take about this much for each entry of a covariance.
_LADDER_BYTES, _BYTES_AN_ENTRY = 1 << 29, 8


def distances(ues: SiteUes) -> dict[Form, float]:
    """For each form, the most accurate first: how far the site's size is from that form's range.

    0.1 means that the number of links must change by a tenth. The first at 0 or under is used.
    """
    count, band = len(ues.links), ues.links[0].band
    entries = math.sqrt(ues.served * count * (band.period if band else 1)) / DENSE_UP_TO - 1
    if band:
        return {"exact": math.inf, "ladder": entries, "products": -entries}
    sectors, antennas = ues.links[0].covariance.shape
    ladders = count * sectors * antennas**2 * _BYTES_AN_ENTRY / _LADDER_BYTES - 1
    work = math.sqrt(_exact_work(ues) / _EXACT_WORK) - 1 if entries < NEAR else 0
    exact, ladder = max(entries, work), max(entries, ladders)
    # Where ladders give out well before exact errors do, no size has a use for them.
    between = max(ladder, -work, (ladder - work) / NEAR)
    return {"exact": exact, "ladder": between, "products": -min(exact, ladder)}


def _exact_work(ues: SiteUes) -> float:
    """Multiplications for an exact table, or a bound on them where that is already small."""
    sectors, antennas = ues.links[0].covariance.shape
    full = np.full((1, sectors), antennas)
    most = ues.served * len(ues.links) * pairs.work(full, full, antennas, real=False)
    if most < _EXACT_WORK * (1 - NEAR) ** 2:
        return most
    modes = each(ues.links, "modes")
    ranks = np.concatenate([one.ranks for one in modes]).reshape(len(modes), -1)
    return pairs.work(ranks[: ues.served], ranks, antennas, all(one.real for one in modes))

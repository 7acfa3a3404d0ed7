"""The SINR that each link is expected to contribute at one site, before any pilots are known.

It is the large-system limit of MMSE combining (Tse and Hanly, 1999), with a receiver that treats
all directions alike. Powers are summed over the site's A antennas, in units of the noise on data.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from pilotchart.interference.site import SiteInterference
from pilotchart.support.arrays import Bools, Floats
from pilotchart.ues.prepared import each

# A good plan gives a site's τ strongest UEs a pilot each, and the next ones seldom. The chance of
# being the strongest on one's pilot falls with this power of the rank, past τ.
_STEEPNESS = 3
# Two links overlap as if each filled this many times its dimensions.
_REACH = 2
# The share of a UE's other serving sites that help to cancel it for those served here.
_COMMON_SITES = 0.5
# The fixed point is then as good as the model.
_ITERATIONS = 12
# Keeps the known part of a link far under the noise from being rounded to nothing.
_LEAST_KNOWN = 1e-12


class Conditions(NamedTuple):
    """What a budget depends on besides the site's own UEs."""

    pilots: int
    snr_db: float
    activity: float
    """Of the UEs without their own."""
    clusters: bool


@dataclass(frozen=True, eq=False)
class LinkBudget:
    """The arrays have an entry for each of the site's links, in its order."""

    antennas: int
    gain: Floats
    """g = tr R."""
    known: Floats
    """κ = 1 − NMSE, the share of g that the estimate holds without pilot contamination."""
    dimensions: Floats
    """d = (tr R)² / tr R², the number of directions that the link fills."""
    active: Floats
    """a, the chance that the UE is active."""
    clear: Floats
    """c, the chance that no stronger UE drowns it on its pilot."""
    competes: Bools
    """Whether the rule of `clusters` decides if the site serves it,"""
    at_risk: Bools
    """and whether it can then lose the site, which is not its strongest."""
    serves: Floats
    """The chance that the site serves it."""
    cancelled: Floats
    """The share of its known channel that the receiver keeps from disturbing others."""
    response: float
    """t, the SINR that a unit of known gain brings."""

    @classmethod
    def of(cls, site: SiteInterference, conditions: Conditions) -> Self:
        """t solves 1/t = 1 + Σ a·g·(1 − c·κ)/A + Σ a·c·κ·g / (A·(1 + t·r)), over the links.

        The first sum is estimation error. The second is what MMSE combining leaves of the known
        channels, where r is the known gain of a UE at the antennas that cancel it.
        """
        links, members, snr = site.links, site.members, 10 ** (conditions.snr_db / 10)
        modes, antennas = each(links, "modes"), round(links[0].trace / links[0].gain)
        gain = snr * np.array([link.trace for link in links])
        known = (1 - np.array([one.alone for one in modes])).clip(_LEAST_KNOWN)
        squares = np.array([one.values.dot(one.values) / one.power**2 for one in modes])
        dimensions = 1 / squares.clip(1 / antennas, 1)
        active = np.array([one.ue.activity or conditions.activity for one in members])
        served = np.arange(len(links)) < site.served
        competes = np.array([conditions.clusters and one.ue.serving is None for one in members])
        at_risk = competes & [one.home_site != site.id for one in members]
        overlap = (_REACH * dimensions / antennas).clip(max=1)
        clear = _strongest_on_pilot(gain, active * overlap, conditions.pilots)
        strongest = _strongest_on_pilot(gain, competes.astype(float), conditions.pilots)
        serves = np.where(at_risk, strongest, served)

        elsewhere = served * (snr * np.array(each(members, "trace")) - gain).clip(0)
        reach = known * gain + _COMMON_SITES * elsewhere
        estimated = active * clear * known * gain / antennas
        noise = 1 + (active * gain * (1 - clear * known)).sum() / antennas
        response = 1 / noise
        for _ in range(_ITERATIONS):
            response = 1 / (noise + (estimated / (1 + response * reach)).sum())
        cancelled = response * reach / (1 + response * reach)
        facts = gain, known, dimensions, active, clear, competes, at_risk, serves, cancelled
        return cls(antennas, *facts, response)

    @property
    def sinr(self) -> Floats:
        """s = t·κ·g: what the link adds to its UE's SINR while the site serves it."""
        return self.response * self.known * self.gain


def _strongest_on_pilot(gain: Floats, weights: Floats, pilots: int) -> Floats:
    """The chance that a link has no stronger one on its pilot, when each counts by `weights`."""
    order, rank = np.argsort(-gain, kind="stable"), np.empty(len(gain))
    rank[order] = np.cumsum(weights[order]) - weights[order] / 2
    return 1 / (1 + (rank / pilots) ** _STEEPNESS)

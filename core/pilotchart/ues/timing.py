"""Timing advance: when a UE's signal reaches each site, against that site's own clock."""

import math

from pilotchart.channel.taps import Taps
from pilotchart.settings import PlanSettings
from pilotchart.ues.link import Paths
from pilotchart.ues.ue import UE

_LIGHT_M_S = 299_792_458.0
# A UE is aligned to the first path that has this share of the power of its strongest.
_STRONG = 0.1


def delay_offsets_s(ue: UE, home: str, settings: PlanSettings) -> dict[str, float]:
    """What to add to each link's delays once the UE is aligned at the site `home`.

    Taps are given as received. Paths have propagation delays, so one advance holds for all of a
    UE's. Any other link starts as late as its extra distance makes it, if the positions are known.
    """

    def advance_s(site: str) -> float | None:
        paths = ue.links[site].source
        if not isinstance(paths, Paths) or paths.delay_s is None:
            return None
        powers = paths.received_powers(settings.arrays[site])
        return float(paths.delay_s[powers >= _STRONG * powers.max()].min())

    def offset_s(site: str) -> float:
        if isinstance(ue.links[site].source, Taps):
            return 0.0
        if ue.links[site].has_delays and at_home is not None:
            return -at_home
        return _extra_distance_m(ue, site, home, settings) / _LIGHT_M_S - (advance_s(site) or 0.0)

    at_home = advance_s(home)
    return {site: offset_s(site) for site in ue.links}


def _extra_distance_m(ue: UE, site: str, home: str, settings: PlanSettings) -> float:
    sites = getattr(settings, "sites", None)
    if not (sites and ue.position_m and sites[site].position_m and sites[home].position_m):
        return 0.0
    there, here = (math.dist(ue.position_m[:2], sites[id].position_m[:2]) for id in (site, home))
    return there - here

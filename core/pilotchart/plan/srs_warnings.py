"""Warnings about what a plan's figures assume of its sounding resources."""

from collections.abc import Collection, Iterator, Sequence
from typing import cast

from pilotchart.assignment.population import Population
from pilotchart.ues.prepared_link import WidebandLink

FLAT_RATES = (
    "the rates and `symbol_mse` are those of flat channels and orthogonal pilots; only the NMSE "
    "counts delays and the leakage between cyclic shifts"
)
# Less than this share of a link's power beyond the comb's range changes no estimate.
_WORTH_A_WARNING = 1e-3


def srs_doubts(population: Population, ids: Collection[str]) -> Iterator[str]:
    settings = population.settings
    if (srs := settings.srs) is None:
        return
    if (band := settings.band) is None:
        if min(settings.pilots, len(population)) > srs.places:
            yield (
                "pilots share a comb offset, and the leakage between their cyclic shifts is not "
                "counted, which can make these figures over 10 dB too good; set "
                "`srs.subcarrier_spacing_khz`"
            )
        return
    members = [(name, population.by_id[name]) for name in ids]
    served = [(name, one) for name, one in members if one.serving]
    if flat := [name for name, one in served if not one.ue.links[one.home_site].has_delays]:
        yield (
            f"{_some(flat)} no delays, so the figures assume an exponential delay profile of "
            f"{srs.delay_spread_ns:g} ns; give taps or path delays, or set `srs.delay_spread_ns`"
        )
    homes = ((name, cast(WidebandLink, one.home)) for name, one in members)
    if late := [name for name, link in homes if link.share_beyond_range > _WORTH_A_WARNING]:
        yield (
            f"{_some(late)} delays beyond the {1e6 / band.tone_hz:.3g} µs that comb {srs.comb} "
            "tells apart, which wrap around as they do on the air; check the delays, or use a "
            "smaller comb"
        )
    if members and (share := float(population.activity.chances.mean())) < 1:
        yield (
            f"the expected figures take {share:.0%} of the UEs to send at a time, and are sampled, "
            "so they can be 1 or 2 dB off; if all send in every period, set `activity` to 1"
        )
    if settings.objective == "rate":
        yield "the objective `rate` knows only flat channels, so this plan minimises the NMSE"


def _some(ids: Sequence[str]) -> str:
    return f"UE {ids[0]!r} " + (f"and {len(ids) - 1} more have" if len(ids) > 1 else "has")

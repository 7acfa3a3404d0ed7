"""The channel estimator for some of a wideband plan's UEs."""

from collections import Counter
from collections.abc import Sequence
from typing import cast

from pilotchart.errors import InputError
from pilotchart.plan.plan import Plan
from pilotchart.settings import SOLE_SITE
from pilotchart.srs.band import Band
from pilotchart.ues.prepared_link import WidebandLink
from pilotchart.wideband.estimator import Estimator


def estimator_for(
    plan: Plan,
    ids: Sequence[str],
    noise_power: float | None = None,
    site: str | None = None,
) -> Estimator:
    """For the ports `ids` on one comb offset, each on its pilot."""
    band, by_id = band_of(plan), plan.population.by_id
    if not len(ids):
        raise InputError("no UE is listed; list all that send on the comb offset")
    for name in ids:
        if name not in by_id:
            noun = plan.settings.noun
            raise InputError(f"UE {name!r} is not in this {noun}; register it or leave it out")
    site = _receiver(plan, ids, site)
    shifts = _planned_shifts(plan, band, ids)
    links = [cast(WidebandLink, by_id[name].links[site]).statistics for name in ids]
    return Estimator(list(zip(links, shifts, strict=True)), noise_power)


def band_of(plan: Plan) -> Band:
    if (band := plan.settings.band) is None:
        raise InputError(
            f"this {plan.settings.noun}'s channels are flat; set `srs.subcarrier_spacing_khz` to "
            "estimate them from the tones of a comb offset"
        )
    return band


def check_shifts(band: Band, ids: Sequence[str], shifts: Sequence[int]) -> None:
    if len(shifts) != len(ids):
        raise InputError(
            f"there are {len(shifts)} cyclic shifts for {len(ids)} UEs; give one for each"
        )
    for name, shift in zip(ids, shifts, strict=True):
        if not 0 <= shift < band.cyclic_shifts:
            raise InputError(
                f"UE {name!r}: there is no cyclic shift {shift}; "
                f"this comb's run from 0 to {band.cyclic_shifts - 1}"
            )
    for (name, shift), count in Counter(zip(ids, shifts, strict=True)).items():
        if count > 1:
            raise InputError(
                f"UE {name!r} is listed twice on cyclic shift {shift}; list each port once"
            )


def _receiver(plan: Plan, ids: Sequence[str], site: str | None) -> str:
    if site is None:
        homes = {plan.population.by_id[name].home_site for name in ids}
        if len(homes) > 1:
            raise InputError("these UEs belong to several sites; give the `site` that receives")
        site = homes.pop()
    for name in ids:
        if site not in plan.ues[name].links:
            remedy = "a cell has no sites" if SOLE_SITE in plan.ues[name].links else "leave it out"
            raise InputError(f"UE {name!r} has no link to site {site!r}; {remedy}")
    return site


def _planned_shifts(plan: Plan, band: Band, ids: Sequence[str]) -> list[int]:
    layout, listed, shifts = plan.population.layout, Counter[str](), []
    for name in ids:
        pilot, first = plan.pilots[name], plan.pilots[ids[0]]
        if layout.groups[pilot] != layout.groups[first]:
            raise InputError(
                f"UEs {ids[0]!r} and {name!r} have the pilots {first} and {pilot}, which are on "
                "different comb offsets or symbols; make one estimator for each"
            )
        if listed[name] == band.ports:
            raise InputError(
                f"UE {name!r} has {band.ports} port(s) on a comb offset; list it once for each"
            )
        shifts.append(band.port_shifts(int(layout.shifts[pilot]))[listed[name]])
        listed[name] += 1
    return shifts

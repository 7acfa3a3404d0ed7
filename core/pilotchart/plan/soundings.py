"""A plan after a site's soundings: the senders' links are learnt, and pilots follow if need be."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pilotchart.channel.estimate import possible
from pilotchart.errors import InputError
from pilotchart.learning.sounding import ChannelEstimate, Sounding
from pilotchart.learning.timing import MISFIT
from pilotchart.learning.tones import ToneListener
from pilotchart.learning.units import noise_warnings, plausible
from pilotchart.plan.estimators import band_of, check_shifts
from pilotchart.plan.plan import Plan
from pilotchart.settings import SOLE_SITE, Array, PlanSettings
from pilotchart.support.compiled import single_blas
from pilotchart.ues.ue import UE

_MISFIT = (
    "the tones do not fit their senders' links, so `nmse` is only rough; let those that `training` "
    "names sound alone, and check `noise_power` and that every sender is listed on its shift"
)


@dataclass(frozen=True, eq=False)
class Sounded:
    plan: Plan
    senders: Mapping[str, UE]
    """Those that have changed, as they are now."""
    renewed: Sequence[str]
    """Those of them that are new, or whose covariance is."""
    estimates: list[ChannelEstimate]
    warnings: list[str]


def array_of(settings: PlanSettings, site: str) -> Array:
    """The array that soundings at `site` must fit."""
    if array := settings.arrays.get(site):
        return array
    if site == SOLE_SITE:
        raise InputError("a network's soundings need the `site` that heard them")
    if SOLE_SITE in settings.arrays:
        raise InputError(f"the soundings name the site {site!r}, but a cell has none; leave it out")
    raise InputError(f"the network has no site {site!r}; check its id, or add it to `sites`")


def sounded(
    plan: Plan,
    site: str,
    soundings: Sequence[Sounding],
    noise_power: float | None = None,
    forgetting: float | None = None,
    estimates: bool = False,
) -> Sounded:
    """Learn from `soundings`, oldest first, and then repair the pilots once.

    `noise_power` is per antenna, in the soundings' units squared; None or 0 leaves it to be found.
    `forgetting` is what each snapshot multiplies the weight of its senders' earlier ones by.
    """
    _check(plan, soundings, noise_power, forgetting)
    listener = ToneListener(plan.settings, plan.population.by_id, site)
    sent = {number: one for number, one in enumerate(soundings) if one.ues}
    warnings, found = _unlisted(plan, site, soundings[0]), {}
    with single_blas:
        if noise_power:
            warnings += noise_warnings(soundings[0], noise_power)
        else:
            noise_power, source = listener.guessed_noise(soundings)
            warnings.append(
                f"noise_power was not given, so {noise_power:.3g} was taken from {source}; "
                "give it for better estimates"
            )
        for number, one in sent.items():
            if one.is_tones:
                listener.learn(one, plausible(noise_power, one))
            else:
                found[number] = listener.hear(
                    one, plausible(noise_power, one), forgetting, estimates
                )
    renewed = {name: ue for name, ue in listener.senders.items() if listener.is_renewed(name)}
    # A UE whose covariance stands has no reason to move, and gives the others none.
    plan = plan.synced({name: ue for name, ue in listener.senders.items() if name not in renewed})
    plan = plan.put(renewed) if renewed else plan
    # Tones are estimated last, so that the weights are made once, for the links that will stay.
    after = ToneListener(plan.settings, plan.population.by_id, site)
    for number, one in sent.items():
        if one.is_tones and (estimates or len(set(one.ues)) > 1):
            channels, nmse, misfit = after.estimate(one, plausible(noise_power, one))
            found[number] = list(zip(channels, nmse.tolist(), strict=True))
            warnings += [_MISFIT] if misfit > MISFIT else []
    listed = [
        ChannelEstimate(ue, number, *own)
        for number in sorted(found if estimates else ())
        for ue, own in zip(sent[number].ues, found[number], strict=True)
    ]
    plan, changed = plan.synced(after.senders), listener.senders | after.senders
    return Sounded(plan, changed, list(renewed), listed, list(dict.fromkeys(warnings)))


def _unlisted(plan: Plan, site: str, report: Sounding) -> list[str]:
    """If the plan has more UEs on the comb offset of a FAPI report's own UE than it lists."""
    own = [ue for k, ue in enumerate(report.ues) if ue in plan.pilots and not report.leaks(k)]
    if not (report.filtered and own and (srs := plan.settings.srs)):
        return []
    pilot, listed = plan.pilots[own[0]], set(report.ues)
    missing = [
        name
        for name, other in plan.pilots.items()
        if other != pilot
        and (other - pilot) % srs.places == 0
        and name not in listed
        # Whoever gives shifts is taken to leave out only those that did not send.
        and (
            report.cyclic_shifts is None or (plan.ues[name].activity or plan.settings.activity) == 1
        )
        and site in plan.ues[name].links
    ]
    if not missing:
        return []
    return [
        f"the plan has {len(missing)} more UE(s) on this report's comb offset, such as "
        f"{min(missing)!r}, and a gNB's filter leaves them in; if they sent, list them with their "
        "`cyclic_shift`, or the estimates are far worse than their `nmse`"
    ]


def _check(
    plan: Plan, soundings: Sequence[Sounding], noise: float | None, forgetting: float | None
) -> None:
    if not any(one.ues for one in soundings):
        raise InputError("no sounding names a sender; give at least one with its `ues`")
    for number, one in enumerate(soundings):
        if one.is_tones:
            check_shifts(band := band_of(plan), one.ues, one.cyclic_shifts or ())
            if (count := one.snapshots.shape[2]) != band.tones:
                raise InputError(
                    f"sounding {number}: there are {count} snapshots, but a comb offset has "
                    f"{band.tones} tones; send all in order, or change `c_srs` and `b_srs`"
                )
    if forgetting is not None and not 0 < forgetting <= 1:
        raise InputError("forgetting must be above 0 and at most 1")
    if noise is not None and not 0 <= noise < math.inf:
        raise InputError("noise_power must be a linear power, zero or more")
    loudest = max(soundings, key=lambda one: one.power)
    if noise and not possible(loudest.power, noise, loudest.snapshots.size):
        raise InputError(
            f"the noise power {noise:.3g} is far above the soundings' {loudest.power:.3g}; "
            "give noise_power per antenna, in their units squared"
        )

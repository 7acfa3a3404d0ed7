"""A plan after a site's soundings: its senders' links are learnt, and pilots follow if they must.

Gains are put on one scale on the way. A sounding's `unit` makes its noise the plan's pilot noise,
so that sites compare by SNR whatever their receivers' units. Under power control a UE's links may
be stored in any units, as long as they share them, and its `scale` converts to those.
"""

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from pilotchart.channel.covariance import Covariance
from pilotchart.channel.denoise import LEAST_NOISE
from pilotchart.channel.estimate import possible
from pilotchart.channel.noise import noise_floor
from pilotchart.errors import InputError
from pilotchart.learning import links as learning
from pilotchart.learning.links import Reception, Sender, carried_on
from pilotchart.learning.sounding import ChannelEstimate, Sounding
from pilotchart.plan.plan import Plan
from pilotchart.settings import SOLE_SITE, Array, PlanSettings
from pilotchart.support.compiled import single_blas
from pilotchart.ues.link import Link
from pilotchart.ues.ue import UE

# Where the fit starts for a site that hears a known UE for the first time: 10 dB under its own.
_NEIGHBOUR = 0.1
# A link this far under a UE's strongest, 60 dB, no longer holds that one's gain in place.
_RELEVANT = 1e-6
# A floor above this share of the power heard may as well be rich scattering as noise.
_FLOOR_AT_MOST = 0.25
# Enough soundings to settle a floor within a few per cent.
_FLOOR_SOUNDINGS = 16
# No receiver spans more than 120 dB, so a lower noise power says nothing of the units.
_WIDEST_RANGE = 1e12


@dataclass(frozen=True, eq=False)
class Sounded:
    plan: Plan
    senders: Mapping[str, UE]
    """As they are now, in the order in which they first sent."""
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
    _check(soundings, noise_power, forgetting)
    listener, found, warnings = _Listener(plan, site), [], []
    with single_blas:
        noise = noise_power
        if not noise:
            noise, warning = listener.guessed_noise(soundings)
            warnings.append(warning)
        unit = listener.unit(soundings, noise, declared=bool(noise_power))
        for number, sounding in enumerate(soundings):
            if not sounding.ues:
                continue
            own = _with_least(noise, sounding)
            heard = Reception(sounding.snapshots, sounding.power, own, unit, forgetting)
            links = listener.hear(sounding.ues, heard)
            if estimates:
                covariances = [listener.covariance(ue, site) for ue in sounding.ues]
                pairs = zip(
                    sounding.ues, learning.estimates(links, covariances, heard), strict=True
                )
                found += [
                    ChannelEstimate(ue, number, channel.transpose(2, 0, 1), nmse)
                    for ue, (channel, nmse) in pairs
                ]
    senders = listener.senders
    renewed = {name: ue for name, ue in senders.items() if listener.is_renewed(name, site)}
    # A UE whose covariance stands has no reason to move, and gives the others none.
    plan = plan.synced({name: ue for name, ue in senders.items() if name not in renewed})
    return Sounded(plan.put(renewed) if renewed else plan, senders, list(renewed), found, warnings)


def _check(soundings: Sequence[Sounding], noise: float | None, forgetting: float | None) -> None:
    if not any(one.ues for one in soundings):
        raise InputError("no sounding names a sender; give at least one with its `ues`")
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


@dataclass
class _Listener:
    """One site's view of the plan's UEs, as one report changes them."""

    plan: Plan
    site: str
    senders: dict[str, UE] = field(default_factory=dict)

    def hear(self, names: Sequence[str], heard: Reception) -> list[Link]:
        links = learning.learnt([self._sender(name) for name in names], heard)
        for name, link in zip(names, links, strict=True):
            self.senders[name] = (self._ue(name) or UE({})).with_link(self.site, link)
        return links

    def is_renewed(self, name: str, site: str) -> bool:
        was = self.plan.ues[name].links.get(site) if name in self.plan.ues else None
        return was is None or was.source is not self._links(name)[site].source

    def covariance(self, name: str, site: str) -> Covariance:
        if self.is_renewed(name, site):
            return self._links(name)[site].covariance(self.plan.settings.arrays[site])
        return self.plan.population.by_id[name].links[site].covariance

    def guessed_noise(self, soundings: Sequence[Sounding]) -> tuple[float, str]:
        """The noise power, and a warning that says where it is from."""
        if idle := [one.power for one in soundings if not one.ues and one.power]:
            noise, source = statistics.fmean(idle), "the soundings without a sender"
        else:
            some = [one for one in soundings if one.ues][:_FLOOR_SOUNDINGS]
            floors = [(noise_floor(one.snapshots), one.power) for one in some]
            if clear := [floor for floor, power in floors if floor < _FLOOR_AT_MOST * power]:
                noise, source = statistics.median(clear), "the directions without a signal"
            else:
                pilot_noise = self.plan.settings.pilot_noise
                expected = sum(self._expected(one.ues) + pilot_noise for one in some)
                noise, source = pilot_noise * sum(one.power for one in some) / expected, "`snr_db`"
        return noise, (
            f"noise_power was not given, so {noise:.3g} was taken from {source}; "
            "give it for better estimates"
        )

    def unit(self, soundings: Sequence[Sounding], noise: float, declared: bool) -> float:
        """What brings the soundings' powers to the scale of the plan's pilot noise.

        A guessed noise power is too rough for that. Then it is what the senders' earlier soundings
        had, or what their stored gains imply; and with neither, powers count as they come.
        """
        if declared:
            least = max(one.power for one in soundings) / _WIDEST_RANGE
            return self.plan.settings.pilot_noise / max(noise, least)
        earlier, expected, heard = [], 0.0, 0.0
        for sounding in soundings:
            links = [self._links(name).get(self.site) for name in sounding.ues]
            found = carried_on(links, sounding.power, _with_least(noise, sounding))
            earlier += [one.unit for one in found if one]
            if links and all(links):
                expected += self._expected(sounding.ues)
                heard += max(sounding.power - noise, LEAST_NOISE * sounding.power)
        return statistics.median(earlier) if earlier else expected / heard if heard else 1

    def _ue(self, name: str) -> UE | None:
        return self.senders.get(name) or self.plan.ues.get(name)

    def _links(self, name: str) -> Mapping[str, Link]:
        return ue.links if (ue := self._ue(name)) else {}

    def _expected(self, names: Sequence[str]) -> float:
        return sum(self._sender(name).expected for name in names)

    def _sender(self, name: str) -> Sender:
        ue, controlled = self._ue(name), self.plan.settings.power_control
        if ue is None:
            return Sender(None, None, expected=1, scale=1, gain_matters=False)
        gains = {site: self.covariance(name, site).gain for site in ue.links}
        home = max(ue.serving or sorted(gains), key=gains.__getitem__)
        link, gain = ue.links.get(self.site), gains.get(self.site, _NEIGHBOUR * gains[home])
        return Sender(
            link and _fitting(link, self.plan.settings.arrays[self.site]),
            self.covariance(name, self.site) if link else None,
            expected=gain / gains[home] if controlled else gain,
            scale=self._scale(ue, gains) if controlled else 1,
            gain_matters=not controlled or len(gains) > 1,
        )

    def _scale(self, ue: UE, gains: Mapping[str, float]) -> float | None:
        """Under power control the strongest link sets the units, being the best measured.

        A stored gain stands until the links that it would be compared with have been heard.
        """
        strongest = max(sorted(gains), key=gains.__getitem__)
        heard = {s: e for s, one in ue.links.items() if (e := one.evidence) and e.soundings}
        if strongest not in heard:
            # A new link relies on power control, which gives the serving one a gain of 1.
            return None if self.site in gains else max(gains[site] for site in ue.serving or gains)
        if strongest == self.site:
            unheard = any(gains[s] > _RELEVANT * gains[strongest] for s in gains.keys() - heard)
            if unheard or ue.links[strongest].kind != "snapshots":
                return None
        return heard[strongest].scale


def _with_least(noise: float, sounding: Sounding) -> float:
    return max(noise, LEAST_NOISE * sounding.power)


def _fitting(link: Link, array: Array) -> Link:
    """Angles suit any array, but what was heard on an earlier one does not."""
    recent = link.evidence.recent if link.evidence else None
    if recent and recent.shape.shape != (array.sectors, array.antennas**2):
        return replace(link, evidence=None)
    return link

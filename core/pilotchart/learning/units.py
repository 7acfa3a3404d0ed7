"""The way into the one scale that learning works on, SNR, and the way back to a UE's own units."""

import math
import statistics
from collections.abc import Mapping, Sequence

from pilotchart.channel.covariance import Covariance
from pilotchart.channel.estimate import Estimate
from pilotchart.channel.evidence import PRIOR_SNAPSHOTS, Evidence
from pilotchart.learning.noise import noise_floor
from pilotchart.learning.separation import CHANCE
from pilotchart.learning.sounding import Sounding
from pilotchart.settings import PlanSettings
from pilotchart.ues.link import Link, Source
from pilotchart.ues.ue import UE

# Where the fit starts for a site that hears a known UE for the first time: 10 dB under its own.
_NEIGHBOUR = 0.1
# A floor above this share of the power received may as well be rich scattering as noise.
_FLOOR_AT_MOST = 0.25
# A floor and a noise power that differ by this factor cannot both be right.
_CONTRADICTED = 8
# Enough soundings to settle a floor within a few per cent.
_FLOOR_SOUNDINGS = 16
# A stored gain is corrected when it is off by this factor (1.8 dB), beyond chance.
_GAIN_TOLERANCE = 1.5
# No receiver spans more than 120 dB, so a lower noise power says nothing of the units.
_WIDEST_RANGE = 1e12


def plausible(noise_power: float, sounding: Sounding) -> float:
    return max(noise_power, sounding.power / _WIDEST_RANGE)


def guessed_noise(
    soundings: Sequence[Sounding], snrs: Sequence[float], earlier: Sequence[float]
) -> tuple[float, str]:
    """The noise power of a report that gives none, and where it is from.

    `snrs` are those expected of each sounding, and `earlier` its senders' last noise powers.
    """
    if idle := [one.power for one in soundings if not one.ues and one.power]:
        return statistics.fmean(idle), "the soundings without a sender"
    implied = sum(one.power for one in soundings) / sum(snr + 1 for snr in snrs)
    some = [one for one in soundings if one.ues][:_FLOOR_SOUNDINGS]
    floors = [noise_floor(one.snapshots, one.is_tones) for one in some]
    clear = [f for f, one in zip(floors, some, strict=True) if f < _FLOOR_AT_MOST * one.power]
    if any(one.is_tones and len(set(one.ues)) > 2 for one in some):
        # A busy comb offset leaves no delay empty.
        clear = []
    floor = max(statistics.median(clear or floors), math.ulp(implied))
    if earlier:
        # Signals can only lift a floor. A new scale moves the power received with it.
        last = statistics.median(earlier)
        if last < _GAIN_TOLERANCE * floor and implied**2 < last * floor * (1 if clear else 4):
            return last, "the senders' earlier soundings"
    return (floor, "the directions without a signal") if clear else (implied, "`snr_db`")


def noise_warnings(sounding: Sounding, noise_power: float) -> list[str]:
    """If a FAPI report's own floor contradicts `noise_power`. Its indication has only decibels."""
    if not sounding.filtered or sounding.snapshots.shape[1] == 1:
        return []
    floor = noise_floor(sounding.snapshots)
    clear = floor < _FLOOR_AT_MOST * sounding.power or not sounding.ues
    if noise_power < _CONTRADICTED * floor and not (clear and floor > _CONTRADICTED * noise_power):
        return []
    return [
        f"noise_power is {noise_power:.3g}, but the report's own floor is about {floor:.3g}, so "
        "`nmse` is not to be trusted; give a linear power in the report's units squared, not dB"
    ]


def sounded(link: Link | None) -> Evidence | None:
    """The link's evidence, if soundings gave it."""
    return link.evidence if link and link.evidence and link.evidence.gain_weight else None


def controlled(ue: UE, settings: PlanSettings) -> bool:
    """Whether power control sets its gain, as it does not a foreign UE's."""
    return settings.power_control and not ue.foreign


def expected_snr(ue: UE, site: str, gains: Mapping[str, float], settings: PlanSettings) -> float:
    """What the plan expects of a link that has not been sounded. `gains` are the UE's, by site."""
    if not gains:
        return 1 / settings.pilot_noise
    home = max(gains[one] for one in ue.serving or gains)
    gain = gains.get(site, _NEIGHBOUR * home)
    return gain / (home if controlled(ue, settings) else 1) / settings.pilot_noise


def scale_of(
    ue: UE, site: str, gains: Mapping[str, float], snr: float, settings: PlanSettings
) -> float:
    """The stored gain that stands for an SNR of 1 at `site`, where the UE now has `snr`.

    Under power control a UE's links may be in any units that they share. Its strongest link sets
    them, being the best measured. Until the others have been heard too, a stored gain stands.
    """
    if not (controlled(ue, settings) and gains):
        return settings.pilot_noise
    strongest, link = max(sorted(gains), key=gains.__getitem__), ue.links.get(site)
    best = sounded(ue.links[strongest])
    if strongest != site and best and (best.gain_weight >= PRIOR_SNAPSHOTS or link is None):
        return best.scale
    if link is None:
        return max(gains[one] for one in ue.serving or gains) * settings.pilot_noise
    own = sounded(link)
    if not (own and isinstance(link.source, Estimate)):
        return gains[site] / snr
    follows = strongest == site and all(map(sounded, ue.links.values()))
    return own.scale if follows else own.scale * own.gain / snr


def rescaled(source: Source, covariance: Covariance, evidence: Evidence) -> Source:
    """A link's `source`, at the gain that was heard if that is clearly another."""
    stored = covariance.gain / evidence.scale
    # Under the noise a gain is neither well measured nor of much weight.
    departure = abs(math.log((evidence.gain + 0.5) / (stored + 0.5)))
    # A gain from n snapshots has a relative standard error of at most 1/√n.
    if departure < math.log(_GAIN_TOLERANCE) + CHANCE / math.sqrt(evidence.gain_weight):
        return source
    if isinstance(source, Estimate):
        return source.scaled(evidence.gain / stored)
    return Covariance(covariance.values.astype(complex) * (evidence.gain / stored))

"""One site's report, sounding by sounding: convert the units, separate, accumulate, test, renew."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pilotchart.channel.covariance import Covariance
from pilotchart.channel.denoise import LEAST_NOISE
from pilotchart.channel.estimate import Estimate, independent_count
from pilotchart.channel.evidence import Evidence
from pilotchart.learning import renewal, training, units
from pilotchart.learning.separation import Mixture, fitted_gains, semidefinite
from pilotchart.learning.sounding import Sounding
from pilotchart.settings import PlanSettings
from pilotchart.support.arrays import Complexes, Floats
from pilotchart.ues.link import Link, Source
from pilotchart.ues.prepared import Prepared
from pilotchart.ues.ue import UE

# A covariance learnt from n snapshots adds about this over n to an estimate's relative error, as
# measured on regular arrays of 16 and 64 antennas.
_LEARNING_LOSS = 8


@dataclass
class Listener:
    """One site's view of the `known` UEs, as one report changes them."""

    settings: PlanSettings
    known: Mapping[str, Prepared]
    site: str
    senders: dict[str, UE] = field(default_factory=dict)
    """Those that have changed, as they are now."""

    @property
    def despreading(self) -> float:
        """A despread pilot's SNR, which links are kept in, over that of one tone."""
        return band.noise / self.settings.pilot_noise if (band := self.settings.band) else 1

    def guessed_noise(self, soundings: Sequence[Sounding]) -> tuple[float, str]:
        """The noise power of a report that gives none, and where it is from."""
        snrs = [sum(map(self._snr, one.ues)) for one in soundings]
        if soundings[0].is_tones:
            snrs = [snr / self.despreading for snr in snrs]
        earlier = [e.noise_power for s in soundings for ue in s.ues if (e := self._evidence(ue))]
        return units.guessed_noise(soundings, snrs, earlier)

    def hear(
        self, sounding: Sounding, noise_power: float, forgetting: float | None, estimates: bool
    ) -> list[tuple[Complexes, float]]:
        """Learn from it. With `estimates`, give each sender's (T, S, M) channel and its NMSE."""
        received, ues = sounding.snapshots / noise_power**0.5, sounding.ues
        mixture = self._separated(sounding, received, noise_power)
        count, decay = independent_count(received), (forgetting or 1) ** received.shape[2]
        renewed = False
        for k, (ue, absent) in enumerate(
            zip(ues, training.absent(ues, mixture.gains), strict=True)
        ):
            link, leaks = self.link(ue), sounding.leaks(k)
            # A flat sounding must not take a link's delays from it.
            if link and (leaks or (link.has_delays and self.settings.band)):
                continue
            # A newcomer that only leaks in joins on a first guess, whose gain says nothing.
            tally = renewal.tally_of(mixture, k, 1 if leaks else count)
            before = self._evidence(ue) or renewal.first_evidence(link, tally.gain)
            sample, evidence = renewal.after(link, mixture.shapes[k], before, tally, absent, decay)
            weight = 0 if leaks else evidence.gain_weight
            self._store(ue, sample, replace(evidence, noise_power=noise_power, gain_weight=weight))
            renewed |= sample is not None
        if not estimates:
            return []
        if renewed:
            mixture = self._separated(sounding, received, noise_power)
        found = []
        for k, ue in enumerate(ues):
            channel, nmse = mixture.estimate(k)
            channel = channel.transpose(2, 0, 1)
            loss = _LEARNING_LOSS / max(renewal.sample_count(self.link(ue)), 1)
            own = channel * noise_power**0.5, min(nmse * (1 + loss), 1)
            found.append((0 * channel, 1.0) if sounding.leaks(k) else own)
        return found

    def is_renewed(self, ue: str) -> bool:
        """Whether its link to this site is new, or has another covariance."""
        return not self._is_prepared(ue, self.site)

    def link(self, ue: str) -> Link | None:
        return self._ue(ue).links.get(self.site)

    def _separated(self, sounding: Sounding, received: Complexes, noise_power: float) -> Mixture:
        """With the gains of links that leak, or have not been sounded, fitted to `received`."""
        ues, power = sounding.ues, sounding.power / noise_power
        noise, gains = max(1, LEAST_NOISE * power), np.array([self._snr(ue) for ue in ues])
        free = [k for k, ue in enumerate(ues) if sounding.leaks(k) or not self._evidence(ue)]
        gains[free] *= power / (gains.sum() + noise)
        counts = np.array([training.known_count(self.link(ue)) for ue in ues])
        doubts: Floats = 1 / counts.clip(1, renewal.MOST_SNAPSHOTS)

        def mixed(shapes: list[Complexes]) -> Mixture:
            fitted = fitted_gains(shapes, gains, free, received, noise)
            return Mixture(shapes, fitted, doubts, received, noise)

        try:
            return mixed([self._shape(ue) for ue in ues])
        except np.linalg.LinAlgError:
            return mixed([semidefinite(self._shape(ue)) for ue in ues])

    def _store(self, ue: str, sample: Estimate | None, evidence: Evidence) -> None:
        """Give the UE's link its `evidence` and any new `sample`, in the UE's own units."""
        one, link = self._ue(ue), self.link(ue)
        scale = units.scale_of(one, self.site, self._gains(ue), evidence.gain, self.settings)
        evidence = replace(evidence, scale=scale, lone=None, doubt=0)
        source: Source
        if sample:
            source = sample.scaled(scale)
        else:
            assert link is not None
            source = link.source
            if len(one.links) > 1 or not units.controlled(one, self.settings):
                source = units.rescaled(source, self._covariance(ue, self.site), evidence)
        link = Link(source, link.azimuth_deg if link else None, evidence)
        self.senders[ue] = one.with_link(self.site, link)

    def _ue(self, ue: str) -> UE:
        return self.senders.get(ue) or (self.known[ue].ue if ue in self.known else UE({}))

    def _is_prepared(self, ue: str, site: str) -> bool:
        was = self.known[ue].ue.links.get(site) if ue in self.known else None
        return was is not None and was.source is self._ue(ue).links[site].source

    def _covariance(self, ue: str, site: str) -> Covariance:
        if self._is_prepared(ue, site):
            return self.known[ue].links[site].covariance
        return self._ue(ue).links[site].covariance(self.settings.arrays[site])

    def _gains(self, ue: str) -> dict[str, float]:
        return {site: self._covariance(ue, site).gain for site in self._ue(ue).links}

    def _evidence(self, ue: str) -> Evidence | None:
        """Angles suit any array, but what was heard on an earlier one does not."""
        evidence, array = units.sounded(self.link(ue)), self.settings.arrays[self.site]
        recent = evidence.recent if evidence else None
        fits = not recent or recent.moments.shape[1:] == (array.sectors, array.antennas**2)
        return evidence if fits else None

    def _snr(self, ue: str) -> float:
        if evidence := self._evidence(ue):
            return evidence.gain
        return units.expected_snr(self._ue(ue), self.site, self._gains(ue), self.settings)

    def _shape(self, ue: str) -> Complexes:
        """(S, M, M) at a gain of 1. A UE of which nothing is known may be anywhere."""
        if self.link(ue) is None:
            array = self.settings.arrays[self.site]
            return np.tile(np.eye(array.antennas, dtype=complex), (array.sectors, 1, 1))
        covariance = self._covariance(ue, self.site)
        return covariance.dense() / covariance.gain

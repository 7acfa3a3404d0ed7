"""Soundings that are a comb offset's tones. Lone ones teach a link, and shared ones test it.

On a full comb offset a newcomer cannot be learnt, and what is known gains little. So a shared
sounding stores nothing, unless it does not fit: then those to blame are put up for training.
"""

import math
from dataclasses import replace
from typing import cast

import numpy as np

from pilotchart.channel.denoise import FAINTEST
from pilotchart.channel.estimate import Estimate
from pilotchart.channel.evidence import PRIOR_SNAPSHOTS, Evidence
from pilotchart.channel.lone import LoneSoundings
from pilotchart.channel.taps import Taps
from pilotchart.learning import timing, units
from pilotchart.learning.delays import fitted_taps, within
from pilotchart.learning.noise import noise_floor
from pilotchart.learning.pipeline import Listener
from pilotchart.learning.separation import sample_of
from pilotchart.learning.sounding import Sounding
from pilotchart.learning.training import ENOUGH_SOUNDINGS, known_count
from pilotchart.srs.band import Band
from pilotchart.support.arrays import Complexes
from pilotchart.ues.link import Link, Source, taps_of
from pilotchart.ues.prepared import Prepared
from pilotchart.ues.prepared_link import WidebandLink
from pilotchart.wideband.estimator import Estimates, Estimator

# Of a wider band only so many tones are learnt from, which bounds the work and what is stored.
_MOST_TONES = 144
# A UE has moved if its link leaves this share of a sounding unexplained, over the link's count.
_MOVED = 0.25
# Of those whom a shared sounding blames, all with this share of the worst one's blame are doubted.
_SUSPECT = 0.3


def _has_moved(tones: Complexes, misfit: float, count: int) -> bool:
    """Whether a link from `count` soundings fails `tones`, even if their noise was understated."""
    unexplained = misfit - _MOVED / count * float(np.mean(np.abs(tones) ** 2))
    if unexplained < timing.LONE_MISFIT:
        return False
    return unexplained > timing.LONE_MISFIT * noise_floor(tones.transpose(1, 2, 0), tones=True)


class ToneListener(Listener):
    """A `Listener` that also takes tones."""

    @property
    def band(self) -> Band:
        return cast(Band, self.settings.band)

    def learn(self, sounding: Sounding, noise_power: float) -> None:
        """Train the senders that can be told apart by delay alone, and register any others."""
        band, shifts = self.band, np.array(sounding.cyclic_shifts)
        gaps = np.diff(np.sort(shifts), append=shifts.min() + band.cyclic_shifts)
        width = gaps.min() / band.cyclic_shifts
        # A window that is shorter than half the comb's range cuts off the tail of a city's channel.
        alone = width >= (0.5 if len(set(sounding.ues)) > 1 else 0.25)
        for ue, shift in zip(sounding.ues, shifts.tolist(), strict=True):
            link = self.link(ue)
            if not alone and link and (link.has_delays or self._lone(ue) is not None):
                continue
            tones = sounding.snapshots.transpose(2, 0, 1) / noise_power**0.5
            tones = timing.delayed(tones, shift / band.cyclic_shifts)
            if alone:
                self._train(ue, within(tones, width), noise_power)
            else:
                self._register(ue, tones, noise_power)

    def estimate(self, sounding: Sounding, noise_power: float) -> Estimates:
        """Each sender's channel. Those whom a misfit is blamed on are doubted from now on."""
        shifts, tones = sounding.cyclic_shifts or (), sounding.snapshots.transpose(2, 0, 1)
        senders = [
            (self._prepared(ue).statistics, s) for ue, s in zip(sounding.ues, shifts, strict=True)
        ]
        found = Estimator(senders, noise_power).estimates(tones)
        undoubted = {ue for ue in sounding.ues if known_count(self.link(ue)) >= 0}
        if found.misfit > timing.MISFIT and undoubted and len(set(sounding.ues)) > 1:
            blame = timing.blame(senders, tones, found.channels)
            for ue, share in zip(sounding.ues, (blame / blame.max()).tolist(), strict=True):
                if ue in undoubted and share >= _SUSPECT:
                    self._amend(ue, doubt=share * found.misfit)
        # As measured after steps of timing advance, and with too little training.
        loss = max(found.misfit / timing.MISFIT, 1) ** 1.5
        return found._replace(nmse=np.minimum(found.nmse * loss, 1))

    def _train(self, ue: str, tones: Complexes, noise_power: float) -> None:
        """With the (N, S, M) `tones` of `ue` alone, whose noise power is 1."""
        link, lone, due = self.link(ue), self._lone(ue), True
        if link and (taps := taps_of(link.source, self.settings.arrays[self.site])):
            prepared = self._prepared(ue)
            late, misfit = timing.retimed(prepared.statistics, tones)
            count = taps.soundings or ENOUGH_SOUNDINGS
            moved = _has_moved(tones, misfit, count)
            doubted = bool(link.evidence and link.evidence.doubt)
            if late:
                later = taps.delay_s + prepared.offset_s + late / self.band.tone_hz
                self._amend(ue, replace(taps, delay_s=later))
                lone = lone and lone.holding(timing.delayed(lone.tones, late))
            if not (lone or moved):
                if link.evidence:
                    self._amend(ue, doubt=0.0, lone=None)
                return
            if lone and moved:
                lone = lone.holding(lone.tones[-math.ceil(len(lone) / 8) :])
            outweighed = lone is not None and lone.pending + 1 >= min(count, ENOUGH_SOUNDINGS / 2)
            due = moved or outweighed or (doubted and misfit > timing.LONE_MISFIT)
        lone = (lone or self._no_soundings()).plus(tones[:_MOST_TONES], ENOUGH_SOUNDINGS)
        if not due:
            self._amend(ue, lone=lone, doubt=0.0, noise_power=noise_power)
            return
        delays, vectors = fitted_taps(lone.tones.reshape(*lone.tones.shape[:2], -1))
        taps = Taps(delays / self.band.tone_hz, vectors.reshape(-1, *tones.shape[1:]), len(lone))
        self._renew(ue, taps, float(taps.powers.sum()), replace(lone, pending=0), noise_power)

    def _register(self, ue: str, tones: Complexes, noise_power: float) -> None:
        """Put a link without delays up for training. A new one is all that is on its shift."""
        if self.link(ue):
            self._amend(ue, lone=self._no_soundings())
            return
        width = 1 / self.band.cyclic_shifts
        sample = sample_of(within(tones, width).transpose(1, 2, 0))
        sample += FAINTEST * np.eye(sample.shape[1])
        power, count = float(np.einsum("sii->si", sample).real.mean()), width * len(tones)
        guess = Estimate(sample, count, count, min(width, power))
        self._renew(ue, guess, power, self._no_soundings(), noise_power)

    def _renew(
        self, ue: str, source: Taps | Estimate, snr: float, lone: LoneSoundings, noise_power: float
    ) -> None:
        """With a `source` that has `snr` on a tone, brought to the UE's own units."""
        one, link, gain = self._ue(ue), self.link(ue), snr * self.despreading
        scale = units.scale_of(one, self.site, self._gains(ue), gain, self.settings)
        evidence = Evidence(scale, gain, 1 + len(lone) * PRIOR_SNAPSHOTS, noise_power, lone=lone)
        link = Link(
            source.scaled(scale * self.despreading), link.azimuth_deg if link else None, evidence
        )
        self.senders[ue] = one.with_link(self.site, link)

    def _amend(self, ue: str, source: Source | None = None, **changes: object) -> None:
        link = cast(Link, self.link(ue))
        evidence = replace(link.evidence or Evidence(1), **changes)  # type: ignore[arg-type]
        link = replace(link, source=source or link.source, evidence=evidence)
        self.senders[ue] = self._ue(ue).with_link(self.site, link)

    def _prepared(self, ue: str) -> WidebandLink:
        known = self.known.get(ue)
        if known is None or known.ue is not self._ue(ue):
            known = Prepared(self._ue(ue), self.settings, known)
        return cast(WidebandLink, known.links[self.site])

    def _lone(self, ue: str) -> LoneSoundings | None:
        """Those on another comb or array are dropped."""
        lone = link.evidence.lone if (link := self.link(ue)) and link.evidence else None
        now = self._no_soundings()
        if lone is None or lone.tone_hz != now.tone_hz:
            return None
        return lone if lone.iq.shape[1:] == now.iq.shape[1:] else None

    def _no_soundings(self) -> LoneSoundings:
        array, tones = self.settings.arrays[self.site], min(self.band.tones, _MOST_TONES)
        return LoneSoundings.none(self.band.tone_hz, tones, array.sectors, array.antennas)

"""Wideband test cells, and the LMMSE estimate over all tones and antennas as one dense matrix."""

import numpy as np

from pilotchart import Array, Settings
from pilotchart.plan.plan import Plan
from pilotchart.srs.resources import resources
from pilotchart.ues.link import from_taps
from pilotchart.ues.ue import UE
from tests.core.plain import gaussian

SHIFTS = {2: 8, 4: 12, 8: 6}


def taps_of(count, seed=0, sectors=1, antennas=4, taps=5, spread_s=4e-7):
    """Each UE's (P,) delays and (P, S, M) vectors, of unit gain, from a few directions."""
    rng, ues = np.random.default_rng(seed), []
    for _ in range(count):
        sines = rng.uniform(-1, 1) + 0.1 * rng.normal(size=(taps, sectors, 1))
        vectors = gaussian(rng, taps, sectors, 1) * np.exp(1j * np.pi * sines * np.arange(antennas))
        vectors /= np.sqrt(np.mean(np.abs(vectors) ** 2) * taps)
        ues.append((rng.exponential(spread_s, taps) - 1e-7, vectors))
    return ues


def ues_of(taps, first=0):
    return {str(first + n): UE.of(from_taps("ue", *one)) for n, one in enumerate(taps)}


def symbol_of(taps, pilots=48, srs=None, **settings):
    """8 resource blocks at 30 kHz, with no pilots handed out yet."""
    array = Array(sectors=taps[0][1].shape[1], antennas=taps[0][1].shape[2])
    srs = {"c_srs": 1, "subcarrier_spacing_khz": 30} | (srs or {})
    return Plan(Settings(pilots=pilots, array=array, srs=srs, **settings)).synced(ues_of(taps))


def responses(taps, tones, tone_hz):
    """(S, tones·M, P) what each tap gives on every tone and antenna."""
    delays, vectors = taps
    turns = np.exp(-2j * np.pi * tone_hz * np.outer(np.arange(tones), delays))
    return np.einsum("np,psm->snmp", turns, vectors).reshape(vectors.shape[1], -1, len(delays))


class DenseLmmse:
    """For ports with the (S, tones·M, tones·M) `covariances`, on their `shifts` of `comb`."""

    def __init__(self, covariances, shifts, comb, tones, noise):
        antennas = covariances[0].shape[1] // tones
        turns = np.outer(shifts, np.arange(tones).repeat(antennas)) / SHIFTS[comb]
        ramps, own = np.exp(2j * np.pi * turns)[:, None, None], np.array(covariances)
        cross = own * ramps.conj()
        total = (ramps.mT * cross).sum(0) + noise * np.eye(tones * antennas)
        self._weights = cross @ np.linalg.inv(total)
        errors = own - self._weights @ cross.conj().mT
        self.nmse = np.einsum("ksii->k", errors).real / np.einsum("ksii->k", own).real

    def __call__(self, tones):
        count, sectors, antennas = tones.shape
        found = self._weights @ tones.transpose(1, 0, 2).reshape(sectors, -1, 1)
        return found.reshape(-1, sectors, count, antennas).transpose(0, 2, 1, 3)


def dense_of(plan, taps, names):
    """For `names` on their pilots, each with all its ports, from the standard's own numbers."""
    srs, placed = plan.settings.srs, resources(plan.settings.srs, plan.settings.pilots)
    ports = min(srs.ports, 2) if srs.comb == 8 else srs.ports
    roots = [
        responses(taps[int(n)], srs.tones, 1e3 * srs.subcarrier_spacing_khz * srs.comb)
        for n in names
    ]
    step = SHIFTS[srs.comb] // ports
    shifts = [placed[plan.pilots[n]].cyclic_shift + p * step for n in names for p in range(ports)]
    covariances = [root @ root.conj().mT for root in roots for _ in range(ports)]
    noise = 10 ** (-plan.settings.snr_db / 10) * srs.ports / srs.comb
    return DenseLmmse(covariances, shifts, srs.comb, srs.tones, noise)


def by_comb_offset(plan):
    """The UEs on each comb offset of each symbol and slot."""
    placed, found = resources(plan.settings.srs, plan.settings.pilots), {}
    for name in plan.ues:
        one = placed[plan.pilots[name]]
        found.setdefault((one.slot_offset, one.start_position, one.comb_offset), []).append(name)
    return list(found.values())

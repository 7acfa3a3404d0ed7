"""One comb offset of an SRS symbol on the air, and a conventional receiver for it.

It shares no numerics with the estimator, so that it can check it.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pilotchart.channel.taps import Taps
from pilotchart.settings import PlanSettings
from pilotchart.srs.band import Band
from pilotchart.support.arrays import Complexes, Floats

# A step of timing advance is 16·64 of TS 38.211's time units at 15 kHz (TS 38.213, 4.2).
_TIMING_STEP_S_KHZ = 15 * 16 * 64 / (480e3 * 4096)
# Timing advance follows the first tap that has this share of the power of the strongest.
_STRONG = 0.1


def described(settings: PlanSettings) -> str:
    """A wideband plan's symbol, in a line."""
    srs, band = settings.srs, settings.band
    assert srs and band
    return (
        f"comb {srs.comb} on {band.tones * srs.comb // 12} resource blocks at "
        f"{srs.subcarrier_spacing_khz} kHz, SNR {-10 * math.log10(band.noise):.1f} dB a tone"
    )


def timing_step_s(subcarrier_spacing_khz: int) -> float:
    return _TIMING_STEP_S_KHZ / subcarrier_spacing_khz


def as_received(taps: Taps, subcarrier_spacing_khz: int, rng: np.random.Generator) -> Taps:
    """At a mean gain of 1 per antenna, and on time to within half a step of timing advance."""
    powers = taps.powers
    first_s = taps.delay_s[powers >= _STRONG * powers.max()].min()
    late_s = rng.uniform(-0.5, 0.5) * timing_step_s(subcarrier_spacing_khz)
    return Taps(taps.delay_s - first_s + late_s, taps.vectors / math.sqrt(powers.sum()))


class Reception(NamedTuple):
    """T independent symbols."""

    tones: Complexes
    """(T, tones, S, M) with the base sequence taken off, and every cyclic shift left in."""
    channels: Complexes
    """(T, K, tones, S, M) each UE's true channel, which no receiver has."""

    def nmse(self, estimates: Complexes) -> Floats:
        """(K,) the errors of estimates of `channels`, whose mean gain is 1."""
        return np.square(np.abs(estimates - self.channels)).mean((0, 2, 3, 4), dtype=float)


class SymbolAir:
    """UEs of one port whose taps, given `as_received`, fade independently."""

    def __init__(self, band: Band, taps: Mapping[str, Taps]) -> None:
        self.band, self.taps = band, dict(taps)

    def heard(
        self, shifts: Mapping[str, int], rng: np.random.Generator, symbols: int = 1
    ) -> Reception:
        """When these UEs send on one comb offset, each on its cyclic shift."""
        channels = np.stack([self._faded(ue, rng, symbols) for ue in shifts], 1)
        ramps = np.array([self._ramp(shift) for shift in shifts.values()], np.complex64)
        tones = np.einsum("kn,tknsm->tnsm", ramps, channels)
        return Reception(tones + math.sqrt(self.band.noise) * _white(rng, *tones.shape), channels)

    def conventional(self, shifts: Mapping[str, int], tones: Complexes) -> tuple[Complexes, Floats]:
        """The best receiver that takes each antenna by itself: LMMSE, knowing the delay profiles.

        With C_k the covariance between UE k's tones and D_k its shift, it takes
        C_k·D_kᴴ·(Σ D_j·C_j·D_jᴴ + σ²·I)⁻¹ times an antenna's `tones`. Gives the (T, K, tones, S, M)
        estimates, and the (K,) NMSE that they have in expectation.
        """
        ramps = np.array([self._ramp(shift) for shift in shifts.values()])
        responses = {ue: self._responses(ue) * np.sqrt(self.taps[ue].powers) for ue in shifts}
        own = np.array([one @ one.conj().T for one in responses.values()])
        cross = own * ramps.conj()[:, None]
        total = (ramps[:, :, None] * cross).sum(0) + self.band.noise * np.eye(self.band.tones)
        filters = cross @ np.linalg.inv(total)
        errors = np.einsum("knn->k", own) - np.einsum("knm,knm->k", filters, cross.conj())
        estimates = filters.astype(np.complex64) @ tones.reshape(len(tones), 1, len(total), -1)
        return estimates.reshape(len(tones), -1, *tones.shape[1:]), errors.real / len(total)

    def _faded(self, ue: str, rng: np.random.Generator, symbols: int) -> Complexes:
        vectors = self.taps[ue].vectors.astype(np.complex64)
        faded = _white(rng, symbols, len(vectors), 1) * vectors.reshape(len(vectors), -1)
        channels = self._responses(ue).astype(np.complex64) @ faded
        return channels.reshape(symbols, -1, *vectors.shape[1:])

    def _responses(self, ue: str) -> Complexes:
        """(tones, P)."""
        hertz = self.band.tone_hz * np.arange(self.band.tones)
        return np.exp(-2j * np.pi * np.outer(hertz, self.taps[ue].delay_s))

    def _ramp(self, shift: int) -> Complexes:
        return self.band.ramp(shift, self.band.tones)


def _white(rng: np.random.Generator, *shape: int) -> Complexes:
    return rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0] * 0.5**0.5

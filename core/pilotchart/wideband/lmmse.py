"""The LMMSE estimate of every channel on one comb offset, in one sector and sub-band.

The tones are y = Σ_k ramp_k·A_k·g_k + noise, where A_k holds the `Factors` of sender k, and the
taps' gains g and the noise are white with power 1. With A all senders' ramped factors side by side,

    ĝ = (I + AᴴA)⁻¹·Aᴴ·y = Aᴴ·(I + A·Aᴴ)⁻¹·y,   ĥ_k = A_k·ĝ_k.

Few taps take the first form. Many take the second, whose matrix is block Toeplitz. Either is exact,
so no accuracy is lost to the leakage between delay bins.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.linalg import lapack

from pilotchart.support.arrays import Complexes, Floats
from pilotchart.support.compiled import in_parallel, thread_count
from pilotchart.support.lazy import lazy
from pilotchart.wideband.factors import StackedFactors, gram
from pilotchart.wideband.statistics import Statistics
from pilotchart.wideband.toeplitz import ToeplitzInverse

Sender = tuple[Statistics, int]
"""A port's link and its cyclic shift."""
_Gains = Callable[[slice, StackedFactors], Complexes]
"""The (P, T) gains of some senders' taps, given those senders and their factors."""

# Fewer are done before another thread has woken.
_SENDERS_A_THREAD = 16
# Rounding grows with the strongest sender's SNR over a sub-band times the root of all senders' SNR
# on a tone. Up to this, single precision adds under 1% to the errors.
_SINGLE_UP_TO = 3e6
# Powers of ten that the tones may be from 1, and still leave room in single precision.
_SINGLE_RANGE = 12
# Past this SNR over a sub-band, double precision fails too, and the noise is taken to be higher.
_HIGHEST_SNR = 1e10
# Seeded draws measure the errors of the Toeplitz form, to about 0.1 dB over a comb offset. They
# hold about this many values, in so many draws at least and at most.
_DRAWN_VALUES, _DRAWS = 75_000, (16, 256)


def work(taps: float, tones: int, antennas: int) -> tuple[float, float]:
    """Complex multiplications for the weights of each form."""
    return 0.6 * taps**3 + 3 * taps**2 * antennas, 1.5 * tones**2 * antennas**3


class Lmmse:
    def __init__(self, senders: Sequence[Sender], sector: int, scale: float) -> None:
        """For `senders` that arrive with `scale` times the power of their statistics."""
        first = senders[0][0]
        tones, antennas = first.tones, first.shape[1]
        powers = np.array([link.powers[sector] * tones for link, _ in senders])
        self.powers = powers
        """(K,) of each sender's channel, over all tones and antennas."""
        self._scale = scale = min(scale, _HIGHEST_SNR / max(powers.max(), 1e-300))
        roughness = scale * powers.max() * math.sqrt(1 + scale * powers.sum() / tones / antennas)
        self.number: type[np.complexfloating[Any, Any]]
        self.number = np.complex64 if roughness < _SINGLE_UP_TO else np.complex128
        made = {link: link.factors(sector, scale) for link in dict(senders)}
        factors = [made[link] for link, _ in senders]
        ramps = [first.band.ramp(shift, tones) for _, shift in senders]
        self._factors, self._shape = StackedFactors(factors, ramps, self.number), (tones, antennas)
        self._left_out = (scale * powers - [one.power for one in factors]).clip(0)
        self._losses = np.array([link.loss for link, _ in senders])
        self._inverse: ToeplitzInverse | Complexes
        by_taps, by_tones = work(self._factors.taps[-1].stop, tones, antennas)
        if by_taps <= by_tones:
            self._inverse, self._exact_errors = self._over_taps(gram(factors, ramps))
        else:
            self._inverse = ToeplitzInverse(self._lags(senders, sector), self.number)
        threads = min(thread_count(), 1 + len(senders) // _SENDERS_A_THREAD)
        ends = np.linspace(0, len(senders), threads + 1).astype(int).tolist()
        self._shares = [(s, self._factors.part(s)) for s in map(slice, ends, ends[1:])]
        self.nbytes = self._factors.nbytes + self._inverse.nbytes

    def estimate(self, tones: Complexes) -> tuple[Complexes, float]:
        """From T sub-bands (N, T, M), each sender's (K, N, T, M) channel without its shift.

        The second result is yᴴ·(I + A·Aᴴ)⁻¹·y over the size of y, which for tones that fit the
        model is the power of their noise.
        """
        # The caller's units may be beyond the range of single precision.
        unit = float(np.abs(tones).max()) or 1.0
        gains_of, surprise = self._solved((tones / unit).astype(self.number, copy=False))
        fits = abs(math.log10(unit)) < _SINGLE_RANGE
        channels: Complexes = np.empty((len(self.powers), *tones.shape), self.number)

        def fill(share: tuple[slice, StackedFactors]) -> None:
            senders, part = share
            part.channels(gains_of(senders, part) * (unit if fits else 1), channels[senders])

        in_parallel(fill, self._shares)
        return channels if fits else channels * np.float64(
            unit
        ), surprise * unit * unit / tones.size

    @lazy
    def errors(self) -> Floats:
        """(K,) each sender's expected squared error, in the units of `powers`."""
        found = self._drawn_errors() if callable(self._inverse) else self._exact_errors
        return (found + self._left_out) * self._losses / self._scale

    def _solved(self, tones: Complexes) -> tuple[_Gains, float]:
        """ĝ, of which the rest of the work can be shared by sender, and yᴴ·(I + A·Aᴴ)⁻¹·y."""
        if callable(self._inverse):
            whitened = self._inverse(tones)
            return lambda _, part: part.correlated(whitened), float(np.vdot(tones, whitened).real)
        seen = self._factors.correlated(tones)
        gains = self._inverse @ seen
        surprise = np.vdot(tones, tones).real - np.vdot(seen, gains).real
        taps, found = self._factors.taps, gains.astype(self.number)
        return lambda own, _: found[taps[own][0].start : taps[own][-1].stop], float(surprise)

    def _over_taps(self, products: Complexes) -> tuple[Complexes, Floats]:
        """From AᴴA: (I + AᴴA)⁻¹, the covariance of the gains' errors, and each sender's error."""
        if not len(products):
            return products, np.zeros(len(self.powers))
        root = lapack.zpotrf(products + np.eye(len(products)), lower=True, overwrite_a=True)[0]
        inverse = lapack.zpotri(root, lower=True, overwrite_c=True)[0]
        inverse += np.tril(inverse, -1).conj().T
        errors = [np.vdot(products[own, own], inverse[own, own]).real for own in self._factors.taps]
        return inverse, np.array(errors)

    def _lags(self, senders: Sequence[Sender], sector: int) -> Complexes:
        """(N, M, M) the first block column of I + A·Aᴴ."""
        first, own = senders[0][0], slice(sector, sector + 1)
        lags = np.zeros((first.tones, first.shape[1], first.shape[1]), self.number)
        for link, shift in senders:
            weights = link.correlations(link.tones) * link.band.ramp(shift, link.tones)[:, None]
            lags += link.mixed(weights.astype(self.number), own, self._scale)[:, 0]
        lags[0] += np.eye(first.shape[1])
        return lags

    def _drawn_errors(self) -> Floats:
        rng, factors = np.random.default_rng(0), self._factors
        draws = int(np.clip(_DRAWN_VALUES // math.prod(self._shape), *_DRAWS))

        def white(*shape: int) -> Complexes:
            # Random phases have the covariance of Gaussian draws, and less scatter.
            return np.exp(2j * np.pi * rng.random(shape)).astype(self.number)

        sent = factors.received(true := white(factors.taps[-1].stop, draws))
        found = self._solved(sent + white(*sent.shape))[0](slice(None), factors)
        return factors.energies(true - found) / draws

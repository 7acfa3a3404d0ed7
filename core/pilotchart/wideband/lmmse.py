"""The LMMSE estimate of every channel on one comb offset, in one sector and sub-band.

The tones are y = Σ_k ramp_k·A_k·g_k + noise, where A_k holds the `Factors` of sender k, and the
taps' gains g and the noise are white with power 1. With A all senders' ramped factors side by side,

    ĝ = (I + AᴴA)⁻¹·Aᴴ·y = Aᴴ·(I + A·Aᴴ)⁻¹·y,   ĥ_k = A_k·ĝ_k.

Few taps take the first form. Many take the second, whose matrix is block Toeplitz. Either is exact,
so no accuracy is lost to the leakage between delay bins.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.linalg import lapack

from pilotchart.support.arrays import Complexes, Floats
from pilotchart.support.lazy import lazy
from pilotchart.wideband.statistics import Factors, Statistics
from pilotchart.wideband.toeplitz import ToeplitzInverse

Sender = tuple[Statistics, int]
"""A port's link and its cyclic shift."""

# Rounding grows with the strongest sender's SNR over a sub-band times the root of all senders' SNR
# on a tone. Up to this, single precision adds under 1% to the errors.
_SINGLE_UP_TO = 3e6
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
        ramps = [first.band.ramp(shift, tones)[:, None] for _, shift in senders]
        ramped = np.hstack([ramp * one.basis for ramp, one in zip(ramps, factors, strict=True)])
        self._columns = _spans([one.basis.shape[1] for one in factors])
        self._taps = _spans([len(one.vectors) for one in factors])
        self._left_out = (scale * powers - [one.power for one in factors]).clip(0)
        self._losses = np.array([link.loss for link, _ in senders])
        self._inverse: ToeplitzInverse | Complexes
        by_taps, by_tones = work(self._taps[-1].stop, tones, antennas)
        if by_taps <= by_tones:
            self._inverse, self._exact_errors = self._over_taps(factors, ramped)
        else:
            self._inverse = ToeplitzInverse(self._lags(senders, sector), self.number)
        self._matched = np.ascontiguousarray(ramped.conj().T, self.number)
        self._factors = [
            Factors(*(np.ascontiguousarray(part, self.number) for part in one)) for one in factors
        ]
        held = sum(part.nbytes for one in self._factors for part in one)
        self.nbytes = held + self._matched.nbytes + self._inverse.nbytes

    def estimate(self, tones: Complexes, out: Complexes) -> float:
        """From T sub-bands (N, T, M) into `out` (K, N, T·M), each sender's shift taken off.

        The result is yᴴ·(I + A·Aᴴ)⁻¹·y over the size of y, which for tones that fit the model
        is the power of their noise.
        """
        gains, surprise = self._gains(tones)
        for one, own, target in zip(self._factors, gains, out, strict=True):
            np.matmul(one.basis, _in_basis(one, own), out=target)
        return surprise / tones.size

    @lazy
    def errors(self) -> Floats:
        """(K,) each sender's expected squared error, in the units of `powers`."""
        found = self._drawn_errors() if callable(self._inverse) else self._exact_errors
        return (found + self._left_out) * self._losses / self._scale

    def _gains(self, tones: Complexes) -> tuple[list[Complexes], float]:
        """Each sender's ĝ (P, T), and yᴴ·(I + A·Aᴴ)⁻¹·y."""
        if callable(self._inverse):
            whitened = self._inverse(tones)
            return self._correlated(whitened), float(np.vdot(tones, whitened).real)
        seen = np.concatenate(self._correlated(tones))
        gains = self._inverse @ seen
        surprise = np.vdot(tones, tones).real - np.vdot(seen, gains).real
        return [gains[taps].astype(self.number) for taps in self._taps], float(surprise)

    def _correlated(self, tones: Complexes) -> list[Complexes]:
        """Aᴴ·y, sender by sender."""
        projected = self._matched @ tones.reshape(len(tones), -1)
        return [
            np.vecdot(
                one.vectors[:, None],
                (one.coefficients.conj() @ projected[columns]).reshape(-1, *tones.shape[1:]),
            )
            for one, columns in zip(self._factors, self._columns, strict=True)
        ]

    def _over_taps(self, factors: Sequence[Factors], ramped: Complexes) -> tuple[Complexes, Floats]:
        """(I + AᴴA)⁻¹, which is the covariance of the gains' errors, and each sender's error."""
        spans = zip(factors, self._columns, strict=True)
        responses = np.vstack([one.coefficients @ ramped[:, span].T for one, span in spans])
        vectors = np.vstack([one.vectors for one in factors])
        if not len(vectors):
            return np.zeros((0, 0), complex), np.zeros(len(factors))
        gram = (responses.conj() @ responses.T) * (vectors.conj() @ vectors.T)
        root = lapack.zpotrf(gram + np.eye(len(gram)), lower=True, overwrite_a=True)[0]
        inverse = lapack.zpotri(root, lower=True, overwrite_c=True)[0]
        inverse += np.tril(inverse, -1).conj().T
        errors = [np.vdot(gram[taps, taps], inverse[taps, taps]).real for taps in self._taps]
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
        rng, antennas = np.random.default_rng(0), self._factors[0].vectors.shape[1]
        draws = int(np.clip(_DRAWN_VALUES // (self._matched.shape[1] * antennas), *_DRAWS))

        def white(*shape: int) -> Complexes:
            # Random phases have the covariance of Gaussian draws, and less scatter.
            return np.exp(2j * np.pi * rng.random(shape)).astype(self.number)

        true = [white(len(one.vectors), draws) for one in self._factors]
        sent = np.vstack([_in_basis(*pair) for pair in zip(self._factors, true, strict=True)])
        tones = (self._matched.conj().T @ sent).reshape(-1, draws, antennas)
        found = self._gains(tones + white(*tones.shape))[0]
        misses = (_in_basis(f, a - b) for f, a, b in zip(self._factors, true, found, strict=True))
        return np.array([np.vdot(miss, miss).real / draws for miss in misses], float)


def _in_basis(factors: Factors, gains: Complexes) -> Complexes:
    """(r, T·M) the channels with the (P, T) `gains`, as coefficients of the basis."""
    vectors = gains[..., None] * factors.vectors[:, None]
    return factors.coefficients.T @ vectors.reshape(len(gains), math.prod(vectors.shape[1:]))


def _spans(sizes: Sequence[int]) -> list[slice]:
    return [slice(*ends) for ends in pairwise(np.cumsum([0, *sizes]).tolist())]

"""A link's covariance in each delay bin, shortened for planning.

Bins are the inverse DFT of B tones. A cyclic shift rolls them, and two UEs collide where one bin
holds the same direction of both: the flat problem again, with bins beside sectors. The idea is that
of You, Gao, Swindlehurst and Zhong, "Channel acquisition for massive MIMO-OFDM with adjustable
phase shift pilots" (2016).
"""

import math
from functools import cache

import numpy as np
from scipy.sparse import csr_array, vstack

from pilotchart.channel.cost_features import Ladder
from pilotchart.channel.packing import packed
from pilotchart.channel.signature import Signature
from pilotchart.support.arrays import Complexes, Floats
from pilotchart.wideband.statistics import Statistics

# Planning sees so many tones, or twice as many of a band this wide. All 144 tones of 48 resource
# blocks give a plan only 0.1 dB better than half of them, at twice the work.
_BINS, _WIDE = 72, 288
# The ladder of `cost_features`, coarser: its step, and the least SNR of a level.
_STEP, _LOWEST = 30.0, 3.0
# Shares of a link's power. One level is at the first for a gain of 1, as the strong bins are, and
# none is above the second. A ladder that ends far under the strong bins costs 1.5 dB.
_USUAL_TOP, _TOP = 0.02, 0.1
# A link's bins are in single precision, which hides what is under this share of the strongest.
_ROUNDING = 1e-6
# Higher levels would overflow it.
_MOST_LEVELS = 16
# Under this share of a level t, R·(R + t·I)⁻¹ is as good as R/t.
_LINEAR = 0.1
# Numbers kept of each bin beside its Toeplitz part.
_SKETCH_WIDTH = 192


def bin_count(link: Statistics) -> int:
    return min(link.band.tones, _BINS * (1 if link.band.tones < _WIDE else 2))


def bin_powers(link: Statistics) -> Floats:
    """(B,) tr R in each bin, of one port."""
    return _shares(link) @ link.cluster_powers


def ladder(link: Statistics) -> Ladder:
    """The matrices f(R) of `cost_features`, for each bin of one period of cyclic shifts."""
    covariances, unit = _covariances(link)
    traces = unit * np.einsum("bsii->bs", covariances).real.astype(float)
    usual = _USUAL_TOP * bin_count(link) * math.prod(link.shape) / link.band.noise
    first = _LOWEST * _STEP ** (math.log(max(usual / _LOWEST, 1), _STEP) % 1)
    count = 1 + int(math.log(max(_TOP * traces.sum() / first, 1), _STEP))
    identity, levels = np.eye(link.shape[1]), []
    for index in range(min(count, _MOST_LEVELS)):
        level = first * _STEP**index
        ratio = unit / max(level, _ROUNDING * traces.max())
        strong, shrunk = traces * ratio > _LINEAR * unit, covariances.copy()
        loaded = covariances[strong].astype(complex) * ratio + identity
        shrunk[strong] = (identity - np.linalg.inv(loaded)) / ratio
        short = _shortened(shrunk).reshape(link.band.period, -1).astype(float)
        levels.append(short * (ratio * math.sqrt(level * math.log(_STEP) / 2)))
    return Ladder.of(np.array(levels))


def signature(link: Statistics) -> Signature:
    """For the similarity δ of two links on one pilot, over all their bins."""
    covariances, unit = _covariances(link)
    short = _shortened(covariances).ravel()
    norm = float(np.linalg.norm(short))
    gain = link.powers.sum() / math.prod(link.shape)
    return Signature(short / np.float32(norm), None, norm * unit / gain)


def _shares(link: Statistics) -> Floats:
    """(B, G) how much of each cluster falls into each bin: a sinc² about its delay, summing to B.

    It is the mean over two grids half a bin apart, so that no delay is favoured.
    """
    count = bin_count(link)
    lags = np.arange(count)[:, None]
    window = (1 - lags / count) * np.cos(np.pi / 2 * lags / count)
    return (2 * count * np.fft.ifft(window * link.correlations(count), axis=0).real - 1).clip(0)


def _covariances(link: Statistics) -> tuple[Complexes, float]:
    """(B / ports, S, M, M) with all its ports sending, in units of the second result."""
    shares = _shares(link)
    folded = shares.reshape(link.band.ports, -1, shares.shape[1]).sum(0)
    unit = float(link.powers.sum())
    return link.mixed(folded.astype(np.float32), slice(None), 1 / unit), unit


def _shortened(covariances: Complexes) -> Floats:
    """(B, width) vectors whose dot products are about Σ tr(AᴴB) over the sectors.

    Each has the Toeplitz part, exactly, and a count sketch of the rest.
    """
    projection, overlap = _projection(*covariances.shape[1:3])
    short = (projection @ packed(covariances).reshape(len(covariances), -1).T).T
    short[:, overlap.shape[1] :] -= (overlap @ short[:, : overlap.shape[1]].T).T
    return short


@cache
def _projection(sectors: int, antennas: int) -> tuple[csr_array, csr_array]:
    """The diagonals' sums above the sketch, and the sketch of each diagonal."""
    sector, row, column = np.indices((sectors, antennas, antennas)).reshape(3, -1)
    entries, rng = np.arange(len(row)), np.random.default_rng(0)
    diagonal = sector * (2 * antennas - 1) + row - column + antennas - 1
    sums = csr_array(((antennas - np.abs(row - column)) ** -0.5, (diagonal, entries)))
    buckets = rng.permutation(len(entries)) % _SKETCH_WIDTH
    sketch = csr_array((rng.choice([-1.0, 1.0], len(entries)), (buckets, entries)))
    return vstack([sums, sketch], "csr", np.float32), (sketch @ sums.T).astype(np.float32)

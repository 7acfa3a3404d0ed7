"""Vectors whose dot product approximates the pair error, for when exact pairs cost too much.

Along a direction in which two UEs have SNRs a and b, each gains an error of about ab/(a+b) times
the pilot noise. That equals ∫ a/(a+t) · b/(b+t) dt to within a logarithm, and the integral is
sampled on a ladder of levels t = 1, 20, 400, … . With f(R) = √(t·ln 20 / 2) · R·(R + t·I)⁻¹ at each
level, link i then suffers about Σ tr(f(Rᵢ)·f(Rⱼ)) / tr Rᵢ from link j. A link's ladder ends at its
own strongest mode.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pilotchart.channel.covariance import toeplitz
from pilotchart.channel.modes import Modes
from pilotchart.channel.packing import packed, packed_toeplitz
from pilotchart.support.arrays import Complexes, Floats, Ints, Numbers

# The ratio of neighbouring levels. The integrand is smooth over a decade, so more add little.
_STEP = 20.0
# Higher levels would overflow single precision.
_MOST_LEVELS = 20
# Numbers kept of each level's M² × S. A product of two sketches errs by 1/√1024 of their norms.
_SKETCH_WIDTH = 1024


class Ladder(NamedTuple):
    """The matrices f(R) at each level t, packed, and quantised with one unit for each level."""

    steps: Ints
    """(levels, D, width) int16. Flat links have D = 1, and others a row for each cyclic shift."""
    units: Floats

    @classmethod
    def of(cls, levels: Floats) -> "Ladder":
        units = np.abs(levels).max((1, 2)).astype(float).clip(1e-30) / np.iinfo(np.int16).max
        return cls(np.rint(levels / units[:, None, None]).astype(np.int16), units)

    def features(self) -> "Features":
        levels = self.steps.swapaxes(0, 1) * self.units.astype(np.float32)[:, None]
        return Features(levels.reshape(len(levels), -1), np.zeros((len(levels), 0), np.float32))


def ladder(modes: Modes) -> Ladder:
    levels = packed(_levels(modes))
    return Ladder.of(levels.reshape(len(levels), 1, -1))


class Features(NamedTuple):
    """A shortened `Ladder`, in two orthogonal parts, each with its lowest level first."""

    toeplitz: Floats
    """(D, levels · 2·S·M): nearly all of it for a linear array."""
    sketch: Floats
    """A count sketch (Charikar, Chen and Farach-Colton, 2002) of the rest, or nothing."""


def features(modes: Modes, sketched: bool) -> Features:
    """With `sketched`, the part of f(R) that is not Toeplitz is kept too, as a count sketch."""
    columns = _columns(modes)
    sums: list[Numbers] = [np.zeros(0)]
    if sketched:
        levels = _levels(modes)
        rests = packed(levels - toeplitz(columns)).reshape(len(levels), -1)
        bins, signs = _hashing(rests.shape[1])
        sums = [np.bincount(bins, signs * rest, min(_SKETCH_WIDTH, len(rest))) for rest in rests]
    short = packed_toeplitz(columns).astype(np.float32).reshape(1, -1)
    return Features(short, np.concatenate(sums, dtype=np.float32)[None])


def stacked(rows: Sequence[Features]) -> Floats:
    """(links, D, width) features, each part padded with zeros to its longest."""
    short, long = (max(row[part].shape[1] for row in rows) for part in range(2))
    matrix = np.zeros((len(rows), len(rows[0].toeplitz), short + long), np.float32)
    for link, (first, second) in enumerate(rows):
        matrix[link, :, : first.shape[1]] = first
        if second.size:
            matrix[link, :, short : short + second.shape[1]] = second
    return matrix


def _sectors(modes: Modes) -> Iterator[tuple[Complexes, Floats]]:
    """Each sector's scaled eigenvectors v, and (levels, rank) weights with f(R) = Σ w·v·vᴴ."""
    top = round(math.log(max(modes.strongest, 1), _STEP))
    t = _STEP ** np.arange(min(top + 1, _MOST_LEVELS))[:, None]
    scale = np.sqrt(t * math.log(_STEP) / 2)
    for (first, _), rank in zip(pairwise(modes.bounds), modes.ranks, strict=True):
        vectors, values = modes.vectors[first : first + rank], modes.values[first : first + rank]
        # Back from the mirrored basis, in which a linear array's covariance is not Toeplitz.
        yield (vectors + 1j * vectors[:, ::-1]) / math.sqrt(2), scale * (values + 1) / (values + t)


def _levels(modes: Modes) -> Complexes:
    """(levels, S, M, M) matrices f(R)."""
    blocks = [(v.T * w[:, None].astype(v.real.dtype)) @ v.conj() for v, w in _sectors(modes)]
    return np.stack(blocks, axis=1)


def _columns(modes: Modes) -> Complexes:
    """(levels, S, M) means of the diagonals of f(R). Those of v·vᴴ sum to v's autocorrelation."""
    size = modes.vectors.shape[1]
    spectra = [weights @ np.abs(np.fft.fft(v, 2 * size)) ** 2 for v, weights in _sectors(modes)]
    return np.fft.ifft(np.stack(spectra, 1))[..., :size] / np.arange(size, 0, -1)


@cache
def _hashing(length: int) -> tuple[Ints, Floats]:
    rng = np.random.default_rng(0)
    return rng.permutation(length) % _SKETCH_WIDTH, rng.choice([-1.0, 1.0], length)

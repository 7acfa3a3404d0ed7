"""A stand-in for the pair error that is a dot product, for when exact pairs cost too much.

Along a direction in which two UEs have SNRs a and b, each gains an error of about ab/(a+b). That
is close to a sum over a ladder of levels t of f(a)·f(b), with f(λ) ∝ √t·λ/(λ+t), so i suffers
about Σ tr(f(Rᵢ)·f(Rⱼ)) / tr Rᵢ from j. A UE's ladder ends at its own strongest mode.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from pilotchart.channel.covariance import toeplitz
from pilotchart.channel.modes import Modes
from pilotchart.channel.packing import packed, packed_toeplitz
from pilotchart.support.arrays import Complexes, Floats, Ints

_STEP = 20.0
_SKETCH_WIDTH = 1024


def ladder(modes: Modes) -> Floats:
    """(levels·S·M²,) features, lowest level first."""
    return packed(_levels(modes)).astype(np.float32).ravel()


def short_ladder(modes: Modes) -> Floats:
    """The ladder's Toeplitz part, which is most of it for a linear array."""
    return packed_toeplitz(_columns(modes)).astype(np.float32).ravel()


def sketch(modes: Modes) -> Floats:
    """A count sketch of the rest of the ladder, for any other array."""
    levels = _levels(modes)
    rests = packed(levels - toeplitz(_columns(modes))).reshape(len(levels), -1)
    bins, signs = _hashing(rests.shape[1])
    sums = [np.bincount(bins, signs * rest, min(_SKETCH_WIDTH, len(rest))) for rest in rests]
    return np.concatenate(sums).astype(np.float32)


def stacked(*parts: Sequence[Floats]) -> Floats:
    """Each part's rows, one a UE, padded with zeros to its longest and set side by side."""
    widths = [max(map(len, rows)) for rows in parts]
    features = np.zeros((len(parts[0]), sum(widths)), np.float32)
    for rows, start in zip(parts, np.cumsum([0, *widths]).tolist(), strict=False):
        for ue, row in enumerate(rows):
            features[ue, start : start + len(row)] = row
    return features


def _sectors(modes: Modes) -> Iterator[tuple[Complexes, Floats]]:
    """Each sector's scaled eigenvectors v, and (levels, rank) weights with f(R) = Σ w·v·vᴴ."""
    strongest = max(values.max(initial=1) for values in modes.values)
    t = _STEP ** np.arange(round(math.log(strongest, _STEP)) + 1)[:, None]
    scale = np.sqrt(t * math.log(_STEP) / 2)
    for vectors, values in zip(modes.vectors, modes.values, strict=True):
        # Back from the mirrored basis, in which a linear array's covariance is not Toeplitz.
        yield (vectors + 1j * vectors[:, ::-1]) / math.sqrt(2), scale * (values + 1) / (values + t)


def _levels(modes: Modes) -> Complexes:
    """(levels, S, M, M) matrices f(R)."""
    blocks = [(v.T * weights[:, None]) @ v.conj() for v, weights in _sectors(modes)]
    return np.stack(blocks, axis=1)


def _columns(modes: Modes) -> Complexes:
    """(levels, S, M) means of the diagonals of f(R). Those of v·vᴴ sum to v's autocorrelation."""
    size = modes.vectors[0].shape[1]
    spectra = [weights @ np.abs(np.fft.fft(v, 2 * size)) ** 2 for v, weights in _sectors(modes)]
    return np.fft.ifft(np.stack(spectra, 1))[..., :size] / np.arange(size, 0, -1)


@cache
def _hashing(length: int) -> tuple[Ints, Floats]:
    rng = np.random.default_rng(0)
    return rng.permutation(length) % _SKETCH_WIDTH, rng.choice([-1.0, 1.0], length)

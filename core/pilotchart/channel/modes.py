"""A covariance as its few eigenmodes above the noise: what makes errors cheap to compute.

Powers are in units of the noise on a despread pilot, so an eigenvalue λ is that mode's SNR.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from pilotchart.channel.covariance import Covariance
from pilotchart.support.arrays import Complexes, Floats, Ints, Numbers
from pilotchart.support.compiled import kernel

# A mode this faint raises nobody's error by more than this share, so pair costs leave it out.
_NEGLIGIBLE = 0.02
# The same for an interfering link: a site has many, whose faint modes add up.
_NEGLIGIBLE_INTERFERING = 0.005
# Modes are kept down to this, so that a hundred UEs on one pilot still lose only 1% of the noise.
_FAINTEST = 1e-4
# A served link whose best mode is weaker than this keeps fainter modes in proportion.
_STRONG = 50
# Relative to the strongest mode, what double precision cannot tell from nothing.
_ROUNDING = 1e-15
# The factorisation ends at pivots this small, which leaves the NMSE right to about six digits.
_LAST_PIVOT = 1e-7
# What may be left unexplained when the input's own rounding ends the factorisation early.
_LEFT_OVER = 5e-3
_HIGH_SNR = 3e4
"""Two modes of SNR λ from one direction differ from a singular pair by 2/λ. Up to this SNR,
single precision resolves that to a few parts in a thousand."""


@dataclass(frozen=True, eq=False)
class Modes:
    """The eigenmodes of one link: sector by sector, and the strongest first in each."""

    vectors: Numbers
    """(modes, M) eigenvectors times √(λ/(λ+1)), in the mirrored basis, where they may be real."""
    values: Floats
    """(modes,) λ."""
    bounds: Ints
    """(S + 1,): sector s has the rows from bounds[s] up to bounds[s + 1]."""
    ranks: Ints
    """(S,) how many of each sector's modes matter between two UEs."""
    power: float
    """Σλ over all modes, the dropped ones too."""
    alone: float
    """NMSE without pilot contamination: Σ λ/(λ+1) over Σλ."""
    strongest: float
    dropped: float
    """The largest λ that was not kept."""
    lowest: float
    """The smallest λ, which rounding in the input can make negative."""

    @property
    def real(self) -> bool:
        return self.vectors.dtype.kind == "f"

    @property
    def high_snr(self) -> bool:
        """Whether its pair error with another such link needs double precision."""
        return self.strongest > _HIGH_SNR

    def eigenpairs(self, sector: int) -> tuple[Complexes, Floats]:
        """A sector's (modes, M) unit eigenvectors in the antennas' own basis, and their λ."""
        rows = slice(*self.bounds[sector : sector + 2])
        vectors, values = self.vectors[rows], self.values[rows]
        lengths = np.sqrt(2 * values / (values + 1))[:, None]
        return (vectors + 1j * vectors[:, ::-1]) / lengths, values


def decompose(covariance: Covariance, snr: float, served: bool) -> Modes:
    """The modes of `covariance`, scaled to `snr` per antenna over the pilot noise.

    `served` says that the link's own error counts, and not only the contamination that it causes.
    """
    if covariance.is_white:
        return _white(*covariance.shape, snr, served)
    turned = np.empty_like(blocks := covariance.dense())
    power, peak, imaginary = _to_mirrored_basis(blocks, snr / covariance.gain, turned)
    left_over = max(_LEFT_OVER * min(1, peak), 100 * _ROUNDING * peak)
    if imaginary <= left_over:
        turned = np.ascontiguousarray(turned.real)
    values, rows, lowest = _eigenpairs(turned, peak, left_over)
    unexplained = max(power - values.sum(), 0) if peak < 1 / (1e3 * _ROUNDING) else 0
    power = float(values.sum() + unexplained)
    strongest = float(values.max())
    scale = min(1, strongest / _STRONG) if served else 1
    kept = values > max(_FAINTEST * scale, _ROUNDING * strongest)
    paired = kept & (values > (_NEGLIGIBLE * scale if served else _NEGLIGIBLE_INTERFERING))
    vectors = rows[kept]
    parts = vectors.view(float)
    parts *= (values[kept, None] + 1) ** -0.5
    single = np.complex64 if np.iscomplexobj(vectors) else np.float32
    return Modes(
        vectors=vectors if strongest > _HIGH_SNR else vectors.astype(single),
        values=values[kept],
        bounds=np.concatenate([[0], kept.sum(1).cumsum()]),
        ranks=paired.sum(1),
        power=power,
        alone=float((values / (values + 1)).sum() + unexplained) / power,
        strongest=strongest,
        dropped=float(values.max(initial=0, where=~kept)),
        lowest=lowest,
    )


def _white(sectors: int, antennas: int, snr: float, served: bool) -> Modes:
    """The modes of R = β·I, a link given by its gain alone: every direction has λ = `snr`."""
    scale = min(1, snr / _STRONG) if served else 1
    rank = antennas if snr > _FAINTEST * scale else 0
    paired = snr > (_NEGLIGIBLE * scale if served else _NEGLIGIBLE_INTERFERING)
    vectors = np.zeros((sectors, rank * antennas), float if snr > _HIGH_SNR else np.float32)
    vectors[:, :: antennas + 1] = (snr / (snr + 1)) ** 0.5
    return Modes(
        vectors=vectors.reshape(-1, antennas),
        values=np.full(sectors * rank, snr, float),
        bounds=np.arange(sectors + 1) * rank,
        ranks=np.full(sectors, rank * paired),
        power=snr * sectors * antennas,
        alone=1 / (snr + 1),
        strongest=snr,
        dropped=0.0 if rank else snr,
        lowest=0.0,
    )


def _eigenpairs(blocks: Numbers, peak: float, left_over: float) -> tuple[Floats, Numbers, float]:
    """(S, r) falling eigenvalues, (S, r, M) eigenvectors times √λ, and the lowest eigenvalue.

    With R ≈ F·Fᴴ of rank r, they follow from the r×r matrix Fᴴ·F, far sooner than from R.
    """
    last_pivot = max(_LAST_PIVOT * min(1, peak), 4 * _ROUNDING * peak)
    factors, size = np.zeros_like(blocks), blocks.shape[1]
    scratch = np.empty(size), np.empty(size, blocks.dtype)
    rank, missed = _pivoted_cholesky(blocks, last_pivot, _probe(size), factors, *scratch)
    if missed <= left_over:
        factors = factors[:, :rank]
        values, mixes = np.linalg.eigh(factors.conj() @ factors.mT)
        return np.maximum(values[:, ::-1], 0), (mixes.mT @ factors)[:, ::-1], 0.0
    # Rounding has made the input indefinite by more than the noise hides.
    values, vectors = np.linalg.eigh(blocks)
    falling = values[:, ::-1].clip(0)
    return falling, vectors.mT[:, ::-1] * np.sqrt(falling)[..., None], float(values.min())


@cache
def _probe(size: int) -> Floats:
    """A vector of unit mean power that has no pattern."""
    return np.sqrt(2) * np.cos(np.arange(size) ** 2.0)


@kernel
def _to_mirrored_basis(
    blocks: Complexes, scale: float, turned: Complexes
) -> tuple[float, float, float]:
    """Set `turned` to `packing.mirrored` times `scale`. Gives its trace, peak and ‖Im‖."""
    last = blocks.shape[1] - 1
    trace = peak = imaginary = 0.0
    for sector in range(len(blocks)):
        for row in range(last + 1):
            for column in range(last + 1):
                straight = blocks[sector, row, column] + blocks[sector, last - row, last - column]
                crossed = blocks[sector, row, last - column] - blocks[sector, last - row, column]
                imag = scale / 2 * (straight.imag + crossed.real)
                turned[sector, row, column] = complex(
                    scale / 2 * (straight.real - crossed.imag), imag
                )
                imaginary += imag * imag
            trace += turned[sector, row, row].real
            peak = max(peak, turned[sector, row, row].real)
    return trace, peak, math.sqrt(imaginary)


@kernel
def _pivoted_cholesky(
    blocks: Numbers, last_pivot: float, probe: Floats, factors: Numbers, left: Floats, rest: Numbers
) -> tuple[int, float]:
    """Set factors[:, :r] to F's columns, R ≈ F·Fᴴ, each taken at the largest diagonal entry left.

    Gives r, and about ‖R − F·Fᴴ‖ from its product with `probe`. `left` and `rest` are scratch.
    """
    sectors, size = blocks.shape[0], blocks.shape[1]
    most, missed = 1, 0.0
    for sector in range(sectors):
        for row in range(size):
            left[row], total = blocks[sector, row, row].real, blocks.dtype.type(0)
            for other in range(size):
                total += blocks[sector, row, other] * probe[other]
            rest[row] = total
        for step in range(size):
            pivot, deficit = 0, 0.0
            for row in range(size):
                pivot = row if left[row] > left[pivot] else pivot
                deficit = max(deficit, -left[row])
            # A negative entry shows the input's rounding, under which nothing is to be found.
            if left[pivot] <= max(last_pivot, 4 * deficit):
                break
            column, scale = factors[sector, step], 1 / math.sqrt(left[pivot])
            for row in range(size):
                column[row] = blocks[sector, pivot, row].conjugate()
            for earlier in range(step):
                weight = factors[sector, earlier, pivot].conjugate()
                for row in range(size):
                    column[row] -= weight * factors[sector, earlier, row]
            total = blocks.dtype.type(0)
            for row in range(size):
                column[row] *= scale
                left[row] -= (column[row] * column[row].conjugate()).real
                total += column[row].conjugate() * probe[row]
            for row in range(size):
                rest[row] -= total * column[row]
            most = max(most, step + 1)
        for row in range(size):
            missed += (rest[row] * rest[row].conjugate()).real
    return most, math.sqrt(missed)

"""A covariance as its few eigenmodes above the noise: what makes errors cheap to compute."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pilotchart.channel.packing import mirrored
from pilotchart.support.arrays import Complexes, Floats, Ints, Numbers

# A mode this far under the noise changes nobody's error by more than this share of one mode's.
_NEGLIGIBLE = 0.02
# A UE whose best mode is weaker than this keeps fainter modes in proportion.
_STRONG = 50
# Past this SNR double precision cannot tell a mode's noise from rounding.
_HIGHEST_SNR = 1e10


@dataclass(frozen=True, eq=False)
class Modes:
    """Eigenvalues λ are in units of the pilot noise. Rows run sector by sector."""

    vectors: tuple[Numbers, ...]
    """For each sector, (rank, M) eigenvectors scaled by √(λ/(λ+1)), in the mirrored basis."""
    values: tuple[Floats, ...]
    """For each sector, (rank,) λ."""
    ranks: Ints
    power: float
    """Σλ over all modes, the dropped ones too."""
    alone: float
    """NMSE on a pilot of its own."""
    real: bool
    lowest: float
    """The smallest λ, which rounding in the input can make negative."""


def decompose(blocks: Complexes, noise: float) -> Modes:
    """Modes of (S, M, M) `blocks` of unit mean gain under pilot noise of power `noise`."""
    turned = mirrored(blocks)
    values, vectors = np.linalg.eigh(turned.real if np.abs(turned.imag).max() <= 1e-6 else turned)
    lowest = float(values.min() / noise)
    values = values.clip(0) / noise
    alone = float((values / (values + 1)).sum() / values.sum())
    values *= min(1, _HIGHEST_SNR / values.max())
    kept = values > _NEGLIGIBLE * min(1, values.max() / _STRONG)
    vectors = vectors * np.sqrt(values / (values + 1))[:, None]
    return Modes(
        vectors=tuple(np.ascontiguousarray(v.T[k]) for v, k in zip(vectors, kept, strict=True)),
        values=tuple(v[k] for v, k in zip(values, kept, strict=True)),
        ranks=kept.sum(1),
        power=float(values.sum()),
        alone=alone,
        real=not np.iscomplexobj(vectors),
        lowest=lowest,
    )


@dataclass(frozen=True, eq=False)
class Bank:
    """One sector's modes of many UEs, end to end. UE k has rows starts[k] to starts[k + 1]."""

    vectors: Numbers
    values: Floats
    starts: Ints
    powers: Floats

    @classmethod
    def of(cls, modes: Sequence[Modes], sector: int) -> "Bank":
        values = [one.values[sector] for one in modes]
        return cls(
            np.concatenate([one.vectors[sector] for one in modes]),
            np.concatenate(values),
            np.cumsum([0, *map(len, values)]),
            np.array([one.power for one in modes]),
        )

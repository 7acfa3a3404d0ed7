"""A wideband channel as taps that fade independently: h(f) = Σ g·v·exp(−j2πfτ), with E|g|² = 1."""

from dataclasses import dataclass, replace

import numpy as np

from pilotchart.channel.covariance import Covariance
from pilotchart.settings import Array
from pilotchart.support.arrays import Complexes, Floats

# c in the learning loss 1 + c/soundings.
# Fitted to the urban macro model and a ray-traced city, for 4 to 16 soundings at 10 dB.
_LEARNING_LOSS = 6


@dataclass(frozen=True, eq=False)
class Taps:
    delay_s: Floats
    """(P,) delays τ as the receiver sees them, after timing advance. They may be negative."""
    vectors: Complexes
    """(P, S, M) array responses v, each times its tap's amplitude."""
    soundings: int = 0
    """How many they were learnt from. Taps that were given have 0, and are taken to be exact."""

    @property
    def learning_loss(self) -> float:
        """The factor by which estimates with these taps err more than they expect."""
        return 1 + _LEARNING_LOSS / self.soundings if self.soundings else 1

    @property
    def shape(self) -> tuple[int, int]:
        """(sectors, antennas)."""
        return self.vectors.shape[1], self.vectors.shape[2]

    @property
    def powers(self) -> Floats:
        """(P,) mean power per antenna."""
        return np.mean(np.square(np.abs(self.vectors), dtype=float), axis=(1, 2))

    def scaled(self, factor: float) -> "Taps":
        """With `factor` times the power, in single precision where that can hold it."""
        vectors = self.vectors.astype(complex) * factor**0.5
        single = 1e-15 < np.abs(vectors).max() < 1e15
        return replace(self, vectors=vectors.astype(np.complex64) if single else vectors)

    def covariance(self, array: Array) -> Covariance:
        """R = Σ v·vᴴ for each sector, which is the same on every subcarrier."""
        vectors = self.vectors.astype(complex).transpose(1, 2, 0)
        return Covariance.compact(vectors @ vectors.conj().mT)

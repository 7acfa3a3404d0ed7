"""A link's covariance, held losslessly in as little memory as its structure allows."""

from functools import cache
from typing import Self

import numpy as np

from pilotchart.channel.folding import Folded, folded, unfolded
from pilotchart.support.arrays import Bools, Complexes, Ints

# Antennas from which a matrix is folded. Smaller ones take less memory than the parts' objects.
_FOLDED_FROM = 16


class Covariance:
    """S blocks of M×M, exactly as they were sent. It is immutable."""

    def __init__(self, values: Complexes) -> None:
        self._held: Complexes | Folded = values
        self.shape: tuple[int, int] = values.shape[0], values.shape[1]
        """(sectors, antennas)."""
        self.is_toeplitz = values.ndim == 2
        diagonal = values[:, 0] if self.is_toeplitz else values.diagonal(0, 1, 2)
        self.gain = float(diagonal.real.sum(dtype=float)) / diagonal.size
        """Mean power per antenna."""

    @classmethod
    def compact(cls, values: Complexes) -> Self:
        """A covariance for long keeping, in the least memory. It shares none with `values`."""
        covariance, antennas = cls(values), values.shape[1]
        whole = values.shape[2:] == (antennas,) and values.dtype == complex
        parts = folded(values) if whole and antennas >= _FOLDED_FROM else None
        smaller = parts and sum(part.nbytes for part in parts) < values.nbytes
        covariance._held = parts if parts and smaller else values.copy()
        return covariance

    @property
    def values(self) -> Complexes:
        """(S, M, M), or the first columns (S, M) if every block is exactly Hermitian Toeplitz."""
        return unfolded(self._held, self.shape[1]) if isinstance(self._held, Folded) else self._held

    @property
    def is_white(self) -> bool:
        """Whether it is held as β·I, with one gain for all sectors."""
        if not self.is_toeplitz or np.count_nonzero(columns := self.values) != len(columns):
            return False
        return len(set(columns[:, 0].tolist())) == 1

    @property
    def nbytes(self) -> int:
        return sum(part.nbytes for part in self._held)

    def upper(self) -> Complexes:
        """(S, M·(M+1)/2) the upper triangles, row by row. Not to be written to."""
        if isinstance(self._held, Folded):
            return self._held.upper.view(complex)
        return np.ascontiguousarray(self.dense()[:, _upper_half(self.shape[1])])

    def dense(self) -> Complexes:
        """(S, M, M) in double precision, which the caller may overwrite."""
        values = self.values.astype(complex, order="C", copy=not isinstance(self._held, Folded))
        return toeplitz(values) if self.is_toeplitz else values


@cache
def _upper_half(size: int) -> Bools:
    return ~np.tri(size, k=-1, dtype=bool)


def toeplitz(columns: Complexes) -> Complexes:
    """Hermitian Toeplitz matrices (..., M, M) from their first columns (..., M)."""
    lags = np.concatenate([columns, columns[..., :0:-1].conj()], axis=-1)
    return lags.take(_lags(columns.shape[-1]), axis=-1)


@cache
def _lags(size: int) -> Ints:
    """Row less column, modulo 2M − 1."""
    return np.subtract.outer(np.arange(size), np.arange(size)) % (2 * size - 1)

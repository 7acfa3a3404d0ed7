"""The leading eigenpairs of a symmetric matrix, as many as turn out to be needed."""

import numpy as np
from scipy.linalg import LinAlgError, eigh_tridiagonal, lapack

from pilotchart.support.arrays import Floats

_BLOCK = 64


class Spectrum:
    """Reduces the matrix to tridiagonal form once; each eigenvector is cheap after that."""

    def __init__(self, matrix: Floats) -> None:
        reflectors, self._diagonal, self._off_diagonal, self._scales, _ = lapack.dsytrd(
            matrix.T, lower=1, lwork=_BLOCK * len(matrix)
        )
        self._reflectors = np.asfortranarray(reflectors[1:, :-1])

    def leading(self, count: int) -> tuple[Floats, Floats]:
        """The positive ones of the `count` largest eigenvalues, falling, and vectors as rows."""
        size, bands = len(self._diagonal), (self._diagonal, self._off_diagonal)
        first = max(0, size - count)
        try:
            values, vectors = eigh_tridiagonal(
                *bands, select="i", select_range=(first, size - 1), lapack_driver="stemr"
            )
        except LinAlgError:
            # The solver for a subset gives up on some repeated eigenvalues.
            values, vectors = (
                a[..., first:] for a in eigh_tridiagonal(*bands, lapack_driver="stev")
            )
        vectors[1:] = lapack.dormqr(
            "L", "N", self._reflectors, self._scales, vectors[1:], _BLOCK * (count + 2 * _BLOCK)
        )[0]
        kept = np.flatnonzero(values > max(1e-12 * values[-1], 1e-30))[::-1]
        rows = vectors.T[kept]
        largest = rows[np.arange(len(rows)), np.abs(rows).argmax(1)]
        return values[kept], rows * np.sign(largest)[:, None]

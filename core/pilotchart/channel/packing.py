"""Real forms of Hermitian matrices. The packed ones are vectors whose dot product is tr(AᴴB)."""

import math
from functools import cache

import numpy as np

from pilotchart.support.arrays import Complexes, Floats, Numbers
from pilotchart.support.compiled import kernel


def mirrored(blocks: Complexes) -> Complexes:
    """Kᴴ·R·K of (S, M, M), for the unitary K = (I + jJ)/√2 where J reverses the antennas.

    One basis for all UEs leaves every error as it is. In this *mirrored basis* the covariance of a
    symmetric array (linear or planar) under uncorrelated scattering is real, since it is
    centro-Hermitian. That quarters the work.
    """
    return (blocks + blocks[:, ::-1, ::-1] + 1j * (blocks[:, :, ::-1] - blocks[:, ::-1])) / 2


def unmirrored(blocks: Numbers) -> Complexes:
    return mirrored(blocks.conj()).conj()


def packed(blocks: Complexes) -> Floats:
    """(..., M, M) as (..., M²). Symmetric and antisymmetric parts are orthogonal, so they add."""
    return (blocks.real + blocks.imag).reshape(*blocks.shape[:-2], -1)


def unpacked(vectors: Floats, factor: float = 1) -> Complexes:
    """The inverse of `packed`, in double precision and times `factor`."""
    size = math.isqrt(vectors.shape[-1])
    both = np.multiply(vectors, factor / 2, dtype=float).reshape(*vectors.shape[:-1], size, size)
    blocks = np.empty(both.shape, complex)
    np.add(both, both.mT, out=blocks.real)
    np.subtract(both, both.mT, out=blocks.imag)
    return blocks


def packed_toeplitz(columns: Complexes) -> Floats:
    """Toeplitz matrices, given by their first columns (..., M), as (..., 2M)."""
    return (columns * _lag_weights(columns.shape[-1])).view(float)


@kernel
def toeplitz_and_rest(upper: Complexes, size: int) -> tuple[Complexes, Floats, float, float]:
    """Hermitian blocks R, given by their upper triangles (S, M·(M+1)/2), in two orthogonal parts.

    The results are the first columns (S, M) of the nearest Toeplitz matrices, and the rest,
    `packed` flat and in single precision, both over ‖R‖; then ‖R‖, and that rest's energy.
    """
    sectors, one = len(upper), np.uint64(1)
    rows, energy = np.zeros((sectors, size), np.complex128), 0.0
    for sector in range(sectors):
        at = np.uint64(0)
        for row in range(size):
            energy -= upper[sector, at].real ** 2 + 2 * upper[sector, at].imag ** 2
            for lag in range(size - row):
                entry = upper[sector, at]
                rows[sector, lag] += entry
                energy += 2 * (entry.real**2 + entry.imag**2)
                at += one
        for lag in range(size):
            rows[sector, lag] /= size - lag
        rows[sector, 0] = rows[sector, 0].real
    rest, scale, left = np.empty((sectors, size, size), np.float32), 1 / np.sqrt(energy), 0.0
    for sector in range(sectors):
        at = np.uint64(0)
        for row in range(size):
            for lag in range(size - row):
                real = scale * (upper[sector, at].real - rows[sector, lag].real)
                imag = scale * (upper[sector, at].imag - rows[sector, lag].imag) if lag else 0.0
                rest[sector, row, np.uint64(row + lag)] = real + imag
                rest[sector, np.uint64(row + lag), row] = real - imag
                left += (real * real + imag * imag) * (2 if lag else 1)
                at += one
        for lag in range(size):
            rows[sector, lag] = scale * np.conj(rows[sector, lag])
    return rows, rest.reshape(-1), 1 / scale, left


@cache
def _lag_weights(size: int) -> Floats:
    return np.sqrt([size, *range(2 * size - 2, 0, -2)])

"""Real forms of Hermitian matrices. The packed ones are vectors whose dot product is tr(AᴴB)."""

import math
from functools import cache

import numpy as np

from pilotchart.support.arrays import Complexes, Floats, Numbers
from pilotchart.support.compiled import kernel


def mirrored(blocks: Complexes) -> Complexes:
    """Kᴴ·R·K of (S, M, M), for the unitary K = (I + jJ)/√2 where J reverses the antennas.

    One basis for all UEs leaves every error as it is. In this one the covariance of a symmetric
    array (linear or planar) under uncorrelated scattering is real, which quarters the work.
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
def nearest_toeplitz(blocks: Complexes) -> Complexes:
    """First columns (S, M) of the Hermitian Toeplitz matrices nearest to (S, M, M)."""
    count, size = blocks.shape[0], blocks.shape[1]
    columns = np.zeros((count, size), np.complex128)
    for block in range(count):
        for row in range(size):
            for column in range(row + 1):
                both = blocks[block, row, column] + np.conj(blocks[block, column, row])
                columns[block, np.uint64(row - column)] += both
        for lag in range(size):
            columns[block, lag] /= 2 * (size - lag)
    return columns


@kernel
def packed_rest(blocks: Complexes, columns: Complexes, scale: float) -> tuple[Floats, float]:
    """`packed` (S, M, M) `blocks` less the Toeplitz matrices with first columns (S, M).

    It is times `scale`, flat and in single precision. The second result is its squared norm.
    """
    rest, size, energy = np.empty(blocks.shape, np.float32), blocks.shape[1], 0.0
    lags = np.empty(2 * size - 1)
    for block in range(len(blocks)):
        for lag in range(size):
            lags[size - 1 + lag] = columns[block, lag].real - columns[block, lag].imag
            lags[size - 1 - lag] = columns[block, lag].real + columns[block, lag].imag
        for row in range(size):
            for column in range(size):
                entry = blocks[block, row, column]
                left = scale * (entry.real + entry.imag - lags[np.uint64(size - 1 - row + column)])
                rest[block, row, column] = left
                energy += left * left
    return rest.reshape(-1), energy


@cache
def _lag_weights(size: int) -> Floats:
    return np.sqrt([size, *range(2 * size - 2, 0, -2)])

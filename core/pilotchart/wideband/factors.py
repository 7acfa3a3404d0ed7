"""Channels as sums of taps in a small basis of frequency responses, and products with them.

About the middle tone, a delay's response is its own mirrored conjugate. So in the mirrored basis
U = (I + j·J)/√2, where J reverses the tones, all responses are real, which halves the work.
"""

from collections.abc import Sequence
from copy import copy
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from pilotchart.support.arrays import Complexes, Floats, Ints
from pilotchart.support.compiled import kernel


class Factors(NamedTuple):
    """One sector's (N, M) channel as U·Σ g_p·(basis·coefficients[p])·vectors[p]ᵀ, g being white."""

    basis: Floats
    """(N, r) orthonormal columns that span its frequency responses."""
    coefficients: Floats
    """(P, r)."""
    vectors: Complexes
    """(P, M)."""

    @property
    def responses(self) -> Complexes:
        """(P, N) each tap's, on the tones."""
        mirrored = self.coefficients @ self.basis.T / 2**0.5
        return mirrored.astype(complex) + 1j * mirrored[:, ::-1]

    @property
    def power(self) -> float:
        """Over all tones and antennas."""
        return float(energies(self.coefficients) @ energies(self.vectors))


def shifted(basis: Floats, ramp: Complexes) -> tuple[Floats, complex]:
    """B' and c such that ramp·U·basis = c·U·B'."""
    phase = np.sqrt(ramp[0] * ramp[-1])
    centred = (ramp / phase)[:, None]
    return centred.real * basis - centred.imag * basis[::-1], phase


def gram(factors: Sequence[Factors], ramps: Sequence[Complexes]) -> Complexes:
    """(P, P) AᴴA, for the A of `StackedFactors`."""
    pairs = zip(factors, ramps, strict=True)
    responses = np.vstack([one.coefficients @ shifted(one.basis, ramp)[0].T for one, ramp in pairs])
    vectors = np.vstack([one.vectors for one in factors])
    return (responses @ responses.T) * (vectors.conj() @ vectors.T)


class StackedFactors:
    """The matrix A from the P taps of all senders to the (N, T, M) tones of T signals.

    Each sender's are under its cyclic shift's ramp. Its kernels hold a vector as its M real parts
    and then its M imaginary ones, in which form their loops vectorise.
    """

    def __init__(
        self, factors: Sequence[Factors], ramps: Sequence[Complexes], number: DTypeLike
    ) -> None:
        self._number, real = number, np.finfo(number).dtype
        bases, phases = zip(*map(shifted, (one.basis for one in factors), ramps), strict=True)
        mirrors = (np.stack([one.basis, one.basis[::-1]], 2) / 2**0.5 for one in factors)
        self._bases = [np.ascontiguousarray(one.reshape(len(one), -1), real) for one in mirrors]
        self._shifted = np.concatenate([basis.T / 2**0.5 for basis in bases], dtype=real).copy()
        self._phases = np.conj(phases).astype(number)
        self._vectors = _planar(np.concatenate([one.vectors for one in factors], dtype=number))
        sizes = [(*one.coefficients.shape, one.coefficients.size) for one in factors]
        coefficients = np.concatenate([one.coefficients.ravel() for one in factors], dtype=real)
        self._index(coefficients, np.cumsum([(0, 0, 0), *sizes], axis=0))

    def part(self, senders: slice) -> "StackedFactors":
        """Of those senders alone, sharing its memory."""
        part, starts = copy(self), self._starts[senders.start : senders.stop + 1]
        taps, columns, entries = map(slice, starts[0], starts[-1])
        part._bases, part._phases = self._bases[senders], self._phases[senders]
        part._shifted, part._vectors = self._shifted[columns], self._vectors[taps]
        part._index(self._taps[0][entries], starts - starts[0])
        return part

    def _index(self, coefficients: Floats, starts: Ints) -> None:
        """`starts` has each sender's first tap, column and coefficient."""
        self._starts, self._taps = starts, (coefficients, self._vectors, starts)
        self.taps, self._columns = (
            [slice(*ends) for ends in pairwise(self._starts[:, axis].tolist())] for axis in (0, 1)
        )
        self.nbytes = sum(part.nbytes for part in (*self._taps, *self._bases, self._shifted))

    def correlated(self, tones: Complexes) -> Complexes:
        """(P, T) Aᴴ·y."""
        mirrored = _planar(tones - 1j * tones[::-1])
        in_basis = self._shifted @ mirrored.reshape(len(tones), -1)
        found = np.zeros((self.taps[-1].stop, tones.shape[1]), self._number)
        _correlate(*self._taps, in_basis, found)
        return found

    def received(self, gains: Complexes) -> Complexes:
        """(N, T, M) A·g."""
        in_basis = self._in_basis(gains)
        parts = np.tensordot(self._shifted, in_basis, (0, 0))
        mirrored = parts[:, :, 0] + 1j * parts[:, :, 1]
        return mirrored + 1j * mirrored[::-1]

    def channels(self, gains: Complexes, out: Complexes) -> None:
        """Into (K, N, T, M) `out`: each sender's part of A·g, without its ramp."""
        turned = gains * np.repeat(self._phases, np.diff(self._starts[:, 0]))[:, None]
        parts = self._in_basis(turned)
        # U·B·c = (B·c + J·B·jc)/√2 is a real matrix times complex numbers, taken as pairs of reals.
        both = np.empty((len(parts), 2, *out.shape[2:]), out.dtype)
        both[:, 0].real, both[:, 0].imag = parts[:, :, 0], parts[:, :, 1]
        np.multiply(both[:, 0], 1j, out=both[:, 1])
        rows = both.view(parts.dtype).reshape(2 * len(parts), -1)
        targets = out.view(parts.dtype).reshape(*out.shape[:2], -1)
        for basis, own, target in zip(self._bases, self._columns, targets, strict=True):
            np.matmul(basis, rows[2 * own.start : 2 * own.stop], out=target)

    def energies(self, gains: Complexes) -> Floats:
        """(K,) the squared norms of those parts."""
        rows = np.square(self._in_basis(gains), dtype=float).sum((1, 2, 3))
        return np.array([rows[own].sum() for own in self._columns])

    def _in_basis(self, gains: Complexes) -> Floats:
        """(R, T, 2, M): a row for each column of each sender's basis."""
        shape = len(self._shifted), gains.shape[1], *self._vectors.shape[1:]
        found = np.zeros(shape, self._shifted.dtype)
        _combine(*self._taps, gains, found.reshape(len(found), -1))
        return found


def energies(vectors: Complexes | Floats) -> Floats:
    """Squared norms along the last axis."""
    return np.square(np.abs(vectors), dtype=float).sum(-1)


def _planar(vectors: Complexes) -> Floats:
    return np.ascontiguousarray(np.stack([vectors.real, vectors.imag], axis=-2))


@kernel
def _correlate(
    coefficients: Floats, vectors: Floats, starts: Ints, in_basis: Floats, out: Complexes
) -> None:
    parts, antennas = out.shape[1], vectors.shape[2]
    for sender in range(len(starts) - 1):
        (tap, column, first), (last_tap, last_column, last) = starts[sender], starts[sender + 1]
        if first == last:
            continue
        own = coefficients[first:last].reshape(last_tap - tap, last_column - column)
        seen = np.dot(own, in_basis[column:last_column]).reshape(len(own), parts, 2, antennas)
        taps = vectors[tap:last_tap]
        for p in range(len(own)):
            for t in range(parts):
                real = imag = vectors.dtype.type(0)
                for m in range(antennas):
                    real += taps[p, 0, m] * seen[p, t, 0, m] + taps[p, 1, m] * seen[p, t, 1, m]
                    imag += taps[p, 0, m] * seen[p, t, 1, m] - taps[p, 1, m] * seen[p, t, 0, m]
                out[tap + p, t] = complex(real, imag)


@kernel
def _combine(
    coefficients: Floats, vectors: Floats, starts: Ints, gains: Complexes, out: Floats
) -> None:
    parts, antennas = gains.shape[1], vectors.shape[2]
    for sender in range(len(starts) - 1):
        (tap, column, first), (last_tap, last_column, last) = starts[sender], starts[sender + 1]
        if first == last:
            continue
        own = coefficients[first:last].reshape(last_tap - tap, last_column - column)
        faded, taps = np.empty((len(own), parts, 2, antennas), out.dtype), vectors[tap:last_tap]
        for p in range(len(own)):
            for t in range(parts):
                real, imag = gains[tap + p, t].real, gains[tap + p, t].imag
                for m in range(antennas):
                    faded[p, t, 0, m] = real * taps[p, 0, m] - imag * taps[p, 1, m]
                for m in range(antennas):
                    faded[p, t, 1, m] = real * taps[p, 1, m] + imag * taps[p, 0, m]
        np.dot(own.T, faded.reshape(len(own), -1), out[column:last_column])

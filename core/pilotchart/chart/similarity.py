"""The paper's δ(Rᵢ, Rⱼ) = tr(RᵢᴴRⱼ) / (‖Rᵢ‖·‖Rⱼ‖), and the distance 1 − δ."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pilotchart.arrays import Floats, Ints
from pilotchart.channel.covariance import Covariance
from pilotchart.channel.packing import nearest_toeplitz, off_toeplitz, packed, packed_toeplitz
from pilotchart.compiled import in_parallel
from pilotchart.lazy import lazy

EXACT_UP_TO = 2048
"""The most UEs for which N×N matrices are built."""
ROWS_AT_ONCE = 256

Rows = Ints | slice


@dataclass(frozen=True, eq=False)
class Signature:
    """A covariance of unit norm in two orthogonal parts, so that δ is two dot products."""

    toeplitz: Floats
    """(2·S·M,): all there is for a linear array under uncorrelated scattering."""
    rest: Floats | None
    """(S·M²,) in single precision."""
    rest_share: float = 0.0
    """Of the squared norm."""


def signature(covariance: Covariance) -> Signature:
    values = np.multiply(covariance.values, 1 / covariance.gain, dtype=complex)
    columns = values if values.ndim == 2 else nearest_toeplitz(values)
    part = packed_toeplitz(columns).ravel()
    energy = part @ part
    if values.ndim == 3:
        rest = packed(off_toeplitz(values, columns)).ravel()
        if (left := rest @ rest) > 1e-12 * energy:
            norm = np.sqrt(energy + left)
            return Signature(part / norm, (rest / norm).astype(np.float32), left / norm**2)
    return Signature(part / np.sqrt(energy), None)


class Similarity:
    """δ between the UEs of one list."""

    def __init__(self, signatures: Sequence[Signature]) -> None:
        self.count = len(signatures)
        dtype = float if self.count <= EXACT_UP_TO else np.float32
        self.parts: list[Floats] = [np.array([one.toeplitz for one in signatures], dtype)]
        if rests := {k: one.rest for k, one in enumerate(signatures) if one.rest is not None}:
            self.parts.append(np.zeros((self.count, len(next(iter(rests.values())))), np.float32))
            for row, rest in rests.items():
                self.parts[1][row] = rest

    def between(self, rows: Rows, columns: Rows = slice(None)) -> Floats:
        delta = self.parts[0][rows] @ self.parts[0][columns].T
        for part in self.parts[1:]:
            delta += part[rows] @ part[columns].T
        return delta

    def distances(self, rows: Rows, columns: Rows = slice(None)) -> Floats:
        return self._distances(self.between(rows, columns))

    @lazy
    def matrix(self) -> Floats:
        """(N, N) δ."""
        delta = self.parts[0] @ self.parts[0].T
        for part in self.parts[1:]:
            halves = np.array_split(part, 2, axis=1)
            delta += sum(in_parallel(lambda half: half @ half.T, halves))
        np.fill_diagonal(delta, 1)
        return delta

    def distance_matrix(self) -> Floats:
        return self._distances(self.matrix)

    def _distances(self, delta: Floats) -> Floats:
        distances = 1 - delta
        # Rounding must not set identical UEs apart.
        distances[distances < 16 * np.finfo(self.parts[-1].dtype).eps] = 0
        return distances
